"""The inputs of `chinook-hri` that the Chinook Technical Committee (2009) did not print, as tables
and scenario keys made from a few numbers. `chinook_calibration` fits those numbers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit
from scipy.stats import gamma, lognorm

SCENARIO = Path(__file__).resolve().parents[1] / "scenarios" / "chinook-hri.toml"
TABLES = SCENARIO.with_suffix("")

SPRING = ("AKS", "FRE", "WSH")  # Table 2-1
UNTAGGED = ("FRE", "RBT")  # section 4.2.2
PRINTED_TAGS = {"SKG": 2_600, "WCH": 2_600, "SPR": 77_000}  # at age 2, section 3.5
SURVIVAL = np.array([0.6, 0.7, 0.8, 0.9])  # as in the scenario
# Years from a run's birthday to the middle of each period.
TIME_IN_AGE = {"fall": (3.5 / 12, 8 / 12, 10.5 / 12), "spring": (6.5 / 12, 11 / 12, 1.5 / 12)}

Inputs = Mapping[str, float]


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / f"{name}.csv", comment="#")


def stock_table(inputs: Inputs) -> tuple[str, pd.DataFrame]:
    cohorts = read("cohorts").query("age == 2").set_index("stock")["cohort"]
    stocks = cohorts.index
    at_age_2 = [0 if s in UNTAGGED else PRINTED_TAGS.get(s) or inputs[f"tags_{s}"] for s in stocks]
    tags = np.array(at_age_2) / SURVIVAL[0]
    cvs = inputs["cv_tags"] * np.array([inputs.get(f"cv_tags_{stock}", 1) for stock in stocks])
    least = np.where(tags > 0, inputs["min_tags"] + inputs["min_tags_share"] * tags, 0)
    mean = _before_floor(tags, cvs, least, inputs["cv_recruitment"])
    rates = np.minimum(mean / (cohorts.to_numpy() * inputs["cohort_scale"]), 0.9).round(5)
    table = pd.DataFrame(
        {
            "stock": stocks,
            "run": ["spring" if stock in SPRING else "fall" for stock in stocks],
            "tag_rate": rates,
            "tag_rate_sd": np.minimum(cvs * rates, 0.7 * np.sqrt(rates * (1 - rates))).round(5),
            "min_tags": least.round().astype(int),
            "tagged_years": np.where(stocks == "SKG", "1984-2100", ""),
        }
    )
    note = (
        "Published: runs (Table 2-1); no tags on FRE or RBT (section 4.2.2); and rates that give\n"
        "2600 tagged fish of age 2 for SKG and WCH and 77000 for SPR (section 3.5).\n"
        "Published: Table 2-1 leaves FRL and SKG untagged in the base period; but Table 4-11 has\n"
        "FRL there; and Table 4-8 has room for only one of the two.\n"
        "Fitted: the other rates; each SD; and minima of a fixed number plus a share of the mean."
    )
    return note, table


def _before_floor(tags: Any, cvs: Any, least: Any, recruitment_cv: float) -> Any:
    """The mean numbers of tags that the minima raise to `tags`. A small beta rate is near gamma."""
    levels = (np.arange(200) + 0.5) / 200
    recruits = lognorm.ppf(levels[5::10], np.sqrt(np.log1p(recruitment_cv**2)))
    factors = gamma.ppf(levels[:, None], cvs**-2) * recruits[:, None, None]
    factors /= factors.mean(axis=(0, 1))
    before = tags
    for _ in range(20):
        raised = np.maximum(factors * before, least).mean(axis=(0, 1))
        before = before * tags / np.maximum(raised, 1)
    return before


def distribution_table(inputs: Inputs) -> tuple[str, pd.DataFrame]:
    cohorts = read("cohorts").set_index(["stock", "age"])["cohort"]
    rates = read("base-rates").pivot_table("rate", ["stock", "age"], "fishery").loc[cohorts.index]
    stock, age = (cohorts.index.get_level_values(name) for name in ("stock", "age"))
    # Rates at age 2 show the size limits of real fisheries, and not where those fish are.
    own = rates.mask(np.tile(age == 2, (4, 1)).T)
    mean = own.groupby("stock").transform("mean")
    weight = inputs["age_odds"] / (1 + inputs["age_odds"])
    floor = np.where(age == 2, inputs["floor_at_age_2"], inputs["floor"])
    floors = np.outer(floor, [1, inputs["floor_in_2"], inputs["floor_in_3"], inputs["floor_in_3"]])
    presence = (weight * own.bfill() + (1 - weight) * mean).to_numpy() + floors
    presence[age == 2, 0] += inputs["north_at_age_2"]
    presence[age == 5, 2:] *= inputs["south_at_age_5"]
    presence[stock == "AKS", 2:] = 0  # section 4.2.2
    sizes = np.array([1, inputs["size_2"], inputs["size_3"], inputs["size_3"]])
    early = _with_sizes(presence, cohorts.to_numpy() * SURVIVAL[age - 2], sizes)
    late = early.copy()
    late[stock == "FRL", 1] += inputs["FRL_north_in_summer"]
    late[age == 2, 0] += inputs["north_at_age_2_in_summer"]

    periods = {
        period: pd.DataFrame(_rounded(shares), cohorts.index, rates.columns)
        for period, shares in enumerate([early, early, late], 1)
    }
    table: Any = pd.concat(periods, names=["period"]).stack()
    note = (
        "Assumed: a stock-age's share follows its base rate; drawn toward the stock's mean;\n"
        "plus a floor. Age 2 follows age 3. Age 2 lies further north and age 5 further south\n"
        "(Tables 4-9 and 4-11). In period 3 more of age 2 is in fishery 1 and more of FRL in\n"
        "fishery 2 (Table 4-10). Other shares are the same in every period.\n"
        "Fitted: the weight of age; the floors; the four shifts; and the size of each fishery.\n"
        "Published: fisheries 3 and 4 are equal and lack AKS."
    )
    return note, table.rename("share").reset_index()


def _with_sizes(presence: Any, fish: Any, sizes: Any) -> Any:
    """Shares [stock-age, fishery] that give the fisheries these relative numbers of fish."""
    shares = presence
    for _ in range(100):
        shares = shares * sizes / (fish @ shares)
        shares /= shares.sum(axis=1, keepdims=True)
    return shares


def _rounded(presence: Any) -> Any:
    shares = (presence / presence.sum(axis=1, keepdims=True)).round(4)
    shares[:, 0] = (1 - shares[:, 1:].sum(axis=1)).round(4)
    return shares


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


def write_tables(inputs: Inputs, folder: Path) -> dict[str, str]:
    """Write the three tables, and return the scenario keys that name them."""
    stocks = stock_table(inputs)
    made = {
        "stocks": stocks,
        "distribution": distribution_table(inputs),
        "lengths": length_table(stocks[1]),
    }
    for name, (note, table) in made.items():
        header = "".join(f"# {line}\n" for line in note.splitlines())
        (folder / f"{name}.csv").write_text(header + table.to_csv(index=False, lineterminator="\n"))
    return {f"operating.{name}": str(folder / f"{name}.csv") for name in made}


def scenario_keys(inputs: Inputs) -> dict[str, float]:
    keys = {"operating.cohort_scale": round(inputs["cohort_scale"], 4)}
    for process in ("recruitment", "distribution"):
        keys[f"operating.cv.{process}"] = round(inputs[f"cv_{process}"], 3)
    for fishery in (1, 2, 3, 4):
        # The TACs fix this product, so it is fitted in place of the scale itself.
        scale = inputs[f"cohort_x_rate_scale_{min(fishery, 3)}"] / inputs["cohort_scale"]
        keys[f"operating.fisheries.{fishery}.size_limit"] = round(inputs["size_limit"])
        keys[f"operating.fisheries.{fishery}.base_rate_scale"] = round(scale, 4)
    return keys


def write_scenario(inputs: Inputs) -> None:
    write_tables(inputs, TABLES)
    document = tomlkit.parse(SCENARIO.read_text())
    for dotted, value in scenario_keys(inputs).items():
        *path, key = dotted.split(".")
        holder: Any = document
        for step in path:
            holder = holder[int(step) - 1 if step.isdigit() else step]
        holder[key] = value
    SCENARIO.write_text(tomlkit.dumps(document))
