from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessments.survey_mean import SurveyMean
from tests.support.stock import histories, started


def test_the_shortcut_has_its_stated_error(cod):
    keys = {"name": "shortcut", "sd": 0.3, "autocorrelation": 0.7, "bias": 1.2}
    changes = {"operating.years": "2000-3899", "procedures.it.assessment": keys}
    h = histories(cod, changes, 4)
    errors = np.log(h["assessed_ssb"] / h["ssb"])
    assert (errors.mean(), errors.std()) == pytest.approx((np.log(1.2), 0.3), abs=0.025)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(
        0.7, abs=0.03
    )


def test_a_gap_in_one_survey_does_not_move_the_mean(cod):
    data = started(cod)[1].observe(2000, mse.StockData)
    totals = np.array([[1, 10, np.nan], [1, 20, 1000], [1, 0, np.nan]])
    surveys = (data.surveys[0], replace(data.surveys[0], name="spring"))
    data = replace(data, years=range(1997, 2000), totals=totals, surveys=surveys)
    np.testing.assert_equal(SurveyMean()(data).indices, [np.nan, 510, 500])
    assert SurveyMean(surveys="autumn", recent_years=2)(data).index == 10


def test_the_shortcut_forgets_by_the_year_and_not_by_the_call(cod):
    changes = {
        "operating.years": "2000-3899",
        "procedures.it.wrappers": [{"name": "interval", "every": 3}],
    }
    changes["procedures.it.assessment"] = {"name": "shortcut", "sd": 0.1, "autocorrelation": 0.7}
    h = histories(cod, changes, 6)
    errors = np.log(h["assessed_ssb"] / h["ssb"])[:, ::3]
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(
        0.343, abs=0.05
    )
