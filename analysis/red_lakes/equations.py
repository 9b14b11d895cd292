"""The equations at the parameters that Takade (2010) prints, with nothing fitted."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

import mse
from analysis.red_lakes import delay
from analysis.red_lakes.cohorts import share_caught
from analysis.red_lakes.fitting import Floats
from analysis.red_lakes.models import (
    DATA,
    UNREPORTED,
    catch_at_age,
    fishery,
    published,
    reading,
)
from analysis.red_lakes.spreadsheet import Spreadsheet

FIGURE_A_1_1 = delay.Model(alpha=np.exp(delay.RICKER_A))
_GIVEN_YEARS = 5


def delay_example_misses() -> tuple[float, float]:
    """The largest misses on Figure A.1.1 in fish and in kg, from its three starting cells."""
    example = published("ddm-example")
    ones = np.ones(len(example) + 2)
    start = np.array([5_429_287.0, 6_003_734, 1_856_108])
    biomass, recruits = FIGURE_A_1_1.from_start(start, 0.68 * ones, ones)
    return (
        float((example["recruits_fish"] - recruits).abs().max()),
        float((example["biomass_kg"] - biomass).abs().max()),
    )


def continued(model: delay.Model, biomass: Floats, q: float, effort: Floats) -> Floats:
    """A run's biomass, projected from its own first five years."""
    given = list(biomass[:_GIVEN_YEARS])
    spawned, s = [model.spawned(b) for b in given], delay.survival(q, effort)[_GIVEN_YEARS - 2 :]
    later, _ = model.project(given[-2:], model.recruits(spawned[:-1]), spawned, s, np.ones(s.size))
    return np.append(given, later)


def delay_run(name: str, period: str, model: delay.Model) -> pd.DataFrame:
    """A published run's biomass, and the same continued at its q."""
    run = published("ddm-predictions", model=name, period=period)
    biomass, effort = run["biomass_kg"].to_numpy(float), fishery()["effort"][run["year"]]
    q = run["predicted_catch_kg"].sum() / biomass.sum()
    ours = continued(model, biomass, q, effort.to_numpy(float))
    return pd.DataFrame({"ours": ours, "published": biomass})


def unreported_miss(case: str, model: delay.Model) -> float:
    """The largest relative miss on a case's predicted catch, continued at the q that suits it.

    Only q B is printed, so q is sought.
    """
    catch = published("unreported-catch-predictions", scenario=case).set_index("year")
    added = pd.Series(UNREPORTED[case][1]).reindex(catch.index).ffill().fillna(0)
    effort = (fishery()["effort"][catch.index] * (1 + added)).to_numpy(float)
    printed = catch["predicted_catch_kg"].to_numpy(float)

    def miss(q: float) -> float:
        return float(np.abs(q * continued(model, printed / q, q, effort) / printed - 1).max())

    grid = np.linspace(0.03, 0.3, 28)
    near = grid[np.nanargmin([miss(q) for q in grid])]
    found = minimize_scalar(miss, bounds=(near - 0.01, near + 0.01), options={"xatol": 1e-9})
    return float(found.fun)


def traced_from_the_edges(model: str, period: str, method: str = "vpa") -> pd.DataFrame:
    """Thousands of fish at ages 2-8, traced back from the published last year and age 9."""
    table = published("abundance-at-age", model=model, period=period)
    cells = table.merge(pd.read_csv(DATA / "catch-at-age.csv"))
    cells["share"] = cells["catch_fish"] / (1000 * cells["abundance_thousand_fish"])
    last = cells[cells["year"] == cells["year"].max()]["share"].map(_f_for).tolist()
    oldest = cells[cells["age"] == 9].set_index("year")["share"].map(_f_for).to_dict()
    edges = {"terminal_f": 1, "partial_recruitment": last, "oldest_f": oldest}
    ours = mse.assess(method, DATA, **reading(period), **edges)["at-age"].merge(table)
    ours = ours[ours["age"] <= 8].set_index(["year", "age"])
    thousands = {"ours": ours["numbers"] / 1000, "published": ours["abundance_thousand_fish"]}
    return pd.DataFrame(thousands)


def _f_for(share: float) -> float:
    """A cell that is rounded to under its catch gets the highest F."""

    def miss(f: float) -> float:
        return float(share_caught(np.array(f), delay.M)) - share

    return float(brentq(miss, 0, 20)) if miss(20) > 0 else 20.0


def spreadsheet_example() -> tuple[Spreadsheet, Floats]:
    """The data and the parameters of Figures A.4.1-2, in pounds."""
    by_year, data = published("scaa-example-by-year"), pd.read_csv(DATA / "survey-biomass.csv")
    aged, weight = catch_at_age().loc[data["year"]], pd.read_csv(DATA / "weight-at-age.csv")
    columns = data["catch_lb"], data["survey_biomass_lb"], weight["age"], weight["weight_lb"]
    landings, survey, ages, pounds = (column.to_numpy(float) for column in columns)
    yearly = by_year["log_recruit_deviation"], np.log(by_year["f_per_year"])
    x = np.hstack([14.049638, 4.5184619, 2.142684, *yearly])
    return Spreadsheet(aged.to_numpy(), landings, survey, ages, pounds, delay.M), x


def spreadsheet_misses() -> dict[str, float]:
    """That example's largest relative misses, and its sums of squares."""
    (sheet, x), at_age = spreadsheet_example(), published("scaa-example-at-age")
    numbers, f = sheet.project(x)
    caught = numbers * share_caught(f, sheet.m)
    return {
        "miss in numbers": (numbers.ravel() / at_age["abundance_fish"] - 1).abs().max(),
        "miss in catch": (caught.ravel() / at_age["predicted_catch_fish"] - 1).abs().max(),
        **{term: float(r @ r) for term, r in sheet.residuals(x).items()},
    }


def raised_catch_miss() -> float:
    """The largest miss in fish on Table A.3.1 for 1959-1969, from the samples."""
    found = mse.assess("vpa", DATA.with_name("samples"), plus_age=10, natural_mortality=delay.M)
    raised = found["residuals"].pivot(index="year", columns="age", values="observed")
    return float((raised - catch_at_age()).abs().max().max())
