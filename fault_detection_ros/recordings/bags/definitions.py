"""Finding the definition of a message type, and decoding by it. Import it under `bag_libraries`.

Each type gets a store of its own, so a broken or clashing definition harms no other topic.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.cdr import (
    WSTRING,
    WSTRING_DEFINITION,
    WideString,
    deserialize,
)
from fault_detection_ros.recordings.bags.libraries import bag_libraries
from fault_detection_ros.recordings.bags.storage.storage import ZSTD_MAGIC, Channel

# Gives the constants and fields of a type, as rosbags describes them, or None.
_Finder = Callable[[str], Any]
_Decode = Callable[[bytes], Any]

# A few standard types, such as sensor_msgs/Range, differ between distributions.
_STANDARD = {
    "cdr": (Stores.LATEST, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY, Stores.ROS2_LYRICAL),
    "ros1": (Stores.ROS1_NOETIC,),
}
_IDL_HEADING = re.compile(r"^=+\r?\nIDL: .*\n", re.MULTILINE)
# In a .msg file. The group is there if the line declares a constant.
_WSTRING_TYPE = re.compile(r"^[ \t]*wstring(?:<=\d+)?(?=([ \t]+\w+[ \t]*=)|[ \t\[])", re.MULTILINE)


class UndecodableError(Exception):
    """One message does not match the definition of its type."""


class _UndefinedError(Exception):
    """No definition was found of the type that the argument names."""


class Decoder:
    """Decodes the messages of one type, by the first of several definitions that fits one."""

    def __init__(self, first: _Decode, others: Iterator[_Decode], encoding: str) -> None:
        self.encoding = encoding
        self._candidates = [first]
        self._others = others
        self._decode: _Decode = self._choose

    def __call__(self, data: bytes) -> Any:
        """Return the message, or raise `UndecodableError`."""
        try:
            # A message begins with its encoding, or with a length, and neither looks like this.
            return self._decode(_unpack(data) if data.startswith(ZSTD_MAGIC) else data)
        except InputError:
            raise
        except Exception as error:  # The code that rosbags generates fails in many ways.
            raise UndecodableError from error

    @property
    def store(self) -> Any:
        """The types of the definition that fits. Ask only once a message has been decoded."""
        return cast("Any", self._decode).args[0]

    def _choose(self, data: bytes) -> Any:
        for candidate in self._each_candidate():
            try:
                message = candidate(data)
            except Exception:  # noqa: BLE001
                continue
            self._decode = candidate
            return message
        raise UndecodableError

    def _each_candidate(self) -> Iterator[_Decode]:
        yield from self._candidates
        for candidate in self._others:
            self._candidates.append(candidate)
            yield candidate


class Definitions:
    """Takes definitions from the bag, then the standard ones, then the user's `.msg` files."""

    def __init__(self, msg_paths: Sequence[Path]) -> None:
        self._files: dict[str, list[Path]] = {}
        for path in msg_paths:
            if not path.exists():
                raise InputError(f"{path} does not exist. Name a .msg file or a folder of them.")
            for file in sorted(path.rglob("*.msg")) if path.is_dir() else [path]:
                self._files.setdefault(file.stem, []).append(file.absolute())
        self._decoders: dict[tuple[str, str, str], Decoder] = {}

    def decoder(self, channel: Channel) -> Decoder:
        """Return a decoder for the channel, or raise an `InputError` that starts with its topic."""
        if channel.encoding not in _STANDARD:
            raise InputError(
                f"{channel.topic} is serialised as {channel.encoding!r}. "
                "Only ROS messages (cdr or ros1) can be read."
            )
        key = (channel.type, channel.encoding, channel.definition)
        if key not in self._decoders:
            problems: list[str] = []
            candidates = self._candidates(channel, problems)
            first = next(candidates, None)
            if first is None:
                raise InputError(
                    f"{channel.topic} cannot be decoded, as {problems[-1]}. "
                    "Give the .msg files of its package with --msg-path."
                )
            self._decoders[key] = Decoder(first, candidates, channel.encoding)
        return self._decoders[key]

    def _candidates(self, channel: Channel, problems: list[str]) -> Iterator[_Decode]:
        """Yield a decoder per definition, the best first. `problems` gets why others lack one."""
        standard = [partial(_find_standard, store) for store in _STANDARD[channel.encoding]]
        embedded = _parse_embedded(channel)
        choices: list[list[_Finder]] = [[find] for find in standard]
        if channel.type in embedded:
            choices.insert(0, [embedded.get, *standard, self._find_users])
        choices.append([self._find_users, *standard])
        for finders in choices:
            try:
                yield _compile(channel, finders)
            except _UndefinedError as error:
                problems.append(f"there is no usable definition of {error}")

    def _find_users(self, name: str) -> Any:
        package, _, stem = name.replace("/msg/", "/").partition("/")
        files = self._files.get(stem, [])
        # A file outside any PACKAGE/msg folder does not say which package it is from.
        own = [file for file in files if package in (part.name for part in file.parents[:2])]
        if not own and _find_standard(Stores.LATEST, name) is None:
            own = files
        if not own:
            return None
        try:
            texts = set(map(_read_msg, own))
            definition = _parse_msg(min(texts), name)[name]
        except Exception as error:  # noqa: BLE001
            problem = str(error).partition("\n")[0]
            raise InputError(f"{own[0]} cannot be read as a .msg file: {problem}") from None
        if len(texts) > 1:
            raise InputError(
                f"{name} could be any of {', '.join(map(str, own))}. Give only the right one."
            )
        return definition


@cache
def _standard_types(store: Stores) -> dict[str, Any]:
    return dict(get_typestore(store).fielddefs)


def _find_standard(store: Stores, name: str) -> Any:
    return _standard_types(store).get(name)


def _read_msg(path: Path) -> str:
    content = limits.read_up_to(path, limits.MSG_BYTES)
    if len(content) > limits.MSG_BYTES:
        raise InputError(f"it is over {limits.MSG_BYTES // 10**6} MB")
    return re.sub(r"\r\n?", "\n", content.decode("utf-8-sig", errors="replace"))


def _parse_msg(text: str, name: str) -> dict[str, Any]:
    text = _WSTRING_TYPE.sub(lambda match: "string" if match[1] else WSTRING, text)
    return dict(get_types_from_msg(text, name))


def _parse_embedded(channel: Channel) -> dict[str, Any]:
    """Return the types that the bag defines for a channel, or none if they cannot be parsed."""
    if not channel.definition.strip():
        return {}
    try:
        if not channel.definition_is_idl:
            return _parse_msg(channel.definition, channel.type)
        parts = filter(str.strip, _IDL_HEADING.split(channel.definition))
        return {name: fields for part in parts for name, fields in get_types_from_idl(part).items()}
    except Exception:  # noqa: BLE001 - The parsers of rosbags also fail by assertion.
        return {}


def _compile(channel: Channel, finders: Sequence[_Finder]) -> _Decode:
    types: dict[str, Any] = {WSTRING: WSTRING_DEFINITION}
    pending = [channel.type]
    while pending:
        name = pending.pop()
        if name in types:
            continue
        types[name] = next(filter(None, (find(name) for find in finders)), None)
        if types[name] is None:
            raise _UndefinedError(name)
        for _, field in types[name][1]:
            node, detail = field[1][0] if field[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE) else field
            if node == Nodetype.NAME:
                pending.append(detail)
    if channel.encoding == "cdr":
        types = {name: _as_ros2(definition) for name, definition in types.items()}
    store = get_typestore(Stores.EMPTY)
    try:
        store.register(types)
        store.types[WSTRING] = cast("Any", WideString)
        store.get_msgdef(channel.type)
    except Exception as error:
        raise _UndefinedError(channel.type) from error
    decode = deserialize if channel.encoding == "cdr" else _deserialize_ros1
    return partial(decode, store, channel.type)


def _deserialize_ros1(store: Any, name: str, data: bytes) -> Any:
    return store.deserialize_ros1(data, name)


def _as_ros2(part: Any) -> Any:
    """Replace IDL's `wstring`, and `byte`, to which rosbags gives the sign that it has in ROS 1."""
    match part:
        case ("byte", 0):
            return "uint8", 0
        case (Nodetype.BASE, ("wstring", _)):
            return Nodetype.NAME, WSTRING
        case tuple() | list():
            return type(part)(map(_as_ros2, part))
    return part


def _unpack(data: bytes) -> bytes:
    with bag_libraries():
        import zstandard

    return zstandard.ZstdDecompressor().decompressobj().decompress(data)
