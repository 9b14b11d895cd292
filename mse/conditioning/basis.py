"""What conditioning gives: a scenario, and the evidence against which it is checked.

The checks and the report read nothing else, so they serve any source of scenarios.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from mse.conditioning.layout import section
from mse.core.arrays import Floats
from mse.scenario.source import FORMAT_VERSION


@dataclass(frozen=True, kw_only=True)
class Basis:
    """What a source says of one operating model. Whatever it lacks is left out of the report."""

    name: str
    history: Mapping[str, Floats] = field(default_factory=dict)
    """By the name of a series of the operating model, the best fit and its draws [draw, year]."""
    observed: Sequence[str] = ()
    """The fleets and surveys whose past observations are real."""
    pairs: pd.DataFrame | None = None
    """`year`, `ssb`, `recruits`, their log `residual`, and whether the curve was `fitted` to it."""
    curves: pd.DataFrame | None = None
    """`curve`, `ssb`, its `recruits`, and their `q05` and `q95` among the draws."""
    reference_points: Mapping[str, float] = field(default_factory=dict)
    forecast_f: float | None = None
    """The Fbar that takes the `forecast_catch` among those points."""
    departure: str = ""
    """Why the reference points need not be the source's, if the analyst chose so."""
    unrepeated: Sequence[str] = ()
    """Why the assessment in the loop need not repeat the source."""
    settings: Mapping[str, str] = field(default_factory=dict)
    """What was chosen or assumed, in words."""


@dataclass(frozen=True, kw_only=True)
class Conditioned:
    """A scenario. With several operating models, each is a case."""

    title: str
    description: str
    body: str
    """Its text from the first table on."""
    files: Mapping[str, bytes]
    """By the names in that text."""
    central: Mapping[str, bytes] = field(default_factory=dict)
    """In place of some of those, files that hold the best fit and no draws."""
    bases: Sequence[Basis] = ()
    assessed_by: str = ""
    """The procedure whose assessment is to be set beside the truth."""
    warnings: Sequence[str] = ()

    def text(self) -> str:
        """The scenario file."""
        top = {
            "format_version": FORMAT_VERSION,
            "title": self.title,
            "description": "\n\n".join([self.description, *self.warnings]),
            "iterations": 100,
            "seed": 1,
        }
        remark = "Written by `mse condition`. Estimated unless a comment says assumed."
        return f"{section('', top, remark)}\n\n{self.body}\n"
