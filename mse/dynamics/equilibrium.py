"""The one equilibrium under constant fishing, and the reference points that follow from it.

It takes the inputs of `mse.dynamics.projection`, and has the same letters for its axes, with o for
the area in which a fish recruited (Maunder 1998, 2.4.5). A level of fishing multiplies a pattern of
rates [s, n]. With one area and unit and no pulse, the level is Fbar.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, lean_kernel, ratio, spread, strided_kernel, total
from mse.dynamics.areas import MOST_TAKEN, alive_after, exposure, season_at
from mse.dynamics.projection import Biology, Fleets
from mse.dynamics.recruitment import RICKER, StockRecruit, equilibrium_recruits, recruits_from

HIGHEST_F = 5.0
"""A reference point that would lie beyond this level is missing."""
_GIVEN, _PER_RECRUIT, _MSY, _F_01, _F_SPR = range(5)
_YIELD, _SSB, _OUTPUT, _RECRUITS, _FBAR, _LEVEL = range(6)
_GRID = 50
_STEP = 1e-6
_TOLERANCE = 1e-11
_MOST_MIXINGS = 100
_MOST_ROUNDS = 2000
_SETTLED = 1e-8
_SWING = 1e-4


class Balance(NamedTuple):
    """Each iteration's stock at equilibrium. Fish are per recruit to their area of origin."""

    totals: Floats
    """Yield, SSB, spawning output, recruits, Fbar and the level [i, 6]."""
    recruits: Floats
    """[i, o]"""
    spawning_output: Floats
    """[i, o, r]"""
    ssb: Floats
    numbers: Floats
    """At the start of the year [i, o, u, r, a]."""
    present: Floats
    """After each season's movement [i, o, s, u, r, a]."""
    exposed: Floats
    """The share of them that a rate of 1 would catch [i, s, u, r, a]."""
    spawn_shares: Floats
    """Where the unfished stock spawns [i, r]."""
    per_recruit: Floats
    """The unfished spawning output of one recruit [i]."""


class _Year(NamedTuple):
    cells: Floats
    """[7, i, k], where k runs over (s, u, r, a): the pattern's pressure and yield at a level of 1,
    the level at which a pulse is capped, M, and the part of the season before spawning, with the
    spawning output and SSB of a fish then."""
    curve: Floats
    """Its model and two parameters [i, 3]."""
    area_shares: Floats
    unit_shares: Floats
    survival: Floats
    """Space to work in [k], as is `fish` [r + 4, r]."""
    fish: Floats
    pulse: float
    cap: float
    plus_group: bool


class _Structure(NamedTuple):
    """What only areas, units or a pulse call for. Without it, their code is not even compiled."""

    movement: Floats
    covered: Floats
    local: bool


class Equilibrium:
    """The biology, gear and recruitment of year `y`. Iterations that share them are solved once.

    The inputs need all their axes. `covered` marks the ages of Fbar.
    """

    def __init__(
        self, biology: Biology, curve: StockRecruit, fleets: Fleets, covered: Bools, y: int = 0
    ) -> None:
        def of(values: Floats) -> Floats:
            return values[:, min(y, values.shape[1] - 1)] if values.ndim else values

        seasons, ages, areas, _ = biology.movement.shape
        self._shape = seasons, len(curve.unit_shares), areas, ages
        self._fixed = curve, fleets.pulse, biology.plus_group, covered / covered.sum()
        self._structure: _Structure | None = None
        if len(curve.unit_shares) * areas > 1 or not math.isnan(fleets.pulse):
            self._structure = _Structure(
                biology.movement, self._fixed[-1], curve.local and areas > 1
            )
        within = np.equal.outer(fleets.area, np.arange(areas))[:, None, :, None]
        selected, kept = of(fleets.selectivity), of(fleets.retention)
        shares = kept + (1 - kept) * of(fleets.discard_mortality)
        self._killed, self._yielded, self._counted = (
            (selected * each)[..., None, :] * within
            for each in (shares, of(fleets.yield_weight), of(fleets.quota_weight))
        )
        due, part = season_at(of(biology.spawning_time)[:, None, None, None], seasons)
        spawns = due == np.arange(seasons)[:, None, None, None]
        self._life = (
            of(biology.natural_mortality)[:, None, :, None] / seasons,
            part * spawns,
            *(
                of(each)[:, None] * spawns
                for each in (biology.spawning_output, biology.mature_weight)
            ),
        )
        self._curve = np.empty((max(len(curve.model), len(curve.a), len(curve.b)), 3))
        self._curve[:, 0], self._curve[:, 1], self._curve[:, 2] = (
            curve.model,
            of(curve.a),
            of(curve.b),
        )

    def at(self, rates: Floats | None = None) -> Balance:
        """Under some rates [i, s, n]; by default, unfished."""
        rates = np.zeros((1, 1, 1)) if rates is None else rates
        self._begin(rates)
        self._fish(rates)
        self._search(_GIVEN, 1.0)
        return self._found

    def per_recruit_points(self, rates: Floats, spr: float) -> dict[str, Floats]:
        """The reference points that need no stock-recruit curve, for the proportions of some
        rates [i, s, n]. F_SPR leaves the share `spr` of the unfished output per recruit."""
        self._begin(rates)
        self._fish(self._scaled(rates))
        return self._per_recruit_points(spr)

    def reference_points(
        self, mix: Floats, spr: float, by_catch: bool = False
    ) -> tuple[dict[str, Floats], Balance]:
        """Every reference point by name, and the stock at MSY. The fleets keep the proportions of
        `mix` [i, s, n] in their rates, or `by_catch` in their catches at MSY, as under a TAC."""
        self._begin(mix)
        unfished = self._search(_GIVEN, 0.0)
        pattern, no_peak = self._sharing(mix) if by_catch else (self._scaled(mix), False)
        self._fish(pattern)
        points = self._per_recruit_points(spr)
        best = self._search(_MSY, 0.0)
        best[:, np.isnan(best[_LEVEL]) | no_peak] = np.nan
        names = "ssb_unfished", "spawn_unfished", "recruits_unfished", "msy", "ssb_msy", "f_msy"
        found = *unfished[[_SSB, _OUTPUT, _RECRUITS]], *best[[_YIELD, _SSB, _FBAR]]
        return dict(zip(names, found, strict=True)) | points, self._found

    def _per_recruit_points(self, spr: float) -> dict[str, Floats]:
        found = {"f_01": self._search(_F_01, 0.1), "f_spr": self._search(_F_SPR, spr)}
        points = {name: totals[_FBAR] + 0 * totals[_LEVEL] for name, totals in found.items()}
        return {"spawn_per_recruit": self._found.per_recruit, **points}

    def _begin(self, mix: Floats) -> None:
        """Lay out the year, and find where and how much the unfished stock spawns."""
        given = self._killed, self._yielded, self._counted, self._curve, mix, *self._life
        count, (s, u, r, a), (curve, pulse, plus, _) = (
            max(map(len, given)),
            self._shape,
            self._fixed,
        )
        self._cells = np.zeros((7, count, s, u, r, a))
        for cells, values in zip(self._cells[3:], self._life, strict=True):
            cells[:] = values
        arrays = spread(self._curve, count, 3), curve.area_shares, curve.unit_shares
        work = np.empty(s * u * r * a), np.empty((r + 4, r))
        self._year = _Year(
            self._cells.reshape(7, count, -1), *arrays, *work, pulse, curve.cap, plus
        )
        shapes = (6,), (r,), (r, r), (r, r), (r, u, r, a), (r, s, u, r, a), self._shape, (r,), ()
        self._found = found = Balance(*(np.zeros((count, *shape)) for shape in shapes))
        found.per_recruit[:] = self._search(_PER_RECRUIT, 0.0)[_OUTPUT]
        found.spawn_shares[:] = 1
        if r > 1:
            spawning = (curve.area_shares[:, None] * found.spawning_output).sum(axis=1)
            found.spawn_shares[:] = ratio(spawning, found.per_recruit[:, None], otherwise=0)

    def _fish(self, pattern: Floats) -> None:
        rates = pattern[..., None, None, None]
        self._cells[0], self._cells[1] = (
            (rates * v).sum(axis=2) for v in (self._killed, self._yielded)
        )
        self._cells[2] = np.inf
        if not math.isnan(self._year.pulse):
            self._cells[2] = ratio(
                MOST_TAKEN, self._cells[0].max(axis=(2, 4), keepdims=True), np.inf
            )

    def _search(self, goal: int, value: Floats | float) -> Floats:
        """The totals [6, i] at a level, or where a measure falls to a share of its first value.
        An iteration whose `value` is NaN stays as it was."""
        found = self._found
        _search(goal, np.full(len(found.totals), value, float), self._year, self._structure, found)
        return found.totals.T.copy()

    def _scaled(self, mix: Floats) -> Floats:
        """So that its Fbar is 1. With areas, units or a pulse it is the highest rate on any fish
        that is 1, as a fleet of ages outside Fbar could empty the stock at a low Fbar."""
        rates = spread(mix, len(mix), self._shape[0], mix.shape[2])[..., None, None, None]
        pressure = (rates * self._killed).sum(axis=(1, 2))
        by_cell = pressure if self._structure else total(pressure * self._fixed[-1])
        level = by_cell.reshape(len(pressure), -1).max(axis=1)
        return ratio(mix, level[:, None, None])

    def _sharing(self, shares: Floats) -> tuple[Floats, Bools]:
        """The pattern that divides the catch at MSY in some shares [i, s, n], or NaN if none is
        found; and the iterations whose yield has no peak in those shares."""
        found, count = self._found, len(self._found.totals)
        mix = spread(shares, count, self._shape[0], self._killed.shape[2]).copy()
        pattern, unsettled = self._scaled(mix), (mix > 0).sum(axis=(1, 2)) > 1
        level = np.full(count, 0.05 if self._structure else 0.2)  # more could empty an area
        first, (no_peak, astray) = pattern, np.zeros((2, count), np.bool_)
        for mixing in range(_MOST_MIXINGS):
            moving, change = unsettled.copy(), np.zeros(count)
            for _ in range(_MOST_MIXINGS):
                if not moving.any():
                    break
                pattern[moving] = self._scaled(mix)[moving]
                self._fish(pattern)
                alive = self._search(_GIVEN, np.where(moving, level, np.nan))[_RECRUITS] > 0
                origins = np.where(alive[:, None], found.recruits, self._year.area_shares)
                fish = (origins[..., None, None, None, None] * found.present).sum(axis=1)
                caught = (fish * found.exposed)[:, :, None] * self._counted
                wanted = shares / np.maximum(total(caught.reshape(*mix.shape, -1)), 1e-100)
                wanted /= total(wanted.reshape(count, -1))[:, None, None]
                change, mix[moving] = np.abs(wanted - mix).max(axis=(1, 2)), wanted[moving]
                moving &= change >= _SETTLED
            if not unsettled.any():
                break
            first = first if mixing else pattern.copy()
            earlier, level = level, self._search(_MSY, np.where(unsettled, 0, np.nan))[_LEVEL]
            # Far beyond MSY the mix can swing for ever, so it is sought again at a lower level.
            level = np.where(swings := moving & (change > _SWING), earlier / 2, level)
            no_peak |= unsettled & np.isnan(level)
            unsettled &= swings | (np.abs(level - earlier) > _SETTLED)
            astray = unsettled & (swings | (np.abs(level - earlier) > _SWING))
        if self._structure:  # the search may have emptied an area on its way
            pattern[no_peak] = first[no_peak]
        pattern[astray] = np.nan
        return pattern, no_peak


@strided_kernel
def _search(
    goal: int, values: Floats, year: _Year, structure: _Structure | None, out: Balance
) -> None:
    """What is sought falls as the level rises: the slope of yield, that of yield per recruit, or
    SPR. It is found by the Illinois method, with halving where that stalls."""
    replacing = goal <= _MSY and goal != _PER_RECRUIT
    for i in range(values.size):
        low, high, target = 0.0, HIGHEST_F if goal >= _MSY else 0.0, math.nan
        if math.isnan(values[i]):
            continue
        if goal == _MSY:
            most = best = target = 0.0
            # A refuge can feed any fishing, so with areas or a pulse the first peak counts.
            first_only = year.area_shares.size > 1 or not math.isnan(year.pulse)
            for n in range(1, _GRID + 1):
                _balance(i, HIGHEST_F * (n / _GRID) ** 2, replacing, year, structure, out)
                if out.totals[i, _YIELD] > most:
                    best, most = n, out.totals[i, _YIELD]
                elif first_only or out.totals[i, _RECRUITS] == 0:  # and so at any higher level
                    best = _GRID + 1 if out.totals[i, _YIELD] == most > 0 else best
                    break
            low, high = (max(best - 1, 0) / _GRID) ** 2, ((best + 1) / _GRID) ** 2
            low, high = HIGHEST_F * low, HIGHEST_F * high
        above, below, streak = math.nan, math.nan, 0
        while high - low > _TOLERANCE:
            level = (low * below - high * above) / (below - above)
            if abs(streak) > 3 or high - low > HIGHEST_F / 20 or not low <= level <= high:
                level = (low + high) / 2
            level = min(max(level, low + _TOLERANCE / 2), high - _TOLERANCE / 2)
            level, rise, run = 0.0 if math.isnan(target) else level, 0.0, 0.0
            for side in range(1 if goal == _F_SPR else 2):
                step = 0.0 if goal == _F_SPR else _STEP * (2 * side - 1)
                _balance(i, level + step, replacing, year, structure, out)
                rise, run = out.totals[i, _YIELD] - rise, out.totals[i, _FBAR] - run
            slope = rise / run if run > _STEP**2 else 0.0  # a capped pulse rises no more
            measure = out.totals[i, _OUTPUT] if goal == _F_SPR else slope
            if math.isnan(target):
                target = values[i] * measure
                high = high if target > 0 else 0.0
            elif measure > target:
                low, above, streak = level, measure - target, max(streak, 0) + 1
                below /= 2 if streak > 1 else 1
            else:
                high, below, streak = level, measure - target, min(streak, 0) - 1
                above /= 2 if streak < -1 else 1
        _balance(i, low if goal >= _MSY else values[i], replacing, year, structure, out)
        out.totals[i, _LEVEL] = low if _STEP < low < HIGHEST_F - _STEP else math.nan


@lean_kernel
def _balance(
    i: int, level: float, replacing: bool, year: _Year, structure: _Structure | None, out: Balance
) -> None:
    """Follow a recruit to each area through its ages, with the plus group summed without end."""
    _, areas, seasons, units, _, ages = out.present.shape
    cells, fish, landed, size = year.cells, year.fish[0], year.fish[1], units * areas * ages
    for k in range(seasons * size):
        pressure = min(level, cells[2, i, k]) * cells[0, i, k]
        year.survival[k] = alive_after(1.0, cells[3, i, k], pressure, year.pulse)
    for o in range(areas):
        landed[o] = 0.0
        for c in range(units * ages):
            u, a = c // ages, c % ages
            first = u * areas * ages + a
            if structure is not None and year.plus_group and a == ages - 1:
                _accumulate(year.fish, structure.movement[:, a], year.survival[first::ages], units)
            elif year.plus_group and a == ages - 1:
                lasting = 1.0
                for s in range(seasons):
                    lasting *= year.survival[s * size + a]
                fish[0] /= 1 - lasting
            for r in range(areas):
                fish[r] = fish[r] if a else year.unit_shares[u] * (r == o)
                out.numbers[i, o, u, r, a] = fish[r]
                if c == 0:
                    out.spawning_output[i, o, r] = out.ssb[i, o, r] = 0.0
            for s in range(seasons):
                if structure is not None:
                    _move(fish, structure.movement[s, a], year.fish[2])
                for r in range(areas):
                    k = s * size + first + r * ages
                    own, natural, survival = (
                        min(level, cells[2, i, k]),
                        cells[3, i, k],
                        year.survival[k],
                    )
                    exposed = exposure(natural, own * cells[0, i, k], survival, year.pulse)
                    alive = alive_after(cells[4, i, k], natural, own * cells[0, i, k], year.pulse)
                    landed[o] += fish[r] * exposed * own * cells[1, i, k]
                    out.spawning_output[i, o, r] += fish[r] * alive * cells[5, i, k]
                    out.ssb[i, o, r] += fish[r] * alive * cells[6, i, k]
                    out.present[i, o, s, u, r, a], out.exposed[i, s, u, r, a] = fish[r], exposed
                    fish[r] *= survival
    if structure is not None:
        _add_up(i, replacing, year, structure, out)
        return
    output, curve, recruits = out.spawning_output[i, 0, 0], year.curve[i], 1.0
    if replacing:
        recruits = min(equilibrium_recruits(int(curve[0]), curve[1], curve[2], output), year.cap)
    out.totals[i, _YIELD], out.totals[i, _SSB] = recruits * landed[0], recruits * out.ssb[i, 0, 0]
    out.totals[i, _OUTPUT], out.totals[i, _FBAR] = recruits * output, level
    out.totals[i, _RECRUITS] = out.recruits[i, 0] = recruits


@lean_kernel
def _move(fish: Floats, movement: Floats, moved: Floats) -> None:
    for to in range(fish.size):
        moved[to] = 0.0
        for r in range(fish.size):
            moved[to] += fish[r] * movement[r, to]
    for r in range(fish.size):
        fish[r] = moved[r]


@lean_kernel
def _accumulate(work: Floats, movement: Floats, survival: Floats, units: int) -> None:
    """Multiply the fish in `work[0]` by the inverse of I - Y, where Y carries them through a year.
    `survival` runs over (s, u, r), from the first area of their unit."""
    areas = work.shape[1]
    for r in range(areas):
        row = work[4 + r]
        for to in range(areas):
            row[to] = -1.0 * (r == to)
        for s in range(len(movement)):
            _move(row, movement[s], work[2])
            for to in range(areas):
                row[to] *= survival[s * units * areas + to]
        row[r] += 1
    for k in range(areas):  # Gauss-Jordan by columns. The diagonal dominates, so it is the pivot.
        for r in range(areas):
            factor = work[4 + k, r] / work[4 + k, k] * (r != k)
            work[0, r] -= factor * work[0, k]
            for row_of in range(4, 4 + areas):
                work[row_of, r] -= factor * work[row_of, k]
    for r in range(areas):
        work[0, r] /= work[4 + r, r]


@lean_kernel
def _add_up(i: int, replacing: bool, year: _Year, structure: _Structure, out: Balance) -> None:
    """The totals of several origins. Locally, each area has the whole stock's curve, scaled to its
    own unfished spawning output and recruits (Maunder 1998, 2.4.2)."""
    _, areas, seasons, units, _, ages = out.present.shape
    model, a, b = int(year.curve[i, 0]), year.curve[i, 1], year.curve[i, 2]
    recruits, output, totals = out.recruits[i], out.spawning_output[i], out.totals[i]
    shares, steps, mean, most = year.area_shares, year.fish[2], 0.0, 0.0
    for o in range(areas):
        own = 0.0
        for r in range(areas):
            own += output[o, r]
        mean, most = mean + shares[o] * own, max(most, own)
    whole = min(equilibrium_recruits(model, a, b, mean), year.cap) if replacing else 1.0
    # An area may hold out where the stock as a whole could not, so the search starts above 0.
    scale = equilibrium_recruits(model, a, b, most) if replacing and structure.local else 0.0
    for o in range(areas):
        recruits[o] = shares[o] * max(whole, scale / 100)
    for _ in range(_MOST_ROUNDS if scale else 0):
        largest = 0.0
        for r in range(areas):
            spawn = 0.0
            for o in range(areas):
                spawn += recruits[o] * output[o, r]
            expected = recruits_from(model, a, b, spawn / max(out.spawn_shares[i, r], 1e-300))
            steps[r] = shares[r] * min(expected, year.cap) - recruits[r]
            largest = max(largest, abs(steps[r]))
        for r in range(areas):
            recruits[r] += steps[r] / 3 if model == RICKER else steps[r]  # a Ricker overshoots
        if largest <= 1e-14 * scale:
            break
    totals[_YIELD] = totals[_SSB] = totals[_OUTPUT] = totals[_RECRUITS] = totals[_FBAR] = 0.0
    for o in range(areas):
        totals[_YIELD] += recruits[o] * year.fish[1, o]
        totals[_RECRUITS] += recruits[o]
        for r in range(areas):
            totals[_SSB] += recruits[o] * out.ssb[i, o, r]
            totals[_OUTPUT] += recruits[o] * output[o, r]
    for age in range(ages):
        unfished = fished = 0.0
        for place in range(areas * units * areas if structure.covered[age] else 0):
            o, u, r = place // (units * areas), place // areas % units, place % areas
            k = (((seasons - 1) * units + u) * areas + r) * ages + age
            weight = recruits[o] if totals[_RECRUITS] else shares[o]
            unfished += (
                weight * out.numbers[i, o, u, r, age] * math.exp(-seasons * year.cells[3, i, k])
            )
            fished += weight * out.present[i, o, seasons - 1, u, r, age] * year.survival[k]
        totals[_FBAR] += structure.covered[age] * math.log(unfished / fished) if fished > 0 else 0.0
