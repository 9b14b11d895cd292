"""A folder's model.cfg, from its text to the fit."""

import numpy as np
import pytest

import mse
from mse.assessments.sam.model import StateSpace
from mse.core.errors import InputError
from mse.readers.stock.sam_settings import sam_keys
from tests.support import plain_sam
from tests.support.stock_files import edit, read, rows, write

SETTINGS = {
    "minAge": "2",
    "maxAge": "6",
    "maxAgePlusGroup": "1 1 1 0",
    "keyLogFsta": "0 1 2 3 3" + "\n-1 -1 -1 -1 -1" * 3,
    "corFlag": "1",
    "keyLogFpar": "-1 -1 -1 -1 -1\n0 1 2 2 2\n3 4 5 6 -1\n7 -1 -1 -1 -1",
    "keyVarObs": "0 0 0 0 0\n1 1 1 1 1\n1 1 1 1 -1\n2 -1 -1 -1 -1",
    "obsCorStruct": '"ID" "ID" "AR" "ID"',
    "keyCorObs": "NA NA NA NA\nNA NA NA NA\n0 0 0 -1\n-1 -1 -1 -1",
    "stockRecruitmentModelCode": "3",
    "constRecBreaks": "2000",
    "noScaledYears": "1",
    "keyScaledYears": "1995",
    "keyParScaledYA": "0 0 0 0 0",
    "fbarRange": "3 5",
    "keyBiomassTreat": "-1 -1 -1 0",
    "fracMixObs": "0 0 0 0",
    "keyXtraSd": "",
}
KEYS = {
    "closures": False,
    "f_states": [0, 1, 2, 3, 3],
    "f_correlation": "common",
    "catchability_groups": {
        "spring": [0, 1, 2, 2, 2],
        "autumn": [3, 4, 5, 6, -1],
        "eggs": [7, -1, -1, -1, -1],
    },
    "observation_sd_groups": {
        "catch": [0, 0, 0, 0, 0],
        "spring": [1, 1, 1, 1, 1],
        "autumn": [1, 1, 1, 1, -1],
        "eggs": [2, -1, -1, -1, -1],
    },
    "correlation_groups": {"autumn": [0, 0, 0, -1]},
    "survey_plus_ages": {"autumn": 5},
    "recruitment": "constant",
    "recruitment_breaks": [2000],
    "catch_multiplier_groups": {"1995": [0, 0, 0, 0, 0]},
}
DATA = plain_sam.simulated()[0]


def files(folder, **changes):
    settings = "".join(f"${k}\n# A $comment\n {v}\n\n" for k, v in (SETTINGS | changes).items())
    return write(plain_sam.write_files(folder, DATA), model__cfg=settings.replace("\n", "\r\n"))


def test_the_files_give_the_fit_that_their_keys_do(tmp_path):
    data = read(files(tmp_path))
    assert data.remarks.settings["sam"] == KEYS and not data.remarks.unsupported
    assert data.conventions.mean_f_ages.tolist() == [False, True, True, True, False]
    expected = StateSpace(**KEYS)(DATA).fit["objective"]
    assert StateSpace(**KEYS)(data).fit["objective"] == pytest.approx(expected, abs=1e-3)


def test_a_survey_that_is_left_out_takes_its_settings_along(tmp_path):
    keys = read(files(tmp_path), surveys="spring").remarks.settings["sam"]
    assert list(keys["observation_sd_groups"]) == ["catch", "spring"]
    assert not keys["survey_plus_ages"]


def test_a_weight_of_zero_stands_for_sam_alone(tmp_path):
    last = rows(DATA.weight[-2])
    edit(files(tmp_path) / "sw.dat", last, rows(DATA.weight[-2] * [1, 0, 1, 1, 1]))
    data = read(tmp_path)
    fit = StateSpace(**data.remarks.settings["sam"], draws=0)(data).stock_fit()
    assert fit.weight[0, -2, 0, 1] == 0 < min(data.weight[-2, 1], fit.weight[0, -1, 0, 1])


def test_an_index_may_be_of_all_ages(tmp_path):
    eggs = read(files(tmp_path, keyBiomassTreat="-1 -1 -1 6")).surveys[2]
    assert (eggs.spawning, eggs.unit, eggs.ages) == (False, "numbers", None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"corFlag": "3"}, "corFlag is 3, and only 0 to 2"),
        ({"stockRecruitmentModelCode": "61"}, "stockRecruitmentModelCode is 61"),
        ({"obsCorStruct": '"ID" "US" "ID" "ID"'}, "obsCorStruct is ID US ID ID"),
        ({"obsLikelihoodFlag": '"LN" "ALN" "LN" "LN"'}, "obsLikelihoodFlag is LN ALN"),
        ({"keyBiomassTreat": "-1 -1 -1 2"}, "keyBiomassTreat is -1 -1 -1 2"),
        ({"fracMixObs": "0 0.1 0 0"}, "fracMixObs is 0 0.1 0 0"),
        ({"keyXtraSd": "1 1995 2 0"}, "keyXtraSd is 1 1995 2 0"),
        ({"mortalityModel": "1"}, "mortalityModel is 1"),
        ({"keyLaterFeature": "0 0"}, "keyLaterFeature is 0 0"),
        ({"keyLogFsta": "0 1 2 3 3 " * 4}, "several fishing fleets"),
        ({"keyLogFsta": "0 1 2 3 3 " * 3}, "for 3 fleets and ages 2-6, but the data have 4 fleets"),
        ({"minAge": "3"}, r"ages 3-6, but .* \(catch, spring, autumn, eggs\) and ages 2-6"),
        ({"keyVarLogN": "0 1"}, "2 values in keyVarLogN, not 1 by 5"),
        ({"keyVarObs": "0 0 0 0 -1 " * 4}, "spring at ages 2-5, but that survey has ages 2-6"),
        ({"keyVarLogN": "0 1 1 l 1"}, "'l' in keyVarLogN, where a number belongs"),
        ({"minAge": "2.5"}, "2.5 in minAge, where a whole number"),
        ({"noScaledYears": "2"}, "noScaledYears 2, but 1 keyScaledYears"),
        ({"fbarRange": "4 9"}, "fbarRange 4-9"),
        ({"corFlag": "1\n$corFlag\n2"}, "gives corFlag twice"),
    ],
)
def test_what_is_not_followed_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        mse.assess("sam", files(tmp_path, **changes))


def test_a_saved_fit_gives_the_same_keys_and_a_start():
    conf = {"keyLogFsta": np.array([[0, 0], [-1, -1]]), "keyQpow": np.full((2, 2), np.nan)}
    keys, unsupported = sam_keys(conf, {"survey": range(1, 3)}, range(1, 3), {"logFpar": [-5.0]})
    assert keys == {"closures": False, "f_states": [0, 0], "start": {"log_catchability": [-5.0]}}
    assert not unsupported
