"""One iteration as the files of the Chinook Technical Committee's (2009) simulator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.core.labelled import tidy
from mse.core.parameters import format_years
from mse.reporting.files import csv_bytes
from mse.salmon.assessments.cohort import adult_equivalents, by_period
from mse.salmon.data.tags import TagRecoveries
from mse.salmon.observation import TagSampler
from mse.salmon.operating.process_error import TAGGED, UNTAGGED
from mse.salmon.operating.world import ChinookWorld
from mse.salmon.readers.tags.commission import CATCHES, MATURATION, SAMPLES
from mse.salmon.readers.tags.sample_rows import CATCH_BLOCKS
from mse.salmon.reporting.cohort_files import rows_of, with_river


def sample_files(
    run_id: str, iteration: int, samples: int, world: ChinookWorld, sampler: TagSampler
) -> dict[str, bytes]:
    """Appendix Tables 3-13 to 3-15 by file name, and the settings that they do not hold."""
    drawn = [sampler.sample(number) for number in range(1, samples + 1)]
    data, layout = drawn[0], _Layout(run_id, iteration, world)
    matures, (years, stocks, _) = data.maturation_period, data.tagged.shape
    ocean, terminal, escapement = (rate[..., 0] for rate in sampler.rates())
    by_stock = np.broadcast_to(ocean, data.ocean.shape[:4])
    rate = with_river(by_stock, np.broadcast_to(terminal, (years, stocks)), escapement, matures)
    seen = [with_river(d.ocean_seen, d.terminal_seen, d.escapement_seen, matures) for d in drawn]
    catches = [layout.rows(n, "sampling_rate", rate, {"tags": s}) for n, s in enumerate(seen, 1)]
    maturation = {
        "run_id": run_id,
        "iteration": iteration,
        "year": np.array(data.years)[:, None],
        "stock": data.stocks,
        "stock_number": np.arange(stocks) + 1,
        **_by_age({"maturation": world.future.maturation}, data.ages),
    }
    return {
        f"{run_id}{SAMPLES}.CSV": csv_bytes(pd.concat(catches)),
        f"{run_id}{MATURATION}.CSV": csv_bytes(rows_of(maturation)),
        f"{run_id}{CATCHES}.CSV": csv_bytes(layout.rows(1, "harvest_rate", *_truth(world, data))),
        "incidental.csv": csv_bytes(_incidental(data)),
        "mse.toml": (
            "# What the three files do not hold. `mse assess` reads this file.\n"
            f'base = "{format_years(data.base)}"\n'
            f"survival = {data.survival.tolist()}\n"
            f"terminal_drop_off_deaths = {data.terminal_drop_off_deaths}\n"
            'incidental = "incidental.csv"\n'
        ).encode(),
    }


class _Layout:
    """The ten leading columns of Tables 3-13 and 3-15."""

    def __init__(self, run_id: str, iteration: int, world: ChinookWorld) -> None:
        self._start = {"run_id": run_id, "iteration": iteration}
        self._world = world

    def rows(self, sample: int, name: str, rate: Floats, blocks: Mapping[str, Any]) -> pd.DataFrame:
        settings, inputs = self._world.settings, self._world.inputs
        year, period, fishery, stock = np.ix_(*map(np.arange, rate.shape))
        runs = {after - 1: run for run, after in reversed(settings.matures_after.items())}
        keys = {
            "year": np.array(settings.years)[year],
            "sample": sample,
            "period": period + 1,
            "fishery": fishery + 1,
            name: rate,
            "run_type": np.array([runs[p] for p in inputs.maturation_period.tolist()])[stock],
            "stock": np.array(inputs.stocks)[stock],
            "stock_number": stock + 1,
        }
        happens = (fishery < len(inputs.fisheries)) | (period == inputs.maturation_period[stock])
        frame = rows_of(self._start | keys | _by_age(blocks, inputs.ages))
        return frame[np.broadcast_to(happens, rate.shape).ravel()]


def _by_age(blocks: Mapping[str, Any], ages: Sequence[int]) -> dict[str, Any]:
    return {
        f"{name}_age{age}": values[..., a]
        for name, values in blocks.items()
        for a, age in enumerate(ages)
    }


def _truth(world: ChinookWorld, data: TagRecoveries) -> tuple[Floats, dict[str, Any]]:
    """The rate and the blocks of Table 3-15. In a river, the cohort is the run."""
    ledger, matures = world.ledger, data.maturation_period
    run = ledger.terminal_landed + ledger.terminal_incidental + ledger.escapement
    at_sea = np.broadcast_to(ledger.cohort[:, :, None], ledger.landed.shape)
    fish = (
        with_river(at_sea, run, run, matures),
        with_river(ledger.landed, ledger.terminal_landed, ledger.escapement, matures),
        with_river(ledger.incidental, ledger.terminal_incidental, 0 * run, matures),
    )
    rates = np.concatenate([world.future.maturation, data.mean_maturation[None]])
    beyond = adult_equivalents(rates[-1:], data)[0]
    equivalent = by_period(adult_equivalents(rates[:-1], data), data)
    equivalent = np.where(np.isnan(equivalent), beyond, equivalent)
    mature = np.ones(data.tagged.shape)
    aeq = with_river(
        np.broadcast_to(equivalent[:, :, None], data.ocean.shape), mature, mature, matures
    )
    blocks = [*(values[..., tag] for tag in (UNTAGGED, TAGGED) for values in fish), aeq]

    ocean = ratio(ledger.catch, ledger.legal_fish, otherwise=0.0)[..., None]
    terminal = ratio(ledger.terminal_landed.sum(axis=(2, 3)), run.sum(axis=(2, 3)), otherwise=0.0)
    rate = with_river(np.broadcast_to(ocean, data.ocean.shape[:4]), terminal, 0 * terminal, matures)
    return rate, dict(zip(CATCH_BLOCKS, blocks, strict=True))


def _incidental(data: TagRecoveries) -> pd.DataFrame:
    periods, fisheries = (range(1, n + 1) for n in data.legal_share.shape[:2])
    return tidy(
        {"period": periods, "fishery": fisheries, "stock": data.stocks, "age": data.ages},
        legal_share=data.legal_share,
        drop_off_deaths=data.drop_off_deaths[:, None, None],
        release_mortality=data.release_mortality[:, None, None],
    )
