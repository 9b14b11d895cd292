"""Split delimited text into cells as the csv module does, compiled.

pandas would do, but it picks a few columns out of a file no faster than it parses them all.
"""

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Ints, kernel

FINE, OPEN_QUOTE, EXTRA_CELL = 0, 1, 2
_FEED, _RETURN, _SPACE, _QUOTE = b'\n\r "'
_ONE = np.uint64(1)  # numba tests every signed index for being negative


@kernel
def split_rows(
    text: NDArray[np.uint8],
    start: int,
    line: int,
    delimiter: int,
    slots: Ints,
    cells: NDArray[np.uint8],
    longest: Ints,
    lines: Ints,
) -> tuple[int, int, int, int]:
    """Fill the zeros of `cells` [slot, row, byte] from the byte `start`, which begins `line`.

    `text` ends in a line feed, and `slots` has each column's slot, or -1. Returns the number of
    rows, the byte and line to go on from, and any fault in that line.
    """
    at, row, room = np.uint64(start), 0, cells.shape[2]
    while at < len(text) and row < len(lines):
        lines[row], column = line, 0
        while True:
            slot = slots[column] if column < len(slots) else -1
            size, kept = 0, room if slot >= 0 else 0
            while text[at] == _SPACE:
                at += _ONE
            if text[at] == _QUOTE:
                while True:
                    at += _ONE
                    if at == len(text):
                        return row, start, lines[row], OPEN_QUOTE
                    if text[at] == _QUOTE:
                        at += _ONE
                        if text[at] != _QUOTE:
                            break
                    line += text[at] == _FEED
                    if size < kept:
                        cells[slot, row, size] = text[at]
                    size += 1
            while text[at] != delimiter and text[at] != _FEED and text[at] != _RETURN:
                if size < kept:
                    cells[slot, row, size] = text[at]
                size += 1
                at += _ONE
            if slot >= 0:
                longest[slot] = max(longest[slot], size)
            elif size and column >= len(slots):
                return row, start, lines[row], EXTRA_CELL
            if text[at] != delimiter:
                break
            column += 1
            at += _ONE
        if text[at] == _RETURN and text[at + _ONE] == _FEED:
            at += _ONE
        row, line, at = row + 1, line + 1, at + _ONE
        start = np.int64(at).item()
    return row, start, line, FINE
