"""The survey index against closed forms, lme4, and a real survey."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from mse.assessments.survey_index.model import SurveyIndex
from mse.core.errors import FitError, InputError
from mse.data.tows import Tows
from mse.readers.tows.reader import read_tows
from mse.scenario.catalogue import Catalogue

pytest.importorskip("glmm", reason="the survey extra is not installed")

YEAR = np.repeat(np.arange(2001, 2007), 48)
WEEK, TOW = np.tile(np.repeat(np.arange(4), 12), 6), np.arange(288)
GROUP = TOW // 12


def scatter(index, stride):
    """Evenly spread numbers from 0 to 1 that no release of NumPy can change."""
    return (index**2 * stride) % 1


DEPTH = 5 + 10 * scatter(TOW, 2**0.5) + (YEAR - 2001)
LOG_RATE = 0.2 * DEPTH + 2 * scatter(GROUP, 3**0.5) + 2 * scatter(TOW, 5**0.5)
CAUGHT = scatter(TOW, 7**0.5) < 0.25 + 0.7 * scatter(GROUP, 11**0.5)
CATCH = CAUGHT * np.exp(LOG_RATE)


def survey(catch=CATCH, effort=1.0, **columns):
    return Tows(
        labels=tuple(f"line {n + 2}" for n in TOW),
        year=YEAR,
        catch=catch,
        effort=np.broadcast_to(effort, catch.shape),
        texts={name: tuple(map(str, values)) for name, values in columns.items()},
        numbers={name: np.asarray(values, float) for name, values in columns.items()},
    )


def values(estimate, *names):
    return [estimate.series[name].values for name in names]


def test_with_no_terms_the_delta_index_has_a_closed_form():
    estimate = SurveyIndex()(survey(2 * CATCH, effort=2.0))
    logs = [LOG_RATE[CAUGHT & (year == YEAR)] for year in range(2001, 2007)]
    count, mean = np.array([(v.size, v.mean()) for v in logs]).T
    variance = sum(v.var() * v.size for v in logs) / (count.sum() - 6)
    share = count / 48
    index = share * np.exp(mean + variance / 2)
    sd = np.sqrt(variance / count + (1 - share) / count)
    found = values(estimate, "index", "cv", "index_upper", "raw_mean")
    raw = CATCH.reshape(6, 48).mean(axis=1)
    np.testing.assert_allclose(found, [index, sd, index * np.exp(1.959964 * sd), raw], rtol=1e-5)


def test_log_plus_one_with_bergers_back_transform_has_a_closed_form():
    estimate = SurveyIndex(model="log-plus-one", back_transform="standard-error")(survey())
    logs = np.log1p(CATCH).reshape(6, 48)
    error = np.sqrt(logs.var(axis=1, ddof=1).mean() / 48)
    centre = logs.mean(axis=1) + error**2 / 2
    expected = np.expm1([centre, centre - 1.959964 * error])
    np.testing.assert_allclose(values(estimate, "index", "index_lower"), expected, rtol=1e-6)


def test_both_parts_agree_with_lme4():
    """The figures are from lme4 1.1-31, on these tows."""
    model = SurveyIndex(select=False, reference=["week:0", "depth:10"])
    estimate = model(survey(week=WEEK, depth=DEPTH))
    expected = {
        "lognormal log likelihood": -148.87636,
        "lognormal variance: year:week": 0.242916,
        "lognormal variance: residual": 0.366931,
        "binomial log likelihood": -189.51491,
        "binomial variance: year:week": 0.349213,
    }
    index = [38.1283, 36.7237, 40.6581, 31.6553, 28.0449, 24.7540]
    cv = [0.41688, 0.44940, 0.41308, 0.44692, 0.49616, 0.49657]
    assert {name: estimate.fit[name] for name in expected} == pytest.approx(expected, abs=2e-4)
    np.testing.assert_allclose(values(estimate, "index", "cv"), [index, cv], rtol=2e-4)


def test_aicc_keeps_the_terms_that_made_the_data():
    tows = survey(np.exp(LOG_RATE), week=WEEK, depth=DEPTH, secchi=scatter(TOW, 13**0.5))
    tables = SurveyIndex()(tows).tables
    assert set(tables["fixed-effects"]["term"]) == {"week", "depth"}
    assert list(tables["variance-components"]["term"]) == ["year:week", "residual"]
    best = tables["model-selection"].query("stage == 'fixed'").iloc[0]
    assert (best["method"], best["parameters"]) == ("ML", 6 + 3 + 1 + 2)
    assert best["aicc"] == pytest.approx(-2 * best["log_likelihood"] + 24 + 24 * 13 / 275)


def test_the_index_is_predicted_at_the_reference_values():
    tows = survey(np.exp(LOG_RATE), depth=DEPTH)
    shallow, deep = (SurveyIndex(reference=[f"depth:{d}"])(tows) for d in (8, 13))
    slope = deep.tables["fixed-effects"]["estimate"][0]
    np.testing.assert_allclose(
        *values(deep, "index"), values(shallow, "index")[0] * np.exp(5 * slope)
    )


def test_areas_are_weighted_and_a_nested_factor_has_a_reference_in_each():
    basin, part = TOW % 2, TOW % 4
    tows = survey(np.exp(LOG_RATE + part), basin=basin, sub_basin=part)
    options = {"area_weights": ["0:3", "1:1"], "reference": ["sub_basin:2", "sub_basin:1"]}
    estimate = SurveyIndex(random="none", back_transform="standard-error", **options)(tows)
    by_area, index = values(estimate, "area_index", "index")
    np.testing.assert_allclose(by_area @ [0.75, 0.25], index)
    assert np.log(by_area[:, 0] / by_area[:, 1]).mean() == pytest.approx(
        1 + LOG_RATE[part == 2].mean() - LOG_RATE[part == 1].mean()
    )


@pytest.mark.parametrize("model", ["delta-lognormal", "log-plus-one"])
def test_years_in_which_every_tow_or_none_caught_fish_are_finite_and_noted(model):
    catch = np.select([YEAR == 2002, YEAR == 2004], [np.exp(LOG_RATE), 0], CATCH)
    estimate = SurveyIndex(model=model)(survey(catch, week=WEEK, depth=DEPTH))
    lower, index, upper = values(estimate, "index_lower", "index", "index_upper")
    assert estimate.converged and np.isfinite([lower, index, upper]).all()
    assert lower[1] < index[1] < upper[1] and lower[3] == index[3] == 0 < upper[3]
    assert "Every tow caught fish in 2002." in estimate.notes
    assert any(note.startswith("No tow caught fish in 2004.") for note in estimate.notes)


def test_a_rare_fish_that_is_only_caught_singly_has_the_share_of_tows_as_its_index():
    (index,) = values(SurveyIndex(random="none")(survey(CAUGHT * 1.0)), "index")
    np.testing.assert_allclose(index, CAUGHT.reshape(6, 48).mean(axis=1), rtol=1e-6)
    assert SurveyIndex()(survey(CAUGHT * 1.0, week=WEEK, depth=DEPTH)).converged


def test_a_prediction_far_from_the_tows_is_warned_of():
    estimate = SurveyIndex(reference=["depth:200"])(survey(depth=DEPTH))
    assert "says little in 2001-2006" in estimate.warnings[0]


def test_a_level_that_never_catches_fish_has_a_finite_effect():
    hypoxia = (TOW % 9 == 0) * 1
    estimate = SurveyIndex()(survey(CATCH * (1 - hypoxia), hypoxia=hypoxia))
    (effect,) = estimate.tables["fixed-effects"]["estimate"]
    assert estimate.converged and -8 < effect < -3


def test_tows_without_effort_are_named_and_a_year_without_tows_is_missing():
    effort = np.select([TOW == 3, YEAR == 2005], [0, np.nan], 1.0)
    estimate = SurveyIndex()(survey(effort=effort))
    assert "zero effort" in estimate.warnings[0] and "line 5." in estimate.warnings[0]
    assert len(estimate.tables["left-out"]) == 49
    index, tows = values(estimate, "index", "tows")
    assert np.isnan(index).tolist() == [False] * 4 + [True, False] and tows[0] == 47


def test_a_misspelt_level_is_named():
    seasons = ("Sprng", *np.where(WEEK[1:] < 2, "Spring", "Autumn").tolist())
    tows = replace(survey(season=WEEK), texts={"season": seasons})
    assert "Only one tow has season 'Sprng'" in SurveyIndex()(tows).warnings[-1]


def test_a_term_that_changes_only_with_the_year_is_left_out_with_a_warning():
    estimate = SurveyIndex(select=False)(survey(vessel=(YEAR > 2003) * 1))
    np.testing.assert_allclose(values(estimate, "index"), values(SurveyIndex()(survey()), "index"))
    assert "not adjusted for vessel" in estimate.warnings[0]


@pytest.mark.parametrize(
    ("options", "changes", "words"),
    [
        ({"factors": "weak"}, {}, "Did you mean 'week'"),
        ({"reference": "week:9"}, {}, "no tow that is used has week '9'"),
        ({"reference": "depth:deep"}, {}, "NAME:NUMBER"),
        ({"by": "week", "area_weights": "0:1"}, {}, "for each of 0, 1, 2, 3"),
        ({}, {"catch": 0 * CATCH}, "no tow caught anything"),
        ({}, {"effort": 0 * CATCH}, "288 have zero effort"),
        ({}, {"numbers": {"week": WEEK, "depth": np.where(TOW, DEPTH, -999)}}, "line 2: depth"),
    ],
)
def test_bad_input_is_named(options, changes, words):
    with pytest.raises((InputError, FitError), match=words):
        SurveyIndex(**options)(replace(survey(week=WEEK, depth=DEPTH), **changes))


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "glmm", None)
    with pytest.raises(InputError, match=r'pip install "\.\[survey\]"'):
        SurveyIndex()(survey())


def test_walleye_in_the_real_trawl_survey(public_data):
    estimate = SurveyIndex()(read_tows(public_data / "lake-erie-trawl", species="Walleye"))
    tows, positive, index, raw = values(estimate, "tows", "positive_tows", "index", "raw_mean")
    assert (tows.sum(), positive.sum()) == (447, 416)
    assert estimate.converged and np.corrcoef(np.log(index), np.log(raw))[0, 1] > 0.9


def test_the_commands_table_is_an_index_for_other_assessments(tmp_path, command):
    rows = [
        f"{year},{tow},2,{2 * catch}" for year, tow, catch in zip(YEAR, TOW, CATCH, strict=True)
    ]
    (tmp_path / "tows.csv").write_text("\n".join(["Year,Haul,Hours,Count", *rows, "2006,x,0,1"]))
    out, stock = tmp_path / "out", tmp_path / "stock"
    status, _, said = command("assess", "survey-index", tmp_path / "tows.csv", "--out", out)
    assert status == 0 and "tows.csv, line 290 (year 2006, haul x)" in said
    stock.mkdir()
    (stock / "by-year.csv").write_bytes((out / "tables/by-year.csv").read_bytes())
    (stock / "catch.csv").write_text("year,catch_t\n2001,5\n2002,6\n2003,5\n2004,7\n2005,6\n2006,5")
    data = Catalogue().find("reader", "tables").configure({}, "").build()(stock)
    index, cv = values(SurveyIndex()(survey()), "index", "cv")
    np.testing.assert_allclose(data.index[:, 0], index)
    np.testing.assert_allclose(data.yearly_sd[:, 1], np.sqrt(np.log1p(cv**2)))
