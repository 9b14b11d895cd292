"""From a life history to a run and to real advice: sizes, units and the last historical year."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from mse.conditioning.life_history import draws
from mse.conditioning.life_history import scenario as writer
from mse.conditioning.life_history.fishery import fishery_of
from mse.conditioning.life_history.keys import LifeHistoryKeys
from mse.conditioning.life_history.ranges import Ranges
from mse.engine.workers import run_chunk
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source

YEARLY = pd.DataFrame(
    {"year": range(2013, 2025), "catch_t": np.arange(600, 1200, 50), "index": np.linspace(2, 1, 12)}
)
LIFE = "linf = 85\nk = 0.2\nl50 = 47\nnatural_mortality = 0.25\nselectivity_l50 = 37\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A stock whose real length classes straddle the simulated ones."""
    folder = tmp_path_factory.mktemp("joints")
    (folder / "data").mkdir()
    YEARLY.to_csv(folder / "data" / "yearly.csv", index=False)
    counts = {"year": 2024, "length": range(35, 80, 5), "count": [4, 16, 22, 20, 15, 10, 7, 4, 2]}
    pd.DataFrame(counts).to_csv(folder / "data" / "lengths.csv", index=False)
    (folder / "life.toml").write_text(LIFE + 'oldest_age = 8\ndata = "data"\n')
    with pytest.MonkeyPatch.context() as patch:  # these tests need no close fit or starter set
        patch.setattr(writer, "candidates", lambda *_: [{"name": "curE", "rule": "curE"}])
        patch.setattr(draws, "_ENSEMBLE", 100)
        mse.condition(folder / "life.toml", folder / "my.toml", draws=2, years=1, page=False)
    return folder


def scenario(folder, rule, **sizes):
    keys = tomllib.loads((folder / "my.toml").read_text())
    for table, key in [("operating", "history"), ("operating", "draw_factors")]:
        keys[table][key] = str(folder / keys[table][key])
    keys["observation"]["past"] = str(folder / keys["observation"]["past"])
    wrappers = [{"name": "size-limit", **sizes}] * bool(sizes)
    return keys | {"procedures": [{"name": "p", "rule": rule, "wrappers": wrappers}]}


def steps(outcome):
    return outcome["advice"].set_index("name")["value"]


def test_a_maximum_size_keeps_the_rules_minimum(folder):
    keys = scenario(folder, "matlenlim", max_size=70)
    real = steps(mse.advise(keys, folder / "data"))
    loop = run_chunk(build_scenario(read_source(keys)), range(1, 3)).variables
    for name, size in {"min_size": 47, "max_size": 70}.items():
        assert real[name] == size and (loop[f"advised_{name}"].values == size).all()


def test_sizes_that_cross_or_are_in_mm_are_refused(folder):
    with pytest.raises(mse.InputError, match="minimum size is 47 and the maximum is 40"):
        mse.advise(scenario(folder, "matlenlim", max_size=40), folder / "data")
    with pytest.raises(mse.InputError, match="min_size is 450 and linf is 85"):
        mse.run(scenario(folder, "curE", min_size=450), iterations=2, jobs=1, page=False)
    with pytest.raises(mse.InputError, match="size is 450 and linf is 85"):
        mse.advise("size-limit", YEARLY, size=450, relative_to="length", linf=85)


def test_data_in_another_weight_than_the_scenario_are_warned_of(folder):
    keys = scenario(folder, {"name": "GB_CC", "catch_ref": 1200})
    in_kg = YEARLY.assign(catch_kg=YEARLY["catch_t"] * 1000).drop(columns="catch_t")
    assert "data are in kg and the scenario in t" in " ".join(mse.advise(keys, in_kg).warnings)
    assert not mse.advise(keys, YEARLY).warnings


def test_regrouped_lengths_are_warned_of(folder):
    assert "in steps of 5" in tomllib.loads((folder / "my.toml").read_text())["description"]


def test_a_reference_level_that_may_have_moved_is_warned_of():
    (warning,) = mse.advise("Itarget1", YEARLY, previous_advice=900).warnings
    assert "years to 2024" in warning and "--last-historical-year" in warning
    dated = mse.advise("Itarget1", YEARLY, previous_advice=900, last_historical_year=2022)
    assert not dated.warnings
    assert not mse.advise("2-over-3", YEARLY, previous_advice=900).warnings


@pytest.mark.parametrize(("linf", "warned"), [(85, False), (850, True), (0.85, True)])
def test_a_relation_for_m_warns_of_lengths_that_are_not_in_cm(linf, warned, tmp_path):
    past = {"effort": {2000: 0, 2024: 1}, "depletion": 0.4}
    keys = LifeHistoryKeys(linf=linf, k=0.2, l50=linf / 2, natural_mortality="then", **past)
    warnings = Ranges(keys, fishery_of(keys, tmp_path)).warnings
    assert any("to be in cm" in text for text in warnings) == warned
