"""The verb that finds the value of a rule's parameter that meets a target."""

import math
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path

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
from mse.reporting.files import report_files
from mse.reporting.tuning import Goal, tuning_document, unsound
from mse.reporting.warnings import first_failure
from mse.results.folder import CONFIRMATION, OutputFolder
from mse.results.store import Results
from mse.scenario.plan import Plan
from mse.scenario.sweep import Variant
from mse.summaries.contrasts import Means, weighted
from mse.summaries.procedures import metric_units
from mse.summaries.tuning import Trial, search

_TRIALS = ".trials"


def tune(
    scenario: str | Path,
    *,
    parameter: str,
    between: Sequence[float],
    metric: str,
    target: float,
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
    """Find the value of `parameter` at which the mean of `metric` is `target`.

    `parameter` is a key of the procedure's rule, or any dotted key. Every trial meets the same
    futures, and the answer is confirmed on fresh ones. In a sweep, the mean is the weighted one of
    the first group of cases. If no value will do, the report is written and an error says why.
    """
    low, high = between
    if not (-math.inf < low < high < math.inf and math.isfinite(target)):
        raise InputError(f"--between {low:g} {high:g}: give finite numbers, the lower one first.")
    pool, silent = Pool(jobs, scheduler, quiet), Pool(jobs, scheduler, quiet=True)
    folder = OutputFolder(Path("runs", f"{Path(scenario).stem}-tuning") if out is None else out)
    procedure, key = _locate(load_plan(scenario, set), procedure, parameter)

    def plan_at(value: float, seed: int | None = seed) -> Plan:
        changes = {**(set or {}), key: int(value) if value % 1 == 0 else value}
        return load_plan(scenario, changes, procedure, iterations=iterations, seed=seed)

    def trial_of(value: float, plan: Plan, place: Path) -> Trial:
        results = run_study(plan, OutputFolder(place), silent, overwrite=True)
        trial = Trial(value, *_score(results, metric, f"With {key} = {value:g}"))
        say(f"{key} = {value:.6g}: {metric} is {trial.mean:.6g}", pool.quiet)
        return trial

    def place_of(plan: Plan) -> Path:
        return folder.path / _TRIALS / f"{plan.digest[:16]}-{plan.iterations}"

    def evaluate(value: float) -> Trial:
        plan = plan_at(value)
        return trial_of(value, plan, place_of(plan))

    first = plan_at(low)
    whole = _takes_whole_numbers(first, plan_at(high), key)
    _check(first, metric)
    with stoppable(), folder.claimed():
        folder.require_free(overwrite)
        if not overwrite and OutputFolder(folder.path / CONFIRMATION).holds_work():
            raise folder.refusal(f"other work in {CONFIRMATION}")
        with folder.successor("tune") as hidden:
            found = search(evaluate, low, high, target, whole)
            results, fresh = Results(place_of(plan_at(found.best.value))), None
            place = hidden.path / CONFIRMATION
            if found.met:
                say("Confirming on fresh seeds.", pool.quiet)
                plan = plan_at(found.best.value, (first.first.keys.seed + 1) % 2**63)
                fresh, results = trial_of(found.best.value, plan, place), Results(place)
            else:
                shutil.rmtree(place, ignore_errors=True)
            units, keys = metric_units(results, metric), first.first.keys
            goal = Goal(procedure, key, metric, target, units, keys.seed, first.iterations)
            document = tuning_document(goal, found, fresh, results)
            is_answered = found.met and not unsound(results)
            if not is_answered and folder.holds_work():
                reason = " ".join(document.answer)
                raise InputError(f"{reason} The earlier work in {folder.path} is kept.")
            hidden.replace_report(report_files(document, page))
        shutil.rmtree(folder.path / _TRIALS)
    if not is_answered:
        raise InputError(f"{' '.join(document.answer)} The trials are reported in {folder.path}.")
    return Outcome(document, folder, page)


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


def _check(plan: Plan, metric: str) -> None:
    require_metric(plan, "--target", metric)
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
    ((mean, error),) = Means(results).of([partial(weighted, weights=weights)])
    m = results.axes["metric"].index(metric)
    if np.isnan(error[0, m]):
        raise InputError(f"{where}, {metric} has no value. Narrow --between.")
    return float(mean[0, m]), float(error[0, m])
