"""The report of one assessment of a user's data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.core.errors import listing
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import format_years
from mse.data.stock import UNDATED, StockData
from mse.inference.retrospective import Retrospective
from mse.management.advice_year import reference_points
from mse.reporting.assessment.lengths import length_fits
from mse.reporting.assessment.overlay import WORRYING_RHO, retrospective_section
from mse.reporting.assessment.residuals import residual_section
from mse.reporting.assessment.series import (
    PLOTTED,
    headlines,
    series_chart,
    table_of,
    with_intervals,
    words,
)
from mse.reporting.document import Document, Section, Table
from mse.reporting.numbers import number
from mse.reporting.profiles import profile_figures


@dataclass(frozen=True)
class Assessed:
    """An estimate, with its details and draws worked out."""

    estimate: Estimate
    details: Mapping[str, Labelled]
    draws: Mapping[str, Labelled]
    interval: float
    retro: Retrospective | None


def assessment_document(
    title: str, summary: str, data: object, found: Assessed, facts: Mapping[str, str]
) -> Document:
    """One table for each set of axes among the estimate's series, and plots of the main ones."""
    estimate = found.estimate
    series = with_intervals(estimate.series, found.draws, found.interval) | dict(found.details)
    series = {name: _without_lone_fishery(v) for name, v in _with_survivors(series).items()}
    fit = {"objective": np.nan, "converged": float(estimate.converged), **estimate.fit}
    groups: dict[tuple[str, ...], dict[str, Labelled]] = {}
    for name, values in series.items():
        if values.axes:
            groups.setdefault(tuple(values.axes), {})[name] = values
        else:
            fit[name] = float(values.values)
    if ("year", "fishery") in groups:  # both would be by-year.csv
        groups["year", "fishery"] |= groups.pop(("year",), {})

    plotted = [
        name
        for name in PLOTTED
        if name in series and "year" in series[name].axes
        if not (isinstance(data, StockData) and np.isnan(series[name].values).all())
    ]
    figures = [series_chart(name, series) for name in plotted]
    answer = [line for name in plotted for line in headlines(name, series)]
    notes = [*stock_notes(data), *estimate.notes]
    if found.draws and any(f"{name}_lower" in series for name in plotted):
        count = len(next(iter(found.draws.values())).values)
        notes.append(f"Intervals hold the central {found.interval:.0%} of {count} draws.")
    if isinstance(data, StockData) and "f" in series:
        covered = np.array(data.conventions.ages)[data.conventions.mean_f_ages].tolist()
        notes.append(f"Mean F is the plain mean over ages {format_years(covered)}.")
    warnings = [*warnings_of(estimate), *timing_warnings(data, [estimate])]
    fit_frame = pd.DataFrame({"name": list(fit), "value": list(fit.values())})
    tables = [*map(table_of, groups.values()), Table("fit", "The fit", fit_frame, ["name"])]
    tables += [Table(name, words(name.replace("-", "_")), t) for name, t in estimate.tables.items()]
    sections = [
        Section("Estimates", figures + profile_figures(estimate.tables) + length_fits(estimate)),
        residual_section(estimate.fitted()),
    ]
    if found.retro:
        sections.append(retrospective_section(found.retro))
        answer += _rho_answer(found.retro)
        warnings += _retro_warnings(found.retro)
    sections += [assumed_section(data), Section("Tables", tables + _reference_points(estimate))]
    return Document(title, summary, answer, sections, warnings, facts, notes)


def _reference_points(estimate: Estimate) -> list[str | Table]:
    if not (points := reference_points(estimate)):
        return []
    frame = pd.DataFrame(points, columns=["name", "value", "log_se"])
    caption = "Reference points, from the last year's biology and fishing and a fitted curve"
    found: list[str | Table] = [Table("reference-points", caption, frame, ["name"])]
    if (beyond := estimate.status.get("ssb_msy", 0) / np.nanmax(estimate.series["ssb"].values)) > 1:
        found.append(
            f"SSB at MSY is {beyond:.1f} times the largest SSB in the assessment, so the curve is "
            "read beyond its data. Do not rely on MSY or on the two levels of SSB."
        )
    return found


def stock_notes(data: object) -> Sequence[str]:
    """What the reader has to say of a stock's files, with any guess at the unit of numbers."""
    if not isinstance(data, StockData):
        return ()
    unit = [text for text in data.assumed if text.startswith("Numbers are single fish")]
    advice = "No unit is stated, so numbers are taken as single fish (--number-units thousands)."
    return [*data.notes, *[advice] * len(unit)]


def timing_warnings(data: object, estimates: Iterable[Estimate]) -> list[str]:
    """A fitted survey whose date is unknown. Of all defaults, that moves the estimates most."""
    if not isinstance(data, StockData):
        return []
    fitted = {one.series for estimate in estimates for one in estimate.fitted()}
    undated = [
        survey.name
        for survey in data.surveys
        if UNDATED.format(survey.name) in data.assumed
        if any(name == survey.name or name.startswith(f"{survey.name} ") for name in fitted)
    ]
    text = (
        f"No time of year is given for: {listing(undated)}. The start of the year is assumed, "
        "which biases any fit to a later survey. Give --survey-timing, such as 0.75 for 1 October."
    )
    return [text] if undated else []


def assumed_section(data: object) -> Section:
    """What the files did not hold."""
    frame = pd.DataFrame({"assumption": list(getattr(data, "assumed", ()))})
    table = Table("assumed", "What the files did not hold, and the option that sets it", frame)
    return Section("Assumed", [table] if len(frame) else [])


def _with_survivors(series: dict[str, Labelled]) -> dict[str, Labelled]:
    """Numbers at age, with the survivors as one more year."""
    if "survivors" not in series or list(series.get("numbers", series["survivors"]).axes) != [
        "year",
        "age",
    ]:
        return series
    numbers, rest = series["numbers"], {n: v for n, v in series.items() if n != "survivors"}
    years = [*numbers.axes["year"], int(numbers.axes["year"][-1]) + 1]
    values = np.vstack([numbers.values, series["survivors"].values])
    return rest | {"numbers": Labelled(values, {**numbers.axes, "year": years}, numbers.units)}


def _without_lone_fishery(values: Labelled) -> Labelled:
    fisheries = values.axes.get("fishery", ())
    return values.select(fishery=fisheries[0]) if len(fisheries) == 1 else values


def warnings_of(estimate: Estimate) -> list[str]:
    """The method's own, and then any on whether the fit can be used."""
    return [*estimate.warnings, *_fit_warnings(estimate)]


def _fit_warnings(estimate: Estimate) -> list[str]:
    if not estimate.converged:
        why = f": {estimate.notes[0].rstrip('.')}" if estimate.notes and not estimate.series else ""
        why = why.replace(": it did not converge", "")
        return [f"The fit did not converge{why}. Do not use these numbers."]
    return [f"No advice can rest on this fit: {estimate.unusable}."] if estimate.unusable else []


def _main_quantity(retro: Retrospective) -> str:
    return "biomass" if np.isnan(retro.rho("ssb")) else "ssb"


def _rho_answer(retro: Retrospective) -> list[str]:
    quantity = _main_quantity(retro)
    peels, rho = len(retro.differences(quantity)), number(retro.rho(quantity), 2)
    return [f"Mohn's rho of {words(quantity).lower()}: {rho} (peels: {peels})."]


def _retro_warnings(retro: Retrospective) -> list[str]:
    warnings = [
        f"The peel to {year} is left out: {why.rstrip('.')}."
        for year, why in retro.failures.items()
    ]
    rho = retro.rho(quantity := _main_quantity(retro))
    if retro.repeated:
        warnings.append(
            f"Every peel takes the same {' and '.join(retro.repeated)}, so Mohn's rho shows how "
            "that quantity has changed, and not a fault of the method."
        )
    elif rho < WORRYING_RHO[0] or rho > WORRYING_RHO[1]:
        warnings.append(
            f"This fit has a retrospective pattern: its last year's {words(quantity).lower()} has "
            f"been {abs(rho):.0%} too {'high' if rho > 0 else 'low'} on average."
        )
    return warnings
