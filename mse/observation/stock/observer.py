"""What managers are shown of a batch of iterations. Each field is measured when first read."""

import math
from dataclasses import MISSING, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio, read_only, spread, total
from mse.core.labelled import Axes, Labelled
from mse.core.streams import BatchStreams
from mse.data.census import Census
from mse.data.stock import LifeHistory, StockData
from mse.observation.stock.by_area import AreaSample
from mse.observation.stock.design import SamplingDesign
from mse.observation.stock.life_history import told_life_history
from mse.observation.stock.sample import Sample
from mse.operating.age_structured.gear import dying
from mse.operating.age_structured.state import StockState

_BIOLOGY = (
    *("natural_mortality", "weight", "catch_weight", "spawning_weight", "maturity"),
    *("f_before_spawning", "m_before_spawning", "quota_weight"),
)
_TRUE_NAMES = {"quota_weight": "forecast_weight"}
_OF_DISCARDS = ("landed_share", "landed_weight", "discard_weight")
_SAMPLED = (
    *("totals", "effort", "compositions", "sample_size", "yearly_sd"),
    *("discards", "own_weights", "lengths", "mean_length"),
)


class StockObserver:
    """The data of a batch: as they come in under management, and resampled afterwards."""

    def __init__(self, design: SamplingDesign, state: StockState, streams: BatchStreams) -> None:
        self.design, self.state, self.streams = design, state, streams
        self.sample = Sample(design, state, streams, 0, slice(None))

    def observe(self, year: int, kind: type, row: int | None = None) -> StockData | Census:
        """What is at hand at the start of a year, in every iteration or in one."""
        y = year - self.state.settings.history_from
        if kind is Census:
            return self._census(year, y, row)
        return ObservedData.of(_Source(self, self.sample, y, row))

    def row(self, row: int) -> "ObserverOfOne":
        """The observer of one iteration."""
        return ObserverOfOne(self, row)

    def record(self) -> dict[str, Labelled]:
        """The catches and indices of the projection period, and their mean log errors."""
        state, fleets = self.state, len(self.design.fleets)
        totals = self.sample.totals(len(self.design.bias))[:, state.past :]
        by_fleet: Axes = {"year": state.settings.years, "fleet": _names(self.design.fleets)}
        by_survey: Axes = {"year": state.settings.years, "survey": _names(self.design.surveys)}
        found = {
            "catch": state.labelled(totals[..., :fleets], by_fleet),
            "index": state.labelled(totals[..., fleets:], by_survey),
        }
        logs = np.log(np.where(self.sample.error > 0, self.sample.error, np.nan))
        logs = logs[:, state.past :].swapaxes(1, 2)
        mean = ratio(total(np.nan_to_num(logs)), np.count_nonzero(logs == logs, axis=2))
        found["error"] = state.labelled(
            mean, {"series": [*by_fleet["fleet"], *by_survey["survey"]]}
        )
        if (discards := self.sample.discards(len(self.design.bias))) is not None:
            found["discards"] = state.labelled(discards[:, state.past :], by_fleet)
        return found

    @cached_property
    def life_history(self) -> dict[str, Any]:
        """What managers are told, as numbers or arrays [iteration]."""
        sd, state = self.design.life_history_sd, self.state
        if sd is None:
            return told_life_history(state.settings, state.parameters.given)
        errors = np.exp(self.streams.normal("life history", (4,), sd=sd * (not self.design.exact)))
        return told_life_history(state.settings, state.told.values, spread(errors, state.count, 4))

    def recruit_forecasts(self, years: int | slice) -> Floats:
        """[iteration, ...] (Berger 2011, eq. 4.2.4)"""
        recruits = self.state.stock.numbers[:, years, ..., 0].sum(axis=-1).sum(axis=-1)
        forecasts: Floats = recruits * self._forecast_errors[:, years]
        return forecasts

    @cached_property
    def _forecast_errors(self) -> Floats:
        years, sd = len(self.design.bias) + 1, self.design.recruit_forecast_sd
        if sd is None:
            return np.full((1, years), np.nan)
        return np.exp(self.streams.normal("recruit forecast", (years,), sd=sd))

    @cached_property
    def _shocks(self) -> Floats:
        return self.streams.normal("assessment error", (len(self.design.bias) + 1,))

    def _past(self, y: int, rows: Any, name: str) -> Floats | None:
        state = self.state
        if name == "numbers":
            numbers: Floats = state.stock.numbers[rows, : y + 1].sum(axis=-2).sum(axis=-2)
            return read_only(numbers)
        if name in ("f", "fleet_f"):
            return read_only((state.stock.f if name == "f" else state.true.fleet_f(y))[rows, :y])
        if name == "fleet_weight":
            values = state.true.fleet_weight(y)
        else:
            values = state.true.get(_TRUE_NAMES.get(name, name), 0, y)
        return None if values is None else read_only(values[rows])

    def _census(self, year: int, y: int, row: int | None) -> Census:
        state, rows = self.state, slice(None) if row is None else row
        last_f = pattern = state.stock.f[rows, y - 1]
        if not (fished := last_f[..., state.conventions.mean_f_ages].any(-1, keepdims=True)).all():
            fleets, at = state.projection.fleets, (rows, y - 1)
            gear = fleets.selectivity[at] * dying(
                fleets.retention[at], fleets.discard_mortality[at]
            )
            if state.settings.quota.shares_of == "f":
                gear = gear * (state.layout.season_shares * state.fishing.shares)[..., None, None]
            pattern = np.where(fished, last_f, gear.sum(axis=-3).mean(axis=-2).mean(axis=-2))
        biology = ((key, state.true.get(_TRUE_NAMES.get(key, key), y, y)) for key in _BIOLOGY)
        arrays = {key: values[rows, 0] for key, values in biology if values is not None}
        arrays |= {"selectivity": pattern}
        arrays |= {
            "last_f": last_f,
            "numbers": state.stock.numbers[rows, y].sum(axis=-2).sum(axis=-2),
        }
        shown: Any = read_only if row is None else np.copy
        points: Any = {n: read_only(values[rows]) for n, values in state.reference_points.items()}
        return Census(
            conventions=state.conventions,
            year=year,
            reference_points=points,
            lag=self.design.catch_lag,
            past=partial(self._past, y, rows),
            shock=read_only(self._shocks[rows, y]),  # type: ignore[arg-type]
            **{name: shown(values) for name, values in arrays.items()},
        )


@dataclass(frozen=True)
class ObserverOfOne:
    """One iteration of a batch, as `mse.core.models.Observer`."""

    batch: StockObserver
    row: int

    def observe(self, year: int, kind: type) -> StockData | Census:
        """What is at hand at the start of a year."""
        return self.batch.observe(year, kind, self.row)

    def sample(self, number: int) -> StockData:
        """The whole history, measured afresh."""
        batch, rows = self.batch, slice(self.row, self.row + 1)
        streams = BatchStreams(batch.streams.seed, batch.streams.iterations[rows])
        sample = Sample(batch.design, batch.state, streams, number, rows)
        return ObservedData.of(_Source(batch, sample, len(batch.design.bias), 0))

    def record(self) -> dict[str, Labelled]:
        """All that was measured in each year of the projection period, for a replay."""
        batch, managed = self.batch, slice(self.batch.state.past, len(self.batch.design.bias))
        found = batch.record()
        if batch.state.leading:
            number = batch.streams.iterations[self.row]
            found = {name: values.select(iteration=number) for name, values in found.items()}
        by_fleet, forecasts = found["catch"].axes, batch.recruit_forecasts(managed)[self.row]
        return {
            **({"discards": found["discards"]} if "discards" in found else {}),
            "catch": found["catch"],
            "effort": Labelled(batch.sample.effort(managed.stop)[self.row, managed], by_fleet),
            "index": found["index"],
            "recruit_forecast": Labelled(forecasts, {"year": by_fleet["year"]}),
        }


@dataclass(frozen=True)
class _Source:
    """Gives the fields of a sample's data when `stop` years have passed."""

    observer: StockObserver
    sample: Sample
    stop: int
    row: int | None
    may_write: bool = True
    """One iteration's assessment gets copies of its own. All else is for reading only."""

    def field(self, name: str, data: StockData) -> Any:
        design, state, stop = self.observer.design, self.observer.state, self.stop
        if name == "years":
            return range(state.settings.history_from, state.settings.history_from + stop)
        if name in ("fleets", "surveys"):
            return getattr(design, name)
        if name == "conventions":
            found: Any = state.conventions
        elif name == "by_area" and state.layout.by_area and self.row is not None:
            found = AreaSample.of(self.sample, self.row).data(data)
        elif name == "last_quota":
            found = self._last_quota(self._shown("totals", self.sample.against_quota(stop)))
        elif name == "life_history":
            found = LifeHistory(**{k: self._own(v) for k, v in self.observer.life_history.items()})
        elif name == "length_edges" and state.lengths:
            found = state.lengths.grid.classes
        elif name == "reported_at_age" and design.by_number.any():
            found = self._reported(data)
        elif (found := self._array(name)) is None:
            declared: Any = StockData.__dataclass_fields__[name]
            return declared.default_factory() if declared.default is MISSING else declared.default
        if self.row is None or not self.may_write:
            return read_only(found)
        return found.copy() if isinstance(found, np.ndarray) else found

    def _array(self, name: str) -> Any:
        state, sample, stop = self.observer.state, self.sample, self.stop
        if name in _SAMPLED:
            values = getattr(sample, name)(stop)
        elif name == "natural_mortality":  # it cannot be measured, so it is not the draw
            stated = state.parameters.given[name][None, : stop + 1]
            values = stated[:, :, 0]
            if stated.shape[2] > 1:
                values = state.told.mortality(stated, slice(stop + 1))[sample.rows]
        elif name in (*_BIOLOGY, *_OF_DISCARDS):
            values = state.told.get(name, 0, stop)
            values = None if values is None else values[sample.rows]
        elif name == "recruit_forecast" and sample is self.observer.sample:
            values = self.observer.recruit_forecasts(stop)
        else:
            return None
        return None if values is None else self._shown(name, values)

    def _shown(self, name: str, values: Floats) -> Any:
        """Of the batch or the one iteration, without what is not yet in."""
        if self.row is None:
            values = spread(values, self.sample.count, *values.shape[1:])
        else:
            values = values[self.row if len(values) > 1 else 0]
        if late := [(s, years) for field, s, years in self.observer.design.lags if field == name]:
            values = values.copy()
            for s, years in late:
                (values if self.row is None else values[None])[:, -years:, s : s + 1] = np.nan
        return values

    def _own(self, value: Any) -> Any:
        if np.ndim(value) and self.row is not None:
            return float(value[self.sample.rows][self.row])
        return value

    def _reported(self, data: StockData) -> Floats:
        """The other series are raised from their totals."""
        design, ages = self.observer.design, np.array(data.conventions.ages)
        numbers = self._shown("reported_at_age", self.sample.reported_at_age(self.stop)).copy()
        for s, series in enumerate(design.fleets + design.surveys):
            if series.ages:
                numbers[..., s, (ages < series.ages[0]) | (ages > series.ages[1])] = np.nan
        if design.by_number.all():
            return np.asarray(numbers)
        rows = (ObservedData.of(replace(self, row=row)) for row in range(self.sample.count))
        raised = np.array([one.raised() for one in rows]) if self.row is None else data.raised()
        return np.where(design.by_number[:, None], numbers, raised)

    def _last_quota(self, totals: Floats) -> Any:
        """From the latest year in which every quota fleet has reported."""
        fleets, found = self.observer.state.settings.fleets, np.full(totals.shape[:-2], math.nan)
        shares = {n: fleet.quota_share for n, fleet in enumerate(fleets) if fleet.quota_share}
        for y in reversed(range(self.stop)) if shares else ():
            catch = sum(totals[..., y, n] for n in shares) / sum(shares.values())
            if not np.isnan(found := np.where(np.isnan(found), catch, found)).any():
                break
        return found[()]


class ObservedData(StockData):
    """`StockData` whose fields are filled as they are read, so that nothing unread is simulated."""

    __slots__ = ("_source",)

    @classmethod
    def of(cls, source: _Source) -> "ObservedData":
        """With no field filled."""
        object.__setattr__(data := object.__new__(cls), "_source", source)
        return data

    def __getattr__(self, name: str) -> Any:
        if name not in StockData.__dataclass_fields__:
            raise AttributeError(f"'StockData' object has no attribute '{name}'")
        object.__setattr__(self, name, value := self._source.field(name, self))
        return value

    def read_only(self) -> StockData:
        """The same data afresh, whatever an assessment has done to its copies."""
        if not hasattr(self, "_source"):  # a copy, with every field filled
            fields = {name: getattr(self, name) for name in StockData.__dataclass_fields__}
            return read_only(StockData(**fields))
        return self.of(replace(self._source, may_write=False))


def _names(series: Any) -> list[str]:
    return [one.name for one in series]
