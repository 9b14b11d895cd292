"""What the verbs that write a report return."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.core.errors import InputError, suggest
from mse.reporting.document import Document
from mse.reporting.files import frames_of
from mse.reporting.fonts import font_warnings
from mse.results.folder import OutputFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outcome(Mapping[str, pd.DataFrame]):
    """A report's tables by name, as in `outcome["metrics"]`, and its words."""

    answer: list[str]
    """The sentences that open the report."""
    warnings: list[str]
    notes: list[str]
    folder: Path | None
    """Where the report was written, if it was."""
    page: Path | None
    """Its report.html."""

    def __init__(self, document: Document, folder: OutputFolder | None, page: bool = True) -> None:
        self._tables = frames_of(document)
        self._charts = {chart.name: chart for chart in document.figures()}
        self.answer = list(document.answer)
        self.warnings = list(document.warnings)
        if folder and page:
            self.warnings += font_warnings(t for chart in document.figures() for t in chart.texts())
        self.notes = list(document.notes)
        self.folder = folder.path if folder else None
        self.page = folder.page if folder and page else None

    def figure(self, name: str) -> "Figure":
        """One of the report's figures, by the name of its file, as a matplotlib figure."""
        from mse.reporting.drawing import figure

        if name not in self._charts:
            raise InputError(f"There is no figure '{name}'. {suggest(name, self._charts)}")
        return figure(self._charts[name])

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"There is no table '{name}'. {suggest(name, self._tables)}")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        warned = f", warnings={self.warnings}" * bool(self.warnings)
        return f"Outcome(folder={self.folder}, tables={list(self)}{warned})"
