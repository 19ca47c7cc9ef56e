"""Imports point one way, in the order of the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
ROS = re.compile(r"rclpy|launch(_ros)?|rqt_\w+|\w+_(msgs|srvs|interfaces)")


def imports():
    """Yield the package of each module, its path, and the parts of each name that it imports."""
    for path in (ROOT / "fault_detection_ros").glob("*/**/*.py"):
        package = path.relative_to(ROOT).parts[1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((package, path, (prefix + each.name).split(".")) for each in node.names)


def test_the_table_lists_every_package():
    assert sorted({package for package, _, _ in imports()}) == sorted(LAYERS)


def test_a_package_imports_only_from_those_above_it():
    assert [
        (path, name)
        for package, path, name in imports()
        if name[0] == "fault_detection_ros" and name[1] in LAYERS[LAYERS.index(package) + 1 :]
    ] == []


def test_only_the_nodes_and_the_plugin_import_ros():
    assert {package for package, _, name in imports() if ROS.fullmatch(name[0])} == {"nodes", "rqt"}


def test_recordings_know_no_monitor_model_or_detector():
    used = {name[1] for package, _, name in imports() if package == "recordings" and name[1:]}
    assert "signals" in used
    assert not used & {"monitor", "models", "detectors"}
