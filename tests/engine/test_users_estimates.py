"""A plug-in that is not vectorized meets one iteration's estimate, whatever batch it is in."""

import numpy as np
import pytest

import mse
from mse.core.estimate import Later
from mse.engine.workers import run_chunk
from tests.engine.test_batches import SHORTCUT, assert_same_both_ways, one
from tests.support.salmon import load

PLUGINS = """
import copy, pickle
import numpy as np
import mse

def halved(e):
    e.status["ssb"] /= 2
    e.numbers[:] /= 2
    e.notes.append("halved")
    return e.status["ssb"] * len(e.notes) + e.status["numbers"].sum()

WAYS = {
    "copy": lambda e: copy.copy(e).ssb + (e.converged is True),
    "deepcopy": lambda e: copy.deepcopy(copy.copy(e)).data.index[-1, 0] + copy.deepcopy(e).ssb,
    "pickle": lambda e: pickle.loads(pickle.dumps(e)).ssb,
    "status": lambda e: 1e6 * e.status.get("rare", 1),
    "halved": halved,
    "shared": lambda e: 1e6 * e.selectivity[2],
}

@mse.rule("handles")
def handles(estimate, *, way: str):
    return mse.Advice(catch=0.1 * WAYS[way](estimate))

@mse.assessment("batched", vectorized=True)
def batched(data: mse.Census, *, key: str = "selectivity"):
    rare = np.where(data.shock > 0, 0.5, np.nan)[()]
    return mse.Estimate(rare=rare, **{key: np.linspace(0.5, 1, 6)})

@mse.wrapper("peeks", vectorized=True)
def peeks(step):
    is_low = step.estimate.rare < 1
    return mse.Advice(catch=step.advise().catch * is_low)

@mse.assessment("other-words")
def other_words(data: mse.StockData, *, key: str):
    return mse.Estimate(**{"numbers": np.ones(6), key: {"age 1": 2.0}})
"""
CONSTANT = {"name": "constant-catch", "catch": 1e5}


@pytest.fixture
def scenario(cod):
    cod.with_name("handling.py").write_text(PLUGINS)
    keys = {"plugins": ["handling.py"], "operating.years": "2000-2001"}
    return lambda *parts: load(cod, keys | {"operating.quota.unit": "numbers"} | one(*parts))


@pytest.mark.parametrize("way", ["copy", "deepcopy", "pickle", "halved", "status", "shared"])
def test_an_estimate_can_be_copied_changed_and_searched(scenario, way):
    assessment = "batched" if way in ("status", "shared") else SHORTCUT
    made = scenario(assessment, {"name": "handles", "way": way})
    assert not assert_same_both_ways(made, range(1, 7)).incidents  # as many as the ages


def test_the_status_holds_numbers_that_are_worked_out_only_on_demand():
    def fails():
        raise mse.FitError

    estimate = mse.Estimate(ssb=Later(lambda: {"ssb": 2.0}), f_msy=Later(fails))
    assert estimate.status == {"ssb": 2.0}


def test_an_array_that_does_not_lead_with_iterations_is_refused(scenario):
    with pytest.raises(mse.InputError, match="'pattern' must lead with the iterations"):
        run_chunk(scenario({"name": "batched", "key": "pattern"}, CONSTANT), [1, 2])


def test_a_wrapper_that_reads_an_unknown_value_fails_that_iteration(scenario):
    assert 0 < len(assert_same_both_ways(scenario("batched", CONSTANT, "peeks")).incidents) < 9


@pytest.mark.parametrize("key", ["numbers", "selectivity"])
def test_an_assessment_may_mean_something_else_by_our_words(scenario, key):
    found = run_chunk(scenario({"name": "other-words", "key": key}, CONSTANT), [1])
    assert not found.incidents and np.all(found.variables["quota"].values == 1e5)
