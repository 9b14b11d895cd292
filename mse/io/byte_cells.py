"""Read a large text table into arrays of bytes, with no Python object for a cell."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Ints
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.cells import COMMENT, Row
from mse.io.text import decode

_BLOCK_BYTES = 2**22
_CHUNK_ROWS = 4096
_LONGEST = 40
_WORD = 8
_COMMENT = re.compile(rf"{COMMENT}[^\r\n]*".encode())


def cells_of(
    path: Path, header: Row, delimiter: str, wanted: Sequence[int]
) -> tuple[Ints, dict[int, NDArray[np.bytes_]]]:
    """The line of each row below the header, and the wanted columns, cut at 40 bytes a cell."""
    slots = np.full(len(header.cells), -1)
    slots[list(wanted)] = range(len(wanted))
    chunks = _chunks(path, header.line, delimiter, slots)
    lines, *columns = map(np.concatenate, zip(*chunks, strict=True))
    return lines, dict(zip(wanted, columns, strict=True))


def as_integers(cells: NDArray[np.bytes_]) -> list[Ints]:
    """Columns of integers, whose rows are equal where the cells are."""
    count = -(-cells.itemsize // _WORD)
    return list(
        np.ascontiguousarray(cells, f"S{count * _WORD}").view(np.int64).reshape(-1, count).T
    )


def _chunks(
    path: Path, lines_above: int, delimiter: str, slots: Ints
) -> Iterator[list[NDArray[Any]]]:
    """The lines of some rows, and then the cells of each slot."""
    from mse.io.splitting import EXTRA_CELL, FINE, OPEN_QUOTE, split_rows

    text, line, count = bytearray(), lines_above + 1, slots.max() + 1
    with _body(path, lines_above) as body:
        while True:
            # What is left of the last block is a row whose quote is still open.
            text += body.read(max(_BLOCK_BYTES, len(text))) + body.readline()
            if last := not body.peek(1):
                text += b"\n"
            _blank_comments(text)
            at, fault = 0, FINE
            while at < len(text) and fault == FINE:
                cells = np.zeros((count, _CHUNK_ROWS, _LONGEST), dtype=np.uint8)
                longest, lines = np.ones(count, np.int64), np.empty(_CHUNK_ROWS, np.int64)
                rows, at, line, fault = split_rows(
                    np.frombuffer(text, np.uint8),
                    at,
                    line,
                    ord(delimiter),
                    slots,
                    cells,
                    longest,
                    lines,
                )
                yield [lines[:rows], *map(_narrowed, cells[:, :rows], longest)]
            if fault == EXTRA_CELL:
                raise InputError(
                    f"{path}, line {line} has more cells than the {len(slots)} columns. "
                    "Look for a stray delimiter, or a comma inside a number."
                )
            if last and fault == OPEN_QUOTE:
                raise InputError(f"{path}, line {line} opens a quote that is never closed.")
            if last:
                return
            text = text[at:]


def _narrowed(cells: NDArray[np.uint8], longest: int) -> NDArray[np.bytes_]:
    words = cells.view(np.int64)[:, : -(-longest // _WORD)].copy()
    return words.view(f"S{words.shape[1] * _WORD}")[:, 0]


def _blank_comments(text: bytearray) -> None:
    """A stray quote in one would swallow the lines below it."""
    for mark in _COMMENT.finditer(text) if b"#" in text else ():
        start = text.rfind(b"\n", 0, mark.start()) + 1
        if bytes(text[start : mark.start()]).lstrip(b" \t") in (b"", b'"'):
            text[start : mark.end()] = b" " * (mark.end() - start)


def _body(path: Path, lines_above: int) -> "io.BufferedReader[Any]":
    with path.open("rb") as opened:
        start = opened.read(2**16)
    unusual = b"\0" in start or re.search(rb"\r(?!\n|$)", start)
    text = decode(InputFile.read(path)) if unusual else None
    body = path.open("rb") if text is None else io.BufferedReader(io.BytesIO(text.encode()))
    for _ in range(lines_above):
        body.readline()
    return body
