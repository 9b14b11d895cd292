"""Read one HRJ file: the Chinook Technical Committee's cohort analysis of one stock."""

import re
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.io.text import decode

BLOCKS = ("aeq_landed", "aeq_total", "landed", "total", "cohort")
_ESCAPEMENT = 0
_ESCAPEMENT_BLOCKS = 3
_CUT_SHORT = "The file looks truncated or damaged; get a whole copy."


@dataclass(frozen=True)
class Brood:
    """A brood's ages so far, and its tagged fish [block, age] by fishery number."""

    ages: range
    fisheries: dict[int, Floats]


def read_hrj(file: InputFile) -> dict[int, Brood]:
    """The broods of a stock by year. Each line is: brood, fishery, oldest age, blocks of ages."""
    broods: dict[int, Brood] = {}
    last_line: dict[int, int] = {}
    lines = decode(file).split("\n")
    if _ends_inside_a_number(lines):
        raise InputError(f"{file.name}, line {len(lines)} stops inside a number. {_CUT_SHORT}")
    for line, text in enumerate(lines, 1):
        if not (cells := text.split()):
            continue
        where = f"{file.name}, line {line}"
        year, fishery, ages, blocks = _parse(cells, where)
        brood = broods.setdefault(year, Brood(ages, {}))
        youngest = next(iter(broods.values())).ages.start
        if ages.stop != brood.ages.stop or ages.start != youngest:
            raise InputError(
                f"{where} has {len(cells)} values, which do not fit ages {youngest} to "
                f"{brood.ages.stop - 1} of brood {year}. {_CUT_SHORT}"
            )
        if fishery in brood.fisheries:
            raise InputError(f"{where} repeats fishery {fishery} of brood {year}. Keep one line.")
        brood.fisheries[fishery] = blocks
        last_line[year] = line
    if not broods:
        raise InputError(f"{file.name} is empty. {_CUT_SHORT}")
    every_fishery = {number for brood in broods.values() for number in brood.fisheries}
    for year, brood in broods.items():
        if absent := sorted(every_fishery - set(brood.fisheries)):
            raise InputError(
                f"{file.name}, line {last_line[year]}: brood {year} ends with no line for fishery "
                f"{listing(absent, 3)}. {_CUT_SHORT}"
            )
    return broods


def _ends_inside_a_number(lines: list[str]) -> bool:
    """Cohort sizes are written at one width, as in 8.25392600E+03."""
    before, last = (line.rpartition(" ")[2] for line in ["", *lines][-2:])
    return "E" in before and 0 < len(last) < len(before)


def _parse(cells: list[str], where: str) -> tuple[int, int, range, Floats]:
    try:
        year, fishery, oldest = (int(cell) for cell in cells[:3])
        values = np.array(cells[3:], dtype=np.float64)
    except ValueError:
        if marked := next((cell for cell in cells if re.search(r"\d[,;'\u2019]\d", cell)), None):
            raise InputError(
                f"{where} has '{marked}'. Write the file as the Committee's program does, with "
                "spaces between numbers, decimal points and no grouping."
            ) from None
        raise InputError(
            f"{where} is not a brood, a fishery and an age followed by numbers. {_CUT_SHORT}"
        ) from None
    count = _ESCAPEMENT_BLOCKS if fishery == _ESCAPEMENT else len(BLOCKS)
    if values.size % count:
        raise InputError(f"{where} has {values.size} values for {count} blocks. {_CUT_SHORT}")
    if (bad := values[~np.isfinite(values) | (values < 0)]).size:
        raise InputError(f"{where} has the value {bad[0]:g}; numbers of fish must be 0 or more.")
    ages = range(oldest + 1 - values.size // count, oldest + 1)
    return year, fishery, ages, values.reshape(count, len(ages))
