"""A scenario's metrics over its periods, and the objectives that are set on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mse.core.errors import InputError, listing, suggest
from mse.core.limits import RISKS
from mse.core.parameters import format_years, require_within
from mse.core.plugins import Configured
from mse.scenario.schema import ConstraintKeys, MetricKeys, ObjectiveKeys, Span


@dataclass(frozen=True)
class Metric:
    """A metric over some years."""

    name: str
    metric: Configured
    years: tuple[int, ...] | None
    keys: MetricKeys
    """Its entry in the scenario, which it shares with its copies over other years."""
    span: Span | None = None
    """The period or years of such a copy."""

    @property
    def across(self) -> str:
        """How its yearly values are pooled across iterations; empty if it gives one number."""
        return self.metric.plugin.traits.get("across") or ""

    def facts(self) -> dict[str, Any]:
        """What a results file says of it."""
        keys, plugin = self.keys, self.metric.plugin
        facts: dict[str, Any] = {
            "units": plugin.traits["units"] if keys.units is None else keys.units,
            "better": plugin.traits["better"],
            "summary": plugin.summary if keys.description is None else keys.description,
        }
        if self.across:
            facts["across"] = self.across
        if self.span:
            years = self.span if isinstance(self.span, str) else list(self.span)
            facts |= {"base": keys.name, "years": years}
        return facts


def implied_metric(name: str, listed: Sequence[MetricKeys], where: str) -> MetricKeys:
    """The entry that a name stands for, if the scenario has none: a plug-in with its default keys.

    A probability takes its limit from the scenario's risk, or from one that it names, as in
    new-low-prob3.
    """
    owner, _, kind = name.rpartition("-")
    risks = [m for m in listed if m.metric.get("name") in RISKS and owner in ("", m.name)]
    if kind not in RISKS or not risks:
        return MetricKeys(name=name, metric={"name": name})
    limits = [{**m.metric, "name": kind} for m in risks]
    if any(limit != limits[0] for limit in limits):
        choices = listing(f"{m.name}-{kind}" for m in risks)
        raise InputError(f"{where}: '{name}' could have several limits. Write one of: {choices}.")
    return MetricKeys(name=name, metric=limits[0], years=risks[0].years if owner else None)


class MetricSet:
    """The metrics as written, then their copies over each period and over the objectives' years."""

    def __init__(self, periods: Mapping[str, tuple[int, ...]], run_years: Sequence[int]) -> None:
        self._periods, self._run_years = periods, run_years
        self.metrics: dict[str, Metric] = {}
        self.facts: dict[str, dict[str, Any]] = {}
        """Of each metric, with its part in the objectives."""
        for name, years in periods.items():
            self._years(years, f"periods.{name}")

    def fill(self, written: Sequence[tuple[MetricKeys, Configured]]) -> None:
        """Take the scenario's entries."""
        for keys, configured in written:
            years = keys.years and self._years(keys.years, f"metrics.{keys.name}.years")
            self._add(Metric(keys.name, configured, years or None, keys))
        for keys, _ in written:
            for period in () if keys.years else self._periods:
                self._over(self.metrics[keys.name], period, f"periods.{period}")

    def aim(self, objectives: ObjectiveKeys) -> None:
        """Mark the goal and the constraints, and add the copies that their years call for."""
        way, shared = objectives.way, objectives.years
        uses = [(f"objectives.{way}", objectives.goal, None)] + [
            (f"objectives.constraints.{n}", one.metric, one.years)
            for n, one in enumerate(objectives.constraints, 1)
        ]
        found = []
        for where, name, own in uses:
            if name not in self.metrics:
                raise InputError(
                    f"{where}: there is no metric '{name}'. {suggest(name, self.metrics)}"
                )
            metric = self.metrics[name]
            if own:
                metric = self._over(metric, own, f"{where}.years")
            elif shared and not metric.years:
                metric = self._over(metric, shared, "objectives.years")
            found.append(metric)
        if shared and self._years(shared, "objectives.years") not in [m.years for m in found]:
            raise InputError(
                "objectives.years would change nothing, as every metric of the objectives has "
                "years of its own. Take it out, or name metrics that have none."
            )
        self.facts[found[0].name]["goal"] = way
        for n, (metric, one) in enumerate(zip(found[1:], objectives.constraints, strict=True), 1):
            _refuse_proportions(metric, one, f"objectives.constraints.{n}")
            entry = {"order": n, "across": one.across, **one.limits}
            self.facts[metric.name].setdefault("constraints", []).append(entry)

    def _add(self, metric: Metric) -> Metric:
        self.metrics[metric.name], self.facts[metric.name] = metric, metric.facts()
        return metric

    def _over(self, metric: Metric, span: Span, where: str) -> Metric:
        years = self._years(span, where)
        if not isinstance(span, str):
            span = next((name for name, same in self._periods.items() if same == years), span)
        suffix = span if isinstance(span, str) else format_years(span).replace(", ", "+")
        copy = replace(metric, name=f"{metric.keys.name}-{suffix}", years=years, span=span)
        if metric.years == years:
            return metric
        if (other := self.metrics.get(copy.name)) and other.keys is not metric.keys:
            raise InputError(
                f"{where}: over these years '{metric.keys.name}' is named '{copy.name}', and "
                "another metric has that name. Rename it, or take it out."
            )
        return other or self._add(copy)

    def _years(self, span: Span, where: str) -> tuple[int, ...]:
        if isinstance(span, str):
            if span not in self._periods:
                hint = suggest(span, self._periods) if self._periods else "Name it in [periods]."
                raise InputError(
                    f"{where}: there is no period '{span}'. {hint} Or write years as 1985, "
                    '"1979-1982" or [1982, 1985].'
                )
            return self._periods[span]
        require_within(where, span, self._run_years, "the years of the run")
        return span


def _refuse_proportions(metric: Metric, keys: ConstraintKeys, where: str) -> None:
    """0.05 for 5% would pass or fail every procedure in silence."""
    in_percent = metric.facts()["units"].startswith("%")
    for key, limit in keys.limits.items():
        if (is_text := isinstance(getattr(keys, key), str)) and not in_percent:
            raise InputError(f"{where}.{key}: {keys.metric} is not in percent. Give a number.")
        if in_percent and not is_text and 0 < limit < 1:
            raise InputError(
                f"{where}.{key} = {limit:g}: {keys.metric} is in percent. Write {100 * limit:g} "
                f'for {100 * limit:g}%, or "{limit:g}%" if that is meant.'
            )
