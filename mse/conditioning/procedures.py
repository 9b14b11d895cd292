"""A first set of procedures, with their levels taken from the assessed past."""

import math
from collections.abc import Iterator, Mapping
from statistics import median_low
from typing import Any

from mse.assessments.sca.options import Options
from mse.assessments.vpa.adapt import Adapt
from mse.conditioning.errors import Measured
from mse.conditioning.past import Past
from mse.core.errors import listing
from mse.core.parameters import validate
from mse.dynamics.mortality import mean_f
from mse.management.status import Life, per_recruit_points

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
_LEFT = {
    "sca": (
        *("catchability", "catchability_blocks", "same_catchability", "first_year", "size_sd"),
        *("f_sd", "data_weights", "window"),
    ),
    "adapt": (
        *("estimated_ages", "indices", "data_weights", "trend", "oldest_f", "last_oldest_f"),
        *("plus_method", "plus_ratio"),
    ),
}
"""Those that may not, and that would change the procedures' estimates."""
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
    defaults = (Options if method == "sca" else Adapt)().model_dump(mode="json")
    keys = {"name": method} | {k: options[k] for k in _CARRIED[method] if k in options}
    warnings = []
    if left := [k for k in _LEFT[method] if options.get(k, defaults[k]) != defaults[k]]:
        warnings.append(
            f"The procedures' {method} does not take these options of the fit: {listing(left)}. "
            "Add any that still hold for the simulated data."
        )
    if method == "sca":
        if keys.get("recruitment_sd") == defaults["recruitment_sd"]:
            del keys["recruitment_sd"]
        keys |= _future_recruitment_sd(keys.get("recruitment_sd"), past.stock.years, warnings)
        keys |= _by_series(past, surveys, options, warnings)
    return keys, warnings


def _future_recruitment_sd(given: Any, years: range, warnings: list[str]) -> dict[str, Any]:
    """A table's last SD often holds only the latest recruits, which few data have yet seen."""
    if not isinstance(given, Mapping):
        return {}
    sd = validate(Options, {"recruitment_sd": given}).recruitment_sd.by_year(years, None, "")
    table = {y: v for y, v in given.items() if y == "interpolate" or int(y) < years.stop}
    table[str(years[-1])] = float(sd[-1])
    if (usual := median_low(sd.tolist())) != sd[-1]:
        warnings.append(
            f"The fit's recruitment_sd is {sd[-1]:.2g} in {years[-1]}. For later years the "
            f"procedures take its median, {usual:.2g} (assumed)."
        )
        table[str(years.stop)] = usual
    return {"recruitment_sd": table}


def _by_series(
    past: Past, surveys: list[Measured], options: Mapping[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """The options of `sca` for the series that are simulated."""
    names = [*past.fleets, *(survey.series.name for survey in surveys)]
    tables = {k: {n: v for n, v in options.get(k, {}).items() if n in names} for k in _BY_SERIES}
    shared = tables["same_selectivity"]
    for name in [name for name, other in shared.items() if other not in names]:
        other = shared.pop(name)
        warnings.append(
            f"In the procedures {name} has a selectivity of its own, as {other} is left out."
        )
    unweighted = {name for name, stated in tables["stated"].items() if not stated["weight"]}
    for name, stated in tables["stated"].items():
        # Simulated errors have the SDs of the residuals, so only a weight of 0 keeps its meaning.
        idle = {"largest_f", *["weight"] * bool(stated["weight"])}
        idle |= set() if "level" in stated else {"level_sd"}
        tables["stated"][name] = {k: v for k, v in stated.items() if k not in idle}
    # Lognormal numbers at age would bring back a total that has no weight.
    aged = {*past.fleets, *(survey.series.name for survey in surveys if survey.age_sd)}
    age_error = "multinomial" if unweighted & aged else "lognormal"
    return {"age_error": age_error} | {k: v for k, v in tables.items() if v}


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
