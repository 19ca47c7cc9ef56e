from fault_detection_ros.papers.text import as_text
from support.papers import reproduce


def test_a_small_experiment_shows_where_the_wavelets_help():
    progress = []
    result = reproduce("wavelet_parity", progress.append)
    assert progress == [0.25, 0.5, 0.75, 1.0]
    assert "SWT and parity space" in as_text("wavelet_parity", result)
    base, noisier, _, scales, sweep = result.sections
    found = {row[0]: dict(zip(sweep.columns, row, strict=True)) for row in sweep.rows}
    assert found["shared"]["0.15"].value > 90 > found["plain 15"]["0.15"].value
    assert found["per_scale"]["0.2"].value > 25 > found["plain 4"]["0.2"].value
    assert all(row["0.8"].value < 5 for row in found.values())
    assert base.rows[-1][-1].value > noisier.rows[-1][-1].value
    slow_sine = [cell.value for cell in scales.rows[2][2:]]
    assert slow_sine.index(max(slow_sine)) + 1 == 4


def test_each_scale_is_drawn_and_the_fourth_sees_the_slower_sine():
    _, sines = reproduce("wavelet_parity").sections[0].figures
    panels = {panel.title: panel for panel in sines.panels}
    assert sum("scale" in title for title in panels) == 6
    fourth = panels["per_scale, scale 4"]
    alarms = fourth.curves["J"] > fourth.limits["threshold"]
    assert alarms[sines.x < 200].mean() < 0.05 < 0.5 < alarms[abs(sines.x - 350) < 130].mean()
