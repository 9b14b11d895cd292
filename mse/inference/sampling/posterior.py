"""Draws from a posterior, whether they can be trusted, and the deviance information criterion."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.estimate import Estimate
from mse.core.extras import optional
from mse.core.labelled import Labelled, stack_draws, tidy

LARGEST_RHAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def library(module: str) -> Any:
    """A module of the bayes extra."""
    return optional(module, "bayes", "A Bayesian fit")


@dataclass(frozen=True)
class Posterior:
    """What the sampler drew."""

    draws: Floats
    """[chain, draw, parameter]"""
    names: tuple[str, ...]
    free: Ints
    """The positions of the parameters that were sampled. The rest were held."""
    deviance: Floats
    """[chain, draw]"""
    deviance_at_mode: float
    divergences: int
    cut_short: int
    """Draws whose path reached the sampler's limit of steps. They are valid, but mix slowly."""

    @cached_property
    def rhat(self) -> Floats:
        """Rank-normalised split R-hat [free parameter]. Infinite where no chain moved."""
        return np.nan_to_num(self._diagnose("rhat", "rank"), nan=np.inf, posinf=np.inf)

    @cached_property
    def ess(self) -> Floats:
        """Effective sample size, the lesser of the bulk's and the tails' [free parameter]."""
        return np.minimum(self._diagnose("ess", "bulk"), self._diagnose("ess", "tail"))

    @property
    def effective_parameters(self) -> float:
        """The mean deviance less that at the mode, as Berger (2011) takes it."""
        return float(self.deviance.mean()) - self.deviance_at_mode

    @property
    def dic(self) -> float:
        """The deviance information criterion. Lower is better, among models of the same data."""
        return float(self.deviance.mean()) + self.effective_parameters

    @property
    def dic_se(self) -> float:
        """Its Monte Carlo standard error."""
        return 2 * float(np.squeeze(library("arviz").mcse(self.deviance)))

    @property
    def converged(self) -> bool:
        """Whether every diagnostic is within its limit."""
        return not self.problems()

    def problems(self) -> list[str]:
        """A sentence for each diagnostic that fails, with its remedy."""
        found, total = [], self.deviance.size
        worst, fewest = int(self.rhat.argmax()), int(self.ess.argmin())
        if self.rhat[worst] > LARGEST_RHAT:
            found.append(
                f"The chains disagree: R-hat is {self.rhat[worst]:.3f} for "
                f"'{self.names[self.free[worst]]}', above {LARGEST_RHAT}. Raise warmup and draws."
            )
        if not self.ess[fewest] >= FEWEST_EFFECTIVE_DRAWS:
            found.append(
                f"The {total:,} draws are worth only {self.ess[fewest]:.0f} independent ones for "
                f"'{self.names[self.free[fewest]]}', under {FEWEST_EFFECTIVE_DRAWS}. Raise draws."
            )
        if self.divergences:
            found.append(
                f"{self.divergences:,} of {total:,} draws diverged, so part of the posterior may "
                "be missed. Raise target_accept, or simplify the model."
            )
        return found

    def warnings(self) -> list[str]:
        """For the top of a report; empty if the sampler converged."""
        problems = self.problems()
        return [" ".join(["The sampler has not converged.", *problems])] if problems else []

    def fit(self) -> dict[str, float]:
        """The diagnostics, for `Estimate.fit`."""
        return {
            "sampler_converged": float(self.converged),
            "chains": len(self.draws),
            "draws": self.deviance.size,
            "largest_rhat": float(self.rhat.max()),
            "smallest_ess": float(self.ess.min()),
            "divergences": self.divergences,
            "draws_cut_short": self.cut_short,
            "mean_deviance": float(self.deviance.mean()),
            "effective_parameters": self.effective_parameters,
            "dic": self.dic,
            "dic_mc_se": self.dic_se,
        }

    def report_in(self, estimate: Estimate) -> None:
        """Add the diagnostics, any warning, and a table of the parameters."""
        summary = self.by_parameter()
        estimate.fit |= self.fit()
        estimate.warnings += self.warnings()
        estimate.tables["posterior"] = tidy(
            summary["mean"].axes, **{name: column.values for name, column in summary.items()}
        )
        estimate.notes.append(
            f"Estimates are at the posterior mode, and intervals from {len(self.draws)} chains of "
            f"{self.draws.shape[1]:,} draws. The largest R-hat is {self.rhat.max():.3f}, the "
            f"smallest effective sample size {self.ess.min():,.0f}, and divergences number "
            f"{self.divergences:,}. DIC is {self.dic:,.1f} (SE {self.dic_se:.1f})."
        )

    def by_parameter(self) -> dict[str, Labelled]:
        """A summary of each free parameter, for `Estimate.series`."""
        values = self.pooled()[:, self.free]
        columns = {"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=1)}
        columns |= {name: np.quantile(values, q, axis=0) for name, q in _QUANTILES.items()}
        columns |= {"rhat": self.rhat, "ess": self.ess}
        axes = {"parameter": tuple(self.names[k] for k in self.free)}
        return {name: Labelled(column, axes) for name, column in columns.items()}

    def pooled(self, most: int | None = None) -> Floats:
        """The chains end to end [draw, parameter], thinned evenly to at most so many draws."""
        every = self.draws.reshape(-1, self.draws.shape[2])
        if most is None or most >= len(every):
            return every
        return every[np.arange(most) * len(every) // most]

    def derive(
        self, quantities: Callable[[Floats], Mapping[str, Labelled]], most: int | None = None
    ) -> dict[str, Labelled]:
        """Functions of the parameters at each pooled draw, along a new first axis, `draw`."""
        return stack_draws(map(quantities, self.pooled(most)))

    def _diagnose(self, statistic: str, method: str) -> Floats:
        function = getattr(library("arviz"), statistic)
        with np.errstate(all="ignore"):
            return np.array(
                [float(function(self.draws[:, :, k], method=method)) for k in self.free]
            )


def intervals(drawn: Mapping[str, Labelled]) -> dict[str, Labelled]:
    """NAME_q05, NAME_median and NAME_q95 of each series that `Posterior.derive` gave."""
    return {
        f"{name}_{suffix}": Labelled(
            np.quantile(series.values, q, axis=0),
            {axis: labels for axis, labels in series.axes.items() if axis != "draw"},
            series.units,
        )
        for name, series in drawn.items()
        for suffix, q in _QUANTILES.items()
    }
