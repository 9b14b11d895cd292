"""Iterations that are stepped together give every digit that they give one by one."""

import numpy as np
import pytest

import mse
from mse.core.blocks import is_missing
from mse.core.streams import BlockStreams
from mse.engine import workers
from mse.engine.batch import run_batch
from mse.observation.stock.model import Monitoring
from tests.support.processes import tables
from tests.support.salmon import load
from tests.support.stock import NOISY

PLUGINS = """
import mse

@mse.metric("own")
def own(history):
    return history["recruits"].values @ history["assessed_index"].values

@mse.metric("picky")
def picky(history):
    return 1 / int(history["recruits"].values[0] > history["recruits"].values[1])

@mse.metric("careless")
def careless(history):
    history["ssb"].values[:] = history["on_quota"].values[:] = 0
    return 0

@mse.rule("own")
def own_rule(estimate):
    return mse.Advice(catch=min(2e5, 1e3 * estimate.index))
"""
RULES = [
    {"name": "index-slope", "recent_years": 9},
    {"name": "index-target", "target": 100, "catch": 9e5},
    {"name": "constant-catch", "catch": 3e5},
]
WRAPPERS = [[], [{"name": "interval", "every": 3}], [{"name": "limit-change", "most": 0.1}]]
VARIED = NOISY | {
    "plugins": ["own.py"],
    "detail": "age",
    "operating.spawning_time": 0.3,
    "operating.recruitment.autocorrelation": 0.5,
    "operating.draws": {
        "natural_mortality": {"distribution": "lognormal", "sd": 0.2},
        "weight": {"distribution": "normal", "sd": 0.3},
        "fleets.trawl.selectivity": {"distribution": "lognormal", "sd": 0.1},
        "recruitment.autocorrelation": {"distribution": "uniform", "low": 0, "high": 0.8},
    },
    "operating.draw_table": "draws.csv",
    "observation.survey_interval": 2,
    "observation.series.trawl.lag": 2,
    "procedures": [
        {"name": rule["name"], "assessment": "survey-mean", "rule": rule, "wrappers": wrappers}
        for rule, wrappers in zip(RULES, WRAPPERS, strict=True)
    ],
}


@pytest.fixture
def varied(cod):
    cod.with_name("own.py").write_text(PLUGINS)
    cod.with_name("draws.csv").write_text("recruitment.steepness,maturity.2\n0.6,0.2\n0.9,0.5\n")
    metrics = [{"name": name, "metric": {"name": name}} for name in ("own", "risk", "yield")]
    metrics[2]["years"] = "2003-2011"
    return lambda **changes: load(cod, VARIED | {"metrics": metrics} | changes)


def alone(scenario, numbers):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "run_batch", lambda *_: None)
        return workers.run_chunk(scenario, numbers)


def assert_same_both_ways(scenario, numbers=range(3, 9)):
    assert all(run_batch(scenario, procedure, numbers) for procedure in scenario.procedures)
    found, expected = workers.run_chunk(scenario, numbers), alone(scenario, numbers)
    assert list(found.variables) == list(expected.variables) and not expected.incidents
    for name, variable in expected.variables.items():
        assert found.variables[name].axes == variable.axes, name
        assert found.variables[name].units == variable.units, name
        np.testing.assert_array_equal(found.variables[name].values, variable.values, name)


def test_lake_erie():
    only = [f"survey-index/{policy}" for policy in ("FB", "FB20", "FB3MA", "CC")]
    assert_same_both_ways(load("lake-erie", {"only": only}))


def test_draws_lags_gaps_shortfalls_and_a_users_metric(varied, monkeypatch):
    monkeypatch.setattr(Monitoring, "largest_block", 5)
    scenario = varied()
    assert_same_both_ways(scenario)
    assert workers.run_chunk(scenario, [3]).variables["shortfall"].values.any()


def test_a_given_history_and_resampled_recruits(cod):
    rows = [
        f"{draw},{year},{age},{1e6 / age / draw},{0.05 * age * draw * (year != 1998)}"
        for draw in (1, 2)
        for year in (1997, 1998, 1999)
        for age in range(1, 7)
    ]
    cod.with_name("past.csv").write_text("\n".join(["draw,year,age,numbers,f", *rows]))
    changes = {
        "operating.history": "past.csv",
        "operating.history_from": 1997,
        "operating.fleets": [{"name": "trawl", "selectivity": 1, "quota_share": 1}],
        "operating.recruitment": {"model": "resampled", "values": [4e5, 9e5, 2e6]},
        "procedures": VARIED["procedures"],
    }
    assert_same_both_ways(load(cod, changes))


def test_a_metric_that_writes_to_its_history_changes_no_result(varied):
    metrics = [{"name": name, "metric": {"name": name}} for name in ("careless", "b-over-bmsy")]
    scenario = varied(metrics=metrics, only=["index-slope"])
    assert_same_both_ways(scenario)
    found = alone(scenario, [1]).variables
    assert found["ssb"].values.all() and found["on_quota"].values.all()
    assert found["metric_value"].select(metric="b-over-bmsy").values.all()


def test_the_first_iteration_does_not_say_what_the_others_lack():
    assert is_missing(np.full(2, np.nan)) and not is_missing(np.ones(2))
    for differing in ([np.nan, 1], [1, np.nan]):
        with pytest.raises(ValueError, match="differ"):
            is_missing(np.array(differing))


def test_what_fails_or_cannot_join_a_block_runs_alone(varied):
    picky = varied(metrics=[{"name": "picky", "metric": {"name": "picky"}}], only=["index-slope"])
    incidents = workers.run_chunk(picky, range(1, 7)).incidents
    assert 0 < len(incidents) < 6 and incidents == alone(picky, range(1, 7)).incidents
    late = varied(**{"observation.series.autumn.years": "2004-2011"})
    own = varied(procedures=[{"name": "own", "assessment": "survey-mean", "rule": "own"}])
    for scenario in (late, own):
        assert run_batch(scenario, scenario.procedures[-1], [1, 2]) is None
        assert not workers.run_chunk(scenario, [1, 2]).incidents


def test_tables_do_not_depend_on_the_path_or_the_size_of_blocks(tmp_path, monkeypatch):
    options = {"only": "survey-index/FB", "iterations": 7, "jobs": 1, "page": False, "quiet": True}
    in_blocks = mse.run("lake-erie", out=tmp_path / "blocks", **options)  # of 1, 4 and 2
    monkeypatch.setattr(workers, "run_batch", lambda *_: None)
    one_by_one = mse.run("lake-erie", out=tmp_path / "alone", **options)
    assert tables(in_blocks.folder) == tables(one_by_one.folder)


@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**63 - 1])
def test_a_block_draws_what_numpy_would_seed(seed):
    numbers = [0, 1, 77, 2**32 - 1]
    expected = [mse.Streams(seed, n).generator("survey", 4).random(3) for n in numbers]
    assert np.array_equal(BlockStreams(seed, numbers).generator("survey", 4).random(3), expected)
