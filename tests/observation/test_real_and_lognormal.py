"""Real past observations, errors in numbers at age, and surveys that are not proportional."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.core.arrays import read_only
from tests.operating.test_assessed_stock import batch
from tests.support.stock import WEIGHT, M, started

SD = [0.6, 0.4, 0.2, 0.2, 0.3, 0.5]
SURVEY = np.array([0.5, 0.9, 1, 1, 1, 1]) * 1e-4


def test_errors_in_numbers_have_their_sds_and_correlation_and_sum_to_the_total(cod):
    cod.with_name("draws.csv").write_text("observation.series.trawl.age_sd.1\n0.5\n0.5\n")
    keys = {"ages": "lognormal", "age_sd": SD, "age_correlation": 0.6}
    changes = {"observation.series.trawl": keys, "operating.draw_factors": "draws.csv"}
    state, observer = batch(cod, changes, 200)
    data = observer.observe(2000, mse.StockData)
    numbers = data.reported_at_age[:, :, 0]
    logs = np.log(numbers / state.stock.catch[:, :20, 0, 0, 0]).reshape(-1, 6)
    np.testing.assert_allclose(logs.std(axis=0), [0.3, *SD[1:]], rtol=0.04)
    np.testing.assert_allclose(np.corrcoef(logs.T)[0, 1:3], [0.6, 0.36], atol=0.04)
    np.testing.assert_allclose(data.catch[..., 0], numbers @ WEIGHT)
    one = observer.row(7).observe(2000, mse.StockData)
    np.testing.assert_allclose(one.reported_at_age, one.raised())
    np.testing.assert_array_equal(one.reported_at_age, data.reported_at_age[7])


def test_a_power_a_duration_a_weight_and_hyperstability(cod):
    def seen(**keys):
        world, observer = started(
            cod, {f"operating.surveys.autumn.{k}": v for k, v in keys.items()}
        )
        return world.numbers[:20], world.f[:20] + M, observer.observe(2000, mse.StockData)

    fish, z, data = seen(power=[0.5, 1, 1, 1, 1, 1.2], unit="weight", weight=2)
    expected = SURVEY * (fish * np.exp(-0.8 * z)) ** np.array([0.5, 1, 1, 1, 1, 1.2])
    np.testing.assert_allclose(data.at_age()[:, 1], expected)
    np.testing.assert_allclose(data.index[:, 0], 2 * expected.sum(axis=1))
    fish, z, data = seen(timing=-1 / 12)
    np.testing.assert_allclose(data.index[:, 0], fish * np.exp(z / 12) @ SURVEY)
    assert not read_only(replace(data)).totals.flags.writeable
    fish, z, data = seen(timing=0.5, duration=1, hyperstability=0.6)
    index = (fish * (1 - np.exp(-z)) / z) @ SURVEY
    np.testing.assert_allclose(data.index[:, 0], index[-1] * (index / index[-1]) ** 0.6)


def test_a_catch_in_numbers_and_unrecorded_discards(cod):
    changes = {"operating.fleets.trawl.retention": 0.8, "operating.quota.limits": "landings"}
    world, observer = started(cod, changes | {"observation.series.trawl.unit": "numbers"})
    data = observer.observe(2000, mse.StockData)
    np.testing.assert_allclose(data.catch[:, 0], world.catch[:20, 0].sum(axis=1))
    assert data.last_quota == pytest.approx(0.8 * world.catch[19, 0] @ WEIGHT)
    np.testing.assert_allclose(data.quota_weight[-1], 0.8 * WEIGHT)
    observer = started(cod, changes | {"observation.series.trawl.discard_bias": 0})[1]
    data = observer.observe(2000, mse.StockData)
    np.testing.assert_allclose(data.catch[:, 0], 0.8 * world.catch[:20, 0] @ WEIGHT)
    assert not data.discards.any()


def test_managers_see_the_real_past_with_the_lags_of_ices(cod):
    rows = [f"trawl,{year},{age},{age * 10}," for year in range(1980, 2000) for age in range(1, 7)]
    rows += ["autumn,1998,,7,0.3", "autumn,2000,,9,"]
    rows.remove("trawl,1985,6,60,")
    cod.with_name("real.csv").write_text("\n".join(["series,year,age,value,sd", *rows]))
    series = {"trawl": {"ages": "lognormal", "age_sd": 0.2}, "autumn": {"lag": 0, "sd": 0.1}}
    changes = {"observation": {"past": "real.csv", "management_lag": 1, "series": series}}
    world, observer = started(cod, changes)
    world.step(2000, mse.Advice(catch=1e5))
    data, numbers = observer.observe(2001, mse.StockData), 10 * np.arange(1.0, 7)
    np.testing.assert_array_equal(data.at_age()[19:, 0], [numbers, np.nan * numbers])
    np.testing.assert_allclose(data.catch[4:6, 0], [numbers @ WEIGHT, numbers[:5] @ WEIGHT[:5]])
    np.testing.assert_array_equal(data.counted()[5, 0], numbers < 60)
    np.testing.assert_array_equal(data.index[17:, 0], [np.nan, 7, np.nan, 9])
    np.testing.assert_array_equal(data.yearly_sd[18:20, 1], [0.3, 0.1])
    census = observer.observe(2001, mse.Census)
    assert census.lag == 2
    np.testing.assert_array_equal(census.past("numbers"), world.numbers[:22])
    assert observer.sample(1).catch[4, 0] > 100 * data.catch[4, 0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("trawl,2000,,5,", "line 2: the catch of 2000 is simulated"),
        ("trwal,1990,,5,", "no series 'trwal'"),
        ("trawl,1990,9,5,", "no age '9'"),
        ("trawl,1990,2,5,1", "line 2: put discards on a row of its own"),
        ("trawl,1990,,5,1", "no fleet has a retention"),
    ],
)
def test_bad_observations_are_named(cod, row, message):
    cod.with_name("real.csv").write_text(f"series,year,age,value,discards\n{row}\n")
    with pytest.raises(mse.InputError, match=message):
        started(cod, {"observation.past": "real.csv"})
