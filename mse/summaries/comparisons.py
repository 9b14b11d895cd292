"""Which procedures lead, which are dominated, and whether a lead exceeds Monte Carlo error."""

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats
from mse.results.store import Results
from mse.summaries.eligibility import eligible
from mse.summaries.measures import direction as direction
from mse.summaries.procedures import metric_values
from mse.summaries.statistics import CLEAR_MARGIN, mean_and_error

USUAL_RISK_PCT = 5
"""The most that is commonly accepted, as by ICES."""
_LEADER_COLUMNS = [
    "metric",
    "better",
    "leader",
    "mean",
    "mc_se",
    "runner_up",
    "lead",
    "lead_mc_se",
    "level_count",
    "level_with",
]


def leaders(results: Results) -> pd.DataFrame:
    """For each metric, the best mean, and the procedures that it does not clearly beat.

    Only those that could be advised take part.
    """
    names, rows = np.array(results.axes["procedure"]), []
    among = eligible(results)
    for metric, values in metric_values(results):
        means, errors = mean_and_error(values)
        usable = np.flatnonzero(among & ~np.isnan(means))
        if not (sign := direction(results, metric)) or usable.size < 2:
            continue
        best, *others = usable[np.argsort(-sign * means[usable], kind="stable")]
        lead, lead_error = mean_and_error(sign * (values[best] - values[others]))
        level = names[others][~(lead > CLEAR_MARGIN * lead_error)]
        better = results.provenance.metrics[metric]["better"]
        rows.append(
            (
                metric,
                better,
                names[best],
                means[best],
                errors[best],
                names[others[0]],
                lead[0],
                lead_error[0],
                len(level),
                ", ".join(level),
            )
        )
    return pd.DataFrame(rows, columns=_LEADER_COLUMNS)


def tradeoff_pairs(results: Results) -> list[tuple[str, str]]:
    """The scenario's pairs of metrics, or else the first against each of the next two."""
    if "metric" not in results.axes:
        return []
    if (chosen := results.provenance.scenario.get("tradeoffs")) is not None:
        return [(x, y) for x, y in chosen]
    names = [metric for metric in results.axes["metric"] if direction(results, metric)]
    return [(names[0], other) for other in names[1:3]]


def non_dominated(scores: Floats) -> Bools:
    """The rows of [procedure, metric] that no other equals on all and exceeds on one."""
    at_least = (scores[:, None] >= scores[None]).all(axis=2)
    above = (scores[:, None] > scores[None]).any(axis=2)
    return np.asarray(~(at_least & above).any(axis=0) & ~np.isnan(scores).any(axis=1))


def pair_means(results: Results, pair: tuple[str, str]) -> tuple[Floats, Floats]:
    """The means of two metrics [metric, procedure], and their standard errors."""
    found = {name: mean_and_error(v) for name, v in metric_values(results) if name in pair}
    means, errors = np.swapaxes([found[metric] for metric in pair], 0, 1)
    return means, errors


def frontier(results: Results, pair: tuple[str, str], means: Floats, among: Bools) -> Bools:
    """Those `among` that no other of them dominates on their means [metric, procedure]."""
    signs = np.array([direction(results, metric) for metric in pair])
    return non_dominated(np.where(among, means, np.nan).T * signs) & bool(signs.all())
