"""What a reader of another program's fit is, and what it returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from mse.core.estimate import Fitted
from mse.core.labelled import Labelled
from mse.core.parameters import Parameters
from mse.core.plugins import register
from mse.data.fit import StockFit

NOT_A_WEIGHT = (
    "SSB is the source's spawning output, such as eggs, though reports label it as a weight. Give "
    "limits and triggers on that scale."
)
_Reader = TypeVar("_Reader", bound=Callable[..., Any])
_SMALL_GRADIENT = 1e-4
"""Below this, the Newton steps that follow the optimiser have made good its failure."""
_LARGE_GRADIENT = 0.01


@dataclass(frozen=True, kw_only=True)
class ImportedFit:
    """A fitted stock, and what its source says of it."""

    program: str
    """With its version, where the source gives one."""
    fit: StockFit
    stated: Mapping[str, Labelled] = field(default_factory=dict)
    """The source's own `ssb`, `biomass`, `recruits`, `mean_f` and `predicted_catch` by year, where
    it has them. Ours are checked against these. One such as `ssb_log_se` gives the intervals."""
    objective: float = math.nan
    unconverged: str = ""
    """How the source shows that it did not converge, if it does."""
    fitted: Sequence[Fitted] = ()
    """The source's own fits to its data."""
    uncertainty: str
    """What differs among the draws and what is fixed, in full sentences."""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    tables: Mapping[str, Any] = field(default_factory=dict)
    """Further pandas tables for the report, by file name."""


class FitOptions(Parameters):
    """Options of every reader of fits."""

    draws: Annotated[int, Field(ge=0, le=1000)] = 200
    """The most to take from the source's iterations, covariance or standard errors."""

    def generator(self) -> np.random.Generator:
        """The same for every import, so that one repeats."""
        return np.random.default_rng(0)


def fit_reader(name: str, matches: Callable[[Path], bool]) -> Callable[[_Reader], _Reader]:
    """Register a subclass of `FitOptions` whose call takes a path to an `ImportedFit`.

    `matches` is asked of a file, or of each file in a folder, and looks only at its start. The
    reader is called with the one file that matches, and finds any others beside it.
    """
    return register("fit reader", name, matches=matches)


def optimiser_fault(stopped_well: bool, gradient: float, has_hessian: bool) -> str:
    """How a fit shows that it did not converge; empty if it did."""
    faults = {
        "its optimiser reports a failure": not stopped_well and not gradient < _SMALL_GRADIENT,
        f"its largest gradient is {gradient:.3g}": gradient > _LARGE_GRADIENT,
        "its Hessian is not positive definite": not has_hessian,
    }
    return ", and ".join(text for text, found in faults.items() if found)
