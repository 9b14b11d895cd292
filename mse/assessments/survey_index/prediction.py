"""From the fitted parts to an index and its interval, in each cell and over the areas."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mse.assessments.survey_index.options import Options
from mse.assessments.survey_index.selection import Selection
from mse.core.arrays import LARGEST_INPUT, Floats, ratio
from mse.core.errors import FitError

_WIDEST = 100.0
"""Of an interval on the log scale, so that even a meaningless one is finite."""


@dataclass(frozen=True)
class Counts:
    """What the tows of each cell caught [cell]."""

    tows: Floats
    positive: Floats
    positive_mean: float
    """The mean catch per effort of all tows that caught fish."""


def predict(
    rate: Selection, presence: Selection | None, counts: Counts, shares: Floats, options: Options
) -> dict[str, Floats]:
    """The index of each weighted sum of cells, given as `shares` [sum, cell].

    Its log is taken as normal, with the two parts independent (Shono 2008, as Berger cites it).
    """
    shift = float(options.model == "log-plus-one")
    tau, log_covariance = _by_cell(rate, counts.tows.size)
    spread = np.diag(log_covariance)
    if options.back_transform == "mean":
        spread = np.full(tau.size, rate.best.variances["residual"])
    if (tau + spread / 2).max() > np.log(LARGEST_INPUT):
        raise FitError("the catch rates differ too widely for a mean. Look for a mistyped effort.")
    level = np.exp(tau + spread / 2)
    if presence:
        logit, covariance = _by_cell(presence, tau.size)
        cells, chance = presence.part.cells, np.ones(tau.size)
        chance[cells] = 1 / (1 + np.exp(-logit[cells]))
        level *= chance
        log_covariance += covariance * np.outer(1 - chance, 1 - chance)
    full = (counts.positive == counts.tows) & (counts.tows > 0) & (not shift)
    for cell in np.flatnonzero(full).tolist():
        share, variance = _full_share(presence, cell, int(counts.tows[cell]))
        level[cell] *= share
        log_covariance[cell, cell] += variance
    level = np.where(counts.positive > 0, np.maximum(level, shift), shift)

    slopes = shares * level
    total, sd = slopes.sum(axis=1), np.sqrt(((slopes @ log_covariance) * slopes).sum(axis=1))
    tail = (1 - options.interval) / 2
    reach = np.exp(np.minimum(NormalDist().inv_cdf(1 - tail) * ratio(sd, total, 0), _WIDEST))
    # Where nothing was caught, the exact binomial bound on the share of tows that catch fish.
    unseen = (counts.positive == 0) * (1 - tail ** ratio(1, counts.tows, 0)) * counts.positive_mean
    index = np.where(shares @ counts.positive > 0, np.maximum(total - shift, 0), 0)
    columns = {
        "index": index,
        "index_lower": np.maximum(total / reach - shift, 0),
        "index_upper": total * reach - shift + shares @ unseen,
        "cv": ratio(sd, index),
    }
    unsampled = shares @ (counts.tows == 0) > 0
    return {name: np.where(unsampled, np.nan, values) for name, values in columns.items()}


def _full_share(presence: Selection | None, cell: int, tows: int) -> tuple[float, float]:
    """The chance of a catch at the reference levels where every tow caught fish, and the variance
    of its log. Half a zero tow makes the cell's logit finite.

    The chance is 1 unless the tows were made in better conditions than the reference.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    conditions, effects, covariance = np.zeros((tows, 0)), np.zeros(0), np.zeros((0, 0))
    if presence:
        fit, first = presence.best, presence.part.cells.size
        conditions = presence.part.conditions(fit, cell)
        effects, covariance = fit.coefficients[first:], fit.covariance[first:, first:]
    offsets, observed = conditions @ effects, 1 - 0.5 / (tows + 1)
    reach = np.abs(offsets).max() + np.log(4 * tows + 4)
    logit = brentq(lambda at: expit(at + offsets).mean() - observed, -reach, reach)
    weights = expit(logit + offsets) * expit(-logit - offsets)
    typical = weights @ conditions / weights.sum()
    variance = 1 / weights.sum() + typical @ covariance @ typical
    return min(float(expit(logit)) / observed, 1), float(expit(-logit) ** 2 * variance)


def _by_cell(selection: Selection, size: int) -> tuple[Floats, Floats]:
    """The cells' coefficients and their covariance; 0 for a cell that the part leaves out."""
    cells, fit = selection.part.cells, selection.best
    values, covariance = np.zeros(size), np.zeros((size, size))
    values[cells] = fit.coefficients[: cells.size]
    covariance[np.ix_(cells, cells)] = fit.covariance[: cells.size, : cells.size]
    return values, covariance
