from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessments.integrated.design import build_design
from mse.assessments.integrated.model import Integrated, TwoStep
from mse.assessments.integrated.search import first_values
from mse.assessments.mark_recapture import Chapman, Petersen
from mse.data.areas import MarkRecapture
from tests.support.areas import chapter_three, started
from tests.support.plain_integrated import PlainItcaan

WARM = {"recruitment.covariate": {"values": {1990: 17, 1995: 19, 2002: 18}, "slope": 0.3}}
EXACT = {"exact": True}


@pytest.fixture(scope="module")
def noisy():
    return started({"recruitment.sd": 0.3})[1].sample(1)


def test_the_objective_is_that_of_plain_numpy():
    data = chapter_three()[1].by_area
    objective = build_design(data, Integrated(programmes="ten-years"), "estimated").objective
    x = first_values(objective)
    x += np.random.default_rng(1).uniform(0, 0.05, x.size)
    plain = PlainItcaan(data, data.programmes[0])
    assert objective(x, np.zeros(x.size)) == pytest.approx(plain(x), rel=1e-10)


@pytest.mark.parametrize(
    ("r0", "leaving", "plus_group"), [(3e6, 0.2, True), (3e6, 0.2, False), (2e5, 1.9, True)]
)
def test_every_slope_matches_differences(r0, leaving, plus_group):
    """In the last case more fish leave, and more are caught, than there are."""
    changes = WARM | {"recruitment.sd": 0.4, "plus_group": plus_group}
    data = started(changes, {"known": ["recruitment"]})[1].sample(1).by_area
    first, *others = data.age_samples
    lognormal = replace(first, first=1, proportions=np.full(4, 0.25), sd=np.full(4, 0.3))
    data = replace(data, age_samples=(lognormal, *others), discarded=data.discarded + 0.1)
    free = "natural_mortality,steepness,plus_scale,initial_f_*,tag_loss_dart,reporting_dart"
    options = Integrated(
        estimate=f"{free},move_season_north_to_south,move_age_north_to_south",
        low={"move_span_north_to_south": 0.5, "move_age95_south_to_north": 1},
        centring="zero-sum",
        deviations="1987-2011",
    )
    objective = build_design(data, options, "estimated").objective
    names, x = objective.table.names, objective.table.working(objective.table.values)
    x += np.random.default_rng(1).uniform(0, 0.1, x.size)
    x[[names.index("r0_north"), names.index("r0_south")]] = np.log(r0)
    x[names.index("steepness")] = 0.7
    x[names.index("move_south_to_north")] = leaving + (leaving > 1) / 5
    gradient, scratch = np.zeros((2, x.size))
    objective(x, gradient)
    assert (objective.tape.terms[1] > 0) == (leaving > 1)
    steps = 1e-5 * np.eye(x.size)
    slopes = [(objective(x + h, scratch) - objective(x - h, scratch)) / 2e-5 for h in steps]
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("ages", [False, True])
def test_exact_data_return_the_truth(ages):
    world, observer = started(WARM | {"spawning_time": 0.5}, EXACT)
    found = Integrated(first_moving_age=2, fit_ages=ages, estimate="reporting_dart")(
        observer.sample(1)
    )
    for name, series in found.series.items():
        true = world.truth()[name].values
        assert series.values == pytest.approx(true, rel=2e-3, nan_ok=True), name
    assert found.fit["covariate_slope_south"] == pytest.approx(0.3, rel=2e-3)
    assert found.fit["reporting_dart"] == pytest.approx(0.8, rel=2e-3)
    assert found.ssb_unfished == pytest.approx(world.reference_points["ssb_unfished"], rel=2e-3)


def test_a_missing_stratum_is_not_a_zero():
    data = started(observing=EXACT)[1].sample(1)
    (programme,) = data.by_area.programmes

    def leaving_north(value):
        groups = [replace(g, recaptured=g.recaptured.copy()) for g in programme.groups]
        for group in groups[::2]:
            group.recaptured[:, 1] = value
        by_area = replace(data.by_area, programmes=(replace(programme, groups=tuple(groups)),))
        found = Integrated(first_moving_age=2, fit_ages=False)(replace(data, by_area=by_area))
        return found.fit["move_north_to_south"]

    assert leaving_north(np.nan) == pytest.approx(0.3, rel=1e-3)
    assert leaving_north(0) < 0.03


def test_profiles_agree_with_held_fits_and_standard_errors(noisy):
    options = {"first_moving_age": 2, "deviations": "none", "starts": 1}
    names = ["move_north_to_south", "r0_total", "b_over_b0_south"]
    found = Integrated(**options, profile=names).fit(noisy.by_area)
    limits = found.tables["profile-intervals"].set_index("quantity")
    held = Integrated(**options, fix={names[0]: limits["upper"][names[0]]})(noisy)
    assert held.fit["objective"] - found.fit["objective"] == pytest.approx(1.92, abs=0.02)
    se = found.tables["parameters"].set_index("parameter")["se"][names[0]]
    assert (limits["upper"] - limits["lower"])[names[0]] == pytest.approx(3.92 * se, rel=0.02)
    estimates = [found.series["r0"].values[2], found.series["b_over_b0"].values[1]]
    assert limits["estimate"][1:].tolist() == pytest.approx(estimates)
    assert (limits["lower"] < limits["estimate"]).all() and not found.warnings


@pytest.mark.parametrize(("age95", "at_five"), [(5, 0.95), (1, 0.05)])
def test_movement_is_half_and_95_percent_of_full_at_the_stated_ages(noisy, age95, at_five):
    fix = {"move_north_to_south": 0.4, "move_age_north_to_south": 3}
    options = Integrated(fix=fix | {"move_age95_north_to_south": age95})
    objective = build_design(noisy.by_area, options, "estimated").objective
    objective(first_values(objective), np.zeros(len(objective.table.names)))
    yearly = objective.state.movement[:, 0, 1].sum(axis=0)
    assert yearly[[0, 2, 4]] / 0.4 == pytest.approx([1 - at_five, 0.5, at_five])


def test_correlations_agree_with_held_fits(noisy):
    """Holding one parameter an SE higher moves another by their correlation, in its own SEs."""
    options = {"first_moving_age": 2, "deviations": "none", "starts": 1}
    tables = Integrated(**options).fit(noisy.by_area).tables
    estimate, se = (tables["parameters"].set_index("parameter")[c] for c in ("estimate", "se"))
    first, second, correlation = tables["correlations"].iloc[0]
    held = Integrated(**options, fix={first: estimate[first] + se[first] / 10})(noisy).fit
    moved = (held[second] - estimate[second]) / se[second]
    assert abs(correlation) > 0.5 and 10 * moved == pytest.approx(correlation, abs=0.02)


def test_a_projection_at_msy_settles_at_its_biomass(noisy):
    options = {"first_moving_age": 2, "deviations": "none", "starts": 1, "project_to": 2200}
    idle = Integrated(**options, projected_catch=0).fit(noisy.by_area).fit
    assert idle["b_projected"] == pytest.approx(idle["b0"], rel=1e-6)
    data = noisy.by_area.pooled()
    data = replace(data, fleets=data.fleets[:1] * 2, selectivity=data.selectivity[:, [0, 0]])
    msy = Integrated(**options).fit(data).fit["msy"]
    near = Integrated(**options, projected_catch=0.999 * msy).fit(data).fit
    assert 1 < near["b_projected"] / near["b_msy"] < 1.15


def test_petersen_and_chapman_by_hand():
    counts = {"marked": [109, 50], "examined": [177, 30], "recaptured": [57, 0]}
    data = MarkRecapture(areas=("a", "b"), **{k: np.array(v, float) for k, v in counts.items()})
    petersen, chapman = Petersen()(data), Chapman()(data)
    assert petersen.series["size"].values == pytest.approx(
        [109 * 177 / 57, np.nan, np.nan], nan_ok=True
    )
    assert "b: with 0 recaptures, it gives no estimate." in petersen.notes
    assert chapman.series["size"].values[:2] == pytest.approx([110 * 178 / 58 - 1, 51 * 31 - 1])
    seber = 110 * 178 * 52 * 120 / (58**2 * 59)
    assert chapman.series["size_se"].values[0] == pytest.approx(seber**0.5)
    assert Petersen(pooled=True)(data).size == pytest.approx(159 * 207 / 57)


def test_petersen_and_the_two_step_method_are_exact_in_a_closed_area():
    closed = {"movement": [], "pulse_timing": 0, "tags.0.fish": 10**7}
    world, observer = started(closed, EXACT)
    data = observer.sample(1)
    each = world.selectivity[10] * world.values["weight"][10]
    sizes = Petersen(search_seasons=1)(data).series["size"].values[0]
    assert sizes[:2] == pytest.approx((world.moved[10, 0] * each).sum(axis=1))
    found = TwoStep(search_seasons=1, fit_ages=False, data_weights={"trawl": 0})(data)
    assert found.series["r0"].values == pytest.approx([7.5e5, 2.5e5, 1e6], rel=1e-4)


def test_catches_beyond_the_stock_fail_the_fit(noisy):
    found = Integrated(fix={"r0_*": 1e4})(noisy)
    assert not found.converged and "could not have been taken" in found.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fix": {"stepness": 0.5}}, "Did you mean 'steepness'"),
        ({"fix": {"steepness": 2}}, "must be from 0.201 to 1"),
        ({"data_weights": {"darts": 1}}, "Did you mean 'dart'"),
        ({"movement": "known"}, "these data have none"),
        ({"estimate": "move_span_north_to_south"}, "one side of 0"),
        ({"estimate": "move_span_north_to_south,move_age95_north_to_south"}, "Give only one"),
        ({"fix": {"move_age*_north_to_south": 3, "move_age95_north_to_south": 3}}, "are both 3"),
        ({"project_to": 2011}, "give a year after 2011"),
    ],
)
def test_bad_options_are_named(noisy, options, message):
    with pytest.raises(mse.InputError, match=message):
        Integrated(**options)(noisy)
