"""Finding detectors, models and plants by name. Only the plugin asked for is imported."""

from __future__ import annotations

import configparser
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, TypeVar

from fault_detection_ros.errors import InputError, describe_error, prefixed, suggest
from fault_detection_ros.settings import read_mapping, read_settings

T = TypeVar("T")
Group = Literal["detectors", "models", "plants"]

#: The types that `fit` gives to a draft which names none. The detector takes a `window`.
DEFAULT_MODEL, DEFAULT_DETECTOR = "linear", "kalman_window"


@functools.cache
def available(group: Group) -> dict[str, metadata.EntryPoint]:
    """Return the plugins of a group by name. An outside plugin cannot replace a built-in one."""
    full_name = f"fault_detection_ros.{group}"
    built_in = configparser.ConfigParser()
    built_in.read(Path(__file__).with_name("plugins.ini"), encoding="utf-8")
    found = {
        name: metadata.EntryPoint(name, target, full_name)
        for name, target in built_in[full_name].items()
    }
    for entry in _entry_points(full_name):
        kept = found.setdefault(entry.name, entry)
        if kept.value != entry.value:
            warnings.warn(
                f"ignoring the plugin {entry.value}: {kept.value} is already named {entry.name}",
                stacklevel=2,
            )
    return found


def load_plugin(group: Group, base: Any, name: object, where: str) -> Any:
    """Return the class that a `type` key names, which must derive from `base`."""
    known = available(group)
    if not isinstance(name, str):
        raise InputError(f"{where}.type is missing, or is not a name. {suggest('', known)}")
    if name not in known:
        raise InputError(f"{where}.type {name} is not installed. {suggest(name, known)}")
    installed = f"{where}.type {name} is installed, but {known[name].value}"
    with _blamed(f"{installed} cannot be loaded"):
        plugin = known[name].load()
    if base not in getattr(plugin, "__mro__", ()):
        raise InputError(f"{installed} does not derive from {base.__name__}")
    return plugin


def read_plugin(group: Group, base: Any, data: object, where: str) -> tuple[Any, Any]:
    """Return the class that a map's `type` names, and the settings that its other keys give."""
    given = read_mapping(data, where)
    plugin = load_plugin(group, base, name := given.pop("type", None), where)
    installed = f"{where}.type {name} is installed, but {available(group)[name].value}"
    with _blamed(f"{installed} cannot read its settings"):
        return plugin, read_settings(plugin.Settings, given, where)


def take_keys(plugin: Any, given: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Remove some of the monitor's own keys from a plugin's section, and return them.

    A key that the plugin declares stays, as it may have done so before the monitor had that key.
    """
    declared = getattr(plugin.Settings, "__dataclass_fields__", ())
    return {key: given.pop(key) for key in keys if key in given and key not in declared}


def build_plugin(plugin: Callable[..., T], prefix: str, *arguments: object) -> T:
    """Return `plugin(*arguments)`. `prefix` goes before its reason for refusing them."""
    with _blamed(f"{prefix.rstrip('.: ')}: {plugin.__name__} failed to start"), prefixed(prefix):
        return plugin(*arguments)


@contextmanager
def _blamed(what: str) -> Iterator[None]:
    """Turn a failure of another package's code, which can be of any kind, into one message."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {describe_error(error)}") from error


def _entry_points(group: str) -> list[metadata.EntryPoint]:
    """Unlike `metadata.entry_points`, survive a package whose metadata is malformed."""
    found = []
    for distribution in metadata.distributions():
        with suppress(TypeError, ValueError, OSError):
            found += [entry for entry in distribution.entry_points if entry.group == group]
    return found
