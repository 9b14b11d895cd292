from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessments.vpa.spa.analyst import catch_curve_z, paloheimo_z
from mse.assessments.vpa.spa.model import SequentialAnalysis
from mse.assessments.vpa.spa.patterns import running_median
from tests.support.simulated import LAST_F, simulated, with_values
from tests.support.stock import SELECTIVITY

FLAT_SURVEY = {"operating.surveys.autumn.selectivity": 1}
TRUE_SHAPE = {"equation": "baranov", "full_ages": "4", "plus_ratio": 0.8, "tolerance": 1e-9}
KNOWN = TRUE_SHAPE | {"partial_recruitment": SELECTIVITY.tolist()}
AT_AGE_1 = {1980: 0.05, 1983: 0.9, 1986: 0.02, 1990: 0.7, 1994: 0.1, 1998: 0.6, 1999: 0.3}
UNEVEN = {
    "operating.fleets.trawl.selectivity": {
        str(year): [first, *SELECTIVITY[1:]] for year, first in AT_AGE_1.items()
    },
    "operating.surveys.autumn.timing": 0,
}


def pattern_of(estimate):
    return estimate.details()["partial_recruitment"].values[:5]


def test_both_estimates_of_total_mortality_in_a_steady_stock():
    effort = np.array([1.0, 2, 4])
    catch = 1000 * np.exp(-0.7 * np.arange(5)) * effort[:, None]
    np.testing.assert_allclose(catch_curve_z(catch, np.arange(5) > 0), 0.7)
    np.testing.assert_allclose(paloheimo_z(catch, effort)[:-1, :-1], 0.7)


@pytest.mark.parametrize("rule", ["r-squared", "r-squared-without-last", "predict"])
@pytest.mark.parametrize(
    ("tuning", "within"), [("effort", 1e-4), ("survey", 1e-4), ("catch-rate", 0.05)]
)
def test_each_tuning_finds_the_true_f(cod, tuning, rule, within):
    """Catch rate is only near it, since eq. 15 takes mid-year numbers for the mean."""
    estimate = SequentialAnalysis(**KNOWN, tuning=tuning, tuning_rule=rule)(simulated(cod)[0])
    assert estimate.fit["terminal_f"] == pytest.approx(LAST_F, rel=within)


@pytest.mark.parametrize(("season", "timing"), [("before-survey", 1), ("after-survey", 0)])
def test_the_season_of_the_fishery_sets_which_numbers_the_survey_meets(cod, season, timing):
    data, _ = simulated(cod, {"operating.surveys.autumn.timing": timing})
    same, other = (
        SequentialAnalysis(**KNOWN, fishing_season=s)(data).fit
        for s in (
            season,
            {"before-survey": "after-survey", "after-survey": "before-survey"}[season],
        )
    )
    assert same["r_squared"] == pytest.approx(1) and other["r_squared"] < 0.999


def test_the_historical_pattern_and_its_change_of_gears(cod):
    options = TRUE_SHAPE | {"terminal_f": [LAST_F]}
    data = simulated(cod)[0]
    np.testing.assert_allclose(
        pattern_of(SequentialAnalysis(**options)(data)), SELECTIVITY[:5], 2e-3
    )
    gears = {"fine": [1, 1, 1, 1, 1], "coarse": [0.2, 0.5, 1, 1, 1]}
    shares = {"past_gears": {"fine": 1}, "present_gears": {"fine": 1, "coarse": 3}}
    changed = SequentialAnalysis(**options, gear_selectivity=gears, **shares)(data)
    np.testing.assert_allclose(pattern_of(changed), SELECTIVITY[:5] * [0.4, 0.625, 1, 1, 1], 2e-3)


def test_catch_over_a_flat_survey_is_the_pattern_of_catch_over_numbers(cod):
    data, truth = simulated(cod, FLAT_SURVEY | {"operating.surveys.autumn.timing": 0})
    estimate = SequentialAnalysis(**TRUE_SHAPE, partial_recruitment="survey-ratio")(data)
    rate = (data.catch_at_age()[-1] / truth["numbers"][-1])[:4]
    np.testing.assert_allclose(pattern_of(estimate)[:4], rate / rate.max())
    assert "advises against" in estimate.warnings[0]


def test_the_cohort_method_gives_catch_over_numbers_where_ages_do_not_overlap(cod, tmp_path):
    data, truth = simulated(cod, {"operating.fleets.trawl.past_f": 0.5})
    rows = [f"{y},{a},{10 * a},7" for y in data.years for a in range(1, 7)]
    (path := tmp_path / "lengths.csv").write_text("\n".join(["year,age,length,fish", *rows]))
    options = {"partial_recruitment": "cohort", "length_samples": path, "terminal_f": [0.5]}
    rate = (data.catch_at_age()[0] / truth["numbers"][0])[:4]
    found = pattern_of(SequentialAnalysis(**TRUE_SHAPE, **options)(data))[:4]
    np.testing.assert_allclose(found, rate / rate.max(), rtol=1e-3)


@pytest.mark.parametrize("method", ["recruit-index", "normalised-recruit-index"])
def test_a_recruit_index_sees_a_change_that_the_history_misses(cod, method):
    gear = {
        str(y): [0.05 * k, *SELECTIVITY[1:]]
        for y, k in {1980: 1, 1993: 3, 1994: 1, 1999: 2}.items()
    }
    changes = {"operating.fleets.trawl.selectivity": gear, "operating.surveys.autumn.timing": 0}
    data, truth = simulated(cod, changes)
    options = TRUE_SHAPE | {"terminal_f": [LAST_F], "recruit_ages": "1"}
    recruits = [
        SequentialAnalysis(**options, partial_recruitment=m)(data).series["recruits"].values[-1]
        for m in (method, "historical")
    ]
    assert np.array(recruits) / truth["recruits"][-1] == pytest.approx([1, 2], rel=0.01)


def test_with_nothing_to_tune_on_it_asks_for_the_last_f(cod):
    changes = {
        "operating.surveys": [],
        "observation.series": {"trawl": {"ages": "logistic-normal"}},
    }
    with pytest.raises(mse.InputError, match="--terminal-f"):
        SequentialAnalysis()(simulated(cod, changes)[0])


def test_the_rule_without_the_last_year_ignores_that_year_s_effort(cod):
    data = simulated(cod)[0]
    effort = data.effort.copy()
    effort[-1] *= 3
    with_it, without = (
        SequentialAnalysis(**KNOWN, tuning="effort", tuning_rule=rule)(replace(data, effort=effort))
        for rule in ("r-squared", "r-squared-without-last")
    )
    assert without.fit["terminal_f"] == pytest.approx(LAST_F, rel=1e-4)
    assert with_it.fit["terminal_f"] > 1.5 * LAST_F


def test_the_normalised_index_is_exact_where_young_fish_are_fished_unevenly(cod):
    """Age 2 then reflects more than its recruits, so the analysis must be averaged as well."""
    data, truth = simulated(cod, UNEVEN)
    options = {"terminal_f": [LAST_F], "partial_recruitment": "normalised-recruit-index"}
    found = SequentialAnalysis(**TRUE_SHAPE, **options)(data).series["numbers"].values
    np.testing.assert_allclose(found[-1, :2], truth["numbers"][-1, :2], rtol=0.005)


def test_a_running_median_keeps_its_ends_and_its_gaps():
    values = np.array([[5, 1, 9, 2, 3, np.nan, 8, 0], [1, 2, 3, 4, 5, 6, 7, 8]]).T
    expected = [[5, 5, 2, 3, 3, np.nan, 8, 0], [1, 2, 3, 4, 5, 6, 7, 8]]
    np.testing.assert_array_equal(running_median(values).T, expected)


def test_a_smoothed_survey_loses_one_year_s_spike(cod):
    rising = {str(year): 1e6 * 1.03 ** (year - 1980) for year in range(1981, 2000)}
    changes = UNEVEN | {"operating.recruitment.sd": 0, "operating.recruitment.known": rising}
    data, truth = simulated(cod, changes)
    spiked = with_values(data, (15, 1, 0), 3 * data.at_age()[15, 1, 0])
    options = TRUE_SHAPE | {"terminal_f": [LAST_F], "partial_recruitment": "recruit-index"}
    rough, smooth = (
        SequentialAnalysis(**options, recruit_ages="1", smooth_survey=smoothed)(spiked)
        .series["recruits"]
        .values[-1]
        / truth["recruits"][-1]
        for smoothed in (False, True)
    )
    assert smooth == pytest.approx(1, abs=0.02) and rough < 0.9


def test_a_smoothed_pattern_loses_a_dip(cod):
    gear = {"operating.fleets.trawl.selectivity": [0.3, 0.1, 0.6, 1, 1, 0.8]}
    options = TRUE_SHAPE | {"terminal_f": [LAST_F], "smooth_pattern": True}
    estimate = SequentialAnalysis(**options)(simulated(cod, gear)[0])
    np.testing.assert_allclose(pattern_of(estimate), [0.3, 0.3, 0.6, 1, 1], 5e-3)


def test_years_are_chosen_by_their_cohorts_cumulative_f(cod):
    """At a steady F of 0.5, age 4 has 0.5 + 0.5 ahead of it, and age 1 passes 0.9 at age 4."""
    data, _ = simulated(cod, {"operating.fleets.trawl.past_f": 0.5})
    options = TRUE_SHAPE | {"terminal_f": [0.5]}
    notes = SequentialAnalysis(**options, pattern_cumulative_f=0.9)(data).notes
    assert "By their cumulative F, the pattern's years are 1980-1996." in notes
    some = SequentialAnalysis(**options, pattern_cumulative_f=0.9, pattern_years="1990-1999")(data)
    assert any(note.endswith("are 1990-1996.") for note in some.notes)
    with pytest.raises(mse.FitError, match=r"above 9; the best year reaches \d"):
        SequentialAnalysis(**options, pattern_cumulative_f=9)(data)
