"""Read a fit's files, compressed or not, within stated limits."""

import bz2
import gzip
import lzma
import zlib
from pathlib import Path
from typing import IO, Any

from mse.core.errors import InputError
from mse.core.files import LARGEST_FILE_BYTES

LARGEST_UNZIPPED_BYTES = 512 * 2**20
DEEPEST_NESTING = 200
MOST_CELLS = 50_000_000
"""Of any one array of a fit, with all its draws."""
_START_BYTES = 2**16
_PIECE_BYTES = 2**24
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)


def start_of(path: Path) -> bytes:
    """The first 64 KiB once unzipped, or as much of it as can be read."""
    start = b""
    try:
        with _opened(path) as file:
            while len(start) < _START_BYTES and (piece := file.read(2**9 + len(start))):
                start += piece
    except _DAMAGE:
        pass
    return start[:_START_BYTES]


def unzipped(path: Path) -> bytes:
    """The whole content of a file, which may be compressed by gzip, bzip2 or xz."""
    pieces, size = [], 0
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {LARGEST_FILE_BYTES >> 20} MiB.")
        with _opened(path) as file:
            while piece := file.read(_PIECE_BYTES):
                if (size := size + len(piece)) > LARGEST_UNZIPPED_BYTES:
                    raise InputError(
                        f"{path} unzips to more than the limit of {LARGEST_UNZIPPED_BYTES >> 20} "
                        "MiB. Save the fit in a file of its own."
                    )
                pieces.append(piece)
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        fault = "cut off" if isinstance(error, EOFError) else "damaged"
        raise InputError(f"{path} is {fault}, and does not unzip. Copy it again.") from None
    return b"".join(pieces)


def require_room(name: str, *lengths: int) -> None:
    """Refuse, before it is made, an array that would have axes of these lengths."""
    cells = 1
    for length in lengths:
        cells *= int(length)
    if cells > MOST_CELLS:
        raise InputError(
            f"{name} needs an array of {cells:,} values, and the limit is {MOST_CELLS:,}. "
            "Give fewer --draws, or check the years and ages in it."
        )


def _opened(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        mark = file.read(6)
    opener = next((o for magic, o in _OPENERS.items() if mark.startswith(magic)), open)
    opened: IO[bytes] = opener(path, "rb")
    return opened
