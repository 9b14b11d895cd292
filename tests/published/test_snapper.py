"""Maunder (1998): the simulation of chapter 3 and the SNA1 assessments of chapters 5 and 6."""

from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.scenario.bundled import bundled_studies
from tests.support.manual import row

SNA1 = bundled_studies()["snapper-simulation"].with_name("snapper-sna1")


def fit_of(outcome):
    return outcome["fit"].set_index("name")["value"]


def test_error_free_data_return_the_true_parameters_in_every_scenario(tmp_path):
    exact = {"observation.exact": True, "operating.recruitment.sd": 0}
    study = mse.run("snapper-simulation", out=tmp_path, iterations=1, jobs=1, set=exact, page=False)
    errors = study["estimator-errors"]
    integrated = errors.query("estimator in ('tags-only', 'itcaan')")
    assert len(integrated.query("quantity == 'r0'")) == 5 * 2 * 4
    assert integrated["mean_pct"].abs().max() < 0.05 and not integrated["failed"].any()
    petersen = errors.query("estimator == 'petersen-by-area' and quantity == 'r0'")
    petersen = petersen.astype({"case": str, "area": str}).set_index(["case", "area"])["mean_pct"]
    assert abs(petersen["1", "1"]) < 0.2 and petersen["2", "1"] > 50
    assert errors.query("case == '4' and estimator == 'petersen-by-area'")["failed"].all()


@pytest.mark.parametrize("stock", ["EN", "HG-BoP"])
def test_the_two_step_base_cases(stock):
    table = pd.read_csv(SNA1 / "published" / "two-step.csv", comment="#", index_col=[0, 1])
    theirs = table.loc[stock, "base"]
    fit = fit_of(mse.assess("two-step", SNA1 / f"two-step-{stock.lower()}", starts=1))
    assert fit[["b0", "b_msy", "b_final", "msy"]].tolist() == pytest.approx(
        theirs[["b0_t", "bmsy_t", "b1998_t", "msy_t"]].tolist(), rel=0.1
    )
    assert fit[["b_final_over_b_msy", "b_first_over_b0"]].tolist() == pytest.approx(
        theirs[["b1998_over_bmsy", "b1970_over_b0"]].tolist(), abs=0.07
    )
    ours = [
        *fit[["b0", "b_msy", "b_final", "msy"]] / 1000,
        *fit[["b_final_over_b_msy", "b_first_over_b0"]],
    ]
    assert ours == row(f"{stock}, base")[:12:2]  # regression values


def test_hg_bop_is_close_in_every_cell_and_in_its_profile_of_initial_f():
    table = pd.read_csv(SNA1 / "published" / "two-step.csv", comment="#", index_col=[0, 1])
    free_m = {"low": {"natural_mortality": 0.06}, "high": {"natural_mortality": 0.09}}
    for run, options in {"base": {}, "estimate_m": free_m}.items():
        fit = fit_of(mse.assess("two-step", SNA1 / "two-step-hg-bop", starts=1, **options))
        ours = fit[["b0", "b_msy", "b_final", "b_final_over_b_msy", "msy", "b_first_over_b0"]]
        ours = [*ours, fit["b_projected"] / fit["b_msy"]]
        assert ours == pytest.approx(table.loc["HG-BoP", run][:7].tolist(), rel=0.025)
    held = {"fix": {"plus_scale": 1}, "profile": "initial_f_HG-BoP", "starts": 1}
    limits = mse.assess("two-step", SNA1 / "two-step-hg-bop", **held)["profile-intervals"]
    assert limits[["lower", "upper"]].values.round(2).tolist() == [[0.04, 0.10]]  # section 6.10.3


def test_the_integrated_base_case():
    found = mse.assess("integrated", SNA1 / "integrated", starts=1)
    areas, fit = found["by-area"].set_index("area"), fit_of(found)
    assert areas["r0"]["total"] == pytest.approx(19_436, rel=0.06)
    assert areas["b_over_b0"][:3].tolist() == pytest.approx([0.188, 0.175, 0.186], abs=0.05)
    # Section 5.11.1: this movement is at its bound, and half of it is reached at age 5.
    assert fit["move_BoP_to_HG"] == pytest.approx(0.5)
    assert fit["move_age_BoP_to_HG"] == pytest.approx(5, abs=0.2)
    assert 0 <= fit["move_age95_HG_to_BoP"] < fit["move_age_HG_to_BoP"] <= 20  # section 5.8.3
    flat = set(found["parameters"].query("not identifiable")["parameter"])
    assert flat >= {"move_sd_BoP_to_HG", "move_sd_EN_to_HG", "right_variance_longline"}
    assert not any(name.startswith(("r0_", "initial_f_", "full_age_")) for name in flat)


def test_draws_give_a_decision_table_and_a_scenario(tmp_path):
    pytest.importorskip("nutpie")
    options = {"mcmc": True, "chains": 2, "draws": 30, "warmup": 60, "starts": 1, "page": False}
    found = mse.assess("two-step", SNA1 / "two-step-hg-bop", out=tmp_path / "fit", **options)
    decision = found["decision"].set_index("indicator")["value"]
    assert decision["p_end_above_now"] > 0.9 and 1 < decision["mean_end_over_b_msy"] < 1.7
    assert any("has not converged" in warning for warning in found.warnings)
    scenario = mse.condition(
        tmp_path / "fit", tmp_path / "my.toml", draws=5, quiet=True, page=False
    )
    assert "history = " in scenario.read_text()


def test_tags_inform_the_closed_loop(tmp_path):
    short = {"operating.years": "1998-2003", "sweep": {"operating.tags.wire.fish": [10000]}}
    study = mse.run(
        "snapper-tagging-value", out=tmp_path, iterations=1, jobs=1, set=short, page=False
    )
    assert study["fits"][["fits", "failed"]].values.tolist() == [[2, 0], [2, 0]]
    errors = study["assessment-errors"].query("procedure == 'integrated' and quantity == 'ssb'")
    assert 0 < abs(errors["mean_pct"].item()) < 25


def test_the_manuals_example(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "areas-and-tags.md").read_text("utf-8")
    (tmp_path / "my.toml").write_text(manual.split("```toml\n")[1].split("```")[0])
    study = mse.run(tmp_path / "my.toml", out=tmp_path / "out", jobs=1, page=False)
    assert study["fits"][["fits", "failed"]].values.tolist() == [[4, 0]]
