"""However the work is split, every stored number is the same."""

from itertools import pairwise

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import mse
from mse.api.studies import load_plan
from mse.engine.workers import run_chunk
from mse.results.store import Results
from mse.scenario.keys import plain
from tests.support import areas, salmon, stock
from tests.support.properties import QUIET, examples, scratch

ITERATIONS = 9
PROCEDURES = [
    {"name": "index", "assessment": "survey-mean", "rule": "index-slope"},
    {
        "name": "guess",
        "assessment": {"name": "shortcut", "sd": 0.3},
        "rule": {"name": "constant-f", "f": 0.2},
    },
]


@pytest.fixture(scope="module", params=["salmon", "one area", "areas"])
def study(request, tmp_path_factory):
    """A scenario's path and changes, and every variable of one undivided run."""
    folder = tmp_path_factory.mktemp("split")
    path, changes = folder / "s.toml", {"iterations": ITERATIONS, "seed": 5, "detail": "age"}
    if request.param == "salmon":
        path = salmon.write_small(folder)
        changes |= {"estimators": [{"name": "rom", "assessment": "rom"}], "samples": 1}
    elif request.param == "one area":
        path.write_text(stock.TOML)
        changes |= stock.NOISY | {"procedures": PROCEDURES}
    else:
        operating = plain(areas.OPERATING) | {"model": "age-structured"}
        path.write_text(tomlkit.dumps({"operating": operating, "observation": areas.OBSERVATION}))
        changes |= {"operating.recruitment.sd": 0.5, "procedures": PROCEDURES}
    whole = mse.run(path, out=folder / "whole", set=changes, **QUIET)
    return path, changes, Results(whole.folder).read_all()


def assert_part_of(found, whole):
    assert {"catch", "metric_value"} <= found.keys() <= whole.keys()
    for name, values in found.items():
        assert_array_equal(values.values, whole[name].select(**values.axes).values, name)


@examples(5)
@given(cuts=st.sets(st.integers(2, ITERATIONS), max_size=3), alone=st.sampled_from([None, 0, 1]))
def test_blocks_of_any_size_and_procedures_alone(study, cuts, alone):
    path, changes, whole = study
    only = () if alone is None else whole["catch"].axes["procedure"][alone]
    scenario = load_plan(path, changes, only).first
    for start, stop in reversed(list(pairwise([1, *sorted(cuts), ITERATIONS + 1]))):
        assert_part_of(run_chunk(scenario, range(start, stop)).variables, whole)


@examples(1)
@given(first=st.integers(3, ITERATIONS - 1), shards=st.integers(2, 3))
def test_shards_that_are_merged_and_then_extended(study, first, shards):
    path, changes, whole = study
    with scratch() as folder:
        for n in range(1, shards + 1):
            share = {"shard": f"{n}/{shards}", "iterations": first}
            mse.run(path, out=folder / str(n), set=changes, **share, **QUIET)
        mse.merge([folder / str(n) for n in range(shards, 0, -1)], out=folder / "all", page=False)
        found = Results(mse.run(path, out=folder / "all", set=changes, **QUIET).folder).read_all()
    assert found.keys() == whole.keys() and len(found["catch"].axes["iteration"]) == ITERATIONS
    assert_part_of(found, whole)
