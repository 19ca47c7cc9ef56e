import numpy as np
import pytest

from fault_detection_ros.papers import dewma_chart_runs as runs
from fault_detection_ros.papers.text import as_text
from support.papers import reproduce


def test_the_papers_offset_result_fits_the_limit_of_theory_only():
    records, setting = runs.drawn("offset", 200, np.random.default_rng(0)), [[0.3247, 3.4703]]
    ((missed, false),) = runs.rates(records, runs.MO_SS_DEWMA, setting)
    assert missed < 0.6
    assert false == pytest.approx(0.5, abs=0.25)
    assert runs.rates(records, runs.MO_SS_DEWMA, setting, own_limit=True)[0, 0] > 95


def test_the_tables_stand_beside_ours():
    progress = []
    result = reproduce("dewma_chart", progress.append)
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


def test_the_drawn_charts_find_the_offset_and_the_front_is_a_trade_off():
    printed, tuned, *_ = reproduce("dewma_chart").sections
    residuals, *_, chart = printed.figures[0].panels
    assert max(each[500:].mean() for each in residuals.curves.values()) > 1
    alarms = chart.curves["chart"] > chart.limits["limit"]
    assert alarms[:500].mean() < 0.1 < 0.5 < alarms[500:].mean()
    front = tuned.figures[1]
    assert (np.diff(front.x) > 0).all()
    assert (np.diff(front.panels[0].curves["front"]) < 0).all()
