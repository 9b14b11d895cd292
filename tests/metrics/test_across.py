"""Metrics across iterations: their values and errors, and the objectives that are set on them."""

import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import mse
from mse.results import slices
from mse.results.store import Results
from mse.summaries import contrasts, measures, pooled
from mse.summaries.contrasts import Means
from mse.summaries.objectives import decide, objectives_of
from mse.summaries.robustness import Contest
from tests.support import stock
from tests.support.salmon import load

NAMES = ["prob1", "prob2", "prob3", "green-kobe", "median-catch", "median-catch-variation"]
OPTIONS = {"jobs": 1, "page": False, "quiet": True}


def procedure(f):
    assessment = {"name": "shortcut", "sd": 0.2}
    return {"name": f"f{f}", "assessment": assessment, "rule": {"name": "constant-f", "f": f}}


STUDY = {
    "operating.recruitment.sd": 0.6,
    "procedures": [procedure(f) for f in (0.05, 0.15, 0.4)],
    "metrics": [{"name": name, "metric": name} for name in NAMES],
    "periods": {"late": "2007-2011"},
    "objectives": {
        "maximise": "median-catch",
        "years": "late",
        "constraints": [{"metric": "prob3", "at_most": 20}],
    },
}
CASES = [{"name": "a", "weight": 3}, {"name": "b", "set": {"operating.recruitment.steepness": 0.5}}]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    (cod := tmp_path_factory.mktemp("across") / "cod.toml").write_text(stock.TOML)
    changes = STUDY | {"cases": CASES}
    return mse.run(cod, set=changes, iterations=60, out=cod.with_name("out"), **OPTIONS)


def run(cod, changes, **options):
    options = {"iterations": 20, "out": cod.with_name("out"), **OPTIONS, **options}
    return mse.run(cod, set=STUDY | changes, **options)


def stored(outcome, *names):
    with h5py.File(outcome.folder / "results.h5") as file:
        return [file[name][()] for name in names]


def blocks_of(values, size=50):
    return lambda: (values[at : at + size] for at in range(0, len(values), size))


def test_each_is_what_its_definition_gives(swept):
    names = "ssb", "mean_f", "catch_weight", "ssb_unfished", "ssb_msy", "f_msy"
    ssb, f, catch, unfished, ssb_msy, f_msy = stored(swept, *names)
    catch, found = catch.sum(axis=-1), swept["metrics"].set_index("metric")["mean"]
    change = np.abs(catch / np.roll(catch, 1, axis=-1) - 1)
    change[..., 0] = np.nan
    for suffix, years in {"": slice(None), "-late": slice(7, None)}.items():
        below = (ssb < 0.2 * unfished[..., None])[..., years]
        green = ((ssb >= ssb_msy[..., None]) & (f <= f_msy[..., None]))[..., years]
        expected = [
            100 * below.mean(axis=(2, 3)),
            100 * below.any(axis=3).mean(axis=2),
            100 * below.mean(axis=2).max(axis=2),
            100 * green.mean(axis=(2, 3)),
            np.median(catch[..., years], axis=(2, 3)),
            100 * np.nanmedian(change[..., years], axis=(2, 3)),
        ]
        for name, values in zip(NAMES, expected, strict=True):
            assert np.ptp(values) > 0
            np.testing.assert_allclose(found[name + suffix], values.ravel(), rtol=1e-12)
    assert not any("missing" in warning for warning in swept.warnings)


def test_differences_and_weighted_means_of_prob3_are_paired(swept):
    ssb, unfished = stored(swept, "ssb", "ssb_unfished")
    below = 100.0 * (ssb < 0.2 * unfished[..., None])[..., 7:]
    worst = below.mean(axis=2, keepdims=True).argmax(axis=3, keepdims=True)
    each = np.take_along_axis(below, worst, axis=3)[..., 0]
    late = "metric == 'prob3-late'"
    pair = swept["paired-differences"].query(f"{late} and procedure == 'f0.15'").iloc[0]
    mixed = swept["robustness"].query(f"{late} and procedure == 'f0.15'").iloc[0]
    for found, values in [
        (pair[["difference", "mc_se"]], each[0, 1] - each[0, 2]),
        (mixed[["weighted_mean", "weighted_mean_mc_se"]], 0.75 * each[0, 1] + 0.25 * each[1, 1]),
    ]:
        assert found.tolist() == pytest.approx([values.mean(), values.std(ddof=1) / 60**0.5])


def test_the_errors_of_pooled_medians_match_their_spread_over_many_runs():
    rng, found = np.random.default_rng(1), []
    for _ in range(300):
        first = np.exp(0.4 * rng.normal(size=(200, 1)) + 0.3 * rng.normal(size=(200, 10)))
        both = first, first * np.exp(0.1 + 0.2 * rng.normal(size=(200, 1)))
        a, b = (pooled.Median.of(blocks_of(v, 200)).pseudo_values(v) for v in both)
        found.append([(v.mean(), v.std(ddof=1) / 200**0.5) for v in (a, b - a)])
    assert a.mean() == pytest.approx(np.median(first), rel=1e-12)
    values, errors = np.moveaxis(found, -1, 0)
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0), rel=0.15)


def test_the_bias_of_a_worst_year_is_that_of_the_largest_of_two_normals():
    values = np.random.default_rng(1).normal(size=(400, 2))
    values -= values.mean(axis=0)
    expected = (values[:, 0] - values[:, 1]).std(ddof=1) / 400**0.5 / np.sqrt(2 * np.pi)
    assert pooled.worst_year_bias(blocks_of(values), -1) == pytest.approx(expected, rel=0.05)
    assert pooled.worst_year_bias(blocks_of(values + np.array([0, 1])), -1) < 1e-9


def test_quantiles_too_many_to_hold_are_exact_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(pooled, "HELD_VALUES", 1000)
    values = np.random.default_rng(1).normal(size=(100_000, 10))
    values[::3, :4], values[::7, 5] = 0, np.nan
    tracemalloc.start()
    found = pooled.pooled_quantiles(blocks_of(values, 5000), [0.123, 0.5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(np.nanquantile(values, [0.123, 0.5]), rel=1e-14)
    assert peak < values.nbytes


def test_reading_a_few_iterations_at_a_time_changes_nothing(swept, monkeypatch):
    def scores():
        means = Means(Results(swept.folder), ["prob3-late", "median-catch-late"])
        return np.array(means.of([lambda values: values]))

    whole = scores()
    for module in (contrasts, measures):
        monkeypatch.setattr(module, "HELD_VALUES", 400)
    monkeypatch.setattr(slices, "_BLOCK_VALUES", 500)
    np.testing.assert_allclose(scores(), whole, rtol=1e-12)


def test_an_extended_run_and_new_limits_give_the_same_numbers(cod):
    run(cod, {}, iterations=7)
    extended, whole = run(cod, {}), run(cod, {}, out=cod.with_name("whole"))
    assert extended["metrics"].equals(whole["metrics"])
    looser = run(cod, {"objectives.constraints.1.at_most": 100})  # and needs no --overwrite
    assert "at or under 100%" in looser.answer[0] and looser["metrics"].equals(whole["metrics"])


def test_a_users_metric_across_iterations(cod):
    @mse.metric("leanest-year", better="higher", across="worst-year")
    def leanest(history):
        return history["ssb"].values

    mse.metric("one-number", across="median")(lambda history: 1.0)
    aim = {"objectives": {"maximise": "leanest-year", "years": "2003-2005"}}
    found = run(cod, aim)
    expected = stored(found, "ssb")[0][..., 3:6].mean(axis=1).min(axis=1)
    assert found["objectives"]["value"].tolist() == pytest.approx(expected)
    assert found.answer[0].startswith("f0.05 has the best leanest year in 2003\u20132005")
    with pytest.raises(mse.InputError, match="a number for each of the 12 years"):
        run(cod, {"objectives": {"maximise": "one-number"}}, overwrite=True)


def test_a_probability_takes_the_limit_of_the_scenarios_risk(cod):
    limits = {"low": 0.1, "high": 0.3}
    risks = [{"name": n, "metric": {"name": "risk", "limit": v}} for n, v in limits.items()]

    def limit_of(name, metrics):
        aim = {"maximise": "yield", "constraints": [{"metric": name, "at_most": "0.5%"}]}
        scenario = load(cod, {"metrics": metrics, "objectives": aim})
        assert scenario.metric_facts[name]["constraints"][0]["at_most"] == 0.5
        return scenario.metrics[-1].metric.settings.limit

    assert (limit_of("prob3", risks[:1]), limit_of("high-prob3", risks)) == (0.1, 0.3)
    with pytest.raises(mse.InputError, match="Write one of: low-prob3, high-prob3"):
        limit_of("prob3", risks)


def test_a_constraint_holds_in_the_worst_model_or_on_average(swept):
    results = Results(swept.folder)
    contest, objectives = Contest(results), objectives_of(results)
    risks = swept["metrics"].query("metric == 'prob3-late' and procedure == 'f0.15'")["mean"]
    between = (risks @ np.array([0.75, 0.25]) + risks.max()) / 2
    for worst, advised in {True: 0, False: 1}.items():
        one = replace(objectives.constraints[0], limit=between, worst=worst)
        assert decide(contest, replace(objectives, constraints=(one,))).advised == advised
    one = replace(one, worst=True)
    assert decide(contest, replace(objectives, constraints=(one,)), states=[0]).advised == 1


def test_a_stock_that_starts_below_the_limit(cod):
    limit = {"name": "risk", "limit": 2.5e6, "relative_to": "nothing"}
    metrics = [{"name": "yield", "metric": "yield"}, {"name": "risk", "metric": limit}]
    changes = {"operating.recruitment.sd": 0.2, "procedures": STUDY["procedures"]}
    found = mse.run(
        cod, set=changes | {"metrics": metrics}, iterations=40, out=cod.with_name("out"), **OPTIONS
    )
    risky = (stored(found, "ssb")[0] < 2.5e6).mean(axis=1) > 0.05
    assert risky[:, 0].all() and risky[:, -1].tolist() == [False, False, True]
    first, second = (2001 + np.flatnonzero(years)[-1] for years in risky[:2])
    (text,) = (line for line in found.answer if line.startswith("The stock starts below"))
    assert f"f0.05, from {first}" in text and f"f0.15, from {second}" in text
    assert "does not come to stay at or under 5% with: f0.4." in text
    assert found.answer[0].startswith("No procedure keeps") and "below 2,500,000 kg" in text


def test_a_risk_that_the_mean_over_years_hides(tmp_path):
    """Only the worst year shows that none passes. The figures are regression values."""
    scenario = Path(__file__).with_name("hidden-risk.toml")
    found = mse.run(scenario, iterations=500, only=["f-0.18", "f-0.21"], out=tmp_path, **OPTIONS)
    assert found.answer[0].startswith("No procedure keeps Prob3 at or under 5%")
    assert "SSB is below 20% of its unfished level (about 2,440,000 kg)" in found.answer[1]
    rows = found["objectives"].query("procedure == 'f-0.21'").set_index("metric")["value"]
    assert [rows["risk"], rows["risk-prob3"]] == pytest.approx([4.09, 15.4])


def test_a_run_of_the_first_release_is_advised_on_prob3(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "results/format-1/sweep.h5", tmp_path / "results.h5")
    found = mse.report(tmp_path, page=False)
    ssb, unfished = stored(found, "ssb", "ssb_unfished")
    limit = Results(tmp_path).provenance.scenario["metrics"][1]["metric"]["limit"]
    prob3 = 100 * (ssb < limit * unfished[..., None]).mean(axis=2).max(axis=2)
    assert found["objectives"].query("role == 'at most'")["value"].max() == prob3.max() > 0
    assert "Prob3" in found.answer[0] and "Prob1" in found.answer[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objectives.maximise": "median-cach"}, "objectives.maximise: .*Did you mean"),
        ({"objectives.minimise": "prob1"}, "give one of maximise and minimise"),
        ({"objectives.years": "lat"}, "objectives.years: there is no period 'lat'.*'late'"),
        ({"objectives.years": "1990-2005"}, "1990-1999, outside the years of the run"),
        ({"objectives.constraints": [{"metric": "prob3"}]}, "give at_most or at_least"),
        ({"objectives.constraints.1.at_least": 30}, r"at_least \(30.0\) is above at_most"),
        ({"objectives.constraints.1.at_most": 0.05}, "in percent"),
        ({"objectives": {"maximise": "prob1-late", "years": 2001}}, "would change nothing"),
        ({"periods.late": "2007-2030"}, "periods.late has 2012-2030, outside"),
        ({"periods": {"2nd": 2001}}, "start the name '2nd' with a letter"),
        ({"metrics.prob1.name": "prob2-late"}, "another metric has that name"),
        ({"sweep.objectives.constraints.1.at_most": [5, 9]}, "the same at every point"),
    ],
)
def test_bad_objectives_are_refused(cod, changes, message):
    with pytest.raises(mse.InputError, match=message):
        run(cod, changes)


def test_a_users_plug_in_keeps_a_name_that_is_also_ours(cod):
    code = "import mse\n@mse.metric('prob3')\ndef own(history):\n    return 7\n"
    cod.with_name("own.py").write_text(code)
    found = mse.run(cod, set={"plugins": ["own.py"]}, out=cod.with_name("out"), **OPTIONS)
    assert found["metrics"].set_index("metric")["mean"]["prob3"] == 7
