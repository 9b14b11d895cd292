"""Split an input file of NOAA's VPA/ADAPT into its blocks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.io.cells import Row
from mse.io.text import decode
from mse.readers.stock.free_format import Words, is_value, unwrapped
from mse.readers.stock.raw import read_file

_TEXT_ROWS = {"MODEL ID": 1, "SURVEY INDEX": 4}
"""The rows of words that start some blocks."""
KEYWORDS = (
    *_TEXT_ROWS,
    *("PARAM", "PARTIAL RECRUIT", "AGE ESTIMATE", "STOCK ESTIMATE", "STOCK MIN-MAX", "F-PLUS"),
    *("AGES-F", "AGES-SUMMARY", "MFSPAWN", "CATCH AT AGE", "WEIGHT AT AGE", "BIOMASS", "SSB"),
    *("M MATRIX", "MATURITY", "CHECKED INDEX", "CHECKED RETRO", "OPTIONS", "XPARM", "YEAR_RANGE"),
    *("SURVEY FACTORS", "RPARM"),
)


class Blocks:
    """The rows under each keyword."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self.words = Words.of(path.name, decode(read_file(path)))
        self.rows: dict[str, list[Row]] = {}
        self.lines: dict[str, int] = {}
        keyword = ""
        for row in self.words.rows:
            text = " ".join(row.cells).upper()
            is_text = len(self.rows.get(keyword, ())) < _TEXT_ROWS.get(keyword, 0)
            if is_text and text != "PARAM":
                self.rows[keyword].append(row)
            elif text in KEYWORDS or (keyword and text[0].isalpha() and not is_value(row.cells[0])):
                if text in self.rows:
                    raise InputError(f"{self.words.where(row)} repeats {text}. Keep one block.")
                keyword, self.rows[text], self.lines[text] = text, [], row.line
            elif keyword:
                self.rows[keyword].append(row)

    def __contains__(self, keyword: str) -> bool:
        return bool(self.rows.get(keyword))

    def __getitem__(self, keyword: str) -> list[Row]:
        if keyword not in self:
            raise InputError(f"{self.name} has no {keyword} block. Add one.")
        return self.rows[keyword]

    def where(self, keyword: str) -> str:
        """The file, line and keyword, to open a message."""
        return f"{self.words.where(self[keyword][0])} ({keyword})"

    def text(self, keyword: str) -> str:
        """A block's first line, cut short."""
        return " ".join(self.rows[keyword][0].cells)[:60] if keyword in self else ""

    def numbers(self, keyword: str, *counts: int) -> list[float]:
        """A block of one of these lengths, in which 1.0*32 stands for 32 values."""
        values: list[float] = []
        wanted = " or ".join(map(str, counts))
        for row in self[keyword]:
            for cell in row.cells:
                text, _, repeats = cell.partition("*")
                if "*" in cell and not re.fullmatch(r"\d+", repeats):
                    raise InputError(f"{self.where(keyword)}: write '{cell}' as VALUE*COUNT.")
                if len(values) + float(repeats or 1) > max(counts):
                    raise InputError(f"{self.where(keyword)} has more than {wanted} values.")
                # A spreadsheet leaves 1.0*32 as it is, whatever its own decimal mark.
                alone = Row(row.line, [text])
                sheet = replace(self.words.sheet, rows=[alone]) if repeats else self.words.sheet
                value = sheet.number(alone, 0, keyword)
                if value < 0:
                    raise InputError(
                        f"{self.words.where(row)} ({keyword}) has {value:g}; it must be 0 or more."
                    )
                values += [value] * int(repeats or 1)
        if len(values) not in counts or np.isnan(values).any():
            found = np.count_nonzero(~np.isnan(values))
            raise InputError(f"{self.where(keyword)} has {found} values, but needs {wanted}.")
        return values

    def integers(self, keyword: str, *counts: int) -> list[int]:
        """Likewise, all whole."""
        values = self.numbers(keyword, *counts)
        if not all(value.is_integer() for value in values):
            raise InputError(f"{self.where(keyword)} must be in whole numbers.")
        return [int(value) for value in values]

    def matrix(self, keyword: str, heights: Sequence[int], width: int) -> Floats:
        """A block of rows by year."""
        rows = unwrapped(self[keyword][_TEXT_ROWS.get(keyword, 0) :], width)
        if len(rows) not in heights:
            raise InputError(
                f"{self.where(keyword)} has {len(rows)} rows, but the years in PARAM call for "
                f"{' or '.join(map(str, heights))}."
            )
        for row in rows:
            if len(row.cells) != width:
                raise InputError(
                    f"{self.words.where(row)} ({keyword}) has {len(row.cells)} values, but PARAM "
                    f"calls for {width}."
                )
        return self.words.matrix(rows, width, keyword)

    def span(self, keyword: str) -> range:
        """A block such as 4-5."""
        return span_in("".join(self.words.text(self[keyword][0]).split()), self.where(keyword))


def span_in(text: str, where: str) -> range:
    """Ages or years, written 4, 4-5 or 4:5."""
    span = re.fullmatch(r"(\d{1,4})(?:[-:\u2013](\d{1,4}))?\+?", text)
    if not span or int(span[1]) > int(span[2] or span[1]):
        raise InputError(f"{where}: '{text}' should be a number or a range, such as 4-5.")
    return range(int(span[1]), int(span[2] or span[1]) + 1)
