from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.salmon.assessments.rate_ratios import RatioOfMeans, SimpleAverage
from mse.salmon.assessments.spfi import Spfi
from tests.support import ctc_files
from tests.support.tags import exact_tags, index, strata, tables


def test_average_and_ratio_by_hand():
    data = tables([[100, 50], [50, 100], [np.nan, 25], [np.nan, np.nan]])
    np.testing.assert_allclose(index(SimpleAverage(), data), [1, 1.25, 0.5, np.nan])
    np.testing.assert_allclose(index(RatioOfMeans(), data), [1, 1, 0.5, np.nan])


@pytest.mark.parametrize("method", [SimpleAverage, RatioOfMeans, Spfi])
@pytest.mark.parametrize(
    ("units", "mortality", "expected"),
    [
        ("nominal", "landed", 0.5),
        ("nominal", "total", 60 / 110),
        ("aeq", "landed", 0.5),
        ("aeq", "total", 45 / 70),
    ],
)
def test_units_and_mortality(method, units, mortality, expected):
    found = index(method(units=units, mortality=mortality), tables([[100], [50]]))
    assert found == pytest.approx([1, expected])


def test_inclusion_rules():
    data = tables([[35, 34, np.nan], [10, 80, 70], [10, 80, 70]])

    def used(**options):
        return Spfi(**options)(data).series["included"].values.ravel().tolist()

    assert used(inclusion="base") == [1, 0, 0]
    assert used(inclusion="all-years") == [0, 1, 1]
    assert used(inclusion="all-years", exclude_stocks="B") == [0, 0, 1]
    assert used(min_recoveries=30) == [1, 1, 0]
    assert used(min_recoveries=30, exclude_ages=3) == [0, 0, 0]
    with pytest.raises(mse.InputError, match="exclude_ages: no age 2"):
        used(exclude_ages=2)


@pytest.mark.parametrize("method", [SimpleAverage, RatioOfMeans])
def test_a_year_of_periods_by_hand(method):
    # Each year 100 tagged fish start. In year 2 all the catch comes a period earlier.
    fall = replace(
        exact_tags(np.zeros((2, 2, 1)), np.ones((1, 1))),
        ocean=np.reshape([20.0, 40, 60, 0], (2, 2, 1, 1, 1)),
        escapement=np.full((2, 1, 1), 40.0),
        legal_share=np.ones((2, 1, 1, 1)),
        drop_off_deaths=np.zeros(1),
    )
    assert index(method(), fall) == pytest.approx([1, 0.6 / (0.2 + 40 / 80)])
    assert index(method(yearly_rate="legal-cohort"), fall) == pytest.approx([1, 1])
    growing = replace(
        fall, legal_share=np.reshape([0.5, 1], (2, 1, 1, 1)), release_mortality=np.zeros(1)
    )
    assert index(method(yearly_rate="legal-cohort"), growing) == pytest.approx([1, 1.2 / 0.8])
    with pytest.raises(mse.InputError, match="legal-cohort needs tag recoveries"):
        method(yearly_rate="legal-cohort")(tables([[100], [50]]))


def test_a_spring_stock_starts_a_new_brood_within_the_year():
    # A brood is caught in period 2 of one year and period 1 of the next, and then spawns.
    spring = replace(
        exact_tags(np.zeros((3, 2, 1)), np.ones((1, 1))),
        ocean=np.reshape([50.0, 100, 100, 10, 0, 0], (3, 2, 1, 1, 1)),
        escapement=np.reshape([50.0, 300, 90], (3, 1, 1)),
        legal_share=np.ones((2, 1, 1, 1)),
        drop_off_deaths=np.zeros(1),
        maturation_period=np.zeros(1, dtype=int),
    )
    found = index(RatioOfMeans(yearly_rate="legal-cohort"), spring)
    assert found[1] == pytest.approx((100 / 400 + 10 / 100) / (50 / 100 + 100 / 500))


def test_spfi_bridges_the_base_through_overlapping_stocks():
    data = tables([[100, np.nan], [200, 100], [np.nan, 25]])
    assert index(Spfi(inclusion="all-years"), data) == pytest.approx([1, 2, 0.5])


def test_spfi_is_unknown_where_no_chain_of_stocks_reaches_the_base():
    data = tables([[100, np.nan], [200, np.nan], [np.nan, 50]])
    np.testing.assert_allclose(index(Spfi(inclusion="all-years"), data), [1, 2, np.nan])


def test_incomplete_broods_can_be_left_out():
    data = tables([[100, 100], [50, 200]])
    data = replace(data, complete=np.array([True, True, True, False]).reshape(2, 1, 2, 1))
    assert index(RatioOfMeans(broods="complete"), data) == pytest.approx([1, 0.5])
    assert "2 rest on incomplete broods" in RatioOfMeans()(data).notes[0]


def test_average_proportion_correction_by_hand():
    data = strata(
        [[100, 600], [300, 400], [150, 7], [5, 0]], [[0.1, 0.2], [0.1, 0.4], [0.05, 0], [0, 0]]
    )
    estimate = Spfi()(data)
    assert estimate.series["apc_scalar"].values[:, 0] == pytest.approx([1, 1, 0.5, 0])
    np.testing.assert_allclose(index(Spfi(), data), [1, 1, 150 / 6000 / 0.175, np.nan])
    assert "No index for 4" in estimate.notes[0]


def test_a_note_names_the_only_fishery_that_it_concerns():
    one = tables([[100], [50]])
    counts = ("landed", "total", "aeq_landed", "aeq_total")
    two = replace(
        one,
        fisheries=("troll", "net"),
        catch=one.catch.repeat(2, axis=2),
        cohort=one.cohort.repeat(2, axis=2),
        **{name: getattr(one, name) * np.array([1, 0])[:, None, None] for name in counts},
    )
    for method in (RatioOfMeans, Spfi):
        assert "No index for 1-2 (fishery 'net')" in method()(two).notes[0]


def test_correction_needs_a_year_with_every_stratum():
    estimate = Spfi()(strata([[100, 0], [0, 400]], [[0.1, 0], [0, 0.4]]))
    assert np.isnan(estimate.series["index"].values).all()
    assert "no year has them all" in estimate.notes[0]


@pytest.mark.parametrize("options", [{}, {"units": "nominal"}, {"mortality": "total"}])
def test_spfi_from_files_returns_the_known_index(ctc_folder, options):
    found = mse.assess("spfi", ctc_folder, base="2000-2001", merge="3:2", bootstrap=0, **options)
    assert found["by-year"]["index"].to_numpy() == pytest.approx(ctc_files.true_index())


def test_options_that_cannot_apply_are_refused(ctc_folder):
    with pytest.raises(mse.InputError, match="min_recoveries has no effect"):
        mse.assess("rom", ctc_folder, base=2000, min_recoveries=10)
    with pytest.raises(mse.InputError, match="mortality needs tag data"):
        Spfi(mortality="total")(strata([[1]], [[0.1]]))
