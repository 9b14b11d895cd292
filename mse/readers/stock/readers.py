"""The reader plug-ins for stock files. One function names a path's format, so only one matches."""

from collections.abc import Callable
from pathlib import Path

from mse.core.errors import InputError, listing
from mse.core.plugins import register
from mse.data.stock import StockData
from mse.io.folders import files_in, unused_note
from mse.readers.areas.kinds import holds_area_tables
from mse.readers.stock.adapt import read_adapt
from mse.readers.stock.asap import read_asap
from mse.readers.stock.assembly import assemble
from mse.readers.stock.formats import text_format
from mse.readers.stock.lowestoft import read_lowestoft
from mse.readers.stock.options import StockOptions, TableOptions
from mse.readers.stock.raw import RawStock
from mse.readers.stock.table_files import is_stock_table, read_tables

_WHOLE_FILES = ("vpa-adapt", "asap")


def format_of(path: Path) -> str | None:
    """The name of the reader. In a folder, Lowestoft files come first and tables last."""
    is_folder = path.is_dir()
    if holds_area_tables(path):
        return None
    found = {text_format(file) for file in (files_in(path) if is_folder else [path])}
    name = next((name for name in ("lowestoft", *_WHOLE_FILES) if name in found), None)
    return name or ("tables" if is_stock_table(path, claims_faulty=True) else None)


def _matches(name: str) -> Callable[[Path], bool]:
    return lambda path: format_of(path) == name


def _whole_files(path: Path) -> list[Path]:
    """The files that each hold a whole stock."""
    files = files_in(path) if path.is_dir() else [path]
    return [file for file in files if text_format(file) in _WHOLE_FILES]


def _read_one(path: Path, read: Callable[[Path], RawStock]) -> RawStock:
    if not path.is_dir():
        return read(path)
    files = _whole_files(path)
    if len(files) != 1:
        raise InputError(
            f"{path} holds several stocks or versions: {listing(file.name for file in files)}. "
            "Give one of those files."
        )
    held = read(files[0])
    held.notes.insert(0, f"Read: {files[0].name}.")
    held.notes += unused_note(path, [(files[0].name, "")])
    return held


@register("reader", "lowestoft", matches=_matches("lowestoft"))
class Lowestoft(StockOptions):
    """Lowestoft (ICES) files: an index file, or a folder of cn, cw, sw, nm, mo, pf, pm and survey
    files."""

    def __call__(self, path: Path) -> StockData:
        held = read_lowestoft(path, self)
        if others := _whole_files(path):
            held.notes.append(
                f"The folder also holds {listing(file.name for file in others)}. To use such a "
                "file and its settings, give it in place of the folder."
            )
        return assemble(held, self)


@register("reader", "vpa-adapt", matches=_matches("vpa-adapt"))
class VpaAdapt(StockOptions):
    """An input file of NOAA's VPA/ADAPT."""

    def __call__(self, path: Path) -> StockData:
        return assemble(_read_one(path, read_adapt), self)


@register("reader", "asap", matches=_matches("asap"))
class Asap(StockOptions):
    """An input file of ASAP 3."""

    def __call__(self, path: Path) -> StockData:
        return assemble(_read_one(path, read_asap), self)


@register("reader", "tables", matches=_matches("tables"))
class Tables(TableOptions):
    """CSV or Excel tables of catch, effort, indices and biology by year and age, long or wide: a
    file, a workbook or a folder."""

    def __call__(self, path: Path) -> StockData:
        return assemble(read_tables(path, self), self)
