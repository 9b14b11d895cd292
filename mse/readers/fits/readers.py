"""The reader plug-ins for fits, and the choice among them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mse.core.errors import InputError, listing
from mse.core.plugins import Plugin
from mse.data.spans import AgeSpan
from mse.io.folders import files_in
from mse.io.text import decode_start
from mse.readers.fits.asap import is_asap_result, read_asap_result
from mse.readers.fits.files import start_of, unzipped
from mse.readers.fits.flr import is_stock, read_stock
from mse.readers.fits.imported import FitOptions, ImportedFit, fit_reader
from mse.readers.fits.r_binary import is_r_file, read_r_file
from mse.readers.fits.r_fits import choose_fit, choose_indices, fits_in, indices_in
from mse.readers.fits.sam import is_sam, read_sam
from mse.readers.fits.tables import is_fit_table, read_fit_tables
from mse.readers.fits.wham import read_wham
from mse.readers.stock.formats import text_format

_Text = Annotated[str, BeforeValidator(str)]
_INPUTS = {
    "lowestoft": "Lowestoft input, which `mse assess` reads",
    "asap": "ASAP's input, which `mse assess` reads; its results are in the .rdat file",
    "vpa-adapt": "VPA/ADAPT's input, which `mse assess` reads",
}
_OTHERS = {
    r"\A\s*(#.*\n\s*)*\$minAge": "SAM's settings; `mse assess sam` fits them to their data",
    r"(?im)^#V3\.\d|^#C .*(starter|control|data)|#_(styr|StartYr|Nfleets|N_Growth)": (
        "Stock Synthesis's input or side output; its results are in Report.sso"
    ),
    r"Age Structured Assessment Program": "ASAP's printed report; give its .rdat file",
    r"(?m)written with ADMB2R|^structure\(list\(": "R's text notation, but not from ASAP 3",
    r"\A# Number of parameters": "ADMB's parameters, without the stock",
}


@fit_reader("r", is_r_file)
class RFile(FitOptions):
    """A fit of SAM or WHAM, or an FLStock, in an .rds or .RData file."""

    object: _Text | None = None
    """The name of the fit, where the file holds several."""
    indices: _Text | None = None
    """An FLStock's FLIndices: an R file, or an object in the stock's own. By default, the only
    ones in that file or in the folder that is given."""
    spawning_season: Annotated[int, Field(ge=1)] | None = None
    """Of an FLStock with seasons. By default, the first with mature fish."""
    accept_unsupported: bool = False
    """Go on, with a warning, without a stock-recruit curve that mse lacks."""

    def __call__(self, path: Path) -> ImportedFit:
        found = choose_fit(top := read_r_file(path), self.object)
        if is_stock(found):
            indices = choose_indices(top, self.indices)
            return read_stock(found, indices, self.draws, self.spawning_season)
        if self.indices or self.spawning_season:
            raise InputError(f"--indices and --spawning-season are for an FLStock, not for {path}.")
        return (read_sam if is_sam(found) else read_wham)(found, self, self.accept_unsupported)


@fit_reader("asap-results", is_asap_result)
class AsapResults(FitOptions):
    """The .rdat file of ASAP 3."""

    def __call__(self, path: Path) -> ImportedFit:
        return read_asap_result(path)


@fit_reader("fit-tables", is_fit_table)
class FitTables(FitOptions):
    """A CSV table with the columns year, age, stock.n, harvest, m, mat and stock.wt."""

    mean_f_ages: AgeSpan | None = None
    """Such as 3-6, in place of those in fit.csv."""

    def __call__(self, path: Path) -> ImportedFit:
        return read_fit_tables(path, self.draws, self.mean_f_ages)


def choose_reader(path: Path, readers: Sequence[Plugin]) -> tuple[Plugin, Path, dict[str, Any]]:
    """The reader, its file, and any options that the other files of a folder give."""
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    files = files_in(path) if path.is_dir() else [path]
    found = {f: r for f in files for r in readers if f.is_file() and r.traits["matches"](f)}
    options: dict[str, Any] = {}
    if len(found) > 1:
        in_r = {file: read_r_file(file) for file in found if found[file].target is RFile}
        fits = {file: fits_in(top) for file, top in in_r.items()}
        indices = [file for file, top in in_r.items() if indices_in(top) and not fits[file]]
        found = {file: reader for file, reader in found.items() if fits.get(file, True)}
        if len(found) == len(indices) == 1 and any(map(is_stock, fits.get(next(iter(found)), ()))):
            options["indices"] = indices[0]
    if len(found) > 1:
        names = listing((file.name for file in found), 30)
        raise InputError(f"{path} holds several fits: {names}. Give one of those files.")
    if not found:
        wanted = " ".join(reader.summary for reader in readers)
        raise InputError(f"{path} {_what_else(path, files)}. One of these is wanted: {wanted}")
    ((file, reader),) = found.items()
    return reader, file, options


def _what_else(path: Path, files: Sequence[Path]) -> str:
    kinds: dict[str, list[str]] = {}
    for file in filter(Path.is_file, files):
        start = decode_start(start_of(file)[:4096])
        others = (text for pattern, text in _OTHERS.items() if re.search(pattern, start))
        if kind := next(others, "") or _INPUTS.get(text_format(file) or ""):
            kinds.setdefault(kind, []).append(file.name)
    if path.is_dir():
        found = "; ".join(f"{listing(names, 3)} ({kind})" for kind, names in kinds.items())
        found = found or listing(file.name for file in files)
        return f"holds no fit, but {found}" if found else "holds no files"
    if kinds:
        return f"is no fit, but {next(iter(kinds))}"
    return "is in no format of fits" if path.is_file() and unzipped(path) else "is empty"
