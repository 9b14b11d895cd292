"""The report of another program's fit: an assessment's, with a check against its source."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled, tidy
from mse.core.parameters import format_years
from mse.data.fit import StockFit
from mse.inference.plausibility import doubts
from mse.readers.fits.imported import ImportedFit
from mse.reporting.assessment.series import PLOTTED
from mse.reporting.assessment.single import Assessed, assessment_document
from mse.reporting.document import Document, Section, Table

_CHECKED = {
    "ssb": ("SSB", 0.001),
    "biomass": ("biomass", 0.01),
    "recruits": ("recruitment", 0.01),
    "mean_f": ("mean F", 0.01),
    "predicted_catch": ("catch", 0.01),
}
"""Each quantity's name in words, and the gap above which it gets a warning."""
_LARGEST_SE = 10


def import_document(
    title: str, imported: ImportedFit, interval: float, facts: Mapping[str, str]
) -> Document:
    """Intervals are from the source's standard errors where it has them, and else from draws."""
    fit = imported.fit
    best = fit.pick([0])
    series, details = best.estimate_series(), _details(best)
    draws = fit.estimate_series(drawn=True)
    check = _check(series | details, imported.stated)
    estimate = Estimate(
        series=_with_stated_intervals(series, imported.stated, interval),
        fit={"objective": imported.objective, **fit.reference_points},
        notes=[*imported.notes, imported.uncertainty],
        tables=imported.tables,
        fitted=lambda: imported.fitted,
    )
    doubtful = doubts(estimate, fit.data, details, draws)
    estimate.warnings += [*_gaps(check), *imported.warnings, *doubtful]
    if imported.unconverged:
        estimate.fit["converged"] = 0.0
        estimate.warnings.insert(
            0, f"The fit did not converge: {imported.unconverged}. Do not base advice on it."
        )
    if stated := [name for name in PLOTTED if f"{name}_lower" in estimate.series]:
        estimate.notes.append(
            f"The intervals of {', '.join(_CHECKED[name][0] for name in stated)} hold "
            f"{interval:.0%}, by the source's own standard errors."
        )
        draws = {}
    found = Assessed(estimate, details, draws, interval, None)
    summary = f"A fit imported from {imported.program}."
    document = assessment_document(title, summary, fit.data, found, facts)
    caption = "The imported stock beside the source's own values. The gap is a share of those."
    table = Table("source-check", caption, check, ["quantity", "year"])
    verdict = _verdict(check)
    section = Section("Check against the source", [verdict, *[table] * bool(len(check))])
    first, *others = document.sections
    return replace(document, answer=[*document.answer, verdict], sections=[first, section, *others])


def _details(fit: StockFit) -> dict[str, Labelled]:
    """What `mse assess` shows besides the series; and discards, where there are any."""
    c, years = fit.data.conventions, slice(len(fit.years))
    by_year: Axes = {"year": fit.years}
    kept, dying = fit.retention, fit.discard_mortality
    lost = fit.catch_weight if fit.discard_weight is None else fit.discard_weight
    each = ratio(kept * fit.catch_weight + (1 - kept) * dying * lost, kept + (1 - kept) * dying, 0)
    dead = fit.catch_at_age()
    weights = {"predicted_catch": np.where(dead == 0, 0, dead * each[:, years]).sum((2, 3, 4, 5))}
    if (kept < 1).any():
        weights |= {"landings": fit.landings().sum(axis=2), "discards": fit.discards().sum(axis=2)}
    details = {name: Labelled(v[0], by_year, c.weight_units) for name, v in weights.items()}
    survivors = fit.numbers[0, -1].sum(axis=(0, 1))
    details["survivors"] = Labelled(survivors, {"age": c.ages}, c.number_units)
    at_age: Axes = {**by_year, "age": c.ages}
    m = np.broadcast_to(fit.natural_mortality[0, years].mean(axis=1), (len(fit.years), len(c.ages)))
    details["natural_mortality"] = Labelled(m, at_age, "per year")
    if len(fit.fleets) > 1:
        axes: Axes = {**by_year, "fleet": fit.fleets, "age": c.ages}
        f = np.broadcast_to(fit.f[0], dead.shape[1:]).sum(axis=1).mean(axis=2)
        details["fleet_f"] = Labelled(f, axes, "per year")
    return details


def _on_years(values: Labelled, like: Labelled) -> Floats:
    known = dict(zip(values.axes["year"], values.values, strict=True))
    return np.array([known.get(year, np.nan) for year in like.axes["year"]])


def _with_stated_intervals(
    series: Mapping[str, Labelled], stated: Mapping[str, Labelled], interval: float
) -> dict[str, Labelled]:
    widened, width = {}, NormalDist().inv_cdf((1 + interval) / 2)
    for name, values in series.items():
        widened[name] = values
        if name in PLOTTED and (errors := stated.get(f"{name}_log_se")):
            se = _on_years(errors, values)
            factor = np.exp(width * np.where((se >= 0) & (se < _LARGEST_SE), se, np.nan))
            widened[f"{name}_lower"] = replace(values, values=values.values / factor)
            widened[f"{name}_upper"] = replace(values, values=values.values * factor)
    return widened


def _check(ours: Mapping[str, Labelled], stated: Mapping[str, Labelled]) -> pd.DataFrame:
    frames = []
    for name in filter(stated.__contains__, _CHECKED):
        own, theirs = ours[name].values, _on_years(stated[name], ours[name])
        gap = np.where(own == theirs, 0, ratio(own, theirs, np.inf) - 1)
        axes: Axes = {"quantity": [name], **ours[name].axes}
        frames.append(tidy(axes, source=theirs, imported=own, gap=gap).dropna(subset="source"))
    empty = pd.DataFrame(columns=["quantity", "year", "source", "imported", "gap"])
    return pd.concat(frames, ignore_index=True) if frames else empty


def _gaps(check: pd.DataFrame) -> list[str]:
    warnings = []
    for name, (words, most) in _CHECKED.items():
        rows = check[check["quantity"] == name]
        if len(wide := rows[~(rows["gap"].abs() <= most)]):
            warnings.append(
                f"The imported {words} differs from the source's by up to "
                f"{wide['gap'].abs().max():.2%}, in {format_years(wide['year'].tolist())}. The "
                "table source-check has both."
            )
    return warnings


def _verdict(check: pd.DataFrame) -> str:
    gaps = check.loc[check["quantity"] == "ssb", "gap"].abs()
    if gaps.empty:
        return "The source states no SSB, so the imported one is not checked."
    largest = gaps.max(skipna=False)
    size = "under 0.001%" if largest < 1e-5 else f"{largest:.3%}"
    return f"The largest gap from the source's own SSB, over {len(gaps)} years, is {size}."
