"""The ICES rules for stocks of category 3. What ICES fixes when a rule is first used comes from the
historical years, and so never moves."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.estimate import Advice, Estimate
from mse.core.parameters import Positive, Years, format_years
from mse.core.presets import family
from mse.management.lengths import (
    below_linf,
    first_capture,
    in_units_of,
    mean_from,
    pooled,
    samples_of,
)
from mse.management.yearly import (
    Count,
    Linf,
    Source,
    Told,
    Yearly,
    is_shown,
    known_average,
    sound,
    told,
    untold,
    warn,
)
from mse.rules.empirical import Start, previous_catch

_CLAUSE = 0.7, 1.2
_POOLED_YEARS = 5
_SLOW, _MEDIUM, _FAST = 0.2, 0.32, 0.45
"""The growth rates that part the rules."""
_Multiplier = Annotated[Positive, Field(description="m, the precautionary multiplier.")]
_Trigger = Annotated[Positive | None, Field(description="The index below which b is under 1.")]
_TriggerRatio = Annotated[
    Positive, Field(description="The default trigger, over the lowest historical index.")
]
_Every = Annotated[Count, Field(description="The years for which advice stands.")]
_Clause = Annotated[bool, Field(description="Whether to apply the stability clause.")]
_Lc = Annotated[
    Positive | None,
    Field(description="The length at first capture. By default, from the last 5 historical years."),
]
_Reference = Annotated[Positive | None, Field(description="By default, 0.75 lc + 0.25 linf.")]
_Lengths = Annotated[Source, Field(description="The fleet or survey whose lengths are read.")]


def _length_needs(keys: Any) -> list[str]:
    if keys.reference_length is not None:
        return ["data.mean_length"]
    return ["data.lengths" if keys.lc is None else "data.mean_length", *untold(keys, "linf")]


def _needs(keys: Any) -> list[str]:
    return ["data.index", *["data.catch"] * (keys.start is None)]


@family(
    "rfb",
    lambda keys: _needs(keys) + _length_needs(keys) + untold(keys, "k") * (not keys.multiplier),
)
def rfb(
    estimate: Estimate,
    *,
    multiplier: Annotated[
        Positive | None, Field(description="m. By default 0.95 if k is below 0.2, and else 0.9.")
    ] = None,
    trigger: _Trigger = None,
    trigger_ratio: _TriggerRatio = 1.4,
    lc: _Lc = None,
    reference_length: _Reference = None,
    linf: Linf = None,
    k: Told = None,
    every: _Every = 2,
    clause: _Clause = True,
    start: Start = None,
    series: Source = None,
    length_series: _Lengths = None,
) -> Advice:
    """TAC = Q x r x f x b x m, where Q is the previous advice, r is the mean of the last 2 indices
    over that of the 3 before, f is the mean length from lc over the reference length, and b is the
    last index over its trigger, at most 1. While b is 1, the TAC stays within 0.7 and 1.2 of Q
    (Fischer et al. 2020 and 2021)."""
    if held := _held(estimate, every):
        return held
    index = Yearly.of(estimate, "index", series)
    r = _trend(estimate, index)
    lengths, reference = _mean_length(estimate, lc, reference_length, linf, length_series, True)
    f = _length_ratio(lengths.recent(), reference, estimate, linf, reference_length)
    estimate.show(f=f)
    b = _safeguard(estimate, index, index.recent(), trigger, trigger_ratio)
    m = multiplier or np.where(told(estimate.data, "k", k) < _SLOW, 0.95, 0.9)[()]
    _check_growth(estimate, k, 0, _MEDIUM)
    last = previous_catch(estimate, start)
    return _stable(estimate, last * r * f, b, m, last if clause else None)


@family("rb", _needs)
def rb(
    estimate: Estimate,
    *,
    multiplier: _Multiplier = 0.5,
    trigger: _Trigger = None,
    trigger_ratio: _TriggerRatio = 1.4,
    every: _Every = 2,
    clause: _Clause = True,
    start: Start = None,
    series: Source = None,
) -> Advice:
    """TAC = Q x r x b x m, with the parts and the stability clause of rfb. It has no target, so the
    TAC tends to shrink (ICES 2025)."""
    if held := _held(estimate, every):
        return held
    index = Yearly.of(estimate, "index", series)
    r = _trend(estimate, index)
    b = _safeguard(estimate, index, index.recent(), trigger, trigger_ratio)
    last = previous_catch(estimate, start)
    return _stable(estimate, last * r, b, multiplier, last if clause else None)


def _chr_needs(keys: Any) -> list[str]:
    if keys.harvest_rate:
        return _needs(keys)
    return ["data.index", "data.catch", *([] if keys.reference_years else _length_needs(keys))]


@family("chr", _chr_needs)
def constant_harvest_rate(
    estimate: Estimate,
    *,
    harvest_rate: Annotated[
        Positive | None, Field(description="U. By default, from reference_years.")
    ] = None,
    reference_years: Annotated[
        Years | None, Field(description="By default, the historical years in which f was above 1.")
    ] = None,
    target_share: Annotated[Positive, Field(description="Multiplies U, in a tuned rule.")] = 1,
    multiplier: _Multiplier = 0.5,
    recent_years: Annotated[Count, Field(description="The years in the mean that is I.")] = 1,
    trigger: _Trigger = None,
    trigger_ratio: _TriggerRatio = 1.4,
    lc: _Lc = None,
    reference_length: _Reference = None,
    linf: Linf = None,
    every: _Every = 1,
    clause: _Clause = True,
    start: Start = None,
    series: Source = None,
    length_series: _Lengths = None,
) -> Advice:
    """TAC = I x U x b x m, where I is the last index and U is the mean of catch over index in the
    reference years. Its f, b and stability clause are those of rfb (Fischer et al. 2022)."""
    if held := _held(estimate, every):
        return held
    index, rate = Yearly.of(estimate, "index", series), harvest_rate
    if rate is None:
        catch, years = Yearly.of(estimate, "catch"), np.array(estimate.data.years)
        if reference_years:
            chosen, rates = np.isin(years, reference_years), (catch.values, index.values)
            lack = f"catch and an index above 0 in {format_years(reference_years)}"
        else:
            lengths, reference = _mean_length(estimate, lc, reference_length, linf, length_series)
            usable = _length_ratio(
                lengths.historical(None), reference, estimate, linf, reference_length
            )
            chosen = lengths.history > np.asarray(reference + 0 * usable)[..., None]
            rates = catch.history, index.history
            lack = "historical year with a catch, an index and a mean length above the reference"
        each = rates[0] / np.where(chosen & (rates[1] > 0), rates[1], np.nan)
        rate = known_average(each)
        rate = sound(
            rate, rate == rate, lambda: f"there is no {lack}. Give reference_years or harvest_rate"
        )
        if is_shown(estimate):
            used = years[: each.size][~np.isnan(each)].tolist()
            estimate.notes.append(f"The target harvest rate is from {format_years(used)}.")
            if left := set(reference_years or ()) - set(used):
                warn(estimate, f"There is no harvest rate for {format_years(left)}.")
    estimate.show(target_harvest_rate=rate * target_share)
    level = index.recent(recent_years)
    b = _safeguard(estimate, index, level, trigger, trigger_ratio)
    _check_growth(estimate, None, _MEDIUM, _FAST)
    last = previous_catch(estimate, start) if clause else None
    return _stable(estimate, level * rate * target_share, b, multiplier, last)


def _held(estimate: Estimate, every: int) -> Advice | None:
    if estimate.previous and (estimate.year - estimate.last_historical_year - 1) % every:
        warn(
            estimate,
            f"The previous advice stands, as the rule is applied every {every} years from "
            f"{estimate.last_historical_year + 1}. To apply it now, give --every 1.",
        )
        return Advice(catch=estimate.previous.catch)
    return None


def _trend(estimate: Estimate, index: Yearly) -> Any:
    estimate.show(r=(r := index.over(index.recent(2), index.recent(3, 2), "earlier")))
    return r


def _mean_length(
    estimate: Estimate,
    lc: Any,
    reference: Any,
    linf: float | None,
    series: str | None,
    latest: bool = False,
) -> tuple[Yearly, Any]:
    """The mean length from lc by year, and the reference length. Only the years that are read are
    worked out: the historical ones, or the `latest`."""
    data = estimate.data
    if data.lengths is None:
        lengths = Yearly.of(estimate, "mean_length", series)
        estimate.notes.append("The mean length is taken to be that of the fish from lc up.")
    else:
        counts, edges = samples_of(data, series)
        past = max(estimate.last_historical_year + 1 - data.years.start, 0)
        lc = lc or first_capture(pooled(counts[..., :past, :], _POOLED_YEARS), edges)
        means = np.full(counts.shape[:-1], np.nan)
        for read in (slice(-1, None), slice(-4, -1), slice(-4)) if latest else (slice(past),):
            means[..., read] = mean_from(counts[..., read, :], edges, lc)
            if not np.isnan(means[..., read]).all(-1).any():
                break
        lengths = Yearly(estimate, "mean length", means)
    if lc is not None:
        estimate.show(lc=lc)
        mean = known_average(lengths.values) if is_shown(estimate) else 0
        if mean > 0 and in_units_of(mean, "lc", lc) < lc:
            warn(estimate, f"The mean length is below lc, {lc:g}, so it counts shorter fish.")
    if reference is None:
        largest = told(data, "linf", linf)
        reference = 0.75 * (below_linf(lc, "lc", largest) if is_shown(estimate) else lc)
        reference = reference + 0.25 * largest
    estimate.show(reference_length=reference)
    return lengths, reference


def _length_ratio(
    mean: Any, reference: Any, estimate: Estimate, linf: float | None, stated: float | None
) -> Any:
    if stated is None:
        largest = told(estimate.data, "linf", linf)
        mean = in_units_of(mean, "linf", largest)
        if is_shown(estimate):
            below_linf(mean, "the mean length", largest)
    return in_units_of(mean, "the reference length", reference) / reference


def _safeguard(
    estimate: Estimate, index: Yearly, level: Any, trigger: Any, trigger_ratio: float
) -> Any:
    if trigger is None:
        lowest = np.fmin.reduce(index.history, -1, initial=np.inf)
        trigger = trigger_ratio * sound(
            lowest,
            (lowest > 0) & (lowest < np.inf),
            lambda: (
                f"the lowest historical index is {'missing' if lowest else 0}, and so sets no "
                "trigger. Give trigger, or write NA for a year in which it was not measured"
            ),
        )
    estimate.show(trigger=trigger, b=(b := np.minimum(level / trigger, 1)))
    return b


def _check_growth(estimate: Estimate, k: float | None, low: float, high: float) -> None:
    if is_shown(estimate) and not low <= (rate := told(estimate.data, "k", k, low)) < high:
        warn(estimate, f"ICES uses this rule where k is {low:g} to {high:g}, and it is {rate:g}.")


def _stable(estimate: Estimate, wanted: Any, b: Any, m: Any, last: Any) -> Advice:
    wanted = wanted * b * m
    estimate.show(m=m, uncapped_catch=wanted)
    if last is None:
        return Advice(catch=wanted)
    held = np.minimum(np.maximum(wanted, _CLAUSE[0] * last), _CLAUSE[1] * last)
    return Advice(catch=np.where((b < 1) | (last == 0), wanted, held))
