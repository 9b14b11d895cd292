"""The tables that show how an index was made."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mse.assessments.survey_index.selection import Selection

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
