"""The report of a sweep: what holds across its points, then every point's tables joined."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from mse.core.points import Setting
from mse.reporting.chart import Chart
from mse.reporting.document import Document, Section, Table
from mse.reporting.explorer import explorer_of
from mse.reporting.families import families
from mse.reporting.published import Published
from mse.reporting.robustness import robustness_report
from mse.reporting.study import framed, point_sections, study_document, with_estimator_errors
from mse.reporting.words import Words
from mse.results.store import Results

MOST_FAMILY_POINTS = 200
"""Beyond this many points, the tables that a family of models adds are left out."""


def run_document(results: Results) -> Document:
    """The report of any run."""
    document = _sweep_document(results) if results.provenance.is_sweep else study_document(results)
    if not results.managed or "metric_value" not in results.variables:
        return document
    # The explorer takes the place of the comparison of procedures, and what follows it is detail.
    compares = [
        any(
            isinstance(item, Table) and item.name in ("objectives", "robustness", "metrics")
            for item in s.items
        )
        for s in document.sections
    ]
    sections = [replace(s, folded=any(compares[: n + 1])) for n, s in enumerate(document.sections)]
    return replace(document, sections=sections, explorer=partial(explorer_of, results))


def _sweep_document(results: Results) -> Document:
    family = families().get(results.provenance.family)
    with_family = len(results.points) <= MOST_FAMILY_POINTS and (
        not family or family.reports_each_point(results)
    )
    published = [Published(view) for view in results.each_point()]
    by_point = [
        (view.labels, point_sections(view, theirs, with_family, only_tables=n > 0)[1])
        for n, (view, theirs) in enumerate(zip(results.each_point(), published, strict=True))
    ]
    joined = _joined_sections(by_point, Words(results))
    tables = {t.name: t.frame for s in joined for t in s.items if isinstance(t, Table)}
    own_answer, own_sections = family.sweep(results, tables) if family else ([], [])
    answer, sections = robustness_report(results, tables["metrics"])
    sections = [*own_sections, *sections, _point_section(results, with_family), *joined]
    document = framed(results, own_answer or answer, sections, published)
    return document if own_sections else with_estimator_errors(document, results)


def _point_section(results: Results, with_family: bool) -> Section:
    rows = [
        {"point": n, **point.labels, "group": point.group, "weight": point.weight}
        for n, point in enumerate(results.points, 1)
    ]
    text = (
        "Every point meets the same futures. The tables below hold all the points, and the figures "
        "show the first. The command mse report DIR --point N writes the whole report of any point"
        + ("." if with_family else ", with the model's own tables and figures.")
    )
    keys = ["point", *results.points[0].labels]
    return Section("The points", [text, Table("points", "Each point", pd.DataFrame(rows), keys)])


def _joined_sections(
    by_point: Sequence[tuple[Mapping[str, Setting], list[Section]]], words: Words
) -> list[Section]:
    """The first point's words and figures, with each table extended to all the points."""
    pieces: dict[str, list[Table]] = {}
    headings: dict[str, list[str | Chart | Table]] = {}
    for labels, sections in by_point:
        for section in sections:
            is_new = section.heading not in headings
            items = headings.setdefault(section.heading, [])
            for item in section.items:
                if isinstance(item, Table):
                    items += [] if item.name in pieces else [item]
                    pieces.setdefault(item.name, []).append(_labelled(item, labels))
                elif is_new:
                    items.append(_placed(item, words.point(labels)))
    return [
        Section(heading, [_joined(pieces[i.name]) if isinstance(i, Table) else i for i in items])
        for heading, items in headings.items()
    ]


def _placed(item: str | Chart, point: str) -> str | Chart:
    if isinstance(item, Chart):
        return replace(item, caption=f"With {point}. {item.caption}")
    return f"With {point}: {item}" if any(map(str.isdigit, item)) else item


def _labelled(table: Table, labels: Mapping[str, Setting]) -> Table:
    columns = {f"swept_{key}" if key in table.frame else key: v for key, v in labels.items()}
    frame = pd.concat([pd.DataFrame(columns, index=table.frame.index), table.frame], axis=1)
    return replace(table, frame=frame, keys=[*columns, *table.keys])


def _joined(tables: list[Table]) -> Table:
    filled = [table for table in tables if len(table.frame)] or tables[:1]
    keys = list(dict.fromkeys(key for table in filled for key in table.keys))
    frame = pd.concat([table.frame for table in filled], ignore_index=True)
    frame = frame[[*keys, *(column for column in frame if column not in keys)]]
    published = None
    if any(table.published is not None for table in filled):
        theirs = [t.frame[[]] if t.published is None else t.published for t in filled]
        published = pd.concat(theirs, ignore_index=True)
    return replace(filled[0], frame=frame, keys=keys, published=published)
