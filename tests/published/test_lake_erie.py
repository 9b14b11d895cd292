"""The bundled study against Berger (2011)."""

import io

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment.sca.model import CatchAtAge
from mse.assessment.status import Life, stock_status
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
    np.testing.assert_allclose(found, world.stock.numbers[:31].sum(axis=1), rtol=1e-3)


def test_a_short_study(tmp_path):
    study = mse.run("lake-erie", out=tmp_path / "all", iterations=3, jobs=1, page=False)
    assert len(study["fits"]) == 18 and study["fits"]["failed"].sum() == 0
    assert len(study["ranks"]) == 162 and "not run" not in set(study["findings"]["verdict"])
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
