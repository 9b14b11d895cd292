"""Choose the inputs of `chinook-hri` that the Chinook Technical Committee (2009) did not print.

Ten numbers are fitted by least squares to Tables 4-1, 4-2 and 4-6. No index is scored and
nothing from chapter 5 is read. The fit has a seed of its own, so the study is a fresh draw.

    python analysis/chinook_calibration.py           # fit, and print the values
    python analysis/chinook_calibration.py --write   # also rewrite the scenario and three tables
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomlkit
from numpy.typing import NDArray
from scipy.optimize import least_squares

import mse

SCENARIO = Path(__file__).resolve().parents[1] / "scenarios" / "chinook-hri.toml"
TABLES = SCENARIO.with_suffix("")
SEED, ITERATIONS = 2009, 60

SPRING = ("AKS", "FRE", "WSH")  # Table 2-1
UNTAGGED = ("FRE", "RBT")  # section 4.2.2
PRINTED_TAGS = {"SKG": 2_600, "WCH": 2_600, "SPR": 77_000}  # at age 2, section 3.5
AGE_2_SURVIVAL = 0.6
# Years from a run's birthday to the middle of each period.
TIME_IN_AGE = {"fall": (3.5 / 12, 8 / 12, 10.5 / 12), "spring": (6.5 / 12, 11 / 12, 1.5 / 12)}


class Choice(NamedTuple):
    """The fitted inputs, at their starting values."""

    rate_scale_1: float = 0.4
    rate_scale_2: float = 0.3
    rate_scale_3: float = 0.22
    draw_of_fishery_2: float = 1.2
    draw_of_fishery_3: float = 0.9
    presence_floor: float = 0.06
    size_limit: float = 450
    recruitment_cv: float = 0.4
    distribution_cv: float = 0.1
    tags: float = 5_000


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / f"{name}.csv", comment="#")


def stock_table(choice: Choice) -> tuple[str, pd.DataFrame]:
    recruits = read("cohorts").query("age == 2").set_index("stock")["cohort"] * AGE_2_SURVIVAL
    tags = [0 if s in UNTAGGED else PRINTED_TAGS.get(s, choice.tags) for s in recruits.index]
    table = pd.DataFrame(
        {
            "run": ["spring" if stock in SPRING else "fall" for stock in recruits.index],
            "tag_rate": (tags / recruits).round(5),
        }
    )
    note = (
        "Published: runs (Table 2-1); no tags on FRE or RBT (section 4.2.2); and rates that give\n"
        "2600 tagged fish of age 2 for SKG and WCH and 77000 for SPR (section 3.5).\n"
        f"Fitted: {choice.tags:.0f} tagged fish of age 2 for each other stock.\n"
        "FRL and SKG are tagged in the base period as Tables 3-4 and 4-11 show; Table 2-1 differs."
    )
    return note, table.reset_index()


def distribution_table(choice: Choice) -> tuple[str, pd.DataFrame]:
    rates = read("base-rates").query("age > 2")
    presence = rates.pivot_table("rate", "stock", "fishery", sort=False) + choice.presence_floor
    presence.loc["AKS", [3, 4]] = 0  # section 4.2.2
    presence *= [1, choice.draw_of_fishery_2, choice.draw_of_fishery_3, choice.draw_of_fishery_3]
    shares = presence.div(presence.sum(axis=1), axis=0).round(4)
    shares[1] = (1 - shares[[2, 3, 4]].sum(axis=1)).round(4)
    note = (
        "Assumed: a stock's share follows its mean base rate at ages 3-5 plus a floor;\n"
        "nearly every tagged stock shows up in every fishery (Table 4-6). Shares\n"
        "are the same at all ages and periods: the report gives no sign of how they differ.\n"
        f"Fitted: the floor ({choice.presence_floor:.3f}) and the weight of each fishery.\n"
        "Published: fisheries 3 and 4 are equal and lack AKS."
    )
    return note, shares.stack().to_frame("share").reset_index()  # type: ignore[operator]


def length_table(stocks: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    rows = [
        (stock, age, period, 1050 * (1 - np.exp(-0.38 * (age + time - 0.9))))
        for stock, run in zip(stocks["stock"], stocks["run"], strict=True)
        for age in range(2, 6)
        for period, time in enumerate(TIME_IN_AGE[run], 1)
    ]
    table = pd.DataFrame(rows, columns=["stock", "age", "period", "mean"])
    note = (
        "Assumed: one von Bertalanffy curve at the middle of each period. It gives lengths (mm)\n"
        "usual for Chinook: about 550; 710; 820 and 890 in the summers of ages 2 to 5; CV 10%.\n"
        "Only their place against the fitted size limit matters."
    )
    return note, table.assign(sd=0.1 * table["mean"]).round(1)


def write_tables(choice: Choice, folder: Path) -> dict[str, str]:
    """Write the three tables, and return the scenario keys that name them."""
    stocks = stock_table(choice)
    made = {
        "stocks": stocks,
        "distribution": distribution_table(choice),
        "lengths": length_table(stocks[1]),
    }
    for name, (note, table) in made.items():
        header = "".join(f"# {line}\n" for line in note.splitlines())
        (folder / f"{name}.csv").write_text(header + table.to_csv(index=False, lineterminator="\n"))
    return {f"operating.{name}": str(folder / f"{name}.csv") for name in made}


def scenario_keys(choice: Choice) -> dict[str, float]:
    keys = {
        "operating.cv.recruitment": round(choice.recruitment_cv, 3),
        "operating.cv.distribution": round(choice.distribution_cv, 3),
    }
    for fishery, scale in enumerate([*choice[:3], choice.rate_scale_3], 1):
        keys[f"operating.fisheries.{fishery}.size_limit"] = round(choice.size_limit, 1)
        keys[f"operating.fisheries.{fishery}.base_rate_scale"] = round(scale, 4)
    return keys


def chapter_4(catches: pd.DataFrame, stock_ages: pd.DataFrame) -> pd.DataFrame:
    """The targets by scenario and fishery: means over the scored years (scenario 2: after 1983)."""
    keys = ["scenario", "fishery"]
    columns = ["catch_mean", "harvest_rate_mean", "catch_cv_pct", "harvest_rate_cv_pct"]
    catches, stock_ages = (t.astype({"fishery": int}) for t in (catches, stock_ages))
    means = catches.query("scenario == 1 or year > 1983").groupby(keys)[columns].mean()
    return means.join(stock_ages.set_index(keys)["stock_ages"])


def simulate(choice: Choice) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as scratch:
        counting_only = {"name": "rom", "assessment": {"name": "rom"}, "ranked": False}
        changes: dict[str, Any] = {"estimators": [counting_only], "samples": 1, "detail": "year"}
        changes |= {"published": {}} | scenario_keys(choice) | write_tables(choice, Path(scratch))
        tables = mse.run(
            SCENARIO,
            out=Path(scratch, "run"),
            seed=SEED,
            iterations=ITERATIONS,
            set=changes,
            page=False,
            quiet=True,
        )
    return chapter_4(tables["true-catch-and-harvest-rate"], tables["contributing-stock-ages"])


def calibrate() -> tuple[Choice, pd.DataFrame]:
    """The best choice, and its results as ratios to the published ones."""
    target = chapter_4(
        read("published/true-catch-and-harvest-rate"), read("published/contributing-stock-ages")
    )
    # Roughly the log-scale uncertainty of each target: means from 25 runs are four times as noisy
    # in fisheries 3 and 4, which jump between steps.
    spread = pd.DataFrame(0.1, target.index, target.columns)
    for column in ("catch_mean", "harvest_rate_mean"):
        spread[column] = np.where(target.index.get_level_values("fishery") > 2, 0.08, 0.02)

    def choice_at(point: NDArray[np.float64]) -> Choice:
        return Choice(*(np.array(Choice()) * point).tolist())

    def misfit(point: NDArray[np.float64]) -> NDArray[np.float64]:
        residuals: NDArray[np.float64] = np.log(simulate(choice_at(point)) / target) / spread
        return np.ravel(residuals)

    # Steps must be wide enough to show through the Monte Carlo noise.
    steps = np.array([0.04, 0.04, 0.04, 0.1, 0.1, 0.3, 0.02, 0.15, 0.4, 0.25])
    fit = least_squares(
        misfit, np.ones(len(steps)), bounds=(0.1, 6), diff_step=steps, ftol=0.01, xtol=0.003
    )
    best = choice_at(fit.x)
    return best, simulate(best) / target


def write_scenario(choice: Choice) -> None:
    write_tables(choice, TABLES)
    document = tomlkit.parse(SCENARIO.read_text())
    for dotted, value in scenario_keys(choice).items():
        *path, key = dotted.split(".")
        holder: Any = document
        for step in path:
            holder = holder[int(step) - 1 if step.isdigit() else step]
        holder[key] = value
    SCENARIO.write_text(tomlkit.dumps(document))


if __name__ == "__main__":
    chosen, ratios = calibrate()
    print(pd.Series(chosen._asdict()).round(4).to_string())
    print("\nOurs over published:", ratios.round(3).to_string(), sep="\n")
    if "--write" in sys.argv:
        write_scenario(chosen)
