"""Finding detectors, models and plants by name. Only the plugin asked for is imported."""

from __future__ import annotations

import configparser
import functools
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.settings import read_mapping, read_settings

Group = Literal["detectors", "models", "plants"]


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
    for entry in metadata.entry_points(group=full_name):
        kept = found.setdefault(entry.name, entry)
        if kept.value != entry.value:
            warnings.warn(
                f"ignoring the plugin {entry.value}: {kept.value} is already named {entry.name}",
                stacklevel=2,
            )
    return found


def read_plugin(group: Group, base: Any, data: object, where: str) -> tuple[Any, Any]:
    """Return the class and the settings described by a map with a `type` key.

    The class must derive from `base`. The other keys of the map are its settings.
    """
    given = read_mapping(data, where)
    name, known = given.pop("type", None), available(group)
    if not isinstance(name, str):
        raise InputError(f"{where}.type is missing, or is not a name. {suggest('', known)}")
    if name not in known:
        raise InputError(f"{where}.type {name} is not installed. {suggest(name, known)}")
    try:
        plugin = known[name].load()
    except Exception as error:  # another package's import can fail in any way
        raise InputError(
            f"{where}.type {name} is installed, but {known[name].value} cannot be loaded: {error}"
        ) from error
    if base not in getattr(plugin, "__mro__", ()):
        raise InputError(
            f"{where}.type {name} is installed, but {known[name].value} "
            f"does not derive from {base.__name__}"
        )
    return plugin, read_settings(plugin.Settings, given, where)
