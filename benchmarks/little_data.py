"""The procedures for little data, beside the built-in index rule on the same stock of 20 ages.

Each is timed in turn with that rule, in CPU seconds, so that both meet the same machine.
"""

import time
from collections.abc import Iterator
from typing import Any

from benchmarks.timing import Row
from mse.engine.workers import run_chunk
from mse.scenario.allowed import by_default
from mse.scenario.catalogue import Catalogue
from tests.support import little_data

_ITERATIONS, _YEARS, _REPEATS = 200, 50, 5
_INDEX = {
    "name": "index",
    "assessment": "survey-mean",
    "rule": {"name": "index-target", "target": 50, "catch": 6e4},
}
_MODELS = ("stock-reduction", "viable-schaefer")
"""These solve a model of the whole catch history every year, and have no target."""


def _seconds(scenario: Any, iterations: int) -> float:
    start = time.process_time()
    if failures := run_chunk(scenario, range(1, iterations + 1)).incidents:
        raise RuntimeError(str(failures[0]))
    return (time.process_time() - start) / iterations / _YEARS


def rows() -> Iterator[object]:
    """A row for each family and kind of data, with the slowest of its presets."""
    span, rules = f"2000-{1999 + _YEARS}", Catalogue()
    base = little_data.scenario([_INDEX], years=span)
    _seconds(base, 2)
    slowest: dict[str, Row] = {}
    for procedure in little_data.EVERY:
        plugin = rules.find("rule", procedure["name"])
        family, is_fit = plugin.traits["preset_of"], "assessment" in procedure
        reads_lengths = is_fit or any("length" in name for name in by_default(plugin).needs)
        most = 0 if family in _MODELS else 200 if is_fit else 6 if reads_lengths else 2
        scenario = little_data.scenario([procedure], years=span)
        count = 4 if family in _MODELS else _ITERATIONS
        _seconds(scenario, 2)
        times = [(_seconds(scenario, count), _seconds(base, _ITERATIONS)) for _ in range(_REPEATS)]
        ours, theirs = map(min, zip(*times, strict=True))
        name = f"`{family}`{' with `lbspr`' if is_fit else ' on lengths' * reads_lengths}, a year"
        note = f"{plugin.name} costs {ours / theirs:.1f}x" + f", of at most {most}x" * bool(most)
        row = Row(name, "`index-target`", ours, theirs, 1 / most if most else 0, note)
        if name not in slowest or ours / theirs > slowest[name].ours / slowest[name].theirs:
            slowest[name] = row
    yield from slowest.values()
