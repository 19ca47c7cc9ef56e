"""The page in a real browser. Few tests, as each worker that takes one starts its own Chromium."""

import dataclasses
import math

import numpy as np
import pytest

from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.replay.replay import Replay
from fault_detection_ros.report import parts
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.page import write_page
from fault_detection_ros.report.parts import Group, Page, Plot, Section, Series
from fault_detection_ros.report.replay import replay_page
from fault_detection_ros.report.signatures import Column, Outcome, Row, SignatureView
from fault_detection_ros.report.verdict import Run
from fault_detection_ros.signals.timing import Timing
from support.browser import open_browser
from support.scripted_monitor import scripted_file

# The places, as shares of the plot's width, that hold the first series' blue within the upper
# `arguments[1]` of a canvas.
BLUE = """
const canvas = arguments[0], width = canvas.width, places = [];
const copy = new OffscreenCanvas(width, canvas.height).getContext("2d", {willReadFrequently: true});
copy.drawImage(canvas, 0, 0);
const {data} = copy.getImageData(0, 0, width, canvas.height * arguments[1]);
for (let i = 0; i < data.length; i += 4) {
  const blue = data[i] < 120 && data[i + 2] > 160 && data[i + 3] > 100;
  if (blue) places.push((i / 4 % width - MARGIN.left) / (width - MARGIN.left - MARGIN.right));
}
return places;
"""


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Open a page and return its canvases. It must log nothing, and ask for nothing but itself."""
    path = tmp_path / "page.html"

    def show(page):
        write_page(path, page)
        browser.open(path)
        return browser.run("return [...document.querySelectorAll('canvas')]")

    yield show
    assert browser.messages() == []
    assert browser.requests() == [path.as_uri()]


def views(browser):
    labels = browser.run("return [...document.querySelectorAll('canvas')].map(c => c.ariaLabel)")
    return [[float(end) for end in label.rpartition(", ")[2].split(" to ")] for label in labels]


def press(browser, text):
    find = "return [...document.querySelectorAll('button')].find(b => b.innerText == arguments[0])"
    browser.mouse(browser.run(find, text), 0, "Down", "Up")


def test_a_group_draws_and_zooms_together(browser, show):
    x = np.arange(101.0)
    plot = Plot("spike", [Series("a", x, x == 60)])
    first, second, _ = show(Page("", "", [Section("", [Group([plot, plot]), plot])]))
    assert np.mean(browser.run(BLUE, second, 0.3)) == pytest.approx(0.6, abs=0.005)

    browser.mouse(first, 0, "Down", 300, "Up")
    (low, high), other, alone = views(browser)
    assert 40 < low < 60 < high < 80
    assert (other, alone) == ([low, high], [0, 100])
    place = (60 - low) / (high - low)
    assert np.mean(browser.run(BLUE, second, 0.3)) == pytest.approx(place, abs=0.005)

    press(browser, "Show all")
    assert views(browser) == [[0, 100]] * 3
    press(browser, "Zoom in")
    press(browser, "Right")
    assert views(browser)[:2] == [[50, 100]] * 2
    press(browser, "a")
    assert not browser.run(BLUE, first, 1)


def test_names_stay_text(browser, show):
    name = "</script><!--<script><img src=x onerror=console.error(1)></title>\"'&amp;"
    spans = [parts.Span(0, 1, name)]
    series = [Series(name, [0, 0.5, 1], [1, 1.5, 2])]
    plot = Plot(name, series, name, name, spans=spans, note=name)
    timeline = parts.Timeline(name, [parts.Lane(name, spans)] * 2, name, name)
    content = [parts.Paragraph(name), parts.Table([name], [[name]]), plot, timeline]
    for canvas in show(Page(name, name, [Section(name, content)], about=name)):
        browser.mouse(canvas, 0)
        assert name in browser.run("return document.querySelector('.tip').textContent")
    texts = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    assert (
        browser.run(texts, "title, h1, h2, body > p, section p, th, td, strong, .key")
        == [name] * 11
    )
    assert browser.run(texts, "img") == []


def test_an_incident_opens_on_a_click_and_its_matrix_needs_no_colour(browser, show):
    name = '"><i>&amp;'
    columns = tuple(Column((name,), outcome) for outcome in Outcome)
    view = SignatureView(columns, (Row(name, True, (True, False, True), name),), name)
    show(Page("", "", [Section("", [parts.Fold(name, [view], [name])])]))
    visible = "return document.querySelector('table').checkVisibility()"
    assert not browser.run(visible)
    browser.mouse(browser.run("return document.querySelector('summary')"), 0, "Down", "Up")
    assert browser.run(visible)
    texts = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    titles = [f"{name}\n{outcome}" for outcome in ("✖ alarmed", "✔ quiet", "? blind")]
    assert browser.run(texts, "th[title]") == titles
    assert browser.run(texts, ".suspect > *") == [name, "✖", "", "?", name]
    assert browser.run(texts, "i") == []


def test_a_series_is_drawn_whatever_its_values(browser, show):
    awkward = [[5, 5, 5], [0, 1e100, math.inf], [math.nan, 2, math.nan], [1e-300, -1, 3]]
    plots = [
        Plot("", [Series("", [1, 2, 3], y)], log_y=log) for y in awkward for log in (False, True)
    ]
    empty = Plot("", [Series("", [], [])], level=parts.Level(math.nan))
    canvases = show(Page("", "", [Section("", [*plots, empty, Group([])])]))
    each = f"function blue() {{{BLUE}}}; return arguments[0].map(c => blue(c, 1).length > 0)"
    assert browser.run(each, canvases) == [True] * 8 + [False]


def test_an_hour_at_1_khz_is_small_and_shows_a_one_sample_spike(browser, show, tmp_path):
    file = scripted_file()
    fast = dataclasses.replace(file.models["model"], timing=Timing.at_rate(1000))
    runner = Runner(dataclasses.replace(file, models={"model": fast}))
    collector = Collector(runner)
    collector(runner.models["model"].run_rows([(0.0, [0.0, 0.0, 0.0], False)]))
    # The rest goes straight to the curves, in blocks, as no detector is under test.
    x = np.arange(1, 3_600_000) / 1000
    y = np.random.default_rng(0).uniform(0.4, 0.6, len(x))
    y[2_700_000] = 50
    for trace in collector.traces:
        trace.points()
        for block in zip(np.array_split(x, 20), np.array_split(y, 20), strict=True):
            trace.extend(*block)
    collector.axes["model"].end = 3600.0
    result = Replay(
        "hour", 3_600_000, 0.0, True, ("limit",), [], [], [], 3600.0, (0.0, 0.0), 1.0, 0.0
    )
    _, ratio, *_ = show(replay_page([Run(result, collector)]))
    assert (tmp_path / "page.html").stat().st_size < 10e6
    assert np.mean(browser.run(BLUE, ratio, 0.3)) == pytest.approx(0.75, abs=0.003)
