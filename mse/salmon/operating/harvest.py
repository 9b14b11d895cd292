"""Two engines that fish one quota from groups of fish. Their results have the same distribution.

Both take `fish` [LEGAL or UNDERSIZED, group] and `odds` [fate], the chance that a hooking ends
in each fate, and return the fish removed [fate, group]. A fish that meets no fate is at once free
to be hooked again. Fishing stops when the quota is landed or no legal fish is left.
"""

import numpy as np

from mse.core.arrays import Floats, Ints, inner_kernel, kernel

LEGAL, UNDERSIZED = 0, 1
LANDED, LEGAL_DEATH, UNDERSIZED_DEATH = 0, 1, 2

# With this few removals in a span, timing each one is cheaper than thinning again.
_FEW_REMOVALS = 48


def hooking_odds(drop_off: Floats, drop_off_mortality: Floats, release_mortality: Floats) -> Floats:
    """The chance of each fate when a fish of the matching size is hooked [..., fate]."""
    lost = drop_off * drop_off_mortality
    fates = np.broadcast_arrays(1 - drop_off, lost, lost + (1 - drop_off) * release_mortality)
    return np.stack(fates, axis=-1)


@kernel
def fish_one_by_one(fish: Ints, quota: int, odds: Floats, rng: np.random.Generator) -> Ints:
    """Hook one fish at a time, as the Chinook Technical Committee (2009, Appendix 3) does."""
    groups = fish.shape[1]
    alive = fish.copy().reshape(-1)
    removed = np.zeros((3, groups), np.int64)
    total, legal = alive.sum(), fish[LEGAL].sum()
    while quota > 0 and legal > 0:
        place, cell = int(rng.random() * total), 0
        while place >= alive[cell]:
            place -= alive[cell]
            cell += 1
        chance = rng.random()
        if cell >= groups:
            if chance >= odds[UNDERSIZED_DEATH]:
                continue
            removed[UNDERSIZED_DEATH, cell - groups] += 1
        elif chance < odds[LANDED]:
            removed[LANDED, cell] += 1
            quota -= 1
            legal -= 1
        elif chance < odds[LANDED] + odds[LEGAL_DEATH]:
            removed[LEGAL_DEATH, cell] += 1
            legal -= 1
        else:
            continue
        alive[cell] -= 1
        total -= 1
    return removed


@kernel
def fish_in_batches(fish: Ints, quota: int, odds: Floats, rng: np.random.Generator) -> Ints:
    """Fish by spans of effort, in which each fish is hooked as a Poisson process of rate 1.

    The order of hookings is then uniform over the living fish, as in `fish_one_by_one`. The
    length of a span only affects speed, for it is chosen from what is already drawn.
    """
    legal_rate = odds[LANDED] + odds[LEGAL_DEATH]
    rates = np.array([legal_rate, legal_rate, odds[UNDERSIZED_DEATH]])
    removed = np.zeros((3, fish.shape[1]), np.int64)
    span = np.zeros_like(removed)
    legal = fish[LEGAL].sum()
    while quota > 0 and legal > 0:
        # Aim a little past the quota, so that one span is nearly always enough.
        wanted = (quota + 2.5 * np.sqrt(quota)) * legal_rate / odds[LANDED]
        effort = -np.log1p(-min(wanted / legal, 1 - 0.1 / legal)) / legal_rate
        gone, undersized_gone = -np.expm1(-legal_rate * effort), -np.expm1(-rates[2] * effort)
        for g in range(fish.shape[1]):
            legal_left = fish[LEGAL, g] - removed[LANDED, g] - removed[LEGAL_DEATH, g]
            taken = rng.binomial(legal_left, gone)
            span[LEGAL_DEATH, g] = rng.binomial(taken, odds[LEGAL_DEATH] / legal_rate)
            span[LANDED, g] = taken - span[LEGAL_DEATH, g]
            undersized_left = fish[UNDERSIZED, g] - removed[UNDERSIZED_DEATH, g]
            span[UNDERSIZED_DEATH, g] = rng.binomial(undersized_left, undersized_gone)
        landed, legal_gone = _tally(span)
        if landed >= quota or legal_gone == legal:
            _thin_to_the_stop(span, effort, rates, quota, legal, removed, rng)
            break
        _move(span, removed)
        quota -= landed
        legal -= legal_gone
    return removed


@inner_kernel
def _thin_to_the_stop(
    span: Ints,
    effort: float,
    rates: Floats,
    quota: int,
    legal: int,
    removed: Ints,
    rng: np.random.Generator,
) -> None:
    """Add to `removed` the removals of a span that come no later than the one that stops fishing.

    Given that it falls in the span, a removal's time is a truncated exponential.
    """
    early = np.zeros_like(span)
    while span.sum() > _FEW_REMOVALS:
        landed, legal_gone = _tally(span)
        share = (quota - 0.5) / landed if landed >= quota else (legal - 0.5) / legal_gone
        cut = _time_of_share(share, rates[LANDED], effort)
        for fate in range(3):
            before = np.expm1(-rates[fate] * cut) / np.expm1(-rates[fate] * effort)
            for g in range(span.shape[1]):
                early[fate, g] = rng.binomial(span[fate, g], before) if span[fate, g] else 0
        landed, legal_gone = _tally(early)
        if landed >= quota or legal_gone == legal:
            span, early, effort = early, span, cut
        else:
            # The later removals are already known to happen, so they are kept, not drawn again.
            for fate in range(3):
                for g in range(span.shape[1]):
                    span[fate, g] -= early[fate, g]
            _move(early, removed)
            quota, legal, effort = quota - landed, legal - legal_gone, effort - cut
    _finish_in_order(span, effort, rates, quota, legal, removed, rng)


@inner_kernel
def _finish_in_order(
    span: Ints,
    effort: float,
    rates: Floats,
    quota: int,
    legal: int,
    removed: Ints,
    rng: np.random.Generator,
) -> None:
    """Give each removal of a span its time, and apply them in order until fishing stops."""
    count = span.sum()
    times, fates, groups = np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64)
    n = 0
    for fate in range(3):
        for g in range(span.shape[1]):
            for _ in range(span[fate, g]):
                times[n] = _time_of_share(rng.random(), rates[fate], effort)
                fates[n], groups[n] = fate, g
                n += 1
    while quota > 0 and legal > 0:
        first = int(times.argmin())
        times[first] = np.inf
        removed[fates[first], groups[first]] += 1
        quota -= fates[first] == LANDED
        legal -= fates[first] != UNDERSIZED_DEATH


@inner_kernel
def _time_of_share(share: float, rate: float, effort: float) -> float:
    """The effort by which this share of a span's removals is expected to have happened."""
    return float(-np.log1p(share * np.expm1(-rate * effort)) / rate)


@inner_kernel
def _tally(span: Ints) -> tuple[int, int]:
    """The fish landed, and the legal fish removed in any way."""
    landed = span[LANDED].sum()
    return landed, landed + span[LEGAL_DEATH].sum()


@inner_kernel
def _move(span: Ints, removed: Ints) -> None:
    for fate in range(3):
        for g in range(span.shape[1]):
            removed[fate, g] += span[fate, g]


ENGINES = {"fish": fish_one_by_one, "batched": fish_in_batches}
