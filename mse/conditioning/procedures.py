"""A first set of procedures, with their levels taken from the assessed past."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mse.assessment.sca.options import Options
from mse.assessment.status import Life, per_recruit_points
from mse.conditioning.errors import Measured
from mse.conditioning.past import Past
from mse.dynamics.mortality import mean_f

_TRIGGER = 1.4
"""Over the lowest spawning biomass seen: the margin that ICES often takes."""
_CARRIED = {
    "sca": ("selectivity", "flat_from", "recruitment_sd", "stated_stock"),
    "adapt": (
        "equation",
        "partial_recruitment",
        "oldest_f_rule",
        "oldest_f_ages",
        "oldest_f_ratio",
    ),
}
"""The options that still hold for the years and the series of a simulation."""
_BY_SERIES = ("selectivity_of", "same_selectivity", "selectivity_blocks", "stated")
_SHORTCUT = {"name": "shortcut", "sd": 0.25, "autocorrelation": 0.7}


def lowest_ssb(past: Past) -> float:
    """Of the years in which it is known."""
    ssb = past.stock.yearly()["ssb"]
    return float(ssb[ssb > 0].min())


def loop_assessment(
    past: Past, surveys: list[Measured], method: str, options: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The keys of the procedures' assessment, and warnings of the fit's settings that it lacks."""
    if not any(survey.age_sd for survey in surveys):
        unused = (
            "With no survey by age the procedures take the truth with an assumed error, so the "
            "fit's stated curves and priors shape only the operating model."
        )
        return _SHORTCUT, [unused] * ("stated" in options)
    if method not in _CARRIED:
        return {"name": "adapt"}, []
    keys = {"name": method} | {k: options[k] for k in _CARRIED[method] if k in options}
    if method != "sca":
        return keys, []
    if keys.get("recruitment_sd") == Options().recruitment_sd.given:
        del keys["recruitment_sd"]
    names = [*past.fleets, *(survey.series.name for survey in surveys)]
    tables = {k: {n: v for n, v in options.get(k, {}).items() if n in names} for k in _BY_SERIES}
    shared = tables["same_selectivity"]
    lost = {name: shared.pop(name) for name in list(shared) if shared[name] not in names}
    for name, stated in tables["stated"].items():
        # Simulated errors have the SDs of the residuals, so only a weight of 0 keeps its meaning.
        tables["stated"][name] = {k: v for k, v in stated.items() if k != "weight" or not v}
    warnings = [
        f"In the procedures {name} has a selectivity of its own, as {other} is left out."
        for name, other in lost.items()
    ]
    return keys | {"age_error": "lognormal"} | {k: v for k, v in tables.items() if v}, warnings


def starter_procedures(
    past: Past,
    life: Life,
    recent: int,
    surveys: list[Measured],
    assessment: Mapping[str, Any],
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
