"""Hide strata whose abundance is known, and see how far each correction moves the SPFI (Chinook
Technical Committee 2009, Appendix 5)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.assessment.tags.missing_strata import FILLS, yearly_total
from mse.core.arrays import Bools, Floats, known_mean, ratio

_CHANCE_OF_A_GAP = 0.2
_MOST_HIDDEN = 3


def gap_trials(
    abundance: Floats, catch: Floats, index: Floats, in_base: Bools, trials: int, seed: int
) -> Iterator[dict[str, Any]]:
    """A row of scores for each correction and number of hidden strata.

    `abundance` and `catch` are one fishery's [year, stratum]. Only years outside the base with
    every stratum usable are tried, as only their true index is known. Both corrections meet the
    same gaps. The hidden catch still counts, so that the error is the correction's alone.
    """
    ever = ~np.isnan(abundance).all(axis=0)
    abundance, catch = abundance[:, ever], catch[:, ever]
    open_to_trial = ~in_base & ~np.isnan(abundance.sum(axis=1) + index)
    if not open_to_trial.any():
        return
    rng = np.random.default_rng(seed)
    years, strata = abundance.shape
    chosen = (rng.random((years, trials)) < _CHANCE_OF_A_GAP) & open_to_trial[:, None]
    order = rng.random((years, strata, trials)).argsort(axis=1)
    actual = np.where(chosen, index[:, None], np.nan)
    for count in range(1, min(_MOST_HIDDEN, strata - 1) + 1):
        hidden = chosen[:, None] & (order < count)
        left = np.where(hidden, np.nan, abundance[..., None])
        kept_catch = ratio((catch[..., None] * ~hidden).sum(axis=1), catch.sum(axis=1)[:, None])
        for name, fill in FILLS.items():
            corrected = actual * abundance.sum(axis=1)[:, None] / yearly_total(fill(left), left)
            change = corrected - actual
            known = change[~np.isnan(change)]
            low, high = np.quantile(known, [0.025, 0.975]) if known.size else (np.nan, np.nan)
            yield {
                "missing_strata": count,
                "fill": name,
                "values": known.size,
                "failed": int(chosen.sum()) - known.size,
                **_mean("mean", change),
                **_mean("variance", (change - known_mean(change)) ** 2),
                "q025": low,
                "q975": high,
                **_mean("relative_error", np.abs(change) / actual),
                **_mean("mean_without_catch", corrected * kept_catch - actual),
            }


def _mean(name: str, values: Floats) -> dict[str, float]:
    """The mean of [year, trial] and its standard error, with each trial as one cluster."""
    mean = known_mean(values)
    error = ratio(np.linalg.norm(np.nansum(values - mean, axis=0)), np.sum(~np.isnan(values)))
    return {name: float(mean), f"{name}_mc_se": float(error)}
