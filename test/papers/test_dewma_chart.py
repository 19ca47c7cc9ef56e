import numpy as np
import pytest

from fault_detection_ros.papers import dewma_chart
from fault_detection_ros.papers import dewma_chart_runs as runs
from fault_detection_ros.papers.text import as_text


def test_the_papers_offset_result_fits_the_limit_of_theory_only():
    records, setting = runs.drawn("offset", 200, np.random.default_rng(0)), [[0.3247, 3.4703]]
    ((missed, false),) = runs.rates(records, runs.MO_SS_DEWMA, setting)
    assert missed < 0.6
    assert false == pytest.approx(0.5, abs=0.25)
    assert runs.rates(records, runs.MO_SS_DEWMA, setting, own_limit=True)[0, 0] > 95


def test_the_tables_stand_beside_ours():
    progress = []
    result = dewma_chart.reproduce(progress.append, drawn=10, plant=2, swarm=15)
    printed, each, both, rig = result.sections
    cells = {row[:2]: row[2:] for row in printed.rows}
    paper, drawn, _, plant, _ = cells["SS-DEWMA", "both"]
    assert paper == "14.8/8.8"
    for cell in (drawn, plant):
        missed, false = map(float, cell.split("/"))
        assert missed < 5
        assert false == pytest.approx(100 * np.exp(-1.2), abs=10)
    tuned = {row[:2]: row[2:] for row in each.rows}
    for source in ("drawn", "plant"):
        assert sum(map(float, tuned[source, "offset"][3].split("/"))) < 5
        assert {row[2:4] for row in both.rows if row[0] == source} == {tuned[source, "both"][:2]}
    assert "needs their rig" in rig.notes[0]
    assert max(map(len, as_text("dewma_chart", result).splitlines())) <= 80
    assert progress == sorted(progress)
    assert progress[-1] == 1
