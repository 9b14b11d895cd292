"""A management procedure at work: assess, advise, and remember what was decided."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from mse.core.arrays import Bools, read_only
from mse.core.errors import FitError, InputError
from mse.core.estimate import (
    Advice,
    Estimate,
    EstimateOfOne,
    Later,
    Step,
    controls,
    require_converged,
    require_sound,
    with_limit,
)
from mse.core.labelled import Axes, Labelled, shape_of
from mse.management.advice_year import forecast_stage
from mse.management.status import PerRecruit
from mse.scenario.scenario import Procedure

_BY_AGE_OR_YEAR = ("numbers", "selectivity", "indices")


def fit(assess: Callable[[Any], Any], data: Any) -> Estimate:
    """Run an assessment to an estimate that has converged, or else raise `FitError`."""
    return require_converged(_of_type(assess(data), Estimate, "an assessment"))


class ManagementProcedure:
    """The managers of one iteration. They see data, never the truth."""

    def __init__(self, procedure: Procedure, observe: Callable[..., Any]) -> None:
        self._observe, self._procedure = observe, procedure
        self._catch_lag = getattr(procedure.observation, "catch_lag", 1)
        self._first_tac = getattr(procedure.observation, "first_tac", None)
        self._tacs: dict[int, Any] = {}
        self._main = (procedure.assessment.build(), procedure.data)
        interim = procedure.interim_assessment
        self._interim = (interim.build(), procedure.interim_data) if interim else self._main
        self._observed = procedure.observation.yearly_data[0]
        self._rule, self._rule_keys = procedure.rule.build(), procedure.rule.settings
        self._decide: Callable[[], Advice] = self._apply_rule
        for wrapper in procedure.wrappers:
            self._decide = partial(
                self._apply_wrapper, wrapper.plugin.name, wrapper.build(), self._decide
            )
        self._year = 0
        self._last_historical_year: int | None = None
        self._estimate: Estimate | None = None
        self._early: Estimate | None = None
        """That of the main assessment, if a wrapper has asked for it before the rule."""
        self._previous: Advice | None = None
        self._status_quo = 0.0
        self._log: dict[str, dict[int, Any]] = {}
        self._unread: dict[int, PerRecruit] = {}
        """By year, the reference points that only the record needs."""
        self.stage = "assessment"
        """What is at work, for the report of a failure."""
        self.fits = 0
        self.failures: Counter[str] = Counter()
        """Failed fits by reason."""

    def advise(self, year: int) -> Advice:
        """This year's advice. After a failed fit the last stands, or else the latest catch."""
        self._year, self._estimate, self._early = year, None, None
        if self._last_historical_year is None:
            self._last_historical_year = year - 1
        try:
            is_set = self._first_tac and self._first_tac[0] == year
            advice = Advice(catch=self._first_tac[1]) if is_set else self._decide()  # type: ignore[index]
            if advice.f is not None:
                self._note("advised_f", advice.f)
                if "forecast" in self._current()._status:
                    advice = with_limit(advice, "catch", self._express(advice, "catch"))
            self._previous = advice
        except FitError as error:
            advice = self._fall_back(error)
        for name, value in controls(advice).items():
            self._note(f"advised_{name}", value)
        if advice.catch is not None:
            self._tacs[year] = advice.catch
        return advice

    def record(self, years: Sequence[int], advice_axes: Axes) -> dict[str, Labelled]:
        """What was estimated and advised each year: single numbers, or one for each part of the
        advice, such as a fishery."""
        record, unread = {}, [*self._unread.values()]
        for name, found in PerRecruit.together(unread).items() if unread else ():
            by_year = self._log.setdefault(f"assessed_{name}", {})
            by_year.update(zip(self._unread, found, strict=True))
        for name, by_year in self._log.items():
            shapes = {v.shape for v in by_year.values() if isinstance(v, np.ndarray)} - {()}
            if shapes <= {shape_of(advice_axes)}:
                axes: Axes = advice_axes if shapes or name.endswith("_catch") else {}
                values = np.full((len(years), *shape_of(axes)), np.nan)
                for year, value in by_year.items():
                    values[year - years[0]] = value
                record[name] = Labelled(values, {"year": years, **axes})
        return record

    def _assess(self, assess: Callable[[Any], Any], kind: type) -> Estimate:
        self.stage = "observation"
        data = self._observe(self._year, kind)
        self.stage = "assessment"
        counted = assess is self._main[0]  # an interim assessment counts only when it fails
        try:
            estimate = self._fit(assess, data, counted)
            if estimate.unusable:
                raise FitError(estimate.unusable)
            self.stage, keys = "forecast", self._procedure.forecast
            took_keys = forecast_stage(estimate, data, keys, self._tacs, self._catch_lag)
            if keys and counted and not took_keys:
                raise InputError(
                    "the assessment gives no stock at age to start from, so the forecast's keys "
                    "would have no effect. Remove them, or give numbers and numbers_year."
                )
        except FitError:
            counted = True
            self._status_quo = np.nan_to_num(getattr(data, "last_quota", 0.0))
            raise
        finally:
            self.fits += counted
        estimate.year, estimate.previous = self._year, self._previous
        vars(estimate)["last_historical_year"] = self._last_historical_year
        vars(estimate)["_observe"] = partial(self._data, self._year, data)
        self._estimate = estimate
        return estimate

    def _data(self, year: int, assessed: Any, row: int | None = None) -> Any:
        """What a rule sees. That is never the truth, though its assessment may read that."""
        if row is not None:
            return read_only(self._observe(year, self._observed, row))
        is_truth = getattr(assessed, "is_truth", False)
        return read_only(self._observe(year, self._observed) if is_truth else assessed)

    def _current(self) -> Estimate:
        """This year's estimate; the interim assessment's if the rule has not asked for one."""
        if self._estimate is None and self._interim is self._main:
            self._early = self._assess(*self._main)
        return self._estimate or self._assess(*self._interim)

    def _apply_rule(self) -> Advice:
        estimate, self._early = self._early or self._assess(*self._main), None
        self.stage, given = "rule", dict(estimate._status)
        try:
            advice = self._checked(self._call_rule(estimate))
        finally:  # some values are worked out only as the rule reads them
            for name, first in given.items():
                value = estimate._status.get(name, first) if isinstance(first, Later) else first
                self._note(f"assessed_{name}", np.nan if isinstance(value, Later) else value)
                if isinstance(value, Later) and isinstance(value.group, PerRecruit):
                    self._unread[self._year] = value.group
        for name, value in controls(advice).items():
            self._note(f"rule_{name}", value)
        return advice

    def _call_rule(self, estimate: Estimate) -> Any:
        estimate._read.clear()
        advice = self._rule(estimate)
        for name in sorted(estimate._read):
            self._note(f"rule_input_{name}", estimate._status[name])
        return advice

    def _apply_wrapper(
        self, name: str, wrapper: Callable[[Step], Any], inner: Callable[[], Advice]
    ) -> Advice:
        def within(work: Callable[[], Any]) -> Any:
            found = work()
            self.stage = stage
            return found

        self.stage = stage = f"wrapper '{name}'"
        advise, estimate = partial(within, inner), partial(within, self._current)
        return self._checked(
            wrapper(
                Step(self._year, advise, self._express, estimate, self._rule_keys, self._previous)
            )
        )

    def _express(self, advice: Advice, unit: Literal["catch", "f"]) -> Any:
        value, other = (advice.catch, advice.f) if unit == "catch" else (advice.f, advice.catch)
        if other is None:
            if value is None:
                raise InputError(f"it works on a {unit}, and the rule advises only an effort.")
            return value
        if (forecast := self._current()._status.get("forecast")) is None:
            raise InputError(
                "advice cannot pass between F and catch, as the assessment gives no numbers at age."
            )
        turned = forecast.catch_at(other) if unit == "catch" else forecast.f_for(other)
        return turned if value is None else np.where(np.isnan(value), turned, value)

    def _fit(self, assess: Callable[[Any], Any], data: Any, is_main: bool) -> Estimate:
        """An assessment that may have started from its last fit is tried again without it."""
        try:
            estimate = fit(assess, data)
        except FitError:
            target = self._procedure.assessment.plugin.target
            may_remember = isinstance(target, type) and not target.__module__.startswith("mse.")
            if not (is_main and self.fits and getattr(assess, "warm_start", may_remember)):
                raise
            self._note("retried_fits", 1)
            if getattr(assess, "restarts", False):  # it has tried a cold start itself
                raise
            estimate = fit(cold := self._procedure.assessment.build(), data)
            is_shared, self._main = self._interim is self._main, (cold, self._main[1])
            self._interim = self._main if is_shared else self._interim
        if estimate.fit.get("restarted"):
            self._note("retried_fits", 1)
        return estimate

    def _checked(self, advice: object) -> Advice:
        return require_sound(_of_type(advice, Advice, "it"))

    def _fall_back(self, error: FitError) -> Advice:
        # Numbers would make every failure a reason of its own.
        self.failures[re.sub(r"\d[\d.e+-]*", "N", str(error)) or "no reason given"] += 1
        if self._estimate and not self._previous:  # it is the rule that has failed
            self._status_quo = np.nan_to_num(getattr(self._estimate.data, "last_quota", 0.0))
        return self._previous or Advice(catch=self._status_quo)

    def _note(self, name: str, value: Any) -> None:
        if isinstance(value, (float, int, np.number, np.ndarray)):
            self._log.setdefault(name, {})[self._year] = value


class BatchProcedure(ManagementProcedure):
    """The same managers for many iterations at once, where the assessment and the wrappers are
    vectorized. A rule that is not is called for each iteration in turn.

    An iteration whose fit fails, or whose values are unsound, is struck from `rows`. It needs
    managers of its own from then on, as its wrappers will not be in step with the others'.
    """

    def __init__(
        self,
        procedure: Procedure,
        observe: Callable[..., Any],
        count: int,
        fail: Callable[[int, str, BaseException], None],
    ) -> None:
        super().__init__(procedure, observe)
        self.rows: Bools = np.ones(count, np.bool_)
        self._fail = fail
        rule = procedure.rule
        self._rules = [] if rule.plugin.vectorized else [rule.build() for _ in range(count)]

    @staticmethod
    def serves(procedure: Procedure) -> bool:
        """Whether a procedure's plug-ins allow it."""
        parts = procedure.assessment, procedure.interim_assessment, *procedure.wrappers
        return all(part.plugin.vectorized for part in parts if part)

    def advise(self, year: int) -> Advice:
        """Of every iteration, though only that of `rows` means anything."""
        with np.errstate(all="ignore"):
            advice = super().advise(year)
        self._strike_unknown()
        return advice

    def _strike_unknown(self) -> None:
        """A vectorized plug-in may have read NaN, where one iteration's would have failed."""
        for name in [*self._estimate._read] if self._estimate else ():
            if np.ndim(value := getattr(self._estimate, name)) == 1:
                self.rows &= value == value

    def _apply_rule(self) -> Advice:
        self._strike_unknown()
        return super()._apply_rule()

    def _fit(self, assess: Callable[[Any], Any], data: Any, is_main: bool) -> Estimate:
        estimate: Estimate = _of_type(assess(data), Estimate, "an assessment")
        count = len(self.rows)
        for name, value in estimate._status.items():
            if name in _BY_AGE_OR_YEAR and isinstance(value, np.ndarray) and value.ndim == 1:
                estimate._status[name] = np.tile(value, (count, 1))
            elif isinstance(value, np.ndarray) and value.ndim and len(value) != count:
                raise ValueError(f"the array '{name}' must lead with the iterations")
        self.rows &= estimate.converged
        if not self.rows.any():
            raise FitError
        return estimate

    def _call_rule(self, estimate: Estimate) -> Any:
        if not self._rules:
            return super()._call_rule(estimate)
        count = len(self._rules)
        given: dict[str, Any] = {}
        read: dict[str, list[int]] = {}
        for row in np.flatnonzero(self.rows).tolist():
            own = EstimateOfOne(estimate, row)
            try:
                for name, value in controls(_of_type(self._rules[row](own), Advice, "it")).items():
                    (given.get(name) or given.setdefault(name, [np.nan] * count))[row] = float(
                        value
                    )
            except BaseException as error:
                self.rows[row] = False
                if not isinstance(error, FitError):
                    self._fail(row, self.stage, error)
            for name in own._read:
                read.setdefault(name, []).append(row)
        for name, rows in sorted(read.items()):
            if (
                isinstance(value := estimate._status[name], float | np.ndarray)
                and np.ndim(value) < 2
            ):
                marks = np.full(count, np.nan)
                marks[rows] = 1
                self._note(f"rule_input_{name}", marks * value)
        return Advice(**given or {"catch": np.zeros(count)})

    def _checked(self, advice: object) -> Advice:
        given = controls(_of_type(advice, Advice, "it"))
        if "catch" in given and "f" in given:
            self.rows &= np.isnan(given["catch"] + given["f"])
            given["catch"] = np.fmax(given["catch"], given.pop("f"))
        for value in given.values():
            self.rows &= (value >= 0) & (value < np.inf)
        return advice  # type: ignore[return-value]

    def _fall_back(self, error: FitError) -> Advice:
        self.rows[:] = False
        return Advice(catch=0.0)


def _of_type(value: Any, kind: type, who: str) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{who} must return mse.{kind.__name__}, not {type(value).__name__}")
    return value
