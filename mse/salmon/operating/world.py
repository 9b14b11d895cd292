"""One iteration of the Chinook fishery, period by period (Chinook Technical Committee 2009)."""

import numpy as np

from mse.core.arrays import Bools, Ints
from mse.core.errors import InputError
from mse.core.estimate import Advice, controls
from mse.core.labelled import Labelled
from mse.core.streams import Streams
from mse.salmon.operating.catch_accounting import CatchAccounts
from mse.salmon.operating.harvest import ENGINES, LANDED
from mse.salmon.operating.inputs import Inputs
from mse.salmon.operating.process_error import draw_process_error
from mse.salmon.operating.settings import Settings

_MOST_QUOTA = 2.0**53


class ChinookWorld:
    """The fish in the ocean, and the ledger of those that have left it."""

    def __init__(self, settings: Settings, inputs: Inputs, streams: Streams) -> None:
        self.settings = settings
        self.inputs = inputs
        self.future = draw_process_error(settings, inputs, streams)
        self.ledger = CatchAccounts(settings, inputs)
        self._streams = streams
        self._survival = np.array(settings.survival)[:, None]
        rng = streams.generator("starting survival")
        self.fish: Ints = rng.binomial(self.future.starting_fish, self._survival)
        """In the ocean now [stock, age, tag]."""

    def step(self, year: int, advice: Advice) -> None:
        """Fish each period's quota, and mature each stock when its time comes."""
        y = year - self.settings.years[0]
        self.ledger.quota[y] = self._quotas(y, advice)
        placing, hooking, maturing = (
            self._streams.generator(process, year) for process in ("placing", "hooking", "maturing")
        )
        for period in range(self.settings.periods):
            self._fish_the_ocean(y, period, placing, hooking)
            if (due := self.inputs.maturation_period == period).any():
                self._mature_and_age(y, due, maturing)

    def record(self) -> dict[str, Labelled]:
        """The history by name."""
        return self.ledger.record()

    def truth(self) -> dict[str, Labelled]:
        """What cohort analysis and the harvest rate indices aim at."""
        return self.ledger.truth()

    def _quotas(self, y: int, advice: Advice) -> Ints:
        """Whole fish [period, fishery] that add up to each fishery's yearly quota (eq. A.5-3)."""
        for name in sorted(controls(advice).keys() - {"catch", "f"}):
            raise InputError(f"the rule advises '{name}', but this model follows only catches.")
        count = len(self.inputs.fisheries)
        catch = np.atleast_1d(np.asarray(advice.catch, dtype=np.float64))
        closed = catch.shape == (1,) and catch[0] == 0
        if advice.catch is None or not (catch.shape == (count,) or closed):
            raise ValueError(f"this model needs advice of {count} catches, one for each fishery")
        so_far = np.cumsum(self.inputs.quota_share[y], axis=0) * np.rint(
            np.minimum(catch, _MOST_QUOTA)
        )
        quotas: Ints = np.diff(np.rint(so_far), axis=0, prepend=0).astype(np.int64)
        return quotas

    def _fish_the_ocean(
        self, y: int, period: int, placing: np.random.Generator, hooking: np.random.Generator
    ) -> None:
        ledger, harvest = self.ledger, ENGINES[self.settings.harvest]
        ledger.cohort[y, period] = self.fish
        shares = self.future.distribution[y, period, :, :, None]
        present = np.moveaxis(placing.multinomial(self.fish, shares), -1, 0)
        legal = placing.binomial(present, self.inputs.legal_share[period, ..., None])
        ledger.legal_fish[y, period] = legal.sum(axis=(1, 2, 3))
        by_size = np.stack([legal, present - legal], axis=1).reshape(len(present), 2, -1)
        for f, fish in enumerate(np.ascontiguousarray(by_size)):
            removed = harvest(
                fish, ledger.quota[y, period, f], self.future.odds[y, period, f], hooking
            )
            landed, gone = (
                n.reshape(self.fish.shape) for n in (removed[LANDED], removed.sum(axis=0))
            )
            ledger.landed[y, period, f] = landed
            ledger.incidental[y, period, f] = gone - landed
            self.fish -= gone

    def _mature_and_age(self, y: int, due: Bools, rng: np.random.Generator) -> None:
        ledger, fish = self.ledger, self.fish[due]
        run = rng.binomial(fish, self.future.maturation[y, due, :, None])
        rate = self.future.terminal_rate[y]
        lost = min(rate * self.settings.terminal.drop_off_deaths, 1 - rate)
        fates = rng.multinomial(run, [rate, lost, max(1 - rate - lost, 0.0)])
        ledger.terminal_landed[y, due] = fates[..., 0]
        ledger.terminal_incidental[y, due] = fates[..., 1]
        ledger.escapement[y, due] = fates[..., 2]

        ledger.recruits[y, due] = recruits = self.future.recruits[y, due]
        entering = np.concatenate([recruits[:, None], (fish - run)[:, :-1]], axis=1)
        self.fish[due] = rng.binomial(entering, self._survival)
        ledger.natural_deaths[y, due] = entering - self.fish[due]
