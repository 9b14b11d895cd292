"""Chapter 6 of the Chinook Technical Committee (2009), on a user's tables."""

import math

import numpy as np
import pytest

import mse
from mse.salmon.assessments.policy_scalars import policy_scalars

RECORD = "year,catch,harvest_rate_index,abundance_index\n"
STK = "AAA\n100 50\n.2 1\n.8 1\n.1 .2\n.01 .02\nBBB\n10 5\n.3 1\n.9 1\n.3 .4\n0 0\n"


def write(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_the_ceiling_of_eq_6_4(tmp_path, command):
    path = write(tmp_path, "seak.csv", RECORD + "2009,,,1.5\n")
    options = "--constant 12.38 --target 0.6 --troll-share 0.8 --other-catch 20000"
    status, out, _ = command("assess", "ceiling", path, "--out", tmp_path / "o", *options.split())
    assert status == 0 and "287,743" in out
    year = (tmp_path / "o/tables/by-year.csv").read_text().splitlines()[1]
    assert round(float(year.split(",")[-1])) == 287_743


def test_the_constant_is_the_mean_of_eq_6_6_and_targets_step(tmp_path):
    rows = "2000,1000,1,1\n2001,2000,0.5,1\n2002,0,0,0.5\n2003,9999,1,1.2\n2004,,,\n"
    path = write(tmp_path, "troll.csv", RECORD + rows)
    found = mse.assess("ceiling", path, target=[0.4, 0.8], triggers=1.2, constant_years="2000-2002")
    assert found["fit"].set_index("name")["value"]["constant"] == pytest.approx(math.log(2000))
    expected = [800, 800, 400, 2000 * 0.8 * 1.2, np.nan]
    np.testing.assert_allclose(found["by-year"]["ceiling"], expected)
    assert "mean over 2000-2001" in found.notes[0]


def test_the_abundance_index_of_eq_6_1(tmp_path):
    fish = {2000: [10, 20, 30, 40], 2001: [30, 20, 10, 0], 2002: [5, 5, 5, 50]}
    groups = ["AAA,2", "AAA,3", "bbb,2", "bbb,3"]
    lines = [f"{y},{g},{n}" for y, ns in fish.items() for g, n in zip(groups, ns, strict=True)]
    found = mse.assess(
        "ceiling",
        write(tmp_path, "t.csv", "year,catch,harvest_rate_index\n2000,10,1\n"),
        cohorts=write(tmp_path, "c.csv", "\n".join(["year,stock,age,cohort", *lines])),
        base_rates=write(tmp_path, "b.stk", STK),
        stk_fishery="1,2",
        legal_shares=write(tmp_path, "l.csv", "age,legal_share\n2,0.5\n3,1\n"),
        base="2000-2001",
        target=1,
    )
    catch = np.array(list(fish.values())) @ [0.11 * 0.5, 0.22, 0.3 * 0.5, 0.4]
    np.testing.assert_allclose(found["by-year"]["abundance_index"], catch / catch[:2].mean())


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("2000,0,1,1", {}, "no year of 2000 has a catch"),
        ("2000,5,1,", {}, "needs a column abundance_index, or --cohorts"),
        ("2000,5,1,1\n2000,5,1,1", {}, "line 3 repeats line 2"),
        ("2000,5,1,1", {"base": 2000}, "no --cohorts: base"),
        ("2000,5,1,1", {"triggers": [1, 2]}, "one more than their triggers"),
    ],
)
def test_bad_records(tmp_path, rows, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.assess("ceiling", write(tmp_path, "t.csv", RECORD + rows), target=1, **options)


def test_policy_scalars_weight_the_strata_by_base_recoveries():
    index = np.array([[2.0, 0.5], [1.0, np.nan]])[..., None]
    recoveries = np.array([[30.0, 7, 0], [10, 0, 0]])[:, None, None]
    expected = [[0.75 * 2 + 0.25 * 0.5, 2, np.nan], [np.nan, 1, np.nan]]
    np.testing.assert_allclose(policy_scalars(index, recoveries)[:, 0, 0], expected)


def test_real_policy_scalars_average_one_in_the_base(public_data):
    found = mse.assess(
        "policy-scalars", public_data / "ctc-spfi-seak", base="1979-1982", merge="6:4"
    )
    scalars = found["by-year-stock-age"].dropna(subset="policy_scalar")
    means = scalars[scalars["year"] <= 1982].groupby(["stock", "age"])["policy_scalar"].mean()
    assert len(means) > 12
    np.testing.assert_allclose(means, 1)
