import math
from datetime import datetime, timezone

import numpy as np
import pytest

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Reading, Signal, Source

CLEAN = "time,speed,température\n0.0,1.5,20\n0.1,-2.25,21\n0.2,1250.5,22\n"
SPEEDS = [(0, 1.5), (100_000_000, -2.25), (200_000_000, 1250.5)]
SECOND = 10**9


@pytest.fixture
def read(tmp_path):
    """Return the recording and the (time, value) pairs of one signal, for a file's content."""

    def read(content, name="speed", signal=None, time_column=None, **part):
        path = tmp_path / "run.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_recording(path, time_column=time_column) as recording:
            _, readings = recording.read({name: signal or Signal()}, **part)
            return recording, [(reading.stamp, reading.values[0]) for reading in readings]

    return read


SAVED_AS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "quoted decimal commas": 'time,speed\n"0,0","1,5"\n"0,1","-2,25"\n"0,2","1250,5"\n',
    "title": "Test 7, time, speed and heat\nRate,10\n\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "commented header": "# made by a logger\n# " + CLEAN,
    "comments": CLEAN.replace("0.1,", "# paused\n#0.05,9,9\n0.1,"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "padding": CLEAN.replace(",", " , "),
    "capitals and a unit": CLEAN.replace("time,speed", "Time (s),Speed"),
    "row of units": "time,speed\nms,m/s\n0,1.5\n100,-2.25\n200,1250.5\n",
    "repeated header": CLEAN.replace("0.2,", "time,speed,température\n0.2,"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_saved_another_way_reads_as_the_clean_one(read, way):
    recording, speeds = read(SAVED_AS[way])
    assert (speeds, recording.complete, recording.warnings) == (SPEEDS, True, [])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((code, "température") for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp1252", "température"),
        ("cp1251", "нагрев"),
        ("gbk", "温度"),
    ],
)
def test_names_are_found_in_any_encoding(read, encoding, name):
    _, values = read(CLEAN.replace("température", name).encode(encoding), name)
    assert [value for _, value in values] == [20, 21, 22]


def test_each_signal_is_a_source_and_an_empty_cell_is_no_reading(tmp_path):
    (tmp_path / "run.csv").write_text("time,a,b\n1,,2\n2,3,\n")
    with open_recording(tmp_path / "run.csv") as recording:
        sources, readings = recording.read({"b": Signal(scale=10), "x": Signal(column="a")})
        assert sources == [Source("b", ("b",)), Source("x", ("x",))]
        assert list(readings) == [
            Reading(0, SECOND, SECOND, (2,)),
            Reading(1, 2 * SECOND, 2 * SECOND, (3,)),
        ]
        assert (recording.name, recording.progress) == ("run.csv", 1)


@pytest.mark.parametrize("cell", ["nan", "NaN", "inf", "-Infinity", "1e999", "N/A", "null"])
def test_a_cell_that_says_it_has_no_number_is_nan(read, cell):
    _, speeds = read(CLEAN.replace("-2.25", cell))
    assert math.isnan(speeds[1][1])


@pytest.mark.parametrize("cell", ["fast", "1_000", "12 m/s", "5%", "0x10", '"1,234"', "#DIV/0!"])
def test_text_in_a_used_cell_is_refused_with_its_place(read, cell):
    with pytest.raises(InputError, match=r"run\.csv: line 3, column speed"):
        read(CLEAN.replace("-2.25", cell))


def test_text_in_an_unused_column_does_not_matter(read):
    assert read(CLEAN.replace(",21", ',"hot,\nvery"'))[1] == SPEEDS


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("time;speed\n0,5;987\n1,5;1.234\n", "could be 1.234 or 1234"),
        ("time,speed\n0,1,5\n1,2,5\n", "line 2 has 3 cells"),
        ('time,speed,note\n0,1,"a\n1,2,b\n2,3,c\n', "line 2 cannot be split"),
        ("time,speed,speed\n0,1,2\n", "several columns"),
        ("time,sped\n0,1\n", "no column speed. Did you mean sped"),
        ("stamp,speed\n0,1\n", "no column time. Did you mean stamp"),
        ("time,speed\n0,\n1,nan\n", "no numbers in column speed"),
        ("time,speed\n0,1\nTotal,1\n", "line 3, column time"),
        ("time,speed\n#REF!,1\n1,1\n", "line 2, column time"),
        ("time,speed\n03/04/2024 10:00:00,1\n", "which is the day"),
        ("time,speed\n14:33.5,1\n", "neither a bag nor a table|not a time"),
        ("time,speed\n0,1\n1000000,1\n2000000,1\n", "do not look like seconds"),
        ("time,speed\n45000.5,1\n45000.500012,1\n", "count of days"),
        ("time(frames),speed\n0,1\n", "not a known unit"),
        ("time,speed\n", "column names on line 1, but no rows"),
        ("Run 7\nspeed;Time\nm/s;s\n\n", "column names on line 2, but no rows"),
        ("It is time to go\n", "neither a bag nor a table"),
        ("0,1\n1,2\n", "row of column names"),
        ("", "is empty"),
        (b"PK\3\4\0\0", "workbook"),
        (bytes(range(256)), "not text"),
    ],
)
def test_a_file_that_cannot_be_read_for_certain_is_refused(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


@pytest.mark.parametrize(
    ("header", "cell", "nanoseconds"),
    [
        ("time", "1692117187.463807581", 1692117187463807581),
        ("time", "1.5e-3", 1_500_000),
        ("time", "-0.25", -250_000_000),
        ("time [ms]", "1500", 1_500_000_000),
        ("time_us", "7", 7000),
        ("time(µs)", "7", 7000),
        ("time", "1970-01-02 00:00:01.5", 86401_500_000_000),
        ("time", "1970-01-01T02:00:00+01:00", 3600 * SECOND),
        ("time", "02.01.1970 00:00:00", 86400 * SECOND),
        ("time", "1/13/1970 1:00:00 PM", (12 * 24 + 13) * 3600 * SECOND),
    ],
)
def test_times_are_exact(read, header, cell, nanoseconds):
    assert read(f"{header},speed\n{cell},1\n")[1] == [(nanoseconds, 1)]


def test_a_time_of_day_runs_on_past_midnight(read):
    _, speeds = read("time,speed\n23:59:59,1\n00:00:01,2\n")
    assert speeds == [(86399 * SECOND, 1), (86401 * SECOND, 2)]


@pytest.mark.parametrize(("unit", "zeros"), [("ms", 3), ("us", 6), ("ns", 9)])
def test_dates_counted_in_a_small_unit_are_converted_with_a_warning(read, unit, zeros):
    recording, speeds = read(f"time,speed\n1700000000{'0' * zeros},1\n")
    assert speeds == [(1700000000 * SECOND, 1)]
    assert f"read as {unit}" in recording.warnings[0]


def test_steps_that_suggest_milliseconds_draw_a_warning(read):
    recording, _ = read("time,speed\n0,1\n20,1\n40,1\n")
    assert "time(ms)" in recording.warnings[0]


@pytest.mark.parametrize(
    ("column", "topic", "field"),
    [
        ("/imu/angular_velocity/z", "/imu", "angular_velocity.z"),
        ("/robot/imu/angular_velocity/z", "imu", "angular_velocity.z"),
        ("/raw/data[2]", "/raw", "data[2]"),
        ("/raw/data.2", "/raw", "data[2]"),
        ("/joint_states/left/velocity", "/joint_states", "velocity[left]"),
    ],
)
def test_plotjuggler_columns_are_found_by_topic_and_field(read, column, topic, field):
    content = f"__time,/other/data,{column}\n1,5,6\n"
    assert read(content, signal=Signal(topic=topic, field=field))[1] == [(SECOND, 6)]


@pytest.mark.parametrize("tail", ["30", "30,", "30,1.2", "30,-", '30,"1.2', "30,1.\0\0\0"])
def test_a_last_row_that_is_cut_off_is_left_out(read, tail):
    recording, speeds = read("time,speed\n" + "".join(f"{t},1.250\n" for t in range(30)) + tail)
    assert speeds == [(t * SECOND, 1.25) for t in range(30)]
    assert not recording.complete
    assert "line 32" in recording.warnings[0]


def test_megabytes_of_zeros_are_damage_and_not_a_line_too_long(read):
    recording, speeds = read(CLEAN + "\0" * 2_500_000 + "\n0.3,4,23\n")
    assert speeds == [*SPEEDS, (300_000_000, 4)]
    assert recording.warnings == ["left out 1 row with damage (on line 5)"]


def test_rows_that_lack_cells_or_a_time_are_counted(read):
    recording, speeds = read("time,speed,x\n0,1,1\n1,2\n,3,3\nnan,3,3\n3,4,4\n")
    assert (speeds, recording.complete) == ([(0, 1), (3 * SECOND, 4)], False)
    assert recording.warnings == [
        "left out 1 row with too few cells (on line 3)",
        "left out 2 rows with no time (first on line 4)",
    ]


def test_start_and_end_count_from_the_first_row(read):
    content = "time,speed\n" + "".join(f"{100 + t},{t}\n" for t in range(6))
    assert [value for _, value in read(content, start=1, end=3)[1]] == [1, 2, 3]
    with pytest.raises(InputError, match="from 9 s to its end"):
        read(content, start=9)


def test_the_race_car_reads_as_numpy_reads_it(read, data):
    path = data / "racecar" / "run.csv"
    _, rates = read(path.read_bytes(), signal=Signal(column="omega(rad/s)"))
    assert [value for _, value in rates] == list(np.loadtxt(path, delimiter=",", usecols=7))
    assert rates[0][0] == 1692117187_463807580


def test_the_pump_is_timed_by_its_dates(read, data):
    content = (data / "pump" / "run.csv").read_bytes()
    _, currents = read(content, "Current", time_column="datetime")
    first = datetime(2020, 3, 9, 10, 14, 33, tzinfo=timezone.utc)
    assert currents[0] == (int(first.timestamp()) * SECOND, 1.3302)
    assert len(currents) == len(content.splitlines()) - 1
