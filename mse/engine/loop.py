"""The management loop for a batch of iterations of one procedure, then metrics and estimators."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import numpy as np

from mse.core.arrays import Floats, read_only
from mse.core.errors import FitError, InputError
from mse.core.estimate import Advice, controls
from mse.core.labelled import Axes, Labelled, joined, shape_of, stack
from mse.core.models import History
from mse.core.streams import BatchStreams, Streams
from mse.engine.procedure import BatchProcedure, ManagementProcedure, fit
from mse.engine.stopping import MACHINE_TROUBLES, check_for_stop
from mse.results.chunk import Failure
from mse.scenario.catalogue import describe, is_interrupt
from mse.scenario.metrics import Metric
from mse.scenario.scenario import NO_PROCEDURE, Procedure, Scenario

_OBSERVED = ("catch", "discards", "index", "error", "programme")
Record = dict[str, Labelled]


class Batch:
    """Runs once, and keeps a `record` of its variables by iteration, and its `failures`.

    Each iteration is a row. A failure masks its own row, and the others go on. Models that have
    no `largest_batch` are given one iteration, and know nothing of rows.
    """

    def __init__(
        self, scenario: Scenario, procedure: Procedure | None, iterations: Sequence[int]
    ) -> None:
        self._scenario, self._procedure, self._iterations = scenario, procedure, tuple(iterations)
        self._observation = procedure.observation if procedure else scenario.observation
        self._by_row = hasattr(self._observation, "largest_batch")
        self._live = np.ones(len(iterations), np.bool_)
        self._together: BatchProcedure | None = None
        self._alone: dict[int, ManagementProcedure] = {}
        self._fits = np.zeros(len(iterations))
        self._year: int | None = None
        self._lacks: dict[int, set[str]] = {}
        """By row, what only other iterations' managers recorded."""
        self.record: Record = {}
        self.failures: list[Failure] = []

    def run(self) -> "Batch":
        """Do the work."""
        history = self._loop()
        if self._live.any():
            keep_ages = self._scenario.keys.detail == "age"
            record = {n: v for n, v in history.items() if keep_ages or "age" not in v.axes}
            with self._guard("observation"):
                record |= self._observed()
            record |= self._measure(history)
            self.record = {name: self._masked(values) for name, values in record.items()}
        if self._scenario.estimators:
            self.record |= joined([stack("iteration", self._scores())], self._iterations)
        self.record = self._counts() | self.record
        # Managers refer to themselves, so until a full collection they would keep the stock alive.
        for managers in filter(None, [self._together, *self._alone.values()]):
            vars(managers).clear()
        return self

    def replay(self) -> tuple[dict[str, Mapping[str, Labelled]], Any, Any]:
        """One iteration's true, observed and managed values, with its last state and observer."""
        history, true = one_iteration(self._loop()), {}
        with self._guard("observation"):
            true = dict(self._state.record()) if self._live.all() else {}
            observed = self._observer_of(0).record() if true else {}
        if self.failures:
            raise InputError(f"{self._scenario.source.name}: {self.failures[0]}.")
        managed = {name: values for name, values in history.items() if name not in true}
        parts = {"true": {name: history[name] for name in true}, "observed": observed}
        return parts | {"managed": managed}, self._state, self._observer_of(0)

    def _loop(self) -> Record:
        """Each year, managers advise on what they observe, and the operating model follows."""
        model: Any = self._scenario.model
        with self._guard("set-up"):
            self._start(model)
        for year in model.years if self._procedure else ():
            self._year = year
            advice = self._advise(year) if self._live.any() else None
            if not self._live.any():
                break
            with self._guard("operating model"):
                self._state.step(year, advice)
        self._year = None
        if self._live.any():
            with self._guard("operating model"):
                return self._leading({**self._state.record(), **self._managed()})
        return {}

    def _start(self, model: Any) -> None:
        seed, procedure = self._scenario.keys.seed, self._procedure
        streams: Any = Streams(seed, self._iterations[0])
        if self._by_row:
            streams = BatchStreams(seed, self._iterations)
        self._state = model.start(streams) if procedure else model.start_unmanaged(streams)
        self._observer: Any = self._observation.start(self._state, streams)
        if procedure and self._by_row and BatchProcedure.serves(procedure):
            count = len(self._iterations)
            self._together = BatchProcedure(procedure, self._observer.observe, count, self._fail)

    def _advise(self, year: int) -> Advice | None:
        together, advice, trouble = self._together, None, None
        was_whole = together is not None and together.rows.all()
        if together and together.rows.any():
            try:
                advice = together.advise(year)
            except BaseException as error:
                self._pass_on(self._rows()[0], together.stage, error)
                together.rows[:], trouble = False, error
        apart = self._live & ~together.rows if together else self._live
        own = {row: self._advise_alone(row, year) for row in np.flatnonzero(apart).tolist()}
        if together and trouble and was_whole and self._live.all():
            self._refuse_batch(together.stage, trouble)
        if not self._by_row:
            return own[0]
        if together and together.rows.all():
            return advice
        # A row that has failed is closed to fishing, and its values are masked in the end.
        columns = {"catch": np.where(self._live, np.nan, 0.0)}
        parts: list[tuple[Any, Advice | None]] = [*own.items()]
        for rows, one in [(together.rows, advice), *parts] if together else parts:
            for name, value in controls(one).items() if one else ():
                column = columns.setdefault(name, np.full(self._live.size, np.nan))
                with self._guard("operating model", np.arange(column.size)[rows].ravel()):
                    column[rows] = value[rows] if one is advice and np.ndim(value) else value
        return Advice(**columns)

    def _advise_alone(self, row: int, year: int) -> Advice | None:
        """Managers who leave the batch first go through its earlier years, on the same data."""
        assert self._procedure
        try:
            if row not in self._alone:
                observe = self._observer_of(row).observe
                self._alone[row] = ManagementProcedure(self._procedure, observe)
                for earlier in (y for y in self._scenario.model.years if y < year):
                    self._alone[row].advise(earlier)
            return self._alone[row].advise(year)
        except BaseException as error:
            self._fail(row, self._alone[row].stage if row in self._alone else "set-up", error)
        return None

    def _observer_of(self, row: int) -> Any:
        return self._observer.row(row) if self._by_row else self._observer

    def _rows(self) -> list[int]:
        return list(np.flatnonzero(self._live).tolist())

    def _managed(self) -> Record:
        model, numbers, records = self._scenario.model, self._iterations, []
        if self._together and (rows := self._together.rows).any():
            found = self._leading(self._together.record(model.years, {"iteration": numbers}))
            axes = {"iteration": np.compress(rows, numbers).tolist(), "year": model.years}
            kept = {name: Labelled(values.values[rows], axes) for name, values in found.items()}
            records.append({n: v for n, v in kept.items() if not np.isnan(v.values).all()})
        alone = {
            numbers[row]: managers.record(model.years, model.advice_axes)
            for row, managers in self._alone.items()
            if self._live[row]
        }
        managed = joined([*records, stack("iteration", alone)], numbers)
        for name, one in managed.items():
            for row in np.flatnonzero(np.isnan(one.values).reshape(len(numbers), -1).all(axis=1)):
                if name not in alone.get(numbers[row], ()):
                    self._lacks.setdefault(int(row), set()).add(name)
        return managed

    def _observed(self) -> Record:
        """What monitoring found, against which real data can later be set, and what it cost."""
        seen = (
            self._observer.record() if self._procedure and hasattr(self._observer, "record") else {}
        )
        kept = {f"observed_{name}": seen[name] for name in _OBSERVED if name in seen}
        return {name: values for name, values in self._leading(kept).items() if values.values.size}

    def _counts(self) -> Record:
        by_row = {"iteration": self._iterations}
        counts = {"failed": Labelled(np.where(self._live, 0.0, 1.0), by_row, "count")}
        if not (self._together or self._alone):
            return counts
        fits, failed, reasons = self._fits, np.zeros(self._live.size), {}
        fits[self._live] = self._together.fits if self._together else 0
        for row, managers in self._alone.items():
            fits[row], failed[row] = managers.fits, managers.failures.total()
            if why := managers.failures:
                values = Labelled(np.array([*why.values()]), {"reason": tuple(why)}, "count")
                reasons[self._iterations[row]] = {"failed_fits_by_reason": values}
        counts["fits"] = Labelled(fits, by_row, "count")
        counts["failed_fits"] = Labelled(failed, by_row, "count")
        return counts | joined([stack("iteration", reasons)], self._iterations)

    def _measure(self, history: Record) -> Record:
        """A metric across iterations has no value in any one, and is pooled from its years."""
        metrics, found = self._scenario.metrics, {}
        whole = History({name: read_only(values) for name, values in history.items()})
        spans = {years: whole.during(years) for years in {m.years for m in metrics if not m.across}}
        missing = np.full(self._live.size, np.nan)
        if values := [missing if m.across else self._values(m, spans[m.years]) for m in metrics]:
            axes: Axes = {"iteration": self._iterations, "metric": [m.name for m in metrics]}
            found["metric_value"] = Labelled(np.column_stack(values), axes)
        if yearly := {m.name: self._values(m, whole) for m in metrics if m.across and not m.span}:
            years = tuple(self._scenario.model.years)
            axes = {"iteration": self._iterations, "yearly_metric": [*yearly], "year": years}
            found["metric_by_year"] = Labelled(np.stack([*yearly.values()], axis=1), axes)
        return found

    def _values(self, metric: Metric, history: History) -> Floats:
        shape = (len(self._scenario.model.years),) if metric.across else ()
        stage, values = f"metric '{metric.name}'", np.full((self._live.size, *shape), np.nan)
        rows, before, trouble = self._live, len(self.failures), None
        if metric.metric.plugin.vectorized:
            try:
                with np.errstate(all="ignore"):
                    found = metric.metric.build()(history)
                    values[:] = _by_year(found, values.shape) if shape else found
                rows = self._live & np.isinf(values).reshape(self._live.size, -1).any(axis=1)
            except BaseException as error:
                self._pass_on(self._rows()[0], stage, error)
                trouble = error
        for row in np.flatnonzero(rows).tolist():
            values[row] = np.nan
            with self._guard(stage, [row], lose=False):
                own = {n: v for n, v in history.items() if n not in self._lacks.get(row, ())}
                value = metric.metric.build()(History(one_iteration(own, row)))
                values[row] = _finite(_by_year(value, shape)) if shape else _number(value)
        if trouble and self._live.all() and len(self.failures) == before:
            self._refuse_batch(stage, trouble)
        return values

    def _scores(self) -> dict[int, Record]:
        """For each iteration, the estimates from each sample of its data, and what they aim at."""
        scores = {}
        for row in self._rows():
            with self._guard("sampling", [row], lose=False):
                observer, numbers = self._observer_of(row), range(self._scenario.keys.samples)
                samples = {n + 1: self._estimate(row, observer.sample(n + 1)) for n in numbers}
                truth = self._state.truth(row) if self._by_row else self._state.truth()
                true = {f"true_{name}": values for name, values in self._scored(truth).items()}
                scores[self._iterations[row]] = stack("sample", samples) | true
        return scores

    def _estimate(self, row: int, data: object) -> Record:
        """Every estimator's series from one sample, each on an axis of those that give it."""
        estimators = self._scenario.estimators
        by_series: dict[str, dict[str, Record]] = {}
        failed = np.ones(len(estimators))
        for e, estimator in enumerate(estimators):
            with (
                self._guard(f"estimator '{estimator.name}'", [row], lose=False),
                suppress(FitError),
            ):
                estimate = fit(estimator.assessment.build(), data)
                for name, series in self._scored(estimate.series).items():
                    by_series.setdefault(name, {})[estimator.name] = {f"estimated_{name}": series}
                failed[e] = 0
        found = {"estimator_failed": Labelled(failed, {"estimator": [e.name for e in estimators]})}
        for name, records in by_series.items():
            found |= stack(f"{name}_estimator", records)
        return found

    def _scored(self, series: Mapping[str, Labelled]) -> Record:
        """The series cut to the scored years, on an axis of their own."""
        wanted, cut = self._scenario.keys.scored_years, {}
        for name, values in _storable(series).items():
            if wanted and "year" in values.axes:
                values = values.select(year=[y for y in values.axes["year"] if y in wanted])
            if values.values.size:
                cut[name] = values.renamed({"year": "scored_year"})
        return cut

    def _leading(self, series: Mapping[str, Labelled]) -> Record:
        """With the iterations first, even if they share the values."""
        found = {}
        for name, one in _storable(series).items():
            axes = {"iteration": self._iterations, **one.axes}
            values = one.ordered("iteration").values if "iteration" in one.axes else one.values
            found[name] = Labelled(np.broadcast_to(values, shape_of(axes)), axes, one.units)
        return found

    def _masked(self, values: Labelled) -> Labelled:
        if self._live.all():
            return values
        return Labelled(np.where(self._live, values.values.T, np.nan).T, values.axes, values.units)

    @contextmanager
    def _guard(
        self, stage: str, rows: Iterable[int] | None = None, lose: bool = True
    ) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            for row in self._rows() if rows is None else rows:
                self._fail(row, stage, error, lose)

    def _fail(self, row: int, stage: str, error: BaseException, lose: bool = True) -> None:
        self.failures.append(self._pass_on(row, stage, error))
        if lose:
            self._live[row], self._fits[row] = False, self._together.fits if self._together else 0

    def _pass_on(self, row: int, stage: str, error: BaseException) -> Failure:
        """Raise what is no failure of one iteration, and else describe it."""
        if is_interrupt(error):
            raise error
        check_for_stop()
        if isinstance(error, MemoryError) or getattr(error, "errno", 0) in MACHINE_TROUBLES:
            raise error
        name = self._procedure.name if self._procedure else NO_PROCEDURE
        failure = Failure(name, self._iterations[row], self._year, stage, describe(error))
        if isinstance(error, InputError):  # the scenario is at fault, so every iteration would fail
            if error.__cause__:
                raise error
            raise InputError(f"{self._scenario.source.name}: {failure}") from error
        return failure

    def _refuse_batch(self, stage: str, error: BaseException) -> None:
        why = (
            f"it is vectorized, but fails on a batch and on no single iteration: {describe(error)}"
        )
        self._pass_on(0, stage, InputError(why))


def one_iteration(record: Mapping[str, Labelled], row: int = 0) -> Record:
    """A copy of one iteration's variables, which a user's metric may sort or scale in place."""
    return {
        name: Labelled(one.values[row].copy(), dict([*one.axes.items()][1:]), one.units)
        for name, one in record.items()
    }


def _number(value: Any) -> Real:
    number = None if np.ndim(value) else np.asarray(value).item()
    if not isinstance(number, Real) or math.isinf(number):
        raise TypeError(f"a metric must return one finite number or NaN, not {value!r}")
    return number


def _by_year(value: Any, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(value.values if isinstance(value, Labelled) else value, np.float64)
    if values.shape != shape:
        raise TypeError(
            f"a metric across iterations must return a number for each of the {shape[-1]} years, "
            f"in the shape {shape}, not {values.shape}"
        )
    return values


def _finite(values: Floats) -> Floats:
    if np.isinf(values).any():
        raise TypeError("a metric must return finite numbers or NaN, not inf")
    return values


def _storable(series: Mapping[str, Labelled]) -> Mapping[str, Labelled]:
    for name, values in series.items():
        if not all(word.isidentifier() for word in (name, *values.axes)):
            raise ValueError(f"'{name}' and its axes need names of letters, digits and underscores")
    return series
