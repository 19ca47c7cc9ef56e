"""Saving messages from a sqlite3 file that SQLite itself can no longer read.

SQLite finds rows through a tree whose inner pages are written after the rows that they point to,
so losing the end of a file can hide all that went before. The rows lie in leaf pages, which need
no tree to be read. The layout is that of https://www.sqlite.org/fileformat2.html.
"""

from __future__ import annotations

import mmap
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_HEADER_SIZE = 100
_TABLE_LEAF = 13
# The bytes in an integer of each serial type. Types 8 and 9 are the constants 0 and 1.
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_MALFORMED = (LookupError, ValueError, struct.error)

# Row number, topic number, arrival time and the serialised message.
Row = tuple[int, int, int, bytes]


def is_cut_short(path: Path) -> bool:
    """Say whether the file is shorter than its header says."""
    with path.open("rb") as file:
        header = file.read(_HEADER_SIZE)
    if len(header) < _HEADER_SIZE:
        return True
    return path.stat().st_size < _page_size(header) * int.from_bytes(header[28:32], "big")


def salvage_messages(path: Path) -> Iterator[Row]:
    """Yield every intact row that has the shape of a message, in stored order."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        page_size = _page_size(content[:_HEADER_SIZE])
        if page_size < 512:
            return
        leaves = []
        for offset in range(page_size, len(content) - page_size + 1, page_size):
            if content[offset] == _TABLE_LEAF and (
                first := next(_rows(content, offset, page_size), None)
            ):
                leaves.append((first[0], offset))
        reached = -1
        for _, offset in sorted(leaves):
            for row in _rows(content, offset, page_size):
                # A page that was freed may still hold copies of rows.
                if row[0] > reached:
                    reached = row[0]
                    yield row


def _page_size(header: bytes) -> int:
    size = int.from_bytes(header[16:18], "big")
    return 65536 if size == 1 else size


def _rows(content: mmap.mmap, offset: int, page_size: int) -> Iterator[Row]:
    page = content[offset : offset + page_size]
    cell_count = min(int.from_bytes(page[3:5], "big"), (page_size - 8) // 2)
    for cell in struct.unpack_from(f">{cell_count}H", page, 8):
        with suppress(*_MALFORMED):
            size, position = _varint(page, cell)
            row, position = _varint(page, position)
            yield row, *_message(_payload(content, page, position, size))


def _payload(content: mmap.mmap, page: bytes, position: int, size: int) -> bytes:
    """Return a cell's payload, of which a long one continues in a chain of overflow pages."""
    if size > len(content):
        raise ValueError("the row is longer than the file")
    usable = len(page) - content[20]
    local = size
    if size > usable - 35:
        least = (usable - 12) * 32 // 255 - 23
        local = least + (size - least) % (usable - 4)
        if local > usable - 35:
            local = least
    payload = bytearray(page[position : position + local])
    link = page[position + local : position + local + 4]
    while len(payload) < size:
        offset = (int.from_bytes(link, "big") - 1) * len(page)
        if not 0 < offset <= len(content) - len(page):
            raise ValueError("the rest of the row is lost")
        link = content[offset : offset + 4]
        payload += content[offset + 4 : offset + usable]
    return bytes(payload[:size])


def _message(payload: bytes) -> tuple[int, int, bytes]:
    """Unpack the record (NULL, integer, integer, blob), a shape that no other table has."""
    body, position = _varint(payload, 0)
    kinds = []
    for _ in range(4):
        kind, position = _varint(payload, position)
        kinds.append(kind)
    if position != body or kinds[0] != 0:
        raise ValueError("not a message")
    integers = []
    for kind in kinds[1:3]:
        end = body + _INTEGER_SIZES[kind]
        integers.append(1 if kind == 9 else int.from_bytes(payload[body:end], "big", signed=True))
        body = end
    if kinds[3] != 12 + 2 * (len(payload) - body):
        raise ValueError("not a message")
    return integers[0], integers[1], payload[body:]


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[position + 8], position + 9
