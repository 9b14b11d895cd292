"""One iteration of one procedure: the management loop, then the metrics and the estimators."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from mse.core.errors import FitError, InputError
from mse.core.labelled import Labelled, stack
from mse.core.models import History, Observer, OperatingModelState
from mse.core.streams import Streams
from mse.engine.procedure import ManagementProcedure, fit
from mse.engine.stopping import MACHINE_TROUBLES, check_for_stop
from mse.results.chunk import Failure
from mse.scenario.catalogue import describe, is_interrupt
from mse.scenario.scenario import NO_PROCEDURE, Metric, Procedure, Scenario

_OBSERVED = ("catch", "index", "programme")


class Iteration:
    """Runs once. It keeps a `record` of what it finished, and `incidents` for the rest."""

    def __init__(self, scenario: Scenario, procedure: Procedure | None, number: int) -> None:
        self._scenario = scenario
        self._procedure = procedure
        self._number = number
        self._streams = Streams(scenario.keys.seed, number)
        self._stage = "set-up"
        self._year: int | None = None
        self.record: dict[str, Labelled] = {"failed": _count(1)}
        self.incidents: list[Failure] = []

    def run(self) -> "Iteration":
        """Do the work. A plug-in that fails spoils this iteration and no other."""
        scenario = self._scenario
        with self._guard():
            world, observer = self._start()
            history = self._manage(world, observer)
            keep_ages = scenario.keys.detail == "age"
            self.record |= {n: v for n, v in history.items() if keep_ages or "age" not in v.axes}
            self.record |= self._observed(observer)
            self.record["failed"] = _count(0)
            self._measure(history)
            if scenario.estimators:
                self._score_estimators(world, observer)
        return self

    def replay(self) -> dict[str, Mapping[str, Labelled]]:
        """The true, observed and managed values of the loop alone."""
        with self._guard():
            world, observer = self._start()
            history, true = self._manage(world, observer), world.record()
            managed = {name: values for name, values in history.items() if name not in true}
            return {"true": true, "observed": observer.record(), "managed": managed}
        raise InputError(f"{self._scenario.source.name}: {self.incidents[0]}.")

    def lived(self) -> tuple[OperatingModelState, Observer]:
        """The world and its observer at the end of the loop."""
        with self._guard():
            world, observer = self._start()
            self._manage(world, observer)
            return world, observer
        raise InputError(f"{self._scenario.source.name}: {self.incidents[0]}.")

    def _start(self) -> tuple[OperatingModelState, Observer]:
        streams = self._streams
        model: Any = self._scenario.model
        if self._procedure is None:
            world = model.start_unmanaged(streams)
            return world, self._scenario.observation.start(world, streams)
        world = model.start(streams)
        return world, self._procedure.observation.start(world, streams)

    def _manage(self, world: OperatingModelState, observer: Observer) -> History:
        if self._procedure is None:
            return History(_storable(world.record()))
        model, manager = (
            self._scenario.model,
            ManagementProcedure(self._procedure, observer.observe),
        )
        try:
            for year in model.years:
                self._year = year
                try:
                    advice = manager.advise(year)
                finally:
                    self._stage = manager.stage
                self._stage = "operating model"
                world.step(year, advice)
        finally:
            self.record |= {
                "fits": _count(manager.fits),
                "failed_fits": _count(manager.failures.total()),
            }
            if manager.failures:
                reasons, counts = zip(*manager.failures.items(), strict=True)
                self.record["failed_fits_by_reason"] = Labelled(
                    np.array(counts), {"reason": reasons}, "count"
                )
        self._year = None
        managed = manager.record(model.years, {**self._streams.axes, **model.advice_axes})
        return History(_storable({**world.record(), **managed}))

    def _observed(self, observer: Observer) -> dict[str, Labelled]:
        """What monitoring found, against which real data can later be set, and what it cost."""
        self._stage = "observation"
        seen = observer.record() if self._procedure and hasattr(observer, "record") else {}
        kept = {f"observed_{name}": seen[name] for name in _OBSERVED if name in seen}
        return {name: values for name, values in _storable(kept).items() if values.values.size}

    def _measure(self, history: History) -> None:
        metrics = self._scenario.metrics
        spans = {years: history.during(years) for years in {metric.years for metric in metrics}}
        values = np.full((*self._streams.shape, len(metrics)), np.nan)
        for m, metric in enumerate(metrics):
            self._stage = f"metric '{metric.name}'"
            with self._guard():
                values[..., m] = self._value(metric, spans[metric.years])
        if metrics:
            axes = {**self._streams.axes, "metric": [m.name for m in metrics]}
            self.record["metric_value"] = Labelled(values, axes)

    def _value(self, metric: Metric, history: History) -> Any:
        if not metric.metric.plugin.in_blocks:  # a user's metric may sort or scale in place
            history = History({n: replace(v, values=v.values.copy()) for n, v in history.items()})
        value = metric.metric.build()(history)
        number = None if np.ndim(value) else np.asarray(value).item()
        if not isinstance(number, Real) or math.isinf(number):
            raise TypeError(f"a metric must return one finite number or NaN, not {value!r}")
        return value

    def _score_estimators(self, world: OperatingModelState, observer: Observer) -> None:
        samples = {}
        for sample in range(1, self._scenario.keys.samples + 1):
            self._stage = "sampling"
            samples[sample] = self._estimate(observer.sample(sample))
        self.record |= stack("sample", samples)
        self.record |= {f"true_{name}": v for name, v in self._scored(world.truth()).items()}

    def _estimate(self, data: object) -> dict[str, Labelled]:
        """Every estimator's series from one sample, each on an axis of those that give it."""
        estimators = self._scenario.estimators
        by_series: dict[str, dict[str, dict[str, Labelled]]] = {}
        failed = np.ones(len(estimators))
        for e, estimator in enumerate(estimators):
            self._stage = f"estimator '{estimator.name}'"
            with self._guard(), suppress(FitError):
                estimate = fit(estimator.assessment.build(), data)
                for name, series in self._scored(estimate.series).items():
                    by_series.setdefault(name, {})[estimator.name] = {f"estimated_{name}": series}
                failed[e] = 0
        found = {"estimator_failed": Labelled(failed, {"estimator": [e.name for e in estimators]})}
        for name, records in by_series.items():
            found |= stack(f"{name}_estimator", records)
        return found

    def _scored(self, series: Mapping[str, Labelled]) -> dict[str, Labelled]:
        """The series cut to the scored years, on an axis of their own."""
        wanted, cut = self._scenario.keys.scored_years, {}
        for name, values in _storable(series).items():
            if wanted and "year" in values.axes:
                values = values.select(year=[y for y in values.axes["year"] if y in wanted])
            if values.values.size:
                cut[name] = values.renamed({"year": "scored_year"})
        return cut

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if is_interrupt(error):
                raise
            # Neither is the iteration's fault, so neither may be stored as its result.
            check_for_stop()
            if isinstance(error, MemoryError) or getattr(error, "errno", 0) in MACHINE_TROUBLES:
                raise
            name = self._procedure.name if self._procedure else NO_PROCEDURE
            incident = Failure(name, self._number, self._year, self._stage, describe(error))
            # The scenario is then at fault, so every iteration would fail.
            if isinstance(error, InputError):
                if error.__cause__:
                    raise
                raise InputError(f"{self._scenario.source.name}: {incident}") from error
            self.incidents.append(incident)


def _count(number: int) -> Labelled:
    return Labelled(np.array(float(number)), {}, "count")


def _storable(series: Mapping[str, Labelled]) -> Mapping[str, Labelled]:
    for name, values in series.items():
        if not all(word.isidentifier() for word in (name, *values.axes)):
            raise ValueError(f"'{name}' and its axes need names of letters, digits and underscores")
    return series
