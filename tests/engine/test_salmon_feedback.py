"""Catch ceilings that are set from the tags found so far, and the price of those tags."""

import numpy as np
import pytest

import mse
from mse.salmon.data.seasons import TagsToDate
from tests.support.salmon import live, load, write_small

RULE = {"name": "catch-ceiling", "targets": [0.5, 1.5], "opening": [1, 1]}
INDEX = {"units": "nominal", "min_recoveries": 1}
PROCEDURES = [
    {"name": "true", "assessment": "true-index", "rule": RULE},
    *(
        {
            "name": n,
            "assessment": {"name": "tag-index", "index": {"name": n, **INDEX}},
            "rule": RULE,
        }
        for n in ("spfi", "rom")
    ),
]
LOOP = {"procedures": PROCEDURES, "estimators": [], "iterations": 2, "operating.years": "2000-2012"}


def test_with_no_error_every_index_holds_its_target(small):
    """All fish are legal and alike, so the abundance index is the abundance."""
    (small.parent / "distribution.csv").write_text("fishery,share\nnorth,0.5\nsouth,0.5\n")
    (small.parent / "stocks.csv").write_text(
        "stock,run,tag_rate\nAlder,fall,1\nBirch,fall,1\nCedar,fall,1\n"
    )
    exact = {
        "operating.cv": {"recruitment": 0.3},
        "operating.fisheries.*.size_limit": 0,
        "operating.fisheries.*.drop_off": 0,
        "operating.fisheries.*.seasons": [{"first_year": 2000, "shares": [1, 0]}],
        "observation": {"ocean_rate": 1, "terminal_rate": 1, "escapement_rate": 1},
        "metrics": [{"name": "miss", "metric": "target-miss"}],
    }
    found = mse.run(small, out=small.parent / "out", set=LOOP | exact, jobs=1, page=False)
    assert (found["metrics"]["mean"] < 1).all() and len(found["metrics"]) == 3
    index = mse.read(found.folder, "harvest_rate_index").query("year > 2004")
    means = index.groupby("fishery")["harvest_rate_index"].mean()
    np.testing.assert_allclose(means, [0.5, 1.5], rtol=0.01)
    by_procedure = found["target-misses"].groupby("procedure", sort=False)["miss_pct"].mean()
    np.testing.assert_allclose(by_procedure, found["metrics"]["mean"])


def test_managers_meet_the_same_tags_each_year_and_none_of_the_future(small):
    scenario = load(small, LOOP | {"observation.lag": 2})
    world, observer = live(scenario, lambda year, world: [9000, 9000])
    late, early = (observer.observe(year, TagsToDate) for year in (2010, 2007))
    assert early.years == early.tags.years == tuple(range(2000, 2006))
    assert np.array_equal(early.tags.ocean, late.tags.ocean[:6]) and early.tags.ocean.any()
    assert np.array_equal(early.tags.mean_maturation, world.inputs.maturation)


def test_forecasts_are_unbiased_with_the_stated_error(small):
    scenario = load(small, {"observation.forecast_cv": 0.2, "observation.stock_forecast_cv": 0.1})
    world, errors = scenario.model.start(mse.Streams(1, 1)), []
    for iteration in range(300):
        observer = scenario.observation.start(world, mse.Streams(1, iteration))
        for year in scenario.model.years:
            errors.append(observer.observe(year, mse.Preseason).cohort / world.fish.sum(axis=-1))
    errors = np.array(errors)[:, :, 0]
    assert errors.mean() == pytest.approx(1, abs=0.012)  # three standard errors
    np.testing.assert_allclose(errors.std(axis=0), np.sqrt(1.04 * 1.01 - 1), atol=0.01)


def test_a_fishery_with_no_index_keeps_its_quota_and_is_counted(small):
    picky = {"name": "tag-index", "index": {"name": "rom", "min_recoveries": 1e9}}
    changes = LOOP | {"procedures": [{"name": "none", "assessment": picky, "rule": RULE}]}
    found = mse.run(small, out=small.parent / "out", set=changes, jobs=1, page=False)
    assert found["fits"]["failed"].item() == 2 * 8
    assert "no year has both a catch and an index" in found.warnings[0]


def test_an_unknown_index_is_refused_before_any_work(small):
    wrong = {"name": "a", "assessment": {"name": "tag-index", "index": "spif"}, "rule": RULE}
    with pytest.raises(mse.InputError, match=r"no harvest rate index 'spif'.*spfi"):
        load(small, {"procedures": [wrong]})


def test_programmes_are_priced_and_the_cheapest_meet_their_targets(small):
    costs = {"per_tag": 2, "survival_to_recruit": 0.5, "per_fish_searched": 3, "per_tag_read": 7}
    changes = {
        "observation": {"ocean_rate": 1, "terminal_rate": 1, "escapement_rate": 1, "costs": costs},
        "only": ["light"],
        "metrics": [],
        "sweep": {"operating.tag_rate_scale": [0.2, 1], "observation.*_rate": [0.05, 1]},
    }
    found = mse.run(small, out=small.parent / "out", set=changes, jobs=1, page=False)
    errors, best = found["programme-errors"], found["cheapest-programmes"]
    priced = errors[["tags_released", "fish_searched", "tags_read"]] @ [2, 3, 7]
    np.testing.assert_allclose(errors["cost"], priced)
    assert errors["tags_released"].max() == pytest.approx((18_000 + 20_000) / 0.5, rel=0.1)
    by_rate = errors.groupby("observation.*_rate")["fish_searched"].mean()
    assert by_rate[1] == pytest.approx(20 * by_rate[0.05])
    assert len(best) > 2
    for row in best.to_dict("records"):
        meeting = errors.query("fishery == @row['fishery'] and rmse_pct <= @row['target_pct']")
        assert row["cost"] == meeting.query("missing_pct <= 5")["cost"].min()
    assert found.answer[0].startswith("Fishery north")


def test_a_sweep_of_the_fishery_is_not_taken_for_one_of_programmes(small):
    costs = {"per_tag": 2, "survival_to_recruit": 0.5, "per_fish_searched": 3, "per_tag_read": 7}
    changes = {"observation.costs": costs, "only": ["light"], "iterations": 2, "samples": 1}
    changes |= {"estimators": [{"name": "rom", "assessment": "rom"}], "metrics": []}
    changes["sweep"] = {"operating.cv.distribution": [0.01, 0.6]}
    found = mse.run(small, out=small.parent / "out", set=changes, jobs=1, page=False)
    assert "also differ in operating.cv," in found.answer[0]


def test_effort_beside_the_catches_is_refused(tmp_path):
    model = load(write_small(tmp_path)).model
    with pytest.raises(mse.InputError, match="advises 'effort', but this model follows only"):
        model.start(mse.Streams(1, 1)).step(model.years[0], mse.Advice(catch=0, effort=0.5))
