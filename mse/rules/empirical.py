"""Rules on the catch, an index or the mean length, for a TAC or for effort.

In their formulas C, I and L are catch, index and mean length. X[n] is the mean of the last n years,
and XH[n] that of the last n before the procedure took over. Q is the previous advice.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Positive, Proportion
from mse.core.presets import family
from mse.management.lengths import in_units_of
from mse.management.yearly import (
    Count,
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

_LEAST_EFFORT = 0.01
_Cut = Annotated[Proportion, Field(description="The share taken off the mean catch.")]
_Recent = Annotated[Count, Field(description="The years in the recent mean or trend.")]
_Past = Annotated[Count, Field(description="The historical years that set the reference level.")]
_CatchYears = Annotated[Count, Field(description="The historical years in the mean catch.")]
_Control = Annotated[Literal["catch", "effort"], Field(description="What is advised.")]
_Most = Annotated[NonNegative | None, Field(description="The largest change; 0.2 is 20%.")]
_Base = Annotated[
    Literal["advice", "catch"],
    Field(description="What Q is: the previous advice, or the last reported catch."),
]
_IndexRef = Annotated[Positive, Field(description="The index at MSY.")]
Start = Annotated[
    NonNegative | None,
    Field(description="The TAC before the first. By default, the last reported catch."),
]


def previous_catch(estimate: Estimate, start: float | None = None) -> Any:
    """Q. Before the first advice it is `start`, or else the last catch."""
    last = estimate.previous.catch if estimate.previous else start
    if last is None:
        warn(estimate, "The last catch stands in for the previous advice (--previous-advice).")
        return Yearly.of(estimate, "catch").recent()
    return last


def _base(estimate: Estimate, base: str, start: float | None) -> Any:
    return (
        Yearly.of(estimate, "catch").recent()
        if base == "catch"
        else previous_catch(estimate, start)
    )


def _effort(estimate: Estimate, change: Any) -> Advice:
    last = estimate.previous.effort if estimate.previous else None
    return Advice(effort=np.maximum((1.0 if last is None else last) * change, _LEAST_EFFORT))


def _capped(estimate: Estimate, change: Any, most: float | None) -> Any:
    if most is not None:
        estimate.show(uncapped_multiplier=change)
        change = np.minimum(np.maximum(change, 1 - most), 1 + most)
    estimate.show(multiplier=change)
    return change


def _ramp(estimate: Estimate, series: Yearly, level: Any, limit: Any, target: Any) -> Any:
    """1 on target, a half at the limit, and falling as the square below it."""
    estimate.show(limit=limit, target=target)
    low = series.over(level, limit, "reference")
    span = sound(
        target - limit,
        np.greater(target, limit),
        lambda: f"the target, {target:.4g}, must be above the limit, {limit:.4g}",
    )
    return 0.5 * np.where(level > limit, 1 + (level - limit) / span, low * low + 0 * span)[()]


def _catch_too(keys: Any, *needs: str) -> list[str]:
    """Effort rules read no catch, nor do those that are told the TAC before the first."""
    is_told = getattr(keys, "start", None) is not None and getattr(keys, "base", "") != "catch"
    is_free = is_told or getattr(keys, "control", "") == "effort"
    return [*needs, *["data.catch"] * (not is_free)]


@family(
    "mean-catch",
    ["data.catch"],
    {
        "AvC": {"catch_years": None},
        "CurC": {"catch_years": 1},
        **{f"CC{n + 1}": {"cut": n / 10} for n in range(5)},
    },
)
def mean_catch(
    estimate: Estimate,
    *,
    cut: _Cut = 0,
    catch_years: Annotated[Count | None, Field(description="The historical years to average.")] = 5,
) -> Advice:
    """TAC = (1 - cut) x the mean catch of the last catch_years historical years, or of all if there
    is no such number (Geromont and Butterworth 2015a)."""
    return Advice(catch=(1 - cut) * Yearly.of(estimate, "catch").historical(catch_years))


@family(
    "index-trend",
    lambda keys: _catch_too(keys, "data.index"),
    {
        **{
            f"Islope{n}": {"gain": gain, "cut": cut}
            for n, (gain, cut) in enumerate([(0.4, 0.2), (0.4, 0.3), (0.4, 0.4), (0.2, 0.4)], 1)
        },
        "GB_slope": {"base": "catch", "most": 0.2},
        "SBT1": {"base": "catch", "gain": 3, "gain_down": 1.5, "recent_years": 10, "logged": False},
    },
)
def index_trend(
    estimate: Estimate,
    *,
    gain: Annotated[NonNegative, Field(description="The response to the slope.")] = 1,
    gain_down: Annotated[NonNegative | None, Field(description="If falls have their own.")] = None,
    recent_years: Annotated[_Recent, Field(ge=2)] = 5,
    logged: Annotated[bool, Field(description="If not, the index's unit sets the gain.")] = True,
    base: _Base = "advice",
    cut: _Cut = 0,
    most: _Most = None,
    second_year_cut: Annotated[
        bool, Field(description="Take the opening cut again in the second year, as DLMtool does.")
    ] = False,
    start: Start = None,
    series: Source = None,
) -> Advice:
    """TAC = Q x (1 + gain x the slope of log I over recent_years). With no previous advice, Q is
    (1 - cut) x C[recent_years] (Geromont and Butterworth 2015a and b; SBT1 is DLMtool's)."""
    index = Yearly.of(estimate, "index", series)
    slope = index.slope(recent_years, logged)
    gains = gain if gain_down is None else np.where(slope < 0, gain_down, gain)
    change = _capped(estimate, np.maximum(1 + gains * slope, 0), most)
    if is_shown(estimate) and not logged and not 0.2 < (level := index.recent(recent_years)) < 5:
        warn(
            estimate,
            f"This rule's gain depends on the unit of the index, and suits one near 1, not "
            f"{level:.3g}. Divide the index by its mean, or give --logged true.",
        )
    is_second = estimate.year == estimate.last_historical_year + 2
    is_opening = (not estimate.previous and start is None) or (second_year_cut and is_second)
    if base == "advice" and is_opening:
        warn(estimate, "This is the rule's opening advice, which starts from the mean catch.")
        return Advice(catch=(1 - cut) * Yearly.of(estimate, "catch").recent(recent_years) * change)
    if is_shown(estimate) and is_second and cut:
        estimate.notes.append("DLMtool would take its opening cut now (--second-year-cut true).")
    return Advice(catch=_base(estimate, base, start) * change)


def _ramp_needs(keys: Any) -> list[str]:
    maturity = untold(keys, "l50", "l95") * (keys.relative_to == "maturity")
    return _catch_too(keys, f"data.{keys.on}", *maturity)


_ON_LENGTH = {"on": "mean_length", "limit": 0.9}


@family(
    "target-ramp",
    _ramp_needs,
    {
        **{
            f"Itarget{n}": {"target": target, "cut": cut}
            for n, (target, cut) in enumerate([(1.5, 0), (2, 0), (2.5, 0), (2.5, 0.3)], 1)
        },
        **{
            f"Ltarget{n}": {**_ON_LENGTH, "target": target, "cut": cut}
            for n, (target, cut) in enumerate([(1.05, 0), (1.1, 0), (1.15, 0), (1.15, 0.2)], 1)
        },
        "L95target": {**_ON_LENGTH, "target": 1, "relative_to": "maturity"},
        "ItargetE1": {"control": "effort", "most": 0.15},
        "LtargetE1": {**_ON_LENGTH, "target": 1.05, "control": "effort", "most": 0.15},
    },
)
def target_ramp(
    estimate: Estimate,
    *,
    on: Annotated[Literal["index", "mean_length"], Field(description="X.")] = "index",
    target: Annotated[Positive, Field(description="A multiple of the reference level.")] = 1.5,
    limit: Annotated[Positive, Field(description="Likewise.")] = 0.8,
    relative_to: Annotated[
        Literal["history", "maturity"],
        Field(description="XH[reference_years]; or l50 for the limit and l95 for the target."),
    ] = "history",
    control: _Control = "catch",
    cut: _Cut = 0,
    most: Annotated[NonNegative | None, Field(description="Holds the ramp this near 1.")] = None,
    recent_years: _Recent = 5,
    reference_years: _Past = 10,
    catch_years: _CatchYears = 5,
    l50: Told = None,
    l95: Told = None,
    series: Source = None,
) -> Advice:
    """TAC = (1 - cut) x CH[catch_years] x ramp, or effort = Q x ramp. With X = X[recent_years], the
    ramp is 0.5 (1 + (X - limit) / (target - limit)) above the limit, and 0.5 (X / limit)^2 below
    (Geromont and Butterworth 2015a; the effort forms are DLMtool's)."""
    values = Yearly.of(estimate, on, series)
    level = values.recent(recent_years)
    if relative_to == "maturity":
        low, high = told(estimate.data, "l50", l50), told(estimate.data, "l95", l95)
        level = in_units_of(level, "l50", low)
    else:
        low = high = values.historical(reference_years)
    change = _capped(estimate, _ramp(estimate, values, level, limit * low, target * high), most)
    if control == "effort":
        return _effort(estimate, change)
    return Advice(catch=(1 - cut) * Yearly.of(estimate, "catch").historical(catch_years) * change)


@family(
    "length-step",
    lambda keys: _catch_too(keys, "data.mean_length"),
    {**{f"LstepCC{n + 1}": {"cut": n / 10} for n in range(4)}, "LstepCE1": {"control": "effort"}},
)
def length_step(
    estimate: Estimate,
    *,
    step: Annotated[float, Field(gt=0, lt=0.5, description="A share of Q.")] = 0.05,
    thresholds: Annotated[
        tuple[Positive, Positive, Positive],
        Field(description="Of the ratio: for two steps down, one down, and one up."),
    ] = (0.96, 0.98, 1.05),
    control: _Control = "catch",
    cut: _Cut = 0,
    recent_years: _Recent = 5,
    reference_years: _Past = 10,
    catch_years: _CatchYears = 5,
    series: Source = None,
) -> Advice:
    """The TAC or effort is Q, stepped down or up as L[recent_years] / LH[reference_years] passes
    the thresholds. The first TAC steps from (1 - cut) x CH[catch_years] (Geromont and Butterworth
    2015a; the effort form is DLMtool's)."""
    length = Yearly.of(estimate, "mean_length", series)
    p = length.over(length.recent(recent_years), length.historical(reference_years), "historical")
    change = 1 + step * (0 * p + (p > thresholds[2]) - (p < thresholds[1]) - (p < thresholds[0]))
    estimate.show(length_ratio=p, multiplier=change)
    if control == "effort":
        return _effort(estimate, change)
    if estimate.previous and estimate.year > estimate.last_historical_year + 1:
        return Advice(catch=previous_catch(estimate) * change)
    warn(
        estimate,
        "This is the rule's opening advice, which starts from the mean catch. In later years, give "
        "--last-historical-year and --previous-advice.",
    )
    return Advice(catch=(1 - cut) * Yearly.of(estimate, "catch").historical(catch_years) * change)


@family(
    "index-ratio",
    lambda keys: _catch_too(keys, "data.index"),
    {
        "2-over-3": {"most": 0.2},
        "1-over-2": {"recent_years": 1, "earlier_years": 2, "most": 0.8},
        "Iratio": {"base": "catch"},
    },
)
def index_ratio(
    estimate: Estimate,
    *,
    recent_years: _Recent = 2,
    earlier_years: Annotated[Count, Field(description="The years before those.")] = 3,
    most: _Most = None,
    buffer: Annotated[
        Proportion, Field(description="A precautionary cut of every advice; ICES takes 0.2.")
    ] = 0,
    trigger: Annotated[
        Positive | None, Field(description="Advice falls in proportion as I[1] drops below this.")
    ] = None,
    base: _Base = "advice",
    start: Start = None,
    series: Source = None,
) -> Advice:
    """TAC = Q x r x (1 - buffer), where r is I[recent_years] over the mean of the earlier_years
    before them, held within `most` of 1 (ICES 2012 and 2025; Iratio is of Jardim et al. 2015)."""
    index = Yearly.of(estimate, "index", series)
    r = index.over(index.recent(recent_years), index.recent(earlier_years, recent_years), "earlier")
    estimate.show(r=r)
    change = _capped(estimate, r, most) * (1 - buffer)
    if trigger:
        estimate.show(b=(b := np.minimum(index.recent() / trigger, 1)))
        change = change * b
    return Advice(catch=_base(estimate, base, start) * change)


@family("index-interval", ["data.index", "data.catch"], {"ICI": {}})
def index_interval(
    estimate: Estimate,
    *,
    low: Annotated[float, Field(description="The z below which the TAC is cut.")] = -0.44,
    high: Annotated[float, Field(description="The z above which it is raised.")] = 1.96,
    down: Annotated[Proportion, Field(description="The multiplier of a cut.")] = 0.75,
    up: Annotated[Positive, Field(description="That of a rise.")] = 1.05,
    series: Source = None,
) -> Advice:
    """TAC = C[1] x down, 1 or up, by z: the last index less the mean of all, over that mean's
    standard error (Jardim et al. 2015)."""
    index = Yearly.of(estimate, "index", series)
    last, values = index.recent(), index.whole()
    mean, count = known_average(values), (values == values).sum(-1)
    count = sound(count, count > 1, lambda: "a standard error needs two values of the index")
    error = np.sqrt(known_average(np.square(values - mean[..., None])) / (count - 1))
    z = (last - mean) / np.maximum(error, 1e-9 * mean + 1e-300)  # a constant index has no error
    change = np.where(z < low, down, np.where(z > high, up, 1.0)) + 0 * z
    estimate.show(index_mean=mean, standard_error=error, z=z, multiplier=change)
    return Advice(catch=Yearly.of(estimate, "catch").recent() * change)


@family("reference-catch", ["data.catch"], {"GB_CC": {}})
def reference_catch(
    estimate: Estimate,
    *,
    catch_ref: Annotated[NonNegative, Field(description="The catch at MSY.")],
    most: _Most = 0.2,
) -> Advice:
    """TAC = catch_ref, held within `most` of C[1] (Geromont and Butterworth 2015b)."""
    return _near_the_catch(estimate, catch_ref, most)


@family("reference-index", ["data.index", "data.catch"], {"GB_target": {}})
def reference_index(
    estimate: Estimate,
    *,
    catch_ref: Annotated[NonNegative, Field(description="The catch at MSY.")],
    index_ref: _IndexRef,
    most: _Most = 0.2,
    series: Source = None,
) -> Advice:
    """TAC = catch_ref x the ramp of target-ramp, held within `most` of C[1]. The ramp is of I[4],
    with a limit of 0.2 I[5] and a target of index_ref (Geromont and Butterworth 2015b)."""
    index = Yearly.of(estimate, "index", series)
    level, limit = index.recent(4), 0.2 * index.recent(5)
    # The limit follows the index, and would pass the target in a stock that is far above it.
    limit = np.minimum(limit, 0.99 * index_ref)
    return _near_the_catch(
        estimate, catch_ref * _ramp(estimate, index, level, limit, index_ref), most
    )


def _near_the_catch(estimate: Estimate, wanted: Any, most: float | None) -> Advice:
    last = Yearly.of(estimate, "catch").recent()
    estimate.show(uncapped_catch=wanted)
    if most is None:
        return Advice(catch=wanted)
    return Advice(catch=np.minimum(np.maximum(wanted, last * (1 - most)), last * (1 + most)))


@family(
    "index-proportion",
    lambda keys: _catch_too(keys, "data.index"),
    {"IT5": {}, "IT10": {"most": 0.1}, "ITe5": {"control": "effort"}},
)
def index_proportion(
    estimate: Estimate,
    *,
    index_ref: _IndexRef,
    most: _Most = 0.05,
    control: _Control = "catch",
    recent_years: _Recent = 5,
    start: Start = None,
    series: Source = None,
) -> Advice:
    """The TAC or effort is Q x I[recent_years] / index_ref, held within `most` of Q (Carruthers and
    Hordyk 2018)."""
    level = Yearly.of(estimate, "index", series).recent(recent_years)
    change = _capped(estimate, level / index_ref, most)
    if control == "effort":
        return _effort(estimate, change)
    return Advice(catch=previous_catch(estimate, start) * change)


@family("constant-effort", (), {"curE": {}, "curE75": {"effort": 0.75}})
def constant_effort(
    estimate: Estimate,
    *,
    effort: Annotated[NonNegative, Field(description="Over the last historical year's.")] = 1,
) -> Advice:
    """The same effort every year (Carruthers and Hordyk 2018)."""
    return Advice(effort=effort)


@family("spr-target", lambda keys: _catch_too(keys, "spr"))
def spr_target(
    estimate: Estimate,
    *,
    target: Annotated[float, Field(gt=0, lt=1, description="The SPR to aim at.")] = 0.4,
    gain: Annotated[NonNegative, Field(description="The response to the gap.")] = 0.3,
    most: _Most = 0.1,
    control: _Control = "effort",
    start: Start = None,
) -> Advice:
    """The effort or TAC is Q x (1 + gain x (SPR / target - 1)), held within `most` of Q. The
    spawning potential ratio (SPR) comes from an assessment such as lbspr (Hordyk et al. 2015)."""
    change = _capped(estimate, np.maximum(1 + gain * (estimate.spr / target - 1), 0), most)
    if control == "effort":
        return _effort(estimate, change)
    return Advice(catch=previous_catch(estimate, start) * change)
