"""Damage a data file by line, cell, column or byte. Each change says what it did."""

import io
import re
from collections.abc import Callable
from random import Random

import pandas as pd

from mse.io.cells import is_workbook

CELLS = (
    *("0", "0", "-1", "1", "2", "0.5", "-0.5", "1.5", "-999", "99", "300", "1900", "9999", "10000"),
    *("1e-9", "1e-29", "1e-320", "1e9", "1e15", "1e19", "9e29", "1e308", "1e999", "9" * 5000),
    *("", "", "NA", "nan", "inf", "-inf", "#REF!", "TRUE", "x", "total", "all", "2001-02-30"),
    *("4+", "0+", "+", "1-3", "3-1", "1:99999999", "2*3", "1,5", "50%", '"', "\u00b2", "\u0663"),
)
_ENCODINGS = ("utf-16", "utf-16-be", "utf-32", "utf-8-sig", "utf-7", "cp037")
_WORD = re.compile(r"[^\s,;]+")
_Change = Callable[[list[str], int, Random], str]


def damaged(content: bytes, rng: Random) -> tuple[bytes, str]:
    """A file with one change."""
    if rng.random() < 0.06 or not content:
        return _damaged_bytes(content, rng)
    if is_workbook(content):
        return _damaged_workbook(content, rng)
    lines = content.decode("utf-8", "replace").split("\n")
    # Headers decide the most, so the first lines are chosen oftener.
    at = rng.randrange(len(lines) if rng.random() < 0.6 else min(len(lines), 7))
    change = rng.choices(list(_CHANGES), list(_CHANGES.values()))[0]
    said = change(lines, at, rng)
    return "\n".join(lines).encode(), f"line {at + 1}: {said}"


def _damaged_bytes(content: bytes, rng: Random) -> tuple[bytes, str]:
    at, encoding = rng.randrange(len(content) + 1), rng.choice(_ENCODINGS)
    return rng.choice(
        [
            (b"", "emptied"),
            (content[:at], f"cut at byte {at}"),
            (content[:at] + rng.randbytes(3) + content[at + 3 :], f"noise at byte {at}"),
            (content.decode("latin-1").encode(encoding), f"saved as {encoding}"),
        ]
    )


def _damaged_workbook(content: bytes, rng: Random) -> tuple[bytes, str]:
    try:
        book = pd.read_excel(io.BytesIO(content), None, header=None, engine="calamine")
    except Exception:  # an earlier change has broken it
        return _damaged_bytes(content, rng)
    tab = rng.choice(list(book))
    text, said = damaged(book[tab].to_csv(index=False, header=False).encode(), rng)
    texts = {name: sheet.to_csv(index=False, header=False) for name, sheet in book.items()}
    return workbook(texts | {tab: text.decode("latin-1")}), f"sheet {tab}, {said}"


def workbook(sheets: dict[str, str]) -> bytes:
    """An Excel file of some comma-separated tables."""
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as book:
        for name, text in sheets.items():
            lines = re.sub(r"[^\n -~]", "", text).split("\n")
            cells = [[_typed(cell) for cell in line.split(",")] for line in lines]
            pd.DataFrame(cells).to_excel(book, sheet_name=name, index=False, header=False)
    return buffer.getvalue()


def _typed(cell: str) -> str | float:
    return float(cell) if re.fullmatch(r"-?\d{1,20}(\.\d*)?(e-?\d{1,3})?", cell) else cell


def _new_cell(lines: list[str], rng: Random) -> str:
    others = _WORD.findall(rng.choice(lines))
    return rng.choice(others if others and rng.random() < 0.25 else CELLS)


def _with_word(line: str, place: int, new: Callable[[str], str]) -> str:
    for word in list(_WORD.finditer(line))[place : place + 1]:
        return line[: word.start()] + new(word[0]) + line[word.end() :]
    return line


def _place(line: str, rng: Random) -> int:
    return rng.randrange(len(_WORD.findall(line)) or 1)


def _set_cell(lines: list[str], at: int, rng: Random) -> str:
    place, new = _place(lines[at], rng), _new_cell(lines, rng)
    lines[at] = _with_word(lines[at], place, lambda _: new)
    return f"cell {place + 1} is {new[:20]!r}"


def _nudge_cell(lines: list[str], at: int, rng: Random) -> str:
    place, step = _place(lines[at], rng), rng.choice((-1, 1))
    lines[at] = _with_word(
        lines[at], place, lambda w: str(int(w) + step) if re.fullmatch("[0-9]{1,9}", w) else w[:-1]
    )
    return f"cell {place + 1} is off by {step}"


def _set_column(lines: list[str], at: int, rng: Random) -> str:
    place, new = _place(lines[at], rng), _new_cell(lines, rng)[:20]
    lines[at:] = [_with_word(line, place, lambda _: new) for line in lines[at:]]
    return f"column {place + 1} is {new!r} from here down"


def _set_row(lines: list[str], at: int, rng: Random) -> str:
    new = _new_cell(lines, rng)[:20]
    lines[at] = re.sub(r"(?<=[\s,;])[^\s,;]+", lambda _: new, lines[at])
    return f"all cells but the first are {new!r}"


def _move_cells(lines: list[str], at: int, rng: Random) -> str:
    """Drop, repeat or swap a cell, in one line or in all."""
    mark = "," if "," in lines[at] else " "
    first, second = _place(lines[at], rng), _place(lines[at], rng)
    how, whole = rng.choice(("dropped", "repeated", "swapped")), rng.random() < 0.5
    for n in range(len(lines)) if whole else [at]:
        cells = lines[n].split("," if mark == "," else None)
        if max(first, second) < len(cells):
            if how == "swapped":
                cells[first], cells[second] = cells[second], cells[first]
            else:
                cells[first : first + 1] = [cells[first]] * (2 if how == "repeated" else 0)
            lines[n] = mark.join(cells)
    return f"{'column' if whole else 'cell'} {first + 1} {how} ({second + 1})"


def _move_lines(lines: list[str], at: int, rng: Random) -> str:
    other = rng.randrange(len(lines))
    head, line, tail = lines[:at], lines[at], lines[at + 1 :]
    swapped = [{at: lines[other], other: line}.get(n, text) for n, text in enumerate(lines)]
    said, lines[:] = rng.choice(
        [
            ("dropped", head + tail),
            ("repeated", [*head, line, line, *tail]),
            (f"swapped with line {other + 1}", swapped),
            ("is the last", [*head, line]),
            ("is the first", [line, *tail]),
            (f"dropped up to line {other + 1}", head + lines[max(at, other) :]),
            ("joined to the next", [*head, " ".join(lines[at : at + 2]), *tail[1:]]),
        ]
    )
    return said


_CHANGES: dict[_Change, int] = {
    _set_cell: 8,
    _nudge_cell: 2,
    _set_column: 2,
    _set_row: 1,
    _move_cells: 3,
    _move_lines: 5,
}
