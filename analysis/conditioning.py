"""Condition every public fit and real stock, and measure each scenario against its source.

Usage: python -m analysis.conditioning DATA_FOLDER [NAME ...]

    ssb_gap    the largest gap in past SSB from the source's answers, or else from our own fit
    msy, ssb_msy, forecast    gaps from what Stock Synthesis states
    b_bmsy, b_b0    where the stock settles with no noise, at FMSY and unfished
    first, fifth    the median of estimated over true SSB in those managed years
    failed     the share of the fits in those five years that fail
"""

import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse

SAM = "cod-north-sea-2015 cod-north-sea-2018 herring-north-sea cod-coastal haddock-arctic"
SAM_SETS = [f"sam-{name}" for name in (*SAM.split(), "yellowtail-snema", "cod-gulf-of-maine")]
SS3 = ["simple-324", "simple-330", "herring", "anglerfish", "cod-two-areas", "hake-seasons"]
IMPORTS = [
    *(f"ss3-{name}" for name in SS3),
    "sam-cod-north-sea-2015/fit.expected.Rdata",
    "sam-cod-north-sea-2018/model.RData",
    "sam-yellowtail-snema/SAMfit.RData",
    "sam-cod-gulf-of-maine/fit.rds",
    "wham-yellowtail/fit.rds",
    "asap-results/SNEMAYT_ASAP.RDAT",
    "asap-results/BASE_3.RDAT",
    "yellowtail-ccgom/ASAP/ASAP_CCGOMYT_.RDAT",
    "flr-stocks/ple4.RData",
    "flr-stocks/cod_10_iterations.rds",
]
FITS: dict[str, tuple[str, str, dict[str, Any]]] = {
    **{f"import {path}": ("import", path, {}) for path in IMPORTS},
    **{f"sam {name}": ("sam", name, {"draws": 100}) for name in SAM_SETS},
    **{
        f"sca {name}": ("sca", name, {"draws": 100})
        for name in ("cod-north-sea", "haddock-north-sea", "herring-north-sea", *SAM_SETS[3:])
    },
    **{
        f"sca {name}{plus}": ("sca", f"yellowtail-ccgom/{path}", {"draws": 100, **options})
        for name, path in (("flounder", "index.low"), ("flounder, ASAP", "ASAP/ASAP_CCGOMYT_.dat"))
        for plus, options in (("", {}), (", plus age 4", {"plus_age": 4}))
    },
    "adapt flounder": ("adapt", "yellowtail-ccgom/CCGOMYT_VPA.dat", {"bootstrap": 100}),
    "vpa herring-ireland": ("vpa", "herring-ireland", {"terminal_f": 0.3}),
    "pope pope-vpa": (
        "pope",
        "pope-vpa",
        {"natural_mortality": 0.5, "oldest_f_rule": "plus-group", "last_recruits": 585},
    ),
}
SETTLING_YEARS = 400
ITERATIONS = 40
QUIETLY: dict[str, Any] = {"page": False, "quiet": True}


def run(scenario: Path, name: str, iterations: int, changes: dict[str, Any]) -> Path:
    """Into a folder beside the scenario."""
    out = scenario.with_name(name)
    mse.run(scenario, out=out, iterations=iterations, jobs=1, set=changes, **QUIETLY)
    return out


def values(out: Path, name: str, procedure: str) -> "pd.Series[float]":
    """One stored variable of one procedure."""
    table = mse.read(out, name)
    return table.loc[table["procedure"] == procedure, name]


def fishing_at(name: str, rule: str, **keys: float) -> dict[str, Any]:
    """A procedure that knows the stock."""
    return {"name": name, "assessment": "perfect", "rule": {"name": rule, **keys}}


def equilibria(scenario: Path) -> dict[str, Any]:
    """The operating model's own history and reference points, and where it settles."""
    operating = tomllib.loads(scenario.read_text("utf-8"))["operating"]
    changes = {"operating.recruitment.sd": 0, "operating.quota.f_ceiling": 20, "metrics": []}
    changes |= {"operating.survival_sd": 0} if "survival_sd" in operating else {}
    closed = fishing_at("closed", "constant-catch", catch=0)
    out = run(scenario, "closed", 1, changes | {"procedures": [closed]})
    found: dict[str, Any] = {
        n: values(out, n, "closed").item() for n in ("msy", "ssb_msy", "f_msy", "ssb_unfished")
    }
    found["b_b0"] = values(out, "ssb", "closed").iloc[-1] / found["ssb_unfished"]
    found["past"] = mse.read(out, "past_ssb").set_index("past_year")["past_ssb"]
    if found["f_msy"] > 0:
        at_fmsy = fishing_at("fmsy", "constant-f", f=found["f_msy"])
        out = run(scenario, "fmsy", 1, changes | {"procedures": [at_fmsy]})
        found["b_bmsy"] = values(out, "ssb", "fmsy").iloc[-1] / found["ssb_msy"]
    return found


def in_the_loop(scenario: Path) -> dict[str, Any]:
    """Five years at the recent F, with the fit's draws."""
    procedures = tomllib.loads(scenario.read_text("utf-8"))["procedures"]
    if (name := procedures[1]["assessment"]["name"]) == "shortcut":
        return {}
    out = run(scenario, "loop", ITERATIONS, {"only": ["recent-f"], "metrics": []})
    table = mse.read(out, "ssb").merge(mse.read(out, "assessed_ssb"))
    ratios = (table["assessed_ssb"] / table["ssb"]).groupby(table["year"]).median()
    failed, fits = (values(out, n, "recent-f").sum() for n in ("failed_fits", "fits"))
    return {
        "loop": name,
        "first": ratios.iloc[0],
        "fifth": ratios.iloc[-1],
        "failed": failed / fits,
    }


def measure(data: Path, name: str, folder: Path) -> dict[str, Any]:
    """One row of the table."""
    method, path, options = FITS[name]
    if method == "import":
        fit = mse.import_fit(data / path, out=folder / "fit", page=False)
    else:
        fit = mse.assess(method, data / path, out=folder / "fit", page=False, **options)
    source = fit["by-year"].set_index("year")["ssb"]
    if "source-check" in fit and len(stated := fit["source-check"].query("quantity == 'ssb'")):
        source = stated.set_index("year")["source"]
    elif method == "sam":
        answers = pd.read_csv(data / path / "answer_summary.csv", index_col="year")
        source = answers["ssb"]

    best = mse.condition(
        folder / "fit", folder / "best.toml", draws=0, years=SETTLING_YEARS, **QUIETLY
    )
    own = equilibria(best)
    row = {"fit": name, "ssb_gap": np.abs(own["past"] / source - 1).max()}
    if name.startswith("import ss3"):
        theirs = fit["fit"].set_index("name")["value"]
        row |= {point: own[point] / theirs[point] - 1 for point in ("msy", "ssb_msy")}
        points = pd.read_csv(folder / "best-report/tables/reference-points.csv", index_col="name")
        row["forecast"] = points["scenario"]["forecast_catch"] / theirs["forecast_catch"] - 1
    row |= {key: own.get(key) for key in ("b_bmsy", "b_b0")}
    drawn = mse.condition(folder / "fit", folder / "drawn.toml", years=5, **QUIETLY)
    said = tomllib.loads(drawn.read_text("utf-8"))["description"]
    return row | in_the_loop(drawn) | {"warned": "times the truth" in said or "trial fits" in said}


def main(data: str, *names: str) -> None:
    """Print the table, of the fits whose names hold any of `names`."""
    rows = []
    for name in FITS:
        if not names or any(part in name for part in names):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(measure(Path(data), name, Path(folder)))
    percent = dict.fromkeys(("ssb_gap", "msy", "ssb_msy", "forecast", "failed"), "{:.4%}".format)
    print(
        pd.DataFrame(rows).to_string(
            index=False, formatters=percent, na_rep="", float_format="{:.4f}".format
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
