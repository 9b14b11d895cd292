"""Turn a document into the files of a report."""

import pandas as pd

from mse.core.garbage import collecting_only_new
from mse.reporting.chart import Chart
from mse.reporting.document import Document
from mse.reporting.page import render_page
from mse.results.folder import PAGE_NAME

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def frames_of(document: Document) -> dict[str, pd.DataFrame]:
    """Every table by name, and for each with published values, the two side by side."""
    frames = {}
    for table in document.tables():
        frames[table.name] = table.frame
        if table.published is not None:
            both = table.frame[list(table.keys)].copy()
            for column in table.published.columns:
                if column in table.frame:
                    both[column] = table.frame[column]
                both[f"published_{column}"] = table.published[column]
            frames[f"{table.name}-beside-published"] = both
    return frames


def report_files(document: Document, page: bool = True, figures: str = "png") -> dict[str, bytes]:
    """The content of each file by its path in the folder. Without `page`, the tables alone.

    `figures` may name a format to write besides PNG.
    """
    files = {f"tables/{name}.csv": csv_bytes(frame) for name, frame in frames_of(document).items()}
    if page:
        with collecting_only_new():
            pictures = {figure.name: png(figure) for figure in document.figures()}
        files |= {f"figures/{name}.png": content for name, content in pictures.items()}
        if figures != "png":
            from mse.reporting.drawing import picture

            files |= {
                f"figures/{c.name}.{figures}": picture(c, figures) for c in document.figures()
            }
        files[PAGE_NAME] = render_page(document, pictures).encode()
    return files


def png(chart: Chart) -> bytes:
    """Draw a chart. Only a report with figures loads matplotlib."""
    from mse.reporting.drawing import picture

    return picture(chart)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV at full precision."""
    safe = frame.rename(columns=_inert)
    for column in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[column]):
            safe[column] = safe[column].map(_inert)
    return safe.to_csv(index=False, lineterminator="\n").encode()


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\r\n", "\n").replace("\r", "\n")  # a bare return would go unquoted
    return f"'{text}" if cell.startswith(_FORMULA_STARTS) else text
