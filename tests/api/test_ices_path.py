"""Real SAM stocks, from their files to reference points and this year's advice."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.reporting.document import Table
from mse.reporting.page_tables import laid_out


def steps(outcome):
    return outcome["advice"].set_index("name")["value"]


def test_advice_rests_on_the_accepted_assessment(public_data, tmp_path):
    """The model.cfg estimates multipliers of the catch, which the scenario's past has applied."""
    data = public_data / "sam-cod-north-sea-2018"
    mse.assess("sam", data, draws=0, out=tmp_path / "fit", page=False)
    levels = {"btrigger": 150_000, "ftarget": 0.31}
    mse.condition(tmp_path / "fit", tmp_path / "cod.toml", blim=107_000, page=False, **levels)
    numbers = pd.read_csv(data / "answer_natage.csv", index_col=0).loc[2018].to_numpy()
    mature, weight = (np.loadtxt(data / name, skiprows=5)[:, :6] for name in ("mo.dat", "sw.dat"))

    found = mse.advise(tmp_path / "cod.toml", data, procedure="ices", previous_advice=53_058)
    recent = mature[-4:-1].mean(axis=0) * weight[-4:-1].mean(axis=0)
    assert steps(found)["assessed_base_ssb"] == pytest.approx(numbers @ recent, rel=1e-3)
    assert not found.warnings

    found = mse.advise("ices", data, assessment="sam", **levels)
    ssb = numbers @ (mature[-1] * weight[-1])
    assert steps(found)["assessed_base_ssb"] == pytest.approx(ssb, rel=1e-3)
    assert any("for 2018" in text and "--previous-advice" in text for text in found.warnings)


def test_late_spawners_may_recruit_the_next_year(public_data, tmp_path):
    data = public_data / "sam-herring-north-sea"
    fit = mse.assess("sam", data, draws=0, out=tmp_path / "fit", page=False)
    small = {"iterations": 100, "highest_f": 1.2}
    found = mse.reference_points(tmp_path / "fit", **small)
    assert any("--recruitment-lag 1" in text for text in found.warnings)
    found = mse.reference_points(tmp_path / "fit", recruitment_lag=1, out=tmp_path / "p", **small)
    assert not any("--recruitment-lag" in text for text in found.warnings)
    pairs, fitted = (table.set_index("year")["ssb"] for table in (found["pairs"], fit["by-year"]))
    assert pairs[2000] == pytest.approx(fitted[1999])
    ricker = found["stock-recruit"].iloc[0]
    assert f">{ricker['b']:.9f}<" in found.page.read_text("utf-8")


def test_a_tuned_f_keeps_its_digits_beside_a_trigger():
    tuned = pd.DataFrame({"parameter": ["ftarget", "btrigger"], "value": [0.31, 150_000]})
    shown = str(laid_out(Table("tuning", "", tuned, ["parameter"]), None, 10))
    assert ">0.310<" in shown and ">150,000<" in shown
