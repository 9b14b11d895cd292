"""What the verbs that write a report return."""

from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mse.core.errors import InputError, listing, suggest
from mse.core.extras import optional
from mse.reporting.document import Document
from mse.reporting.files import frames_of
from mse.reporting.fonts import font_warnings
from mse.results.folder import OutputFolder
from mse.results.provenance import FILE_NAME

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

    def dataset(self) -> Any:
        """A run's results.h5 as an xarray Dataset, whose variables are read when they are used."""
        if self.folder is None or not (path := self.folder / FILE_NAME).is_file():
            raise InputError("Only a run has a results.h5. This report's tables are DataFrames.")
        optional("h5netcdf", "notebook", "A Dataset")
        return optional("xarray", "notebook", "A Dataset").open_dataset(path, engine="h5netcdf")

    def _repr_html_(self) -> str:
        """What a notebook shows: the answer, warnings, the first table, and what else there is."""
        first = next(iter(self.values()), pd.DataFrame())
        words = [*self.answer, *(f"Warning: {text}" for text in self.warnings)]
        rest: dict[str, Any] = {
            "Tables": self._tables,
            "Figures": self._charts,
            "Page": [self.page] if self.page else [],
        }
        lists = (f"{kind}: {text}" for kind, names in rest.items() if (text := listing(names, 40)))
        parts = [
            *(f"<p>{escape(text)}</p>" for text in words),
            first.to_html(index=False, max_rows=12),
        ]
        return "".join([*parts, *(f"<p><small>{escape(text)}</small></p>" for text in lists)])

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
