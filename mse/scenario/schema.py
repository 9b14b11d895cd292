"""The keys of a scenario file, apart from those that plug-ins bring."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mse.core.files import InputFile
from mse.core.parameters import Name, Parameters, PluginKeys, Years, parse_years
from mse.management.options import ForecastKeys

MOST_ITERATIONS = 10_000_000


def _span(given: Any) -> Any:
    return given if isinstance(given, str) and given[:1].isalpha() else parse_years(given)


Span = Annotated[tuple[int, ...] | str, BeforeValidator(_span)]
"""Years, or the name of a period."""


def _limit(given: Any) -> Any:
    is_percent = isinstance(given, str) and re.fullmatch(r"\d*\.?\d+ ?%", given)
    if not (is_percent or (type(given) in (int, float) and math.isfinite(given))):
        raise ValueError('give a number, or a percentage such as "5%"')
    return given


_Limit = Annotated[float | str, BeforeValidator(_limit)]


class ProcedureKeys(Parameters):
    """An assessment and a rule that act inside the loop."""

    name: Name
    """Procedures whose names share a part before a slash share a colour in plots."""
    label: Name | None = None
    """What the report calls the procedure. By default, its name."""
    description: str | None = None
    """What the procedure does, in a sentence for managers."""
    assessment: PluginKeys = Field(default_factory=lambda: {"name": "none"})
    """Its name, or a table of its name and keys. A rule that reads only the data needs none."""
    rule: PluginKeys
    """Likewise."""
    forecast: ForecastKeys | None = None
    """How the assessed stock is carried to the advice year."""
    wrappers: tuple[PluginKeys, ...] = ()
    """Applied to the rule's advice in this order."""
    interim_assessment: PluginKeys | None = None
    """Turns a held F into a quota in the years when a wrapper skips the assessment."""
    observation: dict[str, Any] = Field(default_factory=dict)
    """Keys that replace those of [observation] for this procedure."""


class EstimatorKeys(Parameters):
    """An assessment that reads the finished history and is scored against the truth."""

    name: Name
    """Labels its rows in the tables."""
    assessment: PluginKeys
    """Its name, or a table of its name and keys."""
    ranked: bool = True
    """False for a variant that is scored but does not compete with the others."""


class MetricKeys(Parameters):
    """A number computed from each iteration's history."""

    name: Name
    """Labels its rows in the tables."""
    label: Name | None = None
    """What the report calls the metric. By default, words made from its name and keys."""
    metric: PluginKeys
    """Its name, or a table of its name and keys."""
    years: Span | None = None
    """Years, or a period's name. By default, all the managed years, and also each period."""
    units: str | None = None
    """In place of the metric's own."""
    description: str | None = None
    """Likewise."""


class ConstraintKeys(Parameters):
    """A limit that a procedure must keep, to be advised."""

    metric: Name
    """The name of one of the scenario's metrics, or of a plug-in to add to them, such as prob3."""
    at_most: _Limit | None = None
    """In the metric's units. Probabilities are in percent: 5, or "5%"."""
    at_least: _Limit | None = None
    """Likewise."""
    years: Span | None = None
    """Years, or a period's name, in place of those of the objectives or of the metric."""
    across: Literal["worst", "weighted"] = "worst"
    """Whether it must hold in every operating model of a set, or in their weighted mean."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not (limits := self.limits):
            raise ValueError("give at_most or at_least")
        if limits.get("at_least", -math.inf) > limits.get("at_most", math.inf):
            raise ValueError(f"at_least ({self.at_least}) is above at_most ({self.at_most})")
        return self

    @property
    def limits(self) -> dict[str, float]:
        """Those that are given, by key."""
        given = {"at_most": self.at_most, "at_least": self.at_least}
        return {k: float(str(v).removesuffix("%")) for k, v in given.items() if v is not None}


class ObjectiveKeys(Parameters):
    """What the advised procedure is to be best at, and the limits that it must keep."""

    maximise: Name | None = None
    """The name of one of the scenario's metrics, or of a plug-in to add to them, such as prob3."""
    minimise: Name | None = None
    """Likewise. Give one of the two."""
    years: Span | None = None
    """Years, or a period's name, for each of these metrics that has no years of its own."""
    constraints: tuple[ConstraintKeys, ...] = ()
    """All must hold."""

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if (self.maximise is None) == (self.minimise is None):
            raise ValueError("give one of maximise and minimise, with the name of a metric")
        return self

    @property
    def way(self) -> str:
        """The key that names the goal."""
        return "maximise" if self.maximise else "minimise"

    @property
    def goal(self) -> str:
        """The name of its metric."""
        return str(self.maximise or self.minimise)


class PublishedKeys(Parameters):
    """Published values, which the report sets beside our table of the same name."""

    file: InputFile
    """A table with the keys of ours, and any of its other columns."""
    source: str = ""
    """The publication and table, for the caption."""


class ScenarioKeys(Parameters):
    """The top level of a scenario file."""

    format_version: Literal[1, 2] = 1
    """With 2, each series has observation errors of its own, whatever other series there are."""
    title: str = ""
    """Heads the report."""
    description: str = ""
    """Follows the report's answer."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """Keys every random number."""
    iterations: Annotated[int, Field(ge=1, le=MOST_ITERATIONS)] = 100
    """Simulated futures of each procedure."""
    samples: Annotated[int, Field(ge=1, le=10_000)] = 1
    """Samples of data that estimators get from each history."""
    scored_years: Years | None = None
    """The years in which estimators are scored. By default, all."""
    detail: Literal["year", "age"] = "year"
    """Whether results.h5 also keeps the history by age."""
    plugins: tuple[InputFile, ...] = ()
    """Python files to run. This is the only key that runs code."""
    operating: dict[str, Any]
    """The truth: `model` names an operating model, and the other keys are that model's."""
    observation: dict[str, Any] = Field(default_factory=dict)
    """The keys of the monitoring programme."""
    procedures: tuple[ProcedureKeys, ...] = ()
    """Required, unless there are estimators."""
    only: tuple[Name, ...] = ()
    """The procedures to run. By default, all."""
    estimators: tuple[EstimatorKeys, ...] = ()
    """Assessments that read the finished history, and are scored against the truth."""
    metrics: tuple[MetricKeys, ...] | None = None
    """By default, every metric of the model's family and of the scenario's plug-in files."""
    periods: dict[Name, Years] | None = None
    """Years by name. A metric with no years of its own is also measured over each period, under
    the name METRIC-PERIOD."""
    objectives: ObjectiveKeys | None = None
    """What the report's advice follows. By default, the best yield with Prob3 at most 5%."""
    tradeoffs: tuple[tuple[Name, Name], ...] | None = None
    """Pairs of metrics to plot. By default, the first against each of the next two."""
    labels: dict[str, Name] | None = None
    """For a swept key, what the report calls it."""
    published: dict[str, PublishedKeys] = Field(default_factory=dict)
    """By the name of one of our tables, published values to set beside it."""
    # Read before these, and here so that a misspelling of one gets the right hint.
    extends: Annotated[str | None, Field(exclude=True)] = None
    """A bundled study, or a file, to build on."""
    sweep: Annotated[Any, Field(exclude=True)] = None
    """A list of values for each dotted key, crossed as a grid."""
    cases: Annotated[Any, Field(exclude=True)] = None
    design: Annotated[Any, Field(exclude=True)] = None

    @field_validator("periods")
    @classmethod
    def _named_in_words(cls, periods: dict[str, Any] | None) -> dict[str, Any] | None:
        for name in (name for name in periods or () if not name[0].isalpha()):
            raise ValueError(f"start the name '{name}' with a letter, to tell it from years")
        return periods or None


def without_wording(resolved: Mapping[str, Any]) -> dict[str, Any]:
    """Resolved keys less their labels and descriptions, which change no number."""
    keys = {key: value for key, value in resolved.items() if key != "labels"}
    for table in ("procedures", "metrics"):
        keys[table] = [
            {key: value for key, value in entry.items() if key not in ("label", "description")}
            for entry in keys[table]
        ]
    return keys
