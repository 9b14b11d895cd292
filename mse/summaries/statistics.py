"""Monte Carlo summaries. Iterations are independent; values within one need not be.

Arrays are [..., iteration, value], and missing values are left out.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from mse.core.arrays import Floats, known_mean, ratio

CLEAR_MARGIN = 2.0
"""Standard errors by which a lead must exceed zero to count as more than Monte Carlo error."""
_RESAMPLES = 200
_BATCH_VALUES = 2**18


def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """The mean and its standard error, with each iteration as one cluster."""
    mean = known_mean(values, axis=(-2, -1))
    counts = np.sum(~np.isnan(values), axis=-1)
    residuals = np.nansum(values - mean[..., None, None], axis=-1)
    clusters = np.sum(counts > 0, axis=-1)
    variance = np.sum(residuals**2, axis=-1) * ratio(clusters, np.maximum(clusters - 1, 0))
    return mean, ratio(np.sqrt(variance), counts.sum(axis=-1))


def mean_columns(name: str, values: Floats) -> dict[str, Floats]:
    """The same, as a table's columns."""
    return dict(zip((name, f"{name}_mc_se"), mean_and_error(values), strict=True))


def quantiles(values: Floats, levels: Sequence[float]) -> Floats:
    """Quantiles [level, ...] over all iterations and values, interpolated linearly."""
    ordered = np.sort(values.reshape(*values.shape[:-2], -1), axis=-1)  # NaN sorts last
    last = np.maximum(np.sum(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    place = last * np.array(levels)
    low, high = (
        np.take_along_axis(ordered, rounded(place).astype(np.int64), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    between: Floats = low + (high - low) * (place % 1)
    return np.moveaxis(between, -1, 0)


def summary(values: Floats) -> tuple[Floats, ...]:
    """What a table gives of a distribution: the mean, its standard error, q05, median and q95."""
    return (*mean_and_error(values), *quantiles(values, [0.05, 0.5, 0.95]))


def root_and_error(mean_square: Floats, error: Floats) -> tuple[Floats, Floats]:
    """A root mean square and its standard error, from those of the squares."""
    root = np.sqrt(mean_square)
    return root, ratio(error, 2 * root, otherwise=0.0)


def coefficient_of_variation(values: Floats) -> Floats:
    """The sample standard deviation over the mean."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        deviation = np.nanstd(values, axis=(-2, -1), ddof=1)
    return ratio(deviation, known_mean(values, axis=(-2, -1)))


def resampled(
    statistic: Callable[[Floats], Floats], values: Floats, *, vectorized: bool = False
) -> Floats:
    """A statistic [resample, ...] of resampled iterations. Every call picks the same iterations.

    A `vectorized` statistic reduces the last two axes alone, so it can take many resamples at once.
    """
    rng, count = np.random.default_rng(0), values.shape[-2]
    at_once = max(_BATCH_VALUES // max(values.size, 1), 1) if vectorized else 1
    draws: list[Floats] = []
    while size := min(at_once, _RESAMPLES - len(draws)):
        batch = values[..., rng.integers(count, size=(size, count)), :]
        if vectorized:
            draws.extend(np.moveaxis(statistic(batch), -1, 0))
        else:
            draws.append(statistic(batch[..., 0, :, :]))
    return np.array(draws) if count > 1 else np.full(np.shape(draws), np.nan)


def spread_of(draws: Floats) -> Floats:
    """The standard error that resamples [resample, ...] imply."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        error: Floats = np.nanstd(draws, axis=0, ddof=1)
    return error


def bootstrap_error(
    statistic: Callable[[Floats], Floats], values: Floats, *, vectorized: bool = False
) -> Floats:
    """The standard error of any statistic, by resampling iterations."""
    return spread_of(resampled(statistic, values, vectorized=vectorized))


def percent_error(estimate: Floats, truth: Floats) -> Floats:
    """Relative error in percent; missing where the truth is zero."""
    return 100 * ratio(estimate - truth, truth)
