"""Fishery policy scalars (Chinook Technical Committee 2009, section 6.3.1)."""

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import format_years
from mse.core.plugins import assessment
from mse.salmon.assessments.selection import notes_by_fishery
from mse.salmon.assessments.spfi import Spfi
from mse.salmon.data.tags import CohortTables, StratumRates, TagRecoveries


def policy_scalars(stratum_index: Floats, base_recoveries: Floats) -> Floats:
    """The strata's indices [year, stratum, fishery], weighted by where a stock-age was recovered in
    the base period [stratum, fishery, stock, age]. Gives [year, fishery, stock, age]."""
    shares = ratio(base_recoveries, base_recoveries.sum(axis=0))
    weighted = np.where(shares == 0, 0.0, shares * stratum_index[..., None, None])
    scalars: Floats = weighted.sum(axis=1)
    return scalars


@assessment("policy-scalars")
class PolicyScalars(Spfi):
    """The SPFI, and from its strata each stock-age's exploitation rate relative to the base."""

    def __call__(self, data: TagRecoveries | CohortTables | StratumRates) -> Estimate:
        if isinstance(data, StratumRates):
            raise InputError("policy scalars need tag data by stock and age, not stratum rates")
        estimate, tables = super().__call__(data), self.tables(data)
        recoveries = np.nansum(tables.landed[np.isin(tables.years, tables.base)], axis=0)
        scalars = policy_scalars(estimate.series["stratum_index"].values, recoveries)
        axes: Axes = {"year": tables.years, "fishery": tables.fisheries}
        estimate.series["policy_scalar"] = Labelled(
            scalars, {**axes, "stock": tables.stocks, "age": tables.ages}, "base period = 1"
        )
        recovered = recoveries.sum(axis=0) > 0
        if not recovered.all():
            estimate.notes.append("A stock-age with no base-period recoveries has no scalar.")
        if (gaps := (np.isnan(scalars) & recovered).any(axis=(1, 2, 3))).any():
            estimate.notes.append(
                f"In {format_years(np.array(tables.years)[gaps])}, a stratum has catch and no "
                "index, so the stock-ages that it caught in the base period have no scalar."
            )
        new_strata = ~recoveries.any(axis=(2, 3)) & tables.landed.any(axis=(3, 4))
        estimate.warnings += notes_by_fishery(
            "In {}, tags were landed in a stratum that had none in the base period. The scalars "
            "give it no weight, and are too low.",
            new_strata.any(axis=1),
            tables.years,
            tables.fisheries,
        )
        return estimate
