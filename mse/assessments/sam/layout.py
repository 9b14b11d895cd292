"""From the options to the model's parameters, and to one year's parts, rows and pairs."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np

from mse.assessments.sam import likelihood as form
from mse.assessments.sam.likelihood import NONE
from mse.assessments.sam.options import CATCH, Options
from mse.core.errors import InputError, suggest
from mse.core.parameters import format_years

PLAIN, SURVIVAL, SPAWNERS, FIRST_SERIES = range(4)
"""The tables of the parts' constants. Each series has its own."""
TABLES = (
    "catchability_groups",
    "power_groups",
    "observation_sd_groups",
    "correlation_groups",
    "variance_link_groups",
)
_CURVES = {"ricker": form.RICKER, "beverton-holt": form.BEVERTON_HOLT}


class Source(NamedTuple):
    """What one series has seen. Ages and years are positions."""

    name: str
    first: int
    """Its first year."""
    ages: tuple[int, ...]
    """Those with a value; or for an index with no ages, those that it sums."""
    is_total: bool
    neighbours: tuple[tuple[int, int], ...]
    """If its errors are correlated: the ages that in some year have no value between them."""


class Shape(NamedTuple):
    """All that a layout takes from the data. A new year of data seldom changes it."""

    ages: tuple[int, ...]
    plus_group: bool
    sources: tuple[Source, ...]
    """The catch, and then the surveys."""
    multiplied: tuple[tuple[int, int, int], ...]
    """The year, age and group of each catch that has a multiplier."""
    periods: tuple[int, ...]
    """Those of constant recruitment that have years."""
    anchors: tuple[int, ...]
    """The ages whose first log numbers are held near those of the next age, with an SD of 1. SAM
    has no such term, and cannot be fitted if a cohort of the first year is never seen alone."""


class Layout:
    """A year's states are log N at each age, and then the log F of each random walk."""

    def __init__(self, shape: Shape, options: Options) -> None:
        self.shape = shape
        self.groups = groups = _resolved(shape, options)
        """The options' groups, with the defaults filled in."""
        self.labels: dict[tuple[str, int], int] = {}
        """The position of each parameter, by its family and group."""
        self.signs: dict[int, int] = {}
        """The parameters that give a variance: 1 or 2 if it rises with them, -1 if it falls."""
        ages, walks = len(shape.ages), sorted(set(groups["f_states"]) - {NONE})
        self.width = ages + len(walks)
        self.f_place = [NONE if g < 0 else ages + walks.index(g) for g in groups["f_states"]]
        self._rows: list[tuple[int, ...]] = []
        self._parts: list[tuple[int, ...]] = []
        self._pairs: list[tuple[tuple[int, int, int, int], list[int]]] = []
        self.shifts: list[int] = []
        """By row, the parameter that is added to its prediction."""
        self.cells: list[tuple[int, int, int]] = []
        """The row, series and age of each observation."""
        self.neighbours: list[tuple[int, int, int, int]] = []
        """The series and two ages of correlated observations, after their place among the pairs
        of two rows."""
        self.lagged: list[tuple[int, int]] = []
        """The rows that hold only in one year, and that year."""
        self.curves: list[int] = []
        """The rows of a stock-recruit curve."""

        self._add_recruits(options)
        self._add_survivors()
        self._add_walks(options)
        for s, source in enumerate(shape.sources):
            self._add_series(s, source, options)
        self.multipliers = [self._place("log_multiplier", g) for _, _, g in shape.multiplied]
        self.means = [self._place("recruitment", period) for period in shape.periods]

        self.rows = np.array(self._rows, form.ROW)
        self.parts = np.array(self._parts, form.PART)
        alone = [(form.ALONE, i, i, 1) for i in range(len(self._rows))]
        self.pairs = np.array(alone + [pair for pair, _ in self._pairs], form.PAIR)
        self.weights = np.zeros((len(self.pairs), len(self.labels) + 1))
        for p, (_, parameters) in enumerate(self._pairs, len(alone)):
            np.add.at(self.weights[p], np.array(parameters, np.int64), 1)
        self.couples, self.entries = self._products()
        self.reach = int(self.entries["gap"].max())

    def _place(self, family: str, group: int, sign: int = 0) -> int:
        if group == NONE:
            return NONE
        place = self.labels.setdefault((family, group), len(self.labels))
        if sign:
            self.signs[place] = sign
        return place

    def _part(
        self, age: int, table: int = PLAIN, lag: int = 0, minus: int = NONE
    ) -> tuple[int, ...]:
        """The log numbers at an age, less the mortality of a table."""
        f = NONE if table == PLAIN else self.f_place[age]
        return lag, age, table, age, minus, f, table == FIRST_SERIES

    def _row(
        self, parts: Sequence[tuple[int, ...]], first: int, sd: int, shift: int = NONE, **more: int
    ) -> int:
        i, start = len(self._rows), len(self._parts)
        self._parts += [(i, *part) for part in parts]
        given = {"first": first, "first_part": start, "stop_part": len(self._parts), "sd": sd}
        given = {"kind": form.LINEAR, "sign": 1} | given | more
        self._rows.append(tuple(given.get(name, NONE) for name in form.ROW.names or ()))
        self.shifts.append(shift)
        return i

    def _n_sd(self, age: int) -> int:
        return self._place("log_n_sd", self.groups["n_sd_groups"][age], 1)

    def _add_recruits(self, options: Options) -> None:
        """They are the first row."""
        sd, age = self._n_sd(0), self.shape.ages[0]
        if options.recruitment == "random-walk":
            self._row([self._part(0, lag=1, minus=self.width)], 1, sd)
            return
        if options.recruitment == "constant":
            self._row([self._part(0)], 1, sd, sign=-1)
            return
        self._row([self._part(0)], 1, sd)
        height, bend = self._place("recruitment", 0), self._place("recruitment", 1)
        # Recruits that were spawned before the first year take the first year's SSB.
        for lag in range(min(age, 1), age + 1):
            parts = [self._part(a, SPAWNERS, lag) for a in range(len(self.shape.ages))]
            i = self._row(
                parts, max(lag, 1), sd, height, kind=_CURVES[options.recruitment], bend=bend
            )
            self.curves.append(i)
            self.lagged += [(i, lag)] * (lag < age)
            self._pairs.append(((form.TIED, 0, i, 2), []))

    def _add_survivors(self) -> None:
        ages = len(self.shape.ages)
        for a in range(1, ages):
            sources = [a - 1, a] if a == ages - 1 and self.shape.plus_group else [a - 1]
            self._row(
                [self._part(b, SURVIVAL, 1, self.width + a) for b in sources], 1, self._n_sd(a)
            )

        for a in self.shape.anchors:
            self.lagged.append((self._row([self._part(a, minus=a + 1)], 0, NONE), 0))

    def _add_walks(self, options: Options) -> None:
        self.walks = []
        """The rows of the steps in log F."""
        for place in range(len(self.shape.ages), self.width):
            sd = self._place("log_f_sd", self.groups["f_sd_groups"][self.f_place.index(place)], 1)
            step = (1, 0, PLAIN, place, self.width + place, NONE, False)
            self.walks.append(self._row([step], 1, sd))
        self.is_common = is_common = options.f_correlation == "common"
        for i, j in combinations(self.walks, 2):
            if is_common or (options.f_correlation == "ar1" and j == i + 1):
                pair = (form.WALK, i, j, len(self.walks) if is_common else 2)
                self._pairs.append((pair, [self._place("atanh_f_correlation", 0, -1)]))

    def _add_series(self, s: int, source: Source, options: Options) -> None:
        ages, plus_age = self.shape.ages, options.survey_plus_ages.get(source.name)

        def group(key: str, a: int) -> int:
            row = self.groups[key].get(source.name, (NONE,) * len(ages))
            return int(max(row) if source.is_total else row[a])

        row_of = {}
        for a in source.ages[:1] if source.is_total else source.ages:
            if not s and self.f_place[a] == NONE:
                continue
            if group("observation_sd_groups", a) == NONE:
                raise InputError(
                    f"observation_sd_groups has no SD for {source.name} at age {ages[a]}, where it "
                    "has data. Give that age a group, or leave it out with --survey-ages."
                )
            counted = range(a, len(ages)) if ages[a] == plus_age else [a]
            link = self._place("log_variance_link", group("variance_link_groups", a))
            row_of[a] = self._row(
                [
                    self._part(b, FIRST_SERIES + s)
                    for b in (source.ages if source.is_total else counted)
                ],
                source.first,
                self._place("log_observation_sd", group("observation_sd_groups", a), link == NONE),
                self._place("log_catchability", group("catchability_groups", a)),
                kind=form.LINEAR if link == NONE else form.LINKED,
                sign=1 if s else -1,
                power=self._place("log_power", group("power_groups", a)),
                link=link,
            )
            self.cells.append((row_of[a], s, a))
        for a, b in source.neighbours:
            between = self.groups["correlation_groups"][source.name][a:b]
            if NONE in between:
                raise InputError(
                    f"correlation_groups has no distance for {source.name} between ages {ages[a]} "
                    f"and {ages[b]}, where it has data. Give it a group."
                )
            self.neighbours.append((len(self._pairs), s, a, b))
            distances = [self._place("log_distance", g, 2) for g in between]
            self._pairs.append(((form.DISTANCE, row_of[a], row_of[b], 2), distances))

    def _products(self) -> tuple[form.Records, form.Records]:
        """Every two parts that meet in the Hessian, and the states at which they do."""
        couples, entries = [], list[tuple[int, ...]]()
        spans = [range(a, b) for a, b in self.rows[["first_part", "stop_part"]].tolist()]
        slots, firsts = [list(self._slots(k)) for k in range(len(self._parts))], self.rows["first"]
        for p, (_, i, j, _) in enumerate(self.pairs.tolist()):
            for k, m in _once_each(spans[i], spans[j]):
                start = len(entries)
                for a, b in _once_each(slots[k], slots[m]):
                    where = min(a[1], b[1]), abs(a[1] - b[1])
                    entries.append((a[0], b[0], *where, a[2] * b[2], 1 if a is b else 2))
                couples.append((p, max(firsts[i], firsts[j]), k, m, start, len(entries)))
        return np.array(couples, form.COUPLE), np.array(entries, form.ENTRY)

    def _slots(self, k: int) -> Iterator[tuple[int, int, int]]:
        """For each state of a part: its row of slopes (the last holds ones), place and sign."""
        _, lag, _, _, plus, minus, f, _ = self._parts[k]
        for row, place, sign in (
            (len(self._parts), plus, 1),
            (len(self._parts), minus, -1),
            (k, f, 1),
        ):
            if place != NONE:
                yield row, place - lag * self.width, sign


def _once_each(first: Sequence[Any], second: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    return combinations_with_replacement(first, 2) if first is second else product(first, second)


def check_groups(options: Options, ages: Sequence[int], surveys: Sequence[str]) -> None:
    """Refuse names and lengths that the data do not have."""
    if CATCH in surveys:
        raise InputError(f"a survey is named '{CATCH}', as the catch is. Give it another name.")
    lists = {key: getattr(options, key) for key in ("f_states", "f_sd_groups", "n_sd_groups")}
    for key in (*TABLES, "variance_link_years", "survey_plus_ages"):
        names = surveys if key in (*TABLES[:2], "survey_plus_ages") else [CATCH, *surveys]
        for name, row in getattr(options, key).items():
            if name not in names:
                raise InputError(f"{key}: there is no series '{name}'. {suggest(name, names)}")
            if key in TABLES:
                lists[f"{key}.{name}"] = row
            elif key == "survey_plus_ages" and row not in ages:
                raise InputError(f"{key}.{name} is {row}. Choose from {format_years(ages)}.")
    for year, row in options.catch_multiplier_groups.items():
        lists[f"catch_multiplier_groups.{year}"] = row
    for key, row in lists.items():
        wanted = len(ages) - key.startswith("correlation_groups")
        if row is not None and len(row) != wanted:
            raise InputError(
                f"{key} has {len(row)} entries, but the ages {format_years(ages)} call for "
                f"{wanted}. Write -1 where there is no parameter."
            )


def _resolved(shape: Shape, options: Options) -> dict[str, Any]:
    count = len(shape.ages)

    def by_age(ages: Sequence[int], first: int, last: int) -> tuple[int, ...]:
        """Consecutive groups at these ages, of which the oldest share the last."""
        return tuple(min(first + ages.index(a), last) if a in ages else NONE for a in range(count))

    def filled(given: Mapping[str, Sequence[int]], sources: Sequence[Source], own: bool) -> Any:
        table = dict(given)
        for source in (source for source in sources if source.name not in given and source.ages):
            first = max((max(row) for row in table.values()), default=NONE) + 1
            more = max(len(source.ages) - 2, 0) if own and not source.is_total else 0
            table[source.name] = by_age(source.ages, first, first + more)
        return table

    caught = shape.sources[0].ages
    groups = {key: getattr(options, key) for key in TABLES} | {
        "f_states": options.f_states or by_age(caught, 0, max(len(caught) - 2, 0)),
        "f_sd_groups": options.f_sd_groups or (0,) * count,
        "n_sd_groups": options.n_sd_groups or (0,) + (1,) * (count - 1),
        "catchability_groups": filled(options.catchability_groups, shape.sources[1:], True),
        "observation_sd_groups": filled(options.observation_sd_groups, shape.sources, False),
    }
    for a, (state, f_sd, n_sd) in enumerate(
        zip(groups["f_states"], groups["f_sd_groups"], groups["n_sd_groups"], strict=True)
    ):
        needs_f_sd = state != NONE and groups["f_states"].index(state) == a
        if n_sd == NONE or (needs_f_sd and f_sd == NONE):
            key = "n_sd_groups" if n_sd == NONE else "f_sd_groups"
            raise InputError(f"{key} has no SD for age {shape.ages[a]}. Give that age a group.")
    return groups
