"""Our equations at Takade's own parameters. These reach below the public API, which only fits."""

import numpy as np
import pandas as pd

import mse
from analysis.red_lakes.models import DATA, DELAY_DIFFERENCE, age_options, published
from mse.assessment.biomass.delay import Course, Growth, next_biomass, project
from mse.assessment.cohorts.backward import BARANOV, f_from
from mse.assessment.sca import objective
from mse.assessment.sca.design import build_design
from mse.assessment.sca.options import Options
from mse.assessment.sca.problem import new_state
from mse.core.arrays import Floats
from mse.data.stock_files.readers import Tables
from mse.dynamics.recruitment import RICKER

M = 0.2
GROWTH = Growth(*(DELAY_DIFFERENCE[name] for name in Growth._fields))


def _course(biomass: Floats, recruits: Floats, f: Floats) -> Course:
    ones = np.ones(f.size)
    return Course(
        np.array(biomass, dtype=float),
        np.array(recruits, dtype=float),
        f,
        0 * ones,
        M * ones,
        ones,
        ones,
    )


def delay_example_miss() -> float:
    """The largest miss in kg on Figure A.1.1, from its recruits."""
    example = published("ddm-example")
    biomass = np.r_[6_003_734, 5_429_287, np.zeros(len(example))]
    course = _course(
        biomass, np.r_[0, 1_856_108, example["recruits_fish"]], 0 * biomass - np.log(0.68) - M
    )
    for t in range(2, biomass.size):
        course.biomass[t] = next_biomass(t, GROWTH, course)
    return float(np.abs(course.biomass[2:] - example["biomass_kg"]).max())


def delay_run_miss(model: str, period: str) -> "pd.DataFrame":
    """Her biomass and ours, projected from her first five years at her q."""
    hers = published("ddm-predictions", model=model, period=period)
    q = hers["predicted_catch_kg"].sum() / hers["biomass_kg"].sum()
    effort = pd.read_csv(DATA / "catch-effort.csv").set_index("year")["effort_5net_lifts"]
    f = q * effort.loc[hers["year"]].to_numpy(dtype=float) / 1000
    course = _course(hers["biomass_kg"].to_numpy(), 0 * f, f)
    growth = GROWTH._replace(rho=0.7389) if model == "DDM2" else GROWTH
    curve = (
        RICKER,
        DELAY_DIFFERENCE["alpha"],
        DELAY_DIFFERENCE["beta"],
        np.array([0, 0, 0.1, 0.3, 0.6]),
    )
    project(4, growth, *curve, course)  # this gives the fifth year its recruits
    course.biomass[4] = hers["biomass_kg"].iloc[4]
    project(5, growth, *curve, course)
    return pd.DataFrame({"ours": course.biomass, "hers": hers["biomass_kg"].to_numpy()})


def traced_from_her_edges(model: str, period: str, method: str = "vpa") -> pd.DataFrame:
    """Thousands of fish at ages 2-8, traced back from her last year and her age 9."""
    hers = published("abundance-at-age", model=model, period=period)
    cells = hers.merge(pd.read_csv(DATA / "catch-at-age.csv"))
    fish = zip(cells["catch_fish"], 1000.0 * cells["abundance_thousand_fish"], strict=True)
    cells["f"] = [f_from(float(catch), numbers, M, BARANOV) for catch, numbers in fish]
    last = cells[cells["year"] == cells["year"].max()]["f"].tolist()
    oldest = cells[cells["age"] == 9].set_index("year")["f"].to_dict()
    edges = {"terminal_f": 1, "partial_recruitment": last, "oldest_f": oldest}
    ours = mse.assess(method, DATA, years=period, surveys="none", **edges)["at-age"].merge(hers)
    ours = ours[ours["age"] <= 8].set_index(["year", "age"])
    return pd.DataFrame({"ours": ours["numbers"] / 1000, "hers": ours["abundance_thousand_fish"]})


def spreadsheet_example() -> dict[str, float]:
    """The misses on Figure A.4.1, and its catch and survey terms."""
    at_age, by_year = published("scaa-example-at-age"), published("scaa-example-by-year")
    data = Tables.model_validate({"years": "1949-1957", "natural_mortality": M})(DATA)
    keys = {k: v for k, v in age_options("SCAA", "1949-1957").items() if k != "method"}
    p = build_design(data, Options.model_validate(keys)).problem
    recruits = 14.049638 + by_year["log_recruit_deviation"].to_numpy()
    yearly = np.column_stack([np.log(by_year["f_per_year"]), recruits]).ravel()
    shared = [14.049638, 4.5184619, np.log(2.142684), 0, 0]
    state = new_state(p)
    objective.project(np.r_[yearly, recruits[0] + p.first_shape, shared], p, state)
    squares = (np.log(data.totals / (state.predicted * p.per_fish).sum(axis=2)) ** 2).sum(axis=0)
    return {
        "abundance": np.abs(state.numbers[:-1].ravel() / at_age["abundance_fish"] - 1).max(),
        "catch at age": np.abs(
            state.predicted[:, 0].ravel() / at_age["predicted_catch_fish"] - 1
        ).max(),
        "catch term": squares[0],
        "survey term": squares[1],
    }


def raised_catch_miss() -> float:
    """The largest miss in fish on Table A.3.1 for 1959-1969, from the samples."""
    raised = Tables.model_validate({"plus_age": 10})(DATA.with_name("samples"))
    hers = Tables.model_validate({"years": "1959-1969", "surveys": "none"})(DATA)
    return float(np.abs(raised.catch_at_age()[:, -9:] - hers.catch_at_age()).max())
