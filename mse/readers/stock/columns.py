"""Say what each strand of a table holds, and lay it out by year and age."""

from dataclasses import dataclass, replace

import numpy as np

from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.spans import age_span, year_span
from mse.io.naming import how_to_name
from mse.readers.stock.headings import Meaning, is_spread, meaning_of, words_of
from mse.readers.stock.layouts import Layout, is_number
from mse.readers.stock.raw import YearAgeTable, observed, require_size
from mse.readers.stock.strands import Cell, Strand, strands_of
from mse.readers.stock.units import KILOGRAMS, bracketed_unit

CATCHES = ("catch", "landings", "discards")
_SERIES = (*CATCHES, "index", "effort")
ERRORS = ("sd", "cv", "sample_size", "timing")


@dataclass(frozen=True)
class Column:
    """A strand with its meaning settled."""

    layout: Layout
    strand: Strand
    meaning: Meaning
    is_part: bool
    """Whether its name is that of a part of one fleet's catch, such as a market grade."""

    @property
    def by_age(self) -> bool:
        """Whether its cells have ages."""
        return self.strand.cells[0].age is not None

    @property
    def source(self) -> str:
        """Its name in messages."""
        words = " ".join(filter(None, (self.strand.name, self.strand.heading)))
        return f"{self.layout.source} ({words})" if words else self.layout.source

    @property
    def handle(self) -> str:
        """Its name in the option `holds`."""
        table = self.layout.sheet.tab or self.layout.source
        is_alone = self.layout.across or not self.strand.heading
        return table if is_alone else f"{table}:{self.strand.heading}"

    @property
    def series(self) -> str:
        """The name of its fleet or survey in lower case; empty if it has none."""
        return "" if self.is_part else self.meaning.name.casefold()

    def value(self, cell: Cell) -> float:
        """The number in a cell; NaN if it is missing."""
        if cell.column is None:
            return 1.0
        what = self.strand.heading or "a value"
        where = f"{self.layout.source}, line {cell.row.line}"
        return observed(self.layout.sheet.number(cell.row, cell.column, what), where, what)

    def grid(self, by_age: bool = True, repeats: bool = False) -> YearAgeTable:
        """With `repeats`, one value may stand on several rows, as effort beside each age."""
        cells, source = self.strand.cells, self.source
        labels = {cell.year for cell in cells if cell.year is not None}
        years = year_span(min(labels), max(labels), source) if labels else None
        ages = self._ages() if by_age and self.by_age else None
        require_size(len(years or ()), len(ages or ()), 1, source)
        places = ((cell.row, cell.column) for cell in cells if cell.column is not None)
        self.layout.sheet.require_plain_marks(places, self.strand.heading or "a value")
        values = np.full((len(years or [0]), len(ages or [0])), np.nan)
        lines = np.zeros(values.shape, dtype=np.int64)
        for cell in cells:
            y = cell.year - years.start if years and cell.year is not None else 0
            a = cell.age - ages.start if ages and cell.age is not None else 0
            value = self.value(cell)
            if repeats and (np.isnan(value) or value == values[y, a]):
                continue
            if lines[y, a]:
                place = [f"year {cell.year}"] * bool(years) + [f"age {cell.age}"] * bool(ages)
                raise InputError(
                    f"{self.layout.source}, line {cell.row.line} gives "
                    f"{self.strand.heading or 'a value'} for {', '.join(place)} again, after line "
                    f"{lines[y, a]}. Keep one, or add a column named fleet or survey. "
                    f"{how_to_name('COLUMN:fleet')}".rstrip()
                )
            values[y, a], lines[y, a] = value, cell.row.line
        plus = bool(ages) and any(cell.plus for cell in cells)
        return YearAgeTable(source, values, years, ages, plus, self.meaning.unit)

    def _ages(self) -> range:
        labels = {cell.age for cell in self.strand.cells if cell.age is not None}
        ages = age_span(min(labels), max(labels), self.source)
        for cell in self.strand.cells:
            if cell.plus and cell.age != ages[-1]:
                raise InputError(
                    f"{self.source} has the plus group {cell.age}+, and also age {ages[-1]}. "
                    "Use one plus group for all years."
                )
        if (gaps := set(ages) - labels) and self.meaning.quantity != "index":
            raise InputError(f"{self.source} has no age {format_years(gaps)}. Add it.")
        return ages


def subject_of(layout: Layout, by_age: bool = True) -> Meaning:
    """What a table's name says."""
    return meaning_of(layout.label, by_age, is_title=True)


def is_survey(subject: Meaning) -> bool:
    """Whether a table is of indices other than a fleet's catch rates."""
    return subject.quantity == "index" and not subject.name.startswith("cpue")


def columns_of(layout: Layout) -> list[Column]:
    """Every strand. One that names no quantity takes the table's, unless another has named it."""
    strands = strands_of(layout)
    own = [meaning_of(s.heading, s.cells[0].age is not None) for s in strands]
    columns = []
    for strand, meaning in zip(strands, own, strict=True):
        by_age = strand.cells[0].age is not None
        subject = _subject(layout, by_age)
        rivals = {
            other.quantity
            for s, other in zip(strands, own, strict=True)
            if (s.cells[0].age is not None) == by_age
        }
        quantity = meaning.quantity
        is_se = quantity == "remark" and "se" in words_of(strand.heading)
        if subject.quantity in ERRORS and subject.of and (is_se or quantity in ("", subject.of)):
            # A table of errors has the headings of the table that it describes.
            meaning = replace(meaning, quantity=subject.quantity, of=subject.of)
            columns.append(Column(layout, strand, meaning, False))
            continue
        if is_survey(subject) and quantity in CATCHES and "index" not in rivals:
            quantity = "index"
        elif subject.quantity.endswith("_weight") and quantity == "weight":
            quantity = subject.quantity
        elif not quantity and not meaning.name:
            quantity = subject.quantity or ("catch" if by_age and not any(rivals) else "")
            quantity = "" if quantity in rivals else quantity
        elif not quantity and subject.quantity in _SERIES and not rivals & set(_SERIES):
            quantity = "" if layout.across == "age" else subject.quantity
        is_beside = strand is not strands[0] or sum(is_spread(m.name) for m in own) > 1
        if quantity == "index" and is_spread(meaning.name) and is_beside:
            quantity = "remark"
        is_odd = is_number(strand.heading) and not strand.heading.isdecimal()
        if is_odd and quantity in _SERIES and not layout.keys.keys() & {"label", "length"}:
            raise InputError(
                f"{layout.sheet.where(layout.sheet.rows[layout.at])}: a column is headed "
                f"'{strand.heading}', which is no year or age. Write years as "
                "2001, and ages as 4 or 10+."
            )
        if "length" in layout.keys and quantity != "remark":
            quantity = "sample" if not meaning.name and meaning.measure != "weight" else ""
        meaning = replace(meaning, quantity=quantity, name=strand.name or meaning.name)
        is_catch = subject.quantity in CATCHES and bool({quantity, meaning.of} & {*CATCHES})
        if is_catch:
            meaning = replace(meaning, name=meaning.name or subject.name)
        if subject.quantity and subject.quantity in (quantity, meaning.of):
            meaning = replace(
                meaning,
                name=meaning.name or subject.name,
                unit=meaning.unit or subject.unit,
                measure=meaning.measure or subject.measure,
            )
        takes_unit = quantity in _SERIES or quantity.endswith("weight")
        if not meaning.unit and takes_unit and len({m.quantity for m in own}) == 1:
            meaning = replace(meaning, unit=bracketed_unit(layout.title))
        if quantity.endswith("weight") and meaning.unit not in KILOGRAMS:
            meaning = replace(meaning, unit="")
        columns.append(Column(layout, strand, meaning, "grade" in words_of(layout.heading("name"))))
    return columns


def _subject(layout: Layout, by_age: bool) -> Meaning:
    """From a column of survey names, the table's name, or its title."""
    subject = subject_of(layout, by_age)
    if {"survey", "index"} & set(words_of(layout.heading("name"))):
        return replace(subject, quantity="index")
    if subject.quantity in ("", "remark"):
        title = meaning_of(layout.title, by_age, is_title=True)
        quantity = "" if title.quantity in ("remark", "sample") else title.quantity
        return Meaning(quantity, "", "", "")
    return subject
