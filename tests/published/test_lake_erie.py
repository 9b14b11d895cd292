"""The bundled study against Berger (2011)."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from analysis import dic_structure, lake_erie, survey_index
from mse.assessments.sca.model import CatchAtAge
from mse.management.status import Life, stock_status
from mse.reporting import files
from tests.support.salmon import load
from tests.support.stock import started

RAMP = '''import mse

@mse.rule("ramp")
def ramp(estimate: mse.Estimate, *, target_f: float, trigger: float) -> mse.Advice:
    """Fish at target_f, less in proportion as spawning biomass falls below trigger."""
    return mse.Advice(f=target_f * min(1.0, estimate.ssb / trigger))
'''


@pytest.mark.parametrize(
    ("fish", "index", "quota"), [(15, 3.29, 1.225), (20, 6.58, 3.119), (40, 23.35, 10.203)]
)
def test_the_feedback_rules_give_the_published_quotas(fish, index, quota):
    rules = {p.name: p.rule.build() for p in load("lake-erie").procedures}
    stock = started("lake-erie")[1].observe(2009, mse.Census)
    numbers = stock.numbers * fish * 1e6 / stock.numbers.sum()
    biology = Life(stock.natural_mortality, *[stock.weight] * 3, stock.maturity)
    estimate = mse.Estimate(
        index=index,
        **stock_status(stock.conventions, numbers, stock.last_f, biology, stock.selectivity),
    )
    assert estimate.forecast.catch_at(rules["sca-annual/FB"](estimate).f) / 1e6 == pytest.approx(
        quota, abs=5e-4
    )
    assert rules["survey-index/FB"](estimate).catch / 1e6 == pytest.approx(quota, abs=0.008)


def test_the_surveys_have_the_scale_that_the_rules_imply():
    operating = load("lake-erie").resolved["operating"]
    printed = dic_structure.published("catchability").query("model == 'BSM'")
    ages, index = np.array(operating["first_numbers"]), []
    for survey in operating["surveys"]:
        gear, basin = survey["name"].rsplit("-", 1)
        rows = printed[(printed["fleet"] == dic_structure.GEARS[gear]) & (printed.basin == basin)]
        ours = [q for year, q in survey["catchability"].items() if year != "interpolate"]
        np.testing.assert_allclose(ours, lake_erie.SURVEY_FACTOR * rows["q_per_unit_effort"])
        index.append(1e6 * ours[-1] * np.average(survey["selectivity"], weights=ages) * 0.61**0.75)
    assert np.mean(index) / 0.65 == pytest.approx(lake_erie.TABLE_SCALE, abs=5e-4)
    implied = stats.gmean([3.29 / 15, 6.58 / 20, 23.35 / 40])
    assert np.mean(index) == pytest.approx(implied, rel=0.005 / 0.65)  # the factor has two digits


def test_assessed_procedures_do_not_depend_on_the_surveys_scale():
    printed = {"observation.series.*survey*.bias": 1 / lake_erie.SURVEY_FACTOR}
    ours, theirs = (mse.replay("lake-erie", "sca-triennial/FBCC", 1, set=s) for s in ({}, printed))
    np.testing.assert_allclose(ours["decided_catch"], theirs["decided_catch"], rtol=1e-3)
    index = "observed_index.us-survey-west"
    np.testing.assert_allclose(ours[index], 0.65 * theirs[index], rtol=1e-3)


def test_resamples_share_clear_ranks_and_half_of_the_tied_ones():
    noise = np.random.default_rng(1).normal(size=100)
    noise = np.concatenate([noise, -noise])
    values, groups = np.column_stack([noise, noise + 9, noise, -noise]), np.array([0, 0, 1, 1])
    shared = lake_erie.shared_ranks(values, groups, pairs=400)
    assert set(shared) == {2, 4} and shared.mean() == pytest.approx(3, abs=3 / 400**0.5)


def test_scale_ages_count_for_nine_tenths():
    data = dic_structure.simulate(dic_structure.SPATIAL, 1)[0]
    ohio = pd.Series(dic_structure.down_weight_scales(data).sample_size[:, 2], data.years)
    assert ohio[[1978, 2003, 2004, 2008]].tolist() == pytest.approx([140.4, 140.4, 156, 156])
    all_scales = dic_structure.assess("sca", dic_structure.down_weight_scales(data, 2009), draws=0)
    by_option = CatchAtAge(age_weight=0.9)(data)
    np.testing.assert_allclose(all_scales["by-year"]["ssb"], by_option.series["ssb"].values, 1e-5)


@pytest.mark.parametrize(
    ("counts", "size"), [(stats.poisson(1.3), np.inf), (stats.nbinom(0.7, 0.2), 0.7)]
)
def test_the_variance_of_counts_without_zeros(counts, size):
    mean, square = (counts.moment(n) / counts.sf(0) for n in (1, 2))
    assert survey_index.truncated_variance(mean, size) == pytest.approx(square - mean**2)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "negative binomial", "Poisson"])
def test_the_comparison_of_errors_finds_the_true_distribution(family):
    rng, year = np.random.default_rng(1), np.repeat(np.arange(8), 2000)
    mean = 1.5 * 1.5**year
    catch = {
        "lognormal": mean * rng.lognormal(0, 0.5, year.size),
        "gamma": rng.gamma(4, mean / 4),
        "negative binomial": rng.negative_binomial(4, 4 / (4 + mean)),
        "Poisson": rng.poisson(mean),
    }[family]
    found = survey_index.error_distributions(
        pd.DataFrame({"year": year, "catch": catch, "effort": 1})
    )
    fitting = {name for name, misfit in found.iloc[:3].items() if misfit < 0.1}
    if family in ("lognormal", "gamma"):
        assert fitting == {"lognormal or gamma"}
        assert (found["log likelihood, lognormal less gamma"] > 0) == (family == "lognormal")
    else:  # the Poisson is a limit of the negative binomial
        assert fitting == {family, "negative binomial"}


def test_proportional_differences_show_a_drift_in_depth(tmp_path):
    """Tows go 2 m deeper each year in the west alone, and each metre adds 0.05 to log CPE."""
    levels = {"year": range(6), "basin": ["west", "east"], "depth": [5, 15], "error": [-0.1, 0.1]}
    tows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    tows["depth"] += 2 * tows["year"] * (tows["basin"] == "west")
    tows["cpe"] = np.exp(np.sin(tows["year"]) + 0.05 * tows["depth"] + tows.pop("error"))
    tows.assign(year=2000 + tows["year"], tow=tows.index).to_csv(tmp_path / "tows.csv", index=False)
    options = {"select": False, "random": "none", "reference": "depth:10"}
    outcome = mse.assess("survey-index", tmp_path / "tows.csv", **options)
    found = survey_index.proportional_differences(outcome).apply(survey_index.drift)
    assert found.loc["slope"].to_dict() == pytest.approx({"west": 0.1, "east": 0}, abs=1e-6)
    residual = 48 * 0.1**2 / (48 - 13)
    assert found.loc["mean", "east"] == pytest.approx(
        np.cosh(0.25) * np.cosh(0.1) / np.exp(residual / 2)
    )


def test_eggs_per_recruit():
    assert started("lake-erie")[0].reference_points["spawn_per_recruit"] == pytest.approx(
        225.94, abs=0.005
    )


def test_error_free_data_give_true_abundance():
    exact = {}
    for name, keys in load("lake-erie").resolved["observation"]["series"].items():
        exact |= {
            f"observation.series.{name}.{k}": 0 for k in ("sd", "effort_sd", "age_sd") if k in keys
        }
    world, observer = started("lake-erie", exact)
    found = CatchAtAge()(observer.observe(2009, mse.StockData)).series["abundance"].values
    np.testing.assert_allclose(found, world.numbers[:31].sum(axis=1), rtol=1e-3)


def test_a_short_study(tmp_path):
    study = mse.run("lake-erie", out=tmp_path / "all", iterations=3, jobs=1, page=False)
    assert len(study["fits"]) == 18 and study["fits"]["failed"].sum() == 0
    assert len(study["ranks"]) == 162 and "not run" not in set(study["findings"]["verdict"])
    assert (lake_erie.ranks_of(*lake_erie.ranked_values(study)) == study["ranks"]["rank"]).all()
    means = study["metrics"].pivot(index="procedure", columns="metric", values="mean")
    assert means.notna().all().all()
    assert means.loc[[f"sca-annual/F0.{n}" for n in (1, 3, 5)], "harvest"].is_monotonic_increasing

    name = "sca-triennial/FBCF"
    alone = mse.run("lake-erie", out=tmp_path / "one", iterations=3, only=name, jobs=1, page=False)
    among = study["metrics"].query("procedure == @name").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone["metrics"], among, check_exact=True)
    stored = mse.read(study.folder, "ssb").query("procedure == @name and iteration == 2")["ssb"]
    assert mse.replay(study.folder, name, 2)["true_ssb"].tolist() == stored.tolist()


def test_a_users_rule_runs_on_several_workers_and_replays(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "png", lambda chart: b"")
    path = mse.new("lake-erie", "my.toml")
    (tmp_path / "my_rules.py").write_text(RAMP)
    entry = '[[procedures]]\nname = "ramp"\nassessment = { name = "sca" }\n'
    entry += 'rule = { name = "ramp", target_f = 0.3, trigger = 1e7 }\n'
    path.write_text('plugins = ["my_rules.py"]\n' + path.read_text() + entry)
    assert command("run", path, "--only", "ramp", "--iterations", 2, "--jobs", 2)[0] == 0
    status, text, _ = command("replay", path, "--procedure", "ramp", "--iteration", 2)
    years = pd.read_csv(io.StringIO(text))
    assert status == 0 and len(years) == 50
    np.testing.assert_allclose(
        years["decided_f"], 0.3 * np.minimum(1, years["estimated_ssb"] / 1e7)
    )
    np.testing.assert_allclose(years["decided_catch"], years["true_quota"])
    assert years["observed_index.us-survey-west"].gt(0).all()
    assert "never run" in command("replay", "runs/my", "--procedure", "ramp")[2]
