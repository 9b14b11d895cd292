"""A first set of procedures, with their levels taken from the assessed past."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mse.assessment.status import Life, per_recruit_points
from mse.conditioning.errors import Measured
from mse.conditioning.past import Past
from mse.dynamics.mortality import mean_f

_TRIGGER = 1.4
"""Over the lowest spawning biomass seen: the margin that ICES often takes."""
_CARRIED = {
    "sca": ("selectivity", "flat_from"),
    "adapt": (
        "equation",
        "partial_recruitment",
        "oldest_f_rule",
        "oldest_f_ages",
        "oldest_f_ratio",
    ),
}
"""The options that still hold for the years and the series of a simulation."""
_SHORTCUT = {"name": "shortcut", "sd": 0.25, "autocorrelation": 0.7}


def lowest_ssb(past: Past) -> float:
    """Of the years in which it is known."""
    ssb = past.stock.yearly()["ssb"]
    return float(ssb[ssb > 0].min())


def starter_procedures(
    past: Past,
    life: Life,
    recent: int,
    surveys: list[Measured],
    method: str,
    options: Mapping[str, Any],
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each procedure's comment and keys."""
    c, stock = past.stock.data.conventions, past.stock
    pattern = stock.f[stock.f.any(axis=1)][-recent:].mean(axis=0)
    status_quo, catch = (
        float(mean_f(pattern, c.mean_f_ages)),
        past.landings()[-recent:].sum(axis=1).mean(),
    )
    target = per_recruit_points(c, life, pattern, 1.0, 0.4)["f_spr"]
    target = status_quo / 2 if math.isnan(target) else target
    ramp = {"name": "hockey-stick", "f": target, "trigger": _TRIGGER * lowest_ssb(past)}

    assessment: dict[str, Any] = _SHORTCUT
    if any(survey.age_sd for survey in surveys):
        name = method if method in _CARRIED else "adapt"
        assessment = {"name": name} | {
            k: options[k] for k in _CARRIED[name] if k in options and name == method
        }
        assessment |= {"age_error": "lognormal"} if name == "sca" else {}

    def procedure(name: str, assessment: Any, rule: dict[str, Any]) -> dict[str, Any]:
        return {"name": name, "assessment": assessment, "rule": rule}

    yield (
        "The recent mean catch, come what may.",
        procedure("recent-catch", "perfect", {"name": "constant-catch", "catch": catch}),
    )
    yield (
        "The recent mean F.",
        procedure("recent-f", assessment, {"name": "constant-f", "f": status_quo}),
    )
    yield (
        f"F at 40% of spawning per recruit, and less below {_TRIGGER} times the lowest stock.",
        procedure("f40-ramp", assessment, ramp),
    )
    yield (
        "The same, if the stock were known exactly.",
        procedure("f40-ramp-perfect", "perfect", ramp),
    )
    if surveys:
        steadiest = min(surveys, key=lambda survey: survey.sd).series.name
        index = {"name": "survey-mean", "surveys": [steadiest]}
        rule = {"name": "index-slope", "start": catch}
        yield (
            "No model: the quota follows the steadiest survey.",
            procedure("survey-trend", index, rule),
        )
