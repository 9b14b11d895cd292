"""The options that every reader of stock files shares."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, WrapValidator

from mse.core.parameters import ByName, Name, Names, Parameters, Positive, Proportion
from mse.core.schedule import Schedule
from mse.data.spans import OLDEST_AGE, Ages, AgeSpan, YearSpan
from mse.data.stock import Unit

EVERY = "all"
"""Stands for every series in a table by name."""
SPAWNERS = (-1,)
"""Stands in `survey_ages` for ssb, as it does in a Lowestoft file."""
_Value = TypeVar("_Value")


def _or_every(given: Any) -> Any:
    """A value with no name is for every series."""
    entries = given if isinstance(given, list) else [given]
    if isinstance(given, Mapping) or not all(isinstance(entry, str) for entry in entries):
        return given if isinstance(given, Mapping) else {EVERY: given}
    return [entry if ":" in entry else f"{EVERY}:{entry}" for entry in entries]


def _or_spawners(given: Any, validate: Callable[[Any], Any]) -> Any:
    return SPAWNERS if str(given).strip().casefold() == "ssb" else validate(given)


def _pair(given: Any) -> Any:
    return given.split(",") if isinstance(given, str) else given


Each = Annotated[ByName[_Value], BeforeValidator(_or_every)]


class StockOptions(Parameters):
    """What the files do not hold, or what to use in its place."""

    model_config = ConfigDict(defer_build=True)  # Every worker imports this, and few use it.

    years: YearSpan | None = None
    """Use only these, as in 1949-1969."""
    ages: AgeSpan | None = None
    """Use only these, as in 2-8. Older fish join the plus group, if there is one."""
    plus_age: Annotated[int, Field(ge=0, le=OLDEST_AGE)] | None = None
    """Gather this age and all older ones into the plus group."""
    plus_group: bool | None = None
    """Whether the oldest age holds all older fish. By default it does."""
    natural_mortality: Schedule | None = None
    """Per year: a number, a list by age, or a table of either by year."""
    weight: Schedule | None = None
    """Of one fish, in the stock and in the catch."""
    maturity: Schedule | None = None
    """The share that spawns."""
    spawning_time: Proportion | None = None
    """The share of the year gone by at spawning. By default, 0."""
    mean_f_ages: Ages | None = None
    """The ages that a mean F covers. By default, from the most caught up to 80% of the catch."""
    weight_units: Name | None = None
    """Of landings and biomass, such as t, kg or lb. Weights in other stated units are converted."""
    number_units: Name | None = None
    """What the files count in: fish, thousands or millions."""
    surveys: Names | None = None
    """The surveys to use, or none. By default, all."""
    survey_timing: Each[Proportion] | None = None
    """The share of the year gone by at the middle of a survey: one value, or NAME:VALUE."""
    survey_duration: Each[Proportion] | None = None
    """The share of the year that it lasts; 1 for the year's mean."""
    survey_unit: Each[Unit] | None = None
    """Whether an index with no ages is in numbers or weight."""
    survey_ages: Each[Annotated[AgeSpan, WrapValidator(_or_spawners)]] | None = None
    """The ages of a survey to use, or those that an index with no ages covers; ssb for an index of
    spawning biomass."""
    catch_sd: Each[Positive] | None = None
    """Of log catch. By default the file's, or 0.1."""
    effort_sd: Each[Positive] | None = None
    """Of log effort. By default, 0.3."""
    survey_sd: Each[Positive] | None = None
    """Of a log index. By default the file's, or 0.3."""
    catch_sample_size: Each[Positive] | None = None
    """The effective size of a year's catch at age. By default the file's, or 100."""
    survey_sample_size: Each[Positive] | None = None
    """Likewise for a survey. By default the file's, or 50."""
    unreported_catch: Schedule | None = None
    """The share added to the catch: a number, or a table by the year from which it holds."""
    unreported_effort: Schedule | None = None
    """Likewise for effort."""


class TableOptions(StockOptions):
    """With the options for raising samples."""

    catch_at_age_from: Literal["table", "samples"] | None = None
    """By default, samples are raised to the landings only if no table has the catch at age."""
    length_weight: Annotated[tuple[Positive, Positive], BeforeValidator(_pair)] | None = None
    """A,B: a fish weighs A x length^B kg. It gives the samples' weight where no table does."""


def named(table: Mapping[str, _Value] | None, name: str) -> _Value | None:
    """A series' value in a table by name, whatever the letter case."""
    folded = {key.casefold(): value for key, value in (table or {}).items()}
    return folded.get(name.casefold(), folded.get(EVERY))
