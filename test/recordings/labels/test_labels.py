import pytest

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.labels.labels import Label, read_labels, write_labels

HEADER = "recording,fault,start,end\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "runs").mkdir()
    for name in ("a.csv", "runs/café.csv"):
        (tmp_path / name).touch()
    return tmp_path / "labels.csv"


def test_rows_are_grouped_by_recording_and_found_beside_the_file(path):
    faults = Label("a.csv", "gyro", 1.5, 2.0), Label("./a.csv", "speed", 1700000000.123)
    write_labels(path, [faults[0], Label("runs/café.csv"), faults[1], faults[0]])
    assert read_labels(path) == [
        (path.parent / "a.csv", faults),
        (path.parent / "runs/café.csv", ()),
    ]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Recording;Fault;Start (s);End (s)\r\nruns\\café.csv;gyro;1,5;\r\n;;;\r\n", "cp1252"),
        ("recording\tfault\tstart\tend\nruns/café.csv\tgyro\t1.5\t\n", "utf-16"),
        (
            "# Monday\nnote, start, end, fault, recording\nwet, 1.5, n/a, gyro, runs/café.csv",
            "utf-8",
        ),
        (f'sep=,\n{HEADER}\n# a.csv,,,\n"runs/café.csv",gyro,"1,5"', "utf-8-sig"),
        (f'{HEADER}runs/cafe\u0301.csv, "gyro", 1.5,', "utf-8"),
    ],
)
def test_a_file_is_read_as_people_save_it(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    ((place, (fault,)),) = read_labels(path)
    assert (place, *fault[1:]) == (path.parent / "runs/café.csv", "gyro", 1.5, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not a labels file"),
        ("time,speed\n0,1\n", "is not a labels file"),
        ("PK\3\4", "is a workbook"),
        ("recording,fault,begin,end\n", "has no column start"),
        ("recording,fault,start_ms,end\n", "gives start in ms"),
        (HEADER, "lists no recording"),
        (HEADER + "b.csv,,,\n", r"line 2: .*b\.csv does not exist"),
        (HEADER + ",gyro,1,\n", "line 2: recording is empty"),
        (HEADER + "a.csv,gyro,,\n", "line 2: the fault gyro has no start"),
        (HEADER + "a.csv,,1,2\n", "line 2: there are times but no fault"),
        (HEADER + "a.csv,gyro,soon,\n", "line 2: start: 'soon' is not a number"),
        (HEADER + "a.csv,gyro,2,1\n", "line 2: end must be later than start"),
        (HEADER + "a.csv,gyro,1,5,2,5\n", "line 2 has 6 cells"),
        (HEADER + '"a.csv,gyro,1,\n', "Check its quotes"),
        (HEADER + "a.csv,,,\na.csv,gyro,1,\n", "line 3: .* both as healthy and with a fault"),
        ("recording;fault;start;end\na.csv;gyro;1.500;\n", "could be 1.500 or 1500"),
    ],
)
def test_a_mistake_is_named_with_its_place(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=rf"labels\.csv: .*{message}"):
        read_labels(path)


def test_every_missing_recording_is_named_at_once(path):
    path.write_text(HEADER + "b.csv,gyro,1,2\na.csv,,,\nruns/c,,,\nb.csv,gyro,3,\n")
    with pytest.raises(InputError) as error:
        read_labels(path)
    assert str(error.value).splitlines()[:-1] == [
        f"{path}: 2 recordings do not exist:",
        f"  line 2: {path.parent / 'b.csv'}",
        f"  line 4: {path.parent / 'runs/c'}",
    ]


def test_a_stray_byte_leaves_the_rest_as_it_is(path):
    path.write_bytes(f"{HEADER[:-1]},note\nruns/café.csv,dérive,1,,".encode() + b"20 \xb0C\n")
    assert read_labels(path)[0].faults == (Label("runs/café.csv", "dérive", 1.0),)


@pytest.mark.parametrize("row", ["a.csv,гироскоп,1,", "заезд.csv,,,"])
def test_a_name_in_a_code_page_that_nothing_confirms_is_not_guessed(path, row):
    path.write_bytes((HEADER + row).encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2: .* save it as UTF-8"):
        read_labels(path)
