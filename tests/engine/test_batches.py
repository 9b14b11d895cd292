"""An iteration gives the same digits in any batch, and its failure costs no other."""

import gc
import weakref

import numpy as np
import pytest

import mse
from mse.core.streams import BatchStreams
from mse.engine.procedure import BatchProcedure
from mse.engine.workers import run_chunk
from mse.observation.stock.model import Monitoring
from mse.observation.stock.sample import Sample
from tests.support import areas
from tests.support.salmon import load
from tests.support.stock import NOISY, history

PLUGINS = """
import numpy as np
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

@mse.metric("ever-f")
def ever_f(history):
    return float("rule_f" in history)

@mse.rule("own")
def own_rule(estimate):
    return mse.Advice(catch=min(2e5, 1e3 * estimate.index))

@mse.rule("remembers")
class Remembers:
    first = None

    def __call__(self, estimate):
        self.first = self.first or estimate.ssb
        if estimate.previous and estimate.ssb < self.first:
            return mse.Advice(catch=0.9 * estimate.previous.catch)
        return mse.Advice(f=estimate.forecast.f_for(estimate.data.catch[-2, 0]))

@mse.wrapper("safeguard")
def safeguard(step):
    if step.estimate.ssb < 2e6:
        return mse.Advice(catch=0)
    return step.advise()

def stumbles(estimate, *, how: str):
    low = (estimate.year == 2004) & (estimate.index < estimate.indices[..., -2])
    if how == "raises" and np.any(low):
        raise RuntimeError("too low")
    if how == "writes" and np.any(low):
        estimate.data.totals[:] = 0
    if how == "no fit" and np.any(low):
        raise mse.FitError("too low")
    if how == "scalar" and estimate.index < 0:
        pass
    return mse.Advice(catch=np.where(low & (how == "nan"), np.nan, 1e3 * estimate.index))

mse.rule("stumbles")(stumbles)
mse.rule("stumbles-together", vectorized=True)(stumbles)

@mse.rule("on-ages", needs=["data.ages"])
def on_ages(estimate):
    return mse.Advice(catch=1e6 * estimate.data.compositions[-1, 1, 3])

@mse.assessment("numbers-alone")
def numbers_alone(data: mse.StockData, *, numbers: list[float], given: list[float] = ()):
    data.totals[:, 1] = 0  # its copies are its own
    return mse.Estimate(numbers=np.array(numbers), **{"selectivity": given} if given else {})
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
    """In batches of one, by managers who see single numbers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Monitoring, "largest_batch", 1)
        patch.setattr(BatchProcedure, "serves", lambda _: False)
        return run_chunk(scenario, numbers)


def assert_same_both_ways(scenario, numbers=range(3, 12)):
    found, expected = run_chunk(scenario, numbers), alone(scenario, numbers)
    assert set(found.variables) == set(expected.variables)
    assert found.incidents == expected.incidents
    for name, variable in expected.variables.items():
        assert found.variables[name].axes == variable.axes, name
        assert found.variables[name].units == variable.units, name
        np.testing.assert_array_equal(found.variables[name].values, variable.values, name)
    return found


def one(assessment, rule, *wrappers):
    procedure = {"name": "it", "assessment": assessment, "rule": rule, "wrappers": list(wrappers)}
    return {"procedures": [procedure], "metrics": [{"name": "yield", "metric": "yield"}]}


def test_lake_erie():
    only = [f"survey-index/{policy}" for policy in ("FB", "FB20", "FB3MA", "CC")]
    assert_same_both_ways(load("lake-erie", {"only": only}))


def test_draws_lags_gaps_shortfalls_and_a_users_metric(varied, monkeypatch):
    monkeypatch.setattr(Monitoring, "largest_batch", 7)
    scenario = varied()
    found = assert_same_both_ways(scenario)
    assert found.variables["shortfall"].values.any() and not found.incidents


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


FLAT_TOP = [0.05, 0.4, 0.9, 1, 1, 1]
SHORTCUT = {"name": "shortcut", "sd": 0.3, "autocorrelation": 0.5}
FORTY_TEN = {"name": "hockey-stick", "f": "f_msy", "trigger": 0.4, "limit": 0.1, "ramp": "catch"}
LIMIT, EVERY = {"name": "limit-change", "most": 0.1}, {"name": "interval", "every": 2}


@pytest.mark.parametrize(
    "procedure",
    [
        one("survey-mean", "own", LIMIT),
        one(SHORTCUT, "remembers", EVERY | {"hold": "f"}),
        one(SHORTCUT, FORTY_TEN | {"relative_to": "ssb_unfished"}, LIMIT | {"on": "f"}),
        one(SHORTCUT, {"name": "constant-f", "f": 0.3}, "safeguard"),
        one("none", "on-ages") | {"observation.survey_interval": 1, "format_version": 2},
    ],
)
def test_users_plugins_and_mixed_advice(varied, procedure):
    assert not assert_same_both_ways(varied(**procedure)).incidents


def test_a_metric_sees_nothing_that_only_other_iterations_recorded(varied):
    rule = {"name": "conditional-catch", "catch": 1e5, "on": "ssb", "trigger": 1e6, "fallback_f": 0}
    keys = one(SHORTCUT, rule) | {"metrics": [{"name": "ever-f", "metric": {"name": "ever-f"}}]}
    found = assert_same_both_ways(varied(**keys, **{"operating.years": 2000})).variables
    assert set(found["metric_value"].values.ravel()) == {0, 1}


def test_a_users_observation_model_can_read_the_ssb_of_the_advice_year(cod):
    state = load(cod).model.start(mse.Streams(1, 1))
    before = float(state.truth()["ssb"].select(year=2000).values)
    state.step(2000, mse.Advice(catch=1e5))
    assert before == pytest.approx(state.record()["ssb"].values[0])


def test_areas_seasons_and_tags(cod):
    operating = {"model": "age-structured", **areas.OPERATING, "draws": VARIED["operating.draws"]}
    operating["draws"] = {"natural_mortality": operating["draws"]["natural_mortality"]}
    changes = {"operating": operating, "operating.fleets.net.past_f": 0.2}
    changes |= {"observation": areas.OBSERVATION, "operating.recruitment.sd": 0.5}
    changes["estimators"] = [{"name": "tags", "assessment": "chapman"}]
    assert not assert_same_both_ways(load(cod, changes)).incidents


@pytest.mark.parametrize("rule", ["stumbles", "stumbles-together"])
@pytest.mark.parametrize(
    ("how", "message"),
    [("raises", "too low"), ("nan", "must be finite"), ("writes", "read-only"), ("no fit", None)],
)
def test_an_iteration_that_fails_loses_only_itself(varied, rule, how, message):
    yearly = {"observation.survey_interval": 1}
    sound = run_chunk(
        varied(**one("survey-mean", {"name": rule, "how": ""}, LIMIT), **yearly), range(3, 12)
    )
    found = assert_same_both_ways(
        varied(**one("survey-mean", {"name": rule, "how": how}, LIMIT), **yearly)
    )
    hit = found.variables["failed" if message else "failed_fits"].values[0] == 1
    assert 0 < hit.sum() < 9 and len(found.incidents) == hit.sum() * bool(message)
    for failure in found.incidents:
        assert (failure.year, failure.stage) == (2004, "rule") and message in failure.message
    ssb = found.variables["ssb"].values[0]
    assert np.array_equal(ssb[~hit], sound.variables["ssb"].values[0, ~hit])
    assert np.isnan(ssb[hit]).all() == bool(message)


def test_a_rule_that_only_claims_to_be_vectorized_is_refused(varied):
    with pytest.raises(
        mse.InputError, match=r"rule: it is vectorized, but fails on a batch.*own.py"
    ):
        run_chunk(
            varied(**one("survey-mean", {"name": "stumbles-together", "how": "scalar"})), [1, 2]
        )


def test_a_failed_metric_or_a_late_survey_costs_no_other_iteration(varied):
    picky = varied(metrics=[{"name": "picky", "metric": {"name": "picky"}}], only=["index-slope"])
    assert 0 < len(assert_same_both_ways(picky).incidents) < 9
    late = assert_same_both_ways(varied(**{"observation.series.autumn.years": "2004-2011"}))
    assert late.variables["failed_fits"].values.all() and not late.incidents


def test_nothing_unread_is_simulated(varied, monkeypatch):
    for name in ("compositions", "effort"):
        monkeypatch.setattr(Sample, name, None)
    assert not run_chunk(varied(**one("survey-mean", "own")), [1, 2]).incidents
    assert run_chunk(varied(**one("none", "on-ages")), [1, 2]).incidents


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (one("none", "on-ages") | {"observation.series": {}}, "'on-ages' needs the data 'ages'"),
        (one("survey-mean", FORTY_TEN), "gives no 'ssb'; it gives index"),
        (
            one("survey-mean", "own") | {"operating.surveys": [], "observation.series": {}},
            "Add a survey",
        ),
    ],
)
def test_what_a_plugin_needs_is_checked_before_any_run(varied, changes, message):
    with pytest.raises(mse.InputError, match=message):
        varied(**changes)


@pytest.mark.parametrize(("given", "tolerance"), [(FLAT_TOP, 1e-9), ([], 0.03)])
def test_numbers_at_age_get_a_forecast(varied, cod, given, tolerance):
    first = {"operating.years": 2000, "plugins": ["own.py"], "metrics": one("", "")["metrics"]}
    first["operating.fleets.trawl.selectivity"] = FLAT_TOP  # catches cannot part the last two ages
    numbers = history(cod, first)["numbers"][0].tolist()
    assessment = {"name": "numbers-alone", "numbers": numbers, "given": given}
    found = history(cod, first | {"procedures.it.assessment": assessment})
    assert found["mean_f"] == pytest.approx(0.2, rel=tolerance) and found["observed_index"].all()


def test_a_misspelt_keyword_gets_a_warning():
    for slip, meant in {"convergd": "converged", "SSB": "ssb", "sbb": "ssb"}.items():
        with pytest.warns(UserWarning, match=f"Is it '{meant}'"):
            assert slip in mse.Estimate(**{slip: 0}).warnings[0]
    assert not mse.Estimate(ssb=1, depletion=0.3, b_msy=2, abundance_index=1).warnings


@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**63 - 1])
def test_a_batch_draws_what_numpy_would_seed(seed):
    numbers = [*range(7), 77, 2**32 - 1]
    expected = [mse.Streams(seed, n).generator("survey", 4).standard_normal(3) for n in numbers]
    assert np.array_equal(BatchStreams(seed, numbers).normal("survey", (3,), 4), expected)


@pytest.mark.parametrize(
    "procedure", [one("survey-mean", "own", LIMIT), one(SHORTCUT, "remembers", "safeguard")]
)
def test_a_finished_batch_frees_its_stock_at_once(varied, monkeypatch, procedure):
    scenario, states, start = varied(**procedure), [], Monitoring.start

    def watched(self, state, streams):
        states.append(weakref.ref(state))
        return start(self, state, streams)

    monkeypatch.setattr(Monitoring, "start", watched)
    run_chunk(scenario, [1, 2])  # compiling leaves garbage of its own
    gc.disable()
    try:
        run_chunk(scenario, [1, 2])
        assert states[-1]() is None
    finally:
        gc.enable()
