"""The state-space model as an assessment plug-in."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from mse.assessments.sam.optimiser import Fit, fit_model
from mse.assessments.sam.options import Options
from mse.assessments.sam.residuals import fitted_of, one_step_residuals
from mse.assessments.sam.solution import around, intervals, stock_at, uncaught_years, whole_fit
from mse.assessments.sam.uncertainty import LastYear, Normal, normal_at
from mse.core.errors import listing
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import format_years
from mse.core.plugins import register
from mse.data.stock import StockData
from mse.management.history import details_of, status_of

_OF_THE_DATA = "closures", "zero_weights", "catch_multiplier_groups"
_VAGUE_SD = 2.0
"""A parameter with a larger standard error, on SAM's scale, is at a limit or not determined."""


@register("assessment", "sam", needs=["ages"], of_the_data=_OF_THE_DATA)
class StateSpace(Options):
    """State-space model of Nielsen and Berg (2014), in which numbers and F at age are random
    processes, fitted to catch and surveys at age. It follows a folder's model.cfg."""

    restarts: ClassVar[bool] = True
    _last: Fit | None = PrivateAttr(None)

    def __call__(self, data: StockData) -> Estimate:
        fit = fit_model(data, self, self._last if self.warm_start else None)
        values = {
            "objective": fit.value.objective,
            "largest_gradient": float(np.abs(fit.value.gradient).max()),
            "steps": fit.steps,
        }
        if fit.failure:
            return Estimate(fit=values, converged=False, notes=[fit.failure])
        self._last = fit
        stock, normal = stock_at(fit.design, fit.states[None]), cache(partial(normal_at, fit))

        known, last = replace(stock, uncaught=uncaught_years(fit.design)), LastYear(fit)
        values |= {"restarted": 1} if fit.restarted else {}

        @cache
        def details() -> dict[str, Labelled]:
            warnings.extend(_unused(fit, data, self))
            return details_of(stock) | _report(fit, normal(), self, notes, warnings, tables)

        estimate = Estimate(
            series=stock.estimate_series,
            fit=values | {"parameters": fit.x.size, "aic": 2 * (fit.value.objective + fit.x.size)},
            fitted=partial(fitted_of, fit),
            details=details,
            stock_fit=lambda: whole_fit(fit, normal(), self),
            last_year=last,
            **status_of(known, self, draw=partial(around, known, last)),
        )
        # `details` must not hold the estimate, or each fit's arrays would wait for the collector.
        notes, warnings, tables = estimate.notes, estimate.warnings, estimate.tables
        return estimate


def _report(
    fit: Fit,
    normal: Normal | None,
    options: Options,
    notes: list[str],
    warnings: list[str],
    tables: dict[str, object],
) -> dict[str, Labelled]:
    """What only a report needs. The intervals and residuals are returned, and the rest added."""
    import pandas as pd

    sd = normal.parameter_sd() if normal else np.nan * fit.x
    rows = [(*label, fit.theta[n], sd[n]) for label, n in sorted(fit.design.layout.labels.items())]
    tables["parameters"] = pd.DataFrame(rows, columns=["name", "group", "estimate", "se"])
    if vague := [f"{name} {group}" for name, group, _, se in rows if se > _VAGUE_SD]:
        warnings.append(
            f"These parameters are at a limit, or are hardly determined: {listing(vague)}. "
            "Consider a model in which they share a group."
        )
    if fit.rival:
        warnings.append(
            f"The likelihood has more than one optimum. Another start ends {fit.rival:.3g} higher "
            "in the objective, and SAM may stop there. The better one is reported."
        )
    if uncaught := uncaught_years(fit.design):
        notes.append(
            f"There is no catch in {format_years(fit.design.years[-uncaught:])}, so F there "
            "is mostly that of the year before."
        )
    if options.zero_weights:
        notes.append("Weights of 0 are kept, as by SAM, and are not filled in (zero_weights).")
    found = {"one_step_residual": one_step_residuals(fit)}
    if not normal:
        warnings.append(
            "There are no intervals or draws, as the Hessian is not positive definite: the data do "
            "not determine every parameter. Let more of them share a group."
        )
        return found
    notes.append(f"Intervals hold {options.interval:.1%}, by the delta method on the log scale.")
    return intervals(normal, options.interval) | found


def _unused(fit: Fit, data: StockData, options: Options) -> Iterator[str]:
    """Data and settings that play no part in the fit."""
    design, sources = fit.design, fit.design.layout.shape.sources
    years, catch = np.array(design.data.years), design.data.catch
    if anchors := design.layout.shape.anchors:
        ages = format_years(data.conventions.ages[a] for a in anchors)
        yield (
            f"The catch of {years[0]} has gaps, and SAM's own model could not be fitted. The log "
            f"numbers of that year at ages {ages} are held near those of the next age, with an SD "
            "of 1. A lower --plus-age may avoid that."
        )
    if not any(source.ages for source in sources[1:]):
        yield "There is no survey, so the latest years rest on the random walk of F alone."
    if (data.index[: len(data.years) - years.size] > 0).any():
        yield f"Survey values before {years[0]}, the first year with catch at age, are not fitted."
    caught = np.isin(years, np.array(design.years)[(design.observed[0] > 0).any(axis=0)])
    if (unaged := (catch > 0).any(axis=1) & ~caught).any():
        yield f"The catch of {format_years(years[unaged])} is not known by age, and is not fitted."
    if (zero := (catch == 0).all(axis=1)).any() and not options.closures:
        yield (
            f"The catch of {format_years(years[zero])} is 0, and is taken as missing, as by SAM. "
            "If there was no fishing, give --closures true."
        )
    multiplied = {years[y] for y, _, _ in design.layout.shape.multiplied}
    idle = [y for y, row in options.catch_multiplier_groups.items() if max(row) >= 0]
    if idle := [y for y in idle if y not in multiplied]:
        yield f"catch_multiplier_groups has no effect in {format_years(idle)}, which has no catch."
    if options.recruitment_breaks and len(design.layout.means) <= len(options.recruitment_breaks):
        yield "Some of recruitment_breaks lie outside the years of the data, and have no effect."
