"""Sampling of catch and escapement for coded-wire tags."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.core.labelled import Axes, Labelled, shape_of
from mse.core.noise import varied_rates
from mse.core.parameters import NonNegative, Parameters
from mse.core.plugins import observation_model
from mse.core.streams import Streams
from mse.data.tables import read_strict_table
from mse.data.tags import Preseason, TagRecoveries
from mse.operating.chinook.future import TAGGED
from mse.operating.chinook.model import Chinook
from mse.operating.chinook.world import ChinookWorld

# A rate of 0 would read as "no tags were there", so every place must be sampled a little.
_LOWEST_RATE = 1e-6
SamplingRate = Annotated[float, Field(ge=_LOWEST_RATE, le=1)]


@observation_model("tag-sampling")
class TagSampling(Parameters):
    """Exact preseason abundance and catch; tags from a sample of each catch and escapement."""

    yearly_data: ClassVar[tuple[type, ...]] = (Preseason,)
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

    def check(self, model: Any) -> None:
        """Refuse another family of models, and rate tables that do not fit this one."""
        if not isinstance(model, Chinook):
            raise InputError(
                "observation.model 'tag-sampling' needs the operating model 'chinook'."
            )
        self.mean_rates(model.periods, model.inputs.fisheries, model.inputs.stocks)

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
        self._world = world
        self._streams = streams
        settings, inputs = world.settings, world.inputs
        ocean, escapement = programme.mean_rates(settings.periods, inputs.fisheries, inputs.stocks)

        def yearly(place: str, mean: Floats) -> Floats:
            shape = (len(settings.years), *mean.shape)
            return varied_rates(
                streams.generator(f"{place} sampling rate"), mean, programme.rate_cv, shape
            )

        self._ocean_rate = yearly("ocean", ocean)[..., None, None]
        self._terminal_rate = yearly("terminal", np.array(programme.terminal_rate))[:, None, None]
        self._escapement_rate = yearly("escapement", escapement)[..., None]

    def observe(self, year: int, kind: type) -> Preseason:
        """The abundance at the start of the year, without error."""
        inputs = self._world.inputs
        return Preseason(
            fisheries=inputs.fisheries,
            cohort=self._world.fish.sum(axis=-1).astype(np.float64),
            legal_share=inputs.legal_share[0].copy(),
            base_rate=inputs.base_rate.copy(),
        )

    def record(self) -> dict[str, Labelled]:
        """Nothing: what the managers see each year is the truth."""
        return {}

    def sample(self, number: int) -> TagRecoveries:
        """Search the finished history for tags, and expand what is found (eqs. 3-14 and 3-15)."""
        settings, inputs, ledger = self._world.settings, self._world.inputs, self._world.ledger
        rng = self._streams.generator("tag sample", number)

        ocean = rng.binomial(ledger.landed[..., TAGGED], self._ocean_rate)
        terminal = rng.binomial(ledger.terminal_landed[..., TAGGED], self._terminal_rate)
        escapement = rng.binomial(ledger.escapement[..., TAGGED], self._escapement_rate)
        fisheries = settings.fisheries
        return TagRecoveries(
            years=settings.years,
            base=settings.base_period,
            fisheries=inputs.fisheries,
            stocks=inputs.stocks,
            ages=inputs.ages,
            ocean=ratio(ocean, self._ocean_rate, otherwise=0.0),
            terminal=ratio(terminal, self._terminal_rate, otherwise=0.0),
            escapement=ratio(escapement, self._escapement_rate, otherwise=0.0),
            ocean_seen=ocean,
            terminal_seen=terminal,
            escapement_seen=escapement,
            tagged=inputs.tagged[:-1].copy(),
            catch=ledger.catch.astype(np.float64),
            maturation_period=inputs.maturation_period.copy(),
            mean_maturation=self._world.future.maturation.mean(axis=0),  # section 3.2.1
            survival=np.array(settings.survival),
            legal_share=inputs.legal_share.copy(),
            release_mortality=np.array([f.release_mortality for f in fisheries]),
            drop_off_deaths=np.array(
                [f.drop_off * f.drop_off_mortality / (1 - f.drop_off) for f in fisheries]
            ),
            terminal_drop_off_deaths=settings.terminal.drop_off_deaths,
        )
