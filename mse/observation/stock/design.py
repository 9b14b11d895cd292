"""What is measured, when and how well: the keys under `[observation]`, and their arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.core.arrays import Bools, Floats, spread
from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.core.parameters import Name, NonNegative, Parameters, Positive, Proportion, Years
from mse.core.schedule import Schedule
from mse.data.stock import Series, Unit
from mse.observation.stock.lengths import Lengths
from mse.observation.stock.past import Real, read_past
from mse.operating.age_structured.model import AgeStructured

USUAL_SAMPLE = 100
_Sd = Annotated[float, Field(ge=0, le=5)]
_Lag = Annotated[int, Field(ge=0)]
_Correlation = Annotated[float, Field(gt=-1, le=1)]


class SeriesKeys(Parameters):
    """The data from one fleet or survey. Lognormal errors have median 1."""

    sd: _Sd = 0
    """Of the log of the catch or index."""
    stated_sd: _Sd | None = None
    """What assessments are told of that. By default, the truth."""
    unit: Unit | None = None
    """Of a fleet's reported catch. By default, that of the quota."""
    discard_sd: _Sd = 0
    """Of a further error in the dead discards, which a fleet's catch includes."""
    discard_bias: NonNegative = 1
    """Likewise a further bias: 0 where only the landings are recorded."""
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
    ages: Literal["multinomial", "logistic-normal", "age-length-key", "lognormal"] | None = None
    """The error of the age compositions. Without it, ages are not sampled. Lognormal errors are
    in the numbers at age, and pass into their total."""
    sample_size: Positive = USUAL_SAMPLE
    """Multinomial fish a year; with other errors, the effective size that is stated."""
    lengths: Lengths | None = None
    """The sampling behind an age-length key."""
    age_sd: _Sd | tuple[_Sd, ...] = 0
    """Of the logistic-normal or lognormal error: one number, or one for each age."""
    age_correlation: _Correlation | tuple[_Correlation, ...] = 0
    """Of that error with the error of the age before, likewise."""
    age_years: Years | None = None
    """By default, `years`."""
    age_lag: _Lag | None = None
    """By default, `lag`."""
    length_sample: Annotated[int, Field(ge=1, le=10**8)] | None = None
    """Fish measured a year, of a fleet's landings or a survey's catch."""
    length_years: Years | None = None
    """By default, `years`."""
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
    past: InputFile | None = None
    """A table of real observations, which managers see in place of the simulated past."""
    life_history_sd: _Sd | None = None
    """Of lognormal errors in the linf, k, lengths at maturity and M that managers are told of each
    iteration. Without it, they are told the stated values."""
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
    sd: Floats
    """Of the total [series]."""
    age_sd: Floats
    """[series, age], as is the next."""
    age_correlation: Floats
    by_number: Bools
    """Whether those errors are in the numbers at age [series]."""
    discard_error: Floats
    """The bias and the SD [2, fleet]."""
    length_sample: Floats
    """0 where lengths are not sampled [year, series]."""
    past: Mapping[str, Real]
    life_history_sd: float | None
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


def build_design(keys: MonitoringKeys, model: AgeStructured, keyed_by_name: bool) -> SamplingDesign:
    """Lay the keys out by year and series."""
    names = [*(fleet.name for fleet in model.fleets), *(survey.name for survey in model.surveys)]
    for name in keys.series.keys() - names:
        raise InputError(f"observation.series: no fleet or survey '{name}'. {suggest(name, names)}")
    programmes = [programme.name for programme in model.tags]
    for name in keys.tags.keys() - programmes:
        raise InputError(f"observation.tags: no programme '{name}'. {suggest(name, programmes)}")
    given, fleets = [keys.series.get(name, SeriesKeys()) for name in names], len(model.fleets)
    years, ages = range(model.history_from, model.years[-1] + 1), len(model.ages)
    managed = np.array(years) - model.years[0]
    surveyed = (managed < 0) | ((managed + 1) % keys.survey_interval == 0)

    bias, effort_bias, sample_size = np.full((3, len(years), len(names)), np.nan)
    length_sample, lags = np.zeros(bias.shape), []
    for s, (name, k) in enumerate(zip(names, given, strict=True)):
        _check(where := f"observation.series.{name}", k, model, s)
        running = surveyed | (s < fleets)
        measured = running & np.isin(years, k.years or years)
        bias[measured, s] = _bias(k.bias, years, f"{where}.bias")[measured]
        if k.effort_sd is not None:
            effort_bias[measured, s] = _bias(k.effort_bias, years, f"{where}.effort_bias")[measured]
        if k.ages:
            aged = running & np.isin(years, k.age_years or k.years or years)
            sample_size[aged, s] = k.sample_size
        if k.length_sample:
            sized = running & np.isin(years, k.length_years or k.years or years)
            length_sample[sized, s] = k.length_sample
        for field, lag in _lags(k, s < fleets).items():
            if (withheld := lag + keys.management_lag - 1) < 0:
                raise InputError(f"{where}: a lag of 0 needs observation.management_lag = 1.")
            lags += [(field, s, withheld)] * bool(withheld)

    series = tuple(_series(k, model, s) for s, k in enumerate(given))
    return SamplingDesign(
        fleets=series[:fleets],
        surveys=series[fleets:],
        bias=bias,
        effort_bias=effort_bias[:, :fleets],
        sample_size=sample_size,
        sd=np.array([k.sd for k in given], dtype=np.float64),
        age_sd=np.array([spread(k.age_sd, ages) for k in given]),
        age_correlation=np.array([spread(k.age_correlation, ages) for k in given]),
        by_number=np.array([k.ages == "lognormal" for k in given]),
        discard_error=np.array([(k.discard_bias, k.discard_sd) for k in given[:fleets]], float).T,
        length_sample=length_sample,
        past=read_past(keys.past, model, series) if keys.past else {},
        life_history_sd=keys.life_history_sd,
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


def _check(where: str, k: SeriesKeys, model: AgeStructured, s: int) -> None:
    years, ages = range(model.history_from, model.years[-1] + 1), len(model.ages)
    survey = model.surveys[s - len(model.fleets)] if s >= len(model.fleets) else None
    for key in ("effort_sd", "unit") if survey else ():
        if getattr(k, key) is not None:
            raise InputError(f"{where}.{key} is for fleets, and this is a survey.")
    if (k.discard_sd or k.discard_bias != 1) and (survey or not model.fleets[s].discards):
        raise InputError(f"{where}: discard_sd and discard_bias are for a fleet with a retention.")
    for key in ("age_sd", "age_correlation"):
        if np.any(value := getattr(k, key)) and k.ages not in ("logistic-normal", "lognormal"):
            raise InputError(f'{where}.{key} needs ages = "logistic-normal" or "lognormal".')
        if isinstance(value, tuple) and len(value) != ages:
            raise InputError(f"{where}.{key} needs one number, or {ages} for the ages.")
    if survey and survey.hyperstability and k.ages == "lognormal":
        raise InputError(f"{where}: for lognormal ages, give a power in place of hyperstability.")
    if (k.ages == "age-length-key") != bool(k.lengths):
        raise InputError(f'{where}: lengths and ages = "age-length-key" need each other.')
    if k.lengths and len(k.lengths.mean) != ages:
        raise InputError(f"{where}.lengths.mean needs {ages} values, one for each age.")
    if (k.length_sample and not model.growth) or (k.length_years and not k.length_sample):
        raise InputError(f"{where}: lengths need a length_sample, and [operating.growth].")
    for key in ("years", "age_years", "length_years"):
        if (chosen := getattr(k, key)) and set(chosen).isdisjoint(years):
            raise InputError(f"{where}.{key} misses the whole run, {years[0]}-{years[-1]}.")


def _lags(k: SeriesKeys, is_fleet: bool) -> dict[str, int]:
    """By field of `StockData`."""
    of_ages, of_effort = (k.lag if lag is None else lag for lag in (k.age_lag, k.effort_lag))
    lags = dict.fromkeys(("totals", "lengths", "mean_length"), k.lag)
    lags |= {"compositions": of_ages, "reported_at_age": max(k.lag, of_ages)}
    return lags | ({"effort": of_effort, "discards": k.lag} if is_fleet else {})


def _series(k: SeriesKeys, model: AgeStructured, s: int) -> Series:
    """What managers are told of a fleet or survey."""
    seen = np.ones(len(model.ages), np.bool_)
    if s < len(model.fleets):
        own: dict[str, Any] = {"name": model.fleets[s].name, "unit": k.unit or model.quota.unit}
    else:
        survey = model.surveys[s - len(model.fleets)]
        seen = model.parameters.given[f"surveys.{survey.name}.selectivity"].any(axis=(0, 1))
        first, last = np.compress(seen, model.ages)[[0, -1]].tolist()
        own = survey.model_dump(include={"name", "unit", "timing"})
        own |= {"ages": None if seen.all() else (first, last), "spawning": bool(survey.spawning)}
        own |= {"duration": survey.duration or 0}
    sd = k.sd
    if k.ages == "lognormal":  # as if the ages added equally to the total
        sd = math.hypot(sd, np.linalg.norm(spread(k.age_sd, seen.size)[seen]) / seen.sum())
    return Series(
        **own,
        sd=sd if k.stated_sd is None else k.stated_sd,
        effort_sd=k.effort_sd or 0,
        catchability_blocks=k.catchability_blocks,
        selectivity_blocks=k.selectivity_blocks,
    )


def _bias(schedule: Schedule, years: range, key: str) -> Floats:
    values = schedule.by_year(years, None, key)
    if values.min() < 0:
        raise InputError(f"{key} has {values.min():g}; it must be at least 0.")
    return values
