"""Solve one period's equations for absolute harvest rates (Chinook Technical Committee 2009,
Appendix 1): each stock-age's exploitation rates, over the harvest rates, are shares that sum to 1.
"""

from enum import IntEnum

import numpy as np

from mse.core.arrays import Floats, Ints, ratio

_ROUNDING = 1e-10
_NOTABLE_LOADING = 0.02


class Gap(IntEnum):
    """Why a harvest rate is missing."""

    NONE = 0
    NO_TAGS = 1
    CLOSED_NEIGHBOUR = 2
    CONFOUNDED = 3
    IMPOSSIBLE = 4


def inverse_rates(rates: Floats, variances: Floats, min_signal: float) -> tuple[Floats, Ints]:
    """The least-squares solution of eq. A.1-18, and why any element is missing [..., column].

    `rates` and their sampling `variances` are [..., stock-age, column]; an unused row or column
    is 0. Sampling error makes any matrix look regular, so the columns are scaled to their errors.
    An eigenvalue is then 1 for error alone, and the rest of it is signal.
    """
    scale = ratio(1, np.sqrt(variances.sum(axis=-2)), otherwise=0.0)
    scaled = rates * scale[..., None, :]
    strength, directions = np.linalg.eigh(scaled.swapaxes(-1, -2) @ scaled)
    null = strength <= _ROUNDING * strength[..., -1:]
    along = (scaled.sum(axis=-2)[..., None, :] @ directions)[..., 0, :]
    steps = ratio(along, np.where(null, 0.0, strength), otherwise=0.0)
    inverse = scale * (directions @ steps[..., None])[..., 0]  # eq. A.1-19

    weak = strength < 1 + min_signal if min_signal else null
    # How much of each direction falls on each column's shares of the fish.
    loadings = directions**2 * (scaled**2).sum(axis=-2)[..., None]
    loadings = ratio(loadings, loadings.sum(axis=-2, keepdims=True), otherwise=0.0)
    exposed = (loadings * weak[..., None, :]).sum(axis=-1)
    free = (directions**2 * null[..., None, :]).sum(axis=-1)
    confounded = (exposed > _NOTABLE_LOADING) | (free > _ROUNDING)
    # The columns share one sum, so an impossible value in one distorts the others.
    impossible = ((inverse < 1 - _ROUNDING) & ~confounded).any(axis=-1, keepdims=True)
    gaps = np.select(
        [scale == 0, confounded, impossible], [Gap.NO_TAGS, Gap.CONFOUNDED, Gap.IMPOSSIBLE]
    )
    return np.where(gaps == Gap.NONE, inverse, np.nan), gaps
