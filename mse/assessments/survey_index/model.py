"""The survey index as an assessment plug-in."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mse.assessments.survey_index import diagnostics, terms
from mse.assessments.survey_index.diagnostics import model_tables
from mse.assessments.survey_index.mixed import Design, Part
from mse.assessments.survey_index.options import Options
from mse.assessments.survey_index.prediction import Counts, predict
from mse.assessments.survey_index.selection import Selection, select
from mse.assessments.survey_index.terms import YEAR, Columns, Factor
from mse.core.arrays import Floats, Ints, ratio
from mse.core.errors import FitError, InputError, listing
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled, shape_of
from mse.core.plugins import assessment
from mse.data.tows import Tows

_MOST_CELLS = 4000
"""Their covariances are one dense matrix."""


@assessment("survey-index")
class SurveyIndex(Options):
    """A yearly index of abundance from tow records, standardised by mixed models whose terms are
    chosen by AICc."""

    def __call__(self, data: Tows) -> Estimate:
        columns, used, left_out = _usable_tows(data, self)
        year, cpe = data.year[used], data.catch[used] / data.effort[used]
        grouping = {n: Factor.of([data.texts[n][k] for k in used]) for n in columns.grouping()}
        grouping[YEAR] = Factor.of([str(y) for y in year])
        area = grouping[columns.by] if columns.by else Factor.of([""] * used.size)
        years = range(int(data.year.min()), int(data.year.max()) + 1)
        covariates = {name: data.covariate(name)[used] for name in columns.covariates}
        factors = {name: grouping[name] for name in columns.factors}
        levels, centres = terms.reference_values(
            data, self.reference, factors, covariates, area.codes
        )
        cell = (year - years[0]) * len(area.levels) + area.codes
        centred = {name: values - centres[name] for name, values in covariates.items()}
        if (cells := len(years) * len(area.levels)) > _MOST_CELLS:
            raise InputError(
                f"{len(years)} years by {len(area.levels)} areas are over the limit of "
                f"{_MOST_CELLS:,} cells. Look for a mistyped year, or give --by fewer areas."
            )
        tows, positive = (
            np.bincount(c, minlength=cells).astype(float) for c in (cell, cell[cpe > 0])
        )
        counts = Counts(tows, positive, float(cpe[cpe > 0].mean()))
        parts = self._fit(Design(cell, grouping, levels, centred, columns.random), cpe, counts)

        yearly = np.kron(np.eye(len(years)), self._shares(columns, area)).astype(float)
        sums: list[tuple[str, Axes, Floats]] = [("", {"year": years}, yearly)]
        if columns.by:
            sums.append(("area_", {"year": years, "area": area.levels}, np.eye(cells)))
        series = {}
        for prefix, axes, shares in sums:
            values = predict(parts[0], parts[1] if parts[1:] else None, counts, shares, self)
            for name, column in (values | _raw(cpe, cell, counts, shares)).items():
                units = data.units if name.startswith(("index", "raw")) else ""
                series[prefix + name] = Labelled(column.reshape(shape_of(axes)), axes, units)

        references = [
            {"column": name, "value": factors[name].levels[code]}
            for name, codes in levels.items()
            for code in codes
        ] + [{"column": name, "value": f"{value:.6g}"} for name, value in centres.items()]
        about = f"Intervals are {100 * self.interval:g}%."
        if at := ", ".join(f"{row['column']} {row['value']}" for row in references):
            about = f"The index is predicted at {at}. {about}"
        return Estimate(
            series=series,
            fit=_summary(parts, used.size),
            notes=[
                *data.notes,
                about,
                *diagnostics.model_notes(data, columns, parts),
                *diagnostics.cell_notes(years, area, counts),
            ],
            warnings=[
                *diagnostics.omissions(left_out, parts),
                *diagnostics.misspelt(grouping),
                *diagnostics.vague(series["cv"]),
            ],
            tables=model_tables(
                parts,
                reference_levels=references,
                left_out=[{"tow": tow, "reason": reason} for tow, reason in left_out],
            ),
        )

    def _fit(self, design: Design, cpe: Floats, counts: Counts) -> list[Selection]:
        """The catch rate, and then presence where a cell has both zeros and catches."""
        caught = cpe > 0
        if self.model == "log-plus-one":
            parts = [Part("log_plus_one", "gaussian", design, np.log1p(cpe), cpe >= 0)]
        else:
            parts = [Part("lognormal", "gaussian", design, np.log(cpe + ~caught), caught)]
            mixed = ((counts.positive > 0) & (counts.positive < counts.tows))[design.cell]
            if mixed.any():
                parts.append(Part("binomial", "binomial", design, caught.astype(float), mixed))
        if parts[0].y.size <= parts[0].cells.size:
            raise FitError(
                "no year has two tows with a catch to compare. It needs a row for each tow, and "
                "not yearly totals."
            )
        chosen = [
            select(part, self.drop_margin)
            if self.select
            else Selection(part, part.fit(part.fixed, part.random, reml=True))
            for part in parts
        ]
        for failed in (c for c in chosen if not c.best.converged):
            raise FitError(
                f"the {failed.part.name} part cannot be fitted to these {failed.part.y.size} tows. "
                "Try fewer terms, with --factors, --covariates and --random."
            )
        return chosen

    def _shares(self, columns: Columns, area: Factor) -> Floats:
        weights = np.full(len(area.levels), np.nan if self.area_weights else 1.0)
        for pair in self.area_weights:
            if not columns.by:
                raise InputError("--area-weights needs --by, the column of areas.")
            weight = terms.parse_number("area-weights", pair)
            name = pair.rpartition(":")[0]
            weights[terms.find_level("area-weights", columns.by, area, name)] = weight
        if not ((weights >= 0).all() and weights.any()):
            raise InputError(
                f"--area-weights needs a weight of 0 or more for each of {listing(area.levels)}."
            )
        return np.asarray(weights / weights.sum())


def _usable_tows(data: Tows, options: Options) -> tuple[Columns, Ints, list[tuple[str, str]]]:
    """The model's columns, the tows that have them all, and why each other tow is left out."""
    reasons, every = terms.unusable(data), np.arange(data.year.size)
    columns = Columns(None, (), (), ())
    if len(reasons) < every.size:
        columns = terms.choose_columns(data, options, ~np.isin(every, list(reasons)))
    reasons = terms.incomplete(data, columns) | reasons
    used = every[~np.isin(every, list(reasons))]
    if not used.size:
        why = listing(f"{count} have {r}" for r, count in Counter(reasons.values()).items())
        raise FitError(f"no tow can be used: {why}.")
    if not data.catch[used].any():
        raise FitError("no tow caught anything in any year, so there is no trend to estimate.")
    left_out = [(data.labels[n], reason) for n, reason in sorted(reasons.items())]
    return columns, used, left_out + [(row, "a catch but no row of effort") for row in data.strays]


def _raw(cpe: Floats, cell: Ints, counts: Counts, shares: Floats) -> dict[str, Floats]:
    """Berger's nominal index: the plain mean over the tows of the cells in each sum."""
    member = (shares > 0) * 1.0
    tows = member @ counts.tows
    total, squares = (member @ np.bincount(cell, v, counts.tows.size) for v in (cpe, cpe**2))
    mean = ratio(total, tows)
    return {
        "raw_mean": mean,
        "raw_se": np.sqrt(ratio(np.maximum(squares - tows * mean**2, 0), tows * (tows - 1))),
        "tows": tows,
        "positive_tows": member @ counts.positive,
    }


def _summary(parts: Sequence[Selection], tows: int) -> dict[str, float]:
    fit = {"objective": -sum(chosen.best.log_likelihood for chosen in parts), "tows": tows}
    for chosen in parts:
        fit[f"{chosen.part.name} log likelihood"] = chosen.best.log_likelihood
        fit |= {f"{chosen.part.name} variance: {t}": v for t, v in chosen.best.variances.items()}
    return fit
