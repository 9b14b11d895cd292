"""A scenario from a life history, against a closed form and a stock simulated in plain NumPy."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import tomlkit
from scipy.stats import norm

import mse
from mse.conditioning.life_history import draws
from mse.core.streams import BatchStreams
from mse.data.stock import StockData
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source

AGES, YEARS = np.arange(1, 13), np.arange(1996, 2021)
LINF, K, M, STEEPNESS = 60, 0.25, 0.3, 0.75
LIFE = {
    "linf": LINF,
    "k": K,
    "l50": 33,
    "l95": 38,
    "natural_mortality": M,
    "steepness": STEEPNESS,
    "oldest_age": 12,
    "selectivity_l50": 28,
    "selectivity_l95": 34,
}
LENGTHS = np.arange(0.25, 90, 0.5)


def by_length(time, l50, l95):
    """[age, length]: the chance of each length, times a logistic curve."""
    mean = LINF * (1 - np.exp(-K * (AGES[:, None] + time)))
    return 0.5 * norm.pdf(LENGTHS, mean, 0.1 * mean) / (1 + 19 ** ((l50 - LENGTHS) / (l95 - l50)))


CAUGHT = np.mean([by_length(time, 28, 34) for time in (1 / 8, 3 / 8, 5 / 8, 7 / 8)], axis=0)
SELECTED, LANDED = CAUGHT.sum(axis=1), CAUGHT @ (1e-5 * LENGTHS**3)
SURVEYED = by_length(0.5, 28, 34) @ (1e-5 * LENGTHS**3)
MATURE = by_length(0, 33, 38) @ (1e-5 * LENGTHS**3)


def per_recruit(f):
    z = M + f * SELECTED
    fish = np.exp(-np.append(0, z[:-1].cumsum()))
    fish[-1] /= 1 - np.exp(-z[-1])
    return fish


def known_stock(rng, sd=0.4):
    """Its data, its SSB from the first year to the one after the last, and its unfished SSB."""
    fish = 5000 * per_recruit(0)
    ssb, rows, lengths = [fish @ MATURE], [], []
    for year, f in zip(YEARS, np.interp(YEARS, [1996, 2012, 2020], [0.02, 0.5, 0.2]), strict=True):
        z = M + f * SELECTED
        exposed = fish * f * (1 - np.exp(-z)) / z
        index = 0.01 * (fish * np.exp(-z / 2)) @ SURVEYED * np.exp(rng.normal(0, 0.1))
        rows.append({"year": year, "catch": exposed @ LANDED, "index": index})
        shares = (exposed @ CAUGHT).reshape(-1, 4).sum(axis=1)
        counts = rng.multinomial(200, shares / shares.sum())
        lengths.append(pd.DataFrame({"year": year, "length": range(1, 90, 2), "count": counts}))
        d, left = ssb[-1] / ssb[0], fish * np.exp(-z)
        recruits = 5000 * 4 * STEEPNESS * d / (1 - STEEPNESS + (5 * STEEPNESS - 1) * d)
        fish = np.append(recruits * np.exp(rng.normal(-(sd**2) / 2, sd)), left[:-1])
        fish[-1] += left[-1]
        ssb.append(fish @ MATURE)
    return pd.DataFrame(rows), pd.concat(lengths[-8:]), np.array(ssb)


def condition(folder, keys, **options):
    keys = {name: value for name, value in (LIFE | keys).items() if value is not None}
    (folder / "life.toml").write_text(tomlkit.dumps(keys))
    options = {"years": 2, "draws": 30, "page": False, "quiet": True} | options
    return mse.condition(folder / "life.toml", folder / "my.toml", **options)


def started(path):
    """Some iterations' stocks, and what the first one's managers are given."""
    scenario, streams = build_scenario(read_source(path)), BatchStreams(1, range(1, 21))
    state = scenario.model.start(streams)
    observer = scenario.observation.start(state, streams)
    return state, observer.observe(scenario.model.years[0], StockData, 0)


def past_catch(state):
    fish = state.stock.catch[:, : state.past, 0, 0, 0]
    return (fish * state.values["fleets.fishery.catch_weight"][:, : state.past, 0, 0]).sum(axis=2)


def depletion(state):
    return state.stock.ssb[:, state.past, 0] / state.reference_points["ssb_unfished"]


def table(folder, name):
    return pd.read_csv(folder / "my-report" / "tables" / f"{name}.csv")


def test_constant_effort_gives_the_f_of_the_equilibrium_depletion(tmp_path):
    spr = per_recruit(0.3) @ MATURE / (per_recruit(0) @ MATURE)
    closed_form = float((4 * STEEPNESS * spr - 1 + STEEPNESS) / (5 * STEEPNESS - 1))
    keys = {"effort": {"2011": 7, "2020": 7}, "recruitment_sd": 0, "ssb_unfished": 500}
    keys |= {"depletion": closed_form, "first_depletion": closed_form}
    state, _ = started(condition(tmp_path, keys))
    assert np.allclose(state.stock.f[:, : state.past], 0.3 * SELECTED, atol=3e-4)
    assert np.allclose(state.stock.ssb[:, : state.past + 1], 500 * closed_form, rtol=1e-5)


def test_exact_catches_and_depletion_give_back_the_stock(tmp_path):
    data, _, ssb = known_stock(np.random.default_rng(1), sd=0)
    data[["year", "catch"]].to_csv(tmp_path / "catch.csv", index=False)
    keys = {"data": "catch.csv", "depletion": float(ssb[-1] / ssb[0]), "recruitment_sd": 0}
    state, _ = started(condition(tmp_path, keys, draws=0))
    assert np.allclose(state.stock.ssb[:, : state.past + 1, 0], ssb, rtol=1e-3)


def test_every_draw_has_the_real_catches_and_failures_are_counted(tmp_path):
    data = known_stock(np.random.default_rng(1))[0][["year", "catch"]]
    data.to_csv(tmp_path / "catch.csv", index=False)
    keys = {"linf": [55, 65], "t0": [-0.5, 0.5], "natural_mortality": [0.2, 0.4]}
    keys |= {"data": "catch.csv", "depletion": 0.15, "f_ceiling": 0.6}
    state, seen = started(path := condition(tmp_path, keys))
    assert np.allclose(past_catch(state), data["catch"], rtol=1e-6)
    assert np.allclose(seen.catch[:, 0], data["catch"], rtol=1e-7)
    assert np.allclose(depletion(state), 0.15, rtol=1e-5)
    assert state.stock.f.max() <= 0.6
    fates = table(tmp_path, "fates").set_index("fate")["draws"]
    assert 0 < fates["needs an F above f_ceiling"] < fates.sum() - 29
    names = [entry["name"] for entry in tomllib.loads(path.read_text())["procedures"]]
    assert len(names) == 20 and "matlenlim" in names and "rfb" not in names


def test_an_index_and_lengths_recover_a_known_stock(tmp_path, monkeypatch):
    monkeypatch.setattr(draws, "_ENSEMBLE", 300)
    data, lengths, ssb = known_stock(np.random.default_rng(1))
    (tmp_path / "data").mkdir()
    data.to_csv(tmp_path / "data" / "catch.csv", index=False)
    lengths.to_csv(tmp_path / "data" / "lengths.csv", index=False)
    keys = {"data": "data", "recruitment_sd": 0.4, "index_sd": 0.1, "length_sample": 200}
    keys |= {"selectivity_l50": None, "selectivity_l95": None}
    state, seen = started(condition(tmp_path, keys, draws=100))
    found = table(tmp_path, "ranges").set_index("key")
    for name, truth in {"depletion": ssb[-1] / ssb[0], "selectivity_l50": 28}.items():
        row = found.loc[name]
        assert row["q05"] < truth < row["q95"]
        assert row["q95"] - row["q05"] < (row["high"] - row["low"]) / 3
    assert np.allclose(past_catch(state), data["catch"], rtol=1e-6)
    assert np.allclose(seen.index[:, 0], data["index"], rtol=1e-7)
    q, met, weight = (
        state.values[f"surveys.survey.{name}"][:, :1]
        for name in ("catchability", "selectivity", "weight")
    )
    alive = state.stock.numbers[:, :, 0, 0] * np.exp(-(M + state.stock.f) / 2)
    expected = q * (alive * (met * weight)[:, 0]).sum(axis=2)[:, : state.past]
    assert np.allclose(np.log(data["index"].to_numpy() / expected).mean(axis=1), 0, atol=1e-6)
    assert np.allclose(seen.lengths[-1, 0, :30], lengths["count"][-45:-15])
    assert np.isnan(seen.lengths[:-8]).all()


def test_a_production_fit_sets_the_catches_and_the_depletion(tmp_path, monkeypatch):
    monkeypatch.setattr(draws, "_ENSEMBLE", 100)
    data, _, ssb = known_stock(np.random.default_rng(1), sd=0)
    data.to_csv(tmp_path / "catch.csv", index=False)
    options = {"first_depletion": 1, "out": tmp_path / "fit", "page": False}
    mse.assess("production", tmp_path / "catch.csv", **options)
    state, _ = started(condition(tmp_path, {"assessment": "fit", "recruitment_sd": 0.1}))
    assert np.allclose(past_catch(state), data["catch"], rtol=1e-6)
    span = table(tmp_path, "ranges").set_index("key").loc["depletion"]
    fishable = (state.stock.numbers[:, :, 0, 0] * state.values["weight"][:, :, 0]) @ SELECTED
    shares = fishable[:, state.past - 1] / fishable[:, 0]
    assert span["low"] - 1e-3 < shares.min() < shares.max() < span["high"] + 1e-3
    assert np.median(depletion(state)) == pytest.approx(ssb[-1] / ssb[0], abs=0.15)


def test_fish_that_are_caught_in_their_first_year_recruit_at_age_0(tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n2017,2\n2018,5\n2019,9\n2020,7\n")
    keys = {"k": 1, "natural_mortality": "jensen", "data": "catch.csv", "depletion": 0.5}
    keys["discard_mortality"] = 0
    state, _ = started(condition(tmp_path, keys))
    assert state.conventions.ages[0] == 0 and state.stock.f[:, : state.past, 0].all()
    assert np.allclose(past_catch(state), [2, 5, 9, 7], rtol=1e-6)
    assert np.allclose(depletion(state), 0.5, rtol=1e-5)


EFFORT = {"effort": {"2000": 0, "2020": 1}, "depletion": 0.4}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (EFFORT | {"l50": [55, 62], "l95": None}, "l50 is 55 to 62 and linf is 60"),
        (EFFORT | {"l95": 30}, "l50 is 33 and l95 is 30"),
        (EFFORT | {"linf": 600}, "one unit"),
        (EFFORT | {"k": [0.3, 0.2]}, "k = .*lowest first"),
        (EFFORT | {"natural_mortality": "pauly"}, "natural_mortality = 'pauly'"),
        (EFFORT | {"depletion": 40}, "depletion = 40"),
        (EFFORT | {"depletion": None}, "effort needs a depletion"),
        (EFFORT | {"f_ceiling": 0.01, "recruitment_sd": 0}, "Only 0 of .* above f_ceiling"),
        ({"data": "gap.csv"}, "lacks a catch for 2001"),
        (EFFORT | {"data": "gap.csv"}, "Remove effort"),
        ({"data": "mm.csv"}, "mean length .* is 400, and linf is 60"),
        ({}, "give the past"),
    ],
)
def test_bad_input_names_its_keys_and_writes_nothing(tmp_path, keys, message):
    (tmp_path / "gap.csv").write_text("year,catch\n2000,5\n2002,6\n")
    (tmp_path / "mm.csv").write_text("year,catch,mean_length\n2000,5,400\n2001,6,400\n")
    with pytest.raises(mse.InputError, match=f"life.toml: .*{message}"):
        condition(tmp_path, keys)
    assert not list(tmp_path.glob("my*"))


def test_an_option_for_assessments_is_refused(tmp_path):
    with pytest.raises(mse.InputError, match="not recruitment"):
        condition(tmp_path, EFFORT, recruitment="ricker")
