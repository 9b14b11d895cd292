"""EqSim's projections of one sex, area and fleet, in vectorised NumPy.

It is also the benchmark's peer, so it works in place on blocks that stay in the cache, and finds
catches only in the years that are kept.
"""

import numpy as np

from mse.management.eqsim import Model
from mse.management.forecast import Conditions
from mse.management.stock_recruit import Mixture

YEARS, KEPT = 200, 50


def example(count, spawning_time=0.0, lag=3):
    """A made-up stock of 8 ages and 100 years to draw, most of whose curves are hockey sticks."""
    rng, ages = np.random.default_rng(0), np.arange(8)

    def varied(values, *axes):
        return (values * rng.uniform(0.8, 1.2, (100, 8))).reshape(100, *axes, 8)

    conditions = Conditions(
        natural_mortality=varied(0.2, 1),
        spawning_time=varied(spawning_time),
        mature_weight=varied((1 + ages) * np.minimum(ages / 4, 1), 1),
        f=varied(np.minimum(0.4 + ages / 3, 1.2), 1, 1, 1),
        landed=varied(1 + ages, 1, 1, 1),
        discarded=varied(0.3 * (ages < 2), 1, 1, 1),
        covered=ages < 4,
        plus_group=True,
    )
    kind = np.resize([0, 1, *[2] * 14], count)
    a, b = np.choose(kind, [1.5, 2.0, 1200.0]), np.choose(kind, [4e-4, 1e-3, 1000.0])
    model = Model(conditions=conditions, lag=lag, mean_recruits=1200, f_cv=0.24, f_phi=0.42)
    return model, model.draws(Mixture(kind, a, b, np.full(count, 0.5), np.full(count, 0.3)), rng)


def simulate(model, draws, grid, start, trigger, block=250):
    """As `mse.management.eqsim.simulate`, for a lag of 1 or more."""
    given = model.conditions
    m, mature = given.natural_mortality[:, 0].T, given.mature_weight[:, 0].T
    selected, landed, caught = (v[:, 0, 0, 0].T for v in (given.f, given.landed, given.caught))
    time, is_late = given.spawning_time.T, given.spawning_time.any()
    landed, caught, mature = landed * selected, caught * selected, mature * np.exp(-time * m)
    found = np.empty((4, grid.size, len(draws.rows), KEPT))
    for first in range(0, len(draws.rows), block):
        own = slice(first, first + block)
        kind, a, b = (v[own] for v in draws.curves[:3])
        rows, deviations, errors = (np.ascontiguousarray(v[own].T) for v in draws[1:])
        ricker, holt = (np.flatnonzero(kind == code) for code in (0, 1))
        slope, ceiling = np.where(kind == 2, a / b, a), np.where(kind == 2, a, np.inf)
        fish = np.repeat(start[:, 0, 0].T[:, :, None], len(a), axis=2)  # age, F, replicate
        z, left, history, f = np.empty_like(fish), np.empty_like(fish), [], None

        def spawners(fish, row, f):
            if is_late:
                fish = fish * np.exp(-(time * selected)[:, None, row] * f)
            return np.einsum("afi,ai->fi", fish, mature.take(row, 1))

        for y, row in enumerate(rows[:YEARS]):
            last, f = f, grid[:, None] * errors[y]
            if trigger:
                ssb = spawners(fish, row, f if last is None else last)
                f *= np.minimum(ssb / trigger, 1)
            if is_late or not trigger:
                ssb = spawners(fish, row, f)
            history.append(ssb)
            np.multiply(-selected.take(row, 1)[:, None], f, out=z)
            z -= m.take(row, 1)[:, None]
            np.exp(z, out=left)
            left *= fish
            if (k := y - YEARS + KEPT) >= 0:
                found[0, :, own, k], found[3, :, own, k] = ssb, fish[0]
                np.subtract(left, fish, out=fish)
                fish /= z
                found[1, :, own, k] = np.einsum("afi,ai->fi", fish, landed.take(row, 1)) * f
                found[2, :, own, k] = np.einsum("afi,ai->fi", fish, caught.take(row, 1)) * f
            fish[1:] = left[:-1]
            if given.plus_group:
                fish[-1] += left[-1]
            parents = history[max(y + 1 - model.lag, 0)]
            recruits = np.minimum(slope * parents, ceiling)
            if ricker.size:
                recruits[:, ricker] *= np.exp(-b[ricker] * parents[:, ricker])
            if holt.size:
                recruits[:, holt] /= 1 + b[holt] * parents[:, holt]
            np.multiply(recruits, deviations[y + 1], out=fish[0])
    return found
