"""The fields of a recording that may be signals, and what to call each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.recordings.recording import Summary, TopicSummary
from fault_detection_ros.recordings.tables.times import split_unit

# Types that hold no measurement of the machine, or repeat those of other topics.
_IGNORED_TYPE = re.compile(
    r"^(rcl_interfaces|rosgraph_msgs|rosbag2_interfaces|diagnostic_msgs|statistics_msgs|tf2?_msgs"
    r"|tf|action_msgs|actionlib_msgs|lifecycle_msgs|visualization_msgs|bond|fault_detection_ros)/"
    r"|/(LaserScan|PointCloud2?|Image|CompressedImage|CameraInfo|OccupancyGrid|Path|PoseArray)$"
)
_COVARIANCE = re.compile(r"covar|variance", re.IGNORECASE)
_CLOCK = re.compile(
    r"(.*[^a-z])?(time)?stamp([^a-z].*)?|(.*[._])?(time|seq|sequence)|(.*\.)?(nano|n|u)?secs?"
    r"|datetime|clock",
    re.IGNORECASE,
)
# What somebody has said of the data must not come to explain it.
_LABEL = re.compile(r"(is_)?(anomal\w*|changepoint|labels?|fault\w*)", re.IGNORECASE)
_ABBREVIATIONS = {"angular_velocity": "gyro", "linear_acceleration": "accel"}
_FILLERS = frozenset(("pose", "twist", "data", "orientation", "drive", "wrench", "vector", "joint"))
_UNITS = {
    r"angular(_velocity)?\.[xyz]$": "rad/s",
    r"linear_acceleration\.[xyz]$": "m/s^2",
    r"linear\.[xyz]$": "m/s",
    r"position\.[xyz]$": "m",
    r"(orientation|rotation)\.(roll|pitch|yaw)$": "rad",
    r"^voltage$": "V",
}


class Patterns(NamedTuple):
    """What the options of these names say."""

    only: Sequence[str] = ()
    skip: Sequence[str] = ()
    command: Sequence[str] = ()


class Field(NamedTuple):
    """One number of a recording. `path` is what patterns match, and `keys` declare its signal."""

    path: str
    type: str
    keys: dict[str, Any]
    #: Whether the user has said that it is a command.
    commanded: bool


def choose_fields(
    summaries: Sequence[Summary], patterns: Patterns
) -> tuple[dict[str, Field], dict[str, str]]:
    """Return the fields to read by the name of their signal, and by path why others are not."""
    listings = [dict(_listed(each)) for each in summaries]
    paths = list(dict.fromkeys(path for listing in listings for path in listing))
    only, skip, commands = patterns
    for option, own in patterns._asdict().items():
        for pattern in (p for p in own if not any(_matches(path, [p]) for path in paths)):
            raise InputError(f"--{option} {pattern} matches nothing. {suggest(pattern, paths)}")
    chosen, reasons = [], {}
    for path in paths:
        if (only and not _matches(path, only)) or _matches(path, skip):
            continue
        found = [listing[path] for listing in listings if path in listing]
        topic, field = found[0]
        if _IGNORED_TYPE.search(topic.type) and not only:
            continue
        if _COVARIANCE.search(field):
            reasons[path] = "covariances"
        elif _CLOCK.fullmatch(split_unit(field)[0]):
            reasons[path] = "clocks and counters"
        elif _LABEL.fullmatch(field):
            reasons[path] = "labels"
        elif all(field in each.constant for each, _ in found):
            reasons[path] = "constants"
        elif len(found) < len(listings):
            reasons[path] = "not in every recording"
        elif not _is_of_quaternion(topic, field):
            chosen.append((path, topic, field))
    names = _names([(topic, field) for _, topic, field in chosen])
    fields = (Field(p, t.type, _keys(t, field), _matches(p, commands)) for p, t, field in chosen)
    return dict(zip(names, fields, strict=True)), reasons


def _listed(summary: Summary) -> Iterator[tuple[str, tuple[TopicSummary, str]]]:
    for topic in summary.topics:
        for field in topic.fields:
            yield field if _is_table(topic) else f"{topic.name}/{field}", (topic, field)


def _is_table(topic: TopicSummary) -> bool:
    """Whether its fields are columns. A table in long form may have topics as a bag does."""
    return topic.type == "csv" and not topic.name.startswith("/")


def _matches(path: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern names a path, or its topic. Brackets may stand for themselves."""
    topic, bare = path.rpartition("/")[0], path.lstrip("/")
    return any(
        pattern.lstrip("/") in (bare, topic.lstrip("/") or None)
        or fnmatchcase(bare, pattern.lstrip("/"))
        or fnmatchcase(bare, pattern.lstrip("/").replace("[", "[[]"))
        for pattern in patterns
    )


def _is_of_quaternion(topic: TopicSummary, field: str) -> bool:
    """Whether it is a component, for which the three angles stand."""
    stem = field[:-1]
    return field[-2:] in (".x", ".y", ".z", ".w") and {f"{stem}w", f"{stem}yaw"} <= {*topic.fields}


def _keys(topic: TopicSummary, field: str) -> dict[str, Any]:
    if _is_table(topic):
        keys, unit = {"column": field}, split_unit(field)[1]
    else:
        keys = {"topic": topic.name, "field": field}
        unit = next((unit for form, unit in _UNITS.items() if re.search(form, field)), "")
    return keys | ({"unit": unit} if unit else {})


def _names(fields: Sequence[tuple[TopicSummary, str]]) -> list[str]:
    """Return the shortest form of each name that no other field has."""
    forms = [_forms(*each) for each in fields]
    taken = Counter(form for own in forms for form in set(own))
    names: list[str] = []
    for own in forms:
        name = next((form for form in own if taken[form] == 1), own[-1])
        while name in ("inputs", *names):
            name += "_2"
        names.append(name)
    return names


def _forms(topic: TopicSummary, field: str) -> list[str]:
    if _is_table(topic):
        return [_plain([split_unit(field)[0]]), _plain([field])]
    joint = re.fullmatch(r"(\w+)\[(\D.*)\]", field)
    words = [joint[2].removesuffix("_joint"), joint[1]] if joint else field.split(".")
    words = [_ABBREVIATIONS.get(word, word) for word in words if word not in _FILLERS]
    folders = topic.name.strip("/").split("/")
    tail = [word for word in folders if word not in ("data", "data_raw")][-1:]
    speaks = joint or not {*words}.isdisjoint(_ABBREVIATIONS.values())
    forms = [words] * bool(speaks) + [tail + words, folders + words, [*folders, field]]
    return list(map(_plain, forms))


def _plain(words: Sequence[str]) -> str:
    name = re.sub(r"[^A-Za-z0-9_]+", "_", "_".join(words)).strip("_")
    return name if name[:1].isalpha() else f"signal_{name}"
