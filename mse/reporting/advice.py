"""The procedure to advise, in words and tables: the best of those that keep every limit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats
from mse.core.errors import listing
from mse.core.labelled import Axes, tidy
from mse.core.parameters import format_years
from mse.reporting.chart import Axis, Chart, Layer, rule, titled
from mse.reporting.document import Section, Table
from mse.reporting.information import information_items
from mse.reporting.numbers import number, with_error
from mse.reporting.words import Words, capitalised, spoken
from mse.results.store import Results
from mse.summaries.eligibility import benchmarks, faults, knowing
from mse.summaries.measures import WORST_YEAR, Limit, Measure, measure, measures, same_risk
from mse.summaries.objectives import Constraint, Decision, Objectives, decide
from mse.summaries.risk import YearlyRisk, bias
from mse.summaries.robustness import Contest

_LEVELS = {"unfished": "its unfished level", "msy": "its level at MSY"}
_RISKS = {
    "prob1": "the mean over the years of the probability that {}",
    "prob2": "the probability that {} at least once",
    "prob3": "the largest yearly probability that {}",
}
_FEWEST_EVENTS = 3
"""With no event in n iterations, a probability may still be 3/n (at 95% confidence)."""
_MOST_LINES = 21


def left_out(names: Sequence[object], reasons: Sequence[str], know: Bools) -> list[str]:
    """Who cannot be advised, and why."""
    lines = []
    if faulty := [f"{name} ({why})" for name, why in zip(names, reasons, strict=True) if why]:
        lines.append(f"Left out, as the scores are not those of the rule: {listing(faulty)}.")
    if benchmarks(know).any():
        lines.append(
            f"Left out, as no manager knows the true stock: {listing(compress(names, know))}."
        )
    elif know.any():
        who = "every procedure here" if len(names) > 1 else names[0]
        lines.append(f"This is not advice: {who} acts on the true stock, which no manager knows.")
    return lines


def procedure_of(among: Bools) -> str:
    """The word for one of those that are compared."""
    return "procedure" if among.all() else "procedure that can be advised"


def left_out_of(results: Results) -> list[str]:
    """The same, for a run with no sweep."""
    return left_out(results.axes["procedure"], faults(results), knowing(results))


def valued(results: Results, metric: str, mean: float, error: float) -> str:
    """A measure's value with its error and units."""
    return _in_units(with_error(mean, error), measure(results.at(0), metric))


def _in_units(amount: str, one: Measure) -> str:
    return f"{amount} {one.units.removeprefix('ratio')}".strip().replace(" %", "%")


def _years(years: Sequence[int]) -> str:
    return format_years(years).replace("-", "\u2013")


def limit_words(results: Results, limit: Limit) -> str:
    """As in "SSB is below 20% of its unfished level (a median of 107,000 t)"."""
    view, units = results.at(0), results.units.get(limit.quantity, "")
    text = f"{spoken(limit.quantity)} is below "
    keys = {
        str(steps[-1]) for point in results.provenance.differences for steps, _ in point if steps
    }
    first = " in the first operating model"
    if limit.relative_to not in _LEVELS:
        amount = f"{limit.limit:,.10g} {units}".strip()
        return text + (f"its limit ({amount}{first})" if "limit" in keys else amount)
    text += f"{100 * limit.limit:g}% of {_LEVELS[limit.relative_to]}"
    is_stored = f"{limit.quantity}_{limit.relative_to}" in view.variables
    levels = np.fmax.reduce(limit.level(view)) if is_stored else np.zeros(0)
    if not (levels := levels[~np.isnan(levels)]).size:
        return text
    kind = "about" if np.allclose(levels, levels[0]) else "a median of"
    amount = f"{kind} {number(float(f'{np.median(levels):.3g}'))} {units}".strip()
    return f"{text} ({amount}{first * results.provenance.is_sweep})"


def measure_name(results: Results, name: str) -> str:
    """What a sentence calls a measure."""
    view = results.at(0)
    one = measure(view, name)
    label = one.risk.capitalize() or Words(view).metric(one.base)
    if not (one.risk or label[1:2].isupper() or label[1:2].isspace()):
        label = label[:1].lower() + label[1:]
    years = _years(one.years)
    label = label.removesuffix(f", {years}")
    return label if one.years == tuple(view.axes.get("year", ())) else f"{label} in {years}"


def measure_title(results: Results, name: str) -> str:
    """The same with its units, to head a chart."""
    units = measure(results.at(0), name).units.removeprefix("ratio")
    return titled(capitalised(measure_name(results, name)), units)


def measure_words(results: Results, name: str) -> str:
    """A sentence that defines a measure, with any limit and its years."""
    one = measure(results.at(0), name)
    meaning = one.summary[:1].lower() + one.summary[1:].rstrip(".")
    if one.limit:
        meaning = _RISKS[one.risk].format(limit_words(results, one.limit))
    title = measure_name(results, name).removesuffix(f" in {_years(one.years)}")
    return f"{capitalised(title)}{' is' if one.limit else ':'} {meaning}, in {_years(one.years)}."


def constraint_words(results: Results, constraint: Constraint, over: str = "") -> str:
    """As in "Prob3 at or under 5%". `over` names the operating models, if there are several."""
    limit = _in_units(f"{constraint.limit:,.10g}", measure(results.at(0), constraint.measure))
    side = "over" if constraint.sign > 0 else "under"
    where = "in every operating model" if constraint.worst else "on average over the models"
    where = f" {where}{over}"
    return f"{measure_name(results, constraint.measure)} at or {side} {limit}" + where * bool(over)


def objective_words(results: Results, objectives: Objectives, over: str = "") -> str:
    """The objectives as one sentence."""
    goal = f"{'highest' if objectives.sign > 0 else 'lowest'} "
    goal += measure_name(results, objectives.goal)
    limits = " and ".join(constraint_words(results, c, over) for c in objectives.constraints)
    opening = "The objective is" if objectives.stated else "With no [objectives], the aim is"
    return f"{opening} the {goal}{', with ' * bool(limits)}{limits}."


class Verdict:
    """What the objectives make of the candidates, in one set of operating models."""

    def __init__(self, contest: Contest, objectives: Objectives, group: str) -> None:
        self.contest, self.objectives, self.group = contest, objectives, group
        self.results, self._words = contest.results, Words(contest.results)
        self._members, self._measures = contest.members(group), measures(contest.results)
        self.decision = decide(contest, objectives, states=self._members.tolist())
        self.names = [self._words.candidate(candidate) for candidate in contest.candidates]
        self._set = f" of the {group} set" if len(contest.groups) > 1 else ""
        self.over = self._set or " of the sweep" * (len(self._members) > 1)

    def headline(self) -> str:
        """Who is advised, or else who comes closest."""
        found, constraints = self.decision, self.objectives.constraints
        if not found.ranked:
            return f"No procedure can be advised{self._set.replace(' of ', ' for ', 1)}."
        best = found.closest if found.advised is None else found.advised
        assert best is not None
        name, goal = self.names[best], measure_name(self.results, self.objectives.goal)
        limits = " and ".join(constraint_words(self.results, c, self.over) for c in constraints)
        if len(constraints) > 1:  # the terms spell them out
            limits = f"all the limits{self._set.replace(' of ', ' in ', 1)}"
        if not constraints:
            where = self._set.replace(" of ", " in ", 1)
            return f"{name} has the best {goal}{where}: {self._value(0, best)}."
        if len(self.names) == 1:
            text = f"{name} {'keeps' if found.passes[best] else 'does not keep'} {limits}."
        elif found.passes[best]:
            text = f"{name} has the best {goal} of the procedures that keep {limits}."
        else:
            text = f"No {procedure_of(found.usable)} keeps {limits}; {name} comes closest."
        return f"{text} {self.scores(best)}"

    def scores(self, candidate: int) -> str:
        """A candidate's goal and constraints, with Prob1 beside Prob3."""
        parts = []
        for m, name in enumerate(self.objectives.measures):
            text = f"{measure_name(self.results, name)} is {self._value(m, candidate)}"
            notes: list[str] = []
            if self.over and (state := self.decision.states[m, candidate]) >= 0:
                where = self._words.point(self.contest.states[state].labels)
                notes += [f"at its worst, with {where}"] * (len(self._members) > 1)
            if m in self._beside:
                beside = self._beside[m][1]
                notes.append(f"Prob1 {with_error(*(v[1, candidate] for v in _both(beside)))}%")
            parts.append(text + f" ({'; '.join(notes)})" * bool(notes))
        *first, last = dict.fromkeys(parts)
        return f"Its {', its '.join(first)}{', and its ' * bool(first)}{last}."

    def doubts(self) -> list[str]:
        """What Monte Carlo error leaves open, in one paragraph."""
        found, lines = self.decision, []
        if found.advised is not None and found.level:
            level = listing((self.names[c] for c in found.level), 4)
            lines.append(
                f"Level with {self.names[found.advised]} within Monte Carlo error: {level}."
            )
        if found.advised is not None and found.near[found.advised]:
            lines.append(
                f"{self.names[found.advised]} is within Monte Carlo error of a limit, so run more "
                "iterations."
            )
        if found.safer is not None:
            lines.append(
                f"The best that clearly passes is {self.names[found.safer]}, with "
                f"{self._value(0, found.safer)}."
            )
        ahead = found.ranked[: None if found.advised is None else found.ranked.index(found.advised)]
        if missed := [c for c in ahead if found.may_pass[c]]:
            names = listing((self.names[c] for c in missed), 4)
            lines.append(f"These fail by less than Monte Carlo error, and may yet pass: {names}.")
        if found.ranked:
            lines += self.few_iterations(missed[0] if missed else None)
        return [" ".join(lines)] * bool(lines)

    def starts(self) -> list[str]:
        """Where the stock starts below a limit: that, and from which year each candidate passes."""
        lines, ranked = [], self.decision.ranked
        for risk in self._risks.values():
            if not ranked or not (start := risk.first_year[ranked].min()) > risk.constraint.limit:
                continue
            years = [(risk.passes_from[c], self.names[c]) for c in ranked]
            each = [f"{name}, from {year:.0f}" for year, name in years if not np.isnan(year)]
            never = [name for year, name in years if np.isnan(year)]
            limit = f"at or under {risk.constraint.limit:g}%"
            text = (
                f"The stock starts below the limit{self._set.replace(' of ', ' in ', 1)}: in "
                f"{risk.years[0]}, whatever the procedure, the probability that "
                f"{limit_words(self.results, risk.limit)} is {'at least ' * bool(start < 100)}"
                f"{number(start)}%."
            )
            text += f" It stays {limit} with: {listing(each, 12, '; ')}." * bool(each)
            text += f" It does not come to stay {limit} with: {listing(never, 12)}." * bool(never)
            if risk.years[0] in self._measures[risk.constraint.measure].years:
                text += " To judge the procedures on later years, set years in [objectives]."
            lines.append(text)
        return lines

    def table(self) -> pd.DataFrame:
        """Each candidate on the goal, on each constraint, and on Prob1 beside Prob3."""
        found, rows = self.decision, []
        constraints = [None, *self.objectives.constraints]
        states = [self._words.point(state.labels) for state in self.contest.states]
        for c in range(len(self.names)):
            verdict = "passes" if found.passes[c] else "fails"
            verdict = (
                "advised" if c == found.advised else verdict if found.usable[c] else "left out"
            )
            for m, (name, one) in enumerate(
                zip(self.objectives.measures, constraints, strict=True)
            ):
                role = "maximise" if self.objectives.sign > 0 else "minimise"
                role = ("at least" if one.sign > 0 else "at most") if one else role
                listed = [(name, role, found, m)]
                listed += [(n, "beside", d, 1) for n, d in filter(None, [self._beside.get(m)])]
                for metric, role, source, at in listed:
                    is_own, state = source is found, source.states[at, c]
                    risk = self._risks.get(m) if is_own else None
                    row = {"group": self.group, "candidate": c, "metric": metric, "role": role}
                    row |= {
                        "limit": one.limit if one and is_own else np.nan,
                        "value": source.values[at, c],
                        "mc_se": source.errors[at, c],
                        "units": self._measures[metric].units,
                        "years": format_years(self._measures[metric].years),
                        "worst_at": states[state] if state >= 0 else "",
                        "passes_from": risk.passes_from[c] if risk else np.nan,
                    }
                    rows.append(row | {"verdict": verdict})
        return pd.DataFrame(rows).astype({"passes_from": "Int64"})

    def yearly(self) -> list[pd.DataFrame]:
        """For each risk, the highest probability in any operating model, by candidate and year."""
        frames = {}
        for risk in self._risks.values():
            axes: Axes = {"group": [self.group], "candidate": range(len(self.names))}
            axes = {**axes, "metric": [name := risk.constraint.measure], "year": risk.years}
            means, errors = (values[:, None] for values in risk.highest)
            frames[name] = tidy(axes, probability=means, mc_se=errors)
        return list(frames.values())

    def charts(self) -> list[Chart]:
        """The first risk through time."""
        for risk, rows in zip(self._risks.values(), self.yearly(), strict=False):
            shown = self.decision.ranked or list(range(len(self.names)))
            shown = sorted(shown[:: (len(shown) - 1) // _MOST_LINES + 1])
            rows = rows[rows["candidate"].isin(shown)]
            rows = rows.assign(procedure=[self.names[c] for c in rows["candidate"]])
            caption = f"The probability in each year that {limit_words(self.results, risk.limit)}"
            caption += f", in the worst operating model{self.over}" * bool(self.over)
            years = _years(self._measures[risk.constraint.measure].years)
            caption += f". Over {years}, Prob3 is a line's highest point, and Prob1 its mean."
            if len(shown) < len(self.names):
                caption += f" Of the {len(self.names):,} procedures, {len(shown)} are drawn."
            limit = risk.constraint.limit
            layers = [
                Layer("line", rows, "year", "probability", "procedure"),
                rule(y=limit, label=f"{limit:g}%", style="dashed"),
            ]
            y = Axis("Probability of being below the limit (%)", low=0)
            return [Chart("risk-by-year", caption, layers, Axis("Year"), y)]
        return []

    def information(self) -> list[Chart | Table]:
        """Which uncertain inputs matter most to the leading candidates."""
        found = self.decision
        first = found.closest if found.advised is None else found.advised
        leading = sorted(found.ranked, key=lambda c: (c != first, not found.passes[c]))
        titles = {name: measure_title(self.results, name) for name in self.objectives.measures}
        return information_items(self.contest, leading, self.names[first or 0], titles)

    @cached_property
    def _beside(self) -> dict[int, tuple[str, Decision]]:
        """By the position of each Prob3 among the measures, its Prob1."""
        found = {}
        for m, constraint in enumerate(self.objectives.constraints, 1):
            one = self._measures[constraint.measure]
            if one.risk == "prob3" and (prob1 := same_risk(self._measures, one, "prob1")):
                only = (replace(constraint, measure=prob1.name),)
                alone = Objectives(prob1.name, -1, only)
                found[m] = prob1.name, decide(self.contest, alone, [], self._members.tolist())
        return found

    @cached_property
    def _risks(self) -> dict[int, YearlyRisk]:
        return {
            m: YearlyRisk(self.contest, constraint, self._members, self.decision.weights)
            for m, constraint in enumerate(self.objectives.constraints, 1)
            if self._measures[constraint.measure].limit and constraint.sign < 0
        }

    def _value(self, m: int, candidate: int) -> str:
        value, error = (values[m, candidate] for values in _both(self.decision))
        return valued(self.results, self.objectives.measures[m], value, error)

    def few_iterations(self, missed: int | None) -> list[str]:
        """A worst year is biased, and a probability of 0 in a few iterations shows little."""
        lines, count, found = [], len(self.results.iterations), self.decision
        for m, constraint in enumerate(self.objectives.constraints, 1):
            one = self._measures[constraint.measure]
            name = measure_name(self.results, one.name)
            if one.limit and 0 < constraint.limit * count / 100 < _FEWEST_EVENTS:
                needed = int(np.ceil(100 * _FEWEST_EVENTS / constraint.limit))
                lines.append(
                    f"It takes at least {needed:,} iterations to tell whether a probability is "
                    f"under {constraint.limit:g}%, and this run has {count:,}."
                )
            elif one.across == WORST_YEAR and missed is not None:
                state = found.states[m, missed]
                weights = found.weights if state < 0 else np.eye(1, len(found.weights), state)[0]
                if (excess := bias(self.contest, one.name, missed, weights)) > found.errors[
                    m, missed
                ] / 4:
                    amount = _in_units(f"{float(f'{excess:.1g}'):,g}", one)
                    amount = amount.replace("%", " percentage points", 1)
                    lines.append(
                        f"As the worst of many uncertain years, {name} tends to look worse than it "
                        f"is: for {self.names[missed]}, by about {amount}."
                    )
        return list(dict.fromkeys(lines))


def _both(decision: Decision) -> tuple[Floats, Floats]:
    return decision.values, decision.errors


def verdicts(contest: Contest, objectives: Objectives) -> list[Verdict]:
    """One for each set of operating models."""
    return [Verdict(contest, objectives, group) for group in contest.groups]


def terms(results: Results, objectives: Objectives, over: str = "") -> str:
    """The objectives, and what their measures mean."""
    every, meanings = measures(results), []
    for name in (*objectives.measures[1:], objectives.goal):
        meanings.append(measure_words(results, name))
        if every[name].risk == "prob3" and name != objectives.goal:
            meanings.append("Prob1 is the mean of those yearly probabilities.")
    return " ".join([objective_words(results, objectives, over), *dict.fromkeys(meanings)])


def advice(found: Sequence[Verdict]) -> list[str]:
    """The verdicts, their terms with who is left out, and then the doubts."""
    first, contest = found[0], found[0].contest
    exclusions = [
        line for one in found for line in left_out(one.names, contest.faults, one.decision.knowing)
    ]
    over = " of a set" if len(found) > 1 else first.over
    return [
        *(one.headline() for one in found),
        " ".join([terms(contest.results, first.objectives, over), *dict.fromkeys(exclusions)]),
        *(line for one in found for line in (*one.starts(), *one.doubts())),
    ]


def advice_section(found: Sequence[Verdict]) -> Section:
    """The figures behind the advice."""
    contest = found[0].contest
    keys = ["group", "procedure", *contest.choices, "metric"]
    scores = contest.keyed(pd.concat([one.table() for one in found], ignore_index=True))
    shown = {"limit": "Limit", "value": "Value", "units": "Units", "years": "Years"}
    shown |= {"worst_at": "The worst case"} if len(contest.states) > 1 else {}
    shown |= {"passes_from": "Passes from", "verdict": "Verdict"}
    caption = "Each procedure against the objectives"
    items: list[str | Chart | Table] = [
        *found[0].charts(),
        Table("objectives", caption, scores, [*keys, "role"], shown),
    ]
    if frames := [frame for one in found for frame in one.yearly()]:
        caption = "The probability of being below the limit in each year, in percent"
        caption += ", in the worst operating model" * (len(contest.states) > 1)
        yearly = contest.keyed(pd.concat(frames, ignore_index=True))
        items.append(Table("risk-by-year", caption, yearly, [*keys, "year"]))
    return Section("The objectives", [*items, *found[0].information()])
