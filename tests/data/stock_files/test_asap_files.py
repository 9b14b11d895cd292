import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.core.errors import InputError
from tests.support.stock_files import CATCH, LANDINGS, SPRING, WEIGHT, edit, read, write_asap


def test_fleets_keep_their_numbers_under_one_weight_at_age(tmp_path):
    data = read(write_asap(tmp_path))
    assert_allclose(data.at_age()[:, 0], CATCH)
    assert_allclose(data.at_age()[:, 1], 2 * CATCH)
    assert_allclose(data.catch.sum(axis=1), 2 * LANDINGS)
    assert_allclose(data.catch_weight[0], WEIGHT[0] * 2 / 3)
    assert [f.selectivity_blocks for f in data.fleets] == [(2003,), ()]
    assert data.sample_size[0].tolist() == [100, 20, 40, 0]


def test_surveys_and_settings(tmp_path):
    data = read(write_asap(tmp_path))
    found = [(s.name, s.unit, s.ages, s.timing, s.duration) for s in data.surveys]
    assert found == [("Spring", "numbers", (1, 3), 0.25, 0), ("Eggs", "weight", (2, 4), 0.5, 1)]
    assert_allclose(data.at_age()[:, 2, :3], SPRING[:4])
    assert_array_equal(data.index[:, 1], [70, np.nan, np.nan, 90])
    assert_allclose(data.yearly_sd[:, 2] ** 2, np.log([1.04, 1.04, 1.16, 1.04]))
    stated = data.remarks.settings["sca"]["stated"]
    forms = [curve["form"] for one in stated.values() for curve in one["curves"].values()]
    assert forms == ["logistic", "logistic", "at-age", "double-logistic", "logistic"]
    assert [one["weight"] for one in stated.values()] == [1, 1, 1, 2]
    chosen = read(tmp_path, surveys="spring", survey_sd=0.5)
    assert "Eggs" not in chosen.remarks.settings["sca"]["stated"] and chosen.surveys[0].sd == 0.5


def test_discards_are_added_or_refused(tmp_path):
    young = CATCH * [0, 1, 0, 0]
    discards = np.column_stack([young, (young * WEIGHT / 2).sum(axis=1)])
    data = read(write_asap(tmp_path, discards, release=0.5))
    assert_allclose(data.at_age()[:, 0], CATCH + young)
    assert_allclose(data.catch.sum(axis=1), 2 * LANDINGS + discards[:, -1])
    assert_allclose(data.discards[:, 0], (young * WEIGHT / 2).sum(axis=1), rtol=1e-6)
    assert not data.discards[:, 1].any()
    with pytest.raises(InputError, match="Trawl releases fish that die"):
        read(write_asap(tmp_path, release=0.5))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VERSION 3.0", "VERSION 2.0", "is for ASAP 2"),
        ("Field\n4\n", "Field\n5000\n", "over the limit of 1000 years"),
        ("0.2 0.2 0.2 0.2\n", "", "a row of natural mortality needs 4"),
        ("10 40 30 20 91", "10 40 30 20", "a row of catch needs 5"),
        ("-23456", "1", "test value"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(edit(write_asap(tmp_path), old, new))
