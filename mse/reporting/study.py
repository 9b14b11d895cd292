"""The report of a run, or of one point of a sweep, made from its results file alone."""

from dataclasses import replace

import pandas as pd

from mse.core.errors import listing
from mse.core.points import describe_labels
from mse.reporting.chart import Chart
from mse.reporting.document import Document, Section, Table
from mse.reporting.estimators import estimator_report
from mse.reporting.families import families
from mse.reporting.findings import findings_sections
from mse.reporting.procedures import procedure_answer, procedure_section
from mse.reporting.published import Published
from mse.reporting.warnings import run_warnings
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.estimators import estimator_errors


def study_document(results: Results) -> Document:
    """The report of a run with no sweep, or of the view of one point."""
    published = Published(results)
    answer, sections = point_sections(results, published)
    document = framed(results, answer, sections, [published])
    return document if draws_estimators(document) else with_estimator_errors(document, results)


def point_sections(
    results: Results, published: Published, with_family: bool = True, only_tables: bool = False
) -> tuple[list[str], list[Section]]:
    """The family's answer and sections, then those that every run has. A sweep takes
    `only_tables` from its later points."""
    lived = any(axis in results.axes for axis in ("year", "sample"))  # or every iteration failed
    family = families().get(results.provenance.family) if lived and with_family else None
    if only_tables and (tables := family.tables if family else _plain_tables):
        answer, sections = list[str](), tables(results, published)
    else:
        answer, sections = (family.run if family else _plain_sections)(results, published)
    sections += [*findings_sections(results, published), _estimator_section(results, published)]
    if results.incidents:
        sections.append(_incident_section(results))
    return answer, sections


def framed(
    results: Results, answer: list[str], sections: list[Section], published: list[Published]
) -> Document:
    """Add the title, the warnings and the facts of a run."""
    scenario, points = results.provenance.scenario, len(results.provenance.points)
    problems = dict.fromkeys(problem for one in published for problem in one.problems)
    warnings = [*run_warnings(results), *problems]
    if unused := set.intersection(*(one.unused for one in published)):
        warnings.append(f"This run has no table to set beside: {listing(sorted(unused))}.")
    swept = results.labels or results.points[0].labels
    if swept and (stray := [key for key in scenario.get("labels", {}) if key not in swept]):
        warnings.append(f"These keys under [labels] are not swept: {listing(stray)}.")
    facts = {
        "Design": (f"Points: {points:,}. " if results.provenance.is_sweep else "")
        + (f"One point of a sweep: {describe_labels(results.labels)}. " if results.labels else "")
        + f"Procedures: {len(results.axes['procedure']) * results.managed}. "
        f"Iterations of each: {len(results.axes['iteration'])}. "
        f"Samples of each history: {scenario['samples']}. Seed: {scenario['seed']}.",
        "Uncertainty": "A figure after \u00b1 is one Monte Carlo standard error.",
        "Software": ", ".join(f"{name} {v}" for name, v in results.provenance.versions.items()),
    }
    title = scenario["title"] or "Management strategy evaluation"
    title += f" ({Words(results).point(results.labels)})" if results.labels else ""
    return Document(
        title, scenario["description"], answer, sections, warnings, facts, words=Words(results)
    )


def draws_estimators(document: Document) -> bool:
    """Whether the family has its own figure of the estimators' errors."""
    return any("errors" in figure.name.split("-") for figure in document.figures())


def with_estimator_errors(document: Document, results: Results) -> Document:
    """Add an answer and figures made from the table of estimators' errors."""
    errors = next(table.frame for table in document.tables() if table.name == "estimator-errors")
    entries = results.provenance.scenario["estimators"]
    unranked = [entry["name"] for entry in entries if not entry["ranked"]]
    answer, items = estimator_report(
        errors, list(results.points[0].labels), unranked, Words(results)
    )
    sections = [
        replace(s, items=[*items, *s.items]) if s.heading == "Estimators" else s
        for s in document.sections
    ]
    return replace(document, answer=[*document.answer, *answer], sections=sections)


def _plain_sections(results: Results, published: Published) -> tuple[list[str], list[Section]]:
    return procedure_answer(results), [procedure_section(results, published)]


def _plain_tables(results: Results, published: Published) -> list[Section]:
    return [procedure_section(results, published, only_tables=True)]


def _estimator_section(results: Results, published: Published) -> Section:
    errors = estimator_errors(results)
    keys = list(errors.columns[: list(errors.columns).index("mean_pct")])
    caption = "Percent error of each estimator against the truth"
    items: list[str | Chart | Table] = [
        published.beside(Table("estimator-errors", caption, errors, keys))
    ]
    if len(errors):
        items.insert(0, "Errors are pooled over iterations, samples and any axis without a column.")
    return Section("Estimators", items)


def _incident_section(results: Results) -> Section:
    frame = pd.DataFrame(results.incidents).astype({"year": "Int64"})
    return Section("Failures", [Table("failures", "What went wrong", frame, list(frame.columns))])
