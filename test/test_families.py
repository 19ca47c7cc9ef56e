"""A family is one class: whatever is special to it lies in its folder, behind `Detector`."""

import ast
import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "fault_detection_ros"
FAMILIES = sorted(path.parent.name for path in SOURCE.glob("detectors/*/detector.py"))
BANK = "it spreads one zonotope bank over several processes"
#: By the start of a path: the families that it may name, and why.
EXCEPTIONS = {
    "papers/": (FAMILIES, "each experiment is that of one family's paper"),
    "plugins.py": (FAMILIES, "it has the default type, and reads their list from plugins.ini"),
    "bank/": (["zonotope_bank"], BANK),
    "nodes/bank_": (["zonotope_bank"], BANK),
    "nodes/launch_plan.py": (["zonotope_bank"], BANK),
}


def mentions(source, family):
    """Return the lines that have a family's name, its folder's, or that of one of its classes."""
    docstring = ast.get_docstring(ast.parse(source), clean=False) or ""
    # A plant or a model may say in its heading which paper it comes from.
    source = source.replace(docstring, docstring.replace(f"`{family}` paper", ""), 1)
    name = re.compile(family.replace("_", "_?"), re.IGNORECASE)
    return [number for number, line in enumerate(source.splitlines(), 1) if name.search(line)]


def test_every_built_in_family_is_looked_for():
    listed = re.findall(r"^(\w+) = \w+\.detectors\.", (SOURCE / "plugins.ini").read_text(), re.M)
    assert sorted(listed) == FAMILIES


def test_a_name_an_import_and_a_class_are_noticed_and_a_citation_is_not():
    source = '''"""The car of the `some_family` paper."""
from detectors.some_family.design import window
if family == "some_family": pass
if plugin is SomeFamily: pass
'''
    assert mentions(source, "some_family") == [2, 3, 4]


@pytest.mark.parametrize("family", FAMILIES)
def test_no_source_outside_its_folder_names_a_family(family):
    allowed = [start for start, (families, _) in EXCEPTIONS.items() if family in families]
    paths = (path.relative_to(SOURCE).as_posix() for path in SOURCE.rglob("*.py"))
    assert [
        f"{path}:{line}"
        for path in paths
        if not path.startswith((f"detectors/{family}/", *allowed))
        for line in mentions((SOURCE / path).read_text(encoding="utf-8"), family)
    ] == []
