"""What a family of models adds to the reports. Each family registers its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pandas as pd

from mse.core.plugins import Plugin
from mse.reporting.document import Document, Section
from mse.reporting.published import Published
from mse.reporting.series import Series, Shape
from mse.results.store import Results

_BUILT_IN = ("mse.reporting.age_structured.sections", "mse.salmon.reporting.family")

Findings = tuple[list[str], list[Section]]
"""The answer that opens a report, and the sections that follow it."""
Files = Mapping[str, bytes]


@dataclass(frozen=True, kw_only=True)
class Family:
    """Only `run` is needed. The rest default to the general reports."""

    run: Callable[[Results, Published], Findings]
    """For a run, or one point of a sweep. A figure whose name has the word "errors" takes the place
    of the general ones of estimators' errors."""
    tables: Callable[[Results, Published], list[Section]] | None = None
    """The sections of `run` with their tables alone, if that is much quicker."""
    sweep: Callable[[Results, Mapping[str, pd.DataFrame]], Findings] = lambda *_: ([], [])
    """From a sweep's joined tables by name. Any sections take the place of the general ones about
    the estimators."""
    series: Callable[[Results, Sequence[str]], Mapping[str, Series]] = lambda *_: {}
    """The yearly quantities of some procedures at one point, for the explorer and exports."""
    rule_shape: Callable[[Results, str], Shape | None] = lambda *_: None
    """What a procedure's rule read and gave."""
    reports_each_point: Callable[[Results], bool] = lambda _: True
    """Whether a sweep's report holds the tables of `run` for every point."""
    export: Callable[[str, int, int, Any, Any], Files | None] = lambda *_: None
    """A replay's data as files, from its name, iteration, samples, world and observer."""
    own_assessment: Callable[
        [Plugin, Any, str, Mapping[str, str]], tuple[Document, Callable[[], Files]] | None
    ] = lambda *_: None
    """A report and further tables in place of the general ones, from a method, its data, a title
    and facts."""
    amend_assessment: Callable[[Document, Any], Document] = lambda document, _: document
    """The general report of an assessment, with what its data have to add."""


_families: dict[str, Family] = {}


def register_family(name: str, family: Family) -> None:
    """Give a family to the operating models that name it."""
    _families[name] = family


def families() -> Mapping[str, Family]:
    """By name. They load on first use, as workers draw no reports."""
    for module in _BUILT_IN:
        import_module(module)
    return _families
