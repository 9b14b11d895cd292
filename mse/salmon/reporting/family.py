"""The Chinook family's part in every kind of report."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mse.core.plugins import Plugin
from mse.reporting.document import Document
from mse.reporting.families import Family, Files, register_family
from mse.salmon.assessments.cohort import cohort_analysis
from mse.salmon.data.tags import CohortTables, TagRecoveries
from mse.salmon.observation import TagSampler
from mse.salmon.operating.world import ChinookWorld
from mse.salmon.reporting.cohort_analysis import cohort_document
from mse.salmon.reporting.cohort_files import cohort_files
from mse.salmon.reporting.sample_files import sample_files
from mse.salmon.reporting.sections import chinook_sections
from mse.salmon.reporting.sweep import index_sweep
from mse.salmon.reporting.tag_records import with_tag_records
from mse.salmon.summaries.programmes import has_programmes

_SAMPLING_ERROR_ONLY = (
    "The intervals hold sampling error only, and not the bias of the method. Where seasons, size "
    "limits or the spread of stocks have changed since the base period, the true value may lie "
    "outside them in most years."
)


def _export(run_id: str, iteration: int, samples: int, world: Any, observer: Any) -> Files | None:
    if isinstance(world, ChinookWorld) and isinstance(observer, TagSampler):
        return sample_files(run_id, iteration, samples, world, observer)
    return None


def _cohort_report(
    method: Plugin, data: Any, title: str, facts: Mapping[str, str]
) -> tuple[Document, Callable[[], Files]] | None:
    source = data.source if isinstance(data, TagRecoveries) else None
    if source is None or method.target is not cohort_analysis:
        return None
    document = with_tag_records(cohort_document(title, data, source, facts), data, source)
    return document, lambda: cohort_files(source.replicates) if source.replicates else {}


def _amended(document: Document, data: Any) -> Document:
    if not isinstance(data, TagRecoveries | CohortTables):
        return document
    if any("index_lower" in table.frame for table in document.tables()):
        document = replace(document, answer=[*document.answer, _SAMPLING_ERROR_ONLY])
    if isinstance(data, TagRecoveries) and data.source:
        document = with_tag_records(document, data, data.source)
    return document


register_family(
    "chinook",
    Family(
        run=chinook_sections,
        sweep=index_sweep,
        reports_each_point=lambda results: not has_programmes(results),
        export=_export,
        own_assessment=_cohort_report,
        amend_assessment=_amended,
    ),
)
