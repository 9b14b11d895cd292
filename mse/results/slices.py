"""Read a variable one row at a time, each with all its iterations, in bounded memory."""

import io
import tempfile
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.labelled import Label, Labelled, shape_of
from mse.results.store import Results

_BLOCK_VALUES = 2**18


def views(results: Results, each: int) -> Iterator[Results]:
    """A few iterations at a time, if so many values are read of `each`."""
    step = max(_BLOCK_VALUES // each, 1)
    return (results.during(slice(at, at + step)) for at in range(0, len(results.iterations), step))


def chunks(results: Results, name: str, **one: Label) -> Iterator[Labelled]:
    """A variable, a few iterations at a time."""
    axes = [axis for axis in results.variables[name] if axis != "iteration" and axis not in one]
    for view in views(results, prod(len(results.axes[axis]) for axis in axes)):
        yield view.read(name, **one)


def slices(results: Results, name: str, by: Sequence[str], **one: Label) -> Iterator[Labelled]:
    """A variable [*by, iteration, ...], with one label at a time on the axes `by`.

    The file is stored by iteration, and a quantile needs them all. A large variable is therefore
    turned about in a temporary file, so that it is read once and never held whole.
    """
    rows = {axis: results.axes[axis] for axis in by}
    rest = {
        axis: results.axes[axis]
        for axis in ("iteration", *results.variables[name])
        if axis not in rows and axis not in one
    }
    (iterations, *cell), count = shape_of(rest), prod(shape_of(rows))
    iteration_bytes = 8 * prod(cell)
    is_large = count * iterations * prod(cell) > _BLOCK_VALUES
    with tempfile.TemporaryFile() if is_large else io.BytesIO() as scratch:
        done = 0
        for chunk in chunks(results, name, **one):
            for row, values in enumerate(chunk.ordered(*rows, *rest).values.reshape(count, -1)):
                scratch.seek((row * iterations + done) * iteration_bytes)
                scratch.write(values.tobytes())
            done += len(chunk.axes["iteration"])
        scratch.seek(0)
        for labels in product(*rows.values()):
            axes = {axis: (label,) for axis, label in zip(rows, labels, strict=True)} | rest
            flat = np.frombuffer(scratch.read(iterations * iteration_bytes))
            yield Labelled(flat.reshape(shape_of(axes)), axes, results.units[name])


def totals(
    results: Results,
    name: str,
    axis: str,
    of: Callable[[Floats], Any] = np.nan_to_num,
    **one: Label,
) -> dict[Any, float]:
    """For each label of an axis, the sum of a variable, or of a function of it, over all points."""
    sums: dict[Any, float] = {}
    for view in results.each_point():
        for chunk in chunks(view, name, **one) if name in view.variables else ():
            rows = of(chunk.ordered(axis).values).reshape(len(chunk.axes[axis]), -1)
            for label, total in zip(chunk.axes[axis], rows.sum(axis=1), strict=True):
                sums[label] = sums.get(label, 0.0) + float(total)
    return sums
