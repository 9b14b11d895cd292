"""The fates of tagged fish (Maunder 1998, 3.2.2). They are too few to change the stock."""

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.streams import BatchStreams
from mse.data.areas import TagGroup, TagProgramme
from mse.dynamics.mortality import mean_over_year
from mse.operating.age_structured.layout import TagPlan
from mse.operating.age_structured.state import StockState


class TaggedFish:
    """One programme's groups in one sample. If `exact`, every count is its expected value."""

    def __init__(
        self,
        plan: TagPlan,
        state: StockState,
        row: int,
        streams: BatchStreams,
        sample: int,
        exact: bool,
    ) -> None:
        self._plan, self._state, self._row, self._streams = plan, state, row, streams
        self._sample, self._exact = sample, exact
        self._selectivity = state.projection.fleets.selectivity[row, :, 0, :, 0]
        _, years, self._seasons, fleets, _, ages = state.stock.catch.shape
        first, keys = state.settings.history_from, plan.keys
        dates = [y - first for y in keys.years if 0 <= y - first < years - 1 and keys.fish]
        self._groups = [(y, area) for y in dates for area in plan.areas]
        self._span = min(keys.search_years or years, years)
        self._released = np.zeros((len(self._groups), ages))
        self._alive = np.zeros((len(self._groups), len(state.layout.areas), ages))
        self._found = np.zeros((len(self._groups), self._span, self._seasons, fleets, ages))
        self._followed = 0

    def programme(self, stop: int) -> TagProgramme:
        """What is known when `stop` years have passed."""
        for y in range(self._followed, stop):
            self._follow(y)
        self._followed, plan = max(stop, self._followed), self._plan
        groups = tuple(
            TagGroup(
                step=y * self._seasons + plan.season,
                area=area,
                released=self._released[g].copy(),
                recaptured=np.concatenate(self._found[g, : stop - y])[plan.season :],
            )
            for g, (y, area) in enumerate(self._groups)
            if y < stop
        )
        return TagProgramme(
            name=plan.keys.name,
            deaths=plan.keys.deaths,
            loss=plan.keys.loss,
            reporting=plan.reporting.copy(),
            searched=np.tile(plan.searched, (stop * self._seasons, 1)),
            after_movement=plan.keys.after_movement,
            groups=groups,
        )

    def _follow(self, y: int) -> None:
        state, plan, keys = self._state, self._plan, self._plan.keys
        out = [g for g, (year, _) in enumerate(self._groups) if year <= y < year + self._span]
        if not out:
            return
        rng = self._streams.generators(f"tags {keys.name}", self._sample, y)[0]
        alive = self._alive[out]
        elapsed = [y - self._groups[g][0] for g in out]
        sd = 0 if self._exact else keys.rate_sd
        errors = np.exp(sd * rng.standard_normal(alive.shape[1:]) - sd**2 / 2)
        for s in range(self._seasons):
            new = np.zeros(alive.shape)
            for n, g in enumerate(out):
                if (elapsed[n], s) == (0, plan.season):
                    new[n, self._groups[g][1]] = self._release(g, rng)
            moving = alive if keys.after_movement else alive + new
            rates = state.layout.movement[s].transpose(1, 0, 2)
            alive = self._split(rng, moving, rates).sum(axis=1).transpose(0, 2, 1)
            if keys.after_movement:
                alive = alive + new
            fates = self._split(rng, alive, self._chances(y, s, errors))
            self._found[out, elapsed, s] = fates[..., :-2].sum(axis=1).transpose(0, 2, 1)
            alive = fates[..., -2]
        older = np.roll(alive, 1, axis=-1)
        older[..., -1] += state.settings.plus_group * older[..., 0]
        older[..., 0] = 0
        self._alive[out] = older

    def _release(self, g: int, rng: np.random.Generator) -> Floats:
        """Tag whole fish, and return those that survive it [age]."""
        state, plan, (y, area) = self._state, self._plan, self._groups[g]
        here = self._selectivity[y, state.layout.fleet_area == area]
        gear = here if len(here) else self._selectivity[y]
        mix = gear.sum(axis=0) if plan.pattern is None else plan.pattern[y]
        if not plan.keys.by_age:
            mix = mix * state.stock.present[self._row, y, plan.season, 0, area]
        running = np.round(plan.keys.fish * ratio(mix.cumsum(), mix.sum(), otherwise=0))
        self._released[g] = np.diff(running, prepend=0)
        chances = np.array([1 - plan.keys.deaths, plan.keys.deaths])
        return self._split(rng, self._released[g], chances)[:, 0]

    def _chances(self, y: int, s: int, errors: Floats) -> Floats:
        """Of a report by each fleet, of living on tagged, and of the rest [area, age, fate]."""
        plan, stock, layout = self._plan, self._state.stock, self._state.layout
        rates, pressure = stock.rates[self._row, y, s], stock.pressure[self._row, y, s, 0]
        natural = self._state.values["natural_mortality"][self._row, y, 0] / self._seasons
        if layout.pulse is None:
            z = natural + pressure * errors
            exposed, alive = mean_over_year(errors, z), np.exp(-z)
        else:
            errors = np.minimum(errors, ratio(1, pressure, np.inf))
            exposed = errors * np.exp(-layout.pulse * natural)
            alive = np.exp(-natural) * (1 - pressure * errors).clip(0)
        chances = np.zeros((*errors.shape, rates.size + 2))
        reported = (rates * plan.searched * plan.reporting)[:, None] * self._selectivity[y]
        chances[layout.fleet_area, :, np.arange(rates.size)] = reported * exposed[layout.fleet_area]
        chances[..., -2] = alive * np.exp(-plan.keys.loss / self._seasons)
        chances[..., -1] = (1 - chances.sum(axis=2)).clip(0)
        return chances

    def _split(self, rng: np.random.Generator, fish: Floats, chances: Floats) -> Floats:
        """Share fish [...] among outcomes [..., outcome]."""
        if self._exact:
            return fish[..., None] * chances
        return rng.multinomial(fish.astype(np.int64), chances).astype(np.float64)
