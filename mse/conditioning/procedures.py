"""A first set of procedures, with their levels taken from the assessed past."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mse.conditioning.errors import Measured
from mse.conditioning.past import landings_of
from mse.data.fit import StockFit
from mse.dynamics.mortality import mean_f
from mse.management.status import Life, per_recruit_points

_TRIGGER = 1.4
"""Over the lowest spawning biomass seen: the margin that ICES often takes."""
_SHORTCUT = {"name": "shortcut", "sd": 0.25, "autocorrelation": 0.7}


def lowest_ssb(stock: StockFit) -> float:
    """Of the years in which it is known."""
    ssb = stock.ssb()
    return float(ssb[ssb > 0].min())


def loop_assessment(stock: StockFit, surveys: list[Measured]) -> tuple[dict[str, Any], list[str]]:
    """The keys of the procedures' assessment, and warnings of the fit's settings that it lacks."""
    if not any(survey.age_sd for survey in surveys):
        unused = (
            "With no survey by age the procedures take the truth with an assumed error, so the "
            "fit's stated curves and priors shape only the operating model."
        )
        return _SHORTCUT, [unused] * ("stated" in stock.assessment)
    keys, warnings = dict(stock.assessment) or {"name": "adapt"}, list(stock.assessment_warnings)
    simulated = {*stock.fleets, *(survey.series.name for survey in surveys)}
    gone = {series.name for series in stock.data.fleets + stock.data.surveys} - simulated
    keys |= {
        key: {name: value for name, value in table.items() if name not in gone}
        for key, table in keys.items()
        if isinstance(table, Mapping)
    }
    shared = keys.get("same_selectivity", {})
    for name in [name for name, other in shared.items() if other in gone]:
        other = shared.pop(name)
        warnings.append(
            f"In the procedures {name} has a selectivity of its own, as {other} is left out."
        )
    # Lognormal numbers at age would bring back a total that has no weight.
    aged = {*stock.fleets, *(survey.series.name for survey in surveys if survey.age_sd)}
    if any("weight" in stated for name, stated in keys.get("stated", {}).items() if name in aged):
        keys["age_error"] = "multinomial"
    return {key: value for key, value in keys.items() if value != {}}, warnings


def starter_procedures(
    stock: StockFit,
    life: Life,
    recent: int,
    surveys: list[Measured],
    assessment: Mapping[str, Any],
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each procedure's comment and keys."""
    c, f = stock.data.conventions, stock.f_at_age()[0]
    pattern = f[f.any(axis=1)][-recent:].mean(axis=0)
    status_quo = float(mean_f(pattern, c.mean_f_ages))
    catch = landings_of(stock)[-recent:].sum(axis=1).mean()
    target = per_recruit_points(c, life, pattern, 1.0, 0.4)["f_spr"]
    target = status_quo / 2 if math.isnan(target) else target
    ramp = {"name": "hockey-stick", "f": target, "trigger": _TRIGGER * lowest_ssb(stock)}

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
