"""`mse condition`, on the small stock, on four inputs that once failed, and on public fits."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from analysis import conditioning as study
from mse.api.studies import load_plan
from mse.conditioning import checks
from mse.core.streams import BatchStreams
from mse.results.assessed import FILE_NAME, read_fit, to_bytes
from tests.support import plain_fit, ss3_files
from tests.support.stock_files import read

FAULTS = Path(__file__).parent / "faults"
QUIET = {"page": False, "quiet": True}


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(checks, "ITERATIONS", 2)
    monkeypatch.setattr(checks, "SAMPLES", 10)


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    """An sca fit whose fishery changes its selectivity in 2010."""
    out = tmp_path_factory.mktemp("blocks") / "fit"
    mse.assess("sca", FAULTS / "drops-selectivity-blocks", out=out, page=False, draws=20)
    return out


class Written:
    def __init__(self, fit, folder, name="my", **options):
        options = {"draws": 0, "years": 3} | options
        self.path = mse.condition(fit, folder / f"{name}.toml", **options, **QUIET)
        self.keys = tomllib.loads(self.path.read_text())
        self.operating, self.said = self.keys["operating"], self.keys["description"]

    def table(self, name):
        return pd.read_csv(self.path.with_name(f"{self.path.stem}-report") / f"tables/{name}.csv")

    def started(self, changes=None, count=1, point=0):
        scenario = load_plan(self.path, changes).scenario_at(point)
        state = scenario.model.start(streams := BatchStreams(1, range(1, count + 1)))
        return state, scenario.observation.start(state, streams)


def fault(name, folder, **options):
    fit = mse.assess("sca", FAULTS / name, out=folder / "fit", page=False, draws=0, **options)
    return fit["by-year"].set_index("year"), Written(folder / "fit", folder)


def stored(fit, folder):
    folder.mkdir()
    (folder / FILE_NAME).write_bytes(to_bytes(stock_fit=fit))
    return folder


def test_recruits_of_age_0_come_from_the_same_years_spawners(tmp_path):
    curve = fault("age0-lag", tmp_path, flat_from=2)[1].operating["recruitment"]
    assert (curve["alpha"], curve["beta"]) == pytest.approx((30, 0.002), rel=0.02)
    assert curve["lag"] == 0 and curve["sd"] < 0.005


def test_reference_points_rest_on_the_biology_that_is_projected(tmp_path):
    written = fault("reference-points-one-year", tmp_path, flat_from=4)[1]
    points = written.table("reference-points").set_index("name")["scenario"]
    assert points["ssb_unfished"] == pytest.approx(121_475, rel=0.001)


def test_ssb_and_its_limit_are_on_the_assessments_scale(tmp_path):
    fit, written = fault("spawning-shares", tmp_path, flat_from=4)
    past = written.started()[0].record()["past_ssb"].values[0]
    assert_allclose(past, fit["ssb"][: past.size], rtol=1e-6)
    (low,) = (m["metric"]["limit"] for m in written.keys["metrics"] if m["name"] == "new-low")
    assert (low, past.min()) == pytest.approx((8436, 8436), rel=1e-3)


def test_managers_get_the_real_data_and_repeat_the_fit(blocks, tmp_path):
    written, real = Written(blocks, tmp_path), read(FAULTS / "drops-selectivity-blocks")
    told = written.started()[1].observe(real.years.stop, mse.StockData, 0)
    assert_allclose(told.at_age(), real.at_age(), rtol=1e-6)
    assert told.fleets[0].selectivity_blocks == (2010,)
    history = written.table("history")
    assert_allclose(history["in_loop"], history["source"], rtol=1e-3)
    only = ["f40-ramp", "f40-ramp-perfect"]
    mse.run(written.path, out=tmp_path / "run", iterations=1, jobs=1, only=only, **QUIET)
    f = mse.read(tmp_path / "run", "mean_f").groupby("procedure")["mean_f"].first()
    assert f.tolist() == pytest.approx([0.163, 0.163], rel=0.1)


def test_a_surveys_future_has_the_catchability_of_its_last_block(blocks, tmp_path):
    fit = read_fit(blocks).pick([0])
    data, later = fit.data, np.array(fit.data.years) >= 2012
    times = np.where(later[:, None], [1, 3], 1)
    changed = replace(
        data, totals=data.totals * times, reported_at_age=data.at_age() * times[..., None]
    )
    keys = {**fit.assessment, "catchability_blocks": {data.surveys[0].name: [2012]}}
    before = Written(stored(replace(fit, assessment=keys), tmp_path / "a"), tmp_path, "a")
    after = Written(
        stored(replace(fit, data=changed, assessment=keys), tmp_path / "b"), tmp_path, "b"
    )
    q = [one.operating["surveys"][0]["catchability"] for one in (before, after)]
    assert q[1] / q[0] == pytest.approx(3, rel=1e-4)


def test_autocorrelation_carries_on_and_a_setting_moves_every_draw(blocks, tmp_path):
    written = Written(blocks, tmp_path, draws=10)
    tables = tmp_path / "my-tables"
    arrays = dict(np.load(tables / "history.npz"))
    arrays["recruitment.deviations"][:, -2:] = -1.61, np.nan
    np.savez(tables / "history.npz", **arrays)

    def recruits(**changes):
        keys = {f"operating.recruitment.{key}": value for key, value in changes.items()}
        state = written.started(keys, count=200)[0]
        return state.stock.numbers[:, state.past, 0, 0, 0]

    plain = recruits(sd=0, autocorrelation=0)
    carried = np.log(recruits(sd=0.1, autocorrelation=0.8) / plain)
    assert carried.mean() == pytest.approx(0.8 * -1.61, abs=0.02)
    third = written.operating["recruitment"]["alpha"] / 3
    assert_allclose(recruits(sd=0, autocorrelation=0, alpha=third), plain / 3)
    assert np.unique(plain).size == 10


def test_survival_noise_starts_in_the_first_managed_year(blocks, tmp_path):
    fit = read_fit(blocks).pick([0])
    noisy = replace(fit, survival_sd=np.full((1, fit.numbers.shape[-1]), 0.2))
    state = Written(stored(noisy, tmp_path / "fit"), tmp_path).started(count=200)[0]
    logs = np.log(state.stock.numbers[:, state.past, 0, 0, 1:] / fit.numbers[0, -1, 0, 0, 1:])
    assert (logs.mean(), logs.std()) == pytest.approx((0, 0.2), abs=0.02)
    assert_allclose(state.stock.numbers[0, : state.past], fit.numbers[0, :-1])


def test_the_analysts_years_and_curves(blocks, tmp_path):
    options = {"recruitment": "ricker,hockey-stick", "recruitment_years": "2001-2015"}
    written = Written(blocks, tmp_path, draws=20, selectivity_years="2003-2005", **options)
    fit, pairs = read_fit(blocks), written.table("stock-recruit").set_index("year")
    f = fit.f_at_age()[0, np.isin(fit.years, [2003, 2004, 2005])].mean(axis=0)
    assert_allclose(written.operating["fleets"][0]["selectivity"], f / f.max(), rtol=1e-5)
    assert pairs.query("fitted").index.tolist() == [*range(2001, 2016)]
    assert abs(pairs.query("fitted")["residual"].mean()) < 1e-9
    models = pd.read_csv(tmp_path / "my-tables/factors.csv")["recruitment.model"]
    assert set(models) == {"ricker", "hockey-stick"}
    state = written.started({"operating.recruitment.sd": 0}, count=30)[0]
    assert set(state.projection.recruitment.model) == {0, 2}


def test_a_run_of_poor_recruits_and_a_misled_assessment_are_warned_of(blocks, tmp_path):
    fit = read_fit(blocks).pick([0])
    numbers = fit.numbers.copy()
    numbers[:, -7:] *= 0.3
    written = Written(
        stored(replace(fit, numbers=numbers), tmp_path / "fit"),
        tmp_path,
        recruitment_years="1991-2010",
    )
    assert "recruitments, of" in written.said and "all below the curve" in written.said
    assert "times the truth" in written.said and "3.33 times the best fit's" in written.said


def test_the_ices_procedures_and_objective(blocks, tmp_path):
    fit = read_fit(blocks)
    blim, first = float(fit.ssb()[0].min()), fit.years.stop
    rule = {"blim": blim, "btrigger": 1.4 * blim, "ftarget": 0.2}
    catch = float(fit.landings()[0, -1].sum())
    written = Written(blocks, tmp_path, intermediate_catch=catch, **rule)
    assert written.keys["periods"] == {"short": f"{first + 1}-{first + 3}"}
    only = ["ices", "ices-shortcut"]
    found = mse.run(written.path, out=tmp_path / "run", iterations=2, jobs=1, only=only, **QUIET)
    taken = mse.read(tmp_path / "run", "catch_weight").query(f"year == {first}")["catch_weight"]
    assert_allclose(taken, catch, rtol=1e-5)
    assert not found["fits"]["failed"].any() and f"{blim:,.0f}" in " ".join(found.answer)


def test_several_fits_are_a_weighted_reference_set(blocks, tmp_path):
    data, other = FAULTS / "drops-selectivity-blocks", tmp_path / "high-m"
    mse.assess("sca", data, out=other, page=False, draws=0, natural_mortality=0.35, plus_age=5)
    written = Written([blocks, other], tmp_path, weights="2,1")
    assert [(c["name"], c["weight"]) for c in written.keys["cases"]] == [("fit", 2), ("high-m", 1)]
    for point, folder in enumerate((blocks, other)):
        past = written.started(point=point)[0].record()["past_ssb"].values[0]
        assert_allclose(past, read_fit(folder).ssb()[0], rtol=1e-6)
        history = written.table(f"history-{point + 1}")
        assert_allclose(history["in_loop"], history["source"], rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"btrigger": 5, "ftarget": 0.2}, "needs all of blim, btrigger and ftarget"),
        ({"blim": 9, "btrigger": 5, "ftarget": 0.2}, "must not be above btrigger"),
        ({"recruitment_years": "1900-1910"}, "recruitment_years"),
        ({"recruitment_years": "2010-2012"}, "has 3 in 2010-2012"),
        ({"biology_years": "2050"}, "biology_years"),
        ({"recruitment": "shepherd"}, "recruitment"),
        ({"weights": "1,2"}, "Give one for each"),
    ],
)
def test_a_bad_choice_writes_nothing(blocks, tmp_path, options, message):
    with pytest.raises(mse.InputError, match=message):
        Written(blocks, tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_sexes_areas_seasons_and_discards_are_kept(tmp_path):
    (report := tmp_path / "Report.sso").write_text(ss3_files.report())
    mse.import_fit(report, out=tmp_path / "fit", page=False)
    written, fit = Written(tmp_path / "fit", tmp_path), read_fit(tmp_path / "fit")
    state = written.started()[0]
    assert_allclose(state.stock.ssb[0, : state.past].sum(axis=1), fit.ssb()[0], rtol=1e-5)
    caught = state.stock.catch[0, : state.past]
    assert_allclose(
        (caught * fit.retention[0, :-1] * fit.catch_weight[0, :-1]).sum((1, 3, 4)),
        fit.landings()[0],
        rtol=1e-5,
    )
    points = written.table("reference-points").set_index("name")["scenario"]
    assert points["forecast_catch"] == pytest.approx(plain_fit.forecast_catch(fit), rel=1e-3)
    assert "the source's own" in written.path.read_text()
    asked = Written(tmp_path / "fit", tmp_path, "b", recruitment="beverton-holt")
    assert "fitted to the recruits" in asked.path.read_text()
    residuals = written.table("stock-recruit").set_index("year")["residual"].reindex(fit.years)
    assert_allclose(residuals, fit.recruitment.deviations[0], atol=1e-4)


def test_the_anglerfishs_own_msy_and_forecast(public_data, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "SETTLING_YEARS", 120)
    row = study.measure(public_data, "import ss3-anglerfish", tmp_path)
    assert row["ssb_gap"] < 0.001
    assert [row[key] for key in ("msy", "ssb_msy", "forecast")] == pytest.approx([0] * 3, abs=0.01)
    assert (row["b_bmsy"], row["b_b0"]) == pytest.approx((1, 1), abs=0.005)


def test_the_flounders_managers_repeat_asap(public_data, tmp_path):
    path = public_data / "yellowtail-ccgom/ASAP/ASAP_CCGOMYT_.dat"
    mse.assess("sca", path, out=tmp_path / "fit", page=False, draws=0)
    written = Written(tmp_path / "fit", tmp_path)
    assert written.table("history").query("quantity == 'ssb'")["in_loop"].iloc[-1] == pytest.approx(
        4816, rel=0.002
    )
    assert 0.8 < written.table("first-assessments")["median_ratio"][0] < 1.25


def test_a_sam_fit_keeps_its_ssb_and_its_noise(public_data, tmp_path):
    folder = public_data / "sam-cod-north-sea-2018"
    mse.import_fit(folder / "model.RData", out=tmp_path / "fit", page=False)
    written = Written(tmp_path / "fit", tmp_path, years=1)
    theirs = pd.read_csv(folder / "answer_summary.csv")["ssb"]
    assert_allclose(written.started()[0].record()["past_ssb"].values[0], theirs[:-1], rtol=0.001)
    assert written.operating["survival_sd"] == pytest.approx([0] + [0.12] * 5, abs=0.005)
