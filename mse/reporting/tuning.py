"""The report of a search for the value of a parameter."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from mse.reporting.advice import measure_words
from mse.reporting.chart import Axis, Chart, Layer, rule, titled
from mse.reporting.document import Document, Section, Table
from mse.reporting.numbers import number, with_error
from mse.reporting.warnings import run_warnings
from mse.reporting.words import Words, key_words
from mse.results.store import Results
from mse.summaries.eligibility import faults, knowing
from mse.summaries.measures import WORST_YEAR, each_procedure, measure
from mse.summaries.pooled import worst_year_bias
from mse.summaries.procedures import metric_table
from mse.summaries.statistics import CLEAR_MARGIN
from mse.summaries.tuning import Search, Trial


@dataclass(frozen=True)
class Goal:
    """What was asked for."""

    procedure: str
    key: str
    metric: str
    target: float
    units: str
    seed: int
    statistic: str
    """What the metric has: a mean, or if it is one across iterations, a value."""


def unsound(results: Results) -> str:
    """Why the scores of a trial are not those of its rule, if they are not."""
    return next((fault for view in results.each_point() for fault in faults(view) if fault), "")


def tuning_document(goal: Goal, found: Search, fresh: Trial | None, results: Results) -> Document:
    """The value and its confirmation, or else why there is none.

    `results` are those of the confirmation, or without one those of the closest trial.
    """
    fresh, fault = fresh or Trial(math.nan, math.nan, math.nan), unsound(results)
    is_met = found.met and not fault
    # The value carries the error of the futures on which it was found, so both errors count.
    allowed = CLEAR_MARGIN * math.hypot(found.best.error, fresh.error)
    holds = abs(fresh.mean - goal.target) <= allowed + abs(found.best.mean - goal.target)
    verdict = "no value" if not is_met else "confirmed" if holds else "not confirmed"
    row = {
        "procedure": goal.procedure,
        "parameter": goal.key,
        "value": found.best.value if is_met else math.nan,
        "metric": goal.metric,
        "target": goal.target,
        "mean": found.best.mean,
        "mc_se": found.best.error,
        "fresh_mean": fresh.mean,
        "fresh_mean_mc_se": fresh.error,
        "verdict": verdict,
    }
    trials = pd.DataFrame(found.trials).rename(columns={"error": "mc_se"})
    items: list[str | Chart | Table] = [
        _chart(goal, trials.sort_values("value"), fresh, Words(results)),
        Table("tuning", "The tuned value", pd.DataFrame([row]), ["procedure", "parameter"]),
        Table("trials", "Each trial, in the order made", trials, ["value"]),
    ]
    sections, warnings = [Section("The search", items)], run_warnings(results)
    if is_met:
        sections.append(metrics_section(results))
        warnings += _doubts(goal, found, holds, allowed)
    answer = (
        _answer(goal, found, fresh, holds) if is_met else [_refusal(goal, found)] * (not found.met)
    )
    if fault:
        answer.append(
            f"{goal.procedure} cannot be tuned: with {goal.key} = {found.best.value:.6g}, {fault}, "
            "so the scores are not those of the rule."
        )
    elif is_met:
        answer += [*_meaning(goal, results), *knows_truth(goal.procedure, results)]
    facts = design_facts(goal.seed, results, found.met)
    return Document(f"Tuning {goal.procedure}", "", answer, sections, warnings, facts)


def knows_truth(procedure: str, results: Results) -> list[str]:
    """A caution, if the procedure acts on the true stock in half of the points or more."""
    text = (
        f"{procedure} acts on the true stock, which no manager knows, so this is not advice. With "
        "a real assessment, the value would differ."
    )
    knows = sum(bool(knowing(view)[0]) for view in results.each_point())
    return [text] * (2 * knows >= len(results.points))


def design_facts(seed: int, results: Results, is_confirmed: bool) -> dict[str, str]:
    """From the seed of the search, and the last results."""
    return {
        "Design": f"Iterations of each trial: {len(results.iterations)}. "
        f"Seed of the search: {seed}."
        + f" Of the confirmation: {results.provenance.scenario['seed']}."
        * is_confirmed,
        "Uncertainty": "A figure after \u00b1 is one Monte Carlo standard error.",
    }


def _meaning(goal: Goal, results: Results) -> list[str]:
    """A risk states its limit, and a worst year its bias."""
    one = measure(first := results.at(0), goal.metric)
    lines = [measure_words(results, goal.metric)] * bool(one.limit or one.across)
    if one.across == WORST_YEAR and (
        bias := worst_year_bias(each_procedure(first, one)[0], one.sign)
    ) > 0.02 * abs(goal.target):
        lines.append(
            "As the worst of many uncertain years, it looks worse than it is, by about "
            f"{float(f'{bias:.1g}'):,g}, so the value errs toward caution."
        )
    if (
        count := sum(p.weight > 0 for p in results.points if p.group == results.points[0].group)
    ) > 1:
        lines.append(f"The figures are weighted means over {count:,} operating models.")
    return [" ".join(lines)] * bool(lines)


def metrics_section(results: Results) -> Section:
    """Of the confirmation."""
    frames = [metric_table(view).assign(**view.labels) for view in results.each_point()]
    keys = [*results.points[0].labels, "procedure", "metric"]
    frame = pd.concat(frames, ignore_index=True).set_index(keys).reset_index()
    table = Table("metrics", "Every metric, on the fresh futures", frame, keys)
    return Section("The tuned procedure", [table])


def _answer(goal: Goal, found: Search, fresh: Trial, holds: bool) -> list[str]:
    best = found.best
    units = f" {goal.units.removeprefix('ratio')}".rstrip().replace(" %", "%")
    verdict = "confirms" if holds else "does not confirm"
    return [
        f"{goal.key} = {best.value:.6g} meets the target of {goal.target:g} for {goal.metric}, "
        f"with {goal.statistic} of {with_error(best.mean, best.error)}{units}.",
        f"On fresh seeds it gives {with_error(fresh.mean, fresh.error)}, which {verdict} it.",
    ]


def _doubts(goal: Goal, found: Search, holds: bool, allowed: float) -> list[str]:
    doubts = [
        f"{goal.metric} also passes the target between {left.value:.6g} and {right.value:.6g}. "
        "To find that value, narrow --between."
        for left, right in found.crossings[1:]
    ]
    if not holds:
        doubts.append(
            "Fresh seeds miss the target by more than Monte Carlo error. Raise --iterations."
        )
    elif allowed > abs(goal.target) > 0:
        doubts.append(
            f"Fresh seeds could miss the target of {goal.target:g} by {number(allowed)} and still "
            "confirm it, so the value is rough. Raise --iterations."
        )
    return doubts


def _refusal(goal: Goal, found: Search) -> str:
    values, means = [t.value for t in found.trials], [t.mean for t in found.trials]
    opening = (
        f"No value of {goal.key} from {min(values):g} to {max(values):g} gives {goal.metric} "
        f"{goal.statistic} of {goal.target:g}"
    )
    if found.crossings:
        left, right = found.crossings[0]
        return (
            f"{opening}: it jumps from {left.mean:.4g} at {left.value:.6g} to {right.mean:.4g} at "
            f"{right.value:.6g}."
        )
    return (
        f"{opening}: in {len(values)} trials it ran from {min(means):.4g} to {max(means):.4g}, and "
        f"came closest at {found.best.value:.6g}. Change --between, or the target."
    )


def _chart(goal: Goal, trials: pd.DataFrame, fresh: Trial, words: Words) -> Chart:
    confirmed = pd.DataFrame([fresh]).rename(columns={"error": "mc_se"}).dropna(subset="mean")
    dots = Layer("points", trials, "value", "mean", y_error="mc_se", label="trials")
    layers = [
        rule(y=goal.target, label="target", style="dashed"),
        Layer("line", trials, "value", "mean", style="thin"),
        dots,
        replace(dots, data=confirmed, label="fresh seeds", tone="red", style="diamond"),
    ]
    caption = (
        "The value in each trial, with two standard errors either side. Every trial meets the same "
        "futures, so the curve is smoother than its errors."
    )
    y = Axis(titled(words.metric(goal.metric), goal.units))
    return Chart("tuning", caption, layers, Axis(key_words(goal.key)), y)
