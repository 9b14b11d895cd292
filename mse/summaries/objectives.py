"""What managers want of a procedure, and which candidate serves that best.

The page's explorer (`reporting/assets/study.js`) decides by the same rules.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.results.store import Results
from mse.summaries.comparisons import USUAL_RISK_PCT, tradeoff_pairs
from mse.summaries.contrasts import weighted
from mse.summaries.eligibility import benchmarks
from mse.summaries.measures import measures, same_risk
from mse.summaries.robustness import Contest
from mse.summaries.statistics import CLEAR_MARGIN

SLACK = 1e-9
"""A value this near to its limit keeps it, whatever the rounding."""


@dataclass(frozen=True)
class Constraint:
    """A limit on a measure."""

    measure: str
    limit: float
    sign: int
    """-1 for at most, and 1 for at least."""
    worst: bool = True
    """Whether it must hold in every operating model, or else in their weighted mean."""

    def margin(self, values: Any) -> Any:
        """How far values lie on the right side of the limit."""
        return self.sign * (values - self.limit)


@dataclass(frozen=True)
class Objectives:
    """The measure to make highest (sign 1) or lowest (-1), under constraints."""

    goal: str
    sign: int
    constraints: tuple[Constraint, ...]
    stated: bool = True

    @property
    def measures(self) -> list[str]:
        """The goal's, then each constraint's."""
        return [self.goal, *(constraint.measure for constraint in self.constraints)]


def objectives_of(results: Results) -> Objectives | None:
    """The scenario's. By default, the gain of the first trade-off against a risk, with Prob3 at
    the usual limit. None if the run measures no risk."""
    if "metric_value" not in results.variables:
        return None
    facts = results.provenance.metrics
    for goal in (name for name in facts if "goal" in facts[name]):
        entries = [(one, name) for name in facts for one in facts[name].get("constraints", ())]
        constraints = tuple(
            Constraint(name, one[key], sign, one["across"] == "worst")
            for one, name in sorted(entries, key=lambda entry: entry[0]["order"])
            for key, sign in (("at_least", 1), ("at_most", -1))
            if key in one
        )
        return Objectives(goal, 1 if facts[goal]["goal"] == "maximise" else -1, constraints)
    every = measures(results)
    gains = [name for name, one in every.items() if one.sign and not one.limit]
    pairs = tradeoff_pairs(results)
    pairs += [(g, name) for g in gains[:1] for name in facts if every[name].risk == "prob3"]
    for goal, risk in pairs:
        if every[goal].sign and (prob3 := same_risk(every, every[risk], "prob3")):
            usual = Constraint(prob3.name, USUAL_RISK_PCT, -1)
            return Objectives(goal, every[goal].sign, (usual,), stated=False)
    return None


@dataclass(frozen=True, kw_only=True)
class Decision:
    """Candidates and states go by their positions in the contest."""

    values: Floats
    """[the goal then each constraint, candidate]"""
    errors: Floats
    states: Ints
    """Likewise: the worst state, or -1 for a weighted mean."""
    weights: Floats
    """Of every state. They sum to 1."""
    knowing: Bools
    usable: Bools
    """The chosen candidates that can be advised."""
    passes: Bools
    near: Bools
    """Whether Monte Carlo error leaves it in doubt which side of some limit a candidate is on."""
    may_pass: Bools
    """Whether it misses no limit by more than Monte Carlo error."""
    ranked: list[int]
    """The usable candidates, best on the goal first."""
    advised: int | None
    level: list[int]
    """The others that pass, and that the advised one does not clearly beat."""
    safer: int | None
    """The best that passes clearly, if the advised one does not."""
    closest: int | None
    """The one that misses its limits by the least share, if none passes."""


def decide(
    contest: Contest,
    objectives: Objectives,
    candidates: Sequence[int] | None = None,
    states: Sequence[int] | None = None,
    weights: Sequence[float] | None = None,
) -> Decision:
    """Among some candidates, over some states with their weights. By default, among all, over the
    first group as the scenario weighs it. Ties go to the first."""
    count, names = len(contest.candidates), objectives.measures
    members = contest.members(contest.groups[0]) if states is None else np.array(states)
    shares = np.zeros(len(contest.states))
    shares[members] = [contest.states[s].weight for s in members] if weights is None else weights
    shares /= shares.sum()
    means = contest.means_of(names)
    by_state = contest.arranged(means.values)
    worst = np.full((len(names), count), -1)
    for m, constraint in enumerate(objectives.constraints, 1):
        if constraint.worst:  # a missing value comes first
            worst[m] = members[constraint.margin(by_state[members, :, m]).argmin(axis=0)]

    def scores(values: Floats) -> Floats:
        """[measure, candidate, ...]"""
        arranged = contest.arranged(values)
        mean = weighted(arranged, shares).swapaxes(0, 1)
        picked = arranged[worst, np.arange(count), np.arange(len(names))[:, None]]
        return np.where(worst[..., None] < 0, mean, picked)

    ((values, errors),) = means.of([scores])
    chosen = np.isin(np.arange(count), range(count) if candidates is None else candidates)
    knowing, usable = contest.knowing_in(members), chosen & contest.whole
    usable[chosen] &= ~benchmarks(knowing[chosen])
    usable &= ~np.isnan(values).any(axis=0)
    margins = np.array(
        [c.margin(v) for c, v in zip(objectives.constraints, values[1:], strict=True)]
    )
    margins = margins.reshape(-1, count)
    passes = np.asarray((margins >= -SLACK).all(axis=0))
    near = (np.abs(margins) < CLEAR_MARGIN * errors[1:]).any(axis=0)
    order = np.argsort(-objectives.sign * values[0], kind="stable")
    ranked = [int(c) for c in order if usable[c]]
    passing = [c for c in ranked if passes[c]]
    level, safer, closest = [], None, None
    if others := passing[1:]:

        def leads(values: Floats) -> Floats:
            goal = weighted(contest.arranged(values[:, :, 0]), shares)
            return np.asarray(objectives.sign * (goal[passing[0]] - goal[others]))

        ((lead, error),) = means.of([leads])
        level = [
            c for c, clear in zip(others, lead > CLEAR_MARGIN * error, strict=True) if not clear
        ]
        safer = next((c for c in others if near[passing[0]] and not near[c]), None)
    if ranked and not passing:
        sizes = np.array([[abs(c.limit) or 1] for c in objectives.constraints])
        closest = int(np.where(usable, (-margins / sizes).max(axis=0), np.inf).argmin())
    return Decision(
        values=values,
        errors=errors,
        states=worst,
        weights=shares,
        knowing=knowing,
        usable=usable,
        passes=passes,
        near=near,
        may_pass=(margins + CLEAR_MARGIN * errors[1:] >= -SLACK).all(axis=0),
        ranked=ranked,
        advised=passing[0] if passing else None,
        level=level,
        safer=safer,
        closest=closest,
    )
