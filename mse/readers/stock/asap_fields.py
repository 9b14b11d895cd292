"""The numbers of an ASAP 3 input file, in the order in which the program reads them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.data.spans import age_span, year_span
from mse.io.text import decode
from mse.readers.stock.free_format import Words
from mse.readers.stock.raw import read_file, require_size

_TEST_VALUE = -23456
_SELECTIVITY_ROWS = 6
"""For the logistic and double logistic curves, after one row for each age."""


@dataclass(frozen=True)
class AsapFile:
    """Every field that is used or reported on, by name."""

    name: str
    years: range
    ages: range
    fields: dict[str, Floats]
    fleets: list[str]
    indices: list[str]

    def __getitem__(self, name: str) -> Floats:
        return self.fields[name]


class _Stream:
    """Each field starts on a new line, so one that is too short or too long is found at once."""

    def __init__(self, words: Words) -> None:
        self.words, self.at = words, 0
        self.fields: dict[str, Floats] = {}

    def take(self, name: str, *shape: int) -> Floats:
        rows, count, start = self.words.rows, math.prod(shape), self.at
        values: list[float] = []
        while len(values) < count and self.at < len(rows):
            row = rows[self.at]
            if len(shape) > 1 and len(row.cells) != shape[-1] > 1 and len(row.cells) % shape[-1]:
                raise InputError(
                    f"{self.words.where(row)} has {len(row.cells)} values, but a row of {name} "
                    f"needs {shape[-1]}. Look for a missing or spare value or row."
                )
            values += self.words.numbers(row, len(row.cells), name)
            self.at += 1
        if len(values) != count:
            where = self.words.where(rows[min(start, len(rows) - 1)])
            raise InputError(
                f"{where}: {name} needs {count} values, but {len(values)} follow. Look for a "
                "missing or spare value here or above."
            )
        self.fields[name] = np.array(values, dtype=np.float64).reshape(shape)
        return self.fields[name]

    def count(self, name: str, least: int = 1) -> int:
        value = float(self.take(name))
        if not (value.is_integer() and value >= least):
            where = self.words.where(self.words.rows[self.at - 1])
            raise InputError(f"{where}: {name} is {value:g}; it must be whole, {least} or more.")
        return int(value)

    def each(self, names: str, *shape: int) -> None:
        for name in names.split(", "):
            self.take(name, *shape)


def parse_asap(path: Path) -> AsapFile:
    """Read as far as the settings of the fit, and check the file's test value."""
    text = decode(read_file(path))
    version = re.search(r"(?i)ASAP\s+VERSION\s+(\d+)", text[:1000])
    if version and version[1] != "3":
        raise InputError(f"{path.name} is for ASAP {version[1]}. Save it from ASAP 3.")
    stream = _Stream(Words.of(path.name, text))
    if not stream.words.rows:
        raise InputError(f"{path.name} has only comments.")
    y, first, a, f, blocks = map(
        stream.count, ("years", "first year", "ages", "fleets", "selectivity blocks")
    )
    i = stream.count("indices", least=0)
    years, ages = year_span(first, first + y - 1, path.name), age_span(1, a, path.name)
    require_size(y, a, f + i, path.name)

    stream.take("natural mortality", y, a)
    stream.each("fecundity option, spawning time")
    stream.take("maturity", y, a)
    stream.take("weights", stream.count("weight matrices"), y, a)
    stream.take("weight pointers", 2 * f + 4)
    stream.take("fleet blocks", f * y)
    stream.take("block forms", blocks)
    stream.take("block parameters", blocks, a + _SELECTIVITY_ROWS, 4)
    stream.each("fleet start age, fleet end age", f)
    stream.take("mean F ages", 2)
    stream.each("mean F option, likelihood constants")
    stream.take("release mortality", f)
    stream.each("catch, discards", f, y, a + 1)
    stream.take("release proportion", f, y, a)
    stream.each("index units, proportion units, index weights, index month, index link", i)
    stream.each("index forms, index start age, index end age, use proportions, use index", i)
    stream.take("index parameters", i, a + _SELECTIVITY_ROWS, 4)
    stream.take("index data", i, y, a + 4)
    stream.take("phases", 8)
    stream.take("recruitment CV", y)
    stream.take("index lambda", i)
    stream.each("catch lambda, discard lambda", f)
    stream.each("catch CV, discard CV, catch sample size, discard sample size", y, f)
    stream.each("first F lambda, first F CV, F deviation lambda, F deviation CV", f)
    stream.each("first numbers lambda, first numbers CV, recruitment lambda")
    stream.each("first q lambda, first q CV, q deviation lambda, q deviation CV", i)
    stream.each("steepness lambda, steepness CV, unfished lambda, unfished CV, numbers flag")
    stream.take("first numbers", a)
    stream.take("first F", f)
    stream.take("first q", i)
    stream.each("recruitment flag, unfished stock, steepness, largest F, ignore guesses")
    stream.take("projections")
    stream.take("directed fleets", f)
    stream.take("projection data", max(stream.count("last projected year", 0) - years[-1], 0), 5)
    stream.each("MCMC, MCMC year, MCMC draws, MCMC thinning, MCMC seed")
    stream.each("AGEPRO option, AGEPRO start, AGEPRO end, R export")
    if stream.take("test value") != _TEST_VALUE:
        raise InputError(
            f"{stream.words.where(stream.words.rows[stream.at - 1])} should be ASAP's test value, "
            f"{_TEST_VALUE}. Look for a missing or spare line above."
        )
    names = [name.strip() for name in re.findall(r"(?m)^\s*#\s*\$(.*)$", text)]
    if len(set(names)) != f + i or not all(names):
        names = [f"fleet {n + 1}" for n in range(f)] + [f"index {n + 1}" for n in range(i)]
    return AsapFile(path.name, years, ages, stream.fields, names[:f], names[f : f + i])
