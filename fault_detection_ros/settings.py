"""Settings declared once, as the fields of a frozen dataclass.

The annotation gives the type, and `setting` the default, range and meaning. `read_settings`
validates parsed YAML against them, and `settings_table` writes the reference docs.
"""

from __future__ import annotations

import dataclasses
import math
import operator
import types
import typing
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.errors import InputError, count, exact, prefixed, suggest
from fault_detection_ros.limits import CHARACTERS, ENTRIES

T = TypeVar("T")

_LIMITS = {
    "above": operator.gt,
    "at least": operator.ge,
    "below": operator.lt,
    "at most": operator.le,
}
_KINDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    "vector": "a list of numbers",
    "matrix": "a list of rows",
    "covariance": "a list of rows, or a flat list for a diagonal",
}


@dataclasses.dataclass(frozen=True)
class NoSettings:
    """For a plugin with nothing to set."""


def setting(
    meaning: str,
    default: Any = dataclasses.MISSING,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Any:
    """Declare a field of a settings dataclass. With no default it is required.

    The range holds for every number in the value, so for each entry of a list or map.
    """
    given = zip(_LIMITS, (above, at_least, below, at_most), strict=True)
    limits = {word: limit for word, limit in given if limit is not None}
    return dataclasses.field(default=default, metadata={"meaning": meaning, "limits": limits})


def read_settings(declaration: type[T], data: object, where: str = "") -> T:
    """Build the dataclass `declaration` from parsed YAML found under the key `where`.

    Its `__post_init__` may check settings against each other. Such a message starts with the
    setting's name, and gets `where` put before it.
    """
    prefix = f"{where}." if where else ""
    given = read_mapping(data, where or "the file")
    fields = {field.name: field for field in _fields(declaration)}
    for key in given:
        if key not in fields:
            raise InputError(f"{prefix}{key} is not a known key. {suggest(key, fields)}")
    hints = typing.get_type_hints(declaration, include_extras=True)
    values = {}
    for name, field in fields.items():
        if name in given:
            limits = field.metadata.get("limits", {})
            values[name] = _read(hints[name], given[name], prefix + name, limits)
        elif field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{prefix}{name} is missing. Add it: {_meaning(field)}")
    with prefixed(prefix):
        return declaration(**values)


def read_mapping(data: object, where: str) -> dict[str, Any]:
    """Return `data` as a map with text keys. A key with nothing after it holds an empty map."""
    if data is None:
        return {}
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must hold keys and values, not {_show(data)}")
    for key in data:
        if not isinstance(key, str):
            raise InputError(f"{where} has the key {_show(key)}, which is not a name. Quote it.")
        _check_length(key, f"a key of {where}")
    return dict(data)


def settings_table(declaration: type) -> str:
    """Return the Markdown table that documents a settings dataclass."""
    hints = typing.get_type_hints(declaration, include_extras=True)
    rows = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    for field in _fields(declaration):
        limits = field.metadata.get("limits", {})
        value = [_describe(hints[field.name])]
        value += (f"{word} {exact(limit)}" for word, limit in limits.items())
        factory = field.default_factory
        default: Any = field.default if factory is dataclasses.MISSING else factory()
        if default is dataclasses.MISSING:
            shown = "required"
        elif (
            default is None or str(default) in ("", "()", "{}") or dataclasses.is_dataclass(default)
        ):
            shown = ""
        else:
            shown = f"`{str(default).lower() if isinstance(default, bool) else default}`"
        rows.append(f"| `{field.name}` | {', '.join(value)} | {shown} | {_meaning(field)} |")
    return "\n".join(rows)


def _fields(declaration: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(declaration)


def _meaning(field: dataclasses.Field[Any]) -> str:
    return str(field.metadata.get("meaning", ""))


def _is_union(hint: Any) -> bool:
    return typing.get_origin(hint) in (typing.Union, types.UnionType)


def _describe(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if _is_union(hint):
        return " or ".join(_describe(option) for option in arguments if option is not type(None))
    if origin is Literal:
        return " or ".join(f"`{choice}`" for choice in arguments)
    if origin is Annotated:
        return _KINDS[arguments[1]]
    if origin is tuple:
        return "a list of names" if arguments[0] is str else "a list"
    if origin is dict and arguments[1] is float:
        return "a number per signal"
    return _KINDS.get(hint, "a map")


def _show(value: object) -> str:
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, (list, Mapping)):
        return "a list" if isinstance(value, list) else "a map"
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _mend(options: tuple[Any, ...], value: object) -> str:
    """Return a sentence for the slips that give a value of the wrong kind, or else nothing."""
    if value is None or isinstance(value, (list, Mapping)):
        return ""
    if str in options:
        return ". Quote it."
    if isinstance(value, str) and (float in options or int in options):
        return ". Write it like -0.5 or 1e-3, with no quotes, unit or arithmetic."
    if any(typing.get_origin(option) in (tuple, Annotated) for option in options):
        return ". Put it in [brackets]."
    return ""


def _fits(hint: Any, value: object) -> bool:
    """Say whether `value` is of the right kind for `hint`, whatever its content."""
    origin = typing.get_origin(hint)
    if hint is Any:
        return True
    if origin is Literal:
        return isinstance(value, str)
    if origin in (Annotated, tuple):
        return isinstance(value, (list, tuple))
    if origin is dict or dataclasses.is_dataclass(hint):
        return value is None or isinstance(value, Mapping)
    if hint in (int, float):
        return isinstance(value, (int, float)) and not isinstance(value, bool)
    return isinstance(value, hint)


def _read(hint: Any, value: Any, where: str, limits: Mapping[str, float]) -> Any:
    options = typing.get_args(hint) if _is_union(hint) else (hint,)
    if value is None and type(None) in options:
        return None
    chosen = next((option for option in options if _fits(option, value)), None)
    if chosen is None:
        mend = _mend(options, value)
        raise InputError(f"{where} must be {_describe(hint)}, not {_show(value)}{mend}")
    if chosen in (int, float):
        return _read_number(chosen, value, where, limits)
    origin, arguments = typing.get_origin(chosen), typing.get_args(chosen)
    _check_length(value, where)
    if origin is Literal and value not in arguments:
        raise InputError(f"{where} cannot be {_show(value)}. {suggest(value, arguments)}")
    if origin is Annotated:
        return _read_array(arguments[1], value, where, limits)
    if origin is tuple:
        return tuple(_read(arguments[0], x, f"{where}[{i}]", limits) for i, x in enumerate(value))
    if origin is dict:
        items = read_mapping(value, where).items()
        return {key: _read(arguments[1], x, f"{where}.{key}", limits) for key, x in items}
    if dataclasses.is_dataclass(chosen):
        return read_settings(typing.cast(type, chosen), value, where)
    return value


def _check_length(value: object, where: str) -> None:
    most, unit = (CHARACTERS, "characters") if isinstance(value, str) else (ENTRIES, "entries")
    if isinstance(value, (str, list, tuple)) and len(value) > most:
        raise InputError(f"{where} has {len(value)} {unit}, and the limit is {most}. Shorten it.")


def _read_number(kind: type, value: float, where: str, limits: Mapping[str, float]) -> float:
    if not abs(value) <= 1e150:  # also NaN; past this a square overflows
        raise InputError(f"{where} must be a finite number below 1e150, not {_show(value)}")
    if kind is int and value != math.floor(value):
        raise InputError(f"{where} must be a whole number, not {exact(value)}")
    for word, limit in limits.items():
        if not _LIMITS[word](value, limit):
            raise InputError(f"{where} must be {word} {exact(limit)}, not {exact(value)}")
    return int(value) if kind is int else float(value)


def _read_array(kind: str, value: list[Any], where: str, limits: Mapping[str, float]) -> Array:
    def numbers(row: object, place: str) -> tuple[float, ...]:
        if not isinstance(row, (list, tuple)):
            raise InputError(f"{place} must be a row in brackets, as in [[1, 0], [0, 1]]")
        _check_length(row, place)
        return tuple(_read(float, x, f"{place}[{i}]", limits) for i, x in enumerate(row))

    if not value:
        raise InputError(f"{where} is empty. Give {_KINDS[kind]}.")
    if kind == "vector":
        return np.array(numbers(value, where))
    if kind == "covariance" and not isinstance(value[0], (list, tuple)):
        return _check_covariance(np.diag(numbers(value, where)), where)
    rows = [numbers(row, f"{where}[{i}]") for i, row in enumerate(value)]
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{where}[{i}] has {count(len(row), 'number')}, but row 0 has {len(rows[0])}"
            )
    matrix = np.array(rows)
    return _check_covariance(matrix, where) if kind == "covariance" else matrix


def _check_covariance(matrix: Array, where: str) -> Array:
    rows, columns = matrix.shape
    if rows != columns:
        raise InputError(f"{where} must be square, but is {rows} by {columns}")
    if (np.diag(matrix) < 0).any():
        raise InputError(f"{where} has a negative variance on its diagonal")
    # Judged as correlations, so that the units of the states do not matter.
    spread = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1.0))
    correlation = matrix / np.outer(spread, spread)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-6):
        raise InputError(f"{where} must be symmetric, as every covariance is")
    if np.linalg.eigvalsh(correlation)[0] < -1e-6:
        raise InputError(
            f"{where} is not positive semidefinite: its off-diagonal entries are too large"
        )
    return (matrix + matrix.T) / 2
