"""What an assessment hands to a rule, and what the rule hands to the fishery."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
    """Last year's advice. The loop sets it."""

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

    def __getattr__(self, name: str) -> Any:
        status = self.__dict__.get("status", {})
        if name not in status:
            gives = ", ".join(status) or "nothing that a rule can use"
            raise AttributeError(f"the assessment gives no '{name}'; it gives {gives}")
        return status[name]


@dataclass(frozen=True, slots=True, kw_only=True)
class Advice:
    """A year's limit on fishing: a `catch`, or a fishing mortality `f` per year."""

    catch: float | Floats | None = None
    f: float | None = None

    def __post_init__(self) -> None:
        if (self.catch is None) == (self.f is None):
            raise ValueError("advice needs either a catch or an f, and not both")
        name, value = ("f", self.f) if self.catch is None else ("catch", self.catch)
        amounts = np.asarray(value, dtype=np.float64)
        if not (np.isfinite(amounts).all() and (amounts >= 0).all()):
            raise ValueError(f"the advised {name} is {value}; it must be finite and not negative")
