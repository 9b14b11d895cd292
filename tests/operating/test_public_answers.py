"""The operating model against openMSE's projections and FLR's reference points."""

import numpy as np
import pandas as pd
import pytest
import tomlkit

from tests.support.stock import history, started

TWO_OVER_THREE = """
import numpy as np, mse

@mse.rule("two-over-three")
def rule(estimate):
    index = estimate.data.index[:, 0]
    last = estimate.previous.catch if estimate.previous else estimate.data.catch[-1, 0]
    return mse.Advice(catch=last * np.clip(index[-2:].mean() / index[-5:-2].mean(), 0.8, 1.2))
"""


def written(path, operating, fleet, **more):
    fleets = [{"name": "fleet", "quota_share": 1, **fleet}]
    keys = {"operating": {"model": "age-structured", **operating, "fleets": fleets}, **more}
    keys.setdefault("procedures", [{"name": "it", "rule": {"name": "constant-catch", "catch": 0}}])
    path.write_text(tomlkit.dumps(keys))
    return path


@pytest.mark.parametrize("name", ["long", "ricker"])
def test_openmse_projections(public_data, tmp_path, name):
    folder = public_data / "openmse-projection"
    stocks, ages, answers = (
        pd.read_csv(folder / f"{table}.csv").query("stock == @name", local_dict={"name": name})
        for table in ("stocks", "at-age", "trajectories")
    )
    stock, past = stocks.iloc[0].to_dict(), answers.query("procedure == 'history'")
    curve = {"unfished": float(stock["unfished_recruits"]), "steepness": stock["steepness"]}
    operating = {
        "history_from": 1990,
        "years": "2020-2069",
        "youngest_age": 0,
        "oldest_age": 19,
        "natural_mortality": stock["m"],
        **{key: ages[key].tolist() for key in ("weight", "maturity")},
        "mean_f_ages": 19,
        "recruitment": {"model": stock["recruitment"], **curve},
        "surveys": [{"name": "biomass", "selectivity": 1, "unit": "weight"}],
    }
    fleet = {"selectivity": ages["selectivity"].tolist()}
    fleet["past_f"] = dict(zip(map(str, past["year"]), past["f"], strict=True))
    (tmp_path / "rule.py").write_text(TWO_OVER_THREE)
    path = written(tmp_path / "stock.toml", operating, fleet, plugins=["rule.py"])
    rules = {
        "constant-catch": {"name": "constant-catch", "catch": stock["constant_catch"]},
        "high-catch": {"name": "constant-catch", "catch": stock["high_catch"]},
        "constant-f": {"name": "constant-f", "f": stock["constant_f"]},
        "two-over-three": "two-over-three",
    }
    assert set(answers["procedure"]) == {"history", *rules}
    for procedure, rule in rules.items():
        h = history(path, {"procedures.it.rule": rule, "procedures.it.assessment": "perfect"})
        found = np.column_stack([h["ssb"], h["catch_weight"], h["mean_f"]])
        expected = answers[answers["procedure"] == procedure][["ssb", "catch", "f"]]
        np.testing.assert_allclose(found, expected, rtol=1e-6, err_msg=procedure)
    np.testing.assert_allclose(h["past_ssb"], past["ssb"], rtol=1e-6)
    for point, tolerance in {
        "msy": 1e-6,
        "ssb_unfished": 1e-6,
        "f_msy": 1e-4,
        "ssb_msy": 1e-4,
    }.items():
        assert h[point] == pytest.approx(stock[point], rel=tolerance)


def test_flr_reference_points_of_22_life_histories(public_data, tmp_path):
    every = pd.read_csv(public_data / "life-histories" / "fischer-at-age.csv")
    stocks = pd.read_csv(public_data / "life-histories" / "fischer-reference-points.csv")
    assert len(stocks) == 22
    for stock in stocks.to_dict("records"):
        ages = every[every["stock"] == stock["stock"]]
        curve = {"alpha": stock["sr_a"] / stock["sr_b"], "beta": 1 / stock["sr_b"]}
        operating = {
            "history_from": 2000,
            "years": 2001,
            "youngest_age": int(ages["age"].min()),
            "oldest_age": int(ages["age"].max()),
            "natural_mortality": ages["m"].tolist(),
            **{key: ages[key].tolist() for key in ("weight", "catch_weight", "maturity")},
            **{key: stock[key] for key in ("f_before_spawning", "m_before_spawning")},
            "mean_f_ages": f"{stock['first_mean_f_age']}-{stock['last_mean_f_age']}",
            "recruitment": {"model": "beverton-holt", **curve},
        }
        fleet = {"selectivity": ages["selectivity"].tolist(), "past_f": 0}
        points = started(written(tmp_path / "stock.toml", operating, fleet))[0].reference_points
        for name in ("msy", "f_msy", "ssb_msy", "ssb_unfished"):
            assert points[name] == pytest.approx(stock[name], rel=1e-5), (stock["stock"], name)
