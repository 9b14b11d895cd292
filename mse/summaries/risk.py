"""A risk year by year, across the operating models of a contest."""

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.summaries.contrasts import weighted
from mse.summaries.measures import Limit, by_year, each_procedure, measure
from mse.summaries.objectives import SLACK, Constraint
from mse.summaries.pooled import worst_year_bias
from mse.summaries.robustness import Contest


class YearlyRisk:
    """The probability of being below a constraint's limit, in every year of the run."""

    def __init__(
        self, contest: Contest, constraint: Constraint, states: Ints, weights: Floats
    ) -> None:
        results, name = contest.results, constraint.measure
        first = measure(results.at(0), name)
        assert first.limit
        self.constraint, self.years = constraint, list(results.axes["year"])
        self.limit: Limit = first.limit
        shape = len(results.points), len(results.axes["procedure"]), 2, len(self.years)
        found = np.full(shape, np.nan)
        for point, view in enumerate(results.each_point()):
            if "metric_value" in view.variables:
                places = np.isin(self.years, view.axes["year"])
                found[point][..., places] = np.stack(by_year(view, name), axis=1)
        means, errors = np.moveaxis(contest.arranged(found)[states], 2, 0)

        def across(values: Floats) -> Floats:
            return values.max(axis=0) if constraint.worst else weighted(values, weights[states])

        worst = np.nan_to_num(means, nan=-1).argmax(axis=0)[None]
        self.highest = [np.take_along_axis(v, worst, axis=0)[0] for v in (means, errors)]
        """Of any operating model [candidate, year], and its standard error."""
        self.first_year = across(means[..., 0])
        """[candidate]"""
        last = max(first.years, default=self.years[-1])
        backward = means[..., self.years.index(last) :: -1]
        passes = across(np.fmax.accumulate(backward, axis=-1)) <= constraint.limit + SLACK
        lasting = np.logical_and.accumulate(passes, axis=-1).sum(axis=-1)
        self.passes_from = np.where(lasting > 0, last + 1 - lasting, np.nan)
        """The first year from which Prob3, to the constraint's last year, keeps the limit."""


def bias(contest: Contest, name: str, candidate: int, weights: Floats) -> float:
    """About how much worse than it is a candidate's worst year looks, over weighted states."""
    found = 0.0
    for state in np.flatnonzero(weights).tolist():
        view, procedure = contest.place(state, candidate)
        one = measure(view, name)
        found += weights[state] * worst_year_bias(each_procedure(view, one)[procedure], one.sign)
    return found
