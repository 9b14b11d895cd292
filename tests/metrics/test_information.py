"""Value of information, where the answer is known."""

import numpy as np
import pytest

import mse


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def test_it_finds_the_inputs_that_matter_and_by_how_much(cod):
    """At a constant F, yield is in proportion to R0, whose outer thirds average 4/6 and 8/6 of its
    mean. A survey that no rule reads changes nothing."""
    changes = {
        "operating.draws": {
            "recruitment.unfished": uniform(5e5, 1.5e6),
            "surveys.autumn.catchability": uniform(1e-4, 1e-3),
        },
        "observation.series.autumn.sd": 0.3,
    }
    found = mse.run(cod, set=changes, iterations=300, out=cod.with_name("out"), jobs=1, page=False)
    rows = found["value-of-information"].query("metric == 'yield'").set_index("input")
    first, mean = rows.iloc[0], found["metrics"].set_index("metric")["mean"]["yield"]
    per_recruit = mean / mse.read(found.folder, "recruits_unfished")["recruits_unfished"].mean()
    assert first.name == "recruitment.unfished"
    assert first["change"] == pytest.approx(
        per_recruit * (first["input_high"] - first["input_low"])
    )
    assert first["change"] == pytest.approx(per_recruit * 2e6 / 3, rel=0.1)
    idle = rows.loc[["surveys.autumn.catchability", "autumn"]]
    assert len(rows) == 3 and (np.abs(idle["change"]) < 3 * idle["change_mc_se"]).all()


def test_an_index_that_reads_high_raises_the_catch(cod):
    @mse.rule("by-index")
    def by_index(estimate):
        return mse.Advice(catch=1e3 * estimate.index)

    changes = {
        "procedures.it": {"name": "it", "assessment": "survey-mean", "rule": "by-index"},
        "observation.series.autumn.sd": 0.3,
        "observation.series.trawl.sd": 0.3,
    }
    found = mse.run(cod, set=changes, iterations=60, out=cod.with_name("out"), jobs=1, page=False)
    rows = found["value-of-information"].query("metric == 'yield'")
    assert rows["input"].tolist() == ["autumn", "trawl"]
    assert (rows["change"] > 3 * rows["change_mc_se"]).tolist() == [True, False]
