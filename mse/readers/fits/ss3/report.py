"""Find and parse single tables in the output files of Stock Synthesis."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import LARGEST_INPUT, SMALLEST_INPUT, Floats, Ints
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.text import decode
from mse.readers.fits.files import unzipped

_SAME_COLUMN = {
    "gender": "sex",
    "year": "yr",
    "gpattern": "gp",
    "g_pattern": "gp",
    "bio_pattern": "gp",
    "age": "int_age",
    "yr.s": "time",
    "yr.frac": "time",
    "birthseason": "birthseas",
    "n": "nsamp_adj",
}
_BLANK = re.compile(r"(?i)_|-|na|[-+]?(nan(\(ind\))?|inf|1\.#\w+)")
_LAST_NUMBERED_ROW = re.compile(rb"\n(?![ \t]*[-\d])")
LAST_NAMED_ROW = re.compile(rb"\n(?![ \t]*[^\s#]+[ \t]+[-\dNniI_])")
_OPENING = 4
_DEEPEST_INDENT = 20
_NOTE_LINES = 150
"""The most between a heading and its column names."""
COPY_AGAIN = "Copy the file again, as Stock Synthesis wrote it."


def number(word: str) -> float:
    """NaN for a blank, and for the ways in which C++ prints a value that is not finite."""
    if _BLANK.fullmatch(word):
        return np.nan
    if not abs(value := float(word)) <= LARGEST_INPUT:
        raise ValueError(word)
    return value if abs(value) >= SMALLEST_INPUT else 0.0


@dataclass(frozen=True)
class Table:
    """Rows that are parsed only when asked for. Columns have the lower-case names of 3.30."""

    report: "Report"
    name: str
    heading: str
    """All from the table's name down to its column names."""
    columns: list[str]
    lines: list[bytes]
    start: int

    def error(self, problem: str, row: int | None = None) -> InputError:
        """A fault in the table, or in one of its rows."""
        content = self.report.content
        at = self.start if row is None else content.find(self.lines[row], self.start)
        line = content.count(b"\n", 0, at) + 1
        return InputError(f"{self.report.name}, line {line}: {self.name} {problem}. {COPY_AGAIN}")

    def only(self, keep: Sequence[bool] | Any) -> "Table":
        """Some of its rows."""
        return replace(self, lines=[x for x, kept in zip(self.lines, keep, strict=True) if kept])

    @cached_property
    def _rows(self) -> list[list[str]]:
        return [line.decode(errors="replace").split() for line in self.lines]

    def _position(self, column: str) -> int:
        if column not in self.columns:
            raise self.error(f"has no column '{column}'")
        return self.columns.index(column)

    def words(self, column: str) -> list[str]:
        """A column as it is written."""
        at = self._position(column)
        for r, row in enumerate(self._rows):
            if len(row) <= at:
                raise self.error(f"has no value for '{column}'", r)
        return [row[at] for row in self._rows]

    def _number(self, word: str, row: int) -> float:
        try:
            return number(word)
        except ValueError:
            raise self.error(f"has '{word:.40}' where a number should be", row) from None

    @cached_property
    def _parsed(self) -> dict[str, Floats]:
        return {}

    def numbers(self, column: str) -> Floats:
        """A column, with NaN for blanks."""
        if column not in self._parsed:
            self._parsed[column] = self._numbers(self.words(column))
        return self._parsed[column]

    def _numbers(self, words: list[str]) -> Floats:
        with suppress(ValueError):
            values = np.array(words, float)
            if (abs(values) <= LARGEST_INPUT).all():
                return np.where(abs(values) < SMALLEST_INPUT, 0, values)
        return np.array([self._number(word, r) for r, word in enumerate(words)])

    def amounts(self, column: str) -> Floats:
        """A column in which no value is blank or negative."""
        return self.checked(self.numbers(column), f"'{column}'")

    def whole(self, column: str) -> Ints:
        """A column of years or of positions."""
        return self._whole(self.numbers(column), column)

    def _whole(self, values: Floats, column: str) -> Ints:
        if (wrong := ~((values == np.round(values)) & (abs(values) < 1e6))).any():
            row = int(wrong.argmax())
            raise self.error(f"has {values[row]:g} for '{column}', not a whole number", row)
        return values.astype(np.int64)

    def checked(self, values: Floats, what: str, rows: Any = True) -> Floats:
        """Values [row, ...] that must be known and not negative, in some rows or in all."""
        wrong = ~((values >= 0) & (values <= LARGEST_INPUT))
        if (faulty := (wrong if wrong.ndim == 1 else wrong.any(axis=1)) & rows).any():
            row = int(faulty.argmax())
            value = np.ravel(values[row])[np.ravel(wrong[row]).argmax()]
            raise self.error(f"has {value:g} for {what}, which should be 0 or more", row)
        return values

    @property
    def classes(self) -> list[str]:
        """The ages or lengths that head the last columns."""
        named = [c for c, column in enumerate(self.columns) if not column[0].isdigit()]
        return self.columns[named[-1] + 1 :]

    def by_class(self, *keys: str) -> tuple[dict[str, Ints], Floats]:
        """Some columns of whole numbers, and the values [row, age or length]."""
        width, at = len(self.classes), {self._position(key): key for key in keys}
        if not width:
            raise self.error("has no columns of ages")
        leading = len(self.columns) - width
        kinds: list[Any] = [(f"c{c}", "f8" if c in at else "S1") for c in range(leading)]
        try:
            if not self.lines:
                raise ValueError
            found = np.loadtxt(self.lines, [*kinds, ("v", "f8", (width,))], comments=None, ndmin=1)
        except ValueError:  # blanks, or a fault whose line is still to be found
            values = np.zeros((len(self.lines), width))
            for r, row in enumerate(self._rows):
                if len(row) != len(self.columns):
                    problem = f"has {len(row)} values for {len(self.columns)} columns"
                    raise self.error(problem, r) from None
                values[r] = [self._number(word, r) for word in row[leading:]]
            return {key: self.whole(key) for key in keys}, values
        values = np.where(abs(found["v"]) < SMALLEST_INPUT, 0, found["v"])
        return {key: self._whole(found[f"c{c}"], key) for c, key in at.items()}, values


class Report:
    """The content of one output file."""

    def __init__(self, path: Path) -> None:
        self.name, self.content = str(path), unzipped(path)
        start = self.content[:1000]
        if b"\0" in start or b"\n" not in start:  # saved again by an editor
            self.content = decode(InputFile(self.name, self.content)).encode()

    def find(self, *names: str) -> int:
        """Where the first line that starts with one of these words does so, or -1."""
        starts, openings = self._openings
        for name in names:
            word = name.encode()
            for at in starts[openings == word[:_OPENING]].tolist():
                after = self.content[at + len(word) : at + len(word) + 1]
                if self.content.startswith(word, at) and (after.isspace() or name[-1] in "_:("):
                    return int(at)
        return -1

    @cached_property
    def _openings(self) -> tuple[Ints, Any]:
        """Where the first word of each line is, and its first letters."""
        text = np.frombuffer(self.content, np.uint8)
        starts = np.flatnonzero(text[:-_OPENING] == ord("\n")) + 1
        for _ in range(_DEEPEST_INDENT):
            blank = np.isin(text[starts], list(b" \t")) & (starts < len(text) - _OPENING)
            if not blank.any():
                break
            starts += blank
        starts = starts[text[starts] >= ord("A")]
        return starts, text[starts[:, None] + np.arange(_OPENING)].view(f"S{_OPENING}")[:, 0]

    def lines_at(self, name: str, count: int = 1) -> list[str]:
        """Some lines, from the first that starts with a word; or none, if no line does."""
        if (at := self.find(name)) < 0:
            return []
        return [line.decode(errors="replace") for line in self._lines(at, count)]

    def _lines(self, at: int, count: int) -> list[bytes]:
        return self.content[at : at + 2**14 + 2**9 * count].split(b"\n", count)[:count]

    def optional(
        self, *names: str, column: str, end: re.Pattern[bytes] = _LAST_NUMBERED_ROW
    ) -> Table | None:
        """The table under a heading. `column` is one that tells the column names from notes."""
        if (start := self.find(*names)) < 0:
            return None
        at, name = start, names[0].rstrip("_:(")
        for line in self._lines(start, _NOTE_LINES):
            at += len(line) + 1
            words = line.decode(errors="replace").lower().split()
            columns = [_SAME_COLUMN.get(word, word) for word in words]
            if column in columns and words[0][0] != "#":
                break
            if not words and at > start + len(line) + 1:
                return None
        else:
            return None
        stop = end.search(self.content, at - 1)
        if not stop or self.content.find(b"\n", stop.end()) < 0:
            raise InputError(f"{self.name} is cut off in its table {name}. {COPY_AGAIN}")
        lines = self.content[at : stop.start()].split(b"\n") if stop.start() > at else []
        heading = self.content[start:at].decode(errors="replace")
        return Table(self, name, heading, columns, lines, start)

    def table(self, *names: str, column: str, end: re.Pattern[bytes] = _LAST_NUMBERED_ROW) -> Table:
        """Likewise, for a table that the import cannot do without."""
        table = self.optional(*names, column=column, end=end)
        if table is None or not table.lines:
            raise self.lacks(f"table {names[0].rstrip('_:(')}")
        return table

    def lacks(self, what: str) -> InputError:
        """The error for a part that is not there."""
        return InputError(
            f"{self.name} has no {what}, so it is cut off or is a brief report. Copy it again, or "
            "run Stock Synthesis with detailed output (1) in starter.ss."
        )

    def refuse(self, feature: str, fix: str = "") -> InputError:
        """The error for a model that we cannot follow."""
        return InputError(
            f"{self.name} is of a model with {feature}, which `mse import` cannot follow. "
            + (fix or "Run the model without it, or give its results as CSV tables.")
        )


def beside(path: Path, name: str) -> Report | None:
    """Another output of the same run, in any letter case, and compressed or not."""
    wanted = re.compile(re.escape(name) + r"(\.(gz|bz2|xz))?", re.IGNORECASE)
    found = sorted(p for p in path.parent.iterdir() if wanted.fullmatch(p.name) and p.is_file())
    return Report(found[0]) if found else None


class Estimates:
    """The parameters and derived quantities, with their SDs, under the labels of 3.30."""

    def __init__(self, report: Report) -> None:
        self.value: dict[str, float] = {}
        self.sd: dict[str, float] = {}
        parameters = report.table("PARAMETERS", column="label")
        self.labels = parameters.words("label")
        parameters = parameters.only([label.startswith("SR_") for label in self.labels])
        self.of_curve = parameters.words("label")
        derived = report.table("DERIVED_QUANTITIES", column="label", end=LAST_NAMED_ROW)
        self.basis = derived.heading
        wanted = re.compile(rb"\s*((SSB|SPB|Recr|F|ForeCatch)_|\w+_MSY\s)")
        derived = derived.only([bool(wanted.match(line)) for line in derived.lines])
        for table, sd in ((parameters, "parm_stdev"), (derived, "stddev")):
            labels = [self.modern(label) for label in table.words("label")]
            self.value |= zip(labels, table.numbers("value").tolist(), strict=True)
            self.sd |= zip(labels, np.nan_to_num(table.numbers(sd)).tolist(), strict=True)

    @staticmethod
    def modern(label: str) -> str:
        """A label as the later versions write it."""
        label = label.replace("SPB_", "SSB_").replace("_Unfished", "_unfished")
        old = {"TotYield_MSY": "Dead_Catch_MSY", "RetYield_MSY": "Ret_Catch_MSY"}
        return (old | {"Fstd_MSY": "annF_MSY"}).get(label, label)

    def positive(self, label: str) -> float | None:
        """None for a quantity that was not worked out, which is missing or written as 0."""
        value = self.value.get(label, 0)
        return value if value > 0 else None
