"""The errors that ADAPT's bootstrap puts on the indices and on the catch at age."""

from dataclasses import dataclass

import numpy as np

from mse.assessments.vpa.catches import Catches
from mse.assessments.vpa.indices import Indices
from mse.core.arrays import Floats, Ints, known_mean, ratio

_FEWEST_CONTRASTS = 3
_LARGEST_SD = 1.0
"""Beyond it, a lognormal error gives catches that no sampling would."""


@dataclass(frozen=True)
class IndexErrors:
    """A normal effect that a survey's ages share in each year, and each index's own residuals."""

    own: Floats
    """The residuals, scaled to the variance that the year effects leave [observation]."""
    first: Ints
    size: Ints
    """Of the observations that share a catchability [observation]."""
    occasion: Ints
    """Numbers each series and year [observation]."""
    year_sd: Floats
    """[observation]"""

    def draw(self, rng: np.random.Generator) -> Floats:
        """Log errors [observation]."""
        effects = rng.standard_normal(self.occasion.max() + 1)[self.occasion] * self.year_sd
        return np.asarray(effects + self.own[self.first + rng.integers(self.size)])


def index_errors(indices: Indices, residuals: Floats, parameters: int) -> IndexErrors:
    """From unweighted log residuals, widened for the catchabilities and the other `parameters`.

    The variance of a survey's year effect is the mean product of two of one year's residuals.
    """
    o, series = indices.observations, indices.series
    sizes = np.diff(o.groups)
    first, size = np.repeat(o.groups[:-1], sizes), np.repeat(sizes, sizes)
    freedom = np.maximum(size - 1, 1) / size * (1 - parameters / residuals.size)
    errors = residuals / np.sqrt(freedom)
    occasion = np.unique(series * (o.year.max() + 1) + o.year, return_inverse=True)[1]
    with_others = errors * (np.bincount(occasion, errors)[occasion] - errors)
    others = np.bincount(occasion)[occasion] - 1
    shared = ratio(np.bincount(series, with_others), np.bincount(series, others), 0)[series]
    variance = np.bincount(first, errors**2)[first] / size
    shared = np.clip(shared, 0, variance)
    own = errors * np.sqrt(1 - ratio(shared, variance, 0))
    return IndexErrors(own, first, size, occasion, np.sqrt(shared))


@dataclass(frozen=True)
class CatchErrors:
    """Lognormal errors with a mean of 1, in each number at age and in each year's total."""

    at_age: Floats
    """The SD [age]."""
    total: Floats
    """The SD [year]."""
    source: str
    """Of the SD at age, in words."""

    def draw(self, rng: np.random.Generator) -> Floats:
        """Factors [year, age]."""
        years, total = self.total.size, self.total[:, None]
        logs = rng.standard_normal((years, self.at_age.size)) * self.at_age
        logs += rng.standard_normal((years, 1)) * total
        return np.asarray(np.exp(logs - (self.at_age**2 + total**2) / 2))


def catch_errors(catches: Catches, f: Floats, at_age_sd: float | None) -> CatchErrors:
    """`f` is the fit's [year, age]. With no `at_age_sd`, the catches themselves give it."""
    at_age, source = np.full(f.shape[1], at_age_sd or 0.0), "as given"
    if at_age_sd is None:
        source = "as the catches are too few to show it"
        if (measured := _scatter(catches, f)) is not None:
            at_age, source = measured, "as the catches themselves show"
    data, fleets = catches.data, catches.data.fleets
    cells = catches.rows, slice(len(fleets))
    sd = np.array([one.sd for one in fleets]) if data.yearly_sd is None else data.yearly_sd[cells]
    sd = sd * [one.sd_stated for one in fleets]  # a reader's default says nothing of these catches
    caught = np.nansum(data.at_age()[cells], axis=2)
    total = ratio(np.linalg.norm(caught * sd, axis=1), caught.sum(axis=1), 0)
    return CatchErrors(at_age, total, source)


def _scatter(catches: Catches, f: Floats) -> Floats | None:
    """The SD of log catch [age], from how the fall in each cohort's catch differs from the next's.

    Once mortality is allowed for, the log ratio of a cohort's successive catches is a year's
    effect plus an age's. A difference over both removes them, even where selectivity drifts, and
    leaves six errors, of three ages. An age takes the value of the three about it.
    """
    true_ages = slice(catches.cohorts.top + 1)
    catch, f = catches.cohorts.catch[:, true_ages], f[:, true_ages]
    # The fit's own F would echo the errors, so mortality comes from its means by year and age.
    smooth = np.outer(known_mean(f, axis=1), ratio(known_mean(f, axis=0), known_mean(f)))
    z = np.nan_to_num(smooth) + catches.cohorts.natural_mortality[:, true_ages]
    logs = np.log(np.where(catch > 0, catch, np.nan) * z / -np.expm1(-z))
    falls = logs[1:, 1:] - logs[:-1, :-1] + z[:-1, :-1]
    squares = np.diff(np.diff(falls, axis=0), axis=1) ** 2
    usable = np.flatnonzero(np.isfinite(squares).sum(axis=0) >= _FEWEST_CONTRASTS)
    if not usable.size:
        return None
    sd = np.minimum(np.sqrt(known_mean(squares[:, usable], axis=0) / 6), _LARGEST_SD)
    return np.asarray(np.interp(np.arange(len(catches.ages)), usable + 1, sd))
