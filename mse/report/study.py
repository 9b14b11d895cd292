"""The report of a run, made from its results file alone."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.core.arrays import ratio
from mse.core.errors import listing
from mse.metrics.estimators import estimator_errors, read_estimates
from mse.report.age_structured.sections import age_structured_sections
from mse.report.chinook.sections import chinook_sections
from mse.report.document import Document, Section, Table
from mse.report.findings import findings_sections
from mse.report.procedures import procedure_answer, procedure_section
from mse.report.published import Published
from mse.results.store import Results

_NOTABLE_SHORTFALL = 0.05

FamilyReport = Callable[[Results, Published], tuple[list[str], list[Section]]]
"""Gives the answer that opens the report, and the sections that follow it."""

_FAMILIES: dict[str, FamilyReport] = {
    "chinook": chinook_sections,
    "age-structured": age_structured_sections,
}


def study_document(results: Results) -> Document:
    """The family's answer and sections, then those that every run has."""
    scenario, published = results.provenance.scenario, Published(results.provenance)
    lived = "year" in results.axes  # false when every iteration failed
    family = _FAMILIES.get(results.provenance.family, _plain_sections) if lived else _plain_sections
    answer, sections = family(results, published)
    sections += [*findings_sections(results, published), _estimator_section(results, published)]
    if results.incidents:
        sections.append(_incident_section(results))
    warnings = [*_failure_warnings(results), *published.problems]
    if published.unused:
        warnings.append(
            f"This run has no table to set beside: {listing(sorted(published.unused))}."
        )
    facts = {
        "Design": f"Procedures: {len(results.axes['procedure'])}. "
        f"Iterations of each: {len(results.axes['iteration'])}. "
        f"Samples of each history: {scenario['samples']}. Seed: {scenario['seed']}.",
        "Uncertainty": "A figure after \u00b1 is one Monte Carlo standard error.",
        "Software": ", ".join(f"{name} {number}" for name, number in results.versions.items()),
    }
    title = scenario["title"] or "Management strategy evaluation"
    return Document(title, scenario["description"], answer, sections, warnings, facts)


def _plain_sections(results: Results, published: Published) -> tuple[list[str], list[Section]]:
    return procedure_answer(results), [procedure_section(results, published)]


def _estimator_section(results: Results, published: Published) -> Section:
    errors = estimator_errors(results)
    keys = list(errors.columns[: list(errors.columns).index("mean_pct")])
    caption = "Percent error of each estimator against the truth"
    table = published.beside(Table("estimator-errors", caption, errors, keys))
    text = "Errors are pooled over iterations, samples and any axis without a column."
    return Section("Estimators", [text, table] if len(errors) else [table])


def _incident_section(results: Results) -> Section:
    frame = pd.DataFrame(results.incidents).astype({"year": "Int64"})
    return Section("Failures", [Table("failures", "What went wrong", frame, list(frame.columns))])


def _failure_warnings(results: Results) -> list[str]:
    warnings = []
    if incidents := results.incidents:
        warnings.append(
            f"Failures: {len(incidents)}. The first: {incidents[0]}. The figures below leave out "
            "what failed, so they may be biased."
        )
    warnings += _gap_warnings(results)
    if "failed_fits_by_reason" in results.variables:
        counts = np.nansum(results.read("failed_fits_by_reason").values, axis=(0, 1)).astype(int)
        tally = sorted(zip(counts, results.axes["reason"], strict=True), reverse=True)
        reasons = "; ".join(f"{reason.rstrip('.')} ({count:,})" for count, reason in tally[:3])
        warnings.append(f"Fits that failed inside the loop: {counts.sum():,}. Why: {reasons}.")
    if "estimator_failed" in results.variables and (
        count := int(np.nansum(results.read("estimator_failed").values))
    ):
        warnings.append(f"Fits that failed by estimators: {count:,}.")
    return warnings


def _gap_warnings(results: Results) -> list[str]:
    """Quotas that were not caught, and estimates that the data could not support."""
    warnings = []
    if {"shortfall", "quota"} <= results.variables.keys():
        short, quota = (results.read(name).values for name in ("shortfall", "quota"))
        shares = ratio(*(np.nansum(v.reshape(len(v), -1), axis=1) for v in (short, quota)))
        names = np.array(results.axes["procedure"])[shares > _NOTABLE_SHORTFALL]
        if names.size:
            warnings.append(
                f"Over {_NOTABLE_SHORTFALL:.0%} of the quota could not be caught under: "
                f"{listing(names)}."
            )
    if "estimated_index" in results.variables:
        index = read_estimates(results, "index").ordered("estimator")
        gaps = np.isnan(index.values).reshape(len(index.values), -1).mean(axis=1)
        warnings += [
            f"The estimator {name} gives no index in {share:.1%} of its years and samples."
            for name, share in zip(index.axes["estimator"], gaps, strict=True)
            if share
        ]
    return warnings
