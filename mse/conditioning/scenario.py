"""Put a conditioned scenario together: its text, and its tables of history and draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mse.conditioning.errors import Measured, measure_effort, measure_fleets, measure_surveys
from mse.conditioning.layout import changes, key, section
from mse.conditioning.past import best_and_draws, fleet_f, landings_of, numbers_of, selectivity_of
from mse.conditioning.procedures import loop_assessment, lowest_ssb, starter_procedures
from mse.conditioning.stock_recruit import Curve, fit_curve, pairs_of, recruitment_lag
from mse.core.arrays import Floats
from mse.core.errors import listing
from mse.core.labelled import Axes, tidy
from mse.core.parameters import Parameters, format_years
from mse.data.fit import StockFit
from mse.management.status import Life
from mse.scenario.source import FORMAT_VERSION

_WIDEST_START = 5
_EDGES = {
    "flat": "Recruitment shows no fall at the lowest spawning biomass seen, so the fitted curve "
    "barely penalises a small stock. Try --recruitment hockey-stick as well.",
    "straight": "Recruitment shows no sign of levelling off, so the curve is made to bend at the "
    "largest stock seen. Results for a stock above that rest on this assumption.",
}


class Choices(Parameters):
    """What the user decides."""

    years: Annotated[int, Field(ge=1, le=500)]
    draws: Annotated[int, Field(ge=0, le=1000)]
    recruitment: Literal["beverton-holt", "ricker", "hockey-stick"]
    recent_years: Annotated[int, Field(ge=1)]


@dataclass(frozen=True)
class Conditioned:
    """A scenario's text, its tables by the names in that text, and what to beware of."""

    text: str
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


def conditioned(fit: StockFit, choices: Choices, folder: str) -> Conditioned:
    """`folder` is where the tables will lie, seen from the scenario."""
    best, draws = best_and_draws(fit, choices.draws)
    c, recent = best.data.conventions, choices.recent_years
    first, managed = best.years[0], range(best.years.stop, best.years.stop + choices.years)
    curve = fit_curve(choices.recruitment, *pairs_of(best))
    surveys = [m for m in measure_surveys(best) if m.years[-1] > best.years[-1] - recent]
    biology = _biology(best, recent)
    tables = {f"{folder}/history.csv": _history_table(draws or [best])}
    if choices.draws:
        tables[f"{folder}/draws.csv"] = _draw_table(
            draws or [best] * choices.draws, choices, surveys
        )
    history, *draw_table = tables
    assessment, lacking = loop_assessment(best, surveys)
    warnings = [*best.warnings, *_warnings(best, draws, curve, surveys, choices), *lacking]

    top = {
        "format_version": FORMAT_VERSION,
        "title": f"Procedures for {best.source}",
        "description": "\n\n".join([_description(best, recent), *warnings]),
        "iterations": 100,
        "seed": 1,
    }
    operating = {
        "model": "age-structured",
        "history_from": first,
        "years": format_years(managed),
        "youngest_age": c.ages[0],
        "oldest_age": c.ages[-1],
        "plus_group": c.plus_group,
        "mean_f_ages": format_years(np.array(c.ages)[c.mean_f_ages].tolist()),
        "spawning_time": float(c.spawning_time),
        "number_units": c.number_units,
        "weight_units": c.weight_units,
        "history": history,
        "draw_table": draw_table[0] if draw_table else None,
    }
    steady = {name: rows[0] for name, rows in biology.items() if len(changes(first, rows)) == 1}
    life = Life(*(biology.get(name, biology["weight"])[-1] for name in Life._fields[:5]))
    parts = [
        section("", top, "Written by `mse condition`. Estimated unless a comment says assumed."),
        section(
            "[operating]",
            operating | steady,
            "Each iteration takes one draw of the history, with its row of the draw table. A "
            "column there overrides the key of its name below: delete the column to set the key.",
        ),
        section(
            "[operating.recruitment]",
            {
                "model": curve.model,
                **curve.keys(),
                "lag": recruitment_lag(best),
                "bias_correction": False,
            },
            "Least squares on log recruits, so the curve is their median.",
        ),
        *_gear_sections(best, recent, surveys),
        *_observation_sections(best, recent, surveys, managed),
        *(
            part
            for remark, keys in starter_procedures(best, life, recent, surveys, assessment)
            for part in _procedure_sections(remark, keys)
        ),
        *_metric_sections(best),
        *(
            section(
                f"[operating.{name}]",
                changes(first, rows),
                f"From {first + len(rows) - 1} on, the recent mean (assumed).",
            )
            for name, rows in biology.items()
            if name not in steady
        ),
    ]
    return Conditioned("\n\n".join(parts) + "\n", tables, warnings)


def _description(best: StockFit, recent: int) -> str:
    return (
        f"The stock of {format_years(best.years)} is that of the assessment {best.method}. "
        f"Its biology and fishing go on as in its last {recent} years. Risk is the share of years "
        "with spawning biomass below 20% of the unfished level, which rests on the fitted "
        "stock-recruit curve. The metric new-low needs no curve for its limit."
    )


def _biology(best: StockFit, recent: int) -> dict[str, Floats]:
    """Each key's rows: the history, the next year if the data reach it, and then the future.

    Weights that repeat `weight` are left out.
    """
    past = {n: getattr(best, n)[0, :, 0] for n in ("natural_mortality", "weight", "maturity")}
    for name in ("catch_weight", "spawning_weight"):
        rows = getattr(best, name)[0].reshape(len(best.years) + 1, -1, best.f.shape[-1])[:, 0]
        if not np.array_equal(rows[:-1], past["weight"][:-1]):
            past[name] = rows
    known = slice(best.data.years.stop - best.years.start)
    return {n: np.vstack([v[known], v[known][-recent:].mean(axis=0)]) for n, v in past.items()}


def _gear_sections(best: StockFit, recent: int, surveys: list[Measured]) -> Iterator[str]:
    landed = landings_of(best)
    landed = landed[landed.any(axis=1)][-recent:].sum(axis=0)
    shares = np.floor(1e6 * landed / landed.sum()) / 1e6  # rounding must not take their sum past 1
    for n, selectivity in enumerate(selectivity_of(best, recent)):
        effort = measure_effort(best, n)
        keys = {"name": best.fleets[n], "selectivity": selectivity}
        keys |= {"catchability": effort and effort[0], "quota_share": shares[n]}
        remark = "Its recent pattern and share. It takes its quota exactly (assumed)."
        yield section("[[operating.fleets]]", keys, remark)
    for survey in surveys:
        peak, series = survey.catchability.max(), survey.series
        gear = {"selectivity": survey.catchability / peak, "catchability": peak}
        keys = {"name": series.name, **gear, "timing": float(series.timing), "unit": series.unit}
        yield section("[[operating.surveys]]", keys | {"spawning": series.spawning or None})


def _observation_sections(
    best: StockFit, recent: int, surveys: list[Measured], managed: range
) -> Iterator[str]:
    remark = "Errors are the SDs of the residuals. A catch's is no less than the data state."
    for n, one in enumerate([*measure_fleets(best, recent), *surveys]):
        effort = measure_effort(best, n) if n < len(best.fleets) else None
        keys: dict[str, Any] = {"sd": round(one.sd, 3), "effort_sd": effort and round(effort[1], 3)}
        if len(one.years) < len(best.years):
            keys["years"] = format_years([*one.years, *managed])
        if n < len(best.fleets):
            keys["selectivity_blocks"] = one.series.selectivity_blocks or None
        if one.age_sd:
            keys |= {"ages": "logistic-normal", "age_sd": round(one.age_sd, 3)}
            keys["sample_size"] = round(one.sample_size, 1)
        yield section(f"[observation.series.{key(one.series.name)}]", keys, "" if n else remark)


def _procedure_sections(remark: str, keys: dict[str, Any]) -> Iterator[str]:
    """Stated curves are too long for one line, so each has its own."""
    if "stated" not in (assessment := keys["assessment"]):
        yield section("[[procedures]]", keys, remark)
        return
    yield section("[[procedures]]", keys | {"assessment": None}, remark)
    yield section("[procedures.assessment]", assessment | {"stated": None})
    for name, stated in assessment["stated"].items():
        place = f"procedures.assessment.stated.{key(name)}"
        yield (
            section(f"[{place}]", stated | {"curves": None})
            + "\n"
            + section(f"[{place}.curves]", stated["curves"])
        )


def _metric_sections(best: StockFit) -> Iterator[str]:
    low = {"name": "risk", "limit": lowest_ssb(best), "relative_to": "nothing"}
    metrics: dict[str, Any] = {name: name for name in ("yield", "risk", "catch-variation")}
    metrics["new-low"] = low
    metrics |= {name: name for name in ("b-over-bmsy", "f-over-fmsy", "closures")}
    meanings = {
        "risk": "Share of years with spawning biomass under 20% of the unfished level.",
        "new-low": "Share of years with spawning biomass under the lowest of the past.",
    }
    for name, metric in metrics.items():
        keys = {"name": name, "metric": metric, "description": meanings.get(name)}
        yield section("[[metrics]]", keys)


def _history_table(pasts: list[StockFit]) -> pd.DataFrame:
    stock = pasts[0]
    axes: Axes = {
        "draw": range(1, len(pasts) + 1),
        "year": range(stock.years.start, stock.years.stop + 1),
        "fleet": pasts[0].fleets,
        "age": stock.data.conventions.ages,
    }
    f = np.array([np.concatenate([fleet_f(past), np.nan * fleet_f(past)[:1]]) for past in pasts])
    table = tidy(axes, numbers=np.array([numbers_of(past)[:, None] for past in pasts]), f=f)
    return table.drop(columns=[axis for axis in ("draw", "fleet") if len(axes[axis]) == 1])


def _draw_table(pasts: list[StockFit], choices: Choices, surveys: list[Measured]) -> pd.DataFrame:
    """A curve fitted to a bootstrap of each draw's years, and that draw's gear."""
    rng, ages, rows = np.random.default_rng(1), pasts[0].data.conventions.ages, []
    for number, past in enumerate(pasts, 1):
        spawners, recruits = pairs_of(past)
        counts = rng.multinomial(spawners.size, np.full(spawners.size, 1 / spawners.size))
        curve = fit_curve(choices.recruitment, spawners, recruits, counts.astype(np.float64))
        row = {"draw": number} | {f"recruitment.{name}": v for name, v in curve.keys().items()}
        for fleet, pattern in zip(
            past.fleets, selectivity_of(past, choices.recent_years), strict=True
        ):
            row |= {
                f"fleets.{fleet}.selectivity.{a}": v for a, v in zip(ages, pattern, strict=True)
            }
        levels = {one.series.name: one.catchability for one in measure_surveys(past)}
        for one in surveys:
            own = levels[one.series.name]
            row[f"surveys.{one.series.name}.catchability"] = own[one.catchability.argmax()]
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.loc[:, (table.nunique() > 1) | (len(table) == 1)]


def _warnings(
    best: StockFit,
    draws: list[StockFit],
    curve: Curve,
    surveys: list[Measured],
    choices: Choices,
) -> Iterator[str]:
    data = best.data
    if curve.edge and (curve.model == "beverton-holt" or curve.edge == "straight"):
        yield _EDGES[curve.edge]
    if choices.draws and not draws:
        yield (
            f"This {best.method} fit has no draws, so every iteration starts from the same "
            "stock, and risk is understated. Assess with sca or adapt to include that uncertainty."
        )
    starts = [np.nansum(numbers_of(d)[-1] * d.weight[0, -1]) for d in draws]
    if starts and max(starts) > _WIDEST_START * np.median(starts):
        yield (
            f"Some draws start with over {_WIDEST_START} times the median biomass, so the data "
            "barely tell the stock's size, and mean yields will mislead. Read the medians."
        )
    if dropped := [s.name for s in data.surveys if s.name not in {m.series.name for m in surveys}]:
        yield f"Surveys left out, as they have ended or are too short: {listing(dropped)}."
    for series in (survey.series for survey in surveys):
        start = max(series.catchability_blocks + series.selectivity_blocks, default=0)
        if start > best.years[0]:
            yield (
                f"{series.name} is simulated only from {start}, when its selectivity or "
                "catchability last changed."
            )
    shares = (v[:, : len(best.years)] for v in (best.f_before_spawning, best.m_before_spawning))
    if not all(np.allclose(share, data.conventions.spawning_time) for share in shares):
        yield (
            "The shares of mortality before spawning vary in the data, and the scenario has one "
            "spawning time, so its spawning biomass differs a little from the assessment's."
        )
