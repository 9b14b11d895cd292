"""Models of the catch alone: DB-SRA and Catch-MSY. Catches are [..., year], with no gaps."""

import math
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from mse.core.arrays import Floats, kernel, total
from mse.core.errors import FitError
from mse.core.parameters import Positive, Several, format_years
from mse.core.streams import Streams


def _ordered(ends: tuple[float, ...]) -> tuple[float, ...]:
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise ValueError("give one value, or the lowest and then the highest")
    return ends[0], ends[-1]


Range = Annotated[Several[Positive], AfterValidator(_ordered)]
Shares = Annotated[Several[Annotated[float, Field(ge=0, le=1)]], AfterValidator(_ordered)]
Share = Annotated[float, Field(gt=0, lt=1)]
FmsyOverM = Annotated[float, Field(gt=0, le=10, description="FMSY over natural mortality.")]
BmsyOverB0 = Annotated[float, Field(ge=0.05, le=0.95, description="BMSY over unfished biomass.")]
Seed = Annotated[int, Field(ge=0, description="Every year and iteration has the same draws.")]
Draws = Annotated[int, Field(ge=1, le=2_000_000)]
Resilience = Annotated[
    Literal["high", "medium", "low", "very-low"],
    BeforeValidator(lambda word: word.replace(" ", "-") if isinstance(word, str) else word),
]
R_BY_RESILIENCE = {
    "high": (0.6, 1.5),
    "medium": (0.2, 1.0),
    "low": (0.05, 0.5),
    "very-low": (0.015, 0.1),
}


def unbroken(catch: Floats, first_year: int) -> tuple[Floats, range]:
    """One iteration's catches from the first known to the last, and their years."""
    if not (catch > 0).any():
        raise FitError("there is no catch")
    known = np.flatnonzero(~np.isnan(catch))
    years = range(first_year + known[0], first_year + known[-1] + 1)
    if gaps := set(years) - set(known + first_year):
        raise FitError(
            f"there is no catch in {format_years(gaps)}, and the method needs every year's. Fill "
            "them in, or start later with --years"
        )
    return np.array(catch[known]), years


@lru_cache(maxsize=4)
def uniform_draws(seed: int, draws: int) -> Floats:
    """[3, draw]"""
    return Streams(seed, 0).generator("catch only").random((draws, 3)).T


@lru_cache(maxsize=4)
def normal_draws(seed: int, draws: int) -> Floats:
    """[draw, 4]"""
    return Streams(seed, 0).generator("catch only").standard_normal((draws, 4))


class Reduction(NamedTuple):
    """A stock that DB-SRA has found."""

    biomass: Floats
    """At the start of each year, and of the year after the last catch."""
    msy: float
    harvest_rate: float
    """At MSY."""
    shape: float


def stock_reduction(
    catch: Floats, m: float, fmsy_over_m: float, peak: float, depletion: float, at: int, delay: int
) -> Reduction:
    """The unfished size that the catches take to `depletion` at position `at` (Dick and MacCall
    2011). A year's production comes from the biomass at the start of the year `delay` before it."""
    f = m * fmsy_over_m
    rate, shape = f * -math.expm1(-f - m) / (f + m), _shape(peak)
    join = 0.5 * peak if peak < 0.3 else 0.75 * peak - 0.075 if peak < 0.5 else 0.0
    scale = shape ** (shape / (shape - 1)) / (shape - 1) * peak * rate
    share = np.ones(catch.size + 1)
    k = _unfished_size(catch, scale, shape, join, delay, at, depletion, share)
    if not abs(share[at] - depletion) < 1e-4:
        raise FitError(
            f"no unfished size lets these catches leave a depletion of {depletion:.3g}. Check "
            "depletion and natural_mortality"
        )
    return Reduction(k * share, k * peak * rate, rate, shape)


@lru_cache(maxsize=64)
def _shape(peak: float) -> float:
    """Fletcher's n, for which n^(1/(1-n)) is BMSY/K."""
    from scipy.optimize import brentq

    found = brentq(lambda n: math.log(n) / (1 - n) - math.log(peak), 1e-3, 1e3, xtol=1e-13)
    return float(found if abs(found - 1) > 1e-6 else 1 + 1e-6)


@kernel
def _unfished_size(
    catch: Floats,
    scale: float,
    n: float,
    join: float,
    delay: int,
    at: int,
    depletion: float,
    share: Floats,
) -> float:
    """Bisect on log K, and fill `share` with biomass over K."""
    high = math.log(catch.sum()) + 12
    low, last = high - 24, 36
    at_join = scale * (1 - join ** (n - 1)) if join else 0.0
    slope = (1 - n) * scale * join ** (n - 2) if join else 0.0
    for step in range(last + 1):
        middle = high if step == last else (low + high) / 2
        k = math.exp(middle)
        for t in range(catch.size):
            b = share[max(t - delay, 0)]
            made = scale * (b - b**n) if b >= join else b * (at_join + slope * (b - join))
            share[t + 1] = max(share[t] + max(made, 0.0) - catch[t] / k, 0.0) if share[t] else 0.0
        if share[at] < depletion:
            low = middle
        else:
            high = middle
    return math.exp(high)


class Viable(NamedTuple):
    """The draws of Catch-MSY that explain the catches."""

    r: Floats
    k: Floats
    biomass: Floats
    """[draw, year + 1]"""


def viable_pairs(
    catch: Floats,
    r: tuple[float, ...],
    k: tuple[float, ...] | None,
    first: tuple[float, ...] | None,
    last: tuple[float, ...] | None,
    uniform: Floats,
) -> Viable:
    """Schaefer stocks that stay above 0 and within K, and end within the range `last` (Martell and
    Froese 2013). A range that is not given is DLMtool's."""
    first = first or ((0.5, 0.9) if catch[0] < catch.max() / 2 else (0.3, 0.6))
    last = last or ((0.01, 0.4) if catch[-1] < catch.max() / 2 else (0.3, 0.7))
    rs, ks, start = (
        low + (high - low) * u
        for (low, high), u in zip((r, k or (1, 10), first), uniform, strict=True)
    )
    ks = ks if k else ks * total(catch) / catch.size / rs

    def path(rows: Any, keep: bool) -> Any:
        rate, size, share = rs[rows], ks[rows], start[rows]
        shares, sane = [share], np.ones(share.size, np.bool_)
        for taken in catch:
            share = np.maximum(share + rate * share * (1 - share) - taken / size, 0)
            sane &= share <= 1
            shares += [share] * keep
        return np.transpose(shares) if keep else sane & (share > 0) & _within(share, last)

    if not (kept := path(slice(None), False)).any():
        raise FitError(
            f"none of {rs.size:,} draws of r and K explains the catches and ends at a depletion "
            f"from {last[0]:g} to {last[1]:g}. Widen the ranges, or ask for more draws"
        )
    return Viable(rs[kept], ks[kept], ks[kept, None] * path(kept, True))


def _within(values: Floats, ends: tuple[float, ...]) -> Any:
    return (values >= ends[0]) & (values <= ends[1])
