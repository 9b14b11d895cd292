"""From keys to points: grids, cases, designs and scenarios that extend others."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.api.studies import load_plan
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source
from mse.scenario.sweep import variants_of
from tests.support.salmon import edit

SWEEP = """
[sweep]
operating.recruitment.sd = [0, 0.5]
"observation.series.*.sd" = [0.1, 0.2, 0.3]

[[cases]]
name = "base"

[[cases]]
name = "dying"
weight = 3
set.operating.natural_mortality = { 1980 = 0.2, 2005 = 0.4 }
set.operating.fleets.trawl.catchability = 0.002
set."operating.draws" = { "recruitment.steepness" = { distribution = "normal", sd = 0.01 } }
"""


def extend(path, text, name="child.toml"):
    (child := path.parent / name).parent.mkdir(exist_ok=True)
    child.write_text(text)
    return child


def test_cases_are_crossed_with_the_grid(cod):
    plan = load_plan(extend(cod, f'extends = "cod.toml"\n{SWEEP}'), {})
    assert [tuple(v.point.labels.values()) for v in plan.variants] == [
        (case, sd, error)
        for case in ("base", "dying")
        for sd in (0, 0.5)
        for error in (0.1, 0.2, 0.3)
    ]
    last = plan.scenario_at(11).resolved
    assert [series["sd"] for series in last["observation"]["series"].values()] == [0.3, 0.3]
    assert last["operating"]["recruitment"]["steepness"] == 0.7
    assert last["operating"]["natural_mortality"]["2005"] == 0.4
    assert last["operating"]["fleets"][0]["catchability"] == 0.002
    assert list(last["operating"]["draws"]) == ["recruitment.steepness"]


def test_the_reference_set_comes_first():
    variants = variants_of({"cases": [{"name": "odd", "group": "robustness"}, {"name": "base"}]})
    assert [variant.point.labels["case"] for variant in variants] == ["base", "odd"]


def test_setting_a_swept_key_holds_it(cod):
    changes = {"operating.recruitment.sd": 0.9, "sweep.observation.series.*.sd": np.array([0.4])}
    plan = load_plan(extend(cod, f'extends = "cod.toml"\n{SWEEP}'), changes)
    assert [list(v.point.labels.values())[1:] for v in plan.variants] == [[0.9, 0.4]] * 2


@pytest.mark.parametrize("method", ["latin-hypercube", "sobol"])
def test_a_design_has_one_point_in_each_stratum_of_each_key(method):
    ranges = {
        "a": [2, 4],
        "b": {"low": 1, "high": 256, "log": True},
        "c": {"low": 1, "high": 8, "whole": True},
    }
    variants = variants_of({"design": {"method": method, "points": 8, "ranges": ranges}})
    a, b, c = np.array([list(variant.values.values()) for variant in variants]).T
    for strata in ((a - 2) * 4, np.log2(b), c - 1):
        assert sorted(strata.astype(int)) == list(range(8))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[sweep]\n" + "".join(f"k{n} = {list(range(10))}\n" for n in range(12)),
            "1,000,000,000,000 points .10 x 10.*limit is 10,000",
        ),
        ("[design]\npoints = 99999999999\nranges.a = [0, 1]", "99,999,999,999 points"),
        ("iterations = 10_000_000\nsweep.seed = [1,2,3,4,5,6,7,8,9,10,11]", "110,000,000 in all"),
        ("sweep.operating.recruitment.sd = 0.3", "sd = 0.3: it should be a valid list"),
        ("sweep.operating.recruitment.sd = []", "at least 1 item"),
        ("sweep.operating.recruitment.sd = [1, 1.0]", "has 1.0 twice"),
        ("sweep.operating.recruitment.sdd = [1]", "Did you mean 'sd'"),
        ("sweep.operating.recruitment.sd = [1, -1]", r"\(operating.recruitment.sd = -1\)"),
        ("sweep.iterations = [1, 2]", "cannot be varied"),
        ('sweep."operating.fleets.seine*.past_f" = [1]', "matches none of: trawl"),
        ('sweep."procedures.it.name" = ["a", "b"]', "same names of procedures"),
        ('sweep.seed = [1]\ncases = [{ name = "a", set.seed = 2 }]', "would undo what the case"),
        ('cases = [{ name = "a" }, { name = "a" }]', "Two cases"),
        ('cases = [{ name = "a" }, { name = "b", group = "Reference" }]', "look alike"),
        ('cases = [{ name = "a", weight = 0 }]', "every weight"),
        ('design = { method = "sobol", points = 12, ranges.a = [0, 1] }', "8 or 16"),
        ("design = { points = 4, ranges.a = [1, 0] }", "low must be below high"),
        ("sweeps.seed = [1]", "Did you mean 'sweep'"),
        ("procedures = []", "procedures is missing"),
    ],
)
def test_mistakes_are_named(cod, text, message):
    with pytest.raises(mse.InputError, match=rf"child\.toml.*{message}"):
        load_plan(extend(cod, f'extends = "cod.toml"\n{text}'), {})


def test_tables_merge_and_each_file_is_found_beside_the_scenario_that_names_it(small):
    text = """extends = "../small.toml"
only = ["heavy", "third"]
operating.cv.recruitment = 0.9
operating.distribution = "lengths.csv"
procedures.heavy.rule.steps = [[3], [3]]
procedures.third = { assessment = "expected-catch", rule = { name = "constant-catch", catch = 5 } }
"""
    child = extend(small, text, "deeper/child.toml")
    (child.parent / "lengths.csv").write_text("fishery,share\nnorth,0.5\nsouth,0.5\n")
    for path in (child, mse.new(child, small.parent / "copy.toml")):
        plan = load_plan(path, {})
        operating, files = plan.first.resolved["operating"], plan.source.files.contents
        assert (operating["cv"]["recruitment"], operating["cv"]["maturation"]) == (0.9, 0.1)
        assert files[operating["lengths"]].startswith(b"age,mean")
        assert files[operating["distribution"]].startswith(b"fishery,share")
        assert [p.name for p in plan.first.procedures] == ["heavy", "third"]
        assert plan.first.resolved["procedures"][1]["rule"]["steps"] == [[3], [3]]


@pytest.mark.parametrize(
    ("study", "points"), [("lake-erie-robustness", 24), ("chinook-sensitivity", 54)]
)
def test_a_copy_of_a_bundled_sweep_is_valid_at_both_ends(tmp_path, study, points):
    source = read_source(mse.new(study, tmp_path / "my.toml"))
    variants = variants_of(source.keys)
    first, last = (
        build_scenario(replace(source, keys=variants[n].keys(source.keys))) for n in (0, -1)
    )
    assert len(variants) == points and first.resolved["operating"] != last.resolved["operating"]


def test_an_empty_heading_changes_nothing(cod):
    child = extend(cod, 'extends = "cod.toml"\n[observation]\n[sweep]')
    assert load_plan(child, {}).digest == load_plan(cod, {}).digest


def test_a_circle_of_scenarios_is_refused(cod):
    child = extend(cod, 'extends = "cod.toml"')
    edit(cod, "iterations = 3", 'extends = "child.toml"')
    with pytest.raises(mse.InputError, match="leads back"):
        load_plan(child, {})
