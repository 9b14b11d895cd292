"""The Chinook fishery steered by its indices, beside the study that only scores them."""

from collections.abc import Iterator

from benchmarks.timing import Row, median_seconds
from mse.engine.loop import Batch
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source


def _iteration_seconds(study: str) -> float:
    scenario = build_scenario(read_source(study))
    return median_seconds(lambda: [Batch(scenario, p, [1]).run() for p in scenario.procedures], 5)


def rows() -> Iterator[Row]:
    closed, opened = map(_iteration_seconds, ("chinook-feedback", "chinook-hri"))
    yield Row(
        "An iteration of `chinook-feedback`",
        "One of `chinook-hri`",
        closed,
        opened,
        0.2,
        "all procedures",
    )
