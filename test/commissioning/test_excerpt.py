"""Reading a recording once, into bounded memory."""

import numpy as np

from fault_detection_ros.commissioning.excerpt import Excerpt
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Signal

SIGNALS = {"y": Signal(), "u": Signal()}


def table(folder, rows):
    """A sensor that counts the rows, and a command that is written only as it changes."""
    lines = (f"{k / 50},{k},{'' if k % 7000 else k}" for k in range(rows))
    (folder / "run.csv").write_text("time,y,u\n" + "\n".join(lines))
    return folder / "run.csv"


def test_any_of_its_signals_reads_as_from_the_recording(tmp_path):
    with open_recording(table(tmp_path, 3000)) as recording:
        excerpt = Excerpt(recording, SIGNALS)
        for names in (["y"], ["u"], ["y", "u"]):
            signals = {name: SIGNALS[name] for name in names}
            ours, theirs = (each.read(signals) for each in (excerpt, recording))
            assert ours[0] == theirs[0]
            assert [(*r[:3], *r.values) for r in ours[1]] == [
                (*r[:3], *r.values) for r in theirs[1]
            ]
    assert excerpt.warnings == []


def test_a_long_one_is_thinned_evenly_and_loses_no_rare_command(tmp_path):
    with open_recording(table(tmp_path, 120_000)) as recording:
        excerpt = Excerpt(recording, SIGNALS, budget=800_000)
    _, counts = excerpt.series("y")
    assert 400_000 < 33 * len(counts) < 900_000
    assert np.histogram(counts, 4, (0, 120_000))[0].min() > len(counts) / 8
    assert excerpt.series("u")[1].tolist() == list(range(0, 120_000, 7000))
    assert "1 part in 8 is used" in excerpt.warnings[0]
