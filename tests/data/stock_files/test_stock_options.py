import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from mse.core.errors import InputError
from tests.support.stock_files import (
    CATCH,
    LANDINGS,
    SPRING,
    WEIGHT,
    ages_across,
    edit,
    read,
    write,
    write_lowestoft,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_lowestoft(tmp_path_factory.mktemp("stock"))


def test_a_plus_group_keeps_the_numbers_and_weight_of_the_catch(folder):
    data = read(folder, plus_age=2)
    assert_allclose(data.catch_at_age()[:4, 1], CATCH[:, 1:].sum(axis=1))
    assert_allclose(data.landings()[:4, 0], LANDINGS)
    assert data.maturity[0, 1] == pytest.approx((40 * 0.5 + 30 + 20) / 90)
    assert_allclose(data.at_age()[:, 1, 1], SPRING[:, 1:].sum(axis=1))
    assert any("stops at age 3, yet stands for the plus group" in line for line in data.assumed)


def test_ages_and_years_may_be_left_out(folder):
    data = read(folder, ages="2-3", plus_group=False, years="2002-2003")
    assert_array_equal(data.catch_at_age(), CATCH[1:3, 1:3])
    assert_array_equal(data.catch_weight, WEIGHT[1:, 1:3])
    assert data.surveys[0].ages == (2, 3) and not data.conventions.plus_group


def test_landings_lose_the_weight_of_ages_left_out(tmp_path):
    landings = ages_across(LANDINGS[:, None], "year,landings")
    write(tmp_path, caa__csv=ages_across(CATCH), waa__csv=ages_across(WEIGHT), catch__csv=landings)
    assert_allclose(read(tmp_path, ages="2-4").catch[:, 0], (CATCH * WEIGHT)[:, 1:].sum(axis=1))


def test_a_surveys_younger_plus_group_is_a_series_of_its_own(tmp_path):
    write(tmp_path, caa__csv=ages_across(CATCH), survey__csv=ages_across(SPRING, "year,1,2,3+"))
    data = read(tmp_path, survey_sd={"survey": 0.2})
    found = [(s.name, s.ages, s.sd) for s in data.surveys]
    assert found == [("survey", (1, 2), 0.2), ("survey 3+", (3, 4), 0.2)]
    assert_allclose(data.index, np.column_stack([SPRING[:, :2].sum(axis=1), SPRING[:, 2]]))
    assert np.isnan(data.compositions[:, 2]).all()
    assert [s.ages for s in read(tmp_path, plus_age=3).surveys] == [(1, 3)]


def test_options_replace_what_the_files_say_and_are_listed(folder):
    data = read(
        folder,
        natural_mortality=[0.4, 0.3, 0.2, 0.2],
        weight={2001: 1, 2004: 2},
        spawning_time=0.5,
        mean_f_ages="3-4",
        surveys="eggs",
        survey_timing="EGGS:0.75",
        survey_unit="numbers",
        survey_ages={"Eggs": "2-4"},
        catch_sample_size=30,
    )
    assert data.natural_mortality[0, 1] == 0.3 and data.f_before_spawning is None
    assert data.weight_in_catch[:, 0].tolist() == [1, 1, 1, 2, 2]
    assert data.conventions.mean_f_ages.tolist() == [False, False, True, True]
    assert [(s.timing, s.unit, s.ages) for s in data.surveys] == [(0.75, "numbers", (2, 4))]
    assert data.sample_size[0, 0] == 30 and data.sample_sizes_stated
    assert not read(folder).sample_sizes_stated
    assert "natural_mortality is from the options, in place of nm.dat." in data.assumed


def test_zero_weights_are_filled_from_other_years(tmp_path):
    edit(write_lowestoft(tmp_path) / "cw.dat", "1.1 2.2", "1.1 0")
    data = read(tmp_path)
    assert data.catch_weight[1, 3] == pytest.approx(1.9)
    assert any(line.startswith("cw.dat: 1 missing or zero") for line in data.assumed)


def test_unreported_catch_and_effort(tmp_path):
    totals = ages_across(np.column_stack([LANDINGS, [10] * 4]), "year,catch,effort")
    write(tmp_path, caa__csv=ages_across(CATCH), catch__csv=totals)
    data = read(tmp_path, unreported_catch={2002: 0.1, 2004: 0.2}, unreported_effort=1)
    raised = np.array([1, 1.1, 1.1, 1.2])
    assert_allclose(data.catch[:, 0], LANDINGS * raised)
    assert_allclose(data.catch_at_age(), CATCH * raised[:, None])
    assert (data.effort == 20).all()
    assert "Unreported catch adds 10% to 20% in 2002-2004 (unreported_catch)." in data.assumed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": "1990-2002"}, "years has 1990-2000, outside the data"),
        ({"plus_age": 9}, "plus_age reaches outside the ages of the data, 1-4"),
        ({"plus_age": 3, "plus_group": False}, "disagrees"),
        ({"ages": "1,3"}, "no gaps"),
        ({"mean_f_ages": "3-5"}, "mean_f_ages reaches outside"),
        ({"maturity": [0, 1]}, "list of 2 values"),
        ({"maturity": 50}, "from 0 to 1"),
        ({"surveys": "egs"}, "Did you mean 'Eggs'"),
        ({"survey_timing": 4}, "less than or equal to 1"),
        ({"number_units": "dozens"}, "Choose from: fish"),
        ({"unreported_catch": 20}, "such as 0.2 for 20%"),
        ({"unreported_effort": 0.1}, "have no effort"),
    ],
)
def test_wrong_options_are_named(folder, options, message):
    with pytest.raises((InputError, ValidationError), match=message):
        read(folder, **options)
