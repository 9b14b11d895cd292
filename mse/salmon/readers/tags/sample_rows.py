"""The rows of a simulation's files, and the arrays that they fill."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, known_mean, ratio
from mse.core.errors import InputError, listing
from mse.core.labelled import Axes, shape_of
from mse.core.parameters import format_years, require_span
from mse.io.columns import Columns, find_header, group_rows
from mse.io.tables import describe_cell
from mse.salmon.readers.tags.counts import over_brood

SAMPLE_KEYS = (
    "run_id", "iteration", "year", "sample", "period", "fishery", "rate", "run_type", "stock",
    "stock_number",
)  # fmt: skip
MATURATION_KEYS = ("run_id", "iteration", "year", "stock", "stock_number")
CATCH_BLOCKS = (
    "untagged_cohort", "untagged_catch", "untagged_incidental",
    "tagged_cohort", "tagged_catch", "tagged_incidental", "aeq",
)  # fmt: skip
_YOUNGEST = 2
_MOST = 10**6
_MOST_FISH = 1e15


@dataclass(frozen=True)
class Rows:
    text: Columns
    keys: dict[str, Ints]
    values: Floats
    """The columns after the keys [row, column]."""
    headings: Sequence[str]

    @classmethod
    def read(cls, path: Path, keys: Sequence[str]) -> "Rows":
        header = find_header(path, lambda names: sum(map(bool, names)) > len(keys) + 1)
        if header is None or header.names[2].isdigit():
            raise InputError(
                f"{path} needs a line of headings, then {listing(keys, 10)} and a column per age."
            )
        width = max(n for n, name in enumerate(header.names) if name) + 1
        others = [f"column {n + 1}" for n in range(len(keys), width)]
        text = header.read({name: n for n, name in enumerate([*keys, *others])})
        values = np.array([text.numbers(name) for name in others]).T
        for name, column in zip(others, values.T, strict=True):
            text.refuse(~(column >= 0), name, "; it must be a number, 0 or more.")
            text.refuse(column > _MOST_FISH, name, ", which is too many fish.")
        whole = [k for k in keys if k not in ("run_id", "rate", "run_type", "stock")]
        numbers = {key: text.integers(key, 0, _MOST) for key in whole}
        group, first = group_rows(numbers.values())
        for n in np.flatnonzero(first[group] != np.arange(len(group)))[:1]:
            earlier = text.lines[first[group[n]]]
            raise InputError(f"{path}, line {text.lines[n]} repeats line {earlier}. Keep one.")
        return cls(text, numbers, values, header.names[len(keys) : width])

    def cells(self, axes: Axes, rows: Ints | Bools) -> tuple[Ints, ...]:
        for key, labels in axes.items():
            if not np.isin(self.keys[key][rows], labels).all():
                self.text.refuse(~np.isin(self.keys[key], labels), key, ", which has no samples.")
        return tuple(np.searchsorted(labels, self.keys[key][rows]) for key, labels in axes.items())


@dataclass(frozen=True)
class Layout:
    """What all the samples of a file share."""

    axes: Axes
    ages: tuple[int, ...]
    stocks: tuple[str, ...]
    run_types: tuple[str, ...]
    maturation_period: Ints
    rate: Floats
    """Of sampling [row]."""

    @classmethod
    def of(cls, samples: Rows) -> "Layout":
        keys, text = samples.keys, samples.text
        names = ("year", "period", "fishery", "stock_number")
        axes = {name: np.unique(keys[name]).tolist() for name in names}
        for name in ("year", "period"):
            require_span(f"{text.name}: {name}", axes[name])
        if len(axes["fishery"]) < 3:
            raise InputError(
                f"{text.name} has only the fisheries {format_years(axes['fishery'])}. It needs "
                "those at sea, then the terminal fishery, then the escapement."
            )
        rate, any_seen = text.numbers("rate"), samples.values.any(axis=1)
        fine = (rate <= 1) & np.where(any_seen, rate > 0, rate >= 0)
        text.refuse(~fine, "rate", "; a sampling rate must be above 0 and at most 1.")
        for n, column in enumerate(samples.values.T, len(SAMPLE_KEYS) + 1):
            text.refuse(column % 1 != 0, f"column {n}", "; tags seen must be a whole number.")

        _, first, stock = np.unique(keys["stock_number"], return_index=True, return_inverse=True)
        stocks = text["stock"].text()
        text.refuse(stocks != stocks[first][stock], "stock", ", unlike others of its number.")
        river, period = keys["fishery"] >= axes["fishery"][-2], keys["period"] - axes["period"][0]
        matures = np.full(len(first), len(axes["period"]) - 1)
        for rows in (river, river & any_seen):
            matures[stock[rows][::-1]] = period[rows][::-1]
        problem = ", but this stock returns to its river in another period above."
        text.refuse(river & any_seen & (period != matures[stock]), "period", problem)
        stated = re.search(r"age_?(\d+)", samples.headings[0])
        youngest = int(stated[1]) if stated else _YOUNGEST
        ages = tuple(range(youngest, youngest + len(samples.headings)))
        run_types = tuple(text["run_type"].text()[first])
        return cls(axes, ages, tuple(stocks[first]), run_types, matures, rate)

    def counts(self, samples: Rows, rows: Ints) -> tuple[Ints, Floats]:
        """Tags seen, and fish (eqs. 3-14 and 3-15) [year, period, fishery, stock, age]."""
        cells = samples.cells(self.axes, rows)
        seen, fish = np.zeros((2, *shape_of(self.axes), len(self.ages)))
        seen[cells] = samples.values[rows]
        fish[cells] = ratio(samples.values[rows], self.rate[rows, None], otherwise=0.0)
        present = np.zeros(shape_of(self.axes), dtype=np.bool_)
        present[cells] = True
        for cell in np.argwhere(~present[:, :, -1].any(axis=1)).tolist():
            place = describe_cell({"year": self.axes["year"], "stock": self.stocks}, cell)
            iteration, sample = (samples.keys[key][rows[0]] for key in ("iteration", "sample"))
            raise InputError(
                f"{samples.text.name} has no row of escapement for iteration {iteration}, sample "
                f"{sample}, {place}. Add one; the file may be cut short."
            )
        return seen.astype(np.int64), fish

    def ever_seen(self, seen: Ints) -> Bools:
        """Whether a brood has a recovery at any age [year of age, stock, age]."""
        by_period = seen.sum(axis=2)
        late = (np.arange(seen.shape[1])[:, None] > self.maturation_period)[..., None]
        by_age = np.zeros((len(seen) + 1, *seen.shape[3:]), dtype=np.int64)
        by_age[:-1] += (by_period * ~late).sum(axis=1)
        by_age[1:] += (by_period * late).sum(axis=1)
        return over_brood(by_age)[:-1] > 0

    def mean_maturation(self, rates: Rows) -> dict[int, Floats]:
        """The mean over years [stock, age], by iteration (section 3.2.1)."""
        self._require_width(rates, 1)
        for n, column in enumerate(rates.values.T, len(MATURATION_KEYS) + 1):
            rates.text.refuse(column > 1 + 1e-6, f"column {n}", "; a rate is at most 1.")
        axes = {"year": np.unique(rates.keys["year"]).tolist()}
        axes["stock_number"] = self.axes["stock_number"]
        means = {}
        for iteration in np.unique(rates.keys["iteration"]).tolist():
            rows = rates.keys["iteration"] == iteration
            grid = np.full((*shape_of(axes), len(self.ages)), np.nan)
            grid[rates.cells(axes, rows)] = rates.values[rows].clip(max=1)
            means[iteration] = known_mean(grid, axis=0)
            for s in np.flatnonzero(np.isnan(means[iteration][:, 0])):
                raise InputError(
                    f"{rates.text.name} has no row for {self.stocks[s]} in iteration {iteration}."
                )
        return means

    def catches(self, truth: Rows) -> dict[int, Floats]:
        """All fish landed [year, period, fishery], by iteration."""
        self._require_width(truth, len(CATCH_BLOCKS))
        blocks = truth.values.reshape(len(truth.values), len(CATCH_BLOCKS), -1).sum(axis=2)
        landed = blocks[:, [name.endswith("_catch") for name in CATCH_BLOCKS]].sum(axis=1)
        found = {}
        for iteration in np.unique(truth.keys["iteration"]).tolist():
            rows = truth.keys["iteration"] == iteration
            rows &= truth.keys["sample"] == truth.keys["sample"][rows].min()
            grid = np.full(shape_of(self.axes), np.nan)
            grid[truth.cells(self.axes, rows)] = landed[rows]
            found[iteration] = grid.sum(axis=3)
        return found

    def _require_width(self, rows: Rows, blocks: int) -> None:
        if len(rows.headings) != blocks * len(self.ages):
            raise InputError(
                f"{rows.text.name} has {len(rows.headings)} columns after the stock number. "
                f"With the ages {format_years(self.ages)} it needs {blocks * len(self.ages)}."
            )
