"""The one equilibrium under constant fishing, and the reference points that follow from it.

It takes the inputs of `mse.dynamics.projection`, and has the same letters for its axes, with o for
the area in which a fish recruited (Maunder 1998, 2.4.5). A level of fishing multiplies a pattern of
rates [s, n]. With one area and unit and no pulse, the level is Fbar.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, lean_kernel, spread, strided_kernel
from mse.dynamics.areas import alive_after, fish_season, season_at
from mse.dynamics.projection import Biology, Fleets
from mse.dynamics.recruitment import RICKER, StockRecruit, equilibrium_recruits, recruits_from

HIGHEST_F = 5.0
"""A reference point that would lie beyond this level is missing."""
_NAMES = (
    *("ssb_unfished", "spawn_unfished", "recruits_unfished", "spawn_per_recruit"),
    *("msy", "ssb_msy", "f_msy", "f_01", "f_spr"),
)
_GIVEN_RATES, _PER_RECRUIT, _BY_RATES, _BY_CATCH = range(4)
_MSY, _F_01, _F_SPR = range(3)
_GRID = 50
_STEP = 1e-6
_TOLERANCE = 1e-11
_MOST_MIXINGS = 100
_MOST_ROUNDS = 2000
_SETTLED = 1e-8


class Balance(NamedTuple):
    """Each iteration's stock at equilibrium. Fish are per recruit to their area of origin."""

    recruits: Floats
    """[i, o]"""
    numbers: Floats
    """At the start of the year [i, o, u, r, a]."""
    present: Floats
    """After each season's movement [i, o, s, u, r, a]."""
    spawning_output: Floats
    """[i, o, r]"""
    ssb: Floats
    spawn_shares: Floats
    """Where the unfished stock spawns [i, r]."""
    totals: Floats
    """Yield, SSB, spawning output, recruits and Fbar [i, 5]."""
    pattern: Floats
    """[i, s, n]"""
    points: Floats

    @property
    def per_recruit(self) -> Floats:
        """The unfished spawning output of one recruit [i]."""
        return self.points[:, _NAMES.index("spawn_per_recruit")]


class _Year(NamedTuple):
    natural: Floats
    spawning_time: Floats
    spawning_output: Floats
    mature_weight: Floats
    killed: Floats
    counted: Floats
    yielded: Floats
    curve: Floats
    movement: Floats
    area: Ints
    area_shares: Floats
    unit_shares: Floats
    covered: Floats
    rates: Floats
    """Space to work in, as are the next three."""
    season: Floats
    square: Floats
    weights: Floats
    pulse: float
    cap: float
    plus_group: bool
    local: bool


class Equilibrium:
    """The biology, gear and recruitment of year `y`. Iterations that share them are solved once.

    The inputs need all their axes. `covered` marks the ages of Fbar.
    """

    def __init__(
        self,
        biology: Biology,
        recruitment: StockRecruit,
        fleets: Fleets,
        covered: Bools,
        y: int = 0,
    ) -> None:
        def of(values: Floats) -> Floats:
            return values[:, min(y, values.shape[1] - 1)] if values.ndim else values

        self._inputs = biology, recruitment, fleets, covered
        selected, kept = of(fleets.selectivity), of(fleets.retention)
        killed = selected * (kept + (1 - kept) * of(fleets.discard_mortality))
        curve = np.broadcast_arrays(recruitment.model, of(recruitment.a), of(recruitment.b))
        self._arrays = [
            of(biology.natural_mortality) / len(biology.movement),
            *map(of, (biology.spawning_time, biology.spawning_output, biology.mature_weight)),
            *(killed, selected * of(fleets.quota_weight), selected * of(fleets.yield_weight)),
            np.array(curve).T,
        ]

    def at(self, rates: Floats | None = None) -> Balance:
        """Under some rates [i, s, n]; by default, unfished."""
        return self._solve(_GIVEN_RATES, np.zeros((1, 1, 1)) if rates is None else rates, 0.0)

    def per_recruit_points(self, rates: Floats, spr: float) -> dict[str, Floats]:
        """Those reference points that need no stock-recruit curve, for the proportions of some
        rates [i, s, n]. F_SPR leaves the share `spr` of the unfished output per recruit."""
        points = dict(zip(_NAMES, self._solve(_PER_RECRUIT, rates, spr).points.T, strict=True))
        return {name: points[name] for name in ("f_01", "f_spr", "spawn_per_recruit")}

    def reference_points(
        self, mix: Floats, spr: float, by_catch: bool = False
    ) -> tuple[dict[str, Floats], Balance]:
        """Every reference point by name, and the stock at MSY. The fleets keep the proportions of
        `mix` [i, s, n] in their rates, or `by_catch` in their catches at MSY, as under a TAC."""
        found = self._solve(_BY_CATCH if by_catch else _BY_RATES, mix, spr)
        return dict(zip(_NAMES, found.points.T, strict=True)), found

    def _solve(self, task: int, mix: Floats, spr: float) -> Balance:
        biology, recruitment, fleets, covered = self._inputs
        i, (s, a, r, _) = max(map(len, [*self._arrays, mix])), biology.movement.shape
        u, n = len(recruitment.unit_shares), len(fleets.area)
        natural, time, output, mature, *gear, curve = self._arrays
        year = _Year._make(
            (
                spread(natural, i, u, a).reshape(i, -1),
                *(spread(time, i, a), spread(output, i, u, r, a), spread(mature, i, u, r, a)),
                *(spread(values, i, s, n, u, a).reshape(i, s, n, -1) for values in gear),
                *(spread(curve, i, 3), biology.movement, fleets.area, recruitment.area_shares),
                *(recruitment.unit_shares, covered / covered.sum()),
                *map(np.zeros, [(3, s, n), (s, 3, r, u * a), (4, r, r), r]),
                *(fleets.pulse, recruitment.cap, biology.plus_group, recruitment.local),
            )
        )
        shapes = [(r,), (r, u, r, a), (r, s, u, r, a), (r, r), (r, r), (r,), (5,), (s, n)]
        found = Balance(*(np.zeros((i, *shape)) for shape in shapes), np.full((i, 9), np.nan))
        _solve(task, spread(mix, i, s, n), float(spr), year, found)
        return found


@strided_kernel
def _solve(task: int, mix: Floats, spr: float, year: _Year, out: Balance) -> None:
    _, seasons, fleets = mix.shape
    for i in range(len(mix)):
        totals, points, areas = out.totals[i], out.points[i], year.area_shares.size
        _balance(i, 0.0, False, year, out)
        points[3] = totals[2]
        for r in range(areas):
            for o in range(areas):
                out.spawn_shares[i, r] += year.area_shares[o] * out.spawning_output[i, o, r]
            out.spawn_shares[i, r] /= totals[2] if totals[2] else 1.0
        for s in range(seasons):
            for n in range(fleets):
                out.pattern[i, s, n] = mix[i, s, n]
        if task == _GIVEN_RATES:
            _balance(i, 1.0, True, year, out)
            continue
        _scale_pattern(i, year, out.pattern[i])
        level = math.nan
        if task == _BY_CATCH:
            level = _share_catch(i, mix[i], year, out)
        elif task == _BY_RATES:
            level = _peak(i, year, out)
        for measure in (_F_01, _F_SPR):
            start = _measure(i, measure, 0.0, year, out)
            target = start * (spr if measure == _F_SPR else 0.1)
            found = _root(i, measure, target, 0.0, HIGHEST_F, year, out)
            if target > 0 and found < HIGHEST_F - 2 * _TOLERANCE:
                _balance(i, found, False, year, out)
                points[6 + measure] = totals[4]
        _balance(i, 0.0, True, year, out)
        points[0], points[1], points[2] = totals[1], totals[2], totals[3]
        if not math.isnan(level):
            _balance(i, level, True, year, out)
            points[4], points[5], points[6] = totals[0], totals[1], totals[4]


@lean_kernel
def _scale_pattern(i: int, year: _Year, pattern: Floats) -> None:
    """So that its mean over the ages of Fbar is 1 in the area that is fished hardest."""
    (seasons, fleets), ages, highest = pattern.shape, year.covered.size, 0.0
    for r in range(year.area_shares.size):
        level = 0.0
        for s in range(seasons):
            for n in range(fleets):
                for c in range(year.killed.shape[3] if year.area[n] == r else 0):
                    weight = year.covered[c % ages] * year.unit_shares[c // ages]
                    level += pattern[s, n] * year.killed[i, s, n, c] * weight
        highest = max(highest, level)
    for s in range(seasons):
        for n in range(fleets):
            pattern[s, n] /= highest


@lean_kernel
def _share_catch(i: int, shares: Floats, year: _Year, out: Balance) -> float:
    """Find the pattern that divides the catch at MSY in some shares [s, n], and give its level."""
    (seasons, fleets), pattern = shares.shape, out.pattern[i]
    mix, wanted = year.rates[1], year.rates[2]
    level = 0.2 if year.area_shares.size == 1 else 0.05  # heavy fishing could empty an area
    for s in range(seasons):
        for n in range(fleets):
            mix[s, n] = shares[s, n]
    for _ in range(_MOST_MIXINGS):
        largest = 0.0
        for _ in range(_MOST_MIXINGS):
            for s in range(seasons):
                for n in range(fleets):
                    pattern[s, n] = mix[s, n]
            _scale_pattern(i, year, pattern)
            _balance(i, level, True, year, out)
            whole = change = largest = 0.0
            for s in range(seasons):
                for n in range(fleets):
                    caught = _per_rate(i, s, n, year.counted, year, out.present)
                    wanted[s, n] = shares[s, n] / max(caught, 1e-300)
                    whole += wanted[s, n]
            for s in range(seasons):
                for n in range(fleets):
                    change = max(change, abs(wanted[s, n] / whole - mix[s, n]))
                    mix[s, n] = wanted[s, n] / whole
                    largest = max(largest, mix[s, n])
            if change < _SETTLED:
                break
        earlier, level = level, _peak(i, year, out)
        if not abs(level - earlier) > _SETTLED or largest == 1:
            break
    return level


@lean_kernel
def _peak(i: int, year: _Year, out: Balance) -> float:
    """The level of the greatest yield, or NaN if yield has no peak.

    With areas or a pulse it is the first peak, as a refuge can feed any amount of fishing.
    """
    best, most = 0, 0.0
    first_only = year.area_shares.size > 1 or not math.isnan(year.pulse)
    for n in range(1, _GRID + 1):
        _balance(i, HIGHEST_F * (n / _GRID) ** 2, True, year, out)
        if out.totals[i, 0] > most:
            best, most = n, out.totals[i, 0]
        elif first_only or out.totals[i, 3] == 0:  # and so at any higher level
            if first_only and out.totals[i, 0] == most:
                return math.nan
            break
    low, high = HIGHEST_F * (max(best - 1, 0) / _GRID) ** 2, HIGHEST_F * ((best + 1) / _GRID) ** 2
    level = _root(i, _MSY, 0.0, low, high, year, out)
    return level if _STEP < level < HIGHEST_F else math.nan


@lean_kernel
def _measure(i: int, measure: int, level: float, year: _Year, out: Balance) -> float:
    """What falls with the level: the slope of yield, that of yield per recruit, or SPR."""
    rise = run = 0.0
    for side in range(1 if measure == _F_SPR else 2):
        step = 0.0 if measure == _F_SPR else _STEP * (2 * side - 1)
        _balance(i, level + step, measure == _MSY, year, out)
        rise, run = out.totals[i, 0] - rise, out.totals[i, 4] - run
    if measure == _F_SPR:
        return float(out.totals[i, 2])
    if measure == _F_01:  # once a pulse is capped, more fishing changes nothing
        return rise / run if run > _STEP**2 else 0.0
    return rise


@lean_kernel
def _root(
    i: int, measure: int, target: float, low: float, high: float, year: _Year, out: Balance
) -> float:
    """Where a measure falls to a target, by the Illinois method, with halving where that stalls."""
    above = below = math.nan
    streak = 0
    while high - low > _TOLERANCE:
        level = (low * below - high * above) / (below - above)
        if abs(streak) > 3 or high - low > HIGHEST_F / 20 or not low <= level <= high:
            level = (low + high) / 2
        level = min(max(level, low + _TOLERANCE / 2), high - _TOLERANCE / 2)
        gap = _measure(i, measure, level, year, out) - target
        if gap > 0:
            low, above, streak = level, gap, max(streak, 0) + 1
            below /= 2 if streak > 1 else 1
        else:
            high, below, streak = level, gap, min(streak, 0) - 1
            above /= 2 if streak < -1 else 1
    return low


@lean_kernel
def _balance(i: int, level: float, replacing: bool, year: _Year, out: Balance) -> None:
    """The stock at a level: from the recruits that replace themselves, or else from one recruit."""
    _, areas, seasons, units, _, ages = out.present.shape
    rates, recruits, weights, totals = year.rates[0], out.recruits[i], year.weights, out.totals[i]
    for s in range(seasons):
        for n in range(year.area.size):
            rates[s, n] = level * out.pattern[i, s, n]
        fish_season(
            rates[s], year.killed[i, s], year.area, year.natural[i], year.pulse, year.season[s]
        )
    _per_recruit(i, year, out)
    for o in range(areas):
        recruits[o] = year.area_shares[o]
    if replacing:
        _replace(i, year, out)
    landed = ssb = output = whole = 0.0
    for o in range(areas):
        whole += recruits[o]
        for r in range(areas):
            ssb += recruits[o] * out.ssb[i, o, r]
            output += recruits[o] * out.spawning_output[i, o, r]
    for o in range(areas):
        weights[o] = recruits[o] / whole if whole else year.area_shares[o]
    for s in range(seasons):
        for n in range(year.area.size):
            landed += whole * rates[s, n] * _per_rate(i, s, n, year.yielded, year, out.present)
    fbar = 0.0
    for a in range(ages):
        if units * areas == 1 and math.isnan(year.pulse):
            for s in range(seasons):
                fbar += year.covered[a] * year.season[s, 0, 0, a]
        elif year.covered[a]:
            unfished = fished = 0.0
            for o in range(areas):
                for u in range(units):
                    for r in range(areas):
                        survival = math.exp(-seasons * year.natural[i, u * ages + a])
                        unfished += weights[o] * out.numbers[i, o, u, r, a] * survival
                        survival = year.season[seasons - 1, 1, r, u * ages + a]
                        fished += weights[o] * out.present[i, o, seasons - 1, u, r, a] * survival
            fbar += year.covered[a] * math.log(unfished / fished) if fished > 0 else 0.0
    totals[0], totals[1], totals[2], totals[3], totals[4] = landed, ssb, output, whole, fbar


@lean_kernel
def _per_rate(i: int, s: int, n: int, each: Floats, year: _Year, present: Floats) -> float:
    """A fleet's catch per recruit at a rate of 1, where a selected fish counts as `each`."""
    _, areas, _, units, _, ages = present.shape
    caught, r = 0.0, year.area[n]
    for o in range(areas):
        for u in range(units):
            for a in range(ages):
                exposed = present[i, o, s, u, r, a] * year.season[s, 2, r, u * ages + a]
                caught += year.weights[o] * exposed * each[i, s, n, u * ages + a]
    return caught


@lean_kernel
def _per_recruit(i: int, year: _Year, out: Balance) -> None:
    """Follow a recruit to each area through its ages, with the plus group summed without end."""
    _, areas, seasons, units, _, ages = out.present.shape
    numbers, present, fish = out.numbers[i], out.present[i], year.square[0]
    for o in range(areas):
        for r in range(areas):
            out.ssb[i, o, r] = out.spawning_output[i, o, r] = 0.0
    for u in range(units):
        for o in range(areas):
            for r in range(areas):
                fish[o, r] = year.unit_shares[u] if o == r else 0.0
        for a in range(ages):
            c = u * ages + a
            if year.plus_group and a == ages - 1:
                _accumulate(fish, year.movement, year.season, a, c, year.square)
            due, part = season_at(year.spawning_time[i, a], seasons)
            for o in range(areas):
                for r in range(areas):
                    numbers[o, u, r, a] = fish[o, r]
                for s in range(seasons):
                    for to in range(areas):
                        arriving = 0.0
                        for r in range(areas):
                            arriving += fish[o, r] * year.movement[s, a, r, to]
                        present[o, s, u, to, a] = arriving
                    for r in range(areas):
                        fish[o, r] = present[o, s, u, r, a] * year.season[s, 1, r, c]
                for r in range(areas):
                    pressure = year.season[due, 0, r, c]
                    alive = alive_after(part, year.natural[i, c], pressure, year.pulse)
                    spawners = present[o, due, u, r, a] * alive
                    out.spawning_output[i, o, r] += spawners * year.spawning_output[i, u, r, a]
                    out.ssb[i, o, r] += spawners * year.mature_weight[i, u, r, a]


@lean_kernel
def _accumulate(
    fish: Floats, movement: Floats, season: Floats, a: int, c: int, work: Floats
) -> None:
    """Multiply `fish` [o, r] by the inverse of I - Y, where Y carries them through a year."""
    areas, rest, moved = len(fish), work[1], work[2]
    for o in range(areas):
        for r in range(areas):
            rest[o, r] = -1.0 if o == r else 0.0
        for s in range(len(movement)):
            for to in range(areas):
                moved[o, to] = 0.0
                for r in range(areas):
                    moved[o, to] += rest[o, r] * movement[s, a, r, to] * season[s, 1, to, c]
            for r in range(areas):
                rest[o, r] = moved[o, r]
        rest[o, o] += 1
    for k in range(areas):  # Gauss-Jordan by columns. The diagonal dominates, so it is the pivot.
        for r in range(areas):
            factor = rest[k, r] / rest[k, k] if r != k else 0.0
            for o in range(areas):
                rest[o, r] -= factor * rest[o, k]
                fish[o, r] -= factor * fish[o, k]
    for o in range(areas):
        for r in range(areas):
            fish[o, r] /= rest[r, r]


@lean_kernel
def _replace(i: int, year: _Year, out: Balance) -> None:
    """The recruits [o] that replace themselves. Locally, each area has the whole stock's curve,
    scaled to its own unfished spawning output and recruits (Maunder 1998, 2.4.2)."""
    model, a, b = int(year.curve[i, 0]), year.curve[i, 1], year.curve[i, 2]
    recruits, output, steps = out.recruits[i], out.spawning_output[i], year.weights
    mean = most = 0.0
    for o in range(recruits.size):
        own = 0.0
        for r in range(recruits.size):
            own += output[o, r]
        mean, most = mean + year.area_shares[o] * own, max(most, own)
    is_local = year.local and recruits.size > 1
    whole = min(equilibrium_recruits(model, a, b, mean), year.cap)
    # An area may hold out where the stock as a whole could not, so the search starts above 0.
    scale = equilibrium_recruits(model, a, b, most) if is_local else 0.0
    for o in range(recruits.size):
        recruits[o] = year.area_shares[o] * max(whole, scale / 100)
    for _ in range(_MOST_ROUNDS if is_local else 0):
        largest = 0.0
        for r in range(recruits.size):
            spawn = 0.0
            for o in range(recruits.size):
                spawn += recruits[o] * output[o, r]
            expected = recruits_from(model, a, b, spawn / max(out.spawn_shares[i, r], 1e-300))
            steps[r] = year.area_shares[r] * min(expected, year.cap) - recruits[r]
            largest = max(largest, abs(steps[r]))
        for r in range(recruits.size):
            recruits[r] += steps[r] / 3 if model == RICKER else steps[r]  # a Ricker overshoots
        if largest <= 1e-14 * scale:
            break
