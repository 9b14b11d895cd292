from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.management import eqsim, recent
from mse.management.stock_recruit import Mixture
from mse.results.assessed import read_fit
from tests.support import plain_eqsim, ss3_files

GRID = np.linspace(0, 1.2, 40)


@pytest.mark.parametrize(("time", "lag", "trigger"), [(0, 3, 0.0), (0, 1, 2e3), (0.6, 2, 2e3)])
def test_the_scan_is_the_projection_and_its_twin(time, lag, trigger):
    model, draws = plain_eqsim.example(3, time, lag)
    given = model, draws, GRID, model.start(GRID), trigger
    found = eqsim.simulate(*given)
    np.testing.assert_allclose(found, plain_eqsim.simulate(*given), rtol=1e-7)
    np.testing.assert_allclose(found, eqsim.projected(*given), rtol=1e-7)


@pytest.mark.parametrize("lag", [0, 1])
def test_so_it_is_with_sexes_areas_and_seasons(tmp_path, lag):
    (tmp_path / "Report.sso").write_text(ss3_files.report())
    mse.import_fit(tmp_path / "Report.sso", out=tmp_path / "fit", draws=0, page=False)
    fit = read_fit(tmp_path / "fit")
    rows, recruits = np.arange(len(fit.years))[-2:], fit.yearly()["recruits"].mean()
    given = eqsim.by_area(recent.paired_conditions(fit, rows, rows))
    shares, mature = given.recruit_shares, given.mature_weight * (np.arange(given.covered.size) > 0)
    alike = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    moving = eqsim.Model(conditions=given, lag=lag, mean_recruits=recruits, f_cv=0.2, f_phi=0.4)
    still = replace(given, movement=None, recruit_shares=alike, mature_weight=mature)
    model, one, ssb = replace(moving, conditions=still), np.ones(1), fit.ssb().mean()
    assert model.is_quick
    assert not moving.is_quick
    curve = Mixture(np.ones(1, np.int64), 9 * recruits / ssb * one, 8 / ssb * one, one / 2, 0 * one)
    given = model, model.draws(curve, np.random.default_rng(0)), GRID, model.start(GRID), float(ssb)
    np.testing.assert_allclose(eqsim.simulate(*given), eqsim.projected(*given), rtol=1e-6)


def test_with_no_noise_the_stock_stays_at_its_equilibrium():
    model, draws = plain_eqsim.example(1)
    steady = {k: v[:1] for k, v in vars(model.conditions).items() if np.shape(v)[:1] == (100,)}
    model = replace(model, conditions=replace(model.conditions, **steady))
    flat = draws.curves._replace(model=np.array([2]), a=np.array([1200.0]), b=np.array([1e-3]))
    ones = np.ones(draws.rows.shape)
    found = eqsim.simulate(
        model, eqsim.Draws(flat, 0 * draws.rows, ones, ones), GRID, model.start(GRID), 0.0
    )
    np.testing.assert_allclose(found[0, :, 0, -1], model.equilibrium(GRID).totals[:, 1], rtol=1e-8)


def test_the_packages_curves_give_its_points(public_data):
    folder = public_data / "eqsim-saithe-north-sea"
    names = {"landings_p50": "landings_median", "ssb_p50": "ssb_median", "p_below_blim": "risk"}
    table = pd.read_csv(folder / "answer_curves.csv").rename(columns=names)
    curves = {
        run: {k: own[k].to_numpy() for k in names.values()} for run, own in table.groupby("run")
    }
    found = eqsim.points_of(GRID, curves)
    answers = {"f_msy": 0.3039, "f_msy_lower": 0.1886, "f_msy_upper": 0.4084}
    answers |= {"f_p05": 0.547, "f_lim": 0.5288}
    # The package reads its loess curve at steps of 0.0012.
    assert {name: found[name] for name in answers} == pytest.approx(answers, abs=0.0013)


def test_the_saithe(public_data, tmp_path):
    stock = public_data / "eqsim-saithe-north-sea" / "stock.csv"
    mse.import_fit(stock, mean_f_ages="3-6", out=tmp_path, page=False)
    found = mse.reference_points(
        tmp_path,
        curves="ricker,segmented",
        biology_years="2004-2013",
        selectivity_years="2004-2013",
        f_cv=0.24,
        f_phi=0.42,
        blim=106_000,
        btrigger=200_000,
    )
    points = found["reference-points"].set_index("name")
    answers = {"f_msy": 0.304, "f_msy_lower": 0.189, "f_msy_upper": 0.408}
    answers |= {"f_p05": 0.547, "f_lim": 0.529}
    assert points["value"][list(answers)].to_dict() == pytest.approx(answers, abs=0.01)
    assert points["mc_se"][list(answers)].between(1e-4, 0.004).all()
    ricker = found["stock-recruit"].iloc[0]
    assert (ricker["a"], ricker["b"]) == pytest.approx((1.443935, 3.743708e-6), rel=1e-5)

    found = mse.reference_points(tmp_path, blim=5e6, iterations=100)
    assert found["reference-points"].set_index("name")["value"][["f_p05", "f_lim"]].isna().all()
    assert any("Flim does not exist" in text for text in found.warnings)
    with pytest.raises(mse.InputError, match="holds an assessment"):
        mse.reference_points(tmp_path, out=tmp_path, overwrite=True)
