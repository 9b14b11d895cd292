"""The report of a run, made from its results file alone."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.core.errors import listing
from mse.metrics.estimators import estimator_errors
from mse.report.chinook.sections import chinook_sections
from mse.report.document import Document, Section, Table
from mse.report.procedures import procedure_section
from mse.report.published import Published
from mse.results.store import Results

FamilyReport = Callable[[Results, Published], tuple[list[str], list[Section]]]
"""Gives the answer that opens the report, and the family's own sections."""

_FAMILIES: dict[str, FamilyReport] = {"chinook": chinook_sections}


def study_document(results: Results) -> Document:
    """The family's answer and sections, then those that every run has."""
    scenario, published = results.provenance.scenario, Published(results.provenance)
    answer: list[str] = []
    sections: list[Section] = []
    if (family := _FAMILIES.get(results.provenance.family)) and "year" in results.axes:
        answer, sections = family(results, published)
    sections += [procedure_section(results, published), _estimator_section(results, published)]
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


def _estimator_section(results: Results, published: Published) -> Section:
    errors = estimator_errors(results)
    keys = list(errors.columns[: list(errors.columns).index("mean_pct")])
    caption = "Percent error of each estimator against the truth"
    text = (
        "Errors are pooled over iterations, samples and any axis without a column."
        if len(errors)
        else "No estimator was scored."
    )
    return Section(
        "Estimators", [text, published.beside(Table("estimator-errors", caption, errors, keys))]
    )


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
    counted = {"failed_fits": "inside the loop", "estimator_failed": "by estimators"}
    for name, where in counted.items():
        if name in results.variables and (count := int(np.nansum(results.read(name).values))):
            warnings.append(f"Fits that failed {where}: {count:,}.")
    return warnings
