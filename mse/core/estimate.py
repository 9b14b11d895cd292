"""What an assessment hands to a rule, and what the rule hands to the fishery."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from functools import cached_property, lru_cache, partial
from inspect import signature
from types import MappingProxyType
from typing import Any, Literal, cast
from warnings import warn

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


@dataclass(frozen=True, slots=True)
class Later:
    """Stands for a value of an `Estimate` that is worked out only if it is read."""

    group: Callable[[], Mapping[str, Any]]
    """Gives it by name, with any others that come of the same work."""


class Estimate:
    """What an assessment concluded, and what a rule reads.

    The state of the stock at the start of the advice year is given as keywords, such as `ssb=`,
    and read as attributes. An assessment may add keywords of its own. Reading one that it did not
    give stops the run. A NaN is one that these data do not give, and reading it fails that
    iteration alone. For a vectorized plug-in, what differs among iterations leads with them.

    `fitted`, `details`, `draws` and `stock_fit` are functions, which only a report calls, so that
    a loop does not pay for them; `series` may be one too. Details are further series. Draws are
    series and details with a first axis named "draw". `unusable` says why no advice can rest on
    series that are otherwise sound.
    """

    year: int
    """The year that the advice is for. The loop sets it."""
    last_historical_year: int
    """The last year before the procedure took over. The loop sets it."""
    previous: "Advice | None"
    """Last year's final advice, with any F turned into a TAC. The loop sets it."""
    data: Any
    """What managers have observed, such as `StockData`, for reading only. The loop sets it."""
    standard_errors: Mapping[str, float]
    """Of logs, where the assessment knows them: by the names below, and of the forecast `catch`
    at a given F, `b_over_bmsy` and `f_over_fmsy`."""
    ssb: float
    """Spawning stock biomass (SSB) at spawning time."""
    biomass: float
    """The weight of all ages."""
    abundance: float
    """The number of fish of all ages."""
    recruits: float
    """The number of fish of the youngest age."""
    numbers: Floats
    """The fish at each age. From these the loop builds a `forecast`, if none is given."""
    numbers_year: int
    """The year at whose start an assessment's `numbers` hold. If it is given, the loop forecasts
    from there, and gives the rule the status of the advice year."""
    selectivity: Floats
    """The fishery's pattern by age for that forecast, at any scale."""
    last_f: float
    """Last year's mean fishing mortality (Fbar)."""
    forecast: Any
    """Has `catch_at(f)` and `f_for(catch)`, which pass between Fbar and a TAC."""
    index: float
    """The latest index of abundance."""
    indices: Floats
    """That index in every year."""
    last_quota: float
    """The TAC that would have allowed the latest reported catch."""
    ssb_unfished: float
    """The mean SSB with no fishing."""
    ssb_msy: float
    """The SSB at maximum sustainable yield (MSY)."""
    msy: float
    """Maximum sustainable yield."""
    f_msy: float
    """The Fbar that gives MSY."""
    f_01: float
    """The Fbar at which yield per recruit has a tenth of its first slope."""
    f_spr: float
    """The Fbar that leaves the target share of spawning output per recruit."""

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
        standard_errors: Mapping[str, float] | None = None,
        assessed: Callable[[], Any] | None = None,
        **status: Any,
    ) -> None:
        self._series = series if callable(series) else partial(dict, series or {})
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
        self.standard_errors = {} if standard_errors is None else standard_errors
        self.assessed = assessed
        """Gives the stock from which a procedure forecasts."""
        self._status: dict[str, Any] = {}
        self._read: set[str] = set()
        self._unknown: list[str] = []
        self._give(status)
        for slip in filter(None, map(misspelling, status)):
            self.warnings.append(slip)
            warn(slip, stacklevel=2)

    def _give(self, status: Mapping[str, Any]) -> None:
        self._status.update(status)
        for name in [n for n, v in status.items() if isinstance(v, float) and math.isnan(v)]:
            self._unknown.append(name)
            del self._status[name]

    _steps = cast(dict[str, Any] | None, None)

    def show(self, **steps: Any) -> None:
        """State the steps of a rule's calculation, for `mse advise`. The loop ignores them."""
        if self._steps is not None:
            self._steps.update(steps)

    @cached_property
    def status(self) -> dict[str, Any]:
        """All that a rule can read, by name."""
        for name, value in [*self._status.items()]:
            if isinstance(value, Later):
                try:
                    self._work_out(name)
                except FitError:
                    self._give({n: math.nan for n, v in self._status.items() if v is value})
        return self._status

    def _work_out(self, name: str) -> None:
        while isinstance(later := vars(self).get("_status", {}).get(name), Later):
            self._give({n: v for n, v in later.group().items() if self._status.get(n) is later})

    @cached_property
    def series(self) -> dict[str, Labelled]:
        """The estimated past, by name."""
        return dict(self._series())

    def __getattr__(self, name: str) -> Any:
        own = self.__dict__
        self._work_out(name)
        if name in own.get("_status", ()):
            self._read.add(name)
            return self._status[name]
        if name == "data" and "_observe" in own:
            self.data = own["_observe"]()
            return self.data
        if name in own.get("_unknown", ()):
            raise AttributeError(f"the assessment finds no '{name}' for this stock")
        raise not_given(name, own.get("_status", ()))

    def __getstate__(self) -> dict[str, Any]:
        """A copy takes the data, and not the simulation that they come from."""
        state = vars(self) | ({"data": self.data} if "_observe" in vars(self) else {})
        return _for_copying(state)


class EstimateOfOne(Estimate):
    """One iteration of a batch's estimate, for a plug-in that is not vectorized."""

    def __init__(self, batch: Estimate, row: int) -> None:
        self.__dict__ = {"_batch": batch, "_row": row, "_read": set(), "year": batch.year}

    def __getattr__(self, name: str) -> Any:
        own = self.__dict__
        if "_batch" not in own or ("_status" in own and name in self._batch._status):
            return super().__getattr__(name)
        batch, row = self._batch, self._row
        if name == "_status":
            self._status, self._unknown = {}, [*batch._unknown]
            self._give(_row_of(batch.status, row))
            return self._status
        if name in batch._status:
            value = _row_of(batch._status[name], row)
            if isinstance(value, float) and math.isnan(value):
                raise AttributeError(f"the assessment finds no '{name}' for this stock")
            self._read.add(name)
        elif name == "data":
            value = batch._observe(row)
        elif name == "_series":
            value = partial(dict, _row_of(batch.series, row))
        else:
            value = _row_of(getattr(batch, name), row)
        setattr(self, name, value)
        return value

    def __getstate__(self) -> dict[str, Any]:
        if "_batch" not in vars(self):
            return vars(self)
        names = {"_status", "data", *vars(self._batch), *vars(self)} - {"_batch", "_observe"}
        return _for_copying({name: getattr(self, name) for name in names})


def _for_copying(state: dict[str, Any]) -> dict[str, Any]:
    kept = ((name, value) for name, value in state.items() if name != "_observe")
    return {name: dict(v) if isinstance(v, MappingProxyType) else v for name, v in kept}


def _row_of(value: Any, row: int) -> Any:
    if isinstance(value, np.ndarray):
        own = value[row] if value.ndim else value[()]
        if value.ndim < 2:
            return bool(own) if value.dtype == bool else own
        return own if own.flags.writeable and value.strides[0] else own.copy()
    if isinstance(value, list):
        return [*value]
    if isinstance(value, Labelled) and "iteration" in value.axes:
        return value.select(iteration=value.axes["iteration"][row])
    if isinstance(value, dict):
        return {name: _row_of(item, row) for name, item in value.items()}
    return value.row(row) if hasattr(value, "row") else value


def not_given(name: str, gives: Iterable[str]) -> InputError:
    """The error for a rule that reads what its assessment never gives."""
    return _NotGiven(
        f"the assessment gives no '{name}'; it gives "
        f"{', '.join(gives) or 'nothing that a rule can use'}. Choose a rule that reads what it "
        "gives, or another assessment."
    )


@lru_cache(maxsize=256)
def misspelling(name: str) -> str:
    """A warning, if a keyword of `Estimate` is nearly one of its own."""
    known = [*Estimate.__annotations__, *signature(Estimate).parameters]
    alike = [word for word in known if len(word) == len(name) and set(word) == set(name.lower())]
    for word in [] if name in known else alike or get_close_matches(name.lower(), known, 1, 0.85):
        return (
            f"Estimate has no keyword '{name}', so only your own rule can read it. Is it '{word}'?"
        )
    return ""


def require_converged(estimate: Estimate) -> Estimate:
    """A fit that did not converge raises `FitError`, as a failed one does."""
    if not estimate.converged:
        raise FitError(estimate.notes[0] if estimate.notes else "it did not converge")
    return estimate


@dataclass(frozen=True, slots=True, kw_only=True)
class Advice:
    """A year's limit on fishing: a `catch` (TAC) or a fishing mortality `f`, an `effort`, or both.

    For a batch of iterations they are arrays, and each iteration has NaN in `catch` or in `f`.
    """

    catch: float | Floats | None = None
    """In the unit of the TAC; for salmon, one for each fishery."""
    f: float | Floats | None = None
    """Fbar, per year. The assessment's forecast turns it into a TAC."""
    effort: float | Floats | None = None
    """A multiple of the last historical year's. With a TAC, fishing stops at the first reached."""
    min_size: float | Floats | None = None
    """Shorter fish are put back. With no other limit, effort is the last historical year's."""
    max_size: float | Floats | None = None
    """Longer fish are put back."""

    def __post_init__(self) -> None:
        is_single = True
        for name in _CONTROLS:
            if (value := getattr(self, name)) is not None and not isinstance(value, float):
                object.__setattr__(self, name, value := np.array(value, dtype=np.float64)[()])
                is_single &= not value.ndim
        if is_single:  # the loop checks arrays, so that one iteration cannot fail the others
            if self.catch is not None and self.f is not None and math.isnan(self.catch + self.f):
                object.__setattr__(self, "catch" if math.isnan(self.catch) else "f", None)
            require_sound(self)

    def row(self, row: int) -> "Advice":
        """One iteration of a batch's advice."""
        return Advice(**{name: _row_of(value, row) for name, value in controls(self).items()})


_CONTROLS = tuple(field.name for field in fields(Advice))


def controls(advice: Advice) -> dict[str, Any]:
    """What the advice sets, by name."""
    return {name: value for name in _CONTROLS if (value := getattr(advice, name)) is not None}


def with_limit(advice: Advice, unit: str, value: Any) -> Advice:
    """The same advice, with another catch, F or effort."""
    others = controls(advice).items()
    return Advice(**{n: v for n, v in others if not {n, unit} <= {"catch", "f"}} | {unit: value})


def require_sound(advice: Advice) -> Advice:
    """Refuse one iteration's advice unless it can be followed."""
    if not (given := controls(advice)) or ("catch" in given and "f" in given):
        raise ValueError("advice needs either a catch or an f, and not both, or an effort or size")
    if np.any(given.get("min_size", 0) >= given.get("max_size", math.inf)):
        raise ValueError("the advised min_size must be below the max_size")
    for name, value in given.items():
        low, high = (value, value) if isinstance(value, float) else (value.min(), value.max())
        if not 0 <= low <= high < math.inf:
            raise ValueError(f"the advised {name} is {value}; it must be finite and not negative")
    return advice


@dataclass(frozen=True, slots=True)
class Step:
    """What a wrapper, such as a TAC constraint, sees in one year."""

    year: int
    """The year that the advice is for."""
    advise: Callable[[], Advice]
    """Runs the assessment, the rule and the wrappers listed earlier. Uncalled, they do not run."""
    express: Callable[[Advice, Literal["catch", "f"]], Any]
    """Gives any advice as a catch or as an F, by this year's estimate."""
    _estimate: Callable[[], Estimate] = Estimate
    _rule: Any = None
    previous: Advice | None = None
    """Last year's final advice, or a TAC that was set before the procedure's first."""

    @property
    def estimate(self) -> Estimate:
        """This year's estimate: the rule's once `advise` has run, and else the interim one."""
        return self._estimate()

    def level(self, given: float | str) -> float:
        """A number, or the value of the rule's key of that name, such as "btrigger"."""
        found = getattr(self._rule, given, None) if isinstance(given, str) else given
        if not isinstance(found, int | float) or (
            isinstance(given, str) and getattr(self._rule, "relative_to", None)
        ):
            raise InputError(f"the rule has no key '{given}' that holds an SSB. Give a number.")
        return found
