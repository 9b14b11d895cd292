import pytest

import mse
from mse.api.studies import load_plan
from mse.scenario.keys import parse_change
from tests.support.salmon import edit, load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("iterations =", "iteratons =", "unknown key 'iteratons'. Did you mean 'iterations'"),
        (
            "size_limit = 450",
            "size_limt = 450",
            "operating.fisheries.2: .*Did you mean 'size_limit'",
        ),
        ("steps = [[2]", "step = [[2]", "procedures.heavy.rule: .*Did you mean 'steps'"),
        ('"chinook"', '"chinok"', "operating.model: .*Did you mean 'chinook'"),
        ('assessment = "rom"', 'assessment = "expected-catch"', "cannot read.*Choose from: .*spfi"),
        ('assessment = "cohort"', 'assessment = "cohort"\nplugins = []', "Move it to the top"),
        ("iterations = 4", "iterations = 0", "iterations = 0: it should be greater"),
        ("iterations = 4", "iterations = true", "needs a number"),
        ("iterations = 4", "iterations = ", "not valid TOML.*line 3"),
        ("size_limit = 450", "size_limit = nan", "finite"),
        ("periods = 2\n", "", "operating.periods is missing"),
        ('"lengths.csv"', '"length.csv"', "operating.lengths = 'length.csv': There is no file"),
        ('name = "heavy"', 'name = "light"', "Two procedures are named 'light'"),
        ("2003-2006", "2003-2016", "scored_years has 2010-2016"),
        ("steps = [[2]", "steps = [[2, 3]", "one more than their triggers"),
    ],
)
def test_mistakes_are_named(small, old, new, message):
    edit(small, old, new)
    with pytest.raises(mse.InputError, match=rf"small\.toml.*{message}"):
        load(small)


def test_keys_are_set_by_name_or_position(small):
    edit(small, '"heavy"', '"F0.3"')
    texts = [
        "procedures.F0.3.rule.steps=[[3],[4]]",
        "estimators.1.assessment.units=nominal",
        "operating.harvest=fish",
    ]
    resolved = load(small, dict(map(parse_change, texts))).resolved
    assert resolved["procedures"][1]["rule"]["steps"] == [[3], [4]]
    assert resolved["estimators"][0]["assessment"]["units"] == "nominal"
    assert resolved["operating"]["harvest"] == "fish"
    for key, message in {"procedures.3.name": "from 1 to 2", "title.x": "plain value"}.items():
        with pytest.raises(mse.InputError, match=message):
            load(small, {key: 1})


def test_the_fingerprint_follows_tables_and_seed_but_not_iterations(small):
    first = load_plan(small, {}).digest
    assert load_plan(small, {"iterations": 99}).digest == first
    assert load_plan(small, {"seed": 2}).digest != first
    edit(small.parent / "lengths.csv", "510", "511")
    assert load_plan(small, {}).digest != first
