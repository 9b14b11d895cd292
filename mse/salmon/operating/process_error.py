"""The part of an iteration that no procedure can change, drawn before the first year."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.noise import lognormal_factors, varied_rates
from mse.core.streams import Streams
from mse.salmon.operating.harvest import hooking_odds
from mse.salmon.operating.inputs import Inputs
from mse.salmon.operating.settings import Settings

UNTAGGED, TAGGED = 0, 1


@dataclass(frozen=True, kw_only=True)
class ProcessError:
    """Recruits and rates. Numbers of fish are before natural mortality."""

    starting_fish: Ints
    """[stock, age, tag]"""
    recruits: Ints
    """Fish that enter when a stock matures [year, stock, tag]."""
    distribution: Floats
    """[year, period, stock, age, fishery]"""
    maturation: Floats
    """[year, stock, age]"""
    odds: Floats
    """The chances of a hooking [year, period, fishery, fate]."""
    terminal_rate: Floats
    """[year]"""


def draw_process_error(settings: Settings, inputs: Inputs, streams: Streams) -> ProcessError:
    """Draw every yearly rate from its own stream."""
    cv, fisheries, years = settings.cv, settings.fisheries, len(settings.years)

    def rates(process: str, mean: Floats | list[float] | float, shape: tuple[int, ...]) -> Floats:
        return varied_rates(streams.generator(process), mean, getattr(cv, process), shape)

    # One row per cohort: the starting ages from the oldest down, then each year's recruits.
    ages = len(inputs.ages)
    mean = np.concatenate([inputs.cohort.T[::-1], np.tile(inputs.cohort[:, 0], (years, 1))])
    tagged = np.concatenate([inputs.tagged[0].T[::-1], inputs.tagged[1:, :, 0]])
    size = np.rint(
        mean * lognormal_factors(streams.generator("recruitment"), cv.recruitment, mean.shape)
    )
    floor = inputs.min_tags * np.divide(mean, mean[-1], out=np.zeros_like(mean), where=mean[-1] > 0)
    tag_rates = varied_rates(
        streams.generator("tag_rate"), inputs.tag_rate, inputs.tag_rate_cv, mean.shape
    )
    tags = np.maximum(size * tag_rates, floor)
    tags = np.minimum(np.rint(tags), size) * tagged
    cohorts = np.stack([size - tags, tags], axis=-1).astype(np.int64)

    shape = (years, *inputs.distribution.shape)
    departures = lognormal_factors(streams.generator("distribution"), cv.distribution, shape)
    shares = inputs.distribution * departures[..., inputs.varies_with]
    by_period = (years, settings.periods, len(fisheries))
    return ProcessError(
        starting_fish=cohorts[:ages][::-1].swapaxes(0, 1),
        recruits=cohorts[ages:],
        distribution=shares / shares.sum(axis=-1, keepdims=True),
        maturation=rates("maturation", inputs.maturation, (years, *inputs.maturation.shape)),
        odds=hooking_odds(
            np.array([f.drop_off for f in fisheries]),
            rates("drop_off_mortality", [f.drop_off_mortality for f in fisheries], by_period),
            rates("release_mortality", [f.release_mortality for f in fisheries], by_period),
        ),
        terminal_rate=rates("terminal_harvest_rate", settings.terminal.harvest_rate, (years,)),
    )
