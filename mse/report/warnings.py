"""What a reader must know before trusting a run: failures, and gaps in what was simulated."""

import numpy as np

from mse.core.differences import patched
from mse.core.errors import listing
from mse.core.points import describe_labels
from mse.results.slices import totals
from mse.results.store import Results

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
    counts = totals(results, "failed_fits_by_reason", "reason")
    if tally := sorted(((int(n), reason) for reason, n in counts.items() if n), reverse=True):
        reasons = "; ".join(f"{reason.rstrip('.')} ({count:,})" for count, reason in tally[:3])
        total = sum(count for count, _ in tally)
        warnings.append(f"Fits that failed inside the loop: {total:,}. Why: {reasons}.")
    if failed := {
        k: int(n) for k, n in totals(results, "estimator_failed", "estimator").items() if n
    }:
        each = "; ".join(
            f"{n} ({failed[n]:,})" for n in sorted(failed, key=lambda n: -failed[n])[:3]
        )
        warnings.append(
            f"Fits that failed by estimators: {sum(failed.values()):,}. The most: {each}."
        )
    return warnings


def _shortfalls(results: Results) -> list[str]:
    short_of: dict[str, None] = {}
    for view in results.each_point():
        if {"shortfall", "quota"} <= view.variables.keys():
            short, quota = (totals(view, name, "procedure") for name in ("shortfall", "quota"))
            short_of |= {p: None for p in short if short[p] > _NOTABLE_SHORTFALL * quota[p]}
    where = ", at one point or more," if results.provenance.is_sweep else ""
    text = f"Over {_NOTABLE_SHORTFALL:.0%} of the quota could not be caught{where} under"
    return [f"{text}: {listing(short_of)}."] if short_of else []


def _unfitted_past(results: Results) -> list[str]:
    """A table of history holds one assessment's numbers, whatever the mortality beside it."""
    provenance = results.provenance
    stocks = [patched(provenance.scenario, some)["operating"] for some in provenance.differences]
    pairs = {(s["history"], repr(s["natural_mortality"])) for s in stocks if s.get("history")}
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
