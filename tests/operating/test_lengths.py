"""Growth, curves of length, size limits and length samples, against sums of their own."""

import numpy as np
import pytest

import mse
from tests.engine.test_batches import assert_same_both_ways
from tests.operating.test_assessed_stock import batch
from tests.support.salmon import load
from tests.support.stock import history

TOML = """
plugins = ["own.py"]

[operating]
model = "age-structured"
history_from = 1960
years = "2000-2039"
youngest_age = 1
oldest_age = 25
plus_group = false
natural_mortality = 0.3
recruitment = { model = "hockey-stick", unfished = 1, breakpoint = 0 }
growth = { linf = 60, k = 0.2, t0 = -0.5, weight_a = 1e-5, weight_b = 3.1, l50 = 30, l95 = 36 }

[[operating.fleets]]
name = "line"
selectivity_at_length = { l50 = 22, l95 = 28 }
discard_mortality = 0.25
quota_share = 1
past_f = 0.4

[[operating.surveys]]
name = "net"
selectivity_at_length = { l50 = 10, l95 = 15, upper_l95 = 30, upper_l50 = 40 }

[observation.series]
line = { length_sample = 300 }
net = { length_sample = 100 }

[[procedures]]
name = "it"
assessment = "none"
rule = "own"
"""
RULES = """
import mse

@mse.rule("own")
def own(estimate, *, least: float = 33.3, most: float = 50.0):
    return mse.Advice(min_size=least, max_size=most)

@mse.rule("follows")
def follows(estimate):
    mean = estimate.data.mean_length[-1, 0]
    if mean > 36:
        return mse.Advice(effort=mean / 36)
    return mse.Advice(min_size=estimate.data.life_history.l50)
"""
AGES, LENGTH = np.arange(1, 26), np.arange(0.005, 100, 0.01)


@pytest.fixture
def stock(tmp_path):
    (tmp_path / "own.py").write_text(RULES)
    (tmp_path / "stock.toml").write_text(TOML)
    return tmp_path / "stock.toml"


def density(time):
    mean = 60 * (1 - np.exp(-0.2 * (AGES + time + 0.5)))[:, None]
    shape = np.exp(-(((LENGTH - mean) / (0.1 * mean)) ** 2) / 2)
    return shape / shape.sum(axis=1, keepdims=True)


def rising(l50, l95):
    return 1 / (1 + 19 ** ((l50 - LENGTH) / (l95 - l50)))


def per_recruit(kept):
    """Numbers, and fish landed and put back by age and length."""
    caught = 0.4 * np.mean([density(n / 8) for n in (1, 3, 5, 7)], axis=0) * rising(22, 28)
    z = 0.3 + (caught * (kept + 0.25 * (1 - kept))).sum(axis=1)
    fish = np.exp(z - z.cumsum())
    caught *= (fish * (1 - np.exp(-z)) / z)[:, None]
    return fish, caught * kept, caught * (1 - kept)


@pytest.mark.parametrize("retention", [None, {"l50": 30, "l95": 38}])
def test_yield_per_recruit_under_a_slot_limit(stock, retention):
    found = history(stock, {"operating.fleets.line.retention_at_length": retention})
    kept = (LENGTH > 33.3) * (LENGTH < 50) * (rising(30, 38) if retention else 1)
    (fish, landed, thrown), weight = per_recruit(kept), 1e-5 * LENGTH**3.1
    expected = {
        "landings": (landed @ weight).sum(),
        "discards": 0.25 * (thrown @ weight).sum(),
        "released": 0.75 * (thrown @ weight).sum(),
        "catch": landed.sum() + 0.25 * thrown.sum(),
        "ssb": fish @ density(0) @ (weight * rising(30, 36)),
    }
    for name, value in expected.items():
        assert found[name][-1] == pytest.approx(value, rel=2e-3), name
    np.testing.assert_allclose(found["landings"] + found["discards"], found["catch_weight"])
    numbers, z = found["numbers"], found["f"] + 0.3
    natural = (0.3 * numbers * (1 - np.exp(-z)) / z).sum(axis=1)
    survivors = numbers[1:, 1:].sum(axis=1) + (numbers * np.exp(-z))[:-1, -1]
    np.testing.assert_allclose(
        (found["abundance"] - found["catch"][:, 0] - natural)[:-1], survivors
    )


def test_a_tac_on_landings_is_taken_under_a_size_limit(stock):
    state, observer = batch(stock, {"operating.quota.limits": "landings"}, 2)
    state.step(2000, mse.Advice(catch=0.02, min_size=np.array([35.0, np.nan])))
    np.testing.assert_allclose(state.record()["landings"].values[:, 0, 0], 0.02)
    data = observer.observe(2001, mse.StockData)
    assert data.discards[0, -1, 0] > 0 == data.discards[1, -1, 0]
    small = data.lengths[:, -1, 0, data.length_edges[1:] <= 35].sum(axis=1)
    assert small[0] == 0 < small[1]


def test_length_samples_are_of_the_catch_and_vary_as_counts_do(stock):
    exact = batch(stock, {"observation.exact": True})[1].row(0).observe(2000, mse.StockData)
    fish, landed, _ = per_recruit(1)
    met = fish @ density(0) * rising(10, 15) * rising(40, 30)
    for s, (expected, size) in enumerate([(landed.sum(axis=0), 300), (met, 100)]):
        counts = np.histogram(LENGTH, exact.length_edges, weights=expected)[0]
        np.testing.assert_allclose(exact.lengths[-1, s] / size, counts / counts.sum(), atol=3e-4)
        assert exact.mean_length[-1, s] == pytest.approx(expected @ LENGTH / expected.sum(), 1e-3)
    means = batch(stock, {}, 100)[1].observe(2000, mse.StockData).mean_length[:, 30:, 0]
    variance = np.cov(LENGTH, aweights=landed.sum(axis=0))
    assert means.std() == pytest.approx(np.sqrt(variance / 300), rel=0.07)
    assert (exact.life_history.linf, exact.life_history.natural_mortality) == pytest.approx(
        (60, 0.3)
    )


def test_a_table_of_lengths_by_sex_is_the_curve_that_it_tabulates(stock):
    linf = {"female": 60, "male": 45}
    sexes = {"operating.units": {"female": 1, "male": 1}, "operating.growth.linf": linf}
    table = {
        f"operating.growth.{prefix}length{suffix}": {
            sex: (share * top * (1 - np.exp(-0.2 * (AGES + time + 0.5)))).tolist()
            for sex, top in linf.items()
        }
        for prefix, time in (("", 0), ("mid_", 0.5))
        for suffix, share in (("", 1), ("_sd", 0.1))
    }
    curve, tabled = history(stock, sexes), history(stock, sexes | table)
    for name in ("landings", "discards", "ssb"):
        np.testing.assert_allclose(tabled[name], curve[name], rtol=1e-3)


def test_mortality_follows_each_draw_of_growth(stock):
    changes = {"operating.natural_mortality": None, "operating.growth.mortality": "gislason"}
    changes["operating.draws"] = {"growth.k": {"distribution": "uniform", "low": 0.1, "high": 0.3}}
    state, observer = batch(stock, changes | {"observation.life_history_sd": 0}, 5)
    k = observer.observe(2000, mse.StockData).life_history.k[:, None]
    length = 60 * (1 - np.exp(-k * (AGES + 1)))
    expected = np.exp(0.55 - 1.61 * np.log(length) + 1.44 * np.log(60) + np.log(k))
    assert np.ptp(k) > 0.01
    np.testing.assert_allclose(state.values["natural_mortality"][:, 0, 0], expected)


def test_effort_creeps_and_errs(stock):
    changes = {"operating.fleets.line.creep": 0.02, "operating.fleets.line.effort_use": 1.1}
    changes |= {"operating.oldest_age": 5, "operating.years": "2000-2001"}
    state, _ = batch(stock, changes | {"operating.quota.effort_sd": 0.2}, 1000)
    for year in (2000, 2001):
        state.step(year, mse.Advice(effort=0.5))
    logs = np.log(state.stock.rates[:, 41, 0, 0] / (0.4 * 0.5 * 1.1 * 1.02**2))
    assert (logs.mean(), logs.std()) == pytest.approx((0, 0.2), abs=0.018)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"growth.l50": 65, "growth.l95": 70}, "growth.l50 is 65 where .*growth.linf is 60"),
        ({"growth.l95": 20}, "growth.l50 is 30 where operating.growth.l95 is 20"),
        ({"draws": {"growth.linf": {"distribution": "uniform", "low": 20, "high": 25}}}, "linf"),
        ({"fleets.line.selectivity_at_length": {"l50": 220, "l95": 280}},
         "line.selectivity_at_length.l50 is 220"),
        ({"growth.t0": 2}, "t0 reaches 2"),
        ({"growth.k": {"1960": 0.2, "2000": 0.1}}, "growth.k changes over time"),
        ({"weight": 1}, "operating.weight or growth.weight_a, and not both"),
        ({"fleets.line.discard_mortality": None}, "size limit, which needs"),
    ],
)  # fmt: skip
def test_an_impossible_life_history_names_its_keys(stock, changes, message):
    with pytest.raises(mse.InputError, match=message):
        history(stock, {f"operating.{key}": value for key, value in changes.items()})


def test_an_iteration_has_the_same_digits_in_any_batch(stock):
    draws = {key: {"distribution": "lognormal", "sd": 0.05} for key in ("growth.linf", "growth.k")}
    changes = {
        "operating.draws": draws,
        "operating.recruitment.sd": 0.5,
        "procedures.it.rule": "follows",
    }
    changes |= {"operating.quota.size_sd": 0.05, "observation.life_history_sd": 0.1}
    found = assert_same_both_ways(load(stock, changes | {"operating.years": "2000-2009"}))
    assert found.variables["discards"].values.any() and not found.incidents
