import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.errors import InputError
from mse.engine.loop import Batch
from tests.support import salmon

EXACT = {
    "operating.cv": {},
    "operating.fisheries.north.size_limit": 0,
    "operating.fisheries.south.size_limit": 0,
    "observation": {"ocean_rate": 0.5, "terminal_rate": 0.3, "escapement_rate": 0.4},
}
CELL = ["Catch Year", "Per", "Fishery", "Stock no"]


@pytest.fixture
def exported(small):
    mse.replay(small, "light", 2, export=small.parent / "files")
    return small.parent / "files"


def test_the_round_trip_returns_the_truth(small, command):
    """With a million times the fish, chance vanishes. The columns go by the report's positions."""
    salmon.edit(small.parent / "cohorts.csv", "000,", "000000000,")
    files, out = small.parent / "files", small.parent / "out"
    mse.replay(small, "light", export=files, set=EXACT)
    mse.assess("cohort", files, out=out, page=False)
    truth = pd.read_csv(files / "lightFisheryCatches.CSV")
    truth = truth.set_index(list(truth.columns[[2, 4, 5, 9]])).rename_axis(CELL)
    monster = pd.read_csv(out / "tables/MONSTER.CSV")
    found = monster[monster["Sam no"] == 2].set_index(CELL)
    assert found.index.equals(truth.index)
    for age, lags in ((2, "12C"), (3, "1C"), (4, "C")):
        cohort, catch = (truth[f"tagged_{name}_age{age}"] for name in ("cohort", "catch"))
        for lag in lags:
            known = found[f"Age {age} COH {lag}"].notna()
            assert known.sum() > 80
            for name, true in (("COH", cohort), ("ER", catch / cohort)):
                ours = found[f"Age {age} {name} {lag}"]
                np.testing.assert_allclose(ours[known], true[known], rtol=1e-3)
    assert found.xs(3, level="Stock no")["Age 3 COH C"].isna().all()  # Cedar has no tags
    assert found.loc[2008:]["Age 2 ER C"].dropna().index.unique("Fishery").tolist() == [3, 4]

    birch = pd.read_csv(out / "tables/MATRATESAEQ.CSV").query("`Stock no` == 2").iloc[3]
    assert birch.iloc[4:10].tolist() == pytest.approx([0.2] * 3 + [0.6] * 2 + [1], rel=1e-3)
    true_aeq = truth.loc[2003, 1, 1, 2][["aeq_age2", "aeq_age3", "aeq_age4"]].tolist()
    assert true_aeq == pytest.approx([0.2 + 0.8 * 0.7 * 0.92, 0.92, 1])
    assert birch.iloc[10:13].tolist() == pytest.approx(true_aeq, rel=1e-3)
    one = pd.read_csv(out / "tables/lightSIM1SAM2FISH2.CSV")
    same = monster.query("`Sam no` == 2 and Fishery == 2")[one.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(one, same)
    assert "already holds" in command("replay", small, "--procedure", "light", "--export", files)[2]


def test_the_files_give_the_simulators_own_estimates(small, exported):
    scenario = salmon.load(small)
    data = Batch(scenario, scenario.procedures[0], [2]).replay()[2].sample(2)
    for estimator in scenario.estimators[:2]:
        direct = estimator.assessment.build()(data).series["index"].values
        read = mse.assess(estimator.name, exported, sample=2)["by-year"]["index"]
        np.testing.assert_allclose(read, direct.ravel(), rtol=1e-9)
    mse.assess("cohort", exported, out=exported / "out", page=False, sample=1)
    undersized = pd.read_csv(exported / "out/tables/PNV.CSV")["PNV age 2"]
    assert undersized[0] == pytest.approx(1 / (1 + np.exp(-1.7 * (500 - 510) / 50)))  # eq. 3-13


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:-2], "no row of escapement for iteration 2, sample 2, year 2009"),
        (lambda lines: [*lines, lines[1]], "repeats line 2"),
        (lambda lines: lines[1:], "needs a line of headings"),
        (lambda lines: [x.replace(",0.2,", ",20,") for x in lines], "line 2: rate is '20'"),
        (lambda lines: [lines[0], lines[1].rpartition(",")[0] + ",1e19"], "line 2.*too many fish"),
    ],
)
def test_damaged_samples_are_refused(exported, change, message):
    path = exported / "lightCatchSamples.CSV"
    path.write_text("\n".join(change(path.read_text().splitlines())))
    with pytest.raises(InputError, match=message):
        mse.assess("cohort", exported)
