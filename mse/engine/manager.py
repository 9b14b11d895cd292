"""A procedure at work: assess, advise, and remember what was decided."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.core.errors import FitError
from mse.core.estimate import Advice, Estimate
from mse.core.labelled import Axes, Labelled, shape_of
from mse.scenario.scenario import Procedure

CLOSED = Advice(catch=0.0)


def attempt_fit(assess: Any, data: Any) -> Estimate | None:
    """Run an assessment. None means that the fit failed."""
    try:
        estimate = assess(data)
    except FitError:
        return None
    if not isinstance(estimate, Estimate):
        raise TypeError(f"an assessment must return mse.Estimate, not {type(estimate).__name__}")
    return estimate if estimate.converged else None


class Manager:
    """The managers of one iteration. They see data, never the truth."""

    def __init__(self, procedure: Procedure) -> None:
        self._assess = procedure.assessment.build()
        self._rule = procedure.rule.build()
        self._previous: Advice | None = None
        self._log: dict[str, dict[int, Any]] = {}
        self.fits = 0
        self.failed_fits = 0

    def assess(self, data: Any) -> Estimate | None:
        """This year's estimate, or None if the fit failed."""
        self.fits += 1
        estimate = attempt_fit(self._assess, data)
        self.failed_fits += estimate is None
        return estimate

    def advise(self, year: int, estimate: Estimate | None) -> Advice:
        """This year's advice. After a failed fit, last year's stands; with none, no fishing."""
        if estimate is None:
            advice = self._previous or CLOSED
        else:
            estimate.year, estimate.previous = year, self._previous
            advice = self._rule(estimate)
            if not isinstance(advice, Advice):
                raise TypeError(f"a rule must return mse.Advice, not {type(advice).__name__}")
            for name, value in estimate.status.items():
                self._note(f"assessed_{name}", year, value)
        self._note("advised_catch", year, advice.catch)
        self._note("advised_f", year, advice.f)
        self._previous = advice
        return advice

    def record(self, years: Sequence[int], advice_axes: Axes) -> dict[str, Labelled]:
        """What was estimated and advised each year: single numbers, or one per fishery."""
        record = {}
        for name, by_year in self._log.items():
            shapes = {np.shape(value) for value in by_year.values()} - {()}
            if shapes <= {shape_of(advice_axes)}:
                axes: Axes = advice_axes if shapes or name == "advised_catch" else {}
                values = np.full((len(years), *shape_of(axes)), np.nan)
                for year, value in by_year.items():
                    values[year - years[0]] = value
                record[name] = Labelled(values, {"year": years, **axes})
        return record

    def _note(self, name: str, year: int, value: Any) -> None:
        if isinstance(value, float | int | np.number | np.ndarray):
            self._log.setdefault(name, {})[year] = value
