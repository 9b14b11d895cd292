"""Catch ceilings from an abundance index (Chinook Technical Committee 2009, section 6.2)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Floats, known_mean
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import (
    NonNegative,
    Parameters,
    Positives,
    Years,
    format_years,
    require_within,
)
from mse.core.plugins import assessment
from mse.salmon.data.seasons import FisheryRecord
from mse.salmon.dynamics import catch_ceiling, proportionality_constant, require_steps, stepped

_TABLED_INDICES = np.arange(5, 51) / 20


@assessment("ceiling")
class Ceiling(Parameters):
    """Catch ceilings that meet a target harvest rate index, by the proportionality constant."""

    target: Annotated[
        Positives, Field(description="The harvest rate index to aim at, or its steps")
    ]
    triggers: Positives | None = None
    """The abundance indices from which the second and later targets apply."""
    constant: Annotated[float, Field(ge=-50, le=50)] | None = None
    """The proportionality constant K. By default, the mean of the yearly ones."""
    constant_years: Years | None = None
    """The years of that mean. By default, all that have a value."""
    troll_share: Annotated[float, Field(gt=0, le=1)] = 1
    """The share of the table's gear in the catch that scales with it: 0.8 in eqs. 6-3 and 6-5."""
    other_catch: NonNegative = 0
    """A fixed catch that is added: 20,000 by nets in eq. 6-3."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        require_steps(self.triggers or (), self.target)
        if self.constant is not None and self.constant_years:
            raise ValueError("give constant or constant_years, not both")
        return self

    def __call__(self, data: FisheryRecord) -> Estimate:
        import pandas as pd  # here, as workers do without it

        yearly = proportionality_constant(data.catch, data.harvest_rate_index, data.abundance_index)
        constant, notes = (
            (self.constant, []) if self.constant is not None else self._mean(data, yearly)
        )
        columns = {
            "abundance_index": (data.abundance_index, "base period = 1"),
            "harvest_rate_index": (data.harvest_rate_index, "base period = 1"),
            "catch": (data.catch, "fish"),
            "yearly_constant": (yearly, "log fish"),
            **self._ceilings(constant, data.abundance_index),
        }
        tabled = self._ceilings(constant, _TABLED_INDICES)
        return Estimate(
            series={n: Labelled(v, {"year": data.years}, u) for n, (v, u) in columns.items()},
            fit={"constant": constant},
            notes=notes,
            tables={
                "ceilings-by-abundance": pd.DataFrame(
                    {"abundance_index": _TABLED_INDICES, **{n: v for n, (v, _) in tabled.items()}}
                )
            },
        )

    def _mean(self, data: FisheryRecord, yearly: Floats) -> tuple[float, list[str]]:
        wanted = self.constant_years or data.years
        require_within("constant_years", wanted, data.years, "the years of the data")
        used = np.isin(data.years, wanted) & ~np.isnan(yearly)
        if not used.any():
            raise InputError(
                f"no year of {format_years(wanted)} has a catch, a harvest rate index and an "
                "abundance index above 0. Add them, or give --constant"
            )
        note = f"The constant is the mean over {format_years(np.array(data.years)[used])}"
        if used.sum() > 1:
            spread = np.expm1(yearly[used].std(ddof=1))
            note += f". A year's catch has differed from what it implies by about {spread:.0%}"
        return float(known_mean(yearly[used])), [f"{note}."]

    def _ceilings(self, constant: float, abundance: Floats) -> dict[str, tuple[Floats, str]]:
        target = stepped(self.triggers or (), self.target, abundance)
        troll = catch_ceiling(constant, target, abundance)
        return {
            "target_index": (target, "base period = 1"),
            "troll_ceiling": (troll, "fish"),
            "ceiling": (troll / self.troll_share + self.other_catch, "fish"),  # eqs. 6-3 and 6-5
        }
