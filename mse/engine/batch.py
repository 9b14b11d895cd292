"""Step many iterations of a procedure at once, so that they share the cost of Python."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.labelled import Labelled, shape_of
from mse.core.models import History
from mse.core.streams import BlockStreams
from mse.engine.iteration import Iteration
from mse.engine.stopping import check_for_stop
from mse.scenario.catalogue import is_interrupt
from mse.scenario.scenario import Metric, Procedure, Scenario


def run_batch(
    scenario: Scenario, procedure: Procedure, numbers: Sequence[int]
) -> dict[str, Labelled] | None:
    """The record that the iterations would give one by one, on a first axis of iterations.

    None if a plug-in needs them one by one, or if anything fails: only alone can an iteration fall
    back from a failed fit, or be named in an incident.
    """
    parts = (procedure.assessment, procedure.rule, *procedure.wrappers)
    observation: Any = procedure.observation
    kind = getattr(observation, "block_data", None)
    if not (kind and all(part.plugin.in_blocks for part in parts)):
        return None
    if scenario.estimators or procedure.interim_assessment:
        return None
    procedure, records = replace(procedure, data=kind, interim_data=kind), []
    for first in range(0, len(numbers), observation.largest_block):
        block = _Block(scenario, procedure, numbers[first : first + observation.largest_block])
        try:
            record = block.run().record
        except BaseException as error:
            if is_interrupt(error):
                raise
            check_for_stop()
            return None
        if record["failed_fits"].values:
            return None
        records.append({name: block.leading(values) for name, values in record.items()})
    return {
        name: Labelled(
            np.concatenate([record[name].values for record in records]),
            {**variable.axes, "iteration": tuple(numbers)},
            variable.units,
        )
        for name, variable in records[0].items()
    }


class _Block(Iteration):
    """The same loop, in which a status, an advice or a metric has a value for each iteration."""

    def __init__(self, scenario: Scenario, procedure: Procedure, numbers: Sequence[int]) -> None:
        super().__init__(scenario, procedure, numbers[0])
        self._streams = BlockStreams(scenario.keys.seed, numbers)

    def leading(self, values: Labelled) -> Labelled:
        """With the iterations first, even if they share the values."""
        if "iteration" in values.axes:
            return values.ordered("iteration")
        axes = {**self._streams.axes, **values.axes}
        return Labelled(np.broadcast_to(values.values, shape_of(axes)), axes, values.units)

    def _value(self, metric: Metric, history: History) -> Any:
        if not metric.metric.plugin.in_blocks:
            value_of = super()._value
            return [value_of(metric, one) for one in self._one_by_one(history)]
        values = metric.metric.build()(history)
        if np.isinf(values).any():
            raise ValueError("a metric is infinite")
        return values

    def _one_by_one(self, history: Mapping[str, Labelled]) -> Iterator[History]:
        for number in self._streams.axes["iteration"]:
            yield History(
                {
                    name: v.select(iteration=number) if "iteration" in v.axes else v
                    for name, v in history.items()
                }
            )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        yield
