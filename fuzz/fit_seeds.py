"""Other programs' fits, for `mse import`, and the damage that suits R's binary format."""

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from random import Random

from fuzz.seed import Seed, written
from mse.readers.fits.files import unzipped
from tests.support import ss3_files

IMPORT = "import"
"""Stands in a seed for the method."""
_OURS = Path(__file__).parents[1] / "tests" / "imports" / "files"
_OBJECTS = {
    "sam.RData": ("one", "two", "smoothed"),
    "wham.RData": ("old", "new"),
    "flr.RData": ("iterations", "seasons", "areas", "rates"),
}
_PUBLIC = {
    "sam": "sam-yellowtail-snema/SAMfit.RData",
    "wham": "wham-yellowtail/fit.rds",
    "asap": "asap-results/SNEMAYT_ASAP.RDAT",
    "flr": "flr-stocks/cod_10_iterations.rds",
}
_TABLES = {
    "stock.csv": "year,age,stock.n,m,mat,stock.wt,m.spwn,harvest.spwn\n"
    + "".join(f"{y},{a},{y // a},0.2,{a / 4},{a},0,0\n" for y in (2000, 2001) for a in (1, 2, 3)),
    "fleets.csv": "fleet,year,age,harvest,catch.n,landings.n,catch.wt\n"
    "A,2000,2,0.2,9,5,2\nA,2001,2,0.3,8,8,2\nB,2001,3,0.1,4,4,3\n",
    "surveys.csv": "survey,year,age,index,timing\nQ,2000,1,4,0.5\nQ,2001,2,3,0.5\nE,2001,,9,0\n",
    "by-year.csv": "year,ssb\n2000,3000\n2001,3000\n",
    "fit.csv": "name,value\nminfbar,2\nmaxfbar,3\nfish,1000\n",
}
_INTEGERS = (0, 1, 2, 3, 5, 13, 14, 16, 19, 254, 255, 1000, -1, -(2**31), 2**31 - 1)
_DOUBLES = (0, 1, 2, 0.5, -1, 1000, 1e-300, 1e300, float("inf"), -float("inf"), float("nan"))


def fit_seeds(scratch: Path) -> Iterator[Seed]:
    """R's files are unzipped, so that damage reaches their objects."""

    def seed(name: str, files: dict[str, str | bytes], **options: str) -> Seed:
        folder = written(scratch / f"import-{name}", files)
        return Seed(folder.name, folder, "", {IMPORT: {"draws": 2, **options}})

    for file, names in _OBJECTS.items():
        for name in names:
            yield seed(f"{Path(file).stem}-{name}", {file: unzipped(_OURS / file)}, object=name)
    yield seed("zipped", {n: (_OURS / n).read_bytes() for n in ("stock.rds", "indices.rds")})
    yield seed("asap", {"asap.rdat": (_OURS / "asap.rdat").read_bytes()})
    yield seed("tables", dict(_TABLES))
    yield seed("ss3", {"Report.sso": ss3_files.report()})
    for name, file in _PUBLIC.items() if (root := os.environ.get("MSE_PUBLIC_DATA")) else ():
        yield seed(f"public-{name}", {Path(file).name: unzipped(Path(root or "", file))})


def damaged_r_file(content: bytes, rng: Random) -> tuple[bytes, str]:
    """Some of its numbers replaced. Strings put them at any offset, so they are sought by their
    opening bytes: zeros for an integer, and a usual exponent for a double."""
    changed, said = bytearray(content), []
    for _ in range(rng.choice((1, 3, 10))):
        is_double = rng.random() < 0.7
        opening = rng.choice((b"\x3f", b"\x40", b"\xbf")) if is_double else b"\0\0\0"
        if (at := changed.find(opening, rng.randrange(len(changed)))) >= 0:
            value = rng.choice(_DOUBLES if is_double else _INTEGERS)
            packed = struct.pack(">d" if is_double else ">i", value)
            changed[at : at + len(packed)] = packed
            said.append(f"{value} at byte {at}")
    return bytes(changed), ", ".join(said)
