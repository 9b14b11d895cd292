"""Fit stock-recruit curves by least squares on the logs of recruits, which is maximum likelihood.

Every curve is a slope at the origin times S times a survival that falls about a `bend`. The best
slope for any bend is a mean, so the search is over the bend alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints, ratio
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.fit import StockFit
from mse.data.stock import StockSpec
from mse.dynamics.recruitment import BEVERTON_HOLT, CURVES, HOCKEY_STICK, RICKER, from_steepness

FEWEST_PAIRS = 5
_LATE_SPAWNING = 0.5
_GRID = 200
_ZOOM = np.linspace(-1, 1, 9)
_ZOOMS = 8
_LOWEST_BEND = 0.01
"""Of the smallest spawning biomass. Below it the curve is flat over all that was seen."""
_HIGHEST_BEND = 1000.0
"""Of the largest. Above it the curve is straight."""
_STRONGEST_AUTOCORRELATION = 0.9
_ROWS = 250
"""Resamples that are refined together, so that their arrays stay in the cache."""


@dataclass(frozen=True)
class Curve:
    """Median recruits are `level` times a shape that bends at the spawning biomass `bend`."""

    model: str
    level: float
    bend: float
    sd: float
    """Of the log residuals, with a degree of freedom taken off for each parameter."""
    autocorrelation: float
    edge: str
    """"flat" or "straight" where the bend lies at the end of its range, and else empty."""
    log_likelihood: float = np.nan

    def parameters(self) -> tuple[float, float]:
        """`a` and `b` of `mse.dynamics.recruitment`."""
        a, b = _parameters(CURVES[self.model], self.level, self.bend)
        return float(a), float(b)

    def recruits(self, spawners: Floats) -> Floats:
        """The median."""
        relative = spawners / self.bend
        return self.level * relative * np.exp(-_losses(CURVES[self.model], relative))

    def keys(self) -> dict[str, float]:
        """The scenario's keys."""
        names = ("unfished", "breakpoint") if self.model == "hockey-stick" else ("alpha", "beta")
        curve = dict(zip(names, self.parameters(), strict=True))
        return curve | {"sd": self.sd, "autocorrelation": self.autocorrelation}


class Mixture(NamedTuple):
    """A curve for each resample, in the terms of `mse.dynamics.recruitment`."""

    model: Ints
    a: Floats
    b: Floats
    sd: Floats
    """Of the resample's log residuals, with divisor n."""
    autocorrelation: Floats
    """Pearson's, of the curve's residuals from the real pairs with those of the year before."""

    def recruits(self, spawners: Floats) -> Floats:
        """The medians [resample, spawners]."""
        a, b, found = self.a[:, None], self.b[:, None], np.empty((self.a.size, spawners.size))
        for model in CURVES.values():
            own = self.model == model
            slope, per_bend = (
                (a[own] / b[own], 1 / b[own]) if model == HOCKEY_STICK else (a[own], b[own])
            )
            found[own] = slope * spawners * np.exp(-_losses(model, spawners * per_bend))
        return found


def recruitment_lag(stock: StockFit) -> int:
    """The youngest age; or a year, where recruits of age 0 would be their own parents."""
    return stock.data.conventions.ages[0] or int(stock.maturity[:, :-1, :, 0].any())


def lag_doubts(spec: StockSpec, lag: int) -> list[str]:
    """Of a lag that the user did not choose. Autumn spawners often recruit the next year."""
    if lag or spec.ages[0] or spec.spawning_time < _LATE_SPAWNING:
        return []
    return [
        "Recruits of age 0 are paired with the same year's spawners, though these spawn at "
        f"{spec.spawning_time:.2g} of the year. If they were spawned the year before, give "
        "--recruitment-lag 1."
    ]


def dated_pairs(
    stock: StockFit, years: Sequence[int] | None = None, lag: int | None = None, draw: int = 0
) -> tuple[Ints, Floats, Floats]:
    """The years of recruitment, the SSB that gave it, and the recruits.

    Unless `years` names it, the last year is left out, as its recruits are too little known.
    """
    yearly = (stock.pick([draw]) if len(stock.numbers) > 1 else stock).yearly()
    lag = recruitment_lag(stock) if lag is None else lag
    dates, recruits = np.array(stock.years)[lag:], yearly["recruits"][0, lag:]
    spawners = yearly["ssb"][0, : recruits.size]
    known = (spawners > 0) & (recruits > 0)
    known &= dates < stock.years[-1] if years is None else np.isin(dates, years)
    if known.sum() < FEWEST_PAIRS:
        within = "" if years is None else f" in {format_years(list(years))}"
        raise InputError(
            f"A stock-recruit curve needs {FEWEST_PAIRS} years with spawners and their recruits, "
            f"and the assessment has {known.sum()}{within}."
        )
    return dates[known], spawners[known], recruits[known]


def pairs_of(stock: StockFit) -> tuple[Floats, Floats]:
    """Spawning biomass and its recruits, in all years but the last."""
    return dated_pairs(stock)[1:]


def slope_for(model: str, steepness: float, spawn_per_recruit: float) -> float:
    """The recruits per unit of SSB at the origin that give a steepness."""
    if model == "hockey-stick":
        return 5 * steepness / spawn_per_recruit
    return float(
        from_steepness(CURVES[model], np.ones(()), np.array(steepness), spawn_per_recruit)[0]
    )


def fit_curve(
    model: str,
    spawners: Floats,
    recruits: Floats,
    chosen: Floats | None = None,
    *,
    slope: float | None = None,
    bounded: bool = True,
    refined: bool = False,
) -> Curve:
    """The best curve. `chosen` counts each pair, as a bootstrap does, and `slope` fixes steepness.

    If `bounded`, it bends no later than the largest stock seen, so that it cannot promise growth
    without end. Its bend is the best of a grid of 200, unless it is `refined` to about 1e-6.
    """
    weights = np.ones(spawners.size) if chosen is None else chosen
    weights, code = weights / weights.sum(), CURVES[model]
    log_slopes, bends, squares, places = _search(
        code, spawners, recruits, weights[None], slope, bounded, refined
    )
    own = np.log(recruits / spawners) + _losses(code, spawners / bends[0]) - log_slopes[0]
    centred, limit = own - own.mean(), _STRONGEST_AUTOCORRELATION
    correlation = centred[1:] @ centred[:-1] / (centred @ centred) if centred.any() else 0.0
    return Curve(
        model=model,
        level=float(np.exp(log_slopes[0]) * bends[0]),
        bend=float(bends[0]),
        sd=float(np.sqrt(squares[0] * own.size / (own.size - (1 if slope else 2)))),
        autocorrelation=float(np.clip(correlation, -limit, limit)),
        edge={0: "flat", _GRID - 1: "straight"}.get(int(places[0]), ""),
        log_likelihood=float(-own.size / 2 * (np.log(2 * np.pi * max(squares[0], 1e-300)) + 1)),
    )


def bootstrap_mixture(
    models: Sequence[str],
    spawners: Floats,
    recruits: Floats,
    count: int,
    rng: np.random.Generator,
    bounded: bool = False,
    slope: float | None = None,
) -> Mixture:
    """Resample the pairs, fit every model, and keep the likeliest (Simmonds et al. 2011).

    As in EqSim, a hockey stick's breakpoint is the optimum that lies downhill from the median SSB.
    """
    size, codes = spawners.size, np.array([CURVES[model] for model in models])
    weights = rng.multinomial(size, np.full(size, 1 / size), count) / size
    given = spawners, recruits, weights, slope, bounded
    fits = np.array([_search(c, *given, refined=True, local=c == HOCKEY_STICK) for c in codes])
    best = fits[:, 2].argmin(axis=0)
    log_slopes, bends, squares, _ = fits[best, :, np.arange(count)].T
    a, b = _parameters(codes[best], np.exp(log_slopes) * bends, bends)
    curves = Mixture(codes[best], a, b, np.sqrt(squares), np.zeros(count))
    residuals = np.log(recruits / np.maximum(curves.recruits(spawners), 1e-300))
    early, late = (v - v.mean(axis=1, keepdims=True) for v in (residuals[:, :-1], residuals[:, 1:]))
    spread = np.sqrt((early**2).sum(axis=1) * (late**2).sum(axis=1))
    return curves._replace(autocorrelation=ratio((early * late).sum(axis=1), spread, 0).clip(-1, 1))


def _parameters(model: Any, level: Any, bend: Any) -> tuple[Floats, Floats]:
    is_stick = model == HOCKEY_STICK
    return np.where(is_stick, level, level / bend), np.where(is_stick, bend, 1 / bend)


def _losses(model: int, relative: Floats) -> Floats:
    """Minus the log of survival, at spawning biomasses as shares of the bend."""
    if model == RICKER:
        return relative
    return np.log1p(relative) if model == BEVERTON_HOLT else np.log(np.maximum(relative, 1))


def _downhill(squares: Floats, start: int) -> Ints:
    """Where steps to a lower neighbour end, in each row."""
    each, at = np.arange(len(squares)), np.full(len(squares), start)
    while True:
        near = np.clip(at[:, None] + [0, -1, 1], 0, _GRID - 1)
        if not (steps := squares[each[:, None], near].argmin(axis=1)).any():
            return at
        at = near[each, steps]


def _search(
    model: int,
    spawners: Floats,
    recruits: Floats,
    weights: Floats,
    slope: float | None,
    bounded: bool,
    refined: bool,
    local: bool = False,
) -> tuple[Floats, Floats, Floats, Ints]:
    """For each row of weights: the log slope, the bend, the mean square and the grid's place."""
    lowest = spawners.min() * (_LOWEST_BEND if model == BEVERTON_HOLT else 1)
    highest = spawners.max() * (1 if bounded or model == HOCKEY_STICK else _HIGHEST_BEND)
    if slope and model == BEVERTON_HOLT:  # a steepness near 1 bends far below any stock seen
        lowest = min(lowest, recruits.min() / slope)
    elif slope:
        lowest = min(lowest, recruits.min() / slope) if model == HOCKEY_STICK else lowest / 10
    ends = np.log(lowest), np.log(highest)
    grid, observed = np.linspace(*ends, _GRID), np.log(recruits / spawners)
    centre = np.log(slope) if slope else observed.mean()

    def judged(log_bends: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """The mean residual and mean square at bends [grid], or [row, grid]."""
        gaps = observed - centre + _losses(model, spawners * np.exp(-log_bends)[..., None])
        shares = rows[..., None] if log_bends.ndim > 1 else rows.T
        mean, squares = (
            (v @ shares)[..., 0] if log_bends.ndim > 1 else (v @ shares).T for v in (gaps, gaps**2)
        )
        return (0 * mean, squares) if slope else (mean, squares - mean**2)

    found = np.empty((4, len(weights)))
    for start in range(0, len(weights), _ROWS):
        rows = weights[start : start + _ROWS]
        each, (mean, squares) = np.arange(len(rows)), judged(grid, rows)
        middle = int(np.abs(grid - np.log(np.median(spawners))).argmin()) if local else None
        places = best = squares.argmin(axis=1) if middle is None else _downhill(squares, middle)
        log_bends, step = grid[best], grid[1] - grid[0]
        for _ in range(_ZOOMS * refined):
            tried = np.clip(log_bends[:, None] + step * _ZOOM, *ends)
            mean, squares = judged(tried, rows)
            best = squares.argmin(axis=1)
            log_bends, step = tried[each, best], step * (_ZOOM[1] - _ZOOM[0])
        found[:, start : start + _ROWS] = mean[each, best], log_bends, squares[each, best], places
    return centre + found[0], np.exp(found[1]), found[2].clip(0), found[3].astype(np.int64)
