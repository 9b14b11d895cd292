"""Hide strata whose abundance is known, and see how far each correction moves the SPFI (Chinook
Technical Committee 2009, Appendix 5)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.salmon.assessments.missing_strata import FILLS, counted_catch, yearly_total

_CHANCE_OF_A_GAP = 0.2
_MOST_HIDDEN = 3
HOW_TO_READ = (
    "The table of missing strata gives the corrected index minus the actual one, when strata are "
    "hidden in a random fifth of the years outside the base period. 'no catch' is the error of "
    "this program where they were closed, and 'no tags' where they were fished and gave no tags. "
    "'abundance only' keeps their exact catch, and is the case that matches Appendix 5."
)


def gap_trials(
    abundance: Floats,
    catch: Floats,
    in_units: Floats,
    index: Floats,
    in_base: Bools,
    trials: int,
    seed: int,
) -> Iterator[dict[str, Any]]:
    """A row of scores for each number of hidden strata, correction and case.

    The first three are one fishery's [year, stratum], with the catch in fish and in the units of
    the index. Only years outside the base with every stratum usable are tried, as only their true
    index is known. All rows of a number meet the same gaps.
    """
    ever = ~np.isnan(abundance).all(axis=0)
    abundance, catch, in_units = (v[:, ever, None] for v in (abundance, catch, in_units))
    open_to_trial = ~in_base & ~np.isnan(abundance.sum(axis=(1, 2)) + index)
    if not open_to_trial.any():
        return
    rng = np.random.default_rng(seed)
    years, strata, _ = abundance.shape
    chosen = (rng.random((years, trials)) < _CHANCE_OF_A_GAP) & open_to_trial[:, None]
    order = rng.random((years, strata, trials)).argsort(axis=1)
    whole = in_units.sum(axis=1)
    index_per_catch = np.where(chosen, ratio(index[:, None], whole), np.nan)
    for count in range(1, min(_MOST_HIDDEN, strata - 1) + 1):
        hidden = chosen[:, None] & (order < count)
        left, rest = np.where(hidden, np.nan, abundance), (in_units * ~hidden).sum(axis=1)
        for name, fill in FILLS.items():
            distortion = abundance.sum(axis=1) / yearly_total(fill(left), left)
            cases = {  # the catch that is counted, and that which was taken
                "abundance only": (whole, whole),
                "no catch": (rest, rest),
                "no tags": (counted_catch(name, in_units, catch, left).sum(axis=1), whole),
            }
            for case, (counted, taken) in cases.items():
                actual = index_per_catch * taken
                change = index_per_catch * counted * distortion - actual
                known = change[~np.isnan(change)]
                low, high = np.quantile(known, [0.025, 0.975]) if known.size else (np.nan, np.nan)
                yield {
                    "missing_strata": count,
                    "fill": name,
                    "case": case,
                    "values": known.size,
                    "failed": int(chosen.sum()) - known.size,
                    **_mean("mean", change),
                    **_mean("variance", (change - known_mean(change)) ** 2),
                    "q025": low,
                    "q975": high,
                    **_mean("relative_error", np.abs(change) / actual),
                }


def _mean(name: str, values: Floats) -> dict[str, float]:
    """The mean of [year, trial] and its standard error, with each trial as one cluster."""
    mean = known_mean(values)
    error = ratio(np.linalg.norm(np.nansum(values - mean, axis=0)), np.sum(~np.isnan(values)))
    return {name: float(mean), f"{name}_mc_se": float(error)}
