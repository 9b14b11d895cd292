"""A value that a case or a sweep would replace is refused, never dropped in silence."""

import pytest

import mse
from mse.api.studies import load_plan
from tests.support.stock import TOML

SECOND = """
[[procedures]]
name = "cc"
assessment = "perfect"
rule = { name = "constant-catch", catch = 150000 }
"""
SWEEP = '[sweep]\n"procedures.it.rule.f" = [0.1, 0.3]\n'
SHORT = {"operating.years": "2000-2001", "metrics": [{"name": "y", "metric": "yield"}]}
QUICK = {"jobs": 1, "page": False, "quiet": True, "iterations": 2}


@pytest.fixture
def write(tmp_path):
    def scenario(text):
        (path := tmp_path / "parent.toml").write_text(TOML + SECOND + text)
        return path

    return scenario


def test_a_set_that_the_sweep_would_replace_is_refused(write):
    with pytest.raises(mse.InputError, match=r"use --set procedures\.it\.rule\.f=VALUE"):
        load_plan(write(SWEEP), {"procedures.1.rule.f": 0.5})
    plan = load_plan(write(SWEEP), {"procedures.1.rule.f": 0.5, "sweep": {}})
    assert plan.first.resolved["procedures"][0]["rule"]["f"] == 0.5
    plan = load_plan(write(SWEEP), {"procedures.it.rule.f": 0.5, "sweep": {}})
    assert plan.first.resolved["procedures"][0]["rule"]["f"] == 0.5


def test_a_seed_that_any_case_replaces_or_a_value_that_all_do_is_refused(write):
    cases = '[[cases]]\nname = "a"\nset = { seed = 4, samples = 2, detail = "age" }\n'
    path = write(cases + '[[cases]]\nname = "b"\nset = { samples = 3 }\n')
    for key, names in {"seed": "a", "samples": "a, b"}.items():
        with pytest.raises(mse.InputError, match=f"{key} would change nothing .* own: {names}\\."):
            load_plan(path, None, **{key: 7})
    assert load_plan(path, {"detail": "age"}).scenario_at(1).keys.detail == "age"


def test_an_extending_value_that_the_sweep_would_replace_is_refused(write):
    child = write(SWEEP).with_name("child.toml")
    child.write_text(text := 'extends = "parent.toml"\n[procedures.it.rule]\nf = 0.5\n')
    with pytest.raises(mse.InputError, match=r"parent\.toml varies that key"):
        load_plan(child, None)
    child.write_text(text + "[sweep]\n")
    assert load_plan(child, None).first.resolved["procedures"][0]["rule"]["f"] == 0.5


@pytest.mark.parametrize(
    ("text", "parameter", "message"),
    [
        ('[[cases]]\nname = "a"\nset = { seed = 4 }', "f", "no seed would be fresh"),
        (
            '[[cases]]\nname = "a"\n[[cases]]\nname = "b"\nset = { "procedures.it.rule.f" = 0.1 }',
            "f",
            "changes nothing with case b",
        ),
        ("", "procedures.2.rule.catch", "not a key of the procedure 'it'"),
        ('[sweep]\n"procedures.*.observation.survey_interval" = [1, 2]', "f", "swept too"),
    ],
)
def test_tuning_that_would_mislead_is_refused(write, tmp_path, text, parameter, message):
    goal = {"procedure": "it", "between": (0.1, 1), "metric": "risk", "target": 5}
    with pytest.raises(mse.InputError, match=message):
        mse.tune(write(text), parameter=parameter, out=tmp_path / "out", **goal, **QUICK)


def test_a_swept_parameter_can_be_tuned(write, tmp_path):
    goal = {"procedure": "it", "between": (0, 0.6), "metric": "y", "target": -1}
    with pytest.raises(mse.InputError, match="in 7 trials it ran from 0 to"):
        mse.tune(write(SWEEP), parameter="f", out=tmp_path / "out", set=SHORT, **goal, **QUICK)


def test_a_grid_of_choices_stays_apart_beside_a_mixed_design_that_repeats_points(write, tmp_path):
    design = """
[design]
points = 5
[design.ranges]
"procedures.cc.rule.catch" = { low = 1e5, high = 100001, whole = true }
"operating.history_from" = { low = 1980, high = 1981, whole = true }
"""
    study = mse.run(write(SWEEP + design), out=tmp_path / "out", set=SHORT, only="it", **QUICK)
    assert study["points"].drop(columns="point").duplicated().any()
    means = study["metrics"].groupby("procedures.it.rule.f")["mean"].mean()
    scores = study["robustness"].set_index("procedures.it.rule.f")["weighted_mean"]
    assert scores.to_dict() == pytest.approx(means.to_dict(), rel=1e-12)
