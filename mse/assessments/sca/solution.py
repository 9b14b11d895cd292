"""Read the model's state as series, as fits to the data, and as an information criterion."""

from typing import Literal

import numpy as np

from mse.assessments.sca.design import Design
from mse.assessments.sca.likelihood import Deviance, age_shares, informs_catchability
from mse.assessments.sca.objective import project
from mse.assessments.sca.problem import KNOWN_PRECISION, State, new_state, split
from mse.core.arrays import Floats, ratio
from mse.core.estimate import Fitted
from mse.core.labelled import Axes, Labelled
from mse.data.fit import StockFit
from mse.management import history


def _stock(design: Design, numbers: Floats, f: Floats) -> StockFit:
    data = design.data
    recorded = np.flatnonzero((~np.isnan(data.catch) | ~np.isnan(data.effort)).any(axis=1))
    numbers[:, -1, 0] = np.nan
    # After the last catch, a year class that no survey has aged rests on a prior alone.
    for y in range(recorded[-1] + 1, len(data.years)):
        if not np.diagonal(np.isfinite(data.at_age()[y:]).any(axis=1)).any():
            for draw in numbers:
                np.fill_diagonal(draw[y:, :-1], np.nan)
    uncaught = len(data.years) - 1 - int(recorded[-1])
    return history.whole_stock_fit(data, data.years, numbers, f, design.natural_mortality, uncaught)


def stock_of(design: Design, state: State) -> StockFit:
    """The stock that a state describes."""
    return _stock(design, state.numbers[None].copy(), state.f[None].copy())


def stock_at(design: Design, draws: Floats) -> StockFit:
    """The stock at any parameters [draw, parameter], with the latest selectivities."""
    p, state, kept = design.problem, new_state(design.problem), []
    for x in np.ascontiguousarray(draws):
        project(x, p, state)
        kept.append((state.numbers.copy(), state.f.copy(), _latest_selectivity(design, state)))
    numbers, f, latest = map(np.array, zip(*kept, strict=True))
    names = [s.name for s in design.data.fleets + design.data.surveys]
    return history.with_selectivity(_stock(design, numbers, f), names, latest)


def _latest_selectivity(design: Design, state: State) -> Floats:
    p = design.problem
    latest = np.where(p.counted.any(axis=0), state.selectivity[p.curve[-1]], np.nan)
    return ratio(latest, np.fmax.reduce(latest, axis=1, keepdims=True))


def details_of(design: Design, state: State) -> dict[str, Labelled]:
    """Survivors, the latest selectivities, and F by fleet if there are several."""
    data, latest = design.data, _latest_selectivity(design, state)
    ages, names = data.conventions.ages, [s.name for s in data.fleets + data.surveys]
    details = history.details_of(stock_of(design, state))
    details["selectivity"] = Labelled(latest, {"series": names, "age": ages}, "share of the peak")
    if (weight := design.problem.at_age_weight.max(axis=0)).any():
        details["log_sd"] = Labelled(np.sqrt(ratio(1, weight)), {"series": names, "age": ages})
    if len(data.fleets) > 1:
        axes: Axes = {"year": data.years, "fleet": names[: len(data.fleets)], "age": ages}
        details["fleet_f"] = Labelled(state.f.copy(), axes, "per year")
    return details


def fitted_of(design: Design, x: Floats, state: State) -> list[Fitted]:
    """Each total, effort and composition beside its prediction. Those of ages are Pearson's."""
    data, p, fleets = design.data, design.problem, len(design.data.fleets)
    yearly, _, shared = split(x, len(data.years), fleets, p.ages.size)
    by_year: Axes = {"year": data.years}
    at_age: Axes = {**by_year, "age": data.conventions.ages}
    totals = (state.predicted * p.per_fish).sum(axis=2)
    size = p.counts.sum(axis=2, keepdims=True)
    observed = np.where(p.counted > 0, ratio(p.counts, size), np.nan)
    shares = np.where(p.counted > 0, age_shares(p, state), np.nan)
    pearson = ratio(observed - shares, np.sqrt(ratio(shares * (1 - shares), size)))
    fitted = []
    for s, series in enumerate(data.fleets + data.surveys):
        c = data.conventions
        units = "" if s >= fleets else c.weight_units if series.unit == "weight" else c.number_units
        total = Labelled(design.totals[:, s], by_year, units)
        kind: Literal["catch", "index"] = "catch" if s < fleets else "index"
        if (total.values > 0).any():
            fitted.append(Fitted(series.name, kind, total, totals[:, s]))
        if p.at_age_weight[:, s].any():
            numbers = np.where(p.at_age_weight[:, s] > 0, np.exp(p.log_at_age[:, s]), np.nan)
            fitted.append(
                Fitted(series.name, kind, Labelled(numbers, at_age), state.predicted[:, s])
            )
        if s < fleets and p.log_effort[:, s].any():
            effort = np.where(p.effort_weight[:, s] > 0, data.effort[:, s], np.nan)
            expected = np.exp(yearly[:, s] - shared[p.catchability[:, s]]) * p.fishing[:, s]
            fitted.append(Fitted(series.name, "effort", Labelled(effort, by_year), expected))
        if size[:, s].any():
            ages = Labelled(observed[:, s], at_age, "share")
            fitted.append(Fitted(series.name, "ages", ages, shares[:, s], pearson[:, s]))
    return fitted


def information(design: Design, x: Floats, state: State) -> dict[str, float]:
    """The count of parameters and the AIC, from the likelihood without the priors."""
    p, fleets = design.problem, len(design.data.fleets)
    yearly, first, _ = split(x, len(design.data.years), fleets, p.ages.size)
    by_age = p.at_age_weight > 0
    deviance = sum(float(part.sum()) for part in Deviance(p).by_series(x, state))
    levels = np.unique(p.catchability[informs_catchability(p)])
    count = p.fishing.sum() + len(yearly) + first.size * (p.first_shape.size == 0)
    count += (
        p.curve_start[-1] - p.curve_start[0] + (p.fixed_variance == 0) + by_age.any(axis=0).sum()
    )
    count += np.sum(p.prior_precision[levels] < KNOWN_PRECISION)
    return {"parameters": float(count), "aic": deviance + 2 * float(count)}
