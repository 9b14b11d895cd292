"""Tuning to a metric across iterations, and the search over two parameters."""

from itertools import product

import numpy as np
import pytest

import mse
from mse.api.studies import load_plan
from mse.engine.pool import Pool
from mse.engine.study import run_study
from mse.results.folder import OutputFolder
from mse.summaries.grid_search import Score, search_grid
from mse.summaries.objectives import decide, objectives_of
from mse.summaries.robustness import Contest

RULE = {"name": "ices", "ftarget": 0.2, "btrigger": 3e6, "blim": 1e6}
STUDY = {
    "operating.recruitment.sd": 0.6,
    "operating.fleets.trawl.past_f": 0.1,
    "procedures.it.assessment": {"name": "shortcut", "sd": 0.2},
    "procedures.it.rule": RULE,
    "metrics": [{"name": "yield", "metric": "yield"}],
}
AIM = {
    "maximise": "yield",
    "years": "2006-2011",
    "constraints": [{"metric": "prob3", "at_most": 5}],
}
BOTH = {"parameter": "ftarget", "between": (0.1, 0.4), "second": "btrigger"}
BOTH["second_between"] = (1.5e6, 3.5e6)
OPTIONS = {"iterations": 30, "jobs": 1, "page": False, "quiet": True}


def test_the_best_cell_of_many_surfaces_is_found_in_a_fraction_of_the_runs():
    """Risk runs either way and levels off, and the goal may peak short of the limit."""
    rng, shares = np.random.default_rng(1), []
    for _ in range(200):
        x, y = np.meshgrid(np.linspace(0, 1, 21), np.linspace(0, 1, 11), indexing="ij")
        x, y = (values if rng.random() < 0.5 else 1 - values for values in (x, y))
        edge = rng.uniform(-0.2, 0.9) + rng.uniform(0, 0.8) * y**2
        excess = np.round(np.clip(8 * (x - edge), 0, 3), 2)
        merit = -((x - rng.uniform(0.2, 1.5) - 0.3 * y) ** 2) - rng.uniform(0, 0.5) * y
        scores = {at: Score(merit[at], excess[at]) for at in product(range(21), range(11))}
        best, tried = search_grid(scores.get, 21, 11)
        assert scores[best].rank == max(score.rank for score in scores.values())
        shares.append(len(tried) / len(scores))
    assert np.mean(shares) < 0.2


def test_the_search_finds_what_the_full_grid_advises(cod):
    changes, out = STUDY | {"objectives": AIM}, cod.with_name("out")
    tuned = mse.tune(cod, **BOTH, steps=(7, 3), set=changes, out=out, **OPTIONS)
    keys = tuned["tuning"]["parameter"].tolist()
    grid = np.linspace(0.1, 0.4, 7).round(8), np.linspace(1.5e6, 3.5e6, 3)
    sweep = {"sweep": {key: values.tolist() for key, values in zip(keys, grid, strict=True)}}
    plan = load_plan(cod, changes | sweep, iterations=OPTIONS["iterations"])
    contest = Contest(run_study(plan, OutputFolder(cod.with_name("full")), Pool(1, quiet=True)))
    full, row = decide(contest, objectives_of(contest.results)), tuned["tuning"].iloc[0]
    assert tuned["tuning"]["value"].tolist() == [
        *contest.candidates[full.advised].settings.values()
    ]
    assert [row["mean"], row["mc_se"]] == pytest.approx(
        [v[0, full.advised] for v in (full.values, full.errors)]
    )
    assert not full.passes.all() and len(tuned["trials"]) / 2 < 0.6 * 21
    fresh = mse.report(out / "confirmation", page=False)["objectives"].iloc[0]
    assert row["fresh_mean"] == pytest.approx(fresh["value"]) and fresh["value"] != row["mean"]
    assert (row["verdict"] == "confirmed") == (fresh["verdict"] == "advised")


def test_a_chance_of_the_green_quadrant_over_weighted_models(cod):
    cases = [{"name": "a", "weight": 3}, {"name": "b", "set": {"operating.natural_mortality": 0.2}}]
    goal = {"parameter": "ftarget", "between": (0.05, 0.4), "metric": "green-kobe", "target": 60}
    tuned = mse.tune(cod, **goal, set=STUDY | {"cases": cases}, out=cod.with_name("out"), **OPTIONS)
    row, fresh = tuned["tuning"].iloc[0], tuned["metrics"].query("metric == 'green-kobe'")["mean"]
    assert abs(row["mean"] - 60) <= 0.1 * row["mc_se"] and fresh.nunique() == 2
    assert row["fresh_mean"] == pytest.approx(fresh @ np.array([0.75, 0.25]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"between": (0.8, 0.9), "steps": 2}, "None of the . pairs .* come closest"),
        ({"set": STUDY}, r"Add \[objectives\]"),
        ({"metric": "yield", "target": 1}, "--target is for one parameter"),
        ({"second": None}, "go with --second"),
        ({"second": "rule.ftarget"}, "is --parameter again"),
        ({"second_between": None}, "--second-between needs two numbers"),
        ({"steps": 1}, "--steps 1: give a whole number from 2"),
    ],
)
def test_it_says_why_there_is_no_pair(cod, changes, message):
    asked = BOTH | {"set": STUDY | {"objectives": AIM}} | changes
    with pytest.raises(mse.InputError, match=message):
        mse.tune(cod, **asked, out=cod.with_name("out"), **OPTIONS)
