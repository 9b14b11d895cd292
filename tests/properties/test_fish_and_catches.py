"""Whatever the parameters, fish are conserved and catches are returned."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.assessments.vpa.adapt import Adapt
from mse.assessments.vpa.untuned import CohortAnalysis, VirtualPopulation
from tests.support import areas, salmon
from tests.support.properties import between, examples, lists_of, shares
from tests.support.simulated import simulated, with_values

ITERATIONS = st.integers(1, 10**6)
ONE_AREA = {"areas": [], "seasons": [], "movement": [], "tags": [], "surveys": []} | {
    "fleets.0.area": None,
    "fleets.1.area": None,
}


@examples(25)
@given(
    changes=st.fixed_dictionaries(
        {
            "operating.harvest": st.sampled_from(["batched", "fish"]),
            "operating.survival": lists_of(between(0.1, 1), 3),
            "operating.matures_after.spring": st.integers(1, 2),
            "operating.terminal.harvest_rate": between(0, 0.9),
            "operating.fisheries.north.size_limit": between(1, 900),
            "operating.fisheries.north.drop_off": between(0, 0.5),
            "operating.fisheries.south.release_mortality": between(0, 1),
        }
    ),
    quotas=lists_of(lists_of(st.sampled_from([0, 1, 777, 20_001, 10**7]), 2), 10),
    iteration=ITERATIONS,
)
def test_every_salmon_has_one_fate_and_quotas_are_met_to_the_fish(
    small, changes, quotas, iteration
):
    scenario = salmon.load(small, changes)
    world, _ = salmon.live(scenario, lambda year, _: quotas[year - 2000], iteration)
    ledger = world.ledger
    stood = np.concatenate([ledger.cohort[:, 0], world.fish[None]]).sum(
        axis=2
    )  # [year, stock, tag]
    at_sea = (ledger.landed + ledger.incidental).sum(axis=(1, 2, 4))
    ashore = ledger.terminal_landed + ledger.terminal_incidental + ledger.escapement
    gone = at_sea + (ashore + ledger.natural_deaths).sum(axis=2)
    assert_array_equal(stood[1:], stood[:-1] + ledger.recruits - gone)
    assert all(fish.min() >= 0 for fish in (ledger.cohort, ashore, ledger.natural_deaths))
    assert_array_equal(ledger.quota.sum(axis=1), quotas)
    assert (ledger.catch <= np.minimum(ledger.quota, ledger.legal_fish)).all()
    feasible = ledger.quota <= ledger.legal_fish / 2  # some legal fish drop off and die
    assert_array_equal(ledger.catch[feasible], ledger.quota[feasible])


@st.composite
def stocks(draw, by_area):
    """Changes to the small stock in two areas."""
    split = draw(between(0, 1))
    changes = {
        "years": "2005-2007",
        "natural_mortality": draw(lists_of(between(0.01, 1.5), 6)),
        "plus_group": draw(st.booleans()),
        "recruitment.sd": draw(between(0, 1)),
        "quota": {"unit": draw(st.sampled_from(["weight", "numbers"]))},
        "fleets.0.selectivity": [*draw(lists_of(between(0, 1), 3)), 1, 1, 0.5],
        "fleets.0.quota_share": split,
        "fleets.1.quota_share": 1 - split,
        "harvest": "continuous",
        "pulse_timing": 0,
    }
    if not by_area:
        return changes | ONE_AREA
    if draw(st.booleans()):
        changes |= {"harvest": "pulse", "pulse_timing": draw(between(0, 1))}
    return changes | {
        "recruitment.local": False,
        "movement.0.rates": [draw(shares(2)), draw(shares(2))],
        "fleets.0.season_shares": draw(shares(2)),
        "fleets.1.area": draw(st.sampled_from(["north", "south"])),
    }


def lived(changes, quotas, iteration):
    series = {"net": areas.AGED, "line": areas.AGED}
    world, _ = areas.started(changes, {"series": series}, iteration, managed=True)
    for year, quota in zip(world.settings.years, quotas, strict=True):
        world.step(year, mse.Advice(catch=quota))
    return world


def assert_aged(survivors, next_year, plus_group):
    """Both are [year, ..., age]."""
    expected = survivors[..., :-1].copy()
    expected[..., -1] += plus_group * survivors[..., -1]
    assert_allclose(next_year[..., 1:], expected, rtol=1e-9, atol=1e-6)


def assert_quotas_taken(changes, record, quotas):
    taken = record["catch_weight" if changes["quota"]["unit"] == "weight" else "catch"].values
    shortfall = record["shortfall"].values
    assert_allclose(taken.sum(axis=1) + shortfall, quotas, rtol=1e-7)
    split = np.outer(quotas, [changes[f"fleets.{n}.quota_share"] for n in (0, 1)])
    assert_allclose(taken[shortfall == 0], split[shortfall == 0], rtol=1e-7)
    assert (shortfall >= 0).all() and (quotas[0] > 1 or shortfall[0] == 0)


QUOTAS = lists_of(st.sampled_from([0, 1, 3e3, 1e5, 6e5, 1e9]), 3)


@examples(40)
@given(stocks(by_area=False), QUOTAS, ITERATIONS)
def test_one_area_loses_only_its_catch_and_natural_deaths(changes, quotas, iteration):
    world = lived(changes, quotas, iteration)
    numbers, f = (world.truth()[name].values for name in ("numbers", "f"))
    m, catch = np.array(changes["natural_mortality"]), world.catch[:-1].sum(axis=1)
    natural = numbers * m / (m + f) * -np.expm1(-m - f)
    assert_aged((numbers - catch - natural)[:-1], numbers[1:], changes["plus_group"])
    assert_quotas_taken(changes, world.record(), quotas)


@examples(20)
@given(stocks(by_area=True), QUOTAS, ITERATIONS)
def test_areas_lose_only_their_catch_and_natural_deaths(changes, quotas, iteration):
    world = lived(changes, quotas, iteration)
    m, fish = np.array(changes["natural_mortality"]) / 2, world.start[:-1]
    where = np.eye(2)[[0, int(changes["fleets.1.area"] == "south")]]
    for season in range(2):
        moved = world.moved[:-1, season]
        assert_allclose(moved.sum(axis=1), fish.sum(axis=1), rtol=1e-9, atol=1e-6)
        catch = np.einsum("yfa,fi->yia", world.season_catch[:-1, season], where)
        if changes["harvest"] == "pulse":
            early = np.exp(-m * changes["pulse_timing"])
            fish = (moved * early - catch) * np.exp(-m) / early
        else:
            gears = world.selectivity[:-1]
            z = m + np.einsum("yf,yfa,fi->yia", world.rates[:-1, season], gears, where)
            fish = moved - catch - moved * m / z * -np.expm1(-z)
        assert fish.min() > -1e-6
    assert_aged(fish, world.start[1:], changes["plus_group"])
    assert_quotas_taken(changes, world.record(), quotas)


@examples(12)
@given(stocks(by_area=True), st.integers(1, 5000), st.booleans(), ITERATIONS)
def test_tags_come_back_once_at_most_and_all_do_if_none_can_be_lost(changes, fish, late, iteration):
    tags = {"name": "dart", "years": [1991, 1993], "fish": fish, "after_movement": late}
    certain = {"natural_mortality": 1e-9, "plus_group": True, "harvest": "continuous"}
    certain |= {"pulse_timing": 0, "fleets.1.area": "south", "recruitment.steepness": 1}
    certain |= {
        f"fleets.{n}.{key}": v for n in (0, 1) for key, v in [("past_f", 3), ("selectivity", 1)]
    }
    for keys in (changes, changes | certain):
        world, observer = areas.started(keys | {"tags": [tags]}, iteration=iteration)
        for group in observer.sample(1).by_area.programmes[0].groups:
            back, gear = group.recaptured, world.selectivity[0]
            here = gear[world.layout.fleet_area == group.area]
            there = world.moved[group.step // 2, 0, group.area]
            tagged = fish * (there * (here if len(here) else gear)).any()
            assert group.released.sum() == tagged and (back >= 0).all() and (back % 1 == 0).all()
            assert back.sum() <= tagged if keys is changes else back.sum() == tagged


@examples(25)
@given(
    method=st.sampled_from([VirtualPopulation, CohortAnalysis, Adapt]),
    m=between(0.05, 0.8),
    plus_group=st.booleans(),
    terminal_f=between(0.05, 1.5),
    iteration=ITERATIONS,
)
def test_a_cohort_analysis_returns_any_catch(cod, method, m, plus_group, terminal_f, iteration):
    changes = {"operating.natural_mortality": m, "operating.plus_group": plus_group}
    data, _ = simulated(cod, changes, iteration)
    catch = data.catch_at_age() * np.random.default_rng(iteration).lognormal(0, 0.5, (20, 6))
    options = {"bootstrap": 0} if method is Adapt else {"terminal_f": terminal_f}
    estimate = method(**options)(with_values(data, np.s_[:, 0], catch))
    numbers, f = (estimate.series[name].values for name in ("numbers", "f"))
    returned = numbers * f / (f + m) * -np.expm1(-f - m)
    true_ages = 6 - plus_group
    if method is CohortAnalysis:  # but for each cohort's last catch
        inside = np.s_[:-1, : true_ages - 1]
        returned[inside] = (numbers * np.exp(-m / 2) * -np.expm1(-f))[inside]
    assert_allclose(returned, catch, rtol=1e-7)
    survivors = numbers * np.exp(-f - m)
    assert_allclose(numbers[1:, 1:true_ages], survivors[:-1, : true_ages - 1], rtol=1e-7)
