"""A sweep's tables against runs of its points alone, and against the same sums done with pandas."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray

import mse
from mse.reporting.drawing import figure
from mse.reporting.sweep import run_document
from mse.results.store import Results
from tests.support import stock

M, F = "operating.natural_mortality", "procedures.it.rule.f"
WEIGHTS = {"base": 3, "weak": 1}
CHANGES = stock.NOISY | {
    "iterations": 5,
    "procedures": [
        {"name": name, "assessment": "perfect", "rule": {"name": "constant-f", "f": 0.25}}
        for name in ("it", "other")
    ],
    "metrics": [{"name": name, "metric": name} for name in ("yield", "b-over-bmsy")],
}
SWEEP = {
    "sweep": {F: [0.1, 0.6], M: [0.2, 0.3]},
    "cases": [
        {"name": "base", "weight": 3},
        {"name": "weak", "set": {"operating.recruitment.steepness": 0.4}},
        {"name": "short", "group": "robustness", "set": {"operating.years": "2000-2005"}},
    ],
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    (path := tmp_path_factory.mktemp("sweep") / "cod.toml").write_text(stock.TOML)
    return mse.run(path, out=path.parent / "out", set=CHANGES | SWEEP, jobs=1, page=False)


@pytest.fixture(scope="module")
def yields(run):
    """[iteration, (candidate, case, M)], where the other procedure is one candidate."""
    values = mse.read(run.folder, "metric_value").query("metric == 'yield'")
    values["candidate"] = values[F].where(values["procedure"] == "it", 0.25)
    return values.pivot_table("metric_value", "iteration", ["candidate", "case", M])


def test_a_point_gives_what_it_would_alone(run, cod):
    point = {F: 0.6, M: 0.3, "operating.years": "2000-2005"}
    alone = mse.run(cod, out=cod.parent / "out", set=CHANGES | point, jobs=1, page=False)
    for name, table in alone.items():
        rows = run[name].query(f"case == 'short' and `{F}` == 0.6 and `{M}` == 0.3")
        assert rows[table.columns].to_csv(index=False) == table.to_csv(index=False)
    assert mse.report(run.folder, point=12, page=False)["metrics"].equals(alone["metrics"])
    assert mse.replay(run.folder, "it", 2, point=12).equals(mse.replay(alone.folder, "it", 2))


def test_weighted_means_worst_cases_and_regret(run, yields):
    reference = yields.drop(columns="short", level="case")
    states = reference[0.6].columns
    weights = np.array([WEIGHTS[case] for case, _ in states]) / 8
    best = {s: max((0.1, 0.25, 0.6), key=lambda f: reference[f][s].mean()) for s in states}
    rows = run["robustness"].query("group == 'reference' and metric == 'yield'")
    assert rows["procedure"].tolist() == ["it", "it", "other"]
    for f, row in zip((0.1, 0.6, 0.25), rows.to_dict("records"), strict=True):
        own = reference[f]
        regret = pd.DataFrame({s: reference[best[s]][s] - own[s] for s in states})
        expected = {
            "weighted_mean": own @ weights,
            "worst": own[own.mean().idxmin()],
            "max_regret": regret[regret.mean().idxmax()],
        }
        for name, values in expected.items():
            assert [row[name], row[f"{name}_mc_se"]] == pytest.approx([values.mean(), values.sem()])
        assert row["worst_at"] == "case {}, {m} = {}".format(*own.mean().idxmin(), m=M)


def test_the_effect_of_a_key_and_the_frontier(run, yields):
    chosen = f"key == '{M}' and value == 0.3 and procedure == 'it' and metric == 'yield'"
    values = sum(w / 8 * yields[f, case, 0.3] for case, w in WEIGHTS.items() for f in (0.1, 0.6))
    found = run["sweep-effects"].query(chosen)[["mean", "mc_se"]].iloc[0]
    assert found.tolist() == pytest.approx([values.mean(), values.sem()])
    points = run["frontier"]
    beaten = [((points["x"] > x) & (points["y"] > y)).any() for x, y in points[["x", "y"]].values]
    assert points["on_frontier"].tolist() == [not beat for beat in beaten]


def test_xarray_labels_the_points(run, yields):
    with xarray.open_dataset(run.folder / "results.h5", engine="h5netcdf") as results:
        assert results["ssb"].dims == ("point", "procedure", "iteration", "year")
        grid = results["metric_value"].set_index(point=["case", F, M]).unstack("point")
        one = grid.sel({"case": "weak", F: 0.6, M: 0.2, "procedure": "it", "metric": "yield"})
        assert one.values.tolist() == yields[0.6, "weak", 0.2].tolist()
        assert results["ssb"].sel(point=12, year=2006).isnull().all()


def test_the_figures_show_the_tables(run):
    charts = run_document(Results(run.folder)).figures()
    drawn = {chart.name: figure(chart) for chart in charts if chart.name in ("regret", "sweep-3")}
    rows = run["sweep-effects"].query(f"key == '{M}' and procedure == 'it' and metric == 'yield'")
    line = drawn["sweep-3"].axes[0].lines[0].get_xydata()
    assert line.tolist() == rows[["value", "mean"]].to_numpy().tolist()
    regret = drawn["regret"].axes[0].collections[0].get_array()
    assert regret.max() == run["robustness"].query("metric == 'yield'")["max_regret"].max()


def test_the_ranking_of_indices_across_a_sweep(small):
    key = "operating.tag_rate_scale"
    changes = {
        f"sweep.{key}": [0.5, 2],
        "estimators": [{"name": n, "assessment": n} for n in ("rom", "spfi")],
    }
    found = mse.run(small, out=small.parent / "out", set=changes, only="light", jobs=1, page=False)
    rmse = found["fit-criteria"].pivot_table("rmse", [key, "fishery", "year"], "index")
    wins = 100 * (rmse["spfi"] < rmse["rom"]).groupby(key).mean()
    rows = found["index-ranking"].query("`index` == 'spfi'")
    assert rows["share_best_pct"].tolist() == pytest.approx(wins.tolist())
    assert rows["mean_rmse"].is_monotonic_decreasing  # more tags, less error


def test_a_sweep_runs_again_from_its_results(run, tmp_path):
    again = mse.run(mse.new(run.folder, tmp_path / "a.toml"), out=run.folder, page=False)
    assert again["metrics"].equals(run["metrics"])


def test_estimators_need_no_procedure(cod):
    @mse.assessment("from-effort")
    def from_effort(data: mse.StockData):
        f = 0.001 * data.effort[:, 0] * stock.SELECTIVITY[2:5].mean()
        return mse.Estimate(series={"mean_f": mse.Labelled(f, {"year": data.years})})

    (cod.parent / "theirs.csv").write_text(
        "case,procedure,estimator,quantity,year,mean_pct\nhidden,none,it,mean_f,2011,-49\n"
    )
    hidden = {"observation.series.trawl.effort_bias": 0.5}
    changes = {
        "procedures": [],
        "estimators": [{"name": "it", "assessment": "from-effort"}],
        "cases": [{"name": "all"}, {"name": "hidden", "set": hidden}],
        "published.estimator-errors.file": "theirs.csv",
    }
    found = mse.run(cod, out=cod.parent / "out", set=changes, jobs=1)
    last = found["estimator-errors-beside-published"].query("year == 2011")
    assert last["case"].tolist() == ["all", "hidden"]
    assert last["mean_pct"].tolist() == pytest.approx([0, -50], abs=1e-9)
    assert last["published_mean_pct"].fillna(0).tolist() == [0, -49]
    assert "mean_f in 2011" in found.answer[0] and "case hidden: it -50.0" in found.answer[2]
    assert (found.folder / "figures/estimator-errors-mean_f.png").exists()


def test_the_answer_on_many_estimators_names_the_best_and_the_worst_that_compete(cod):
    @mse.assessment("scaled")
    def scaled(data: mse.StockData, *, by: float):
        f = by * 0.001 * data.effort[:, 0] * stock.SELECTIVITY[2:5].mean()
        return mse.Estimate(series={"mean_f": mse.Labelled(f, {"year": data.years})})

    estimators = [
        {"name": f"x{by}", "assessment": {"name": "scaled", "by": by}, "ranked": by != 1}
        for by in (1, 1.2, 0.9, 1.3, 0.5, 1.4)
    ]
    changes = {"procedures": [], "estimators": estimators}
    found = mse.run(cod, out=cod.parent / "out", set=changes, jobs=1, page=False)
    assert re.match(r"The best of 5 is x0.9 -10.0 .* the worst x0.5 -50.0", found.answer[1])
    errors = found["estimator-summary"]["mean_pct"]
    assert errors.tolist() == pytest.approx([0, 20, -10, 30, -50, 40], abs=1e-9)
