"""A first set of procedures and metrics, with their levels taken from the operating model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mse.conditioning.choices import Choices
from mse.conditioning.errors import Measured
from mse.conditioning.layout import key, section
from mse.core.errors import listing
from mse.core.parameters import format_years
from mse.data.fit import StockFit

ASSESSED = "recent-f"
"""The procedure that reads the assessment with no lag but that of the data."""
_TRIGGER = 1.4
"""Over the lowest spawning biomass seen: the margin that ICES often takes."""
_SHORTCUT = {"name": "shortcut", "sd": 0.25, "autocorrelation": 0.7}
_PERIOD = 5
_FORECAST_YEARS = 3


@dataclass(frozen=True)
class Levels:
    """What the rules are set by. In a reference set they are the first fit's."""

    catch: float
    f: float
    """Both are recent means."""
    f_spr: float
    lowest_ssb: float


def loop_assessment(
    stock: StockFit, fleets: Sequence[Measured], surveys: Sequence[Measured]
) -> tuple[dict[str, Any], list[str]]:
    """The keys of the procedures' assessment, and warnings of the fit's settings that it lacks."""
    tuned = any(s.goes_on for s in surveys) or any(fleet.errors["effort_sd"] for fleet in fleets)
    keys, lack = dict(stock.assessment), ""
    if not any(fleet.is_aged for fleet in fleets):
        lack = "recent catch at age"
    elif not (tuned if keys else any(survey.is_aged for survey in surveys)):
        lack = "survey that goes on" if keys else "survey by age that goes on"
    if lack:
        return _SHORTCUT, [
            f"The fit's data hold no {lack}, so no age-based assessment runs in the loop. The "
            f"procedures take the truth with an assumed error, of SD {_SHORTCUT['sd']}."
        ]
    warnings = list(stock.assessment_warnings)
    if not keys:
        keys = {"name": "adapt" if len(fleets) == len(stock.units) == 1 else "sca"}
        warnings.append(f"{keys['name']} stands in for {stock.method} in the loop.")
    if keys["name"] == "sca" and not stock.data.sample_sizes_stated:
        keys.setdefault("age_error", "lognormal")
    simulated = {one.name for one in (*fleets, *surveys)}
    gone = {series.name for series in stock.data.fleets + stock.data.surveys} - simulated
    keys |= {
        key: {name: value for name, value in table.items() if name not in gone}
        for key, table in keys.items()
        if isinstance(table, Mapping)
    }
    if trending := list(keys.get("trend", ())):
        warnings.append(
            f"The fit has a trend in the catchability of {listing(trending)}. The future keeps "
            "its recent level."
        )
    for kind in ("selectivity", "catchability"):
        shared = keys.get(f"same_{kind}", {})
        for name in [name for name, other in shared.items() if other in gone]:
            warnings.append(
                f"In the procedures {name} has a {kind} of its own, as {shared.pop(name)} is left "
                "out."
            )
    return {key: value for key, value in keys.items() if value != {}}, warnings


def procedure_sections(
    levels: Levels,
    assessment: Mapping[str, Any],
    surveys: Sequence[Measured],
    choices: Choices,
    first_year: int,
    prefix: str = "",
) -> Iterator[str]:
    """The procedures that the data allow. `prefix` puts them inside a case."""
    trigger = _TRIGGER * levels.lowest_ssb
    ramp = {"name": "hockey-stick", "f": levels.f_spr, "trigger": trigger}

    def written(remark: str, name: str, assessment: Any, rule: Any, **more: Any) -> str:
        keys = {"name": name, "assessment": assessment, "rule": rule, **more}
        return "\n\n".join(_procedure(remark, keys, f"{prefix}procedures"))

    catch = {"name": "constant-catch", "catch": levels.catch}
    yield written("The recent mean catch, come what may.", "recent-catch", "perfect", catch)
    yield written("The recent mean F.", ASSESSED, assessment, {"name": "constant-f", "f": levels.f})
    remark = f"F at 40% of spawning per recruit, and less below {_TRIGGER} times the lowest stock."
    yield written(remark, "f40-ramp", assessment, ramp)
    yield written("The same, if the stock were known exactly.", "f40-ramp-perfect", "perfect", ramp)
    if yearly := [survey for survey in surveys if not survey.errors["years"]]:
        index = {"name": "survey-mean", "surveys": [min(yearly, key=lambda one: one.sd).name]}
        rule = {"name": "index-slope", "start": levels.catch}
        yield written(
            "No model: the TAC follows the steadiest survey.", "survey-trend", index, rule
        )
    if choices.ftarget:
        rule = {"name": "ices", **choices.model_dump(include={"ftarget", "btrigger", "blim"})}
        early = {s.name: {"lag": 0} for s in surveys if s.observed.total[-1] >= 0}
        taken, years = choices.intermediate_catch, choices.recruitment_years
        more = {
            "observation": {"management_lag": 1, "series": early or None},
            "forecast": {
                "intermediate": "tac",
                "biology_years": _FORECAST_YEARS,
                "selectivity_years": _FORECAST_YEARS,
                "recruits_from": years and years[0],
                "tac": None if taken is None else {str(first_year): taken},
            },
        }
        remark = "The ICES advice rule, applied to a forecast through the intermediate year."
        yield written(remark, "ices", assessment, rule, **more)
        remark = (
            "The same, from the truth with an error (assumed). The table `shortcut` of a run gives "
            "the values that match `ices`."
        )
        yield written(remark, "ices-shortcut", _SHORTCUT, rule, **more)


def metric_sections(
    lowest_ssb: float, choices: Choices, advised: range, has_discards: bool = False
) -> Iterator[str]:
    """With Blim, the objective is ICES's: the most catch at a Prob3 of 5% or less."""
    low = {"name": "risk", "limit": lowest_ssb, "relative_to": "nothing"}
    limit = {"limit": choices.blim, "relative_to": "nothing"} if choices.blim else {}
    metrics: dict[str, Any] = {name: name for name in ("yield", "risk", "catch-variation")}
    metrics["new-low"] = low
    metrics |= {name: name for name in ("b-over-bmsy", "f-over-fmsy", "closures")}
    metrics |= {"catch": "median-catch", "prob3": {"name": "prob3", **limit}, "green": "green-kobe"}
    metrics |= {name: name for name in ("landings", "discards") if has_discards}
    meanings = {
        "risk": "Share of years with spawning biomass under 20% of the unfished level.",
        "new-low": "Share of years with spawning biomass under the lowest of the past.",
    }
    if choices.blim:
        metrics["ssb"] = "median-ssb"
        spans = advised[:_PERIOD], advised[_PERIOD : 2 * _PERIOD], advised[2 * _PERIOD :]
        named = zip(("short", "medium", "long"), spans, strict=True)
        periods = {name: format_years(years) for name, years in named if years}
        yield section("[periods]", periods, "As ICES divides a projection.")
        objectives = {"maximise": "catch", "years": [*periods][-1]}
        yield section(
            "[objectives]", objectives | {"constraints": [{"metric": "prob3", "at_most": 5}]}
        )
    for name, metric in metrics.items():
        keys = {"name": name, "metric": metric, "description": meanings.get(name)}
        yield section("[[metrics]]", keys)


def _procedure(remark: str, keys: dict[str, Any], place: str) -> Iterator[str]:
    """An assessment with many settings has a table of its own, as has each stated curve."""
    if isinstance(assessment := keys["assessment"], str) or len(str(assessment)) < 100:
        yield section(f"[[{place}]]", keys, remark)
        return
    yield section(f"[[{place}]]", keys | {"assessment": None}, remark)
    yield section(f"[{place}.assessment]", {**assessment, "stated": None})
    for name, stated in assessment.get("stated", {}).items():
        inner = f"{place}.assessment.stated.{key(name)}"
        curves = section(f"[{inner}.curves]", stated["curves"])
        yield section(f"[{inner}]", stated | {"curves": None}) + "\n" + curves
