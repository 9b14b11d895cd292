"""The notes and warnings of a survey index."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessments.survey_index.prediction import Counts
from mse.assessments.survey_index.selection import Selection
from mse.assessments.survey_index.terms import Columns, Factor
from mse.core.arrays import Bools
from mse.core.errors import listing
from mse.core.labelled import Labelled
from mse.core.parameters import format_years
from mse.data.tows import Tows, lookalikes

if TYPE_CHECKING:
    import pandas as pd

_Rows = list[dict[str, Any]]


def model_tables(parts: Sequence[Selection], **others: _Rows) -> dict[str, "pd.DataFrame"]:
    """Those that have rows, by the name of their file."""
    import pandas as pd

    tables = {
        "fixed_effects": [row for chosen in parts for row in _effects(chosen)],
        "variance_components": [
            {"part": chosen.part.name, "term": term, "variance": variance}
            for chosen in parts
            for term, variance in chosen.best.variances.items()
        ],
        "model_selection": [row for chosen in parts for row in _candidates(chosen)],
        **others,
    }
    return {name.replace("_", "-"): pd.DataFrame(rows) for name, rows in tables.items() if rows}


def _effects(chosen: Selection) -> _Rows:
    fit = chosen.best
    return [
        {
            "part": chosen.part.name,
            "term": term,
            "level": level,
            "estimate": fit.coefficients[k],
            "se": math.sqrt(fit.covariance[k, k]),
            "delta_aicc_if_dropped": _finite(chosen.importance.get(term, math.nan)),
        }
        for k, (term, level) in enumerate(fit.effects, chosen.part.cells.size)
    ]


def _candidates(chosen: Selection) -> _Rows:
    return [
        {
            "part": chosen.part.name,
            "stage": stage,
            "fixed": " + ".join(fit.fixed) or "none",
            "random": " + ".join(map(":".join, fit.random)) or "none",
            "method": "REML" if fit.reml else "ML",
            "parameters": fit.parameters,
            "log_likelihood": fit.log_likelihood if fit.converged else math.nan,
            "aicc": _finite(fit.aicc),
            "delta_aicc": _finite(fit.aicc - min(other.aicc for other in fits)),
        }
        for stage, fits in chosen.stages.items()
        if len(fits) > 1
        for fit in sorted(fits, key=lambda fit: fit.aicc)
    ]


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan


def model_notes(data: Tows, columns: Columns, parts: Sequence[Selection]) -> list[str]:
    """What each part holds, and what was not tried."""
    base = f"year by {columns.by}" if columns.by else "year"
    notes = []
    for chosen in parts:
        fixed, random = [base, *chosen.best.fixed], list(map(":".join, chosen.best.random))
        about = f"The {chosen.part.name} part"
        notes.append(
            f"{about} has fixed effects of {', '.join(fixed)}, and "
            + (f"random effects of {', '.join(random)}." if random else "no random effects.")
        )
        notes += [f"{about}: {note}" for note in chosen.part.notes]
    if idle := [n for n in data.texts if n not in (*columns.grouping(), *columns.covariates)]:
        notes.append(
            f"These columns were not tried: {listing(idle, 30)}. To try one, name it in --factors, "
            "--covariates or --random."
        )
    return notes


def cell_notes(years: range, area: Factor, counts: Counts) -> list[str]:
    """Where no tow was made, or all tows agree."""

    def named(cells: Bools) -> str:
        by_area = zip(area.levels, cells.reshape(len(years), -1).T, strict=True)
        return "; ".join(
            f"{name} {format_years(np.array(years)[own])}".strip()
            for name, own in by_area
            if own.any()
        )

    sampled = counts.tows > 0
    kinds = [
        (~sampled, "There is no usable tow in {}, so the index is missing there."),
        (sampled & (counts.positive == counts.tows), "Every tow caught fish in {}."),
        (
            sampled & (counts.positive == 0),
            "No tow caught fish in {}. The index there is 0, with an upper limit but no CV.",
        ),
    ]
    return [text.format(named(cells)) for cells, text in kinds if cells.any()]


def omissions(left_out: Sequence[tuple[str, str]], parts: Sequence[Selection]) -> list[str]:
    """The tows and terms that were left out."""
    warnings = [
        f"Left out for {reason} ({count:,}; tables/left-out.csv lists all): "
        f"{'; '.join([tow for tow, why in left_out if why == reason][:8])}."
        for reason, count in Counter(reason for _, reason in left_out).items()
    ]
    return warnings + [
        f"The {chosen.part.name} part is not adjusted for {term}: its tows cannot tell that effect "
        "from the differences among years or areas."
        for chosen in parts
        for term in chosen.part.confounded
    ]


def misspelt(grouping: Mapping[str, Factor]) -> list[str]:
    """Lone levels that look like others."""
    return [
        f"Only one tow has {name} '{level}', which counts as a level apart from '{other}'."
        for name, factor in grouping.items()
        for level, count in zip(factor.levels, np.bincount(factor.codes), strict=True)
        if count == 1
        for other in lookalikes(level, factor.levels)
    ]


def vague(cv: Labelled) -> list[str]:
    """The years whose index is too uncertain to use."""
    years = format_years(np.array(cv.axes["year"])[cv.values > 1])
    advice = "Try fewer terms, or reference values nearer the tows."
    return [f"The index says little in {years}, where its CV is above 1. {advice}"] if years else []
