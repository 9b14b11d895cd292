"""Read a plain table of marks and recaptures."""

from pathlib import Path

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.core.plugins import register
from mse.data.areas import MarkRecapture
from mse.io.sniffing import headings_of
from mse.io.tables import is_total, read_strict_table
from mse.readers.areas.frame import ALL, refuse_repeats

_COUNTS = ("marked", "examined", "recaptured")


def _holds_counts(path: Path) -> bool:
    return path.is_file() and any(set(_COUNTS) <= header for header in headings_of(path))


@register("reader", "mark-recapture", matches=_holds_counts)
def read_mark_recapture(path: Path) -> MarkRecapture:
    """A CSV or Excel table of marked, examined and recaptured fish, with a row for each area."""
    table = read_strict_table(InputFile.read(path), _COUNTS, ["area"])
    areas = table.names("area") if "area" in table.columns else [ALL] * len(table.rows)
    refuse_repeats(table, areas)
    marked, examined, recaptured = (table.numbers(column) for column in _COUNTS)
    for row, area, n1, n2, m in zip(table.rows, areas, marked, examined, recaptured, strict=True):
        if is_total(area) and len(areas) > 1:
            raise InputError(f"{table.where(row)}: '{area}' is not an area. Remove such rows.")
        if m > min(n1, n2):
            fewer = f"releases ({n1:g})" if m > n1 else f"fish examined ({n2:g})"
            raise InputError(f"{table.where(row)} has more recaptures ({m:g}) than {fewer}.")
    return MarkRecapture(
        areas=tuple(areas), marked=marked, examined=examined, recaptured=recaptured
    )
