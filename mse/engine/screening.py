"""Find a procedure whose assessment can never fit, so that its rule would never be applied."""

from itertools import compress

import numpy as np

from mse.core.errors import InputError
from mse.engine.loop import Batch, one_iteration
from mse.results.chunk import Chunk
from mse.scenario.plan import Plan
from mse.scenario.scenario import Procedure, Scenario

_MOST_POINTS = 8
_ITERATIONS = 10


def tried_points(plan: Plan) -> list[int]:
    """A few points from across a sweep."""
    points = len(plan.variants)
    return [round(at) for at in np.linspace(0, points - 1, min(points, _MOST_POINTS))]


def unfitted(chunk: Chunk) -> list[str]:
    """The procedures that tried to fit in a chunk, and never could."""
    if "fits" not in chunk.variables:
        return []
    fits, failed = (chunk.variables[name].values.sum(axis=1) for name in ("fits", "failed_fits"))
    names = chunk.variables["fits"].axes["procedure"]
    return list(map(str, compress(names, (failed >= fits) & (fits > 0))))


def require_fits(scenario: Scenario, chunk: Chunk) -> None:
    """Try further any procedure with no good fit in a chunk, and refuse it if it finds none."""
    for procedure in scenario.procedures:
        if procedure.name in unfitted(chunk):
            _require_a_fit(scenario, procedure)


def _require_a_fit(scenario: Scenario, procedure: Procedure) -> None:
    count = 0.0
    for number in range(1, _ITERATIONS + 1):
        record = one_iteration(Batch(scenario, procedure, [number]).run().record)
        if record["failed"].values or not 0 < record["fits"].values <= record["failed_fits"].values:
            return
        count += float(record["fits"].values)
    reasons = record["failed_fits_by_reason"]
    reason = str(reasons.axes["reason"][int(reasons.values.argmax())]).rstrip(".")
    raise InputError(
        f"{scenario.source.name}: procedures.{procedure.name}: the assessment "
        f"'{procedure.assessment.plugin.name}' failed in all {count:,.0f} fits of {_ITERATIONS} "
        f"trial iterations ({reason}), so the rule would never be applied. Observe the data that "
        "it needs, choose another assessment, or leave the procedure out."
    )
