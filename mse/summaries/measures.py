"""All that a run is scored on: its metrics, and the other kinds of risk against their limits.

Each is computed within one point of a sweep, from the results file alone.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from mse.core.arrays import Floats, known_mean
from mse.core.limits import RISKS, percent_below
from mse.results.slices import views
from mse.results.store import Results
from mse.summaries.pooled import HELD_VALUES, Blocks, Median, worst_years, yearly_means

WORST_YEAR, MEDIAN = "worst-year", "median"
_SIGNS = {"higher": 1, "lower": -1}
_DERIVED = {
    "prob1": ("", "Mean over the years of the probability of being below a limit."),
    "prob3": (WORST_YEAR, "Largest yearly probability of being below a limit."),
}


@dataclass(frozen=True)
class Limit:
    """A level under which a stored quantity should not fall."""

    quantity: str
    limit: float
    relative_to: str

    def level(self, results: Results) -> Floats:
        """At one point [procedure, iteration]."""
        return self.limit * self._reference(results)

    def percent_below(self, results: Results) -> Floats:
        """[procedure, iteration, year]"""
        values = results.read(self.quantity).values
        return percent_below(values, self.limit, self._reference(results))

    def _reference(self, results: Results) -> Floats:
        if self.relative_to == "nothing":
            return np.ones((len(results.axes["procedure"]), len(results.iterations)))
        return results.read(f"{self.quantity}_{self.relative_to}").values


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A metric over some years."""

    name: str
    base: str
    """The name that it shares with the same measure over other years."""
    period: str
    """The named period of a copy; empty for the metric as written."""
    years: tuple[int, ...]
    units: str
    sign: int
    """1 if higher is better, -1 if lower is, and 0 if neither."""
    across: str
    summary: str
    keys: Mapping[str, Any]
    """Those of its plug-in."""
    limit: Limit | None
    stored: bool = True
    """False for a risk that is worked out here, from the stored quantity."""

    @property
    def risk(self) -> str:
        """Which of prob1, prob2 and prob3 it is, if any."""
        return RISKS[self.keys["name"]] if self.limit else ""


def direction(results: Results, metric: str) -> int:
    """1 if higher is better, -1 if lower is, and 0 if neither."""
    return _SIGNS.get(results.provenance.metrics[metric]["better"], 0)


def metric_units(results: Results, metric: str) -> str:
    """A metric's units, with each variable's name in braces replaced by that variable's units."""
    text = results.provenance.metrics[metric]["units"]
    return re.sub(r"\{(\w+)\}", lambda name: results.units.get(name[1], "units"), text)


def measures(results: Results) -> dict[str, Measure]:
    """The metrics, then Prob1 and Prob3 for each limit that lacks them. In a sweep, the limits
    and years are those of the first point."""
    found: dict[str, Measure] = {}
    for one in _every_measure(results.at(0)).values():
        if one.stored or not same_risk(found, one, one.risk):
            found[one.name] = one
    return found


def measure(results: Results, name: str) -> Measure:
    """One of them, at one point."""
    return _every_measure(results)[name]


def same_risk(among: Mapping[str, Measure], like: Measure, risk: str) -> Measure | None:
    """A kind of risk with the limit and years of another."""
    wanted = (risk, like.limit, like.years)
    return next(
        (m for m in (like, *among.values()) if m.name in among and _kind(m) == wanted), None
    )


def _kind(one: Measure) -> tuple[object, ...]:
    return one.risk, one.limit, one.years


def _every_measure(results: Results) -> dict[str, Measure]:
    scenario, found = results.provenance.scenario, {}
    entries = {entry["name"]: entry for entry in scenario["metrics"]}
    for name, facts in results.provenance.metrics.items():
        entry, own = entries[facts.get("base", name)], facts.get("years")
        span, keys = own or entry.get("years") or results.axes.get("year", ()), entry["metric"]
        bounds = [keys.get(key) for key in ("quantity", "limit", "relative_to")]
        found[name] = Measure(
            name=name,
            base=entry["name"],
            period=own if isinstance(own, str) else "",
            years=tuple(scenario["periods"][span] if isinstance(span, str) else span),
            units=metric_units(results, name),
            sign=direction(results, name),
            across=facts.get("across", ""),
            summary=facts["summary"],
            keys=keys,
            limit=Limit(*bounds) if keys["name"] in RISKS and None not in bounds else None,
        )
    for one in [one for one in found.values() if one.limit]:
        for risk, (across, summary) in _DERIVED.items():
            name = f"{one.name}-{risk}"
            while name in found:
                name += "*"
            changes: dict[str, Any] = {"across": across, "summary": summary, "units": "%"}
            changes |= {"base": f"{one.base}-{risk}", "keys": {**one.keys, "name": risk}}
            found[name] = replace(one, name=name, stored=False, **changes)
    return found


def is_per_iteration(results: Results, name: str) -> bool:
    """Whether each iteration has a value of its own, which `metric_value` holds."""
    facts = results.provenance.metrics.get(name)
    return facts is not None and "across" not in facts


def measure_values(results: Results, names: Sequence[str], some: slice = slice(None)) -> Floats:
    """At one point, values [procedure, measure, iteration] whose mean is the measure and whose
    spread gives its standard error. `some` picks iterations of them."""
    view, every = results.during(some), _every_measure(results)
    found = np.full((len(view.axes["procedure"]), len(names), len(view.iterations)), np.nan)
    if "metric_value" not in view.variables:  # every iteration failed
        return found
    if plain := [m for m, name in enumerate(names) if is_per_iteration(results, name)]:
        stored = view.read("metric_value").select(metric=[names[m] for m in plain])
        found[:, plain] = stored.values.swapaxes(1, 2)
    for m in (m for m in range(len(names)) if m not in plain):
        one = every[names[m]]
        parts = [_pseudo_values(results, one, block) for block in yearly_blocks(view, one)]
        found[:, m] = np.concatenate(parts, axis=1)
    return found


def _pseudo_values(results: Results, one: Measure, block: Floats) -> Floats:
    """[procedure, iteration], from some iterations' yearly values."""
    if one.across == MEDIAN:
        medians = results.remembered((MEDIAN, one.name), partial(_medians, results, one))
        return np.array([m.pseudo_values(rows) for m, rows in zip(medians, block, strict=True)])
    if one.across == WORST_YEAR:
        means, _ = by_year(results, one.name)
        worst = worst_years(means[:, _places(results, one.years)], one.sign)
        return np.asarray(block[np.arange(len(block)), :, worst])
    return known_mean(block, axis=-1)


def _medians(results: Results, one: Measure) -> list[Median]:
    return [Median.of(blocks) for blocks in each_procedure(results, one)]


def by_year(results: Results, name: str) -> tuple[Floats, Floats]:
    """At one point, the mean [procedure, year] of a risk or a metric across iterations in every
    year of the run, and its standard error."""
    whole = replace(measure(results, name), years=tuple(results.axes["year"]))
    return results.remembered(
        (WORST_YEAR, whole.limit or whole.base),
        lambda: yearly_means(partial(yearly_blocks, results, whole)),
    )


def yearly_blocks(results: Results, one: Measure) -> Iterator[Floats]:
    """The values [procedure, iteration, year] of a measure's years, some iterations at a time."""
    places = _places(results, one.years)
    for view in views(results, len(results.axes["procedure"]) * len(results.axes["year"])):
        if one.stored and one.across:
            yield view.read("metric_by_year", yearly_metric=one.base).values[..., places]
        else:
            assert one.limit
            yield one.limit.percent_below(view)[..., places]


def each_procedure(results: Results, one: Measure) -> list[Blocks]:
    """The same, for one procedure at a time."""
    shape = len(results.axes["procedure"]), len(results.iterations), len(one.years)
    held = list(yearly_blocks(results, one)) if prod(shape) <= HELD_VALUES else None

    def blocks(p: int) -> Iterator[Floats]:
        if held:
            return (block[p] for block in held)
        return (block[0] for block in yearly_blocks(results.of_procedure(p), one))

    return [partial(blocks, p) for p in range(shape[0])]


def _places(results: Results, years: Sequence[int]) -> list[int]:
    return [at for at, year in enumerate(results.axes["year"]) if year in years]
