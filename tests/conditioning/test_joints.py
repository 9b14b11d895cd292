"""What an analyst changes in an imported stock's scenario takes effect, or is warned of."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.results.assessed import read_fit
from tests.conditioning.test_conditioning import Written, few_trials, stored  # noqa: F401
from tests.support import ss3_files


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """Two sexes, with discards, and with weights of their own for spawners and fleets."""
    folder = tmp_path_factory.mktemp("joints")
    (report := folder / "Report.sso").write_text(ss3_files.report())
    mse.import_fit(report, out=folder / "fit", page=False, draws=0)
    return folder / "fit"


def test_a_changed_key_moves_the_future_and_never_the_past(imported, tmp_path):
    written = Written(imported, tmp_path)
    assert {"landings", "discards"} <= {metric["name"] for metric in written.keys["metrics"]}
    assert written.operating["quota"]["limits"] == "catch"
    changes = {}, {"operating.scale.weight": 0.5}, {"operating.spawning_time": 0.9}
    usual, light, late = (written.started(change)[0] for change in changes)
    weights = [key for key in usual.values if key.endswith("weight")]
    assert {"spawning_weight", "catch_weight", "discard_weight"} <= {
        key.rpartition(".")[2] for key in weights
    }
    for key in weights:
        assert_allclose(light.values[key][:, -1], usual.values[key][:, -1] / 2)
    assert late.reference_points["ssb_unfished"] < 0.99 * usual.reference_points["ssb_unfished"]
    with pytest.raises(mse.InputError, match=r"use operating\.scale\.recruitment"):
        written.started({"operating.recruitment.unfished": 100})
    for changed in (light, late):
        assert_allclose(changed.record()["past_ssb"].values, usual.record()["past_ssb"].values)


def test_levels_that_are_on_another_scale_are_warned_of(imported, tmp_path):
    fit = read_fit(imported)
    other = replace(
        fit,
        numbers=2 * fit.numbers,
        reference_points=fit.reference_points | {"source_f_msy": 0.123},
        f_basis="the sum of the fleets' F",
    )
    blim = float(np.min(fit.ssb()))
    rule = {"blim": blim, "btrigger": blim, "ftarget": 0.1, "intermediate_catch": 1e6}
    said = Written([imported, stored(other, tmp_path / "big")], tmp_path, **rule).said
    assert "big: Its SSB is 2.00 times the first fit's" in said and "fit: Its SSB" not in said
    assert "whose FMSY is 0.123, is the sum of the fleets' F" in said
    assert "The intermediate catch is 1,000,000" in said


def test_spawning_output_that_is_no_weight_is_a_warning(tmp_path):
    rows = [f"{year},{age},100,0.1,0.2,{40 * age},1,0,0" for year in (2020, 2021) for age in (1, 2)]
    header = "year,age,stock.n,harvest,m,mat,stock.wt,harvest.spwn,m.spwn"
    (table := tmp_path / "stock.csv").write_text("\n".join([header, *rows]))
    found = mse.import_fit(table, out=tmp_path / "fit", page=False)
    assert_allclose(found["by-year"]["ssb"], 100 * (40 + 80))
    assert "such as eggs" in " ".join(read_fit(tmp_path / "fit").warnings)
