"""Reading YAML as plain data, without the surprises of YAML 1.1, and finding shipped files."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError

_TAG = "tag:yaml.org,2002:"
# Text copied from a web page or a PDF has spaces that look ordinary, but not to YAML.
_PASTED_SPACES = str.maketrans("\u00a0\u2007\u202f", "   ", "\u200b")


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, 010 as ten and `no` as a word, and refuses repeated keys.

    Size and depth are counted as if aliases were written out, since a few lines of those can stand
    for billions of values.
    """

    def __init__(self, text: str, most_values: int) -> None:
        super().__init__(text)
        self._most_values = most_values
        self._values = self._depth = self._deepest = 0
        # The values in each finished node that has an anchor, and the levels that it spans.
        self._extents: dict[str, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            node = super().compose_node(parent, index)
            if event.anchor not in self._extents:
                raise InputError(
                    f"line {line}: *{event.anchor} stands inside what it refers to. Write it out."
                )
            self._count(*self._extents[event.anchor], line)
            return node
        before, deepest, self._deepest = self._values, self._deepest, self._depth
        levels = int(not isinstance(event, yaml.ScalarEvent))
        self._count(1, levels, line)
        self._depth += levels
        node = super().compose_node(parent, index)
        self._depth -= levels
        if event.anchor is not None:
            self._extents[event.anchor] = self._values - before, self._deepest - self._depth
        self._deepest = max(deepest, self._deepest)
        return node

    def _count(self, values: int, levels: int, line: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, self._depth + levels)
        if self._deepest > limits.YAML_DEPTH:
            raise InputError(
                f"line {line} is nested too deeply: over {limits.YAML_DEPTH} levels. "
                "Check its brackets and indentation."
            )
        if self._values > self._most_values:
            raise InputError(
                f"line {line}: there are over {self._most_values} values by here, with aliases "
                "written out. Split the model among several files."
            )

    def compose_scalar_node(self, anchor: Any) -> yaml.ScalarNode:
        node = super().compose_scalar_node(anchor)
        if not node.value.isascii():
            # JSON spells some characters as two escapes, which PyYAML leaves apart.
            try:
                node.value = node.value.encode("utf-16", "surrogatepass").decode("utf-16")
            except UnicodeDecodeError:
                raise InputError(
                    f"line {node.start_mark.line + 1} has a \\u escape that is no character. "
                    "Use single quotes around text with backslashes."
                ) from None
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        # Checked as written: merging with << later adds keys that may rightly be overridden.
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(
                        f"line {key.start_mark.line + 1}: the key {key.value} is given twice. "
                        "Remove one."
                    )
                seen.add(key.value)
        return node


_Loader.yaml_implicit_resolvers = {}
for _name, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(?i:inf)|\.(?i:nan)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: _whole_number(node.value))


def read_yaml(path: Path) -> object:
    """Return the content of a YAML file. The caller adds the file's name to any `InputError`."""
    content = limits.read_up_to(path, limits.YAML_BYTES)
    if len(content) > limits.YAML_BYTES:
        raise InputError(f"is over {limits.YAML_BYTES // 10**6} MB, too large to be the right file")
    return parse_yaml(_decode(content).translate(_PASTED_SPACES), limits.YAML_VALUES)


def parse_yaml(text: str, most_values: int) -> object:
    """Return the content of a YAML text, or raise `InputError`."""
    try:
        return _Loader(text, most_values).get_single_data()
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error)) from None
    except InputError:
        raise
    except yaml.YAMLError as error:
        raise InputError(f"is not a YAML text file: {str(error).splitlines()[0]}") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
    ):  # PyYAML trusts both
        raise InputError(
            "has a value that does not fit its !! tag, or a \\U escape that is no character. "
            "Remove it."
        ) from None


def require_version(data: object, kind: str) -> None:
    """Refuse a file of a later format before its unknown keys are taken for mistakes."""
    if not isinstance(data, dict):
        raise InputError(f"is not a {kind} file, which holds keys and starts with version: 1")
    version = data.get("version", 1)
    if isinstance(version, (int, float)) and version > 1:
        raise InputError(
            "version must be 1. If the file is from a later release, upgrade fault_detection_ros."
        )
    if "version" not in data or version != 1:
        raise InputError("version must be 1, without quotes. Start the file with version: 1")


def config_folder() -> Path:
    """Return the folder of the monitor files and scenarios that come with the package."""
    return _shipped("config", "config")


def definitions_folder() -> Path:
    """Return the folder of the package's own `.msg` files."""
    return _shipped("definitions", "msg")


def _shipped(installed: str, in_checkout: str) -> Path:
    package = Path(__file__).parent
    folder = package / installed
    return folder if folder.is_dir() else package.resolve().parent / in_checkout


def _whole_number(text: str) -> float:
    # Python refuses to read or print an integer of thousands of digits.
    return int(text) if len(text) < 100 else float(text)


def _explain(error: yaml.MarkedYAMLError) -> str:
    line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
    problem, context = str(error.problem), str(error.context)
    mend = ""
    if "'\\t'" in problem:
        mend = " Use spaces, not tabs."
    elif "'`'" in problem:
        mend = " Remove the ``` lines."
    elif "another document" in problem:
        problem, mend = "a second document starts here", " Keep one in each file."
    elif error.context_mark and ("flow" in context or "quoted" in context):
        opened = error.context_mark.line + 1
        mend = f" Close what line {opened} opens. Within {{ }}, quote text such as 'data[2]'."
    elif "mapping values" in problem or "block" in context:
        mend = " Check the indentation, and that the key above has a colon and a space."
    return f"{line}not valid YAML: {problem}.{mend}"


def _decode(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
