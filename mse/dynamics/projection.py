"""The one projection of a stock. Equation numbers are those of Berger (2011).

A year is a run of equal seasons, each with movement and then fishing. After it the fish age, and
recruits join them. A unit is a sex or a growth group. Axes are named by letters: iteration, year,
season, fleet (n), unit, area (r) and age. An input may have length 1 on any of its axes, and its
years reach one past the last that is projected.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints, laid_out, lean_kernel, strided_kernel
from mse.dynamics.areas import alive_after, fish_season, season_at
from mse.dynamics.mortality import solve_catches
from mse.dynamics.recruitment import StockRecruit, recruits_from

_ROUNDING = 1e-9
_SETTLED = 1e-12
_MOST_ROUNDS = 50


class Biology(NamedTuple):
    """How fish die, spawn and move."""

    natural_mortality: Floats
    """Per year [i, y, u, a]."""
    spawning_time: Floats
    """The share of the year's F that comes before spawning [i, y, a]."""
    spawning_output: Floats
    """Of a fish that is alive at that time [i, y, u, r, a]. Where another share of M comes before
    spawning, this and `mature_weight` hold the survival of the difference."""
    mature_weight: Floats
    movement: Floats
    """At the start of each season [s, a, from, to]."""
    plus_group: bool


class Fleets(NamedTuple):
    """The gear. Arrays are [i, y, s, n, u, a]."""

    area: Ints
    """[n]"""
    selectivity: Floats
    quota_weight: Floats
    """What a fish that is caught counts against the TAC."""
    yield_weight: Floats
    """What it adds to the yield that MSY is the most of."""
    retention: Floats = np.ones(())
    discard_mortality: Floats = np.ones(())
    pulse: float = math.nan
    """As in `mse.dynamics.areas`."""


class Control(NamedTuple):
    """What sets each fleet's rate, which is effort times catchability. Arrays are [i, y, n]."""

    f: Floats = np.zeros(())
    """The rate that ignores the TAC."""
    f_per_fish: Floats = np.zeros(())
    """What each fish in the fleet's area adds to it."""
    tac: Floats = np.zeros(())
    """The catch for which a further rate is solved. If infinite, that rate is `most_f`."""
    most_f: Floats = np.array(np.inf)
    """What a limit on effort allows of that rate."""
    season_share: Floats = np.ones(())
    """Of all these [i, y, s, n]."""
    error: Floats = np.ones(())
    """Multiplies the solved rates [i, y]."""
    f_ceiling: float = 20.0
    """On the F that a solved rate puts on any age."""


class Deviations(NamedTuple):
    """What departs from the equations."""

    recruitment: Floats = np.ones(())
    """Multiplies the curve [i, y, r]."""
    survival: Floats = np.ones(())
    """Multiplies the survivors that enter a year [i, y, u, a]."""
    known: Floats = np.full((1,) * 5, np.nan)
    """Numbers that replace the projected ones, or NaN [i, y, u, r, a]. If the axis of areas has
    length 1 they are totals, and the fish stay spread as they were."""


class Stock(NamedTuple):
    """What happens, filled in year by year."""

    numbers: Floats
    """At the start of the year [i, y, u, r, a]."""
    present: Floats
    """After each season's movement [i, y, s, u, r, a]."""
    pressure: Floats
    """The fleets' summed rates of killing, on the same axes."""
    rates: Floats
    """[i, y, s, n]"""
    catch: Floats
    """In numbers, whether landed or put back [i, y, s, n, u, a]."""
    f: Floats
    """The F that would leave the same survivors in one area and unit [i, y, a]."""
    spawning_output: Floats
    """[i, y, r]"""
    ssb: Floats
    """Likewise. In the next year to be run, it is the weight of the mature fish at its start."""
    shortfall: Floats
    """The TAC that a ceiling left uncaught, before any error of implementation [i, y]."""


class Projection:
    """A batch of stocks. Set `stock.numbers[:, 0]`, and then `run` the years in order.

    An input is not copied, so a year's values can be written into it until that year is run.
    """

    def __init__(
        self,
        iterations: int,
        years: int,
        biology: Biology,
        recruitment: StockRecruit,
        fleets: Fleets,
        control: Control,
        deviations: Deviations,
    ) -> None:
        seasons, ages, areas, _ = biology.movement.shape
        units, count = len(recruitment.unit_shares), len(fleets.area)
        sizes = (iterations, years + 1, seasons, count, units, areas, ages)
        size = dict(zip("iysnura", sizes, strict=True), k=deviations.known.shape[3])
        lay = partial(laid_out, size)
        self.biology = lay(biology, "iyua iya iyura iyura sarr")
        self.recruitment = lay(recruitment, "i iy iy r u ir")
        self.fleets = lay(fleets, "n" + " iysnua" * 5)
        self.control = lay(control, "iyn iyn iyn iyn iysn iy")
        self.deviations = lay(deviations, "iyr iyua iyuka")
        shapes = "iyura iysura iysura iysn iysnua iya iyr iyr iy"
        self.stock = Stock(*(np.zeros([size[axis] for axis in axes]) for axes in shapes.split()))
        cells = units * ages
        shapes_of_work = (units, areas, ages), (3, areas, cells), (2, count, cells), (5, count)
        self._work = _Work(*map(np.zeros, [*shapes_of_work, (cells,), (areas,)]))

    def run(self, first: int, stop: int) -> None:
        """Fish, spawn, age and recruit in some years of every iteration."""
        inputs = self.biology, self.recruitment, self.fleets, self.control, self.deviations
        project(first, stop, *inputs, self.stock, self._work)


class _Work(NamedTuple):
    left: Floats
    """The fish at the end of the latest season [u, r, a]."""
    season: Floats
    gear: Floats
    by_fleet: Floats
    natural: Floats
    spawn: Floats


@strided_kernel
def project(
    first: int,
    stop: int,
    biology: Biology,
    curve: StockRecruit,
    fleets: Fleets,
    control: Control,
    deviations: Deviations,
    stock: Stock,
    work: _Work,
) -> None:
    for i in range(len(stock.numbers)):
        for y in range(first, stop):
            # With a lag of 0, the recruits come from a spawning that this year's catch thins.
            for _ in range(_MOST_ROUNDS):
                stock.shortfall[i, y] = 0.0
                for s in range(len(biology.movement)):
                    before = work.left if s else stock.numbers[i, y]
                    _move(before, biology.movement[s], stock.present[i, y, s])
                    _fish(i, y, s, biology, fleets, control, stock, work)
                _spawn(i, y, biology, fleets.pulse, stock, work.left)
                spawn = stock.spawning_output[i, y]
                if curve.lag or y == 0 or _recruit(i, y, spawn, curve, deviations, stock.numbers):
                    break
            _age(i, y + 1, work.left, biology.plus_group, curve, deviations, stock.numbers)
            if curve.lag:
                spawn = stock.spawning_output[i, max(y + 1 - curve.lag, 0)]
            else:
                spawn = work.spawn
                _move(stock.numbers[i, y + 1], biology.movement[0], work.left)
                _expect_spawning(i, y + 1, work.left, biology, spawn)
            _recruit(i, y + 1, spawn, curve, deviations, stock.numbers)
        _weigh_mature(i, stop, stock.numbers, biology.mature_weight, stock.ssb)


@lean_kernel
def _weigh_mature(i: int, y: int, numbers: Floats, weight: Floats, ssb: Floats) -> None:
    _, _, units, areas, ages = numbers.shape
    for r in range(areas):
        ssb[i, y, r] = 0.0
        for u in range(units):
            for a in range(ages):
                ssb[i, y, r] += numbers[i, y, u, r, a] * weight[i, y, u, r, a]


@lean_kernel
def _move(fish: Floats, movement: Floats, moved: Floats) -> None:
    units, areas, ages = fish.shape
    for u in range(units):
        for to in range(areas):
            for a in range(ages):
                arriving = 0.0
                for r in range(areas):
                    arriving += fish[u, r, a] * movement[a, r, to]  # Maunder (1998), 2.4.1
                moved[u, to, a] = arriving


@lean_kernel
def _fish(
    i: int, y: int, s: int, life: Biology, gear: Fleets, control: Control, stock: Stock, work: _Work
) -> None:
    """Find each fleet's rate in a season, take its catch, and leave the survivors in `work`."""
    fish, rates, season = stock.present[i, y, s], stock.rates[i, y, s], work.season
    units, areas, ages = fish.shape
    killed, exploitable, natural, by_fleet = work.gear[0], work.gear[1], work.natural, work.by_fleet
    free, tac, ceiling, most, solved = (
        by_fleet[0],
        by_fleet[1],
        by_fleet[2],
        by_fleet[3],
        by_fleet[4],
    )
    is_pulse = not math.isnan(gear.pulse)
    for c in range(units * ages):
        natural[c] = life.natural_mortality[i, y, c // ages, c % ages] / len(life.movement)
    for n in range(rates.size):
        abundance = fullest = 0.0
        for u in range(units):
            for a in range(ages):
                selected, kept = (
                    gear.selectivity[i, y, s, n, u, a],
                    gear.retention[i, y, s, n, u, a],
                )
                dying = kept + (1 - kept) * gear.discard_mortality[i, y, s, n, u, a]
                there = fish[u, gear.area[n], a]
                killed[n, u * ages + a] = selected * dying
                exploitable[n, u * ages + a] = (
                    selected * there * gear.quota_weight[i, y, s, n, u, a]
                )
                abundance, fullest = abundance + there, max(fullest, selected)
        share = control.season_share[i, y, s, n]
        wanted = control.f[i, y, n] + control.f_per_fish[i, y, n] * abundance  # eq. 4.2.20
        free[n], highest = share * max(wanted, 0.0), share * control.f_ceiling
        ceiling[n] = (-math.expm1(-highest) if is_pulse else highest) / fullest if fullest else 0.0
        tac[n] = share * control.tac[i, y, n] if share else 0.0
        most[n] = min(ceiling[n], share * control.most_f[i, y, n]) if share else 0.0

    for r in range(areas):
        for c in range(units * ages):
            season[0, r, c] = natural[c]
    for n in range(rates.size):
        solved[n] = available = 0.0
        for c in range(units * ages):
            season[0, gear.area[n], c] += free[n] * killed[n, c]
            if is_pulse:
                available += exploitable[n, c] * math.exp(-gear.pulse * natural[c])
        if is_pulse and tac[n]:
            solved[n] = min(tac[n] / available, most[n])
    if not is_pulse:  # eqs. 4.2.28 and 4.2.29
        solve_catches(tac, killed, exploitable, gear.area, season[0], most, solved)

    is_limited = is_pulse
    for n in range(rates.size):
        rates[n] = free[n] + solved[n]
        is_limited |= tac[n] > 0 and solved[n] >= most[n]
    if is_limited:
        fish_season(rates, killed, gear.area, natural, gear.pulse, season)
        for n in range(rates.size):
            short = tac[n]
            for c in range(units * ages):
                short -= rates[n] * exploitable[n, c] * season[2, gear.area[n], c]
            stock.shortfall[i, y] += short if short > _ROUNDING * tac[n] else 0.0

    for n in range(rates.size):
        rates[n] = free[n] + min(solved[n] * control.error[i, y], ceiling[n])  # eq. 4.2.30
    fish_season(rates, killed, gear.area, natural, gear.pulse, season)
    for u in range(units):
        for a in range(ages):
            for n in range(rates.size):
                exposed = fish[u, gear.area[n], a] * season[2, gear.area[n], u * ages + a]
                selected = gear.selectivity[i, y, s, n, u, a]
                stock.catch[i, y, s, n, u, a] = rates[n] * selected * exposed  # eq. 4.2.12
            for r in range(areas):
                stock.pressure[i, y, s, u, r, a] = season[0, r, u * ages + a]
                work.left[u, r, a] = fish[u, r, a] * season[1, r, u * ages + a]


@lean_kernel
def _spawn(i: int, y: int, life: Biology, pulse: float, stock: Stock, left: Floats) -> None:
    """The year's spawning (eq. 4.2.10), and its F over the whole stock."""
    (units, areas, ages), seasons = left.shape, len(life.movement)
    for r in range(areas):
        output = ssb = 0.0
        for a in range(ages):
            s, part = season_at(life.spawning_time[i, y, a], seasons)
            for u in range(units):
                natural = life.natural_mortality[i, y, u, a] / seasons
                alive = alive_after(part, natural, stock.pressure[i, y, s, u, r, a], pulse)
                spawners = stock.present[i, y, s, u, r, a] * alive
                output += spawners * life.spawning_output[i, y, u, r, a]
                ssb += spawners * life.mature_weight[i, y, u, r, a]
        stock.spawning_output[i, y, r], stock.ssb[i, y, r] = output, ssb
    for a in range(ages):
        f = unfished = fished = 0.0
        if units * areas == 1 and math.isnan(pulse):
            for s in range(seasons):
                f += stock.pressure[i, y, s, 0, 0, a]
        else:
            for u in range(units):
                for r in range(areas):
                    natural = life.natural_mortality[i, y, u, a]
                    unfished += stock.numbers[i, y, u, r, a] * math.exp(-natural)
                    fished += left[u, r, a]
            f = math.log(unfished / fished) if unfished > (1 + 1e-13) * fished > 0 else 0.0
        stock.f[i, y, a] = f


@lean_kernel
def _age(
    i: int,
    y: int,
    left: Floats,
    plus: bool,
    curve: StockRecruit,
    other: Deviations,
    numbers: Floats,
) -> None:
    """Start a year with the last one's survivors (eqs. 4.2.7 and 4.2.8), or with known numbers."""
    units, areas, ages = left.shape
    for u in range(units):
        for a in range(ages):
            whole = 0.0
            for r in range(areas):
                older = left[u, r, a - 1] if a else 0.0
                older += left[u, r, a] if plus and a == ages - 1 else 0.0
                numbers[i, y, u, r, a] = older * other.survival[i, y, u, a]
                whole += numbers[i, y, u, r, a]
            for r in range(areas):
                if other.known.shape[3] == areas:
                    known = other.known[i, y, u, r, a]
                else:
                    share = numbers[i, y, u, r, a] / whole if whole else curve.area_shares[r]
                    known = other.known[i, y, u, 0, a] * share
                if not math.isnan(known):
                    numbers[i, y, u, r, a] = known


@lean_kernel
def _expect_spawning(i: int, y: int, fish: Floats, life: Biology, spawn: Floats) -> None:
    """The output [r] of a year that is still to be fished, were there no fishing."""
    units, areas, ages = fish.shape
    for r in range(areas):
        spawn[r] = 0.0
        for u in range(units):
            for a in range(1, ages):
                alive = math.exp(-life.spawning_time[i, y, a] * life.natural_mortality[i, y, u, a])
                spawn[r] += fish[u, r, a] * alive * life.spawning_output[i, y, u, r, a]


@lean_kernel
def _recruit(
    i: int, y: int, spawn: Floats, curve: StockRecruit, other: Deviations, numbers: Floats
) -> bool:
    """Set the recruits that are not known (eq. 4.2.3), and say whether they stay as they were."""
    whole, settled = 0.0, True
    for r in range(spawn.size):
        whole += spawn[r]
    for r in range(spawn.size):
        level = spawn[r] / max(curve.spawn_shares[i, r], 1e-300) if curve.local else whole
        expected = recruits_from(int(curve.model[i]), curve.a[i, y], curve.b[i, y], level)
        recruits = curve.area_shares[r] * min(expected * other.recruitment[i, y, r], curve.cap)
        for u in range(curve.unit_shares.size):
            if math.isnan(other.known[i, y, u, min(r, other.known.shape[3] - 1), 0]):
                own = recruits * curve.unit_shares[u]
                if abs(own - numbers[i, y, u, r, 0]) > _SETTLED * own:
                    numbers[i, y, u, r, 0], settled = own, False
    return settled
