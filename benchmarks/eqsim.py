"""One of EqSim's runs, beside a vectorised NumPy twin."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.timing import Row, duration, median_seconds
from mse.core.arrays import Floats
from mse.management import eqsim
from tests.support import plain_eqsim


def rows() -> Iterator[Row]:
    model, draws = plain_eqsim.example(1000)
    grid = np.linspace(0, 1.2, 40)
    start = model.start(grid)

    def seconds(simulate: Callable[..., Floats], trigger: float) -> float:
        return median_seconds(
            lambda: eqsim.summarised(simulate(model, draws, grid, start, trigger), 1000), 9
        )

    twins = [partial(plain_eqsim.simulate, block=size) for size in (125, 250, 500, 1000)]
    for trigger, rule in ((0.0, "no rule"), (2000.0, "the advice rule")):
        alone = median_seconds(partial(eqsim.simulate, model, draws, grid, start, trigger), 3)
        yield Row(
            f"EqSim: 40 values of F, 1,000 iterations, 200 years, {rule}",
            "NumPy twin, in its best size of block",
            seconds(eqsim.simulate, trigger),
            min(seconds(twin, trigger) for twin in twins),
            2,
            f"both with their quantiles; our projections alone take {duration(alone)}",
        )
