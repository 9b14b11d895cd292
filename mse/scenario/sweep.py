"""The points of a sweep: named cases, crossed with a grid and with a space-filling design."""

import json
import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.errors import InputError
from mse.core.parameters import Name, NonNegative, Parameters, require_unique, validate
from mse.core.points import CASE, Point, Setting
from mse.scenario.keys import Place, lay_over, set_key

MOST_POINTS = 10_000
SWEEP_KEYS = ("sweep", "cases", "design")
_SHARED_BY_POINTS = (
    *SWEEP_KEYS,
    "objectives",
    *("iterations", "title", "description", "plugins", "extends", "only", "tradeoffs", "published"),
)


class CaseKeys(Parameters):
    """A named variant of the scenario."""

    name: Name
    """Labels its rows in the tables, in the column `case`."""
    label: Name | None = None
    """What the report calls the case. By default, its name."""
    description: str | None = None
    """What the case stands for, in a sentence for managers."""
    weight: NonNegative = 1
    """Its plausibility, against the other cases of its group."""
    group: Name = "reference"
    """Each group is scored on its own."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Dotted keys and their values."""


class Range(Parameters):
    """The span of a key in a design. Written [low, high], it is even and continuous."""

    low: float
    """The smallest value."""
    high: float
    """The largest value."""
    log: bool = False
    """Whether to spread the points evenly on the log scale."""
    whole: bool = False
    """Whether to take whole numbers only."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_a_pair(cls, given: Any, build: Any) -> Any:
        if isinstance(given, list):
            if len(given) != 2:
                raise ValueError("write a range as [low, high]")
            given = {"low": given[0], "high": given[1]}
        return build(given)

    @model_validator(mode="after")
    def _is_a_span(self) -> Self:
        if not self.low < self.high:
            raise ValueError("low must be below high")
        if self.log and self.low <= 0:
            raise ValueError("with log = true, low must be above 0")
        if self.whole and (self.low % 1 or self.high % 1):
            raise ValueError("with whole = true, low and high must be whole numbers")
        return self

    def at(self, share: float) -> int | float:
        """The value some share of the way along."""
        low, high = self.low, self.high + self.whole
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        # Twelve digits hide the differences between one machine's power function and another's.
        return min(math.floor(value), int(self.high)) if self.whole else float(f"{value:.12g}")


class DesignKeys(Parameters):
    """Points spread evenly over the ranges of several keys."""

    method: Literal["latin-hypercube", "sobol"] = "latin-hypercube"
    """How the points are spread."""
    points: Annotated[int, Field(ge=2)]
    """How many. A Sobol design needs a power of 2."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Apart from the scenario's, so that fresh futures meet the same points."""
    ranges: Annotated[dict[str, Range], Field(min_length=1)]
    """For each dotted key, [low, high] or a table of the keys below."""

    @model_validator(mode="after")
    def _is_balanced(self) -> Self:
        if self.method == "sobol" and self.points.bit_count() != 1:
            above = 1 << self.points.bit_length()
            raise ValueError(f"a Sobol design needs a power of 2 points: {above // 2} or {above}")
        return self

    def rows(self) -> list[dict[str, Any]]:
        """The values of each point."""
        from scipy.stats import qmc

        method: Any = qmc.Sobol if self.method == "sobol" else qmc.LatinHypercube
        shares = method(len(self.ranges), seed=np.random.default_rng(self.seed)).random(self.points)
        return [
            {key: span.at(s) for (key, span), s in zip(self.ranges.items(), row, strict=True)}
            for row in shares.tolist()
        ]


class SweepKeys(Parameters):
    """The keys that turn one scenario into many."""

    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    cases: tuple[CaseKeys, ...] = ()
    design: DesignKeys | None = None


@dataclass(frozen=True)
class Variant:
    """A point, and the changes that make it."""

    point: Point
    case: Mapping[str, Any]
    values: Mapping[str, Any]

    def keys(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """The scenario's keys at this point."""
        keys = deepcopy({key: value for key, value in written.items() if key not in SWEEP_KEYS})
        setters = dict.fromkeys(lay_over(keys, self.case), "the case")
        for dotted, value in self.values.items():
            for place in set_key(keys, dotted, value):
                _refuse_overwriting(dotted, place, setters)
                setters[place] = dotted
        for place in setters:
            if place[0] in _SHARED_BY_POINTS:
                raise InputError(f"'{place[0]}' is the same at every point, and cannot be varied.")
        return keys


def _refuse_overwriting(dotted: str, place: Place, setters: Mapping[Place, str]) -> None:
    for earlier, setter in setters.items():
        if earlier[: len(place)] == place:
            raise InputError(f"{dotted} would undo what {setter} sets. Vary it in one place only.")


def variants_of(written: Mapping[str, Any]) -> list[Variant]:
    """Every point, with the cases changing slowest. An empty table or list varies nothing."""
    given = {key: written[key] for key in SWEEP_KEYS if written.get(key) not in (None, {}, [])}
    keys = validate(SweepKeys, given)
    _refuse_too_many(keys)
    require_unique("cases", (case.name for case in keys.cases))
    spellings: dict[str, str] = {}
    for group in dict.fromkeys(case.group for case in keys.cases):
        if (other := spellings.setdefault(group.casefold().strip(" ."), group)) != group:
            raise InputError(f"cases: the groups '{other}' and '{group}' look alike. Use one name.")
        if not any(case.weight for case in keys.cases if case.group == group):
            raise InputError(f"cases: every weight of the group '{group}' is 0. Raise one.")
    for key in keys.sweep.keys() & (keys.design.ranges if keys.design else {}):
        raise InputError(f"{key} is in both [sweep] and [design]. Vary it in one place only.")
    grid = [_levels(key, values) for key, values in keys.sweep.items()]
    rows = keys.design.rows() if keys.design else [{}]
    # The first group is the one on which procedures are tuned and frontiers are drawn.
    cases = sorted(keys.cases, key=lambda case: case.group.casefold() != "reference")
    variants = []
    for case, levels, row in product(cases or [CaseKeys(name=CASE)], product(*grid), rows):
        labels: dict[str, Setting] = {CASE: case.name} if keys.cases else {}
        labels |= {key: label for key, label, _ in levels} | row
        values = {key: value for key, _, value in levels} | row
        variants.append(Variant(Point(labels, case.weight, case.group), case.set, values))
    return variants


def _refuse_too_many(keys: SweepKeys) -> None:
    sizes = [len(keys.cases)] if keys.cases else []
    sizes += [len(values) for values in keys.sweep.values()]
    sizes += [keys.design.points] if keys.design else []
    if (size := math.prod(sizes)) > MOST_POINTS:
        factors = f" ({' x '.join(map(str, sizes))})" if len(sizes) > 1 else ""
        raise InputError(
            f"the sweep has {size:,} points{factors}, and the limit is {MOST_POINTS:,}. Sweep "
            "fewer values, or cover the ranges with a smaller [design]."
        )


def _levels(key: str, values: list[Any]) -> list[tuple[str, Setting, Any]]:
    """Each value with its label: all numbers, or else all text."""
    kinds = {type(value) for value in values}
    labels: list[Setting] = (
        [float(value) if float in kinds else value for value in values]
        if kinds <= {int, float}
        else [v if isinstance(v, str) else json.dumps(v, default=str) for v in values]
    )
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise InputError(f"sweep.{key} has {repeated} twice. Give each value once.")
    return [(key, label, value) for label, value in zip(labels, values, strict=True)]
