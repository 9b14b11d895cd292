"""Sacramento winter Chinook, beside the reconstruction that is published with the records."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.salmon.readers.tags.periods import MONTHS
from mse.salmon.readers.tags.recoveries import Fate
from tests.support.manual import row

MONTHLY = {"monthly_mortality": [0.0561, 0.0184]}


@pytest.fixture
def published(public_data):
    path = public_data / "cwt-winter-run/CWT Cohort Reconstruction.csv"
    return pd.read_csv(path, index_col="brood_year")


def as_recoveries(published):
    """Each published impact and river return, as one recovery that stands for that many fish."""
    for brood, cells in published.iterrows():
        for age in (2, 3, 4, 5):
            for code, name in ((54, f"Age{age}Sp"), (50, f"Age{age}Hat"), (46, f"InRiver{age}")):
                yield brood, brood + age, 5, code, cells.get(name, 0)
            for month in range(4, 12):
                name = "Sept" if month == 9 else MONTHS[month - 1][:3]
                yield brood, brood + age - 1, month, 10, cells.get(f"{name}{age}", 0)


def test_the_published_monthly_abundances_come_back(published, tmp_path):
    columns = ["tag_code", "run_year", "month", "fishery", "estimated_number"]
    rows = pd.DataFrame(as_recoveries(published), columns=columns).query("estimated_number > 0")
    rows["recovery_date"] = rows["run_year"] * 100 + rows["month"]
    rows.to_csv(tmp_path / "recoveries.csv", index=False)
    releases = {"tag_code_or_release_id": published.index, "brood_year": published.index, "run": 4}
    pd.DataFrame(releases).to_csv(tmp_path / "releases.csv", index=False)
    # The publication takes the returns of later years as 0, so those years count as sampled.
    found = mse.assess("cohort", tmp_path, years="2002-2022", **MONTHLY)

    cohorts = found["by-period"].query("brood > 2000").copy()
    month = cohorts["period"].map({name[:3]: n for n, name in enumerate(MONTHS, 1)})
    label = cohorts["year"] - cohorts["brood"] + 1
    cohorts["name"] = "Age" + label.astype(str) + "." + month.astype(str)
    ours = cohorts.pivot(index="brood", columns="name", values="numbers")
    assert ours.shape == (17, 48)
    np.testing.assert_allclose(ours, published[ours.columns], rtol=1e-10)
    by_age = found["at-age"].set_index(["age", "brood"])
    for column, name, age in (("maturation_rate", "Mat2", 2), ("exploitation_rate", "Imp3", 3)):
        theirs = published[name].dropna()
        np.testing.assert_allclose(by_age.loc[age][column][theirs.index], theirs, rtol=1e-10)


def test_the_downloads_run_as_they_are_and_every_recovery_is_accounted_for(public_data):
    folder = public_data / "cwt-winter-run"
    found, raw = mse.assess("cohort", folder), pd.read_csv(folder / "CWTRecoveries.csv")
    counts = found["recoveries"].set_index("outcome")["recoveries"]
    assert counts.sum() == len(raw) == counts["used"] + len(found["recoveries-not-used"])
    blank = raw[raw["estimated_number"].isna()]
    assert set(blank.index + 2) <= set(found["recoveries-not-used"]["line"])
    assert counts[Fate.NO_ESTIMATE.words] == blank["fishery"].isin([50, 54]).sum()
    assert counts[Fate.NO_RELEASE.words] == (raw["brood_year"] == 2018).sum()
    rates = found["at-age"].query("age == 3").set_index("brood")["exploitation_rate"]
    assert rates.loc[2002:2011].isna().all() and rates.loc[2012:2016].notna().all()


def test_the_manuals_table_of_the_downloads(public_data):
    """Ours are regression values. The publication has records that RMIS lacks."""
    found = mse.assess("cohort", public_data / "cwt-winter-run", **MONTHLY)
    at_3 = found["at-age"].query("age == 3").set_index("brood")
    for brood in (2001, *range(2012, 2017)):
        ours = at_3.loc[brood, ["numbers", "exploitation_rate"]].tolist()
        assert ours == row(str(brood), "| Brood | Cohort")[::2]
