"""The procedures for little data inside the loop."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessments.lbspr import Lbspr
from mse.assessments.mean_length import mean_length
from mse.engine.loop import Batch
from mse.engine.workers import run_chunk
from mse.scenario.allowed import allowed_procedures
from tests.engine.test_batches import assert_same_both_ways
from tests.support import little_data
from tests.support.little_data import EVERY, scenario

YIELD = [{"name": "yield", "metric": "yield"}]


def named(*names):
    return [procedure for procedure in EVERY if procedure["name"] in names]


def test_every_preset_runs_and_never_falls_back():
    found = run_chunk(scenario(EVERY, years="2000-2003", metrics=YIELD), [1, 2])
    assert len(EVERY) == 57 and not found.incidents
    failed = found.variables["failed_fits"]
    assert not np.compress(failed.values.any(axis=1), failed.axes["procedure"]).tolist()


def test_digits_do_not_depend_on_the_batch():
    """With gaps, a lag, and a life history that differs among iterations."""
    changes = {
        "observation.survey_interval": 2,
        "observation.life_history_sd": 0.03,
        "observation.series.trawl.lag": 2,
    }
    names = "AvC Islope1 Itarget1 L95target LstepCE1 ICI rfb chr slotlim DCAC DBSRA spr-target"
    procedures = named(*names.split())
    assert_same_both_ways(
        scenario(procedures, changes, years="2000-2004", metrics=YIELD), [3, 4, 5]
    )


@pytest.mark.parametrize("name", ["Islope2", "LstepCC2", "rfb", "ItargetE1", "spr-target"])
def test_advise_repeats_the_loop_from_the_same_data(name):
    keys = little_data.keys(named(name), years="2000-2004")
    parts, _, observer = Batch(
        s := scenario(named(name), years="2000-2004"), s.procedures[0], [1]
    ).replay()
    unit = "effort" if "advised_effort" in parts["managed"] else "catch"
    advice, data = parts["managed"][f"advised_{unit}"].values, observer.observe(2004, mse.StockData)
    columns = {"catch": data.catch[:, 0], "autumn": data.index[:, 0]}
    table = pd.DataFrame({"year": data.years, **columns, "mean_length": data.mean_length[:, 0]})
    middles = (data.length_edges[1:] + data.length_edges[:-1]) / 2
    counts = pd.DataFrame(data.lengths[:, 0], pd.Index(data.years, name="year"), middles)
    lengths = counts.rename_axis(columns="length").stack().rename("count")[-9 * middles.size :]
    found = mse.advise(
        keys, {"data": table, "lengths": lengths.to_frame()}, previous_advice=advice[-2]
    )
    assert found["advice"].set_index("name")["value"][unit] == pytest.approx(advice[-1], rel=1e-7)


def test_rfb_holds_its_advice_for_two_years():
    s = scenario(named("rfb"), years="2000-2005")
    advice = Batch(s, s.procedures[0], [1]).replay()[0]["managed"]["advised_catch"].values
    assert (advice[::2] == advice[1::2]).all() and (np.diff(advice[::2]) != 0).all()


@pytest.mark.parametrize(("name", "lack"), [("rfb", "lengths"), ("Ltarget1", "mean_length")])
def test_a_rule_without_its_data_is_refused_by_name(name, lack):
    with pytest.raises(mse.InputError, match=f"the rule '{name}' needs the data '{lack}'"):
        scenario(named(name), lengths=0)


def test_the_presets_that_some_data_allow():
    def names(*arguments):
        return {procedure["name"] for procedure in allowed_procedures(*arguments)}

    catch = {"AvC", "CurC", "CC1", "CC2", "CC3", "CC4", "CC5", "curE", "curE75"}
    assert names(["catch"]) == catch
    assert names(["catch", "natural_mortality"]) == catch | {"DCAC_40"}
    more = names(["catch", "natural_mortality"], {"depletion": 0.3}) - catch
    assert more == {"DCAC", "DCAC_40", "DCAC4010"}
    assert named("DCAC_40")[0]["rule"] == {"name": "DCAC_40"}


def test_a_users_rule_may_have_a_presets_name(tmp_path):
    code = "import mse\n@mse.rule('rfb')\ndef own(estimate):\n    return mse.Advice(catch=7)\n"
    (tmp_path / "own.py").write_text(code)
    found = mse.advise("rfb", little_data.yearly(), plugins=tmp_path / "own.py")
    assert found["advice"].set_index("name")["value"]["catch"] == 7


@pytest.mark.parametrize("f", [0.03, 0.075, 0.15])
def test_exact_lengths_give_back_the_simulators_spr_and_z(f):
    """Both methods take growth as continuous, so the stock grows slowly, with little spread."""
    m = 0.075
    changes = {
        "operating.recruitment.sd": 0,
        "observation.exact": True,
        "operating.history_from": 1700,
        "operating.oldest_age": 90,
        "operating.natural_mortality": m,
        "operating.growth.k": 0.05,
        "operating.growth.cv": 0.04,
        "operating.growth.class_width": 0.5,
        "operating.fleets.trawl.past_f": f,
    }
    s = scenario(named("curE"), changes, years="2000")
    observer = Batch(s, s.procedures[0], [1]).replay()[2]
    data, true = (observer.observe(2000, kind) for kind in (mse.StockData, mse.Census))

    def spawning(z):
        alive = np.exp(z - z.cumsum())
        alive[-1] /= -np.expm1(-z[-1])
        return alive @ (true.maturity * true.spawning_weight)

    spr = spawning(true.last_f + m) / spawning(0 * true.last_f + m)
    assert Lbspr()(data).spr == pytest.approx(spr, abs=0.01)
    assert mean_length(data, lc=42).z == pytest.approx(f + m, rel=0.03)


def test_a_finished_run_gives_its_procedure_and_checks_the_new_data(tmp_path):
    limited = {
        "name": "it",
        "rule": "2-over-3",
        "wrappers": [{"name": "limit-change", "most": 0.05}],
    }
    keys = little_data.keys([limited], years="2010-2014", lengths=0, metrics=YIELD)
    mse.run(keys, out=tmp_path, iterations=8, jobs=1, page=False, quiet=True)
    found = mse.advise(tmp_path, little_data.yearly(), previous_advice=200)
    steps = found["advice"].set_index("name")["value"]
    assert steps["last_historical_year"] == 2009 and steps["catch"] == 190
    assert steps["rule_catch"] == pytest.approx(200 * steps["r"]) and steps["r"] < 0.95
    assert "Exceptional circumstances: 6 of 6" in found.answer[1]
    assert set(found["exceptional"]["verdict"]) == {"below"}
    with pytest.raises(mse.InputError, match="starts from the previous advice"):
        mse.advise(tmp_path, little_data.yearly())
