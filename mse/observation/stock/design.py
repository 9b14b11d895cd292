"""What is measured, when and how well: the keys under `[observation]`, and their arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, suggest
from mse.core.parameters import Name, NonNegative, Parameters, Positive, Proportion, Years
from mse.core.schedule import Schedule
from mse.data.stock import Series
from mse.observation.stock.lengths import Lengths
from mse.operating.age_structured.settings import Settings

_Sd = Annotated[float, Field(ge=0, le=5)]
_Lag = Annotated[int, Field(ge=0)]


class SeriesKeys(Parameters):
    """The data from one fleet or survey. Lognormal errors have median 1."""

    sd: _Sd = 0
    """Of the log of the catch or index."""
    bias: Schedule = Schedule(1.0)
    """Reported over true: 0.8 where a fifth of the catch goes unreported."""
    years: Years | None = None
    """The years with a catch or index. By default, all."""
    lag: _Lag = 1
    """Years until they are at hand: with 1, last year's inform this year's advice."""
    effort_sd: _Sd | None = None
    """Of a fleet's log effort. Without it, effort is not recorded."""
    effort_bias: Schedule = Schedule(1.0)
    """Reported effort over true."""
    effort_lag: _Lag | None = None
    """By default, `lag`."""
    ages: Literal["multinomial", "logistic-normal", "age-length-key"] | None = None
    """The error of the age compositions. Without it, ages are not sampled."""
    sample_size: Positive = 100
    """Multinomial fish a year; with other errors, the effective size that is stated."""
    lengths: Lengths | None = None
    """The sampling behind an age-length key."""
    age_sd: _Sd = 0
    """Of the logistic-normal error at each age."""
    age_years: Years | None = None
    """By default, `years`."""
    age_lag: _Lag | None = None
    """By default, `lag`."""
    catchability_blocks: tuple[int, ...] = ()
    """The years from which assessments are told that catchability changed."""
    selectivity_blocks: tuple[int, ...] = ()
    """Likewise for selectivity."""


class StatedTags(Parameters):
    """What assessments are told of a tagging programme. By default, the truth."""

    deaths: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The share said to die of tagging. By default, the true one."""
    loss: NonNegative | None = None
    """The stated rate of shedding, likewise."""
    reporting: Proportion | None = None
    """The stated share of tags reported by each fleet that reports any, likewise."""


class MonitoringKeys(Parameters):
    """Everything under `[observation]`."""

    series: dict[Name, SeriesKeys] = Field(default_factory=dict)
    """By fleet or survey. One that is not here has exact totals, and no effort or ages."""
    management_lag: Annotated[int, Field(ge=0, le=10)] = 0
    """Years from an assessment to the year that its advice is for, which add to every lag. ICES
    has 1, and a survey of the assessment's own year then has a lag of 0."""
    survey_interval: Annotated[int, Field(ge=1)] = 1
    """Under management, surveys run only in the year before every nth advice."""
    recruit_forecast_sd: _Sd | None = None
    """Of the log of a forecast of the advice year's recruits. Without it, there is none."""
    exact: bool = False
    """Give the expected value of every catch, index, age sample and count of tags."""
    known: tuple[Literal["selectivity", "recruitment", "movement"], ...] = (
        "selectivity",
        "recruitment",
    )
    """What data by area state as known. Of recruitment, that is its SD and steepness."""
    tags: dict[Name, StatedTags] = Field(default_factory=dict)
    """By programme, what assessments are told of it."""


@dataclass(frozen=True, kw_only=True)
class SamplingDesign:
    """Series are the fleets and then the surveys. A bias is NaN where nothing is measured."""

    fleets: tuple[Series, ...]
    surveys: tuple[Series, ...]
    bias: Floats
    """[year, series]"""
    effort_bias: Floats
    """[year, fleet]"""
    sample_size: Floats
    """NaN where ages are not sampled [year, series]."""
    age_sd: Floats
    """[series]"""
    sampled: Bools
    """Whether ages come from a sample of fish [series]."""
    lengths: Mapping[int, tuple[Lengths, Floats]]
    """By series that uses a key, its sampling and the spread of lengths [length, age]."""
    lags: tuple[tuple[str, int, int], ...]
    """The data that come late: the field of `StockData`, the series, and the years withheld."""
    recruit_forecast_sd: float | None
    keyed_by_name: bool
    """Whether each series has random streams of its own. If not, they go by its position."""
    exact: bool
    known: tuple[str, ...]
    tags: Mapping[str, StatedTags]

    @property
    def catch_lag(self) -> int:
        """The years from the latest catch of all fleets to the year that the advice is for."""
        late = (n for field, s, n in self.lags if field == "totals" and s < len(self.fleets))
        return 1 + max(late, default=0)


def build_design(keys: MonitoringKeys, model: Settings, keyed_by_name: bool) -> SamplingDesign:
    """Lay the keys out by year and series."""
    names = [*(fleet.name for fleet in model.fleets), *(survey.name for survey in model.surveys)]
    for name in keys.series.keys() - names:
        raise InputError(f"observation.series: no fleet or survey '{name}'. {suggest(name, names)}")
    programmes = [programme.name for programme in model.tags]
    for name in keys.tags.keys() - programmes:
        raise InputError(f"observation.tags: no programme '{name}'. {suggest(name, programmes)}")
    given, fleets = [keys.series.get(name, SeriesKeys()) for name in names], len(model.fleets)
    years = range(model.history_from, model.years[-1] + 1)
    ages = np.arange(model.youngest_age, model.oldest_age + 1)
    managed = np.array(years) - model.years[0]
    surveyed = (managed < 0) | ((managed + 1) % keys.survey_interval == 0)

    bias, effort_bias, sample_size = np.full((3, len(years), len(names)), np.nan)
    lags = []
    for s, (name, k) in enumerate(zip(names, given, strict=True)):
        where = f"observation.series.{name}"
        if s >= fleets and k.effort_sd is not None:
            raise InputError(f"{where}.effort_sd is for fleets, and this is a survey.")
        if k.age_sd and k.ages != "logistic-normal":
            raise InputError(f'{where}.age_sd needs ages = "logistic-normal".')
        if (k.ages == "age-length-key") != bool(k.lengths):
            raise InputError(f'{where}: lengths and ages = "age-length-key" need each other.')
        if k.lengths and len(k.lengths.mean) != len(ages):
            raise InputError(f"{where}.lengths.mean needs {len(ages)} values, one for each age.")
        for key, chosen in {"years": k.years, "age_years": k.age_years}.items():
            if chosen and set(chosen).isdisjoint(years):
                raise InputError(f"{where}.{key} misses the whole run, {years[0]}-{years[-1]}.")
        running = surveyed | (s < fleets)
        measured = running & np.isin(years, k.years or years)
        bias[measured, s] = _bias(k.bias, years, f"{where}.bias")[measured]
        if k.effort_sd is not None:
            effort_bias[measured, s] = _bias(k.effort_bias, years, f"{where}.effort_bias")[measured]
        if k.ages:
            sample_size[running & np.isin(years, k.age_years or k.years or years), s] = (
                k.sample_size
            )
        delays = {"totals": k.lag, "compositions": k.age_lag}
        for field, lag in (delays | ({"effort": k.effort_lag} if s < fleets else {})).items():
            if (withheld := (k.lag if lag is None else lag) + keys.management_lag - 1) < 0:
                raise InputError(f"{where}: a lag of 0 needs observation.management_lag = 1.")
            lags += [(field, s, withheld)] * bool(withheld)

    units = [*[model.quota.unit] * fleets, *(survey.unit for survey in model.surveys)]
    timings = [*[0.0] * fleets, *(survey.timing for survey in model.surveys)]
    spawning = {survey.name for survey in model.surveys if survey.spawning}
    reach: list[tuple[int, int] | None] = [None] * fleets
    for survey in model.surveys:
        seen = ages[survey.selectivity.by_year(years, len(ages), survey.name).any(axis=0)].tolist()
        reach.append(None if len(seen) == len(ages) else (seen[0], seen[-1]))
    series = tuple(
        Series(
            name=name,
            unit=unit,
            sd=k.sd,
            effort_sd=k.effort_sd or 0,
            timing=timing,
            ages=span,
            spawning=name in spawning,
            catchability_blocks=k.catchability_blocks,
            selectivity_blocks=k.selectivity_blocks,
        )
        for name, unit, timing, span, k in zip(names, units, timings, reach, given, strict=True)
    )
    return SamplingDesign(
        fleets=series[:fleets],
        surveys=series[fleets:],
        bias=bias,
        effort_bias=effort_bias[:, :fleets],
        sample_size=sample_size,
        age_sd=np.array([k.age_sd for k in given], dtype=np.float64),
        sampled=np.array(
            [k.ages in ("multinomial", "age-length-key") and not keys.exact for k in given]
        ),
        lengths={s: (k.lengths, k.lengths.by_age()) for s, k in enumerate(given) if k.lengths},
        lags=tuple(lags),
        recruit_forecast_sd=keys.recruit_forecast_sd,
        keyed_by_name=keyed_by_name,
        exact=keys.exact,
        known=keys.known,
        tags=keys.tags,
    )


def _bias(schedule: Schedule, years: range, key: str) -> Floats:
    values = schedule.by_year(years, None, key)
    if values.min() < 0:
        raise InputError(f"{key} has {values.min():g}; it must be at least 0.")
    return values
