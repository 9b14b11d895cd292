"""Sampling of catch and escapement for coded-wire tags."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, Ints, ratio
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.core.labelled import Axes, Labelled, shape_of
from mse.core.noise import lognormal_factors, varied_rates
from mse.core.parameters import NonNegative, Parameters
from mse.core.plugins import observation_model
from mse.core.schedule import Schedule
from mse.core.streams import Streams
from mse.io.tables import read_strict_table
from mse.salmon.data.seasons import RatesToDate, SeasonsToDate, TagsToDate
from mse.salmon.data.tags import Preseason, TagRecoveries
from mse.salmon.dynamics import expected_catch
from mse.salmon.operating.model import Chinook
from mse.salmon.operating.process_error import TAGGED
from mse.salmon.operating.world import ChinookWorld

# A rate of 0 would read as "no tags were there", so every place must be sampled a little.
_LOWEST_RATE = 1e-6
_FORECAST_KEYS = ("forecast_cv", "stock_forecast_cv")
SamplingRate = Annotated[float, Field(ge=_LOWEST_RATE, le=1)]


class TagCosts(Parameters):
    """Prices, in any one currency. A sweep that has them reports its cheapest programmes."""

    per_tag: NonNegative
    """To tag one young fish."""
    survival_to_recruit: Annotated[float, Field(gt=0, le=1)]
    """The share of tagged young that live to join the youngest cohort."""
    per_fish_searched: NonNegative
    """To search one fish for a tag."""
    per_tag_read: NonNegative
    """To extract and read one tag."""


@observation_model("tag-sampling")
class TagSampling(Parameters):
    """Exact catch, a forecast of abundance, and tags from samples of catch and escapement."""

    yearly_data: ClassVar[tuple[type, ...]] = (Preseason, TagsToDate, RatesToDate)
    history_data: ClassVar[type] = TagRecoveries

    ocean_rate: SamplingRate = 0.2
    """The share of the ocean catch that is searched for tags."""
    terminal_rate: SamplingRate = 0.2
    """The share of the terminal catch that is searched."""
    escapement_rate: SamplingRate = 0.2
    """The share of the escapement that is searched."""
    ocean_rates: InputFile | None = None
    """Table of rate by any of fishery and period; its rows replace ocean_rate."""
    escapement_rates: InputFile | None = None
    """Table of stock and rate; its rows replace escapement_rate."""
    rate_cv: NonNegative = 0
    """Coefficient of variation of each sampling rate from year to year."""
    forecast_cv: Schedule = Schedule(0.0)
    """Of the lognormal error that a year's forecasts of all stocks share. It may change by year."""
    stock_forecast_cv: Schedule = Schedule(0.0)
    """Of a further error in each stock's forecast."""
    lag: Annotated[int, Field(ge=1)] = 1
    """The years until a season's catch and tags inform a quota. At 1, last year's do."""
    costs: TagCosts | None = None
    """Prices, in any one currency. A sweep that has them reports its cheapest programmes."""

    def check(self, model: Any) -> None:
        """Refuse another family of models, and rate tables that do not fit this one."""
        if not isinstance(model, Chinook):
            raise InputError(
                "observation.model 'tag-sampling' needs the operating model 'chinook'."
            )
        self.mean_rates(model.periods, model.inputs.fisheries, model.inputs.stocks)
        self.forecast_cvs(model.years)

    def forecast_cvs(self, years: Sequence[int]) -> Floats:
        """[year, shared or by stock]"""
        cvs = {k: getattr(self, k).by_year(years, None, f"observation.{k}") for k in _FORECAST_KEYS}
        for key in (key for key, cv in cvs.items() if not ((cv >= 0) & (cv <= 10)).all()):
            raise InputError(f"observation.{key} must be from 0 to 10.")
        return np.column_stack(list(cvs.values()))

    def mean_rates(
        self, periods: int, fisheries: tuple[str, ...], stocks: tuple[str, ...]
    ) -> tuple[Floats, Floats]:
        """The rates of the ocean [period, fishery] and of the escapement [stock]."""
        ocean: Axes = {"period": tuple(range(1, periods + 1)), "fishery": fisheries}
        return (
            _rates(self.ocean_rates, self.ocean_rate, ocean),
            _rates(self.escapement_rates, self.escapement_rate, {"stock": stocks}),
        )

    def start(self, world: ChinookWorld, streams: Streams) -> "TagSampler":
        """Begin to monitor a world."""
        return TagSampler(self, world, streams)


def _rates(file: InputFile | None, otherwise: float, axes: Axes) -> Floats:
    if file is None:
        return np.full(shape_of(axes), otherwise)
    table = read_strict_table(file, ["rate"], list(axes))
    return table.grid(table.numbers("rate", _LOWEST_RATE, 1), axes, fill=otherwise)


class TagSampler:
    """The sampling programme of one history. Samples share its rates and find different tags."""

    def __init__(self, programme: TagSampling, world: ChinookWorld, streams: Streams) -> None:
        self._programme = programme
        self._world = world
        self._streams = streams
        settings, inputs = world.settings, world.inputs
        ocean, escapement = programme.mean_rates(settings.periods, inputs.fisheries, inputs.stocks)

        def yearly(place: str, mean: Floats) -> Floats:
            shape = (len(settings.years), *mean.shape)
            return varied_rates(
                streams.generator(f"{place} sampling rate"), mean, programme.rate_cv, shape
            )

        self._rates = (
            yearly("ocean", ocean)[..., None, None],
            yearly("terminal", np.array(programme.terminal_rate))[:, None, None],
            yearly("escapement", escapement)[..., None],
        )
        ledger = world.ledger
        self._fish = (ledger.landed, ledger.terminal_landed, ledger.escapement)
        self._found = [np.zeros_like(fish[..., TAGGED]) for fish in self._fish]
        self._years_searched = 0
        shared, own = programme.forecast_cvs(settings.years).T[:, :, None, None]
        shape = (len(settings.years), len(inputs.stocks), 1)
        self._forecast_error = lognormal_factors(
            streams.generator("forecast"), shared, shared.shape
        ) * lognormal_factors(streams.generator("stock forecast"), own, shape)

    def observe(self, year: int, kind: type) -> Preseason | SeasonsToDate:
        """The forecast for a year, alone or with the seasons whose data have come in."""
        settings, inputs, ledger = self._world.settings, self._world.inputs, self._world.ledger
        y = year - settings.years[0]
        forecast = Preseason(
            fisheries=inputs.fisheries,
            cohort=self._world.fish.sum(axis=-1) * self._forecast_error[y],
            legal_share=inputs.legal_share[0].copy(),
            base_rate=inputs.base_rate.copy(),
        )
        if kind is Preseason:
            return forecast
        count = max(y + 1 - self._programme.lag, 0)
        cohorts = ledger.cohort[:count, 0].sum(axis=-1).astype(np.float64)
        seasons: dict[str, Any] = {
            "years": settings.years[:count],
            "base": settings.base,
            "catch": ledger.catch[:count].sum(axis=1).astype(np.float64),
            "expected_catch": expected_catch(cohorts, forecast.base_rate, forecast.legal_share),
            "forecast": forecast,
        }
        if kind is RatesToDate:
            return RatesToDate(**seasons, harvest_rate=ledger.gauntlet_rate()[:count])
        # The mean of the run's own maturation rates would be a look at the future.
        tags = self._recoveries(self._found_in_first(count), inputs.maturation.copy())
        return TagsToDate(**seasons, tags=tags)

    def record(self) -> dict[str, Labelled]:
        """The size and cost of the programme, if it has prices."""
        if (costs := self._programme.costs) is None:
            return {}
        places = [
            (fish * rate[..., None]).reshape(len(fish), -1, 2).sum(axis=1)
            for fish, rate in zip(self._fish, self._rates, strict=True)
        ]
        searched, read = np.sum(places, axis=(0, 2)), np.sum(places, axis=0)[:, TAGGED]
        released = self._world.ledger.recruits[..., TAGGED].sum(axis=1) / costs.survival_to_recruit
        cost = costs.per_tag * released + costs.per_fish_searched * searched
        items = {"tags_released": released, "fish_searched": searched, "tags_read": read}
        items["cost"] = cost + costs.per_tag_read * read
        axes: Axes = {"year": self._world.settings.years, "item": tuple(items)}
        return {"programme": Labelled(np.column_stack(list(items.values())), axes, "a year")}

    def rates(self) -> tuple[Floats, Floats, Floats]:
        """The shares searched at sea, in the terminal fishery and in the escapement."""
        return self._rates

    def sample(self, number: int) -> TagRecoveries:
        """Search the finished history for tags."""
        found = self._search(self._streams.generator("tag sample", number), slice(None))
        return self._recoveries(found, self._world.future.maturation.mean(axis=0))  # section 3.2.1

    def _search(self, rng: np.random.Generator, years: slice) -> list[Ints]:
        """The tags found in the ocean catch, the terminal catch and the escapement."""
        places = zip(self._fish, self._rates, strict=True)
        return [rng.binomial(fish[years, ..., TAGGED], rate[years]) for fish, rate in places]

    def _found_in_first(self, count: int) -> list[Ints]:
        """Each year is searched once, so that later assessments meet the same tags."""
        for y in range(self._years_searched, count):
            rng = self._streams.generator("tag search", y)
            for found, new in zip(self._found, self._search(rng, slice(y, y + 1)), strict=True):
                found[y] = new[0]
            self._years_searched = y + 1
        return [found[:count].copy() for found in self._found]

    def _recoveries(self, found: Sequence[Ints], mean_maturation: Floats) -> TagRecoveries:
        """Expand the tags of the first years by their sampling rates (eqs. 3-14 and 3-15)."""
        settings, inputs, count = self._world.settings, self._world.inputs, len(found[0])
        ocean, terminal, escapement = (
            ratio(tags, rate[:count], otherwise=0.0)
            for tags, rate in zip(found, self._rates, strict=True)
        )
        fisheries = settings.fisheries
        return TagRecoveries(
            years=settings.years[:count],
            base=settings.base,
            fisheries=inputs.fisheries,
            stocks=inputs.stocks,
            ages=inputs.ages,
            ocean=ocean,
            terminal=terminal,
            escapement=escapement,
            ocean_seen=found[0],
            terminal_seen=found[1],
            escapement_seen=found[2],
            tagged=inputs.tagged[:count].copy(),
            catch=self._world.ledger.catch[:count].astype(np.float64),
            maturation_period=inputs.maturation_period.copy(),
            mean_maturation=mean_maturation,
            survival=np.array(settings.survival),
            legal_share=inputs.legal_share.copy(),
            release_mortality=np.array([f.release_mortality for f in fisheries]),
            drop_off_deaths=np.array(
                [f.drop_off * f.drop_off_mortality / (1 - f.drop_off) for f in fisheries]
            ),
            terminal_drop_off_deaths=settings.terminal.drop_off_deaths,
        )
