"""Outside packages, really installed by pip, and used through the command."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

LIMIT = """
from dataclasses import dataclass
from fault_detection_ros import Detector, Diagnosis, Verdict, setting

class Limit(Detector):
    @dataclass(frozen=True)
    class Settings:
        limit: float = setting("The largest healthy reading.", above=0)

    def step(self, sample):
        diagnosis = Diagnosis(self.model.outputs)
        return Verdict(abs(sample.outputs[0]), self.settings.limit, diagnosis=diagnosis)

    def reset(self):
        pass

class Unfinished(Detector):
    pass

class Undeclared(Limit):
    Settings = dict
"""
PACKAGES = {
    "acme": (
        LIMIT,
        "\n".join(
            f"{n.lower()} = acme:{n}" for n in ("Limit", "Unfinished", "Undeclared", "Verdict")
        ),
    ),
    "broken": ("import absent_library", "broken = broken:Detector"),
    "quitter": ("raise SystemExit('no licence')", "quitter = quitter:Detector"),
    "usurper": ("raise RuntimeError", "kalman_window = usurper:Detector"),
    "garbled": ("", "garbled = garbled:Detector"),
}
MONITOR = """
version: 1
rate: 10
signals: {speed: {}}
model: {type: linear, outputs: [speed], A: [[0.5]], C: [[1]], Q: [1], R: [1]}
detectors:
  mine: """


def build_wheel(folder, name, source, entries):
    info = f"{name}-1.0.dist-info"
    files = {
        f"{name}.py": source,
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": f"[fault_detection_ros.detectors]\n{entries}\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
    path = folder / f"{name}-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for member, text in files.items():
            wheel.writestr(member, text)
    return path


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    site = folder / "site"
    wheels = [build_wheel(folder, name, *parts) for name, parts in PACKAGES.items()]
    install = ["install", "--no-index", "--no-deps", "--disable-pip-version-check", "--target"]
    subprocess.run([sys.executable, "-m", "pip", *install, site, *wheels], check=True)
    # pip refuses to install metadata like this, but colcon and editors do not check it.
    with (site / "garbled-1.0.dist-info" / "entry_points.txt").open("a") as file:
        file.write("a line with no equals sign\n")
    rows = "".join(f"{k / 10},{30 if k >= 70 else 0}\n" for k in range(80))
    (folder / "run.csv").write_text("time,speed\n" + rows)
    paths = [str(site), str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]

    def replay(detector):
        (folder / "robot.yaml").write_text(MONITOR + detector)
        return subprocess.run(
            [
                sys.executable,
                "-m",
                "fault_detection_ros",
                "replay",
                "robot.yaml",
                "run.csv",
                "--json",
            ],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            capture_output=True,
            text=True,
            check=False,
        )

    return replay


def test_an_outside_detector_works_in_replay_beside_broken_ones(replay):
    result = replay("{type: limit, limit: 10}")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["events"] == [
        {"detector": "mine", "time": 7.0, "end": None, "suspects": ["speed"], "kind": "fault"}
    ]


def test_a_built_in_detector_is_neither_harmed_nor_replaced(replay):
    result = replay("{type: kalman_window}")
    assert result.returncode == 0, result.stderr
    assert [event["suspects"] for event in json.loads(result.stdout)["events"]] == [["speed"]]
    assert "ignoring the plugin usurper:Detector" in result.stderr


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        ("{type: limit, limit: -1}", "detectors.mine.limit must be above 0, not -1"),
        ("{type: limt}", "limt is not installed. Did you mean limit?"),
        ("{type: broken}", "cannot be loaded: ModuleNotFoundError: No module named 'absent_lib"),
        ("{type: quitter}", "cannot be loaded: SystemExit: no licence"),
        ("{type: verdict}", "acme:Verdict does not derive from Detector"),
        ("{type: undeclared}", "acme:Undeclared cannot read its settings"),
        ("{type: unfinished}", "Unfinished failed to start: TypeError"),
    ],
)
def test_naming_a_plugin_wrongly_or_a_broken_one_gives_one_message(replay, detector, message):
    result = replay(detector)
    assert (result.returncode, result.stdout) == (2, "")
    assert "Traceback" not in result.stderr
    assert result.stderr.splitlines()[-1].startswith("error: robot.yaml: detectors.mine")
    assert message in result.stderr
