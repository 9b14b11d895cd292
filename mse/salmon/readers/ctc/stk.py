"""Read an STK file: the base period of the Pacific Salmon Commission's Chinook Model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.core.parameters import Several, require_unique
from mse.io.cells import Row
from mse.io.text import decode
from mse.readers.stock.free_format import Words, values_in

YOUNGEST_AGE = 2
_LINES_ABOVE_RATES = 3  # cohort size, maturation rate and adult equivalent
_LAYOUT = (
    "A stock is a line with its code, then lines by age of cohort sizes, maturation rates, adult "
    "equivalents, and each fishery's exploitation rates."
)

StkFisheries = Annotated[Several[int], Field(min_length=1)]


@dataclass(frozen=True)
class BaseStocks:
    """The stocks of an STK file."""

    name: str
    stocks: tuple[str, ...]
    ages: tuple[int, ...]
    values: Floats
    """[stock, line, age]"""

    def cohort(self, stocks: Sequence[str]) -> Floats:
        """Fish before natural mortality [stock, age]."""
        return self._of(stocks)[:, 0]

    def maturation(self, stocks: Sequence[str]) -> Floats:
        """[stock, age]"""
        return self._of(stocks)[:, 1]

    def rates(self, stocks: Sequence[str], fisheries: Sequence[int]) -> Floats:
        """The exploitation rates of some fisheries, numbered from 1, added up [stock, age]."""
        rates = self._of(stocks)[:, _LINES_ABOVE_RATES:]
        for number in (n for n in fisheries if not 1 <= n <= rates.shape[1]):
            raise InputError(
                f"{self.name} has no fishery {number}. Choose from 1 to {rates.shape[1]}."
            )
        total: Floats = rates[:, [number - 1 for number in set(fisheries)]].sum(axis=1)
        return total

    def _of(self, stocks: Sequence[str]) -> Floats:
        place = {stock.casefold(): s for s, stock in enumerate(self.stocks)}
        for stock in (stock for stock in stocks if stock.casefold() not in place):
            raise InputError(f"{self.name} has no stock '{stock}'. {suggest(stock, self.stocks)}")
        return self.values[[place[stock.casefold()] for stock in stocks]]


def is_stk(file: InputFile) -> bool:
    """Whether a file is named as an STK file."""
    return file.name.lower().endswith(".stk")


def read_stk(file: InputFile) -> BaseStocks:
    """Every stock must have as many lines and ages as the first."""
    blocks: list[tuple[str, list[list[float]]]] = []
    words = Words.of(
        file.name, re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "E", decode(file))
    )  # Fortran's
    for row in words.rows:
        where, cells = words.where(row), row.cells
        if len(cells) == 1 and any(map(str.isalpha, cells[0][:2])):
            blocks.append((words.text(row), []))
            continue
        if not blocks:
            raise InputError(f"{where} comes before any stock's code. {_LAYOUT}")
        blocks[-1][1].append(_numbers(words, row))
        if len(cells) != len(first := (blocks[0][1] or blocks[-1][1])[0]):
            raise InputError(f"{where} has {len(cells)} values for {len(first)} ages. {_LAYOUT}")
    if not blocks:
        raise InputError(f"{file.name} is empty. {_LAYOUT}")
    most = max(_LINES_ABOVE_RATES + 1, *(len(lines) for _, lines in blocks))
    for code, lines in blocks:
        if len(lines) != most:
            raise InputError(
                f"{file.name}: the stock {code} has {len(lines)} lines of numbers where {most} are "
                f"needed. The file looks truncated or damaged. {_LAYOUT}"
            )
    require_unique(f"stocks in {file.name}", (code.upper() for code, _ in blocks))
    values = np.array([lines for _, lines in blocks])
    ages = tuple(range(YOUNGEST_AGE, YOUNGEST_AGE + values.shape[-1]))
    return BaseStocks(file.name, tuple(code for code, _ in blocks), ages, values)


def _numbers(words: Words, row: Row) -> list[float]:
    where = words.where(row)
    if values_in(row) < len(row.cells):
        raise InputError(f"{where} is neither a stock's code nor numbers. {_LAYOUT}")
    numbers = words.numbers(row, len(row.cells), "a value")
    for number in (n for n in numbers if not 0 <= n <= 1e12):
        raise InputError(f"{where} has the value {number:g}; it must be from 0 to 1e12.")
    return numbers
