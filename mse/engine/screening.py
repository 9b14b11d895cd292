"""Refuse a procedure whose assessment can never fit, as its rule would never be applied."""

import numpy as np

from mse.core.errors import InputError
from mse.engine.iteration import Iteration
from mse.results.block import Block
from mse.scenario.plan import Plan
from mse.scenario.scenario import Procedure, Scenario

_MOST_POINTS = 8
_ITERATIONS = 10


class NeverFits(InputError):
    """Every fit of a procedure failed, in several futures."""


def tried_points(plan: Plan) -> list[int]:
    """A few points from across a sweep."""
    points = len(plan.variants)
    return [round(at) for at in np.linspace(0, points - 1, min(points, _MOST_POINTS))]


def require_fits(plan: Plan, block: Block) -> None:
    """Try further any procedure with no good fit in a block. The others cost nothing."""
    if "fits" not in block.variables:
        return
    fits, failed = (block.variables[name].values.sum(axis=1) for name in ("fits", "failed_fits"))
    for at in np.flatnonzero((failed >= fits) & (fits > 0)):
        scenario = plan.scenario_at(block.point)
        _require_a_fit(scenario, scenario.procedures[at])


def _require_a_fit(scenario: Scenario, procedure: Procedure) -> None:
    count = 0.0
    for number in range(1, _ITERATIONS + 1):
        record = Iteration(scenario, procedure, number).run().record
        if record["failed"].values or not 0 < record["fits"].values <= record["failed_fits"].values:
            return
        count += float(record["fits"].values)
    reasons = record["failed_fits_by_reason"]
    reason = str(reasons.axes["reason"][int(reasons.values.argmax())]).rstrip(".")
    raise NeverFits(
        f"{scenario.source.name}: procedures.{procedure.name}: the assessment "
        f"'{procedure.assessment.plugin.name}' failed in all {count:,.0f} fits of {_ITERATIONS} "
        f"trial iterations ({reason}), so the rule would never be applied. Observe the data that "
        "it needs, choose another assessment, or leave the procedure out."
    )
