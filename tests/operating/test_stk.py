"""A scenario that takes its stocks from an STK file."""

import numpy as np
import pytest

import mse
from tests.support.salmon import edit, load

STK = """Alder
0.9E+05 45000 14000
0.1 0.5 0.99999994
0.6 0.9 1
0.06 0.06 0.06
0.02 0.02 0.02
0.4D-01 0.04 0.04
Birch
200000 90000 22000
0.2 0.6 1
0.6 0.9 1
0.06 0.06 0.06
0.01 0.01 0.01
0.05 0.05 0.05
Cedar
60000 30000 10000
0.05 0.4 1
0.6 0.9 1
0.06 0.06 0.06
0 0 0
0.06 0.06 0.06
"""
FROM_STK = {
    "operating.cohorts": "base.STK",
    "operating.base_rates": "base.STK",
    "operating.fisheries.north.stk_fishery": 1,
    "operating.fisheries.south.stk_fishery": [2, 3],
}


def test_it_gives_what_the_same_tables_give(small):
    tables = load(small).model.inputs
    (small.parent / "base.STK").write_text(STK.replace("\n", "\r\n"), encoding="utf-16")
    edit(small.parent / "stocks.csv", "Birch,fall,0.1\nCedar,fall,0", "*,fall,0.1")
    found = load(small, FROM_STK).model.inputs
    assert found.stocks == tables.stocks and found.ages == tables.ages
    for name in ("cohort", "maturation", "base_rate", "maturation_period"):
        np.testing.assert_allclose(getattr(found, name), getattr(tables, name))
    assert found.tag_rate.tolist() == [0.2, 0.1, 0.1]


@pytest.mark.parametrize(
    ("old", "new", "changes", "message"),
    [
        ("0 0 0\n0.06 0.06 0.06\n", "", {}, "Cedar has 4 lines of numbers where 6"),
        ("0.2 0.6 1", "0.2 0.6", {}, "line 10 has 2 values for 3 ages"),
        ("0.2 0.6 1", "0.2 1.6 1", {}, "maturation of Birch is 1.6"),
        ("200000", "-5", {}, "line 9 has the value -5"),
        ("Cedar", "Cedr", {}, "has no stock 'Cedar'"),
        ("", "", {"operating.fisheries.north.stk_fishery": 4}, "no fishery 4"),
        ("", "", {"operating.base_rates": "rates.csv"}, "fisheries.1.stk_fishery"),
    ],
)
def test_bad_files(small, old, new, changes, message):
    (small.parent / "base.STK").write_text(STK.replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        load(small, FROM_STK | changes)


def test_the_commissions_file_gives_the_bundled_tables(public_data):
    file = str(public_data / "ctc-base-period/9806STK.STK")
    changes = {"operating.cohorts": file, "operating.base_rates": file}
    changes |= {f"operating.fisheries.{f}.stk_fishery": n for f, n in enumerate([1, 2, 4, 4], 1)}
    found, tables = (load("chinook-hri", given).model.inputs for given in (changes, {}))
    for name in ("cohort", "maturation", "base_rate"):
        np.testing.assert_allclose(getattr(found, name), getattr(tables, name), rtol=1e-6)
