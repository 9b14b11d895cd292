import math

import numpy as np
import pytest

import mse
from tests.support.areas import LINE, NET, OPERATING, RATES, started

M, WEIGHT = np.array(OPERATING["natural_mortality"]), np.array(OPERATING["weight"])
ONE_AREA = {
    "areas": [],
    "seasons": [],
    "movement": [],
    "tags": [],
    "harvest": "continuous",
    "pulse_timing": 0,
    "fleets.0.area": None,
    "fleets.1.area": None,
    "surveys.0.areas": [],
}


def managed(changes, quota):
    world, observer = started(changes, managed=True)
    for year in world.settings.years:
        world.step(year, mse.Advice(catch=quota))
    return world, observer


@pytest.mark.parametrize("youngest", [0, 1])
def test_naming_the_one_area_changes_nothing(youngest):
    both = ONE_AREA | {"recruitment.sd": 0.5, "quota": {"implementation_sd": 0.2}}
    both |= {"youngest_age": youngest, "oldest_age": youngest + 5, "spawning_time": youngest * 0.3}
    plain, plain_data = managed(both, 3e5)
    world, data = managed(both | {"areas": [{"name": "sea"}]}, 3e5)
    record = world.record()
    for name, series in plain.record().items():
        assert record[name].values == pytest.approx(series.values, rel=1e-12), name
    assert data.sample(1).totals == pytest.approx(plain_data.sample(1).totals)


def test_a_pulse_year_follows_maunders_equations():
    world, _ = started({"fleets.0.past_f": 0.3})
    fish, catch = world.start[7].copy(), np.zeros((2, 6))
    for _ in range(2):
        fish[:, 1:] = np.array(RATES).T @ fish[:, 1:]
        taken = fish * np.exp(-M / 4) * np.array([NET, LINE]) * [[0.15], [0.1]]
        fish, catch = fish * np.exp(-M / 2) - taken * np.exp(-M / 4), catch + taken
    assert world.catch[7] == pytest.approx(catch)
    assert world.start[8, :, 1:5] == pytest.approx(fish[:, :4])
    assert world.start[8, :, 5] == pytest.approx(fish[:, 4] + fish[:, 5])
    spawn, spawn0 = (world.moved[y, 0] @ (WEIGHT * OPERATING["maturity"]) for y in (7, 0))
    r0, h = np.array([7.5e5, 2.5e5]), 0.7
    alpha, beta = spawn0 * (1 - h) / (4 * h * r0), (5 * h - 1) / (4 * h * r0)
    assert world.start[8, :, 0] == pytest.approx(spawn / (alpha + beta * spawn))


def test_an_unfished_stock_stays_as_it_began():
    world, _ = started({"fleets.0.past_f": 0, "fleets.1.past_f": 0})
    assert world.start[-1] == pytest.approx(world.start[0])
    assert world.truth()["b_over_b0"].values == pytest.approx(1)


@pytest.mark.parametrize("harvest", [{}, {"harvest": "continuous", "pulse_timing": 0}])
def test_quotas_are_met_and_msy_can_be_held(harvest):
    changes = harvest | {"years": "2005-2300", "fleets.0.season_shares": [0.9, 0.1]}
    points = started(changes, managed=True)[0].reference_points
    world, _ = managed(changes, 0.999 * points["msy"])
    assert world.season_catch[20] @ WEIGHT / (0.999 * points["msy"]) == pytest.approx(
        np.array([[0.54, 0.2], [0.06, 0.2]])
    )
    assert not world.shortfall.any()
    assert 1 < world.record()["ssb"].values[-1] / points["ssb_msy"] < 1.1
    assert managed(changes, 1.02 * points["msy"])[0].shortfall[-2] > 0


def test_a_covariate_and_correlated_deviations():
    flat = {"recruitment.steepness": 1, "years": "2005-3900", "tags": []}
    warm = {"values": {1990: 17, 1995: 19}, "slope": 0.5}
    world, _ = started(flat | {"years": 2005, "recruitment.covariate": warm})
    recruits = world.numbers[1:15, 0] / 1e6
    assert recruits[6] / recruits[1] == pytest.approx(math.e)
    assert (5 * recruits[1] + 10 * recruits[6]) / 15 == pytest.approx(1)
    world, _ = started(flat | {"recruitment.sd": 0.4, "recruitment.area_correlation": 0.6})
    logs = np.log(world.start[1:, :, 0]).T
    assert logs.std(axis=1) == pytest.approx(0.4, abs=0.02)
    assert np.corrcoef(logs)[0, 1] == pytest.approx(0.6, abs=0.05)


def test_a_survey_sees_only_its_areas():
    world, observer = started(observing={"exact": True})
    south = world.moved[4, 1, 1] * np.exp(-0.3 * M) * (1 - 0.1 * np.array(LINE))
    assert observer.sample(1).index[4, 0] == pytest.approx(south.sum())


def test_tags_return_as_expected_and_vary_as_counts_do():
    world, observer = started({"tags.0.by_age": [0, 0, 1, 0, 0, 0]}, {"exact": True})
    expected = observer.sample(1).by_area.programmes[0].groups[1].recaptured
    first = 2000 * 0.9 * 0.95 * math.exp(-0.25 / 4) * 0.1 * LINE[2]
    assert expected[0, 1, 2] == pytest.approx(0.8 * first)
    left = 2000 * 0.9 * np.array(RATES[1]) * math.exp(-0.25 / 2 - 0.2 / 2)
    left *= 1 - world.rates[10, 0] * [NET[2], LINE[2]]
    second = (left @ RATES)[0] * math.exp(-0.25 / 4) * world.rates[10, 1, 0] * NET[2]
    assert expected[1, 0, 2] == pytest.approx(0.8 * 0.5 * second)

    _, observer = started({"tags.0.by_age": [0, 0, 1, 0, 0, 0], "tags.0.years": 2000})
    totals = [
        observer.sample(n).by_area.programmes[0].groups[1].recaptured.sum() for n in range(1, 41)
    ]
    sd = math.sqrt(expected.sum() * (1 - expected.sum() / 2000))
    assert np.mean(totals) == pytest.approx(expected.sum(), abs=3 * sd / math.sqrt(40))
    assert np.std(totals) == pytest.approx(sd, rel=0.35)


def test_managers_see_only_the_past_and_what_they_are_told():
    told = {"tags": {"dart": {"reporting": 1}}, "known": []}
    _, observer = started({"tags.0.years": [2003, 2005]}, told, managed=True)
    data = observer.observe(2005, mse.StockData).by_area
    (programme,) = data.programmes
    assert [len(group.recaptured) for group in programme.groups] == [4, 4]
    assert programme.reporting.tolist() == [1, 1] and len(data.catch) == 30
    assert np.isnan(data.selectivity).all() and data.movement is None and not data.priors


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"movement.0.rates": [[0.8, 0.1], [0, 1]]}, "movement from area north sums to 0.9"),
        ({"movement.0.rates": [[1]]}, "needs 2 rows of 2"),
        ({"movement": [{"rates": RATES}, {"rates": RATES, "ages": 3}]}, "both hold for age 3"),
        ({"fleets.0.area": None}, "net.area is missing"),
        ({"fleets.0.area": "nort"}, "Did you mean 'north'"),
        ({"fleets.0.season_shares": [0.5, 0.4]}, "sum to 0.9"),
        ({"fleets.0.past_f": 3}, "share of the fish"),
        ({"tags.0.searched": {"nets": 1}}, "Did you mean 'net'"),
        ({"tags.0.years": 1900}, "misses the whole run"),
        ({"movement.0.rates": [[0, 1], [0, 1]]}, "No fish spawn in the area 'north'"),
    ],
)
def test_bad_keys_are_named(changes, message):
    with pytest.raises(mse.InputError, match=message):
        started(changes)
