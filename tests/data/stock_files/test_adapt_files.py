import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse.core.errors import InputError
from tests.support.stock_files import CATCH, SPRING, WEIGHT, edit, read, write_adapt

OPTIONS = "1  0  0  1  0  1  0  1  0  3"


@pytest.fixture
def file(tmp_path):
    return write_adapt(tmp_path)


def test_the_data(file):
    data = read(file)
    assert data.years == range(2001, 2006) and data.conventions.plus_group
    assert_array_equal(data.catch_at_age()[:4], CATCH)
    assert_array_equal(data.at_age()[:, 1, :3], SPRING)
    assert_array_equal(data.index[:, 1], [70, 80, np.nan, 90, np.nan])
    assert_array_equal(data.weight[4], WEIGHT[0])
    assert data.conventions.spawning_time == 0.25 and (data.f_before_spawning == 0.1).all()
    assert data.conventions.mean_f_ages.tolist() == [False, True, True, False]
    found = [(s.name, s.unit, s.ages, s.timing, s.duration) for s in data.surveys]
    assert found == [("SPRING", "numbers", (1, 3), 0, 0), ("EGGS", "weight", (2, 4), 0.5, 1)]
    assert "left out: OLD 1." in data.notes[0]


def test_the_settings(file):
    data = read(file.parent)
    assert not data.remarks.unsupported
    assert data.remarks.settings["adapt"] == {
        "estimated_ages": (2, 3),
        "first_guess": (100, 200),
        "partial_recruitment": [0.2, 0.8, 1, 1],
        "oldest_f_ages": (2, 3),
        "oldest_f_rule": "heincke",
        "plus_ratio": {2001: 1, 2002: 1, 2003: 1, 2004: 0.5},
        "plus_method": "backward",
        "equation": "baranov",
        "bounds": (1, 1e6),
        "bootstrap": 200,
        "interval": 0.9,
        "seed": 77,
    }
    assert "partial_recruitment" not in read(file, plus_age=3).remarks.settings["adapt"]


def test_the_mean_rule_and_the_years_of_recruits(file):
    data = read(edit(file, OPTIONS, "1  0  0  1  1  0  1  1  1  5\nYEAR_RANGE\n2002-2004"))
    settings = data.remarks.settings["adapt"]
    assert (settings["oldest_f_rule"], settings["last_oldest_f"]) == ("mean", "rule")
    assert settings["recruit_years"] == (2002, 2003, 2004) and not data.remarks.unsupported


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        (OPTIONS, "0  0  0  1  0  1  0  1  0  3", "OPTIONS 1"),
        (OPTIONS, "1  0  1  1  0  1  0  1  0  3", "OPTIONS 3"),
        (OPTIONS, "1  0  0  1  0  0  0  1  0  3", "oldest_f_rule"),
        (OPTIONS, OPTIONS + "  1", "OPTIONS 11"),
        ("90  1", "90  2", "XPARM"),
        ("XPARM", "SURVEY WEIGHTS\n1  2\nXPARM", "SURVEY WEIGHTS"),
        ("1-JAN  MEAN", "1-JAN  1-JUL", "SURVEY INDEX 4"),
    ],
)
def test_a_setting_that_cannot_be_followed_is_named(file, old, new, key):
    assert list(read(edit(file, old, new)).remarks.unsupported["adapt"]) == [key]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.0*3", "1*999999999", r"F-PLUS\) has more than 4 values"),
        ("1.0*3", "1.0*2", "has 3 values, but needs 4"),
        ("4  4  5", "99999  4  5", "not a span of years"),
        ("4  4  5", "4  4  99999", "over the limits"),
        ("4  4  5", "5  4  5", r"CATCH AT AGE\) has 4 rows"),
        ("0 50 25 5", "0 50 25", r"line 25 \(CATCH AT AGE\) has 3 values"),
        ("0.2  0.8", "-0.2  0.8", r"line 8 \(PARTIAL RECRUIT\) has -0.2"),
        ("AGE ESTIMATE\n2", "AGE ESTIMATE\n9", r"line 10 \(AGE ESTIMATE\) needs ages within 1-4"),
        ("AGES-F\n2-3\n", "", "has no AGES-F block"),
        ("AGES-F\n2-3", "AGES-F\n2-9", "outside the ages, 1-4"),
        ("1  2  3  4\n", "1  2  3  9\n", "numbers to 5, each once"),
    ],
)
def test_faults_are_named(file, old, new, message):
    with pytest.raises(InputError, match=message):
        read(edit(file, old, new))


def test_survey_factors_a_forward_plus_group_and_blocks_with_no_bearing(file):
    factors = "1  1  0.1  1  1\n1  0  1  0.5  1\n" + "1  1  1  1  1\n" * 3
    edit(file, OPTIONS, f"1  1{OPTIONS[4:]}\nRPARM\n100  6.0E-05\nSURVEY FACTORS\n{factors}")
    data = read(edit(file, "0  0  0  0  0\n", "1  1  1  1  0\n"))
    settings = data.remarks.settings["adapt"]
    assert settings["plus_method"] == "forward" and not data.remarks.unsupported
    assert settings["data_weights"]["SPRING"]["2001"] == pytest.approx([1, 1, 0.01, 1])
    assert settings["data_weights"]["EGGS"]["2002"] == 0.25
    assert np.isnan(data.at_age()[1, 1, 1])
    assert all(any(block in note for note in data.notes) for block in ("RPARM", "CHECKED RETRO"))
    cut = read(file, plus_age=3, surveys="SPRING").remarks.settings["adapt"]["data_weights"]
    assert list(cut) == ["SPRING"] and len(cut["SPRING"]["2001"]) == 3


def test_guesses_follow_their_ages(file):
    settings = read(edit(file, "AGE ESTIMATE\n2  3", "AGE ESTIMATE\n3  2")).remarks.settings[
        "adapt"
    ]
    assert (settings["estimated_ages"], settings["first_guess"]) == ((2, 3), (200, 100))
