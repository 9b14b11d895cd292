"""What an assessment hands to a rule, and what the rule hands to the fishery."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import FitError, InputError
from mse.core.labelled import Labelled


@dataclass(frozen=True)
class Fitted:
    """One series of data beside what a model predicts of it, by year or by year and age."""

    series: str
    """The name of the fleet or survey."""
    kind: Literal["catch", "index", "effort", "ages"]
    """What was observed; ages are shares of a sample."""
    observed: Labelled
    """NaN where there are no data."""
    predicted: Floats
    """On the axes of `observed`."""
    residual: Floats | None = None
    """NaN where a value is not fitted. By default, log observed minus log predicted."""

    def residuals(self) -> Floats:
        """On the axes of `observed`."""
        if self.residual is not None:
            return self.residual
        quotient = ratio(self.observed.values, self.predicted)
        return np.log(np.where(quotient > 0, quotient, np.nan))


class _NotGiven(InputError, AttributeError):
    """A rule reads what its assessment never gives, so no iteration could run."""


class Estimate:
    """What an assessment concluded.

    Other keywords, such as `ssb=`, are the present state of the stock, which a rule reads as
    attributes. Reading one that the assessment did not give stops the run. A NaN is one that these
    data do not give, and reading it fails that iteration alone.

    `fitted`, `details` and `draws` are functions, which only a report calls, so that a loop does
    not pay for them; `series` may be one too. Details are further series. Draws are series and
    details with a first axis named "draw". `unusable` says why no advice can rest on series that
    are otherwise sound.
    """

    year: int
    """The year that the advice is for. The loop sets it."""
    previous: "Advice | None"
    """Last year's final advice, as a quota. The loop sets it."""

    def __init__(
        self,
        *,
        series: Mapping[str, Labelled] | Callable[[], Mapping[str, Labelled]] | None = None,
        fit: Mapping[str, float] | None = None,
        converged: bool = True,
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
        tables: Mapping[str, Any] | None = None,
        fitted: Callable[[], Sequence[Fitted]] = tuple,
        details: Callable[[], Mapping[str, Labelled]] = dict,
        draws: Callable[[], Mapping[str, Labelled]] = dict,
        unusable: str = "",
        stock_fit: Callable[[], Any] | None = None,
        **status: Any,
    ) -> None:
        if callable(series):
            self._series = series
        else:
            self.series = dict(series or {})
        self.fit = dict(fit or {})
        self.converged = converged
        self.notes = list(notes)
        self.warnings = list(warnings)
        self.tables = dict(tables or {})
        """pandas tables for the report, by file name."""
        self.fitted = fitted
        self.details = details
        self.draws = draws
        self.unusable = unusable
        self.stock_fit = stock_fit
        self._unknown = [n for n, v in status.items() if isinstance(v, float) and math.isnan(v)]
        for name in self._unknown:
            del status[name]
        self.status = status
        self.first_read: str | None = None
        """The first status that was read, against which reports draw a rule."""

    @cached_property
    def series(self) -> dict[str, Labelled]:
        """The estimated past, by name."""
        return dict(self._series())

    def __getattr__(self, name: str) -> Any:
        status = self.__dict__.get("status", {})
        if name not in status:
            if name in self.__dict__.get("_unknown", ()):
                raise AttributeError(f"the assessment finds no '{name}' for this stock")
            gives = ", ".join(status) or "nothing that a rule can use"
            raise _NotGiven(
                f"the assessment gives no '{name}'; it gives {gives}. Choose a rule that reads "
                "what it gives, or another assessment."
            )
        self.first_read = self.first_read or name
        return status[name]


def require_converged(estimate: Estimate) -> Estimate:
    """A fit that did not converge raises `FitError`, as a failed one does."""
    if not estimate.converged:
        raise FitError(estimate.notes[0] if estimate.notes else "it did not converge")
    return estimate


@dataclass(frozen=True, slots=True, kw_only=True)
class Advice:
    """A year's limit on fishing: a `catch`, or a fishing mortality `f` per year."""

    catch: float | Floats | None = None
    """In the unit of the quota; for salmon, one for each fishery."""
    f: float | None = None
    """A mean F per year. The assessment's forecast turns it into a quota."""

    def __post_init__(self) -> None:
        if (self.catch is None) == (self.f is None):
            raise ValueError("advice needs either a catch or an f, and not both")
        name = "f" if self.catch is None else "catch"
        value = getattr(self, name)
        if not isinstance(value, float):
            value = np.array(value, dtype=np.float64)[()]
            object.__setattr__(self, name, value)
        extremes = (value,) if isinstance(value, float) else (value.min(), value.max())
        if not all(0 <= extreme < math.inf for extreme in extremes):
            raise ValueError(f"the advised {name} is {value}; it must be finite and not negative")


@dataclass(frozen=True, slots=True)
class Step:
    """What a wrapper sees in one year."""

    year: int
    """The year that the advice is for."""
    advise: Callable[[], Advice]
    """Runs the assessment, the rule and the wrappers listed earlier. Uncalled, they do not run."""
    express: Callable[[Advice, Literal["catch", "f"]], Any]
    """Gives any advice as a catch or as an F, by this year's estimate."""
