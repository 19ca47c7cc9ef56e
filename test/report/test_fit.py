"""`fit --report`, on a lag whose noise the test puts in."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from fault_detection_ros.cli.main import main
from support.report_file import charts, curves, verdict

MONITOR = """
version: 1
rate: 10
signals: {u: {}, y: {unit: m}}
model: {type: linear, inputs: [u], outputs: [y],
        A: [[0.5]], B: [[1]], C: [[1]], Q: [1e-6], R: [0.01]}
detectors: {bias: {type: kalman_window, window: 5}}
"""
RANDOM = np.random.default_rng(0)
U = RANDOM.standard_normal(300).repeat(3)
TRUE = lfilter([0, 1], [1, -0.5], U)
Y = TRUE + 0.1 * RANDOM.standard_normal(len(U))


@pytest.fixture
def fit(tmp_path):
    (tmp_path / "m.yaml").write_text(MONITOR)
    table = np.column_stack([np.arange(len(U)) / 10, U, Y])
    np.savetxt(tmp_path / "run.csv", table, delimiter=",", header="time,u,y", comments="")

    def fit(*options, report="page.html", status=0):
        m, run, out, page = (str(tmp_path / n) for n in ("m.yaml", "run.csv", "out.yaml", report))
        assert main(["fit", m, run, "-o", out, "--report", page, *options]) == status
        return tmp_path / report

    return fit


def test_the_prediction_is_the_machines_true_output_and_is_said_to_be_on_seen_data(fit):
    page = fit()
    output, ratio = charts(page)
    assert_allclose(curves(output)["measured"][1], Y, atol=0.03)  # less a fitted offset
    times, predicted = curves(output)["predicted"]
    assert np.std(predicted - TRUE[np.round(10 * times).astype(int)]) < 0.03
    assert ratio["level"]["value"] == 1
    assert 0 < np.nanmedian(curves(ratio)["statistic / threshold"][1]) < 0.5
    assert verdict(page)[0] == "caution"
    text = page.read_text("utf-8")
    assert text.index("too short to support") < text.index("Smallest") < text.index("HAS SEEN")


def test_a_kept_model_is_not_said_to_have_seen_the_data(fit, capsys):
    text = fit("--keep-model").read_text("utf-8")
    assert "The model was given" in text
    assert "HAS SEEN" not in text
    printed = capsys.readouterr().out.split("smallest fault on y: ")[1].splitlines()[0]
    assert f"<td>{printed}</td>" in text


@pytest.mark.parametrize("report", ["m.yaml", "run.csv", "out.yaml", "nowhere/page.html"])
def test_a_bad_place_for_the_report_is_refused_and_nothing_is_written(fit, tmp_path, report):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    fit(report=report, status=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
