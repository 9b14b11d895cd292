import tomllib

import h5py
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mse
from mse.api import assessments
from mse.inference.retrospective import peeled
from mse.management.stock_recruit import fit_curve
from tests.support.simulated import simulated, write_tables
from tests.support.stock import SELECTIVITY

ERRORS = {
    "operating.spawning_time": 0,
    "observation.series.autumn": {"sd": 0.2, "ages": "logistic-normal", "age_sd": 0.3},
}


@pytest.fixture
def tables(cod):
    return write_tables(simulated(cod, ERRORS)[0], cod.with_name("data"))


def test_mohns_rho_is_that_of_separate_fits(tables):
    found = mse.assess("adapt", tables, retro=3, bootstrap=0)
    full = found["by-year"].set_index("year")["ssb"]
    misses = [
        mse.assess("adapt", tables, years=f"1980-{last}", bootstrap=0)["by-year"]["ssb"].iloc[-1]
        / full[last]
        - 1
        for last in (1996, 1997, 1998)
    ]
    assert found["mohns-rho"].set_index("quantity")["rho"]["ssb"] == pytest.approx(np.mean(misses))
    with pytest.raises(mse.InputError, match="--retro 18 would leave"):
        mse.assess("vpa", tables, terminal_f=0.2, retro=18)


def test_an_assessment_has_one_blas_thread_on_any_machine(tables, monkeypatch):
    seen, request = [], assessments.Request

    def watched(*given):
        seen.append({pool["num_threads"] for pool in threadpool_info()})
        return request(*given)

    monkeypatch.setattr(assessments, "Request", watched)
    with threadpool_limits(2):
        mse.assess("vpa", tables, terminal_f=0.2)
        mse.compare("vpa,pope", tables, terminal_f=0.2)
    assert seen == [{1}, {1}]


def test_a_peel_keeps_the_survey_that_runs_a_year_ahead(cod):
    data = peeled(simulated(cod, {"observation.series.trawl.lag": 2})[0], 1998, 3)
    assert data.years[-1] == 1996 and np.isnan(data.catch_at_age()[-1]).all()
    assert data.index[-1] > 0 and data.catch[-2] > 0


def test_options_win_over_the_settings_file(tables):
    with (tables / "mse.toml").open("a") as file:
        file.write("terminal_f = 0.5\n[vpa]\nterminal_f = 0.4\n")
    for method, options, f in [
        ("pope", {}, 0.5),
        ("vpa", {}, 0.4),
        ("vpa", {"terminal_f": 0.3}, 0.3),
    ]:
        found = mse.assess(method, tables, plus_group=False, **options)
        assert found["by-year"]["mean_f"].iloc[-1] == pytest.approx(f)
    (tables / "mse.toml").write_text("terminl_f = 1")
    with pytest.raises(mse.InputError, match=r"unknown key 'terminl_f'.*terminal_f"):
        mse.assess("vpa", tables)


def test_a_comparison_gives_an_aic_only_for_the_same_data(tables):
    variants = {"trend": {"method": "adapt", "trend": {"survey": "1-6"}}, "vpa.terminal_f": 0.2}
    found = mse.compare("adapt,trend,vpa,sca,spa", tables, **variants, **{"spa.tuning": "effort"})
    scores = found["comparison"].set_index("method")
    assert scores["aic"].notna().to_dict() == {
        "adapt": True,
        "trend": True,
        "vpa": False,
        "sca": False,
    }
    fit = mse.assess("adapt", tables, bootstrap=0)["fit"].set_index("name")["value"]
    n, count = fit["observations"], 4 + 6 + 1
    assert scores["aic"]["adapt"] == pytest.approx(
        n * np.log(2 * np.pi * np.e * fit["objective"] / n) + 2 * count
    )
    assert (
        scores["catch_r"]["vpa"] == pytest.approx(1)
        and "spa gives no estimate" in found.warnings[0]
    )
    ssb = found["by-year"].pivot_table("ssb", "year", "method")
    pair = (
        found["agreement"]
        .query("quantity == 'ssb' and method == 'adapt' and other == 'sca'")
        .iloc[0]
    )
    assert pair["r"] == pytest.approx(ssb["adapt"].corr(ssb["sca"]))
    assert pair["css"] == pytest.approx(((ssb["adapt"] - ssb["sca"]) ** 2).sum())


@pytest.mark.parametrize("method", ["adapt", "sca", "pope"])
def test_a_conditioned_stock_has_the_assessments_history(tables, tmp_path, method):
    options = {"terminal_f": 0.2} if method == "pope" else {}
    fit = mse.assess(method, tables, out=tmp_path / "fit", page=False, spawning_time=0.3, **options)
    path = mse.condition(tmp_path / "fit", tmp_path / "my.toml", draws=0, years=2, page=False)
    found = mse.run(path, out=tmp_path / "run", iterations=1, jobs=1, page=False)
    assert found["fits"]["failed"].sum() == 0
    past = mse.read(tmp_path / "run", "past_ssb")["past_ssb"].to_numpy().reshape(-1, 20)
    np.testing.assert_allclose(past / fit["by-year"]["ssb"].to_numpy(), 1, rtol=1e-5)
    first = mse.read(tmp_path / "run", "abundance").query("year == 2000")["abundance"].iloc[0]
    first -= mse.read(tmp_path / "run", "recruits").query("year == 2000")["recruits"].iloc[0]
    assert first == pytest.approx(fit["at-age"].query("year == 2000")["numbers"].sum(), rel=1e-6)


def test_conditioning_finds_the_gear_and_errors_behind_the_data(tables, tmp_path):
    fit = mse.assess(
        "adapt",
        tables,
        out=tmp_path / "fit",
        page=False,
        bootstrap=0,
        plus_ratio=0.8,
        oldest_f_ages=4,
    )
    keys = tomllib.loads(
        mse.condition(tmp_path / "fit", tmp_path / "my.toml", draws=30, page=False).read_text()
    )
    (survey,), errors = keys["operating"]["surveys"], keys["observation"]["series"]["survey"]
    seen = survey["catchability"] * np.array(survey["selectivity"])
    assert seen == pytest.approx(1e-4 * np.array([0.5, 0.9, 1, 1, 1, 1]), rel=0.25)
    assert (errors["sd"], errors["age_sd"]) == pytest.approx((0.2, 0.3), rel=0.3)
    assert keys["operating"]["fleets"][0]["selectivity"] == pytest.approx(SELECTIVITY, abs=0.15)
    history = pd.read_csv(tmp_path / "my-tables" / "history.csv").query("year == 1999")
    totals = np.log(history.groupby("draw")["numbers"].sum() / fit["by-year"]["abundance"].iloc[-1])
    assert len(totals) == 30 and abs(totals.mean()) < totals.std() and totals.std() > 0.05
    with pytest.raises(mse.InputError, match="already exists"):
        mse.condition(tmp_path / "fit", tmp_path / "my.toml")


@pytest.mark.parametrize(
    ("model", "recruits", "expected"),
    [
        ("beverton-holt", lambda s: 8 * s / (1 + 0.02 * s), {"alpha": 8, "beta": 0.02}),
        ("ricker", lambda s: 8 * s * np.exp(-0.01 * s), {"alpha": 8, "beta": 0.01}),
        (
            "hockey-stick",
            lambda s: 500 * np.minimum(s / 90, 1),
            {"unfished": 500, "breakpoint": 90},
        ),
    ],
)
def test_each_stock_recruit_curve_is_recovered(model, recruits, expected):
    spawners = np.repeat(np.linspace(20, 300, 50), 2)
    keys = fit_curve(
        model, spawners, recruits(spawners) * np.exp(np.resize([0.3, -0.3], 100))
    ).keys()
    assert {name: keys[name] for name in (*expected, "sd")} == pytest.approx(
        expected | {"sd": 0.3}, rel=0.02
    )


def test_conditioning_refuses_what_it_cannot_use(tables, tmp_path):
    folder, path = tmp_path / "fit", tmp_path / "my.toml"
    with pytest.raises(mse.InputError, match="--out folder of `mse assess`"):
        mse.condition(tmp_path, path)
    mse.assess("survey-mean", tables, out=folder, page=False)
    with pytest.raises(mse.InputError, match="numbers and F at age, which survey-mean"):
        mse.condition(folder, path)
    with h5py.File(folder / "assessment.h5", "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(mse.InputError, match="in format 3"):
        mse.condition(folder, path)
    (folder / "assessment.h5").write_text("x")
    with pytest.raises(mse.InputError, match="damaged"):
        mse.condition(folder, path)
    assert not list(tmp_path.glob("my*"))


def test_a_last_survey_that_sees_no_recruits_leaves_them_to_the_curve(tables, tmp_path):
    for name, rows, columns in [
        ("catch", slice(-1), slice(None)),
        ("survey", slice(None), slice(1, None)),
    ]:
        path = tables / f"{name}.csv"
        pd.read_csv(path, index_col=0).iloc[rows, columns].to_csv(path)
    fit = mse.assess("sca", tables, out=tmp_path / "fit", page=False, draws=20, survey_timing=0)
    last = fit["by-year"].iloc[-1]
    assert last["year"] == 1999 and np.isnan(last["recruits"]) and last["ssb"] > 0
    path = mse.condition(tmp_path / "fit", tmp_path / "my.toml", draws=20, page=False)
    history = pd.read_csv(tmp_path / "my-tables" / "history.csv").query("year == 1999")
    assert history["numbers"].isna().tolist() == (history["age"] == 1).tolist()
    assert 'years = "1999-2023"' in path.read_text()


def test_a_survey_of_one_age_is_read_as_that_age(tables):
    pd.read_csv(tables / "survey.csv", index_col=0)[["1"]].to_csv(tables / "survey_young.csv")
    residuals = mse.assess("adapt", tables, bootstrap=0)["residuals"]
    assert set(residuals.query("series == 'young'")["age"]) == {1}


def test_differently_weighted_ages_share_no_aic(tables):
    same = {"method": "sca", "age_error": "multinomial", "error_scale": 1}
    variants = {"a": same, "b": same | {"selectivity": "gamma"}, "c": same | {"age_weight": 0.1}}
    found = mse.compare(list(variants), tables, **variants)
    assert found["comparison"]["aic"].notna().tolist() == [True, True, False]
