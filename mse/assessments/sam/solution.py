"""Read a fit as a stock, with its intervals, and with the keys that repeat it inside the loop."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from mse.assessments.sam.design import Design
from mse.assessments.sam.layout import FIRST_SERIES, Layout
from mse.assessments.sam.likelihood import LINKED, NONE
from mse.assessments.sam.optimiser import Fit, f_at_age, survivors
from mse.assessments.sam.options import Options
from mse.assessments.sam.uncertainty import LastYear, Normal
from mse.core.arrays import Floats, ratio
from mse.core.errors import listing
from mse.core.labelled import Labelled
from mse.core.parameters import format_years
from mse.data.fit import FittedRecruitment, FittedSeries, StockFit
from mse.data.stock import StockData
from mse.management.assessed import Deviates, Drawn
from mse.management.history import whole_stock_fit

_STEP = 1e-6
_FAR = 100.0
_RECENT_YEARS = 10
_CARRIED = {
    *("f_correlation", "recruitment", "recruitment_breaks", "survey_plus_ages"),
    *("variance_link_years", "spr_target", "stock_recruit", "steepness"),
}


def stock_at(design: Design, states: Floats) -> StockFit:
    """From states [draw, year, state]."""
    data, c = design.data, design.data.conventions
    f = f_at_age(states, design.layout) * design.fished[:, None]
    numbers = np.empty((len(states), len(design.years) + 1, len(c.ages)))
    numbers[:, :-1] = np.exp(states[..., : len(c.ages)])
    z = f[:, -1] + data.natural_mortality[len(design.years) - 1]
    numbers[:, -1] = survivors(numbers[:, -2], z, c.plus_group)
    return whole_stock_fit(data, design.years, numbers, f[:, :, None], data.natural_mortality)


def uncaught_years(design: Design) -> int:
    """How many of the last years have no record of catch."""
    return int(((design.observed[0] > 0).any(axis=0) | ~design.fished)[::-1].argmax())


def around(stock: StockFit, last: LastYear, deviates: Deviates) -> Drawn:
    """The last year's numbers and F from their joint normal distribution. Any years before it that
    a forecast reads have the same errors."""
    ages, years = stock.numbers.shape[-1], stock.uncaught + 1
    sizes, axes = np.linalg.eigh(last.covariance)
    shocks = np.exp(deviates(2 * ages) @ (axes * np.sqrt(sizes.clip(0)) @ axes.T))[:, None]
    numbers = stock.numbers[0, -years - 1 :, 0, 0] * shocks[..., :ages]
    f = stock.f[0, -years:, 0, 0, 0] * shocks[..., ages:]
    survival_sd = np.sqrt(last.process_covariance.diagonal()[:ages]) * (np.arange(ages) > 0)
    z = f[:, -1] + stock.natural_mortality[0, -2, 0]
    numbers[:, -1] = survivors(numbers[:, -2], z, stock.data.conventions.plus_group)
    numbers[:, -1] *= np.exp(survival_sd * deviates(ages))
    return Drawn(numbers, f[:, :, None], survival_sd)


def intervals(normal: Normal, probability: float) -> dict[str, Labelled]:
    """The ends and the standard error of each summary, by the delta method on the log scale."""
    fit, width = normal.fit, normal.fit.design.layout.width
    stock = stock_at(fit.design, fit.states + _STEP * np.eye(width + 1, width, -1)[:, None])
    c, fish = stock.data.conventions, stock.numbers[:, :-1, 0, 0]
    summaries = {
        "ssb": (stock.ssb(), c.weight_units),
        "biomass": ((fish * stock.weight[:, :-1, 0]).sum(axis=2), c.weight_units),
        "recruits": (fish[..., 0], c.number_units),
        "mean_f": (stock.mean_f(), "per year"),
        "predicted_catch": (stock.landings().sum(axis=2), c.weight_units),
    }
    found, spread = {}, NormalDist().inv_cdf((1 + probability) / 2)
    for name, (values, units) in summaries.items():
        sd = normal.sd(np.nan_to_num(ratio(values[1:] - values[0], _STEP * values[0], 0)).T)
        factors = {"lower": np.exp(-spread * sd), "upper": np.exp(spread * sd), "se": sd}
        for suffix, factor in factors.items():
            found[f"{name}_{suffix}"] = Labelled(values[0] * factor, {"year": stock.years}, units)
    return found


def whole_fit(fit: Fit, normal: Normal | None, options: Options) -> StockFit:
    """The best fit and its draws, with all that conditioning reads."""
    design, theta, states = fit.design, fit.theta[None], fit.states[None]
    if normal and options.draws:
        drawn = normal.draws(options.draws, options.seed)
        theta, states = np.concatenate([theta, drawn[0]]), np.concatenate([states, drawn[1]])
    stock, layout = stock_at(design, states), design.layout
    n_sd = [layout.labels["log_n_sd", group] for group in layout.groups["n_sd_groups"]]
    survival_sd = np.exp(theta[:, n_sd])
    curve = None
    if layout.curves:
        alpha, beta = (np.exp(theta[:, layout.labels["recruitment", n]]) for n in (0, 1))
        drawn_keys = {"alpha": alpha, "beta": beta, "sd": survival_sd[:, 0].copy()}
        keys = {name: v if len(v) > 1 else float(v[0]) for name, v in drawn_keys.items()}
        form = {"model": options.recruitment, "lag": layout.shape.ages[0], "bias_correction": False}
        curve = FittedRecruitment(keys=form | keys)
    survival_sd[:, 0] = 0  # that of recruits is no error in survival
    return replace(
        stock,
        data=_as_estimated(fit, options),
        uncaught=uncaught_years(design),
        series=dict(_series(fit, stock, theta, options)),
        recruitment=curve,
        survival_sd=survival_sd,
        assessment=_keys(fit, options),
        assessment_warnings=tuple(_simplifications(layout, options)),
    )


def _series(
    fit: Fit, stock: StockFit, theta: Floats, options: Options
) -> Iterator[tuple[str, FittedSeries]]:
    design, layout = fit.design, fit.design.layout
    ages, level = layout.shape.ages, design.row_years["level"]
    for s, source in enumerate(layout.shape.sources):
        has_power, is_summed = source.name in options.power_groups, _is_summed(layout, s)
        q = np.zeros((len(theta), level.shape[1] if has_power and is_summed else 1, 1, len(ages)))
        powers = np.ones((len(theta), len(ages)))
        sd = np.full((len(theta), len(ages)), np.nan)
        for i in (i for i, own, _ in layout.cells if own == s):
            row = layout.rows[i]
            counted = layout.parts["age"][row.first_part : row.stop_part]
            log_q, power = theta[:, [layout.shifts[i]]], np.exp(theta[:, [row.power]])
            if has_power and not is_summed and row.power != NONE:
                powers[:, counted] = power
            elif has_power and is_summed:  # the index per fish at each year's numbers
                numbers = stock.numbers[:, :-1, 0, 0, counted]
                constants, f_shares = design.tables[:, FIRST_SERIES + s, counted].swapaxes(1, 2)
                alive = numbers * np.exp(constants - f_shares * stock.f[:, :, 0, 0, 0, counted])
                log_q = log_q + (power - 1) * np.log(alive.sum(axis=2))
            q[..., counted], sd[:, counted] = (
                np.exp(log_q)[..., None, None],
                np.exp(theta[:, [row.sd]]),
            )
            if row.kind == LINKED:
                recent = level[i, design.row_years["seen"][i]][-_RECENT_YEARS:].mean()
                mean = theta[:, [layout.shifts[i]]] + power * recent
                link = theta[:, [row.sd]] + np.expm1(theta[:, [row.link]]) * mean
                sd[:, counted] = np.sqrt(np.logaddexp(0, link))
        errors = FittedSeries(sd=sd, correlation=_correlation(fit, options, source.name))
        if not s:
            yield from ((fleet.name, errors) for fleet in design.data.fleets)
        elif source.ages:
            latest = q[:, -1] / q[:, -1].max(axis=-1, keepdims=True)
            own = powers if (powers != 1).any() else None
            yield source.name, replace(errors, catchability=q, selectivity=latest, power=own)


def _is_summed(layout: Layout, series: int) -> bool:
    """Whether any of a series' values covers several ages."""
    rows = (layout.rows[i] for i, own, _ in layout.cells if own == series)
    return any(row.stop_part - row.first_part > 1 for row in rows)


def _correlation(fit: Fit, options: Options, name: str) -> Floats | None:
    """Of a series' errors [age, age]. Ages with no distance between them are independent."""
    if not (groups := options.correlation_groups.get(name)):
        return None
    places = (fit.design.layout.labels.get(("log_distance", group)) for group in groups)
    steps = [_FAR if place is None else np.exp(fit.theta[place]) for place in places]
    along = np.cumsum([0, *steps])[: len(fit.design.layout.shape.ages)]
    correlation: Floats = 0.5 ** np.abs(along - along[:, None])
    return correlation


def _as_estimated(fit: Fit, options: Options) -> StockData:
    """The data with the catch raised by its multipliers, and missing where it was taken so."""
    layout, data = fit.design.layout, fit.design.data
    fleets, at_age = len(data.fleets), data.at_age().copy()
    catch, totals, shares = at_age[:, :fleets], data.totals.copy(), data.compositions.copy()
    weights = np.nan_to_num(data.series_weights()[:, :fleets], nan=1)
    before = np.nansum(catch * weights, axis=2)
    for (y, a, _), place in zip(layout.shape.multiplied, layout.multipliers, strict=True):
        catch[y, :, a] *= np.exp(fit.theta[place])
    raised = sorted({y for y, _, _ in layout.shape.multiplied})
    totals[:, :fleets] *= ratio(np.nansum(catch * weights, axis=2), before, 1)
    shares[raised, :fleets] = ratio(catch, np.nansum(catch, axis=2, keepdims=True))[raised]
    unknown = (data.catch == 0).all(axis=1) & (not options.closures)
    catch[unknown] = totals[unknown, :fleets] = np.nan
    # A survey's plus group is simulated age by age, and summed again in the fit.
    ages = data.conventions.ages
    surveys = tuple(
        replace(s, ages=(s.ages[0], ages[-1]))
        if s.ages and s.name in options.survey_plus_ages
        else s
        for s in data.surveys
    )
    return replace(
        data, totals=totals, compositions=shares, reported_at_age=at_age, surveys=surveys
    )


def _keys(fit: Fit, options: Options) -> dict[str, Any]:
    layout, start = fit.design.layout, dict[str, list[float]]()
    for (family, group), place in sorted(layout.labels.items()):
        if family != "log_multiplier":
            values = start.setdefault(family, [])
            values += [0.0] * (group - len(values)) + [round(float(fit.theta[place]), 4)]
    resolved = options.model_copy(update=layout.groups)
    wanted = _CARRIED | layout.groups.keys()
    keys = resolved.model_dump(mode="json", include=wanted, exclude_defaults=True)
    for name, years in keys.get("variance_link_years", {}).items():
        keys["variance_link_years"][name] = format_years(years)
    return {"name": "sam", **keys, "start": start}


def _simplifications(layout: Layout, options: Options) -> Iterator[str]:
    sources = enumerate(layout.shape.sources)
    summed = [
        one.name for s, one in sources if one.name in options.power_groups and _is_summed(layout, s)
    ]
    for names, what in (
        (summed, "a power of the numbers, but are simulated in proportion to them"),
        (list(options.variance_link_groups), "SDs that vary, but are simulated with recent ones"),
    ):
        if names:
            yield f"These series are fitted with {what}: {listing(names)}."
