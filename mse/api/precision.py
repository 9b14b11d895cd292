"""Go on with a run until the standard errors of some metrics are small enough."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mse.core.errors import InputError, suggest
from mse.engine.pool import Pool
from mse.engine.progress import say
from mse.engine.study import is_same_scenario, run_study
from mse.results.folder import OutputFolder
from mse.results.store import Results
from mse.scenario.plan import Plan
from mse.scenario.schema import MOST_ITERATIONS
from mse.summaries.contrasts import Means

USUAL_MOST_ITERATIONS = 10_000
_FEWEST_ITERATIONS = 30
"""Fewer can agree by chance, and so give a standard error that is far too small."""
_MARGIN = 1.1
_FASTEST_GROWTH = 4


@dataclass(frozen=True)
class Precision:
    """The largest standard error allowed for each of some metrics, at any procedure and point."""

    targets: Mapping[str, float]
    most: int

    @classmethod
    def of(cls, plan: Plan, targets: Mapping[str, float], most: int | None) -> "Precision":
        """Check the targets against a plan."""
        for metric, target in targets.items():
            require_metric(plan, "--until-se", metric)
            if isinstance(target, bool) or not (isinstance(target, int | float) and target > 0):
                raise InputError(
                    f"--until-se {metric}={target}: give a number above 0, in the metric's units."
                )
        fewest = max(plan.iterations, 2)
        most = max(USUAL_MOST_ITERATIONS, fewest) if most is None else most
        if not fewest <= most <= MOST_ITERATIONS:
            raise InputError(
                f"--max-iterations {most}: give from {fewest:,}, with which the run starts, to "
                f"{MOST_ITERATIONS:,}."
            )
        return cls(targets, most)

    def run(
        self, plan: Plan, folder: OutputFolder, pool: Pool, overwrite: bool
    ) -> tuple[Results, list[str]]:
        """The results, and a warning for each target that was missed.

        Each round's size follows from the results so far, so workers and stops do not change it.
        """
        count = max(plan.iterations, min(_FEWEST_ITERATIONS, self.most))
        with suppress(InputError):
            if is_same_scenario(plan, earlier := Results(folder.results).provenance):
                count = max(count, earlier.iterations)
        checked = False
        while True:
            longer = replace(plan, iterations=count)
            results = run_study(longer, folder, pool, overwrite=overwrite, checked=checked)
            errors = self._largest_errors(results)
            for metric, error in errors.items():
                say(
                    f"The standard error of {metric} is {error:.3g} at {count} iterations.",
                    pool.quiet,
                )
            excess = max((e / self.targets[m] for m, e in errors.items() if e > 0), default=0)
            if excess <= 1 or count >= self.most:
                return results, self._misses(errors, count)
            growth = min(_MARGIN * excess**2, _FASTEST_GROWTH)
            count, checked = min(math.ceil(count * growth), self.most), True

    def _largest_errors(self, results: Results) -> dict[str, float]:
        if "metric_value" not in results.variables:
            return dict.fromkeys(self.targets, math.nan)
        ((_, errors),) = Means(results).of([lambda values: values])
        largest = np.fmax.reduce(errors, axis=(0, 1))
        return {m: float(largest[results.axes["metric"].index(m)]) for m in self.targets}

    def _misses(self, errors: Mapping[str, float], count: int) -> list[str]:
        return [
            f"{metric} has too few values for a standard error, so its target was not met."
            if math.isnan(error)
            else f"The standard error of {metric} is still {error:.3g} at the limit of {count:,} "
            f"iterations. Reaching {self.targets[metric]:g} would take about "
            f"{count * (error / self.targets[metric]) ** 2:,.0f}: raise --max-iterations."
            for metric, error in errors.items()
            if not error <= self.targets[metric]
        ]


def require_metric(plan: Plan, option: str, metric: str) -> None:
    """Refuse a metric that the scenario lacks."""
    if metric not in (names := [m.name for m in plan.first.metrics]):
        raise InputError(f"{option}: there is no metric '{metric}'. {suggest(metric, names)}")
