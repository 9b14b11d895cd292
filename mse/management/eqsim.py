"""Reference points from long stochastic projections, by the method of ICES's EqSim (ICES 2014).

Every F of a grid is run with the same random numbers. A replicate has its own stock-recruit curve,
and each of its years draws one year of the conditions.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints, ratio
from mse.dynamics.equilibrium import HIGHEST_F, Balance, Equilibrium
from mse.dynamics.f_scan import LEVELS, Strands, scan_f
from mse.dynamics.projection import Control, Deviations, Projection
from mse.dynamics.recruitment import HOCKEY_STICK, StockRecruit
from mse.management.forecast import Conditions
from mse.management.stock_recruit import Mixture

YEARS, KEPT = 200, 50
BATCHES = 10
QUANTITIES = ("ssb", "landings", "catch", "recruits")
QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_TRIM = 3.0
"""Recruitment deviations are cut at this many SDs."""
_SPAN = 0.2
_FINE = 20_001
_NEAR_MSY = 0.95
_MOST_CELLS = 200_000
"""Iterations times years times seasons, fleets and fish, in one projection."""


class Draws(NamedTuple):
    """The random numbers of some replicates [i, y], and their curves."""

    curves: Mixture
    rows: Ints
    """The year of the conditions."""
    recruitment: Floats
    f_error: Floats


@dataclass(frozen=True, kw_only=True)
class Model:
    """What is simulated."""

    conditions: Conditions
    """At an Fbar of 1."""
    lag: int
    """At least 1 if the first age is mature."""
    mean_recruits: float
    f_cv: float
    """The SD of the yearly innovation in the log of F's error, whose autocorrelation is `f_phi`."""
    f_phi: float

    @property
    def is_quick(self) -> bool:
        """Whether `scan_f` can project it."""
        given = self.conditions
        still = np.eye(given.recruit_shares.shape[1])
        return given.movement is None or bool((given.movement == still).all())

    def draws(self, curves: Mixture, rng: np.random.Generator) -> Draws:
        """Neither error is corrected for bias."""
        shape = curves.sd.size, YEARS + 1
        deviations = _autoregressive(rng.standard_normal(shape), curves.autocorrelation)
        errors = _autoregressive(rng.standard_normal(shape), np.array(self.f_phi))
        return Draws(
            curves,
            rng.integers(len(self.conditions.f), size=shape),
            np.exp(deviations.clip(-_TRIM, _TRIM) * curves.sd[:, None]),
            np.exp(errors * self.f_cv / np.sqrt(1 - self.f_phi**2)),
        )

    def start(self, grid: Floats) -> Floats:
        """The numbers at equilibrium [f, u, r, a]."""
        found = self.equilibrium(grid)
        return np.einsum("fo,foura->fura", found.recruits, found.numbers)  # type: ignore[no-any-return]

    def equilibrium(self, grid: Floats) -> Balance:
        """That of the mean conditions and recruitment, at each F."""

        def mean(values: Floats) -> Floats:
            return values.mean(axis=0)[None, None]  # type: ignore[no-any-return]

        biology, fleets = self.conditions.inputs(mean, mean)
        ones = np.ones((1, 1))
        curve = self.curve(np.full(1, HOCKEY_STICK), self.mean_recruits * ones, 0 * ones)
        return Equilibrium(biology, curve, fleets, self.conditions.covered).at(grid[:, None, None])

    def curve(self, model: Ints, a: Floats, b: Floats) -> StockRecruit:
        """With the stock's lag and shares."""
        shares = self.conditions.recruit_shares
        margins = shares.sum(axis=0), shares.sum(axis=1)
        return StockRecruit(model.astype(np.float64), a, b, *margins, lag=self.lag)


def _autoregressive(shocks: Floats, rho: Floats) -> Floats:
    """Stationary from the first year, with an SD of 1."""
    rest = np.sqrt(1 - rho**2)
    for y in range(1, shocks.shape[1]):
        shocks[:, y] = rho * shocks[:, y - 1] + rest * shocks[:, y]
    return shocks


def by_area(given: Conditions) -> Conditions:
    """With the fleets of each area as one, which kills and lands the same."""
    areas = np.arange(given.recruit_shares.shape[1])
    summed = partial(np.einsum, "rn,ysnua->ysrua", 1.0 * (areas[:, None] == given.fleet_areas))
    f = summed(given.f)
    landed, discarded = (
        None if v is None else ratio(summed(given.f * v), f, 0)
        for v in (given.landed, given.discarded)
    )
    return replace(given, f=f, landed=landed, discarded=discarded, fleet_areas=areas)  # type: ignore[arg-type]


def simulate(model: Model, draws: Draws, grid: Floats, start: Floats, trigger: float) -> Floats:
    """The `QUANTITIES` in the years that are kept [quantity, f, i, y]. Fleets are `by_area`."""
    if not model.is_quick:
        return projected(model, draws, grid, start, trigger)
    given, seasons = model.conditions, model.conditions.f.shape[1]

    def laid(values: Floats) -> Floats:
        turned = np.broadcast_to(values, given.f.shape).transpose(0, 3, 2, 4, 1)
        return np.array(turned.reshape(len(turned), -1, *turned.shape[3:]), order="C")

    m, f = laid(given.natural_mortality[:, None, None] / seasons), laid(given.f)
    before = (given.spawning_time[:, None, :, None] * seasons - np.arange(seasons)).clip(0, 1)
    stock = Strands(
        natural=m,
        f=f,
        landed=f * laid(given.landed),
        caught=f * laid(given.caught),
        exposed=(before * f).sum(axis=3),
        mature=laid(given.mature_weight[:, None, None])[..., 0] * np.exp(-(before * m).sum(axis=3)),
        shares=given.recruit_shares.flatten(),
        plus_group=given.plus_group,
        lag=model.lag,
    )
    fish = np.array(start.reshape(LEVELS, -1, start.shape[-1]).transpose(1, 2, 0), order="C")
    found, curve = np.empty((len(QUANTITIES), LEVELS, len(draws.rows), KEPT)), draws.curves
    noise = draws.rows, draws.recruitment, draws.f_error
    scan_f(stock, grid, fish, trigger, curve.model, curve.a, curve.b, *noise, found)
    return found


def projected(model: Model, draws: Draws, grid: Floats, start: Floats, trigger: float) -> Floats:
    """The same for any stock, at about a hundred times the cost."""
    count, given = len(draws.rows), model.conditions
    found = np.empty((len(QUANTITIES), grid.size, count, KEPT))
    step = max(_MOST_CELLS // (YEARS * given.f[0].size), 8)
    for first in range(0, count, step):
        own = slice(first, first + step)
        rows, curves = draws.rows[own], Mixture._make(values[own] for values in draws.curves)
        biology, fleets = given.inputs(lambda v, r=rows: v[r], lambda v, r=rows: v[r])  # type: ignore[misc]
        curve = model.curve(curves.model, curves.a[:, None], curves.b[:, None])
        rates = np.zeros((*rows.shape, 1))
        other = Deviations(draws.recruitment[own, :, None])
        run = Projection(len(rows), YEARS, biology, curve, fleets, Control(rates), other)
        stock, kept = run.stock, slice(YEARS - KEPT, YEARS)
        weights = given.landed[rows[:, kept]], given.caught[rows[:, kept]]
        for n, f in enumerate(grid):
            stock.numbers[:, 0], rates[..., 0] = start[n], f * draws.f_error[own]
            if trigger:
                _follow_rule(run, rates[..., 0], trigger, bool(given.spawning_time.any()))
            else:
                run.run(0, YEARS)
            found[0, n, own] = stock.ssb[:, kept].sum(axis=2)
            for q, weight in enumerate(weights, 1):
                found[q, n, own] = np.einsum("iysnua,iysnua->iy", stock.catch[:, kept], weight)
            found[3, n, own] = stock.numbers[:, kept, :, :, 0].sum(axis=(2, 3))
    return found


def _follow_rule(run: Projection, rates: Floats, trigger: float, is_late: bool) -> None:
    """Cut F [i, y] in proportion as the year's SSB falls below the trigger. Where fishing comes
    before spawning, the rule supposes that last year's F goes on until then."""
    stock = run.stock
    for y in range(YEARS):
        wanted = rates[:, y].copy()
        if is_late:
            rates[:, y] = rates[:, max(y - 1, 0)]
            run.run(y, y + 1)
            ssb = stock.ssb[:, y].sum(axis=1)
        else:
            ssb = np.einsum("iura,iura->i", stock.numbers[:, y], run.biology.mature_weight[:, y])
        rates[:, y] = wanted * np.minimum(ssb / trigger, 1)
        run.run(y, y + 1)


def summarised(values: Floats, blim: float) -> dict[str, Floats]:
    """By F, over replicates and years: `QUANTILES` of each quantity, and the risk of SSB < Blim."""
    pooled = values.astype(np.float32, order="C").reshape(*values.shape[:2], -1)  # to sort fast
    found = {"risk": (pooled[0] < blim).mean(axis=1) if blim > 0 else np.full(LEVELS, np.nan)}
    pooled.sort()
    for name, share in QUANTILES.items():
        place = share * (pooled.shape[2] - 1)
        low, high = (pooled[..., int(place) + n].astype(np.float64) for n in (0, 1))
        by_quantity = zip(QUANTITIES, low + place % 1 * (high - low), strict=True)
        found |= {f"{quantity}_{name}": own for quantity, own in by_quantity}
    return found


Curves = Mapping[str, Mapping[str, Floats]]
"""By run, what `summarised` gives."""


def run_all(model: Model, draws: Draws, grid: Floats, blim: float, btrigger: float) -> Curves:
    """With the error in F, with that and the advice rule, and with neither."""
    start, exact = model.start(grid), draws._replace(f_error=np.ones(draws.rows.shape))
    runs = {"error": (draws, 0.0), "error_rule": (draws, btrigger), "no_error": (exact, 0.0)}
    wanted = {"error": True, "error_rule": btrigger > 0, "no_error": blim > 0}
    return {
        name: summarised(simulate(model, own, grid, start, trigger), blim)
        for name, (own, trigger) in runs.items()
        if wanted[name]
    }


def smoothed(grid: Floats, values: Floats, at: Floats) -> Floats:
    """Loess (Cleveland and Grosse 1991): local quadratics through the nearest fifth of the grid,
    fitted at its points and joined by cubics."""
    from scipy.interpolate import CubicHermiteSpline

    gaps = grid - grid[:, None]
    reach = np.sort(np.abs(gaps), axis=1)[:, int(_SPAN * grid.size) - 1, None]
    weights = (1 - np.minimum(np.abs(gaps) / reach, 1) ** 3) ** 3
    powers = (gaps / reach)[..., None] ** np.arange(3)
    weighted = (powers * weights[..., None]).swapaxes(1, 2)
    fits = np.linalg.solve(weighted @ powers, weighted @ values)
    return np.asarray(CubicHermiteSpline(grid, fits[:, 0], fits[:, 1] / reach)(at), np.float64)


def f_at_risk(grid: Floats, risk: Floats, level: float) -> float:
    """Where the risk first passes a level, by a straight line; NaN if that is off the grid."""
    if not (above := int(np.argmax(risk > level))):
        return np.nan
    return float(np.interp(level, risk[above - 1 : above + 1], grid[above - 1 : above + 1]))


def points_of(grid: Floats, curves: Curves) -> dict[str, float]:
    """The reference points. One that does not lie within the grid is NaN."""
    error, fine = curves["error"], np.linspace(0, grid[-1], _FINE)
    landings, ssb = smoothed(grid, np.c_[error["landings_median"], error["ssb_median"]], fine).T
    peak = int(landings.argmax())
    near = fine[landings >= _NEAR_MSY * landings[peak]]
    found = {
        "f_msy": fine[peak],
        "f_msy_lower": near[0] if near.size else np.nan,
        "f_msy_upper": near[-1] if near.size and near[-1] < grid[-1] else np.nan,
        "msy": landings[peak],
        "ssb_msy": ssb[peak],
    }
    if not (landings[peak] > 0 and 0 < fine[peak] < grid[-2]):
        found = dict.fromkeys(found, np.nan)
    found["f_p05"] = f_at_risk(grid, curves.get("error_rule", error)["risk"], 0.05)
    found["f_p05_no_rule"] = f_at_risk(grid, error["risk"], 0.05)
    found["f_lim"] = f_at_risk(grid, curves.get("no_error", error)["risk"], 0.5)
    return found


@dataclass(frozen=True)
class Scan:
    """The curves, and the reference points with their Monte Carlo errors."""

    grid: Floats
    curves: Curves
    points: Mapping[str, float]
    errors: Mapping[str, float]
    mixture: Mixture


def scan(
    model: Model,
    mixture: Callable[[int, np.random.Generator], Mixture],
    replicates: int,
    blim: float,
    btrigger: float,
    highest_f: float | None,
    seed: int,
) -> Scan:
    """Run the replicates in batches, so that memory stays small. A curve is the mean of the
    batches' curves, and errors come from leaving out each batch in turn."""
    model = replace(model, conditions=by_area(model.conditions))

    def drawn(count: int, batch: int) -> Draws:
        rng = np.random.default_rng([seed, batch])
        return model.draws(mixture(count, rng), rng)

    sizes = np.diff(np.arange(BATCHES + 1) * replicates // BATCHES)
    top = highest_f or _highest_f(model, drawn(min(sizes[0], 100), BATCHES), blim, btrigger)
    grid, batches, mixtures = np.linspace(0, top, LEVELS), [], []
    for n, size in enumerate(sizes):
        batches.append(run_all(model, draws := drawn(size, n), grid, blim, btrigger))
        mixtures.append(draws.curves)

    def joined(weights: Ints) -> Curves:
        return {
            run: {k: np.average([b[run][k] for b in batches], 0, weights) for k in columns}
            for run, columns in batches[0].items()
        }

    curves = joined(sizes)
    points = points_of(grid, curves)
    others = [points_of(grid, joined(sizes * (1 - own))) for own in np.eye(BATCHES, dtype=int)]
    errors = {k: float(np.std([o[k] for o in others]) * np.sqrt(BATCHES - 1)) for k in points}
    return Scan(
        grid, curves, points, errors, Mixture(*map(np.concatenate, zip(*mixtures, strict=True)))
    )


def _highest_f(model: Model, draws: Draws, blim: float, btrigger: float) -> float:
    """A round F of about twice the highest reference point in a small trial on a wide grid."""
    grid = np.append(0, np.geomspace(0.005, HIGHEST_F, LEVELS - 1))
    curves = run_all(model, draws, grid, blim, btrigger)
    landings = curves["error"]["landings_median"]
    points = [
        grid[landings >= _NEAR_MSY * landings.max()][-1],
        f_at_risk(grid, curves.get("error_rule", curves["error"])["risk"], 0.05),
        f_at_risk(grid, curves.get("no_error", curves["error"])["risk"], 0.5),
    ]
    # A far Flim must not leave FMSY between the first few points of the grid.
    top = max(min(2 * np.nanmax(points), 8 * grid[landings.argmax()]), 1.25 * np.nanmax(points))
    return float(f"{np.clip(top, grid[4], HIGHEST_F):.2g}")
