"""One year of a management procedure on real data, with each step kept."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mse.core.errors import FitError
from mse.core.estimate import Advice, Estimate, Step, controls
from mse.data.stock import StockData
from mse.engine.procedure import ManagementProcedure
from mse.management.yearly import catch_of, window
from mse.scenario.scenario import Procedure


class RealManagers(ManagementProcedure):
    """The loop's managers, resumed from their previous advice. A failed fit is theirs to see."""

    def __init__(
        self, procedure: Procedure, data: StockData, previous: Advice | None, last_historical: int
    ) -> None:
        super().__init__(procedure, lambda *_: data)
        self._previous, self._last_historical_year = previous, last_historical
        if previous and previous.catch is not None:
            self._tacs = {data.years.stop - 1: previous.catch}
        self.steps: dict[str, Any] = {}
        """Those of the rule and the wrappers."""
        self.estimates: list[Estimate] = []

    def _assess(self, assess: Callable[[Any], Any], kind: type) -> Estimate:
        estimate = super()._assess(assess, kind)
        estimate._steps = self.steps
        self.estimates.append(estimate)
        return estimate

    def _apply_rule(self) -> Advice:
        return self._kept("rule", super()._apply_rule())

    def _apply_wrapper(
        self, name: str, wrapper: Callable[[Step], Any], inner: Callable[[], Advice]
    ) -> Advice:
        return self._kept(name.replace("-", "_"), super()._apply_wrapper(name, wrapper, inner))

    def _kept(self, who: str, advice: Advice) -> Advice:
        self.steps |= {f"{who}_{name}": value for name, value in controls(advice).items()}
        return advice

    def calculation(self) -> dict[str, float]:
        """What was assessed, each step of the rule and the wrappers, and any F that was advised."""
        assessed = {f"assessed_{n}": v for one in self.estimates for n, v in one.status.items()}
        advised = {"advised_f": self._log.get("advised_f", {}).get(self._year)}
        return {
            name: float(value)
            for name, value in (assessed | self.steps | advised).items()
            if isinstance(value, float | int | np.number | np.ndarray) and not np.ndim(value)
        }

    def _fall_back(self, error: FitError) -> Advice:
        raise error


def as_seen_in(year: int, data: StockData) -> StockData:
    """As the loop would show them for a year's advice: later years are missing, biology goes on
    as it last was, and `last_quota` is the last catch."""
    more, longer = year - data.years.stop, dict[str, Any]()
    for field in fields(data) if more else ():
        values = getattr(data, field.name)
        if isinstance(values, np.ndarray) and field.name != "length_edges":
            last = values[-1:].repeat(more, axis=0)
            if len(values) == len(data.years) and field.name not in ("own_weights", "yearly_sd"):
                last = np.full(last.shape, 0.0 if field.name == "sample_size" else np.nan)
            longer[field.name] = np.concatenate([values, last])
    data = replace(data, years=range(data.years.start, year), **longer)
    return replace(data, last_quota=float(window(catch_of(data), 1)[0][0]))
