"""The answers of DLMtool, cat3advice, LBSPR and fishmethods, from the public data."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessments.lbspr import equilibrium
from mse.core.estimate import Advice, controls
from mse.engine.this_year import RealManagers
from mse.readers.yearly import YearlyTables
from mse.scenario.allowed import open_keys
from mse.scenario.catalogue import Catalogue
from mse.scenario.scenario import Procedure

QUANTITIES = {"quota": "catch", "length_fully_retained": "min_size", "upper_length": "max_size"}
LIFE = {"linf": 100, "m_over_k": 1.5, "l50": 66, "l95": 70}


def values(table):
    return dict(zip(table["name"], table["value"], strict=True))


def advised(*arguments, **options):
    return values(mse.advise(*arguments, **options)["advice"])


def dlmtool_cases(folder):
    """Each answer's method, series, options and expected values."""
    series, stocks, cases, answers = (
        pd.read_csv(folder / f"{name}.csv") for name in ("series", "stocks", "cases", "answers")
    )
    stocks = stocks.rename(columns={"m": "natural_mortality", "weight_exponent": "weight_b"})
    cases, rules = cases.merge(stocks).set_index("case"), Catalogue()
    for (name, method), rows in answers.groupby(["case", "method"], sort=False):
        case = cases.loc[name].dropna().to_dict()
        own = series[
            (series["stock"] == case["stock"]) & (series["year"] <= case["last_data_year"])
        ]
        if method.startswith("DCAC"):
            case["depletion"] = case.get("depletion_over_period")
            case["total_catch"] = case["average_catch"] * case["average_catch_years"]
        keys = {k: case[k] for k in open_keys(rules.find("rule", method)) if k in case}
        keys |= {"second_year_cut": True} if method.startswith("Islope") else {}
        names = rows["quantity"].replace(QUANTITIES)
        yield name, method, own, case, keys, dict(zip(names, rows["value"], strict=True))


def tolerance(method):
    return 0.02 if method.startswith("DBSRA") else 1e-6


def test_every_answer_of_dlmtool(public_data, tmp_path):
    """By the managers that `advise` uses, which spares reading each table 50 times."""
    read, count, rules = {}, 0, Catalogue()
    none = rules.find("assessment", "none").configure({}, "")
    real = type("Real", (), {"yearly_data": (mse.StockData,)})
    for name, method, series, case, keys, expected in dlmtool_cases(public_data / "dlmtool-rules"):
        if name not in read:
            series.drop(columns="stock").to_csv(tmp_path / "data.csv", index=False)
            read[name] = YearlyTables()(tmp_path / "data.csv")
        rule = rules.find("rule", method).configure(keys, "")
        procedure = Procedure(method, none, mse.StockData, rule, (), None, mse.StockData, real)
        previous = Advice(catch=case["previous_quota"], effort=case["previous_effort"])
        managers = RealManagers(procedure, read[name], previous, case["last_historical_year"])
        found = controls(managers.advise(case["last_data_year"] + 1)) | managers.calculation()
        for quantity, value in expected.items():
            assert found[quantity] == pytest.approx(value, rel=tolerance(method)), (name, method)
            count += 1
    assert count == 859


def through_advise(method, series, case, keys, expected):
    previous = case["previous_effort" if "effort" in expected else "previous_quota"]
    found = advised(
        method,
        series.drop(columns="stock"),
        previous_advice=previous,
        last_historical_year=case["last_historical_year"],
        **keys,
    )
    assert {name: found[name] for name in expected} == pytest.approx(expected, tolerance(method))


def test_a_case_of_dlmtool_through_advise(public_data):
    for name, *case in dlmtool_cases(public_data / "dlmtool-rules"):
        if name == "simulated-a-2" and case[0][-1] not in "2345":
            through_advise(*case)


@pytest.fixture
def plaice(public_data):
    folder = public_data / "ices-category-3"
    tables = {n: pd.read_csv(folder / f"plaice-{n}.csv") for n in ("catch", "index", "lengths")}
    return folder, tables


@pytest.mark.parametrize(
    ("rule", "uncapped"), [("rfb", 1133.537), ("rb", 643.423), ("chr", 1137.582)]
)
def test_the_documented_plaice_advice(plaice, rule, uncapped):
    lengths = {"lc": 260, "reference_length": 344.25}
    keys = {"rfb": lengths | {"k": 0.1}, "rb": {}, "chr": {"reference_length": 330}}[rule]
    found = advised(rule, plaice[1], previous_advice=1742, **keys)
    assert found["catch"] == pytest.approx(1219.4, rel=1e-12) and found["b"] == 1
    assert found["uncapped_catch"] == pytest.approx(uncapped, abs=1e-3)


def test_the_length_at_first_capture_is_found(plaice):
    found = advised("rfb", plaice[1], previous_advice=1742, linf=585, k=0.1)
    assert (found["lc"], found["catch"]) == (260, pytest.approx(1219.4))
    assert found["mean_length_2021"] == pytest.approx(319.19736311)


def category_3_cases(folder, tables):
    """Each case's rule, tables, options and expected values."""
    for c in pd.read_csv(folder / "plaice-advice.csv").itertuples():
        cut = {name: table[table["year"] <= c.last_data_year] for name, table in tables.items()}
        both = {"previous_advice": c.previous_advice, "trigger": c.index_trigger}
        lengths = {"lc": 260, "reference_length": c.reference_length, "k": c.k}
        ratio = {"previous_advice": c.previous_advice}
        for rule, keys, expected in [
            ("rfb", both | lengths, {"r": c.r, "f": c.f, "b": c.b}),
            ("rb", both, {}),
            ("chr", both | {"harvest_rate": c.target_harvest_rate}, {}),
        ]:
            ends = {"catch": getattr(c, rule), "uncapped_catch": getattr(c, f"{rule}_uncapped")}
            yield c.case, rule, cut, keys, expected | ends
        yield c.case, "2-over-3", cut, ratio, {"catch": c.two_over_three}
        yield c.case, "2-over-3", cut, ratio | {"buffer": 0.2}, {"catch": c.two_over_three_buffered}
        expected = {"catch": c.one_over_two_20pct_cap, "r": c.one_over_two_ratio}
        yield c.case, "1-over-2", cut, ratio | {"most": 0.2}, expected


def test_each_branch_of_the_ices_rules(plaice):
    for case, rule, tables, keys, expected in category_3_cases(*plaice):
        if case in ("2014b", "2017c", "2020b"):
            found = advised(rule, tables if rule == "rfb" else tables["index"], **keys)
            assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_the_tuned_chr_rule_with_discards_that_survive(plaice):
    tuned = {"reference_years": "2003-2023", "target_share": 0.66, "trigger_ratio": 3.7}
    discards = {"discard_survival": 0.5, "discard_years": "2012-2023"}
    found = advised(
        "chr",
        plaice[0] / "plaice-2024.csv",
        previous_advice=1219,
        previous_discard_share=325 / 1219,
        recent_years=2,
        multiplier=1,
        **tuned,
        **discards,
    )
    names = {"index": "index_mean_2022_2023", "catch_advice": "catch"}
    found["discard_percent"] = 100 * found["discard_share"]
    for name, value in pd.read_csv(plaice[0] / "plaice-2024-answers.csv").to_numpy():
        # In one year the file's catch is 0.01 t from its landings plus discards.
        assert found[names.get(name, name)] == pytest.approx(value, rel=1e-7)


def test_the_equilibrium_of_lbspr(public_data):
    shares = pd.read_csv(public_data / "lbspr/equilibrium-lengths.csv").groupby("case")
    for c in pd.read_csv(public_data / "lbspr/equilibrium.csv").itertuples():
        expected = shares.get_group(c.case)["catch_share"].to_numpy()
        edges, life = 5.0 * np.arange(expected.size + 1), (100, c.m_over_k, 0.1, 66, 70)
        spr, found = equilibrium(edges, life, c.f_over_m, c.sl50, c.sl95, as_fitted=False)
        assert spr == pytest.approx(c.spr, abs=1e-9)
        assert found == pytest.approx(expected, abs=1e-9)


def test_the_fits_of_lbspr(public_data):
    lengths, fits = (pd.read_csv(public_data / f"lbspr/{n}.csv") for n in ("lengths", "fits"))
    lengths["year"] = lengths.pop("sample").map({s: 2001 + n for n, s in enumerate(fits["sample"])})
    found = mse.assess("lbspr", lengths, **LIFE)["by-year"]
    for name, most in {"sl50": 0.05, "sl95": 0.05, "f_over_m": 0.002, "spr": 0.002}.items():
        assert found[name].to_numpy() == pytest.approx(fits[name].to_numpy(), abs=most)


def test_the_goosefish(public_data):
    folder, keys = public_data / "mean-length", {"linf": 126, "k": 0.108, "lc": 30}
    yearly = mse.assess("mean-length", folder / "goosefish.csv", **keys)["by-year"]["z"]
    assert list(yearly) == pytest.approx(
        list(pd.read_csv(folder / "goosefish-equilibrium-z.csv").z)
    )
    names = {"Z": "z1", "Y1": "change_year"}
    for changes, rows in pd.read_csv(folder / "goosefish-answers.csv").groupby("changes"):
        fit = mse.assess("mean-length", folder / "goosefish.csv", changes=changes, **keys)["fit"]
        for row in rows.itertuples():
            name = names.get(row.parameter, row.parameter.lower())
            most = 1e-4 if name[0] == "z" else 0.02
            assert values(fit)[name] == pytest.approx(row.estimate, abs=most)
            assert np.isnan(row.se) or values(fit)[f"{name}_se"] == pytest.approx(row.se, rel=0.02)


def test_the_cowcod(public_data):
    for c in pd.read_csv(public_data / "catch-only/cowcod-dbsra.csv").itertuples():
        keys = {"natural_mortality": c.m, "fmsy_over_m": c.fmsy_over_m, "depletion": c.depletion}
        data = public_data / "catch-only/cowcod.csv"
        fit = values(
            mse.assess("db-sra", data, delay=11, bmsy_over_b0=c.bmsy_over_k, **keys)["fit"]
        )
        for name in ("k", "msy", "n", "overfishing_limit"):
            assert fit[name] == pytest.approx(getattr(c, name), rel=1e-4), name


def test_the_lingcod(public_data):
    data = public_data / "catch-only/lingcod.csv"
    ranges = {"first_depletion": 0.8, "last_depletion": (0.01, 0.25)}
    fit = values(mse.assess("catch-msy", data, r=(0.015, 0.1), k=(4333, 433300), **ranges)["fit"])
    assert fit["msy"] == pytest.approx(750, rel=0.05)
    assert fit["kept"] / fit["draws"] == pytest.approx(0.009, abs=0.001)
    for c in pd.read_csv(public_data / "catch-only/lingcod-pairs.csv").itertuples():
        if c.kept:
            found = mse.assess("catch-msy", data, r=c.r, k=c.k, draws=1, **ranges)["by-year"]
            assert found["depletion"].iloc[-1] == pytest.approx(c.depletion_2002, abs=1e-8)
        else:
            with pytest.raises(mse.InputError, match="none of 1 draws"):
                mse.assess("catch-msy", data, r=c.r, k=c.k, draws=1, **ranges)
