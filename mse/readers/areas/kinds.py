"""Find the tables in a folder or workbook. Their columns tell them apart, and not their names."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.io.cells import TITLE_LINES, Sheet, sheets
from mse.io.folders import table_files, unused_note
from mse.io.naming import how_to_name
from mse.io.sniffing import headings_of
from mse.io.tables import REMARKS, Table, column_name, refuse_unknown_columns, table_under

_REMARKS = (*REMARKS, "description", "flag")
_KEYS = {"year", "season", "area", "age", "gear", "programme", "release_area", "from_area"}


class _Kind(NamedTuple):
    """Columns, each list as one text."""

    required: str
    optional: str


_KINDS = {
    "catch": _Kind("year catch", "area gear season"),
    "weight": _Kind("age weight", "year season area"),
    "catch_weight": _Kind("age catch_weight", "year season area"),
    "maturity": _Kind("age maturity", "year"),
    "natural_mortality": _Kind("age natural_mortality", "year"),
    "counted": _Kind("age counted", "year area"),
    "selectivity": _Kind("age selectivity", "year area gear"),
    "landed": _Kind("age landed", "year area gear discarded"),
    "ages": _Kind("year age proportion", "area gear season sample_size sd first_age last_age"),
    "index": _Kind("year index sd", "series area season timing age"),
    "biomass": _Kind("year biomass sd", "series area season timing"),
    "releases": _Kind("year age released", "programme release_area season"),
    "recaptures": _Kind(
        "year age recaptured",
        "programme release_area release_year release_season recapture_area gear season",
    ),
    "searched": _Kind("year searched", "programme area gear season"),
    "programmes": _Kind("reporting", "programme deaths loss after_movement"),
    "movement": _Kind("from_area to_area probability", "season age"),
    "covariate": _Kind("year covariate", ""),
    "parameters": _Kind("parameter", "value low high sd"),
    "weights": _Kind("data weight", ""),
}


def _kinds_of(header: set[str]) -> list[str]:
    return [name for name, kind in _KINDS.items() if set(kind.required.split()) <= header]


def holds_area_tables(path: Path) -> bool:
    """Whether any table is one that only this reader knows."""
    for header in (
        header for file in table_files(path, or_no_suffix=True) for header in headings_of(file)
    ):
        kinds = set(_kinds_of(header))
        if kinds & {"releases", "recaptures", "movement"} or (
            "area" in header and ("biomass" in kinds or ("catch" in kinds and "gear" in header))
        ):
            return True
    return False


def find_tables(path: Path) -> tuple[dict[str, Table], list[str]]:
    """The tables by kind, and notes on what else is there. One table may be of several kinds."""
    found: dict[str, Table] = {}
    used = set()
    for file in table_files(path, or_no_suffix=True):
        for kinds, table in _tables_in(InputFile.read(file, file.name)):
            for kind in kinds:
                if kind in found:
                    raise InputError(
                        f"{found[kind].sheet.name} and {table.sheet.name} both hold a table of "
                        f"{kind}. Join them, or leave one out with --holds {file.name}:nothing."
                    )
                found[kind] = table
            used.add((file.name, table.sheet.tab))
    return found, unused_note(path, used, "COLUMN:year")


def _tables_in(file: InputFile) -> Iterator[tuple[list[str], Table]]:
    strange: list[tuple[str, list[str]]] = []
    for sheet in map(Sheet.named_in_full, sheets(file)):
        headers = [[column_name(cell) for cell in row.cells] for row in sheet.rows[:TITLE_LINES]]
        # Split at spaces, a line of prose may well hold the names of some columns.
        prose = sheet.delimiter == " "
        at = next((n for n, h in enumerate(headers) if _is_header(h, prose)), None)
        if at is None:
            keyed = (h for h in headers if not prose and len(h) > 1 and _KEYS.intersection(h))
            strange += [(sheet.name, header) for header in keyed][:1]
            continue
        yield _kinds_of(set(headers[at])), _table(sheet, at, headers[at])
        if sheet.delimiter:
            return
    for name, header in strange:
        nearest = max(_KINDS.values(), key=lambda kind: _likeness(kind, header))
        lacking = [column for column in nearest.required.split() if column not in header]
        raise InputError(
            f"{name} has the columns {listing(filter(None, header), 12)}, which make no table that "
            f"mse knows. The nearest also needs {listing(map(repr, lacking))}. "
            + how_to_name(f"COLUMN:{next(iter(lacking), 'NAME')}")
        )


def _is_header(header: list[str], prose: bool) -> bool:
    kinds = _kinds_of(set(header))
    return len(header) > 1 and bool(kinds) and not (prose and set(header) - set(_columns(kinds)))


def _likeness(kind: _Kind, header: list[str]) -> float:
    required, words = kind.required.split(), "_".join(header)
    begun = sum(column[:5] in words for column in required if column not in _KEYS)
    return 3 * begun + len(set(header) & {*required, *kind.optional.split()}) - len(required) / 10


def _columns(kinds: list[str]) -> list[str]:
    return [column for kind in kinds for column in " ".join(_KINDS[kind]).split()]


def _table(sheet: Sheet, at: int, header: list[str]) -> Table:
    """Any column but a remark must be known: a misnamed key would change the numbers unseen."""
    known = _columns(_kinds_of(set(header)))
    refuse_unknown_columns(sheet.where(sheet.rows[at]), header, known, _REMARKS)
    return table_under(sheet, at)
