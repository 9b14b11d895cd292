"""Sample the model's posterior, and run the decision analysis on the draws."""

import math
from typing import Any

import numpy as np

from mse.assessments.integrated.design import LARGEST_R0, Design
from mse.assessments.integrated.options import Options
from mse.assessments.integrated.problem import AGES, FIRST_R0, FIRST_SERIES
from mse.assessments.integrated.projection import Projection, varied_cohorts
from mse.assessments.integrated.solution import Solution
from mse.core.arrays import Floats
from mse.core.errors import listing
from mse.core.labelled import Labelled
from mse.core.streams import Streams
from mse.inference.sampling.posterior import Posterior
from mse.inference.sampling.sampler import sample

_MOST_DRAWS = 1000
"""Of those that are turned into a stock and projected."""


def sample_posterior(design: Design, x: Floats, options: Options) -> Posterior:
    """Priors are uniform in R0 itself (Maunder 1998, Table 6.14), and in other scales' logs."""
    objective, table = design.objective, design.objective.table
    r0 = (table.free >= FIRST_R0) & (table.free < FIRST_R0 + len(design.data.areas))

    def density(at: Floats, gradient: Floats) -> float:
        value = objective(at, gradient) - at[r0].sum()
        gradient[r0] -= 1
        return float(value)

    def deviance(at: Floats) -> float:
        objective.value_at(table.values_at(at))
        return 2 * float(objective.tape.terms[AGES] + objective.tape.terms[FIRST_SERIES:].sum())

    names = [f"log_{name}" if k in table.logged else name for k, name in enumerate(table.names)]
    return sample(
        density,
        x,
        options,
        names=names,
        deviance=deviance,
        lower=table.low,
        upper=table.high,
        scale=r0,
    )


def doubts(design: Design, projected: bool) -> list[str]:
    """What the sampler's diagnostics cannot show."""
    seen, found = design.observations, []
    r0 = design.objective.table.parameters[FIRST_R0 : FIRST_R0 + len(design.data.areas)]
    open_ended = [p.name for p in r0 if p.free and p.high == LARGEST_R0 and math.isinf(p.sd)]
    if open_ended and not (seen.groups or any(a.absolute for a in seen.abundances)):
        found.append(
            "With no tags and no estimate of biomass, the data cannot rule out a stock of any "
            f"larger size, so the posterior is improper. Bound {listing(open_ended)} with --high."
        )
    if projected and not varied_cohorts(design.objective.wiring).any():
        found.append(
            "The fit has no year classes to take a variance from, so projected recruits do not "
            "vary, and the decision table understates the risk."
        )
    return found


def drawn_series(
    design: Design, posterior: Posterior, options: Options, projection: Projection | None
) -> dict[str, Labelled]:
    """The stock at each draw, with its projection under that draw's own future recruits."""
    rng = Streams(options.seed, 0).generator("projection")

    def quantities(x: Floats) -> dict[str, Labelled]:
        solution = Solution(design, x)
        found = solution.series() | solution.by_area() | solution.for_conditioning()
        summary = solution.summary(options.reference_points)
        found |= {name: Labelled(np.array(value), {}) for name, value in summary.items()}
        if projection:
            found["projected_biomass"] = projection.run(solution, rng).biomass
        return found

    return posterior.derive(quantities, _MOST_DRAWS)


def decision_table(drawn: dict[str, Labelled], posterior: Posterior) -> Any:
    """Maunder's indicators (6.8). Their errors allow for the least effective sample size."""
    import pandas as pd

    biomass = drawn["projected_biomass"].values.sum(axis=2)
    outcomes = {"p_end_above_now": biomass[:, -1] > biomass[:, 0]}
    if "b_msy" in drawn:
        relative = biomass[:, -1] / drawn["b_msy"].values
        relative = relative[~np.isnan(relative)]
        outcomes |= {"p_end_above_b_msy": relative > 1, "mean_end_over_b_msy": relative}
    rows = [
        (name, v.mean(), v.std() / math.sqrt(min(v.size, posterior.ess.min())), v.size)
        if v.size
        else (name, math.nan, math.nan, 0)
        for name, v in outcomes.items()
    ]
    return pd.DataFrame(rows, columns=["indicator", "value", "mc_se", "draws"])
