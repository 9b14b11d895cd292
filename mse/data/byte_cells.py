"""Split a large text table into arrays of bytes, with no Python object for a cell."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Ints
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.data.cells import Row
from mse.data.text import decode

_CHUNK_ROWS = 25_000
_LONGEST = 40
_WORD = 8


def cells_of(
    path: Path, header: Row, delimiter: str, wanted: Sequence[int]
) -> dict[int, NDArray[np.bytes_]]:
    """The wanted columns of every line below the header, cut at 40 bytes a cell."""
    import pandas as pd

    # One column more than the header has shows the rows with a stray delimiter.
    width = len(header.cells)
    heading = delimiter.join(map(str, range(width + 1))) + "\n"
    parts: dict[int, list[NDArray[np.bytes_]]] = {at: [] for at in (*wanted, width)}
    try:
        with _body(path, header.line) as body:
            for chunk in pd.read_csv(
                io.BufferedReader(_Prefixed(heading.encode(), body)),
                sep=delimiter,
                usecols=list(parts),
                dtype=f"S{_LONGEST}",
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                encoding_errors="replace",
                low_memory=False,
                chunksize=_CHUNK_ROWS,
            ):
                for at, part in parts.items():
                    part.append(_narrowed(np.ascontiguousarray(chunk[str(at)], f"S{_LONGEST}")))
    except pd.errors.ParserError as error:
        problem = str(error).strip().rpartition("error: ")[2]
        raise InputError(f"{path}: {problem}. Look for a stray quote.") from None
    cells = {at: np.concatenate(part) for at, part in parts.items()}
    for n in np.flatnonzero(cells.pop(width) != b"").tolist():
        if not cells[0][n].startswith(b"#"):
            raise InputError(
                f"{path}, line {header.line + 1 + n} has more cells than the {width} columns. "
                "Look for a stray delimiter, or a comma inside a number."
            )
    return cells


def as_integers(cells: NDArray[np.bytes_]) -> list[Ints]:
    """Columns of integers, whose rows are equal where the cells are."""
    count = -(-cells.itemsize // _WORD)
    return list(
        np.ascontiguousarray(cells, f"S{count * _WORD}").view(np.int64).reshape(-1, count).T
    )


def _narrowed(cells: NDArray[np.bytes_]) -> NDArray[np.bytes_]:
    words = as_integers(cells)
    count = next((n for n in range(1, len(words)) if not words[n].any()), len(words))
    return cells.astype(f"S{count * _WORD}")


def _body(path: Path, lines_above: int) -> BinaryIO:
    with path.open("rb") as opened:
        start = opened.read(2**16)
    unusual = b"\0" in start or re.search(rb"\r(?!\n|$)", start)
    text = decode(InputFile.read(path)) if unusual else None
    body: BinaryIO = path.open("rb") if text is None else io.BytesIO(text.encode())
    for _ in range(lines_above):
        body.readline()
    return body


class _Prefixed(io.RawIOBase):
    """Some bytes, and then a file's."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(content)] = content
        return len(content)
