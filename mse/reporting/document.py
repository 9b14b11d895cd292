"""What a report is made of, before it becomes files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mse.reporting.chart import Chart
from mse.reporting.words import Words


@dataclass(frozen=True)
class Table:
    """A tidy table, written whole to tables/NAME.csv."""

    name: str
    caption: str
    frame: pd.DataFrame
    keys: Sequence[str] = ()
    """The columns that identify a row."""
    shown: Mapping[str, str] | None = None
    """The columns on the page besides the keys, with their headings. By default, all."""
    published: pd.DataFrame | None = None
    """Published values of some columns, row for row with `frame`."""
    source: str = ""
    open: bool | None = None
    """Whether the page shows it unfolded. By default, only a short one is."""
    view_of: str = ""
    """The table whose numbers this one lays out anew. A view is on the page alone."""
    groups: Mapping[str, str] = field(default_factory=dict)
    """By column, a heading that it shares with its neighbours."""
    rivals: Sequence[Sequence[str]] = ()
    """Sets of columns, of which the page marks the lowest in each row."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """By column, what its heading says on hover."""


@dataclass(frozen=True)
class Section:
    """Paragraphs, figures and tables under one heading."""

    heading: str
    items: Sequence[str | Chart | Table]
    folded: bool = False
    """Whether it is closed at first. Folded sections come last, after any explorer."""


@dataclass(frozen=True)
class Explorer:
    """What the page needs to question a run. `data` is None for a run that is too large."""

    data: dict[str, Any] | None
    numbers: bytes = b""
    thinned: str = ""
    shortlist: Table | None = None


@dataclass(frozen=True)
class Document:
    """A report. It opens with its warnings and its answer."""

    title: str
    description: str
    answer: Sequence[str]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    words: Words | None = None
    """Labels for the names in its tables."""
    explorer: Callable[[], Explorer] | None = None

    def tables(self) -> Iterator[Table]:
        """Every table that is written to a file, in order."""
        items = (item for section in self.sections for item in section.items)
        return (item for item in items if isinstance(item, Table) and not item.view_of)

    def figures(self) -> Iterator[Chart]:
        """Every figure, in order."""
        return (item for s in self.sections for item in s.items if isinstance(item, Chart))
