"""A procedure at work: assess, advise, and remember what was decided."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from mse.core.errors import FitError, InputError
from mse.core.estimate import Advice, Estimate, Step, require_converged
from mse.core.labelled import Axes, Labelled, shape_of
from mse.scenario.scenario import Procedure


def fit(assess: Callable[[Any], Any], data: Any) -> Estimate:
    """Run an assessment to an estimate that has converged, or else raise `FitError`."""
    estimate = assess(data)
    if not isinstance(estimate, Estimate):
        raise TypeError(f"an assessment must return mse.Estimate, not {type(estimate).__name__}")
    return require_converged(estimate)


class ManagementProcedure:
    """The managers of one iteration. They see data, never the truth."""

    def __init__(self, procedure: Procedure, observe: Callable[[int, type], Any]) -> None:
        self._observe = observe
        self._main = (procedure.assessment.build(), procedure.data)
        interim = procedure.interim_assessment
        self._interim = (interim.build(), procedure.interim_data) if interim else self._main
        self._rule = procedure.rule.build()
        self._decide: Callable[[], Advice] = self._apply_rule
        for wrapper in procedure.wrappers:
            self._decide = partial(
                self._apply_wrapper, wrapper.plugin.name, wrapper.build(), self._decide
            )
        self._year = 0
        self._estimate: Estimate | None = None
        self._previous: Advice | None = None
        self._status_quo = 0.0
        self._log: dict[str, dict[int, Any]] = {}
        self.stage = "assessment"
        """What is at work, for the report of a failure."""
        self.fits = 0
        self.failures: Counter[str] = Counter()
        """Failed fits by reason."""

    def advise(self, year: int) -> Advice:
        """This year's advice. After a failed fit the last stands, or else the latest catch."""
        self._year, self._estimate = year, None
        try:
            advice = self._decide()
            if advice.f is not None:
                self._note("advised_f", advice.f)
                if "forecast" in self._current().status:
                    advice = Advice(catch=self._express(advice, "catch"))
            self._previous = advice
        except FitError as error:
            # Numbers would make every failure a reason of its own.
            self.failures[re.sub(r"\d[\d.e+-]*", "N", str(error)) or "no reason given"] += 1
            advice = self._previous or Advice(catch=self._status_quo)
        self._note("advised_catch", advice.catch)
        return advice

    def record(self, years: Sequence[int], advice_axes: Axes) -> dict[str, Labelled]:
        """What was estimated and advised each year: single numbers, or one per fishery."""
        record = {}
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
            estimate = fit(assess, data)
            if estimate.unusable:
                raise FitError(estimate.unusable)
            self._estimate = estimate
        except FitError:
            counted = True
            self._status_quo = float(np.nan_to_num(getattr(data, "last_quota", 0.0)))
            raise
        finally:
            self.fits += counted
        estimate.year, estimate.previous = self._year, self._previous
        return estimate

    def _current(self) -> Estimate:
        """This year's estimate; the interim assessment's if the rule has not asked for one."""
        return self._estimate or self._assess(*self._interim)

    def _apply_rule(self) -> Advice:
        estimate = self._assess(*self._main)
        for name, value in estimate.status.items():
            self._note(f"assessed_{name}", value)
        self.stage = "rule"
        advice = _checked(self._rule(estimate))
        if estimate.first_read:
            self._note(f"rule_input_{estimate.first_read}", estimate.status[estimate.first_read])
        self._note("rule_f", advice.f)
        self._note("rule_catch", advice.catch)
        return advice

    def _apply_wrapper(
        self, name: str, wrapper: Callable[[Step], Any], inner: Callable[[], Advice]
    ) -> Advice:
        def advise() -> Advice:
            advice = inner()
            self.stage = stage
            return advice

        self.stage = stage = f"wrapper '{name}'"
        return _checked(wrapper(Step(self._year, advise, self._express)))

    def _express(self, advice: Advice, unit: Literal["catch", "f"]) -> Any:
        if (value := getattr(advice, unit)) is not None:
            return value
        if (forecast := self._current().status.get("forecast")) is None:
            raise InputError(
                "advice cannot pass between F and catch, as the assessment gives no numbers at age."
            )
        return forecast.catch_at(advice.f) if unit == "catch" else forecast.f_for(advice.catch)

    def _note(self, name: str, value: Any) -> None:
        if isinstance(value, (float, int, np.number, np.ndarray)):
            self._log.setdefault(name, {})[self._year] = value


def _checked(advice: object) -> Advice:
    if not isinstance(advice, Advice):
        raise TypeError(f"it must return mse.Advice, not {type(advice).__name__}")
    return advice
