"""Chapter 3 of Berger (2011) on tows simulated from its tables, and the same fits in R's lme4.

Usage: python analysis/survey_index.py [REPLICATES]
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from shutil import which
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit, logit

import mse

HERE = Path(__file__).parent
SITES, VARIANCES, EFFECTS = (
    pd.read_csv(HERE.parent / f"scenarios/lake-erie/survey-{name}.csv", comment="#").replace(
        "-", "_", regex=True
    )
    for name in ("sites", "variance-components", "fixed-effects")
)
# Published: Table 3.2, and the Methods.
MEANS = {
    "canada": {"water_depth": 16.6, "secchi_depth": 2.5, "surface_temperature": 16.8},
    "us": {"water_depth": 12.3, "secchi_depth": 1.4, "surface_temperature": 14.3},
}
WEEKS, ZERO_SHARE, HYPOXIC_SHARE = {"canada": 8, "us": 6}, {"canada": 0.364, "us": 0.016}, 0.03
FEWEST_SITES = 5  # Figure 3.3
# Assumed: the rest. Weeks, sub-basins and set types are equally likely, and weeks have no effect.
CVS = {"water_depth": 0.3, "secchi_depth": 0.4, "surface_temperature": 0.2}
YEAR_SD, CELL_SD, LOG_POSITIVE_CATCH = 0.5, 0.25, 1.5

# A sub-basin lies in one basin, so each of these terms is the same as a shorter one.
ALIASES = {"year:basin:sub_basin": "year:sub_basin", "week:basin:sub_basin": "week:sub_basin"}
PARTS = {"canada": ["lognormal", "binomial"], "us": ["log_plus_one"]}
MODELS: dict[str, dict[str, Any]] = {
    # Sub-basin is not also fixed, as it is in Table 3.4: that leaves its variance unidentified.
    "canada": {
        "factors": "week,set_type,hypoxia",
        "covariates": "water_depth,secchi_depth",
        "random": "year*week*sub_basin,week:basin,basin:sub_basin",
    },
    "us": {
        "model": "log-plus-one",
        "factors": "week",
        "covariates": "surface_temperature,secchi_depth",
        "random": "week:basin,year:week",
    },
}


def published(table: pd.DataFrame, column: str, survey: str, part: str) -> dict[str, float]:
    model = part.replace("log_plus_one", "lognormal")
    rows = table[(table["survey"] == survey) & (table["model"] == model)].dropna(subset=column)
    return dict(zip(rows["term"], rows[column], strict=True))


def draw_sites(survey: str, rng: np.random.Generator) -> pd.DataFrame:
    counts = SITES[SITES["survey"] == survey]
    tows = counts.loc[counts.index.repeat(counts["sites_count"]), ["year", "basin"]]
    n = len(tows := tows.reset_index(drop=True))
    tows.insert(0, "tow", range(1, n + 1))
    tows["week"] = rng.integers(1, WEEKS[survey] + 1, n)
    tows["hypoxia"] = np.where(rng.random(n) < HYPOXIC_SHARE, "yes", "no")
    for name, mean in MEANS[survey].items():
        tows[name] = rng.gamma(CVS[name] ** -2, mean * CVS[name] ** 2, n)
    if survey == "canada":
        west, central = rng.choice(["W1", "W2"], n), rng.choice(["C1", "C2", "C3", "C4"], n)
        tows["sub_basin"] = np.where(tows["basin"] == "west", west, central)
        tows["set_type"] = rng.choice(["bottom", "canned"], n)
    return tows


def simulate(survey: str, seed: int) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    """Tows, and the true index by year and basin at the reference levels."""
    rng = np.random.default_rng([seed, len(survey)])
    tows = draw_sites(survey, rng)

    def effect(term: str, sd: float) -> Any:
        group = tows.groupby(term.replace("residual", "tow").split(":")).ngroup().to_numpy()
        return rng.normal(0, sd, group.max() + 1)[group]

    def departures(part: str) -> Any:
        variances = published(VARIANCES, "variance_link_scale", survey, part)
        total = sum(effect(term, variance**0.5) for term, variance in variances.items())
        for name, slope in published(EFFECTS, "estimate_link_scale", survey, part).items():
            mean = MEANS[survey].get(name)
            column = tows[name] - mean if mean else tows[name].isin(["yes", "canned"])
            total += slope * column.to_numpy()
        return total

    trend = effect("year", YEAR_SD) + effect("year:basin", CELL_SD)
    half = published(VARIANCES, "variance_link_scale", survey, "lognormal")["residual"] / 2
    rate = trend + departures("lognormal")
    if survey == "us":
        level = -np.quantile(rate, ZERO_SHARE[survey])
        catch, truth = np.expm1(np.maximum(level + rate, 0)), np.expm1(level + trend + half)
    else:
        odds = trend + departures("binomial")
        level = brentq(lambda u: expit(u + odds).mean() - 1 + ZERO_SHARE[survey], -5, 5)
        catch = (rng.random(len(tows)) < expit(level + odds)) * np.exp(LOG_POSITIVE_CATCH + rate)
        truth = expit(level + trend) * np.exp(LOG_POSITIVE_CATCH + trend + half)
    by_cell = tows.assign(truth=truth).groupby(["year", "basin"])["truth"].first()
    return tows.assign(catch=catch, effort=1.0), by_cell


def fit(survey: str, tows: pd.DataFrame, file: Path) -> mse.Outcome:
    """Berger's best model, with no selection."""
    tows.to_csv(file, index=False)
    model = MODELS[survey]
    reference = ["week:1", *(f"{n}:{MEANS[survey][n]}" for n in model["covariates"].split(","))]
    reference += ["set_type:bottom", "hypoxia:no"] if survey == "canada" else []
    return mse.assess("survey-index", file, select=False, reference=reference, **model)


def estimates(outcome: mse.Outcome) -> Any:
    variances = outcome["variance-components"].set_index(["part", "term"])["variance"]
    effects = outcome["fixed-effects"].query("term != 'week'").set_index(["part", "term"])
    return pd.concat({"variance": variances, "effect": effects["estimate"]}).sort_index()


def recovery(survey: str, replicates: int, file: Path) -> None:
    found, covered = [], []
    for seed in range(replicates):
        tows, truth = simulate(survey, seed)
        found.append(estimates(outcome := fit(survey, tows, file)))
        index = outcome["by-year-area"].set_index(["year", "area"]).loc[truth.index]
        lower, upper = (index[f"area_index_{end}"].to_numpy() for end in ("lower", "upper"))
        covered.append(((lower <= truth) & (truth <= upper)).mean())
    table: Any = pd.concat(found, axis=1).agg(["mean", "sem", "std"], axis=1).assign(published=0.0)
    for part in PARTS[survey]:
        for term, value in published(VARIANCES, "variance_link_scale", survey, part).items():
            table.loc[("variance", part, ALIASES.get(term, term)), "published"] += value
        for term, value in published(EFFECTS, "estimate_link_scale", survey, part).items():
            table.loc[("effect", part, term), "published"] = value
    share: Any = pd.Series(covered)
    print(f"\n{survey}, {replicates} surveys:\n{table.round(4).to_string()}")
    print(f"95% intervals that hold the true index: {share.mean():.3f} (SE {share.sem():.3f})")


def truncated_variance(mean: float, size: float) -> float:
    """Of a negative binomial count without its zeros, given the mean of what is left.

    With an infinite `size` the count is Poisson.
    """

    def excess(whole_mean: float) -> float:
        log_zero = -whole_mean if np.isinf(size) else -size * np.log1p(whole_mean / size)
        return float(whole_mean / -np.expm1(log_zero) - mean)

    whole_mean = brentq(excess, 1e-12, mean)
    return float(mean * (1 + whole_mean + whole_mean / size - mean))


def error_distributions(tows: pd.DataFrame) -> "pd.Series[float]":
    """Figure 3.3: how well each distribution gives a year's variance of positive CPE from its mean.

    Assumed: each has one dispersion for all years, and its misfit is the RMS error in log variance.
    The lognormal and gamma both have a constant CV, so only their likelihoods can tell them apart.
    """
    sampled = tows[tows.groupby("year")["catch"].transform("size") >= FEWEST_SITES]
    caught = sampled[sampled["catch"] > 0]
    years = [cpe.to_numpy() for _, cpe in (caught["catch"] / caught["effort"]).groupby(caught.year)]
    years = [cpe for cpe in years if cpe.mean() > 1]  # as counts without zeros must be
    means, variances = np.array([(cpe.mean(), cpe.var(ddof=1)) for cpe in years]).T

    def misfit(size: float) -> float:
        expected = [truncated_variance(mean, size) for mean in means]
        return float(np.sqrt(np.mean(np.log(variances / expected) ** 2)))

    def log_likelihood(family: Any) -> float:
        return float(sum(family.logpdf(cpe, *family.fit(cpe, floc=0)).sum() for cpe in years))

    best = minimize_scalar(lambda log_size: misfit(np.exp(log_size)), bounds=(-7, 14))
    return pd.Series(
        {
            "lognormal or gamma": np.log(variances / means**2).std(),
            "negative binomial": best.fun,
            "Poisson": misfit(np.inf),
            "log likelihood, lognormal less gamma": log_likelihood(stats.lognorm)
            - log_likelihood(stats.gamma),
        }
    )


def compare_errors(survey: str, replicates: int) -> None:
    found = pd.DataFrame(error_distributions(simulate(survey, n)[0]) for n in range(replicates))
    print(f"\n{survey}, misfit to the yearly variances in {replicates} surveys:")
    print(found.agg(["mean", "sem", "min"]).T.round(3).to_string())
    print("Least misfit:", found.iloc[:, :3].idxmin(axis=1).value_counts().to_dict())


def proportional_differences(outcome: mse.Outcome) -> pd.DataFrame:
    """Figure 3.6: the nominal index over the standardised one [year, basin]."""
    cells = outcome["by-year-area"].query("area_index > 0")
    cells = cells.assign(ratio=cells["area_raw_mean"] / cells["area_index"])
    return cells.pivot_table("ratio", "year", "area")


def drift(ratios: "pd.Series[float]") -> "pd.Series[float]":
    """Their mean, and the slope of their logs on the year, which is 0 if the two indices agree."""
    ratios = ratios.dropna()
    line = stats.linregress(ratios.index, np.log(ratios))
    return pd.Series({"mean": ratios.mean(), "slope": line.slope, "slope_se": line.stderr})


def nominal_against_standardised(survey: str, file: Path) -> None:
    ratios = proportional_differences(fit(survey, simulate(survey, 0)[0], file))
    print(f"\n{survey}, proportional differences:\n{ratios.round(2).to_string()}")
    print(ratios.apply(drift).round(4).to_string())


def binomial_bias(replicates: int, file: Path) -> None:
    """The variance of presence alone, without and with fixed effects that are truly 0."""
    true = published(VARIANCES, "variance_link_scale", "canada", "binomial")["year:week:sub_basin"]
    found = []
    for seed in range(replicates):
        sites = draw_sites("canada", rng := np.random.default_rng(seed))
        group = sites.groupby(["year", "week", "sub_basin"]).ngroup().to_numpy()
        odds = logit(1 - ZERO_SHARE["canada"]) + rng.normal(0, true**0.5, group.max() + 1)[group]
        cell, caught = (
            sites.groupby(["year", "basin"]).ngroup(),
            rng.random(odds.size) < expit(odds),
        )
        tows = sites[["tow", "week"]].assign(year=2000, cell=cell, group=group, cpe=1 * caught)
        tows.to_csv(file, index=False)
        fits = {
            factors: mse.assess("survey-index", file, select=False, random="group", factors=factors)
            for factors in ("none", "cell,week")
        }
        found.append({k: v["variance-components"]["variance"].iloc[-1] for k, v in fits.items()})
    print(f"\nA binomial variance of {true}, by the fixed effects that are fitted:")
    print(pd.DataFrame(found).agg(["mean", "sem"]).round(3).to_string())


def against_lme4(survey: str, file: Path) -> None:
    outcome = fit(survey, simulate(survey, 0)[0], file)
    ours, scalars = estimates(outcome), outcome["fit"].set_index("name")["value"]
    fixed = f"{MODELS[survey]['factors']},{MODELS[survey]['covariates']}"
    for part in PARTS[survey]:
        random = ",".join(ours["variance", part].index.drop("residual", errors="ignore"))
        answer = file.with_name("lme4.csv")
        command = ["Rscript", HERE / "survey_index_lme4.R", file, part, fixed, random, answer]
        if subprocess.run([str(word) for word in command], check=False).returncode:
            return
        theirs = pd.read_csv(answer).set_index(["kind", "term"])["value"]
        both = pd.DataFrame({"mse": ours.xs(part, level=1), "lme4": theirs}).dropna()
        both.loc[("fit", "log likelihood"), :] = [
            scalars[f"{part} log likelihood"],
            theirs["fit", "log likelihood"],
        ]
        print(f"\n{survey}, {part}:\n{both.assign(gap=both['mse'] - both['lme4']).to_string()}")


def selection(survey: str, file: Path) -> None:
    """From Berger's full model, with every column recognised by its name."""
    simulate(survey, 0)[0].to_csv(file, index=False)
    model = MODELS[survey].get("model", "delta-lognormal")
    out = f"runs/survey-index-{survey}"
    outcome = mse.assess("survey-index", file, model=model, out=out, overwrite=True)
    print(f"\n{survey}, terms chosen by AICc:", *outcome.notes, f"Report: {outcome.page}", sep="\n")


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 40
    with tempfile.TemporaryDirectory() as scratch:
        for survey, times in (("us", 10), ("canada", 1)):
            file = Path(scratch) / f"{survey}.csv"
            recovery(survey, times * replicates, file)
            compare_errors(survey, replicates)
            nominal_against_standardised(survey, file)
            selection(survey, file)
            if which("Rscript"):
                against_lme4(survey, file)
        binomial_bias(replicates, file)
