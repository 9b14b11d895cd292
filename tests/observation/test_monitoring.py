import numpy as np
import pytest

import mse
from tests.support.salmon import load
from tests.support.stock import NOISY, WEIGHT, M, started

LONG_PAST = {"operating.history_from": 200, "operating.fleets.trawl.past_f": 0.2}


def observed(path, changes, year=2000):
    world, observer = started(path, changes)
    for past in range(2000, year):
        world.step(past, mse.Advice(catch=1e5))
    return world, observer.observe(year, mse.StockData)


def test_exact_data_follow_the_equations(cod):
    world, data = observed(cod, {"observation.series.trawl.bias": 0.8})
    numbers, f = world.numbers[:20], world.f[:20]
    catch = f / (f + M) * (1 - np.exp(-f - M)) * numbers
    index = 1e-4 * np.array([0.5, 0.9, 1, 1, 1, 1]) * numbers * np.exp(-0.8 * (f + M))
    np.testing.assert_allclose(data.catch[:, 0], 0.8 * catch @ WEIGHT)
    np.testing.assert_allclose(data.effort[:, 0], f[:, 3] / 0.001)
    np.testing.assert_allclose(data.index[:, 0], index.sum(axis=1))
    np.testing.assert_allclose(data.compositions[:, 1], index / index.sum(axis=1, keepdims=True))
    assert data.last_quota == data.catch[-1, 0] and data.years == range(1980, 2000)


def test_errors_have_their_stated_size(cod):
    series = {
        "trawl": {"sd": 0.1, "effort_sd": 0.3, "ages": "multinomial", "sample_size": 50},
        "autumn": {"sd": 0.4, "ages": "logistic-normal", "age_sd": 0.2},
    }
    exact, noisy = (observed(cod, LONG_PAST | c)[1] for c in ({}, {"observation.series": series}))
    assert np.log(noisy.totals / exact.totals).std(axis=0) == pytest.approx([0.1, 0.4], rel=0.06)
    assert np.log(noisy.effort / exact.effort).std() == pytest.approx(0.3, rel=0.06)
    p = exact.compositions[:, 0, 2]
    scores = (noisy.compositions[:, 0, 2] - p) / np.sqrt(p * (1 - p) / 50)
    assert scores.std() == pytest.approx(1, rel=0.06)
    logs = np.log(noisy.compositions[:, 1] / exact.compositions[:, 1])
    assert np.sqrt(logs.var(axis=1, ddof=1).mean()) == pytest.approx(0.2, rel=0.03)


def test_lags_gaps_and_intervals_withhold_data(cod):
    changes = {
        "observation.series.trawl": {
            "ages": "multinomial",
            "effort_sd": 0,
            "age_lag": 3,
            "effort_lag": 2,
        },
        "observation.series.autumn.years": "1990-1995, 1998-2050",
        "procedures.it.observation": {"survey_interval": 3},
    }
    data = observed(cod, changes, 2007)[1]

    def known(values):
        return np.array(data.years)[~np.isnan(values)].tolist()

    assert (
        known(data.index[:, 0])
        == known(data.compositions[:, 1, 0])
        == [*range(1990, 1996), 1998, 1999, 2002, 2005]
    )
    assert [
        known(v)[-1] for v in (data.catch[:, 0], data.effort[:, 0], data.compositions[:, 0, 0])
    ] == [2006, 2005, 2004]


def test_managers_get_neither_the_drawn_mortality_nor_the_books(cod):
    draws = {"natural_mortality": {"distribution": "lognormal", "sd": 0.3}}
    world, observer = started(cod, {"operating.draws": draws})
    data = observer.observe(2000, mse.StockData)
    assert (data.natural_mortality == M).all() and (world.values["natural_mortality"] != M).all()
    data.totals[:] = data.weight[:] = 0
    again = observer.observe(2000, mse.StockData)
    assert again.totals.all() and again.weight.all()


@pytest.mark.parametrize("version", [1, 2])
def test_from_format_2_another_survey_leaves_the_errors_of_the_rest_alone(cod, version):
    noisy = NOISY | {"format_version": version}
    noisy["observation.series.autumn"] = {"sd": 0.2, "ages": "logistic-normal", "age_sd": 0.3}
    autumn = {"name": "autumn", "selectivity": 1, "timing": 0.8}
    more = {"operating.surveys": [{"name": "spring", "selectivity": 1}, autumn]}
    more["observation.series.spring"] = NOISY["observation.series.autumn"]
    few = observed(cod, noisy | {"operating.surveys": [autumn]})[1]
    many = observed(cod, noisy | more)[1]
    for name in ("totals", "compositions"):
        same = np.array_equal(getattr(few, name), getattr(many, name)[:, [0, 2]])
        assert same == (version == 2)
    assert np.array_equal(few.effort, many.effort)


def test_a_copy_of_a_study_has_format_2_and_a_copy_of_a_file_keeps_its_own(cod, tmp_path):
    assert load(mse.new("lake-erie", tmp_path / "a.toml")).keys.format_version == 2
    assert load(mse.new(cod, tmp_path / "b.toml")).keys.format_version == 1
