"""Sexes, discards, a past given as arrays, and a future that carries on from it."""

import numpy as np
import pytest

import mse
from mse.core.streams import BatchStreams
from mse.reporting.warnings import run_warnings
from mse.results.store import Results
from tests.engine.test_batches import assert_same_both_ways
from tests.support.salmon import load
from tests.support.stock import MATURITY, NOISY, SELECTIVITY, WEIGHT, M, history

FLEET = {"name": "trawl", "selectivity": SELECTIVITY.tolist(), "quota_share": 1}
GIVEN = {"operating.history": "past.npz", "operating.fleets": [FLEET]}
KEPT = np.array([0.1, 0.5, 0.9, 1, 1, 1])
SEXES = {
    "operating.units": {"female": 3, "male": 2},
    "operating.seasons": ["spring", "autumn"],
    "operating.natural_mortality": {"female": M.tolist(), "male": (1.5 * M).tolist()},
    "operating.weight": {"female": WEIGHT.tolist(), "male": (0.6 * WEIGHT).tolist()},
    "operating.maturity": {"female": MATURITY.tolist(), "male": 0},
    "operating.fleets": [
        {
            "name": "trawl",
            "selectivity": {
                "spring": {"female": SELECTIVITY.tolist(), "male": [0, 0.2, 0.5, 1, 1, 1]},
                "autumn": [0.3, 0.8, 1, 1, 0.6, 0.4],
            },
            "retention": KEPT.tolist(),
            "discard_mortality": 0.4,
            "discard_weight": (0.7 * WEIGHT).tolist(),
            "quota_share": 0.7,
            "season_shares": [0.8, 0.2],
            "past_f": 0.2,
        },
        {
            "name": "line",
            "selectivity": [0, 0, 0.2, 0.6, 1, 1],
            "catch_weight": {"spring": (1.2 * WEIGHT).tolist(), "autumn": (1.5 * WEIGHT).tolist()},
            "quota_share": 0.3,
            "past_f": 0.1,
        },
    ],
}


def batch(path, changes, count=1):
    scenario = load(path, changes)
    streams = BatchStreams(1, range(1, count + 1))
    state = scenario.model.start(streams)
    return state, scenario.procedures[0].observation.start(state, streams)


def save(cod, **arrays):
    rng = np.random.default_rng(0)
    arrays = {
        "numbers": rng.uniform(1e5, 1e6, (1, 21, 1, 1, 6)),
        "f": rng.uniform(0.1, 0.5, (1, 20, 1, 1, 1, 6)),
    } | arrays
    np.savez_compressed(cod.with_name("past.npz"), **arrays)
    return arrays


@pytest.mark.parametrize("limits", ["catch", "landings"])
@pytest.mark.parametrize("shares_of", ["catch", "f"])
def test_two_sexes_with_discards_settle_at_msy_and_unfished(cod, limits, shares_of):
    changes = SEXES | {
        "operating.years": "2000-2120",
        "operating.quota": {"limits": limits, "shares_of": shares_of},
        "operating.weight.female": {"1980": WEIGHT.tolist(), "2001": (1.2 * WEIGHT).tolist()},
        "operating.reference_years": 2120,
    }
    fished = history(cod, changes | {"procedures.it.rule.f": "f_msy"})
    counted = fished["landings" if limits == "landings" else "catch_weight"]
    np.testing.assert_allclose(counted.sum(axis=1), fished["quota"], rtol=1e-7)
    assert fished["ssb"][-1] == pytest.approx(fished["ssb_msy"], rel=1e-5)
    assert counted[-1].sum() == pytest.approx(fished["msy"], rel=1e-5)
    assert fished["metrics"]["yield"] == pytest.approx(counted.sum(axis=1).mean())
    shared = fished["effort"] if shares_of == "f" else counted
    np.testing.assert_allclose(shared[:, 0] / shared.sum(axis=1), 0.7, rtol=1e-7)
    closed = history(cod, changes | {"procedures.it.rule.f": 0})
    assert closed["ssb"][-1] == pytest.approx(closed["ssb_unfished"], rel=1e-5)
    assert closed["recruits"][-1] == pytest.approx(1e6, rel=1e-5)


def test_shares_of_f_stop_at_the_ceiling_and_follow_effort(cod):
    changes = SEXES | {"operating.quota": {"shares_of": "f", "f_ceiling": 0.7}}
    found = history(cod, changes | {"procedures.it.rule": {"name": "constant-catch", "catch": 1e9}})
    np.testing.assert_allclose(found["effort"], np.tile([0.7, 0.3], (12, 1)))
    np.testing.assert_allclose(found["shortfall"], 1e9 - found["catch_weight"].sum(axis=1))
    state, _ = batch(cod, changes, 2)
    state.step(2000, mse.Advice(catch=np.array([np.nan, 1e9]), effort=0.5))
    np.testing.assert_allclose(state.stock.rates[:, 20].sum(axis=1), [[0.1, 0.05]] * 2)


def test_fish_are_conserved_and_managers_see_them_pooled(cod):
    state, observer = batch(cod, SEXES | {"operating.seasons": [], "operating.fleets": [
        FLEET | {"retention": KEPT.tolist(), "discard_mortality": 0.4, "past_f": 0.3,
                 "discard_weight": 0.1}]})  # fmt: skip
    fish, m = state.stock.numbers[0, :, :, 0], np.array([M, 1.5 * M])
    z = m + 0.3 * SELECTIVITY * (KEPT + 0.4 * (1 - KEPT))
    mean = fish[:20] * (1 - np.exp(-z)) / z
    landed, lost = (0.3 * SELECTIVITY * share * mean for share in (KEPT, 0.4 * (1 - KEPT)))
    gone = (landed + lost + m * mean).sum(axis=2)
    np.testing.assert_allclose(fish[:20].sum(axis=2) - gone, fish[1:21, :, 1:].sum(axis=2))

    data, weights = observer.row(0).observe(2000, mse.StockData), np.array([WEIGHT, 0.6 * WEIGHT])
    np.testing.assert_allclose(data.discards[:, 0], 0.1 * lost.sum(axis=(1, 2)))
    np.testing.assert_allclose((data.catch - data.discards)[:, 0], (landed * weights).sum((1, 2)))
    np.testing.assert_allclose(data.catch_at_age(), (landed + lost).sum(axis=1))
    np.testing.assert_allclose(data.landed_share[0], KEPT / (KEPT + 0.4 * (1 - KEPT)))
    ssb = (fish[:21].sum(axis=1) * data.maturity * data.spawning_weight).sum(axis=1)
    np.testing.assert_allclose(ssb[:20], state.stock.ssb[0, :20, 0])


def test_the_past_is_the_arrays_by_unit_area_season_and_fleet(cod):
    rng = np.random.default_rng(1)
    arrays = save(
        cod,
        numbers=rng.uniform(1e5, 1e6, (2, 21, 2, 2, 6)),
        f=rng.uniform(0, 0.2, (1, 20, 2, 2, 2, 6)),
        f_multiplier=rng.uniform(0.5, 2, (2, 20, 1, 1)),
        weight=rng.uniform(1, 2, (1, 20, 2, 6)),
        **{"fleets.trawl.retention": rng.uniform(0, 1, (1, 20, 2, 1, 6))},
    )
    fleets = [
        {k: v for k, v in fleet.items() if k != "past_f"} | {"area": area}
        for fleet, area in zip(SEXES["operating.fleets"], "ab", strict=True)
    ]
    changes = SEXES | GIVEN | {"operating.fleets": fleets, "operating.scale": {"weight": 2}}
    changes["operating.areas"] = [{"name": "a"}, {"name": "b"}]
    changes["operating.movement"] = [{"rates": [[0.7, 0.3], [0.1, 0.9]]}]
    stock, seen = batch(cod, changes, 8)[0].stock, set()
    for i in range(8):
        draw = int(np.isclose(stock.present[i, 0, 0], arrays["numbers"][1, 0]).all())
        numbers = arrays["numbers"][draw, :20]
        np.testing.assert_allclose(stock.present[i, :20, 0], numbers)
        f = arrays["f"][0] * arrays["f_multiplier"][draw, ..., None, None]
        np.testing.assert_allclose(stock.pressure[i, :20], f.swapaxes(2, 3))
        ssb = (numbers[:, 0] * (arrays["weight"][0, :, 0] * MATURITY)[:, None]).sum(axis=2)
        np.testing.assert_allclose(stock.ssb[i, :20], ssb)
        seen.add(draw)
    assert seen == {0, 1}


def test_an_effort_of_one_repeats_the_last_f_whatever_the_scale_of_selectivity(cod):
    save(cod, f=0.3 * SELECTIVITY.reshape(1, 1, 1, 1, 1, 6))
    fleet = FLEET | {"selectivity": (0.6 * SELECTIVITY).tolist()}
    state, _ = batch(cod, GIVEN | {"operating.fleets": [fleet]})
    state.step(2000, mse.Advice(effort=1))
    np.testing.assert_allclose(state.stock.f[0, 19:21], [0.3 * SELECTIVITY] * 2)


def test_effort_is_refused_where_any_draw_did_not_fish_in_the_last_year(cod):
    save(cod, f_multiplier=np.array([1.0, 0.0]).reshape(2, 1, 1, 1))
    with pytest.raises(mse.InputError, match="no fleet with a quota_share fished"):
        batch(cod, GIVEN, 8)[0].step(2000, mse.Advice(effort=1))


def test_autocorrelation_carries_on_and_survival_varies(cod):
    deviations = np.full((1, 21), np.nan)
    deviations[0, 19] = -1.61
    save(cod, **{"recruitment.deviations": deviations})
    keys = {"sd": 0.5, "autocorrelation": 0.8, "bias_correction": False}
    changes = {f"operating.recruitment.{k}": v for k, v in keys.items()}
    noise = batch(cod, GIVEN | changes | {"operating.survival_sd": 0.12}, 3000)[0].projection
    logs = np.log(noise.deviations.recruitment[:, 20:23, 0])
    np.testing.assert_allclose(logs.mean(axis=0), -1.61 * 0.8 ** np.arange(1, 4), atol=0.025)
    np.testing.assert_allclose(logs.std(axis=0), 0.5 * np.sqrt(1 - 0.64 ** np.arange(1, 4)), 0.05)
    assert np.log(noise.deviations.survival[:, 21]).std() == pytest.approx(0.12, rel=0.03)


def test_years_are_resampled_together_and_managers_are_told_the_mean(cod):
    level, deviations = np.linspace(0.5, 1.45, 20), np.sin(np.arange(20.0))
    pool = level[-3:] / level[-3:].mean()
    past = {"weight": WEIGHT, "natural_mortality": M}
    arrays = save(
        cod,
        **{key: (level[:, None] * usual)[None, :, None] for key, usual in past.items()},
        **{"recruitment.deviations": deviations[None]},
    )
    resample = {"biology": "1997-1999", "selectivity": "1998-1999", "recruitment": "1990-1999"}
    sd = deviations[10:].std(ddof=1)
    changes = GIVEN | {"operating.resample": resample, "operating.recruitment.sd": sd}
    state, observer = batch(cod, changes | {"operating.recruitment.bias_correction": False}, 20)
    weight, m = (state.values[key][:, 20:, 0] / usual for key, usual in past.items())
    np.testing.assert_allclose(weight, m)
    np.testing.assert_allclose(np.unique(weight.round(9)), pool)
    f = arrays["f"][0, 18:, 0, 0, 0]
    patterns = f / f.max(axis=1, keepdims=True)
    drawn = state.projection.fleets.selectivity[:, 20:, 0, 0, 0, 2]
    expected = SELECTIVITY[2] * patterns[:, 2] / patterns[:, 2].mean()
    np.testing.assert_allclose(np.unique(drawn.round(9)), np.sort(expected))
    logs = np.log(state.projection.deviations.recruitment[:, 20:])
    centred = deviations[10:] - deviations[10:].mean()
    np.testing.assert_allclose(np.unique(logs.round(9)), np.sort(centred), atol=1e-8)
    data = observer.row(3).observe(2000, mse.StockData)
    np.testing.assert_allclose(data.weight[-2:], [1.45 * WEIGHT, WEIGHT])
    np.testing.assert_allclose(data.natural_mortality[-2:], [1.45 * M, M])
    assert not np.ptp(state.reference_points["f_msy"])


def test_stated_values_and_scales_act_on_a_mixture_of_drawn_curves(cod):
    rows = ["ricker,1.1,1", "beverton-holt,0.9,2", "hockey-stick,1.3,1"]
    header = "recruitment.model,recruitment.unfished,recruitment.steepness"
    cod.with_name("draws.csv").write_text("\n".join([header, *rows]))
    changes = {"operating.draw_factors": "draws.csv", "operating.recruitment.model": "mixture"}
    changes["operating.recruitment.breakpoint"] = 1e5

    def unfished(more):
        return batch(cod, changes | more, 20)[0].reference_points["recruits_unfished"]

    usual, curve = unfished({}), batch(cod, changes, 20)[0].projection.recruitment
    np.testing.assert_allclose(usual, np.array([1.1e6, 0.9e6, 1.3e6])[curve.model.astype(int)])
    assert len(set(curve.model)) == 3
    np.testing.assert_allclose(unfished({"operating.recruitment.unfished": 2.5e5}), usual / 4)
    np.testing.assert_allclose(unfished({"operating.scale.recruitment.unfished": 0.5}), usual / 2)
    halved = batch(cod, changes | {"operating.scale.recruitment": 0.5}, 20)[0]
    np.testing.assert_allclose(halved.projection.recruitment.a, curve.a / 2)


def test_a_value_that_a_draw_replaces_is_not_changed_in_silence(cod, tmp_path):
    cod.with_name("draws.csv").write_text("recruitment.unfished\n1e6\n2e6\n")
    uniform = '"fleets.trawl.catchability" = {distribution = "uniform", low = 1e-3, high = 2e-3}'
    cod.write_text(f"{cod.read_text()}[operating.draws]\n{uniform}")
    changes = {"iterations": 1}
    other = {"operating.fleets.trawl.catchability": 0.0015}
    with pytest.raises(mse.InputError, match=r"scale\.fleets\.trawl\.catchability=FACTOR"):
        load(cod, changes | other)
    changes["cases"] = [{"name": "a"}, {"name": "b", "set": other}]
    changes["operating.draw_table"] = "draws.csv"
    folder = mse.run(cod, set=changes, out=tmp_path / "out", jobs=1, page=False).folder
    (warning,) = run_warnings(Results(folder / "results.h5"))
    assert "operating.recruitment.unfished, operating.fleets.trawl.catchability" in warning


def test_the_first_tac_is_already_set(cod):
    wrappers = [{"name": "limit-change", "most": 0.1}]
    found = history(cod, {"operating.quota.first": 1e4, "procedures.it.wrappers": wrappers})
    np.testing.assert_allclose(found["catch_weight"][:2, 0], [1e4, 1.1e4])


@pytest.mark.parametrize(
    ("arrays", "changes", "message"),
    [
        ({"numbers": np.ones((1, 19, 1, 1, 6))}, {}, r"'numbers' has the shape \(1, 19"),
        ({"wieght": np.ones((1, 20, 1, 6))}, {}, "'wieght'.*weight"),
        ({"maturity": np.full((1, 20, 1, 6), 2)}, {}, "maturity has 2"),
        ({"f": np.full((1, 20, 1, 1, 1, 6), np.nan)}, {}, "an F of nan"),
        ({"f": np.array(["a"])}, {}, "not a whole .npz"),
        ({"weight": np.ones((1, 1, 1, 6))}, {"weight": {"1980": 1, "1990": 2}}, "only its future"),
        ({}, {"weight": {"female": 1}, "units": {"female": 1, "male": 1}}, "all of female, male"),
        ({}, {"scale": {"wieght": 2}}, "no parameter 'wieght'"),
        ({}, {"resample": {"recruitment": "1990-1999"}}, "recruitment.deviations"),
        ({}, {"recruitment.model": "mixture"}, "a column recruitment.model"),
    ],
)
def test_bad_input_is_named(cod, arrays, changes, message):
    save(cod, **arrays)
    with pytest.raises(mse.InputError, match=message):
        load(cod, GIVEN | {f"operating.{key}": value for key, value in changes.items()})


def test_an_iteration_has_the_same_digits_in_any_batch(cod):
    changes = SEXES | NOISY | {
        "operating.quota": {"shares_of": "f", "limits": "landings", "implementation_sd": 0.1},
        "operating.survival_sd": 0.1,
        "operating.draws": {"natural_mortality": {"distribution": "lognormal", "sd": 0.2}},
        "observation.series.trawl.discard_sd": 0.3,
        "procedures.it.assessment": {"name": "shortcut", "sd": 0.3},
    }  # fmt: skip
    assert not assert_same_both_ways(load(cod, changes)).incidents
