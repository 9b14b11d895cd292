"""Draws from a source's covariances, and the keys of its stock-recruit curve."""

from typing import Any

import numpy as np

from mse.core.arrays import Floats

LARGEST_SE = 2.0
"""On the log scale. A parameter with a larger one is at a bound, or the data say nothing of it."""


def deviations(covariance: Floats, draws: int, generator: np.random.Generator) -> Floats:
    """Normal errors [1 + draws, value], of which the first are 0. So are those of a value whose
    variance is unknown or too large. The covariance may be singular."""
    variance = np.diagonal(covariance)
    used = np.flatnonzero((variance > 0) & (variance <= LARGEST_SE**2))
    errors, sd = np.zeros((1 + draws, len(variance))), np.sqrt(variance[used])
    if used.size and draws:
        correlation = np.nan_to_num(covariance[np.ix_(used, used)] / np.outer(sd, sd)).clip(-1, 1)
        sizes, axes = np.linalg.eigh(correlation)
        # Unlike the eigenvectors, the symmetric root is the same in every library.
        root = (axes * np.sqrt(sizes.clip(0))) @ axes.T
        errors[1:, used] = generator.standard_normal((draws, used.size)) @ root * sd
    return errors


def curve_keys(model: str, alpha: Any, beta: Any, lag: int, residuals: Floats) -> dict[str, Any]:
    """Of a curve through the median, with the spread and autocorrelation of its log residuals."""
    residuals = residuals[np.isfinite(residuals)]
    squares = float(residuals @ residuals)
    return {
        "model": model,
        "alpha": alpha,
        "beta": beta,
        "lag": lag,
        "sd": (squares / max(len(residuals), 1)) ** 0.5,
        "autocorrelation": float(residuals[1:] @ residuals[:-1]) / squares if squares else 0.0,
        "bias_correction": False,
    }
