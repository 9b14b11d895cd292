"""The catch, an index or the mean length by year, as the procedures for little data read them.

All of it works on a batch and on one iteration. What the data cannot give is NaN in a batch, which
sets that iteration apart, and a `FitError` that says why in one iteration.
"""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, total
from mse.core.errors import FitError, InputError, suggest
from mse.core.estimate import Estimate
from mse.core.parameters import Name, Positive, format_years
from mse.data.stock import StockData

Source = Annotated[
    Name | None,
    Field(description="The survey or fleet to read. By default, the first with such data."),
]
Count = Annotated[int, Field(ge=1, le=1000)]
Linf = Annotated[Positive | None, Field(description="By default, the life history's.")]
Told = Linf
"""Any constant of the life history, as a key."""
READS_HISTORY = "reads_history"
"""Among the steps of real advice, it marks a rule that depends on the last historical year."""


def sound(value: Any, ok: Any, why: Callable[[], str]) -> Any:
    """The value, wherever it is `ok`."""
    if np.ndim(ok):
        return value if ok.all() else np.where(ok, value, np.nan)
    if not ok:
        raise FitError(why())
    return value


def told(data: StockData, name: str, given: float | None, default: float | None = None) -> Any:
    """A constant of the life history, unless a key gives it."""
    if given is not None:
        return given
    value = getattr(data.life_history, name, np.nan)
    if np.isnan(value).all():
        if default is None:
            raise InputError(
                f"{name} is not known. Give it, as --{name.replace('_', '-')} or a key."
            )
        return default
    return value


def untold(keys: Any, *names: str, prefix: str = "data.") -> list[str]:
    """What a plug-in needs of the life history, as none of its own keys gives it."""
    return [prefix + name for name in names if getattr(keys, name) is None]


def column_of(data: StockData, values: Floats | None, what: str, name: str | None) -> int:
    """The series to read of `values` [..., year, series]. Fleets have no index."""
    names = [series.name for series in data.fleets + data.surveys]
    places = range(len(data.fleets) * (what == "index"), len(names) * (values is not None))
    held = (s for s in places if values is not None and not np.isnan(values[..., s]).all())
    if name is None:
        if (first := places[0] if len(places) == 1 else next(held, None)) is None:
            raise FitError(f"the data have no {what}")
        return first
    if name not in (known := [names[s] for s in places]):
        raise InputError(f"series: there is no {what} of '{name}'. {suggest(name, known)}")
    return names.index(name)


def catch_of(data: StockData, limited: bool = True) -> Floats:
    """Of all fleets, in the unit of the TAC [..., year]; if `limited`, what counts against it."""
    spec, catch = data.conventions, data.catch
    if any(fleet.unit != spec.quota_unit for fleet in data.fleets):
        catch = data.landings()
    if limited and spec.quota_on_landings and data.discards is not None:
        catch = catch - data.discards
    if limited and 0 < len(spec.outside_quota) < len(data.fleets):
        catch = np.delete(catch, spec.outside_quota, -1)
    return catch[..., 0] if catch.shape[-1] == 1 else total(catch)


def known_average(values: Floats) -> Any:
    """The mean over the last axis, of the values that are not missing."""
    summed = total(values)
    if not np.isnan(summed).any():
        return summed / values.shape[-1]
    known = ~np.isnan(values)
    count = known.sum(-1)
    return total(np.where(known, values, 0)) / np.where(count, count, np.nan)


def window(values: Floats, count: int, skip: int = 0) -> tuple[Floats, Any]:
    """The `count` years of values [..., year] that end `skip` years before the last known one,
    and the position after them. Years before the first are missing."""
    stop: Any = values.shape[-1]
    while stop and (missing := np.isnan(values[..., stop - 1])).all():
        stop -= 1
    if stop >= count + skip and not missing.any():
        return values[..., stop - skip - count : stop - skip], stop - skip
    if not stop:
        return np.full((*values.shape[:-1], count), np.nan), 0
    stop = values.shape[-1] - np.isnan(values[..., ::-1]).argmin(-1) - skip
    places = stop[..., None] + np.arange(-count, 0)
    return np.where(places < 0, np.nan, np.take_along_axis(values, places.clip(0), -1)), stop


class Yearly:
    """One series. Its recent years end with its last value, and a gap is left out of a mean.

    Under `mse advise` each number that it gives is shown, and gaps and zeros are warned of.
    """

    def __init__(self, estimate: Estimate, what: str, values: Floats) -> None:
        self._estimate, self.what, self.values = estimate, what, values
        self._first: int = estimate.data.years.start

    @classmethod
    def of(cls, estimate: Estimate, kind: str, series: str | None = None) -> "Yearly":
        """The "catch", an "index" or a "mean_length"."""
        data, what = estimate.data, kind.replace("_", " ")
        if kind == "catch":
            return cls(estimate, what, catch_of(data))
        values = data.totals if kind == "index" else data.mean_length
        s = column_of(data, values, what, series)
        if is_shown(estimate) and series is None:
            later = (data.fleets + data.surveys)[s:]
            if (~np.isnan(values[:, s:])).any(0).sum() > 1:
                warn(
                    estimate,
                    f"The {what} is that of {later[0].name} alone. Choose another with --series.",
                )
        return cls(estimate, what, values[..., s])

    @property
    def history(self) -> Floats:
        """Up to the last historical year."""
        if self._estimate._steps is not None:
            self._estimate._steps[READS_HISTORY] = None
        return self.values[..., : max(self._estimate.last_historical_year - self._first + 1, 0)]

    def recent(self, count: int = 1, skip: int = 0) -> Any:
        """The mean of the last `count` years, or of those before the last `skip`."""
        return self._mean(*window(self.values, count, skip), latest=not skip)

    def historical(self, count: int | None) -> Any:
        """The mean of the last `count` historical years, or of all."""
        history = self.history
        return self._mean(*(window(history, count) if count else (history, history.shape[-1])))

    def whole(self) -> Floats:
        """Every year's value."""
        self._remark(self.values, self.values.shape[-1])
        return self.values

    def slope(self, count: int, logged: bool) -> Any:
        """Of the least-squares line on the year, through the last `count` years or their logs."""
        values, stop = window(self.values, count)
        self._remark(values, stop, latest=True)
        if logged:
            zeros = values == 0
            usable = sound(
                1.0,
                ~zeros.any(-1),
                lambda: (
                    f"the {self.what} is 0 in {format_years(self._years(values, stop)[zeros])}, "
                    "and 0 has no log. Write NA if it was not measured, or choose a rule on means"
                ),
            )
            values = np.log(np.where(zeros, 1, values)) * np.asarray(usable)[..., None]
        time = np.arange(count) + 0 * values
        time = time - known_average(time)[..., None]
        spread = known_average(time * time)
        spread = sound(
            spread,
            spread > 0,
            lambda: f"a trend needs two values of the {self.what} in {self._span(values, stop)}",
        )
        slope = known_average(time * values) / spread
        self._show("log_slope" if logged else "slope", values, stop, slope)
        return slope

    def over(self, top: Any, bottom: Any, which: str) -> Any:
        """A ratio to some level of this series, which must not be 0."""
        return top / sound(
            bottom,
            np.greater(bottom, 0),
            lambda: (
                f"the {which} {self.what} is 0, so there is no ratio to it. Write NA for a year "
                "in which it was not measured"
            ),
        )

    def _mean(self, values: Floats, stop: Any, latest: bool = False) -> Any:
        mean = known_average(values) if values.size else np.full(values.shape[:-1], np.nan)
        if not mean.ndim and np.isnan(mean):
            when = self._span(values, stop) if stop > 0 else "the years that the rule reads"
            raise FitError(f"there is no {self.what} in {when}")
        self._remark(values, stop, latest)
        self._show("mean" if values.shape[-1] > 1 else "", values, stop, mean)
        return mean

    def _years(self, values: Floats, stop: Any) -> Any:
        return self._first + stop + np.arange(-values.shape[-1], 0)

    def _span(self, values: Floats, stop: Any) -> str:
        return format_years(self._years(values, stop))

    def _show(self, how: str, values: Floats, stop: Any, found: Any) -> None:
        if is_shown(self._estimate):
            name = f"{self.what} {how * (how not in self.what)} {self._span(values, stop)}"
            self._estimate.show(**{"_".join(name.replace("-", " ").split()): found})

    def _remark(self, values: Floats, stop: Any, latest: bool = False) -> None:
        if not is_shown(estimate := self._estimate):
            return
        years, known = self._years(values, stop), np.flatnonzero(~np.isnan(values))
        if values.size == self.values.size and known.size:  # a whole series begins when it does
            years, values = years[known[0] : known[-1] + 1], values[known[0] : known[-1] + 1]
        if (gaps := years[np.isnan(values)]).size:
            warn(estimate, f"There is no {self.what} in {format_years(gaps)}; the rest are used.")
        if (zeros := years[values == 0]).size:
            warn(
                estimate,
                f"The {self.what} of 0 in {format_years(zeros)} is taken as a true 0. Write NA "
                "if it was not measured.",
            )
        seen = ~np.isnan(estimate.data.catch).all(1) | ~np.isnan(self.values)
        if latest and years[-1] < (last := self._first + np.flatnonzero(seen)[-1]):
            warn(estimate, f"The {self.what} ends in {years[-1]}, though the catch reaches {last}.")


def is_shown(estimate: Estimate) -> bool:
    """Whether the advice is for real data, and so is explained."""
    return estimate._steps is not None


def warn(estimate: Estimate, text: str) -> None:
    """For the report of real advice."""
    if is_shown(estimate) and text not in estimate.warnings:
        estimate.warnings.append(text)
