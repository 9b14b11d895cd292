import numpy as np
import pandas as pd
import pytest

import mse
from tests.support.stock import SELECTIVITY, WEIGHT, history, started

FLEET = {"name": "trawl", "selectivity": SELECTIVITY.tolist(), "quota_share": 1}
GIVEN = {"operating.history": "past.csv", "operating.fleets": [FLEET]}


@pytest.fixture
def past(cod):
    rng = np.random.default_rng(0)
    cells = pd.MultiIndex.from_product([[1, 2], range(1980, 2001), range(1, 7)])
    table = cells.to_frame(index=False, name=["draw", "year", "age"])
    table["numbers"], table["f"] = rng.uniform(1e4, 1e6, len(table)), rng.random(len(table))
    table.loc[(table.year == 2000) & (table.age == 2), "numbers"] = np.nan
    table.to_csv(cod.with_name("past.csv"), index=False)
    return table


def test_each_iteration_lives_one_draw_with_its_own_row_of_parameters(cod, past):
    cod.with_name("draws.csv").write_text("draw,recruitment.steepness\n1,0.5\n2,0.9\n")
    seen = set()
    for iteration in range(1, 7):
        world, _ = started(cod, GIVEN | {"operating.draw_table": "draws.csv"}, iteration)
        draw = {0.5: 1, 0.9: 2}[world.values["recruitment.steepness"][0]]
        numbers, f = (
            past[past.draw == draw][c].to_numpy().reshape(21, 6) for c in ("numbers", "f")
        )
        expected = numbers.copy()
        expected[20, 1] = numbers[19, 0] * np.exp(-0.5 - f[19, 0])
        np.testing.assert_allclose(world.numbers[:21], expected)
        np.testing.assert_allclose(world.f[:20], f[:20])
        seen.add(draw)
    assert seen == {1, 2}


def test_a_history_with_a_hole_or_a_rival_is_refused(cod, past):
    with pytest.raises(mse.InputError, match="past_f would be ignored"):
        started(cod, {"operating.history": "past.csv"})
    past.drop(index=8).to_csv(cod.with_name("past.csv"), index=False)
    with pytest.raises(mse.InputError, match="no f for draw 1, year 1981, fleet trawl, age 3"):
        started(cod, GIVEN)


def test_quotas_use_catch_weights_and_spawners_their_own(cod):
    weights = {"catch_weight": (2 * WEIGHT).tolist(), "spawning_weight": (3 * WEIGHT).tolist()}
    plain, heavy = history(cod), history(cod, {f"operating.{k}": v for k, v in weights.items()})
    for name, factor in {"catch_weight": 2, "quota": 2, "msy": 2, "ssb": 3, "biomass": 1}.items():
        np.testing.assert_allclose(heavy[name], factor * plain[name], rtol=1e-6)


def test_an_age_length_key_gives_unbiased_catch_at_age(cod):
    lengths = {"mean": [20, 32, 41, 48, 53, 57], "cv": 0.12, "measured": 3000}
    changes = {"observation.series.trawl": {"ages": "age-length-key", "lengths": lengths}}
    world, observer = started(cod, changes)
    true = world.catch[:20, 0]
    errors = observer.observe(2000, mse.StockData).compositions[:, 0] - true / true.sum(1)[:, None]
    assert 0.002 < errors.std() < 0.05
    assert np.all(np.abs(errors.mean(axis=0)) < 3.5 * errors.std(axis=0) / np.sqrt(20))
