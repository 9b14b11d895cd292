"""Rules on the catch and on beliefs about the stock: its depletion, abundance or resilience."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.core.arrays import total
from mse.core.errors import FitError
from mse.core.estimate import Advice, Estimate
from mse.core.parameters import NonNegative, Positive
from mse.core.presets import family
from mse.management.catch_only import (
    R_BY_RESILIENCE,
    BmsyOverB0,
    Draws,
    FmsyOverM,
    Range,
    Resilience,
    Seed,
    Shares,
    normal_draws,
    stock_reduction,
    unbroken,
    uniform_draws,
    viable_pairs,
)
from mse.management.yearly import (
    Linf,
    Told,
    Yearly,
    catch_of,
    is_shown,
    sound,
    told,
    untold,
)

_DEPLETION = (
    'Biomass over unfished biomass, or "assessed" for the assessment\'s ssb / ssb_unfished.'
)
_Level = Annotated[float, Field(gt=0, le=1)] | Literal["assessed"]
_Depletion = Annotated[_Level, Field(description=_DEPLETION)]
_FortyTen = Annotated[
    bool, Field(description="Scale the TAC from 1 at a depletion of 0.4 to 0 at 0.1.")
]
_Sd = Annotated[float, Field(ge=0, le=3)]


def _needs(keys: Any) -> list[str]:
    assessed = ["ssb", "ssb_unfished"] * (keys.depletion == "assessed")
    return [*assessed, *untold(keys, "natural_mortality")]


def _assessed(estimate: Estimate, name: str) -> Any:
    if name in getattr(estimate, "_unknown", ()):
        raise FitError(f"the assessment finds no {name} from these data")
    return getattr(estimate, name)


def _depletion(estimate: Estimate, given: float | str) -> Any:
    if not isinstance(given, str):
        return given
    found = _assessed(estimate, "ssb") / _assessed(estimate, "ssb_unfished")
    estimate.show(depletion=found)
    return np.minimum(found, 1)


def _forty_ten(estimate: Estimate, depletion: Any) -> Any:
    estimate.show(multiplier=(share := np.clip((depletion - 0.1) / 0.3, 0, 1)))
    return share


def _by_row(work: Callable[..., float], catch: Any, *values: Any) -> Any:
    """Of one iteration, or of each in a batch."""
    if catch.ndim == 1:
        return work(catch, *map(float, values))
    found = np.full(len(catch), np.nan)
    for row, own in enumerate(zip(*np.broadcast_arrays(found, *values), strict=True)):
        try:
            found[row] = work(catch[row], *map(float, own[1:]))
        except FitError:
            continue
    return found


_Abundance = Annotated[
    Positive | Literal["assessed"],
    Field(description='The fishable biomass, or "assessed" for the assessment\'s biomass.'),
]


@family(
    "f-ratio",
    lambda keys: ["biomass"] * (keys.abundance == "assessed") + _needs(keys),
    {"Fratio": {"depletion": 1.0}, "DepF": {"depletion": ...}},
)
def f_ratio(
    estimate: Estimate,
    *,
    abundance: _Abundance,
    depletion: _Depletion = 1.0,
    fmsy_over_m: FmsyOverM = 0.8,
    natural_mortality: Told = None,
) -> Advice:
    """TAC = M x fmsy_over_m x abundance, and x 4 d (1 - d) where the depletion d is below 0.5
    (Gulland 1971; DepF is DLMtool's)."""
    f_msy = told(estimate.data, "natural_mortality", natural_mortality) * fmsy_over_m
    biomass = _assessed(estimate, "biomass") if isinstance(abundance, str) else abundance
    d = np.minimum(_depletion(estimate, depletion), 0.5)
    estimate.show(fmsy_over_m=fmsy_over_m, f_msy=f_msy, multiplier=(share := 4 * d * (1 - d)))
    return Advice(catch=f_msy * biomass * share)


@family(
    "depletion-corrected-catch",
    lambda keys: ["data.catch", *_needs(keys)],
    {"DCAC": {}, "DCAC_40": {"depletion": 0.4}, "DCAC4010": {"forty_ten": True}},
)
def depletion_corrected_catch(
    estimate: Estimate,
    *,
    depletion: _Depletion,
    fmsy_over_m: FmsyOverM = 0.8,
    bmsy_over_b0: BmsyOverB0 = 0.4,
    natural_mortality: Told = None,
    forty_ten: _FortyTen = False,
    total_catch: Annotated[
        NonNegative | None, Field(description="By default, that of the n years.")
    ] = None,
    draws: Annotated[Draws, Field(description="With more than 1, the inputs are drawn.")] = 1,
    sds: Annotated[
        tuple[_Sd, _Sd, _Sd, _Sd],
        Field(description="Of the logs of M, fmsy_over_m and bmsy_over_b0, and of the depletion."),
    ] = (0.5, 0.25, 0.1, 0.1),
    percentile: Annotated[float, Field(ge=0, le=100, description="Of the draws' TACs.")] = 50,
    seed: Seed = 1,
) -> Advice:
    """TAC = total catch / (n + (1 - depletion) / (bmsy_over_b0 x fmsy_over_m x M)), over the n
    historical years from the first catch to the last (MacCall 2009)."""
    catch = Yearly.of(estimate, "catch")
    mean, known = catch.historical(None), ~np.isnan(catch.history)
    years = known.shape[-1] - known.argmax(-1) - known[..., ::-1].argmax(-1)
    caught = mean * years if total_catch is None else total_catch
    d = _depletion(estimate, depletion)
    rate = bmsy_over_b0 * fmsy_over_m * told(estimate.data, "natural_mortality", natural_mortality)
    estimate.show(fmsy_over_m=fmsy_over_m, bmsy_over_b0=bmsy_over_b0)
    estimate.show(total_catch=caught, years=years, windfall_years=(windfall := (1 - d) / rate))
    if draws > 1:
        errors = normal_draws(seed, draws) * np.array(sds)
        lost = np.clip(np.asarray(1 - d)[..., None] + errors[:, 3], 0, 1)
        each = lost / (np.asarray(rate)[..., None] * np.exp(total(errors[:, :3])))
        windfall = np.percentile(each, 100 - percentile, axis=-1)
        estimate.show(drawn_windfall_years=windfall)
    return Advice(catch=caught / (years + windfall) * (_forty_ten(estimate, d) if forty_ten else 1))


@family(
    "stock-reduction",
    lambda keys: [
        "data.catch",
        *_needs(keys),
        *untold(keys, "linf", "k", "l50") * (keys.delay is None),
    ],
    {"DBSRA": {}, "DBSRA_40": {"depletion": 0.4}, "DBSRA4010": {"forty_ten": True}},
)
def reduction(
    estimate: Estimate,
    *,
    depletion: _Depletion,
    fmsy_over_m: FmsyOverM = 0.8,
    bmsy_over_b0: BmsyOverB0 = 0.4,
    natural_mortality: Told = None,
    forty_ten: _FortyTen = False,
    delay: Annotated[
        int | None,
        Field(ge=0, description="As in db-sra. By default, 1 less than the whole age at l50."),
    ] = None,
    linf: Linf = None,
    k: Told = None,
    t0: Annotated[float | None, Field(description="The life history's, or 0.")] = None,
    l50: Told = None,
) -> Advice:
    """TAC = U x depletion x K, where U is the harvest rate at MSY, and K is the unfished size that
    the catches take to that depletion by the start of the last catch's year, as the assessment
    db-sra finds it (Dick and MacCall 2011)."""
    data, lag, d = estimate.data, delay, _depletion(estimate, depletion)
    if lag is None:
        grown = told(data, "l50", l50) / told(data, "linf", linf)
        grown = sound(grown, np.less(grown, 1), lambda: "l50 must be below linf")
        age = told(data, "t0", t0, 0) - np.log(1 - grown) / told(data, "k", k)
        lag = np.clip(np.floor(age) - 1, 0, len(data.years))

    def limit(catch: Any, m: float, d: float, lag: float) -> float:
        catch = unbroken(catch, data.years.start)[0]
        if np.isnan(lag + d):
            return np.nan
        d = min(d, 0.99)  # a stock that has been fished is not unfished
        found = stock_reduction(catch, m, fmsy_over_m, bmsy_over_b0, d, catch.size - 1, int(lag))
        size = found.biomass[0]
        estimate.show(delay=lag, unfished=size, msy=found.msy, harvest_rate=found.harvest_rate)
        return float(found.harvest_rate * d * size)

    m = told(data, "natural_mortality", natural_mortality)
    estimate.show(fmsy_over_m=fmsy_over_m, bmsy_over_b0=bmsy_over_b0)
    catch = _by_row(limit, catch_of(data, limited=False), m, d, lag)
    return Advice(catch=catch * (_forty_ten(estimate, d) if forty_ten else 1))


@family("viable-schaefer", lambda keys: ["data.catch"], {"SPMSY": {}})
def viable_schaefer(
    estimate: Estimate,
    *,
    resilience: Annotated[Resilience, Field(description="Sets the range of r.")],
    r: Annotated[Range | None, Field(description="In place of that range.")] = None,
    first_depletion: Annotated[Shares | None, Field(description="As in catch-msy.")] = None,
    last_depletion: Annotated[Shares | None, Field(description="Likewise.")] = None,
    draws: Annotated[Draws, Field(description="Of r, K and the first depletion.")] = 2000,
    seed: Seed = 1,
) -> Advice:
    """TAC = the median of B x r / 2, over the Schaefer stocks that the assessment catch-msy keeps.
    B is the biomass after the last catch (Martell and Froese 2013; SPMSY is DLMtool's)."""
    ranges = r or R_BY_RESILIENCE[resilience], None, first_depletion, last_depletion

    def limit(catch: Any) -> float:
        catch = unbroken(catch, estimate.data.years.start)[0]
        kept = viable_pairs(catch, *ranges, uniform_draws(seed, draws))
        if is_shown(estimate):
            medians = map(np.median, (kept.r, kept.k, kept.biomass[:, -1]))
            names = "median_r", "median_unfished", "median_biomass"
            estimate.show(draws_kept=kept.r.size, **dict(zip(names, medians, strict=True)))
        return float(np.median(kept.biomass[:, -1] * kept.r / 2))

    return Advice(catch=_by_row(limit, catch_of(estimate.data, limited=False)))
