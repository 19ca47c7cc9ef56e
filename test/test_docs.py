import re
import runpy
import sys
from importlib import metadata
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

import pytest

import fault_detection_ros
from fault_detection_ros import load_monitor, plugins
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation

ROOT = Path(__file__).parents[1]
DOCS = sorted(ROOT.glob("docs/*.md"))
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)

with_current_tables = runpy.run_path(str(ROOT / "scripts/update_docs.py"))["with_current_tables"]


def examples(name, language):
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    return [code for marked, code in FENCE.findall(text) if marked == language]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def dead_links(page):
    dead = []
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", text):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            dead.append(link)
    return dead


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", DOCS, ids=lambda page: page.name)
def test_settings_tables_are_up_to_date(page):
    text = page.read_text(encoding="utf-8")
    assert text == with_current_tables(text), "run scripts/in-env python scripts/update_docs.py"


def test_a_stale_table_is_rewritten_and_an_unclosed_one_refused():
    start = "<!-- settings: fault_detection_ros.monitor.alarm.AlarmSettings -->\n"
    page = with_current_tables(f"before\n{start}stale\n<!-- end -->\nafter\n")
    assert re.fullmatch(rf"before\n{start}(\|.*\|\n){{5}}<!-- end -->\nafter\n", page)
    with pytest.raises(ValueError, match="has no <!-- end -->"):
        with_current_tables(f"{start}text to keep\n{start}<!-- end -->\n")


@pytest.mark.parametrize("page", [*ROOT.glob("README.md"), *DOCS], ids=lambda page: page.name)
def test_relative_links_lead_somewhere(page):
    assert dead_links(page) == []


def test_a_missing_file_or_heading_is_a_dead_link(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `top`\n[a](#the-top) [b](page.md#no) [c](no.md) [d](https://a.invalid)")
    assert dead_links(page) == ["page.md#no", "no.md"]


def test_every_public_name_is_documented():
    text = prose(ROOT / "docs/python.md")
    assert [
        name for name in fault_detection_ros.__all__ if not re.search(rf"`{name}\b", text)
    ] == []


def test_the_monitor_file_example_loads(tmp_path):
    (tmp_path / "robot.yaml").write_text(examples("monitor-file.md", "yaml")[0])
    assert load_monitor(tmp_path / "robot.yaml").signals == ("speed", "voltage")


def test_the_scenario_example_loads(tmp_path):
    (tmp_path / "drive.yaml").write_text(examples("scenarios.md", "yaml")[0])
    assert len(Simulation(read_scenario(str(tmp_path / "drive.yaml"))).injectors) == 2


def test_the_feeding_example_prints_what_the_page_says(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(examples("python.md", "python")[0], {})
    assert capsys.readouterr().out == examples("python.md", "text")[0]


def test_the_plugin_example_finds_a_frozen_sensor(monkeypatch, tmp_path):
    module = ModuleType("my_detectors")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(examples("python.md", "python")[1], vars(module))
    group, name, target = re.fullmatch(
        r'\[project.entry-points."(.*)"\]\n(\w+) = "(.*)"\n', examples("python.md", "toml")[0]
    ).groups()
    known = plugins.available(group.removeprefix("fault_detection_ros."))
    monkeypatch.setitem(known, name, metadata.EntryPoint(name, target, group))
    machine = examples("monitor-file.md", "yaml")[0].partition("detectors:")[0]
    (tmp_path / "robot.yaml").write_text(machine + examples("python.md", "yaml")[0])
    speeds = [min(k, 30) for k in range(100)]
    (event,) = load_monitor(tmp_path / "robot.yaml").run(
        [k / 50 for k in range(100)], {"voltage": [1] * 100, "speed": speeds}
    )
    assert (event.suspects, event.time) == (("speed",), (30 + 21) / 50)
