"""The normal approximation of the parameters and states together.

With H the Hessian by the states, V the covariance of the parameters and D the derivative of the
mode by them, the states have the covariance inverse(H) + D V D' (Kristensen et al. 2016).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.assessments.sam.banded import PADDING
from mse.assessments.sam.likelihood import NONE
from mse.assessments.sam.optimiser import EXACT, Fit
from mse.core.arrays import Floats

_STEP = 1e-6


def _cross_derivatives(fit: Fit) -> Floats:
    """Of J by each x and each state, at the latest states [parameter, state]."""
    slopes = []
    for theta in fit.scale.theta(fit.x + _STEP * np.eye(fit.x.size + 1, fit.x.size)):
        fit.laplace.joint(theta)
        slopes.append(fit.laplace.slope())
    return (np.array(slopes[:-1]) - slopes[-1]) / _STEP


class LastYear:
    """The last year's log numbers and log F, as a stochastic forecast needs them.

    Vectors hold log numbers at each age and then log F at each age. An age that is not fished has
    a log F of minus infinity, with no variance. The parameters' covariance is that of the search,
    which is close to the exact one and costs nothing.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, layout = fit, fit.design.layout
        self.year = fit.design.years[-1]
        self._places = np.array([*range(len(layout.f_place)), *layout.f_place])

    @property
    def mean(self) -> Floats:
        """[2 x age]. In a closure, F is where its random walk stands, and not 0."""
        return np.where(self._places == NONE, -np.inf, self._fit.states[-1, self._places])

    @cached_property
    def covariance(self) -> Floats:
        """[2 x age, 2 x age]"""
        fit, width = self._fit, self._fit.design.layout.width
        size = fit.value.states.size
        columns = np.array([fit.laplace.solve(unit) for unit in np.eye(width, size, size - width)])
        moves = columns @ _cross_derivatives(fit).T
        return self._by_age(columns[:, -width:] + moves @ fit.inverse @ moves.T)

    @property
    def process_covariance(self) -> Floats:
        """Of one year's process errors in log numbers, and steps in log F [2 x age, 2 x age]."""
        layout, theta = self._fit.design.layout, self._fit.theta
        n_sd = [layout.labels["log_n_sd", group] for group in layout.groups["n_sd_groups"]]
        sd = np.exp(theta[[*n_sd, *layout.rows["sd"][layout.walks]]])
        rho = np.tanh(theta[layout.labels.get(("atanh_f_correlation", 0), NONE)])
        gaps = np.abs(np.subtract.outer(layout.walks, layout.walks))
        correlation = np.eye(layout.width)
        correlation[len(n_sd) :, len(n_sd) :] = rho ** (np.sign(gaps) if layout.is_common else gaps)
        return self._by_age(correlation * np.outer(sd, sd))

    def _by_age(self, covariance: Floats) -> Floats:
        known = self._places != NONE
        return covariance[np.ix_(self._places, self._places)] * np.outer(known, known)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Normal:
    """The approximation at an optimum, with the exact Hessian by the parameters."""

    fit: Fit
    root: Floats
    """Of V [parameter, deviate]."""
    moves: Floats
    """D times that root [state, deviate]."""
    factor: Floats
    """The transpose of H's Cholesky factor, in LAPACK's upper band form."""

    def parameter_sd(self) -> Floats:
        """On SAM's scales."""
        return np.abs(self.fit.scale.slopes(self.fit.x)) * np.linalg.norm(self.root, axis=1)  # type: ignore[no-any-return]

    def sd(self, slopes: Floats) -> Floats:
        """Of a yearly quantity, from its derivatives by its own year's states [year, state]."""
        from scipy.linalg import block_diag, cho_solve_banded

        by_state = block_diag(*slopes)
        own = (by_state.T * cho_solve_banded((self.factor, False), by_state.T)).sum(axis=0)
        return np.sqrt(own + ((by_state @ self.moves) ** 2).sum(axis=1))  # type: ignore[no-any-return]

    def draws(self, count: int, seed: int) -> tuple[Floats, Floats]:
        """The parameters [draw, parameter + 1] and states [draw, year, state]."""
        from scipy.linalg import solve_banded

        fit = self.fit
        deviates = np.random.default_rng(seed).standard_normal(
            (count, fit.x.size + len(self.moves))
        )
        shared, own = np.split(deviates.T, [fit.x.size])
        errors = self.moves @ shared + solve_banded((0, len(self.factor) - 1), self.factor, own)
        states = fit.states + errors.T.reshape(count, *fit.states.shape)
        return fit.scale.theta(fit.x + (self.root @ shared).T), states


def normal_at(fit: Fit) -> Normal | None:
    """None if the Hessian by the parameters is not positive definite."""
    with np.errstate(all="ignore"):
        hessian = fit.hessian(central=True)
    fit.at(fit.x, EXACT)
    if not (np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0):
        return None
    root = np.linalg.inv(np.linalg.cholesky(hessian)).T
    moves = -np.array([fit.laplace.solve(row) for row in _cross_derivatives(fit)]).T @ root
    band = fit.laplace.band[:, :-PADDING]
    lower = np.column_stack([1 / band[:, 0], band[:, 1:]]) * np.sqrt(band[:, :1])
    factor = np.array([np.roll(lower[:, d], d) for d in reversed(range(lower.shape[1]))])
    return Normal(fit, root, moves, factor)
