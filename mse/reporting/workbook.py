"""A run as an Excel workbook: the answer, what the names mean, and a sheet for each table."""

import io
import math
import re
from typing import Any

import pandas as pd

from mse.reporting.document import Document
from mse.reporting.families import families
from mse.reporting.files import frames_of
from mse.reporting.series import bands, drawn_iterations
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.measures import measures

_MOST_ROWS, _LONGEST_NAME, _LONGEST_TEXT = 1_048_575, 31, 32_767
_MOST_YEARLY_CELLS = 150
"""Of points times procedures."""
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def workbook_file(results: Results, document: Document) -> tuple[bytes, list[str]]:
    """Its content, and warnings of what it cannot hold."""
    from openpyxl import Workbook

    frames, warnings = frames_of(document), []
    if len(results.points) * len(results.axes["procedure"]) <= _MOST_YEARLY_CELLS:
        frames["by-year"], sample = _by_year(results)
        warnings += [f"The sheet by-year is a sample.{sample}"] * bool(sample)
    else:
        warnings.append("The run is too large for a sheet by year. mse.read gives any variable.")
    warnings += [
        f"Excel holds only the first {_MOST_ROWS:,} rows of {name}. Its CSV file has them all."
        for name, frame in frames.items()
        if len(frame) > _MOST_ROWS
    ]
    lines = [*document.answer, *document.warnings, *warnings, document.description]
    lines += [f"{name}: {text}" for name, text in document.facts.items()]
    lines.append("A column that ends in mc_se holds a Monte Carlo standard error.")
    summary = pd.DataFrame({document.title: list(filter(None, lines))})
    book = Workbook(write_only=True)
    for name, frame in {"summary": summary, "names": _names(results), **frames}.items():
        if len(frame):
            _write(book.create_sheet(name[: _LONGEST_NAME - 1]), frame.head(_MOST_ROWS))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue(), warnings


def _names(results: Results) -> pd.DataFrame:
    words = Words(results)
    cases = dict.fromkeys(
        point.labels["case"] for point in results.points if "case" in point.labels
    )
    names = {"procedure": results.axes["procedure"] if results.managed else (), "case": cases}
    rows = [
        (kind, name, *say(str(name)))
        for kind, some in (names | {"metric": measures(results)}).items()
        if (say := words.of_column(kind))
        for name in some
    ]
    return pd.DataFrame(rows, columns=["kind", "name", "label", "description"])


def _by_year(results: Results) -> tuple[pd.DataFrame, str]:
    family, frames, sample = families().get(results.provenance.family), [], ""
    for view in results.each_point() if results.managed else ():
        drawn, sample = drawn_iterations(view)
        for name in view.axes["procedure"]:
            for series in (family.series(drawn, [name]) if family else {}).values():
                rows = bands(series.years, series.values[0])
                keys = {**view.labels, "procedure": name, "quantity": series.label}
                frames.append(pd.DataFrame(keys, rows.index).join(rows).assign(units=series.units))
    return pd.concat(frames) if frames else pd.DataFrame(), sample


def _write(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    is_prose = len(frame.columns) == 1

    def cell(value: Any, is_heading: bool = False) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value if math.isfinite(value) else str(value)
        if not value:
            return None
        made = WriteOnlyCell(sheet, _UNWRITABLE.sub(" ", value)[:_LONGEST_TEXT])
        made.data_type = "s"  # or text that starts with = would be a formula
        if value.startswith(("=", "+", "-", "@")):
            made.quotePrefix = True  # so that it stays text when it is edited
        if is_heading:
            made.font = Font(bold=True)
        if is_prose:
            made.alignment = Alignment(wrap_text=True, vertical="top")
        return made

    for n, (name, values) in enumerate(frame.head(100).items(), 1):
        longest = max(len(text) for text in (name, *values) if isinstance(text, str))
        width = 120 if is_prose else min(max(longest + 3, 12), 60)
        sheet.column_dimensions[get_column_letter(n)].width = width
    sheet.freeze_panes = "A2"
    if not is_prose:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(frame.columns))}{len(frame) + 1}"
    sheet.append([cell(str(name), is_heading=True) for name in frame.columns])
    for row in frame.itertuples(index=False):
        sheet.append([cell(value) for value in row])
