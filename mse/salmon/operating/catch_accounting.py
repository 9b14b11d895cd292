"""Where every fish of an iteration went, and the true rates that follow."""

import numpy as np

from mse.core.arrays import Floats, Ints, ratio
from mse.core.labelled import Labelled
from mse.salmon.dynamics import gauntlet_rate, relative_to_base
from mse.salmon.operating.inputs import Inputs
from mse.salmon.operating.process_error import TAGGED
from mse.salmon.operating.settings import Settings

_GROUP = ("stock", "age", "tag")


class CatchAccounts:
    """Whole fish by year, filled in as the years pass."""

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self._in_base = np.isin(settings.years, settings.base)
        self._labels: dict[str, tuple[int, ...] | tuple[str, ...]] = {
            "year": settings.years,
            "period": tuple(range(1, settings.periods + 1)),
            "fishery": inputs.fisheries,
            "stock": inputs.stocks,
            "age": inputs.ages,
            "tag": ("untagged", "tagged"),
        }
        self.quota = self._zeros("year", "period", "fishery")
        self.legal_fish = self._zeros("year", "period", "fishery")
        self.cohort = self._zeros("year", "period", *_GROUP)
        """In the ocean at the start of the period."""
        self.landed = self._zeros("year", "period", "fishery", *_GROUP)
        self.incidental = self._zeros("year", "period", "fishery", *_GROUP)
        self.terminal_landed = self._zeros("year", *_GROUP)
        self.terminal_incidental = self._zeros("year", *_GROUP)
        self.escapement = self._zeros("year", *_GROUP)
        self.natural_deaths = self._zeros("year", *_GROUP)
        """By the age entered after this year's maturation."""
        self.recruits = self._zeros("year", "stock", "tag")

    @property
    def catch(self) -> Ints:
        """Fish landed [year, period, fishery]."""
        catch: Ints = self.landed.sum(axis=(3, 4, 5))
        return catch

    def record(self) -> dict[str, Labelled]:
        """The history by name."""
        catch, by_period = self.catch, ("year", "period", "fishery")
        annual = ratio(catch.sum(axis=1), self.legal_fish[:, 0])  # the annual rate of section 5.1
        return {
            "quota": self._fish(self.quota, *by_period),
            "catch": self._fish(catch, *by_period),
            "shortfall": self._fish(self.quota - catch, *by_period),
            "incidental_deaths": self._fish(self.incidental.sum(axis=(3, 4, 5)), *by_period),
            "legal_fish": self._fish(self.legal_fish, *by_period),
            "escapement": self._fish(self.escapement.sum(axis=(2, 3)), "year", "stock"),
            "recruits": self._fish(self.recruits, "year", "stock", "tag"),
            "annual_harvest_rate": self._named(annual, "proportion", "year", "fishery"),
            "gauntlet_harvest_rate": self._named(
                self.gauntlet_rate(), "proportion", "year", "fishery"
            ),
            "harvest_rate_index": self._index(),
            "cohort_at_age": self._fish(self.cohort, "year", "period", *_GROUP),
            "catch_at_age": self._fish(self.landed, *by_period, *_GROUP),
            "incidental_deaths_at_age": self._fish(self.incidental, *by_period, *_GROUP),
            "terminal_catch_at_age": self._fish(self.terminal_landed, "year", *_GROUP),
            "terminal_incidental_at_age": self._fish(self.terminal_incidental, "year", *_GROUP),
            "escapement_at_age": self._fish(self.escapement, "year", *_GROUP),
            "natural_deaths_at_age": self._fish(self.natural_deaths, "year", *_GROUP),
        }

    def truth(self) -> dict[str, Labelled]:
        """The true harvest rates and their index (section 5.1), and tagged fish's exploitation."""
        rates = ratio(self.landed[..., TAGGED], self.cohort[:, :, None, ..., TAGGED])  # eq. 3-7
        cells = ("year", "period", "fishery", "stock", "age")
        return {
            "index": self._index(),
            "harvest_rate": self._named(self.gauntlet_rate(), "proportion", "year", "fishery"),
            "period_harvest_rate": self._named(self._period_rates(), "proportion", *cells[:3]),
            "exploitation_rate": self._named(rates, "proportion", *cells),
        }

    def gauntlet_rate(self) -> Floats:
        """The share of its legal fish that a fishery lands over a year [year, fishery]."""
        return gauntlet_rate(self._period_rates(), axis=1)

    def _period_rates(self) -> Floats:
        return ratio(self.catch, self.legal_fish, otherwise=0.0)  # eq. 5-1

    def _index(self) -> Labelled:
        index = relative_to_base(self.gauntlet_rate(), self._in_base)
        return self._named(index, "base period = 1", "year", "fishery")

    def _zeros(self, *axes: str) -> Ints:
        return np.zeros([len(self._labels[axis]) for axis in axes], dtype=np.int64)

    def _named(self, values: Floats, units: str, *axes: str) -> Labelled:
        return Labelled(values, {axis: self._labels[axis] for axis in axes}, units)

    def _fish(self, values: Ints, *axes: str) -> Labelled:
        return self._named(values.astype(np.float64), "fish", *axes)
