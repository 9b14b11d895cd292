"""What a reader must know before trusting a run: failures, and gaps in what was simulated."""

from collections import Counter

import numpy as np

from mse.core.differences import patched
from mse.core.errors import listing
from mse.core.estimate import misspelling
from mse.core.points import describe_labels
from mse.results.provenance import mixed_versions
from mse.results.slices import chunks, totals
from mse.results.store import Results
from mse.scenario.changes import drawn_in_place_of
from mse.summaries.eligibility import MOST_FAILED_FITS

_NOTABLE_SHORTFALL = 0.05


def first_failure(results: Results) -> str:
    """The first incident, with its point."""
    view = next(view for view in results.each_point() if view.incidents)
    return ", ".join(filter(None, [describe_labels(view.labels), str(view.incidents[0])]))


def run_warnings(results: Results) -> list[str]:
    """Over all points of the run."""
    warnings = []
    if results.incidents:
        warnings.append(
            f"Failures: {len(results.incidents)}. The first: {first_failure(results)}. The figures "
            "below leave out what failed, so they may be biased."
        )
    warnings += [*_shortfalls(results), *_missing_indices(results), *_unfitted_past(results)]
    warnings += [*_failed_fits(results), *_failed_estimators(results), *_missing_metrics(results)]
    warnings += _overridden(results)
    assessed = [n.removeprefix("assessed_") for n in results.variables if n.startswith("assessed_")]
    warnings += filter(None, map(misspelling, assessed))
    if mixed := mixed_versions(results.provenance.versions):
        warnings.append(
            f"This run was computed with different versions of software ({'; '.join(mixed)}), so "
            "no one installation may repeat its numbers exactly."
        )
    return warnings


def _share(count: float, total: float) -> str:
    percent = 100 * min(count / max(total, 1), 1)
    return f"{count:,.0f} of {total:,.0f} ({percent:.{3 if percent > 99 else 2}g}%)"


def _failed_fits(results: Results) -> list[str]:
    """A line for each procedure that fails too often to be advised, and one for the others."""
    failed = {name: n for name, n in totals(results, "failed_fits", "procedure").items() if n}
    if not failed:
        return []
    fits = totals(results, "fits", "procedure")
    reasons = {name: Counter[str]() for name in failed}
    worst = dict.fromkeys(failed, (0.0, ""))
    for view in results.each_point():
        tried, lost = (totals(view, name, "procedure") for name in ("fits", "failed_fits"))
        for name in (name for name in lost if lost[name]):
            share = lost[name] / max(tried[name], lost[name])
            worst[name] = max(worst[name], (share, describe_labels(view.labels)))
            reasons[name].update(totals(view, "failed_fits_by_reason", "reason", procedure=name))

    def why(counts: Counter[str]) -> str:
        return "; ".join(f"{r.rstrip('.')} ({n:,.0f})" for r, n in counts.most_common(3) if n)

    lines, rare = [], []
    for name in sorted(failed, key=lambda name: -worst[name][0]):
        share, where = worst[name]
        if share <= MOST_FAILED_FITS:
            rare.append(name)
            continue
        most = f", and {share:.0%} with {where}" if results.provenance.is_sweep else ""
        lines.append(
            f"Fits that failed inside the loop under {name}: {_share(failed[name], fits[name])}"
            f"{most}. After each the last quota stood, so it is not advised. Why: "
            f"{why(reasons[name])}."
        )
    if rare:
        each = listing((f"{name}, {_share(failed[name], fits[name])}" for name in rare), 20, "; ")
        causes = why(sum((reasons[name] for name in rare), Counter[str]()))
        lines.append(f"Fits that failed inside the loop: {each}. Why: {causes}.")
    return lines


def _failed_estimators(results: Results) -> list[str]:
    failed = {k: n for k, n in totals(results, "estimator_failed", "estimator").items() if n}
    if not failed:
        return []
    tried = totals(results, "estimator_failed", "estimator", np.isfinite)
    names = sorted(failed, key=lambda name: -failed[name])
    each = listing((f"{name}, {_share(failed[name], tried[name])}" for name in names), between="; ")
    return [f"Fits that failed by estimators: {each}."]


def _missing_metrics(results: Results) -> list[str]:
    """A mean of the iterations that have a value may be biased. Lost ones are told of elsewhere."""
    if "metric_value" not in results.variables:
        return []
    axes = results.axes
    ran = totals(results, "failed", "procedure", lambda failed: failed == 0)
    valued = np.zeros((len(axes["metric"]), len(axes["procedure"])))
    for chunk in chunks(results, "metric_value"):
        known = ~np.isnan(chunk.ordered("metric", "procedure").values)
        valued += known.reshape(*valued.shape, -1).sum(axis=2)
    lines = []
    for metric, counts in zip(axes["metric"], valued, strict=True):
        gaps = [
            (p, ran[p] - n) for p, n in zip(axes["procedure"], counts, strict=True) if n < ran[p]
        ]
        if gaps and "across" not in results.provenance.metrics[metric]:
            each = listing((f"{p}, {_share(count, ran[p])}" for p, count in gaps), between="; ")
            lines.append(
                f"The metric {metric} is missing in some iterations, which its figures leave out, "
                f"so they may be biased: {each}."
            )
    return lines


def _shortfalls(results: Results) -> list[str]:
    short_of: dict[str, None] = {}
    for view in results.each_point():
        if {"shortfall", "quota"} <= view.variables.keys():
            short, quota = (totals(view, name, "procedure") for name in ("shortfall", "quota"))
            short_of |= {p: None for p in short if short[p] > _NOTABLE_SHORTFALL * quota[p]}
    where = ", at one point or more," if results.provenance.is_sweep else ""
    text = f"Over {_NOTABLE_SHORTFALL:.0%} of the quota could not be caught{where} under"
    return [f"{text}: {listing(short_of)}."] if short_of else []


def _overridden(results: Results) -> list[str]:
    """Values that a draw replaces, whatever the file, a case or --set says."""
    provenance = results.provenance
    keys = [key for view in results.each_point() for key in view.axes.get("overridden_key", ())]
    for some in provenance.differences:
        point = patched(provenance.scenario, some)
        keys += filter(None, (drawn_in_place_of(steps, point) for steps, _ in some))
    text = (
        f"Draws replace {listing(f'operating.{key}' for key in dict.fromkeys(keys))}, so the "
        "values given for these keys have no effect. To change them, use operating.scale; or give "
        "multipliers in operating.draw_factors in place of a draw_table."
    )
    return [text] if keys else []


def _unfitted_past(results: Results) -> list[str]:
    """A table of history holds one assessment's numbers, whatever the mortality beside it."""
    provenance = results.provenance
    stocks = [patched(provenance.scenario, some)["operating"] for some in provenance.differences]
    pairs = {(s["history"], repr(s.get("natural_mortality"))) for s in stocks if s.get("history")}
    if len(pairs) == len({history for history, _ in pairs}):
        return []
    return [
        "Natural mortality varies here, but the past stock is one assessment's, and is not fitted "
        "again. So this tests a change in mortality. To test a wrong value in the assessment, "
        "assess and condition with each value."
    ]


def _missing_indices(results: Results) -> list[str]:
    missing, values = (
        totals(results, "estimated_index", "index_estimator", of) for of in (np.isnan, np.ones_like)
    )
    return [
        f"The estimator {name} gives no index in {count:,.0f} of its {values[name]:,.0f} years and "
        "samples."
        for name, count in missing.items()
        if count
    ]
