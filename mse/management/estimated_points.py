"""Reference points from a stock-recruit curve that is fitted to an assessment's own estimates."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import FitError
from mse.dynamics.equilibrium import Equilibrium
from mse.dynamics.recruitment import CURVES, StockRecruit
from mse.management.assessed import Assessed
from mse.management.options import ReferenceOptions
from mse.management.status import Life, one_area
from mse.management.stock_recruit import FEWEST_PAIRS, fit_curve, slope_for

PER_RECRUIT = ("f_01", "f_spr")
FROM_A_CURVE = ("ssb_unfished", "ssb_msy", "msy", "f_msy")
_FITTED_STEEPNESS = {"beverton-holt": (0.3, 0.99), "ricker": (0.3, 5.0)}
"""Pairs with little contrast would else give a stock that cannot grow, or cannot be overfished."""
_FURTHEST_BEND = 3
"""Over the largest SSB seen. A straight line through the pairs would have no B0."""


def estimated_points(
    stock: Assessed, life: Life, pattern: Floats, rng: np.random.Generator | None = None
) -> dict[str, Floats]:
    """For each draw of the stock, under one year's biology and a pattern of F [..., fleet, age].

    With `rng`, each draw's pairs are resampled.
    """
    spec, options = stock.conventions, stock.options
    assert options
    biology, fleets = one_area(spec, life, pattern, stock.relative, by_year=False)
    flat = StockRecruit(np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1)))
    per_recruit = float(Equilibrium(biology, flat, fleets, spec.mean_f_ages).at().per_recruit[0])
    is_late = spec.spawning_time > 0 or life.maturity[0] > 0
    lag, ssb = spec.ages[0] or int(is_late), np.atleast_2d(stock.ssb())
    # The last year's recruits are too little known to count.
    recruits = np.atleast_2d(stock.numbers[..., lag : ssb.shape[1] - 1, 0])
    curves = []
    for spawners, young in zip(ssb[:, : recruits.shape[1]], recruits, strict=True):
        known = (spawners > 0) & (young > 0)
        if (size := int(known.sum())) < FEWEST_PAIRS:
            raise FitError(f"reference points need {FEWEST_PAIRS} years of SSB and its recruits")
        chosen = rng.multinomial(size, np.full(size, 1 / size)).astype(float) if rng else None
        curves.append(_mean_curve(spawners[known], young[known], chosen, options, per_recruit))
    a, b = np.array(curves).T[..., None]
    curve = StockRecruit(np.full(1, float(CURVES[options.stock_recruit])), a, b)
    mix = np.array(spec.quota_shares or [1.0])[None, None]
    found, _ = Equilibrium(biology, curve, fleets, spec.mean_f_ages).reference_points(
        mix, options.spr_target, by_catch=bool(spec.quota_shares)
    )
    return {name: found[name] for name in (*FROM_A_CURVE, *PER_RECRUIT)}


def _mean_curve(
    spawners: Floats,
    recruits: Floats,
    chosen: Floats | None,
    options: ReferenceOptions,
    per_recruit: float,
) -> tuple[float, float]:
    """`a` and `b` of mean recruitment, which is the fitted median times exp(sd^2 / 2)."""
    model, furthest = options.stock_recruit, spawners.max() * _FURTHEST_BEND
    fit = partial(fit_curve, model, spawners, recruits, chosen, bounded=False, refined=True)
    if (curve := fit()).bend > furthest:
        curve = replace(curve, bend=furthest)
        gap = np.average(np.log(recruits / curve.recruits(spawners)), weights=chosen)
        curve = replace(curve, level=curve.level * math.exp(gap))
    (a, b), lift = curve.parameters(), math.exp(curve.sd**2 / 2)
    ends = (options.steepness,) * 2 if options.steepness else _FITTED_STEEPNESS[model]
    lowest, highest = (slope_for(model, steepness, per_recruit) for steepness in ends)
    if lowest < a * lift < highest:
        return a * lift, b
    held = min(max(a * lift, lowest), highest)
    return held, max(fit(slope=held / lift).parameters()[1], 1 / furthest)
