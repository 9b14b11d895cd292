"""What an assessment hands to a rule, and what the rule hands to the fishery."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mse.core.arrays import Floats
from mse.core.labelled import Labelled


class Estimate:
    """What an assessment concluded.

    Other keywords, such as `ssb=`, are the present state of the stock, which a rule reads as
    attributes. Reading one that the assessment did not give is an error, never a NaN.
    """

    year: int
    """The year that the advice is for. The loop sets it."""
    previous: "Advice | None"
    """Last year's final advice, as a quota. The loop sets it."""

    def __init__(
        self,
        *,
        series: Mapping[str, Labelled] | None = None,
        fit: Mapping[str, float] | None = None,
        converged: bool = True,
        notes: Sequence[str] = (),
        **status: Any,
    ) -> None:
        self.series = dict(series or {})
        self.fit = dict(fit or {})
        self.converged = converged
        self.notes = list(notes)
        self.status = status
        self.first_read: str | None = None
        """The first status that was read, against which reports draw a rule."""

    def __getattr__(self, name: str) -> Any:
        status = self.__dict__.get("status", {})
        if name not in status:
            gives = ", ".join(status) or "nothing that a rule can use"
            raise AttributeError(f"the assessment gives no '{name}'; it gives {gives}")
        self.first_read = self.first_read or name
        return status[name]


@dataclass(frozen=True, slots=True, kw_only=True)
class Advice:
    """A year's limit on fishing: a `catch`, or a fishing mortality `f` per year."""

    catch: float | Floats | None = None
    f: float | None = None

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
    advise: Callable[[], Advice]
    """Runs the assessment, the rule and the wrappers listed earlier. Uncalled, they do not run."""
    express: Callable[[Advice, Literal["catch", "f"]], Any]
    """Gives any advice as a catch or as an F, by this year's estimate."""
