"""A year in which every tow caught fish is still predicted at the reference levels."""

import numpy as np
import pytest

from mse.assessments.survey_index.model import SurveyIndex
from mse.data.tows import Tows

pytest.importorskip("glmm", reason="the survey extra is not installed")


def last_year(reference):
    """In 2001, 2 of 20 spring tows and 18 of 20 autumn tows catch one fish. In 2002 there are only
    9 autumn tows, and all do."""
    catch = np.repeat([1.0, 0, 1, 0, 1], [2, 18, 18, 2, 9])
    tows = Tows(
        labels=tuple(map(str, range(49))),
        year=np.repeat([2001, 2002], [40, 9]),
        catch=catch,
        effort=np.ones(49),
        texts={"season": ("spring",) * 20 + ("autumn",) * 29},
        numbers={"season": np.zeros(49)},
    )
    estimate = SurveyIndex(random="none", reference=[f"season:{reference}"])(tows)
    return [estimate.series[name].values[-1] for name in ("index", "cv")]


def test_in_the_season_of_its_tows_the_chance_of_a_catch_is_one():
    assert last_year("autumn") == pytest.approx([1, (0.5 / (9 * 9.5)) ** 0.5])


def test_in_a_poorer_season_the_chance_falls_by_the_odds_ratio():
    odds = 9.5 / 0.5 / 81
    variance = 1 / (9 * 0.95 * 0.05) + 2 * (1 / 2 + 1 / 18)
    expected = [odds / (1 + odds) / 0.95, variance**0.5 / (1 + odds)]
    assert last_year("spring") == pytest.approx(expected, rel=1e-4)
