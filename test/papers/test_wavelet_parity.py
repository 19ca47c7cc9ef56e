from fault_detection_ros.papers.text import as_text
from fault_detection_ros.papers.wavelet_parity import reproduce


def test_a_small_experiment_shows_where_the_wavelets_help():
    progress = []
    result = reproduce(progress.append, count=10, sweep_count=4)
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
