"""A fitted stock: its sums against plain loops, and its way through assessment.h5."""

import tomllib
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.data.fit import FittedRecruitment, FittedSeries, StockFit
from mse.data.stock import StockData, StockSpec
from mse.results.assessed import FILE_NAME, read_fit, read_parts, to_bytes

DRAWS, YEARS, SEASONS, FLEETS, UNITS, AREAS, AGES = 3, 4, 2, 3, 2, 2, 5


@pytest.fixture
def fit():
    rng = np.random.default_rng(1)
    spec = StockSpec(
        ages=tuple(range(AGES)),
        plus_group=True,
        spawning_time=0.7,
        mean_f_ages=np.arange(AGES) > 1,
        weight_units="t",
        quota_unit="weight",
        flat_quota=False,
    )
    arrays = ("totals", "effort", "compositions", "sample_size", "weight", "maturity")
    empty = dict.fromkeys((*arrays, "natural_mortality"), np.empty(0))
    years, by_fleet = range(2001, 2001 + YEARS), (1, YEARS + 1, SEASONS, FLEETS, UNITS, AGES)
    biology = ("natural_mortality", "weight", "spawning_weight", "maturity")
    gear = ("catch_weight", "retention", "discard_mortality", "discard_weight")
    return StockFit(
        data=StockData(conventions=spec, years=years, fleets=(), surveys=(), **empty),
        years=years,
        fleets=("a", "b", "c"),
        units=("female", "male"),
        areas=("north", "south"),
        seasons=("winter", "summer"),
        fleet_areas=(0, 1, 1),
        numbers=rng.uniform(50, 100, (DRAWS, YEARS + 1, UNITS, AREAS, AGES)),
        f=rng.uniform(0, 0.3, (DRAWS, YEARS, SEASONS, FLEETS, UNITS, AGES)),
        f_before_spawning=np.full((1, 1, 1, 1), 0.6),
        m_before_spawning=np.full((1, 1, 1, 1), 0.7),
        movement=rng.dirichlet([3, 1], (SEASONS, AGES, AREAS)),
        series={"survey": FittedSeries(sd=rng.random((DRAWS, AGES)))},
        recruitment=FittedRecruitment(keys={"model": "ricker", "alpha": np.arange(3.0)}),
        **{name: rng.uniform(0.1, 1, (1, YEARS + 1, UNITS, AGES)) for name in biology},
        **{name: rng.uniform(0.1, 1, by_fleet) for name in gear},
    )


def test_sums_over_seasons_areas_and_sexes_are_those_of_plain_loops(fit):
    ssb, (landed, discarded) = np.zeros((DRAWS, YEARS)), np.zeros((2, DRAWS, YEARS, FLEETS))
    left, unfished = np.zeros((2, DRAWS, YEARS, AGES))
    for d, y, u, a in product(*map(range, (DRAWS, YEARS, UNITS, AGES))):
        fish, m = fit.numbers[d, y, u, :, a], fit.natural_mortality[0, y, u, a] / 2
        unfished[d, y, a] += fish.sum() * np.exp(-2 * m)
        for s in range(SEASONS):
            own = fit.f[d, y, s, :, u, a]
            f = np.array([own[0], own[1] + own[2]])
            if s:
                fish = fish @ fit.movement[s, a]
                each = fit.maturity[0, y, u, a] * fit.spawning_weight[0, y, u, a]
                ssb[d, y] += each * fish @ np.exp(-0.2 * f - 0.4 * m)
            for n, area in enumerate(fit.fleet_areas):
                z, cell = f[area] + m, (0, y, s, n, u, a)
                kept = fit.retention[cell]
                met = own[n] / (kept + (1 - kept) * fit.discard_mortality[cell])
                caught = met / z * (1 - np.exp(-z)) * fish[area]
                landed[d, y, n] += caught * kept * fit.catch_weight[cell]
                discarded[d, y, n] += caught * (1 - kept) * fit.discard_weight[cell]
            fish = fish * np.exp(-f - m)
        left[d, y, a] += fish.sum()
    np.testing.assert_allclose(fit.ssb(), ssb)
    np.testing.assert_allclose(fit.landings(), landed)
    np.testing.assert_allclose(fit.discards(), discarded)
    np.testing.assert_allclose(fit.mean_f(), np.log(unfished / left)[..., 2:].mean(axis=2))
    np.testing.assert_allclose(fit.estimate_series()["ssb"].values, ssb[0])
    np.testing.assert_allclose(fit.estimate_series(drawn=True)["ssb"].values, ssb[1:])


def test_picking_draws_reaches_every_part_that_has_them(fit):
    last = fit.pick([2])
    np.testing.assert_allclose(last.landings(), fit.landings()[2:])
    assert last.recruitment.keys["alpha"].tolist() == [2]
    np.testing.assert_array_equal(last.series["survey"].sd, fit.series["survey"].sd[2:])
    assert not last.estimate_series(drawn=True)


def test_an_axis_of_length_one_holds_for_all(fit):
    short = replace(fit, f=fit.f[:1, :1, :1, :1, :1])
    full = replace(fit, f=np.broadcast_to(short.f, fit.f.shape))
    np.testing.assert_allclose(short.landings(), full.landings())
    np.testing.assert_allclose(short.ssb(), full.ssb())


def test_every_field_is_stored(fit, tmp_path):
    fit = replace(fit, series={"../a/b": fit.series["survey"]}, assessment={"ages": [1, 2]})
    (tmp_path / FILE_NAME).write_bytes(to_bytes(stock_fit=fit))
    np.testing.assert_equal(asdict(read_fit(tmp_path)), asdict(fit))


def test_a_file_of_version_1_gives_the_stock_that_it_gave(tmp_path):
    """Regression values: the release wrote these files, from an sca fit of the walleye data."""
    old = Path(__file__).parents[1] / "results" / "format-1" / "fit"
    path = mse.condition(old, tmp_path / "my.toml", draws=5, page=False, quiet=True)
    now, then = (tomllib.loads(p.read_text())["operating"] for p in (path, old / "my.toml"))
    assert now["recruitment"] == then["recruitment"] and now["fleets"] == then["fleets"]
    factors = pd.read_csv(tmp_path / "my-tables" / "factors.csv")
    drawn = pd.read_csv(old / "draws.csv")
    for key in ("alpha", "beta", "sd"):
        found = now["recruitment"][key] * factors[f"recruitment.{key}"]
        np.testing.assert_allclose(found, drawn[f"recruitment.{key}"], rtol=1e-5)


OWN = """
import mse

@mse.assessment("own")
def own(data: mse.StockData):
    axes = {"year": data.years, "age": data.conventions.ages}
    numbers = 4 * data.catch_at_age() + 1
    series = {"numbers": numbers, "f": 0 * numbers + 0.3}
    return mse.Estimate(series={name: mse.Labelled(v, axes) for name, v in series.items()})
"""


def test_a_users_numbers_and_f_condition_and_a_biomass_fit_is_kept(tmp_path):
    data, out = mse.new("walleye-data", tmp_path / "data"), tmp_path / "fit"
    (plugin := tmp_path / "own.py").write_text(OWN)
    mse.assess("own", data, plugins=plugin, years="1949-1969", out=out, page=False)
    mse.condition(out, tmp_path / "my.toml", draws=0, quiet=True, page=False)
    history = pd.read_csv(tmp_path / "my-tables" / "history.csv").dropna()
    caught = read_fit(out).data.catch_at_age()
    np.testing.assert_allclose(history["numbers"], 4 * caught.ravel() + 1, rtol=1e-7)

    found = mse.assess("production", data, out=out, page=False, overwrite=True)
    biomass = read_parts(out)["series"]["biomass"].values
    np.testing.assert_allclose(biomass, found["by-year"]["biomass"][: len(biomass)])
