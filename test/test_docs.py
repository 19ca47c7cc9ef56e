import json
import re
import runpy
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import fault_detection_ros
from fault_detection_ros import load_monitor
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
    assert re.fullmatch(rf"before\n{start}(\|.*\|\n){{6}}<!-- end -->\nafter\n", page)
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
    text = prose(ROOT / "docs/python.md") + prose(ROOT / "docs/plugins.md")
    assert [
        name for name in fault_detection_ros.__all__ if not re.search(rf"`{name}\b", text)
    ] == []


def test_the_monitor_file_example_loads(tmp_path):
    (tmp_path / "robot.yaml").write_text(examples("monitor-file.md", "yaml")[0])
    assert load_monitor(tmp_path / "robot.yaml").signals == ("speed", "voltage")
    (tmp_path / "robot.yaml").write_text(examples("monitor-file.md", "yaml")[1])
    assert list(load_monitor(tmp_path / "robot.yaml").detectors) == ["turning", "drive"]


def test_the_scenario_example_loads(tmp_path):
    (tmp_path / "drive.yaml").write_text(examples("scenarios.md", "yaml")[0])
    assert len(Simulation(read_scenario(str(tmp_path / "drive.yaml"))).injectors) == 2


def test_the_feeding_example_prints_what_the_page_says(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(examples("python.md", "python")[0], {})
    assert capsys.readouterr().out == examples("python.md", "text")[0]


def test_the_plugin_guide_finds_a_biased_and_a_frozen_sensor(tmp_path):
    (tmp_path / "my_plugins.py").write_text("\n".join(examples("plugins.md", "python")))
    points = re.sub(r'project.entry-points.|"', "", examples("plugins.md", "toml")[0])
    (tmp_path / "my_plugins-1.0.dist-info").mkdir()
    (tmp_path / "my_plugins-1.0.dist-info/METADATA").write_text("Name: my_plugins\nVersion: 1.0\n")
    (tmp_path / "my_plugins-1.0.dist-info/entry_points.txt").write_text(points)
    (tmp_path / "robot.yaml").write_text(examples("plugins.md", "yaml")[0])
    random, angle, rate, rows = (
        np.random.default_rng(0),
        0.8,
        0.0,
        ["time,drive,gyro,accelerometer"],
    )
    for k in range(1000):
        gyro = rate + random.normal(0, 0.01) + 0.05 * (k >= 400) if k < 900 else 0.0
        rows.append(f"{k / 100},0,{gyro},{9.81 * np.sin(angle) + random.normal(0, 0.05)}")
        rate -= 0.01 * 9.81 / 0.5 * np.sin(angle)
        angle += 0.01 * rate
    (tmp_path / "swing.csv").write_text("\n".join(rows))

    def events(*options):
        command = ["-m", "fault_detection_ros", "replay", "robot.yaml", "swing.csv", "--json"]
        output = subprocess.check_output([sys.executable, *command, *options], cwd=tmp_path)
        return {event["detector"]: event for event in json.loads(output)["events"]}

    (biased,) = events("--end", "8").values()
    assert (biased["detector"], biased["suspects"]) == ("chart", ["gyro"])
    assert 4 < biased["time"] < 4.5
    frozen = events()["stuck"]
    assert (frozen["suspects"], frozen["time"]) == (["gyro"], 9.21)
