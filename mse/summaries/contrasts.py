"""Averages and differences of means across the points of a sweep, with their standard errors."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.results.slices import chunks
from mse.results.store import Results
from mse.summaries.measures import is_per_iteration, measure_values
from mse.summaries.pooled import HELD_VALUES


class Means:
    """Each metric's mean [point, procedure, metric].

    Points share their futures, so their errors are far from independent. A sum of means therefore
    gets its error from the same sum taken within each iteration.
    """

    def __init__(self, results: Results, names: Sequence[str] | None = None) -> None:
        """`names` are those of measures. By default, of the metrics."""
        self._results, self._names = results, list(names or results.axes["metric"])
        self._held: list[Floats] = []
        sums = counts = np.zeros(())
        for chunk in self._blocks():
            sums = sums + np.nansum(chunk, axis=-1)
            counts = counts + np.sum(~np.isnan(chunk), axis=-1)
        self.values = ratio(sums, counts)
        self._scale = np.sqrt(ratio(1, counts * np.maximum(counts - 1, 0)))

    def of(self, sums: Sequence[Callable[[Floats], Floats]]) -> list[tuple[Floats, Floats]]:
        """The value and error of linear functions of [point, procedure, metric, ...], each of
        which keeps any further axis as its last."""
        squares: list[Floats | float] = [0.0] * len(sums)
        for chunk in self._blocks():
            residuals = np.nan_to_num(chunk - self.values[..., None])
            residuals *= self._scale[..., None]
            squares = [
                total + np.sum(function(residuals) ** 2, axis=-1)
                for total, function in zip(squares, sums, strict=True)
            ]
        return [
            (function(self.values[..., None])[..., 0], np.sqrt(total))
            for total, function in zip(squares, sums, strict=True)
        ]

    def _blocks(self) -> Iterator[Floats]:
        """[point, procedure, metric, iteration]"""
        results, names = self._results, self._names
        if all(is_per_iteration(results, name) for name in names):
            for chunk in chunks(results, "metric_value"):
                values = np.swapaxes(chunk.select(metric=names).values, -1, -2)
                yield values if results.provenance.is_sweep else values[None]
        elif self._held:
            yield from self._held
        else:  # each point is read on its own, so the blocks are larger
            count = len(results.iterations)
            each = len(results.points) * len(results.axes["procedure"]) * len(names)
            step = max(HELD_VALUES // each, 1)
            for some in (slice(at, at + step) for at in range(0, count, step)):
                block = np.array([measure_values(v, names, some) for v in results.each_point()])
                self._held = [block] * (step >= count)
                yield block


def weighted(values: Floats, weights: Floats) -> Floats:
    """The weighted mean along the first axis. What has no weight may be missing."""
    counted = weights > 0
    shares = (weights[counted] / weights.sum()).reshape(-1, *[1] * (values.ndim - 1))
    mean: Floats = (values[counted] * shares).sum(axis=0)
    return mean
