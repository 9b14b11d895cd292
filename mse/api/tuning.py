"""The verb that tunes one of a procedure's parameters to a target, or two to the objectives."""

import math
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from mse.api.outcome import Outcome
from mse.api.precision import require_metric
from mse.api.studies import Changes, load_plan
from mse.core.differences import differences
from mse.core.errors import InputError, listing, suggest
from mse.core.points import describe_labels, sets_procedure
from mse.engine.pool import Pool
from mse.engine.progress import say
from mse.engine.stopping import stoppable
from mse.engine.study import run_study
from mse.reporting.advice import Verdict
from mse.reporting.document import Document
from mse.reporting.files import report_files
from mse.reporting.grid_search import Grid, grid_document
from mse.reporting.tuning import Goal, tuning_document, unsound
from mse.reporting.warnings import first_failure
from mse.results.folder import CONFIRMATION, OutputFolder
from mse.results.store import Results
from mse.scenario.metrics import implied_metric
from mse.scenario.plan import Plan
from mse.scenario.schema import MetricKeys
from mse.scenario.sweep import Variant
from mse.summaries.contrasts import Means, weighted
from mse.summaries.grid_search import Cell, Score, is_level, score_of, search_grid
from mse.summaries.measures import is_per_iteration, metric_units
from mse.summaries.objectives import Decision, objectives_of
from mse.summaries.robustness import Contest
from mse.summaries.tuning import Trial, search

_TRIALS = ".trials"
_USUAL_STEPS, _MOST_STEPS = 11, 101


def tune(
    scenario: str | Path,
    *,
    parameter: str,
    between: Sequence[float],
    metric: str | None = None,
    target: float | None = None,
    second: str | None = None,
    second_between: Sequence[float] | None = None,
    steps: int | Sequence[int] | None = None,
    procedure: str | None = None,
    out: str | Path | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    page: bool = True,
    quiet: bool = False,
) -> Outcome:
    """Find the value of `parameter` at which `metric` is `target`.

    With a `second` parameter in place of those, find the pair of values that best serves the
    scenario's objectives, on a grid with `steps` values of each (11, or a number for each).

    A parameter is a key of the procedure's rule, or any dotted key. Every trial meets the same
    futures, and the answer is confirmed on fresh ones. In a sweep, a metric is the weighted mean of
    the first group of cases. If no value will do, the report is written and an error says why.
    """
    _check_options(metric, target, second, second_between, steps)
    pool = Pool(jobs, scheduler, quiet)
    folder = OutputFolder(Path("runs", f"{Path(scenario).stem}-tuning") if out is None else out)
    written = load_plan(scenario, set)
    procedure, key = _locate(written, procedure, parameter)
    spans = {key: _span("--between", between)}
    if second is not None:
        if (other := _locate(written, procedure, second)[1]) == key:
            raise InputError(f"--second {second} is --parameter again. Name another key.")
        spans[other] = _span("--second-between", second_between)
    runs = _Runs(scenario, dict(set or {}), procedure, [*spans], iterations, seed, folder, pool)
    runs = _measuring(runs, written, metric) if metric is not None else runs
    lows = [low for low, _ in spans.values()]
    first = runs.plan(lows)
    whole = [
        _takes_whole_numbers(first, runs.plan([*lows[:n], high, *lows[n + 1 :]]), key)
        for n, (key, (_, high)) in enumerate(spans.items())
    ]
    _check(first)
    if metric is not None and target is not None:
        find = partial(_to_target, runs, spans[key], whole[0], metric, target)
    else:
        runs.plan([high for _, high in spans.values()])
        find = partial(_to_objectives, runs, _grid_values(spans, whole, steps))
    with stoppable(), folder.claimed():
        folder.require_free(overwrite)
        if not overwrite and OutputFolder(folder.path / CONFIRMATION).holds_work():
            raise folder.refusal(f"other work in {CONFIRMATION}")
        with folder.successor("tune") as hidden:
            document, is_answered = find(hidden.path / CONFIRMATION)
            if not is_answered and folder.holds_work():
                reason = " ".join(document.answer)
                raise InputError(f"{reason} The earlier work in {folder.path} is kept.")
            hidden.replace_report(report_files(document, page))
        shutil.rmtree(folder.path / _TRIALS)
    if not is_answered:
        raise InputError(f"{' '.join(document.answer)} The trials are reported in {folder.path}.")
    return Outcome(document, folder, page)


@dataclass(frozen=True)
class _Runs:
    """One procedure at any values of some keys."""

    scenario: str | Path
    changes: dict[str, Any]
    procedure: str
    keys: list[str]
    iterations: int | None
    seed: int | None
    folder: OutputFolder
    pool: Pool

    def plan(self, values: Sequence[float]) -> Plan:
        """Validated."""
        own = {k: int(v) if v % 1 == 0 else v for k, v in zip(self.keys, values, strict=True)}
        counts = {"iterations": self.iterations, "seed": self.seed}
        return load_plan(self.scenario, self.changes | own, self.procedure, **counts)

    def place(self, plan: Plan) -> Path:
        """Trials are kept until the search ends, so that it can resume."""
        return self.folder.path / _TRIALS / f"{plan.digest[:16]}-{plan.iterations}"

    def trial(self, values: Sequence[float]) -> Results:
        """On the futures that all trials share."""
        plan = self.plan(values)
        return self._run(plan, self.place(plan))

    def confirmation(self, values: Sequence[float], place: Path) -> Results:
        """On fresh futures."""
        say("Confirming on fresh seeds.", self.pool.quiet)
        seed = (self.plan(values).first.keys.seed + 1) % 2**63
        return self._run(replace(self, seed=seed).plan(values), place)

    def _run(self, plan: Plan, place: Path) -> Results:
        return run_study(plan, OutputFolder(place), replace(self.pool, quiet=True), overwrite=True)


def _to_target(
    runs: _Runs, span: tuple[float, float], whole: bool, metric: str, target: float, place: Path
) -> tuple[Document, bool]:
    """The report, and whether it has an answer."""
    (key,) = runs.keys

    def trial_of(value: float, results: Results) -> Trial:
        trial = Trial(value, *_score(results, metric, f"With {key} = {value:g}"))
        say(f"{key} = {value:.6g}: {metric} is {trial.mean:.6g}", runs.pool.quiet)
        return trial

    found = search(lambda value: trial_of(value, runs.trial([value])), *span, target, whole)
    plan = runs.plan([found.best.value])
    results, fresh = Results(runs.place(plan)), None
    if found.met:
        results = runs.confirmation([found.best.value], place)
        fresh = trial_of(found.best.value, results)
    else:
        shutil.rmtree(place, ignore_errors=True)
    units, seed = metric_units(results, metric), plan.first.keys.seed
    statistic = "a mean" if is_per_iteration(results, metric) else "a value"
    goal = Goal(runs.procedure, key, metric, target, units, seed, statistic)
    return tuning_document(goal, found, fresh, results), found.met and not unsound(results)


def _to_objectives(
    runs: _Runs, axes: Mapping[str, Sequence[float]], place: Path
) -> tuple[Document, bool]:
    """Likewise."""
    (columns, rows), trials, places = axes.values(), dict[Cell, Decision](), dict[Cell, Path]()

    def evaluate(cell: Cell) -> Score:
        values = columns[cell[0]], rows[cell[1]]
        where = ", ".join(f"{key} = {v:g}" for key, v in zip(axes, values, strict=True))
        verdict = _verdict(results := runs.trial(values), f"With {where}")
        trials[cell], places[cell] = verdict.decision, results.path
        say(f"{where}. {verdict.scores(0)}", runs.pool.quiet)
        return score_of(verdict.decision, verdict.objectives)

    best, scores = search_grid(evaluate, len(columns), len(rows))
    found = _verdict(results := Results(places[best]), "")
    others = sorted(
        (c for c in scores if c != best and not scores[c].excess), key=lambda c: -scores[c].merit
    )
    level = [c for c in others if is_level(results, Results(places[c]), found.objectives)]
    seed = results.provenance.scenario["seed"]
    grid = Grid(
        procedure=runs.procedure, axes=axes, seed=seed, trials=trials, best=best, level=level
    )
    if not grid.met:
        shutil.rmtree(place, ignore_errors=True)
        return grid_document(grid, found, None), False
    fresh = _verdict(runs.confirmation(grid.values(best), place), "On fresh seeds")
    return grid_document(grid, found, fresh), True


def _verdict(results: Results, where: str) -> Verdict:
    if results.incidents and "metric_value" not in results.variables:
        raise InputError(f"{where}, {first_failure(results)}.")
    if not (objectives := objectives_of(results)):
        raise InputError(
            "A search over two parameters follows the objectives, and this scenario has none and "
            "measures no risk. Add [objectives]."
        )
    contest = Contest(results)
    return Verdict(contest, objectives, contest.groups[0])


def _check_options(
    metric: str | None, target: object, second: str | None, second_between: object, steps: object
) -> None:
    if second is not None:
        if metric is not None or target is not None:
            raise InputError(
                "--target is for one parameter. With --second, take it out, and put the limit "
                "among the constraints of [objectives]."
            )
    elif second_between is not None or steps is not None:
        raise InputError("--second-between and --steps go with --second. Add it, or take them out.")
    elif metric is None or target is None:
        raise InputError("Give --target METRIC=VALUE, or a --second parameter to search over.")
    elif not (isinstance(target, Real) and math.isfinite(target)):
        raise InputError(f"--target {metric}={target}: give a finite number.")


def _span(option: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        raise InputError(f"{option} needs two numbers, the lower one first.") from None
    if not -math.inf < low < high < math.inf:
        raise InputError(f"{option} {low:g} {high:g}: give finite numbers, the lower one first.")
    return low, high


def _grid_values(
    spans: Mapping[str, tuple[float, float]], whole: Sequence[bool], steps: Any
) -> dict[str, list[float]]:
    counts = np.ravel(_USUAL_STEPS if steps is None else steps).tolist()
    if len(counts) not in (1, 2) or not all(
        isinstance(n, Integral) and 2 <= int(n) <= _MOST_STEPS for n in counts
    ):
        raise InputError(
            f"--steps {listing(counts)}: give a whole number from 2 to {_MOST_STEPS}, for both "
            "parameters or for each."
        )
    return {
        key: sorted(
            {round(v) if is_whole else float(f"{v:.8g}") for v in np.linspace(*span, n).tolist()}
        )
        for (key, span), is_whole, n in zip(spans.items(), whole, counts * 2, strict=False)
    }


def _measuring(runs: _Runs, plan: Plan, metric: str) -> _Runs:
    """A target may name a plug-in that the scenario has no metric for, as objectives may."""
    if metric.isprintable() and 0 < len(metric) < 99 and metric not in plan.first.metric_facts:
        listed = plan.source.keys.get("metrics") or plan.first.resolved["metrics"]
        entry = implied_metric(metric, [*map(MetricKeys.model_validate, listed)], "--target")
        changes = runs.changes | {"metrics": [*listed, entry.model_dump(exclude_none=True)]}
        with suppress(InputError):
            plan, runs = load_plan(runs.scenario, changes), replace(runs, changes=changes)
    require_metric(plan, "--target", metric)
    return runs


def _locate(plan: Plan, procedure: str | None, parameter: str) -> tuple[str, str]:
    """The procedure to run, and the whole dotted key of the parameter."""
    names = [entry.name for entry in plan.first.keys.procedures]
    if procedure is not None and procedure not in names:
        raise InputError(f"There is no procedure '{procedure}'. {suggest(procedure, names)}")
    named = [name for name in names if sets_procedure(parameter, name, names)]
    choices = named or [p.name for p in plan.first.procedures]
    if procedure is None and len(choices) != 1:
        raise InputError(f"Name the procedure to tune with --procedure: {listing(choices, 30)}.")
    procedure = procedure or choices[0]
    if named and procedure not in named:
        raise InputError(f"{parameter} is not a key of the procedure '{procedure}'.")
    top = parameter.partition(".")[0]
    if top in ("procedures", "operating", "observation"):
        return procedure, parameter
    inside = "" if top in ("rule", "assessment", "wrappers") else "rule."
    return procedure, f"procedures.{procedure}.{inside}{parameter}"


def _scored(plan: Plan) -> list[Variant]:
    """The points whose weighted mean is tuned."""
    group = plan.variants[0].point.group
    return [v for v in plan.variants if v.point.group == group and v.point.weight]


def _takes_whole_numbers(low: Plan, high: Plan, key: str) -> bool:
    changed = [value for _, value in differences(low.first.resolved, high.first.resolved)]
    for variant, other in zip(_scored(low), _scored(high), strict=True):
        if low.is_sweep and variant.keys(low.source.keys) == other.keys(high.source.keys):
            raise InputError(
                f"{key} changes nothing with {describe_labels(variant.point.labels)}: a case or "
                "the sweep sets it again. Take it out of there."
            )
    if not changed:
        raise InputError(f"{key} changes nothing. Name another --parameter.")
    return all(type(value) is int for value in changed)


def _check(plan: Plan) -> None:
    if plan.iterations < 2:
        raise InputError("Tuning needs 2 iterations or more, to give a standard error.")
    if any("seed" in variant.case for variant in plan.variants):
        raise InputError(
            "A case sets the seed, so no seed would be fresh. Take it out of the case."
        )
    names = [entry.name for entry in plan.first.keys.procedures]
    for key, value in plan.variants[0].point.labels.items():
        is_varied = any(variant.point.labels[key] != value for variant in plan.variants)
        if is_varied and (
            key == "seed" or sets_procedure(key, plan.first.procedures[0].name, names)
        ):
            raise InputError(f"{key} is swept too. Hold it with --set {key}={value}")


def _score(results: Results, metric: str, where: str) -> tuple[float, float]:
    """The metric's mean and standard error. Lost or missing iterations would bias the answer."""
    if results.incidents:
        raise InputError(f"{where}, {first_failure(results)}.")
    points = results.points
    weights = np.array([point.weight * (point.group == points[0].group) for point in points])
    ((mean, error),) = Means(results, [metric]).of([partial(weighted, weights=weights)])
    if np.isnan(error[0, 0]):
        raise InputError(f"{where}, {metric} has no value. Narrow --between.")
    return float(mean[0, 0]), float(error[0, 0])
