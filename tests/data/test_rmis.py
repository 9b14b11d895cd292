import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.errors import InputError
from mse.salmon.readers.tags.recoveries import Fate
from tests.support.rmis_files import RECOVERIES, RELEASES, write_small

# Brood 2000 by hand. It leaves the sea after September, so the fish caught in November are age 3.
AGE_3 = 6 + 50 + 14 + 70
AGE_2 = 20 + 10 + AGE_3 / 0.7
MAP = """code,location,months,period,fishery,kind,if_blank
,,Oct-Apr,winter,,,
10,3M,May-Sep,summer,north,ocean,
10; 40,,,,south,ocean,
46,,,,river,terminal,
50-54,,,,spawners,escapement,4
"""


def assess(folder, method="cohort", **options):
    return mse.assess(method, folder, **{"ages": "2-3", "years": "2001-2003", **options})


def brood(outcome, column, year=2000):
    return outcome["at-age"].query(f"brood == {year}")[column].tolist()


@pytest.fixture
def folder(tmp_path):
    return write_small(tmp_path / "tags")


def test_cohorts_and_rates_by_hand(folder, command):
    out = folder.parent / "out"
    options = ("--ages", "2-3", "--years", "2001-2003")
    assert command("assess", "cohort", folder, "--out", out, *options)[0] == 0
    found = {path.stem: pd.read_csv(path) for path in (out / "tables").iterdir()}
    assert brood(found, "numbers") == pytest.approx([AGE_2, AGE_3])
    assert brood(found, "exploitation_rate") == pytest.approx([20 / AGE_2, 56 / AGE_3])
    assert brood(found, "f") == pytest.approx(-np.log([1 - 20 / AGE_2, 1 - 56 / AGE_3]))
    assert brood(found, "maturation_rate") == pytest.approx([10 / 210, 1])
    assert brood(found, "numbers", 2001) == pytest.approx([8 + 5 * 21])  # eq. 3-5
    whole = found["by-brood"].iloc[0]
    lost = 56 + 20 * (10 / 210 + 200 / 210 * 0.7)
    assert whole["ocean_rate"] == pytest.approx(lost / (lost + 94))
    assert whole["early_survival"] == pytest.approx(AGE_2 / 100_000)
    assert found["by-year"]["recruits"].tolist() == pytest.approx([AGE_2, 113])
    assert found["fit"]["name"].tolist()[:2] == ["objective", "converged"]


def test_monthly_mortality_by_hand(folder):
    age_3 = ((84 / 0.98**3) + 50) / 0.98**8 + 6  # in November
    at_maturation = age_3 / 0.98 + 10
    found = assess(folder, monthly_mortality=[0.05, 0.02])
    expected = [(at_maturation / 0.95**4 + 20) / 0.95**8, age_3 / 0.98]
    assert brood(found, "numbers") == pytest.approx(expected)
    spawners = (10 + age_3 / 0.98 * 0.98**12) / at_maturation
    assert brood(found, "aeq_ocean_deaths")[0] == pytest.approx(20 * 0.95**4 * spawners)


def test_every_bad_recovery_is_counted_and_listed(folder):
    bad = {
        Fate.REPEATED: "4,050101,2003,20030710,10,50,1,1,5M",
        Fate.UNREAD: "11,,2003,20030710,10,3,1,3,5M",
        Fate.NO_RELEASE: "12,59999,2003,20030710,10,3,1,1,5M",
        Fate.OTHER_STOCK: "13,50301,2003,20030710,10,3,1,1,5M",
        Fate.IGNORED: "14,50101,2001,20010410,73,,7,1,5M",
        Fate.UNMAPPED: "15,50101,2003,20030710,99,3,1,1,5M",
        Fate.VOLUNTARY: "16,50101,2003,20030710,10,0,5,1,5M",
        Fate.IMPOSSIBLE_AGE: "17,50101,1999,19990710,10,3,1,1,5M",
        Fate.NO_MONTH: "18,50101,2003,2003,10,3,1,1,5M",
        Fate.OTHER_AGE: "19,50101,2005,20051010,50,3,1,1,5M",
        Fate.OTHER_YEAR: "20,501020304,2003,20031110,10,3,1,1,5M",
        Fate.NO_ESTIMATE: "21,50101,2003,20031010,54,,4,1,5M",
    }
    found = assess(write_small(folder, "\n".join(bad.values())), most_blank=1)
    listed = found["recoveries-not-used"]
    assert listed["outcome"].tolist() == [fate.words for fate in bad]
    assert listed["line"].tolist() == list(range(10, 22))
    assert found["recoveries"]["recoveries"].tolist() == [8] + [1] * 12
    assert brood(found, "numbers") == pytest.approx([AGE_2, AGE_3])
    for words in ("tag code 59999", "fishery code 99", "impossible age", "no estimated_number"):
        assert words in " ".join(found.warnings)


@pytest.mark.parametrize("blank", ["", "0", "NA"])
def test_a_blank_estimate_is_unknown_until_the_user_gives_one(folder, blank):
    write_small(folder, f"9,50101,2003,20031010,54,{blank},4,1,3F\n")
    found = assess(folder)
    assert np.isnan(brood(found, "numbers") + brood(found, "escapement")).all()
    assert "ALDER fall 2000" in found.warnings[0]
    told = assess(folder, if_blank=7)
    assert brood(told, "numbers")[1] == pytest.approx(AGE_3 + 7)
    assert "the number that you gave" in told.warnings[0]


def test_a_code_that_fits_two_releases_is_not_guessed(folder):
    (folder / "releases.csv").write_text(RELEASES + "T,0000050101,1,3,2000,BIRCH,5,\n")
    counts = assess(folder)["recoveries"].set_index("outcome")["recoveries"]
    assert counts[Fate.AMBIGUOUS.words] == 5


def test_a_map_gives_fisheries_and_periods_that_the_indices_take(folder):
    (folder / "map.csv").write_text(MAP)
    (folder / "catch.csv").write_text(
        "year,period,fishery,catch\n2002,summer,north,2000\n2003,summer,north,900\n"
    )
    options = {"map": folder / "map.csv", "years": "2002-2003"}
    cells = assess(folder, **options)["by-fishery"]
    assert cells[["year", "period", "fishery", "age", "landed"]].to_numpy().tolist() == [
        [2002, "summer", "north", 2, 20],
        [2003, "winter", "south", 3, 6],
        [2003, "summer", "north", 2, 8],
        [2003, "summer", "south", 3, 50],
    ]
    options |= {"base": 2002, "units": "nominal", "min_recoveries": 1}
    for method in ("sa", "rom", "spfi"):
        found = assess(folder, method, catch_file=folder / "catch.csv", **options)
        index = found["by-year"].query("fishery == 'north'")["index"]
        assert index.tolist() == pytest.approx([1, (8 / 113) / (20 / AGE_2)])
    assert found.answer[0].startswith("Fishery north. Index in 2003: 0.814")
    assert found.answer[1].startswith("Fishery south.")
    assert "sampling error only" in found.answer[2]
    for method in ("spfi", "policy-scalars"):
        with pytest.raises(InputError, match="needs the total catch"):
            assess(folder, method, **options)


def test_incidental_deaths_add_to_the_cohort(folder):
    (folder / "more.csv").write_text(
        "fishery,age,legal_share,release_mortality\ntroll,2,0.25,0.2\nsport,2,1,0.1\n"
    )
    found = assess(folder, incidental=folder / "more.csv")
    assert brood(found, "numbers") == pytest.approx([AGE_2 + 60 * 0.2, AGE_3])


@pytest.mark.parametrize(
    "content",
    [
        RECOVERIES.replace("\n", "\r\n").encode("utf-16"),
        ("Download\n\n" + RECOVERIES.replace(",", ";").replace(";20;", ";20,0;")).encode(),
        (RECOVERIES.replace("20020615", "2002-06-15") + "\n,,,\n# a, note\n").encode(),
        (RECOVERIES * 2).encode("utf-8-sig"),
    ],
)
def test_files_as_people_save_them(folder, content):
    (folder / "recoveries.csv").write_bytes(content)
    assert brood(assess(folder), "numbers") == pytest.approx([AGE_2, AGE_3])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("recoveries", "10,20,1", "10,20,5,1", "line 2 has more cells"),
        ("recoveries", "10,50,", "10,many,", "line 5: estimated_number is 'many'"),
        ("recoveries", "20030710", "7/10/2003", "line 5: recovery_date is '7/10/2003'"),
        ("recoveries", "estimated_number", "n", "no column estimated_number"),
        ("releases", "050301,2", "050101,1", "line 4: the tag code 050101 is also at"),
        ("releases", "050101,1,3", "050101,1,7", "--matures-after"),
        ("releases", "tag_code_or", "", "no file of RMIS releases"),
        ("map", "May-Sep", "Apr-Sep", "line 3: April is in the periods"),
        ("map", "May-Sep", "9-May", "line 3: months is '9-May'"),
        ("map", "terminal", "inland", "line 5: kind is 'inland'"),
        ("map", "50-54", "57", "no usable recovery from the escapement"),
    ],
)
def test_bad_files_are_refused(folder, name, old, new, message):
    (folder / "map.csv").write_text(MAP)
    path = folder / f"{name}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        assess(folder, map=folder / "map.csv")


def test_format_4_2_alone_and_beside_4_1(folder):
    old = pd.read_csv(folder / "recoveries.csv", dtype=str)
    new = old.rename(columns={"estimated_number": "number_cwt_estimated"})
    date = new["recovery_date"].str
    parted = new.drop(columns="recovery_date").assign(
        recovery_date_year=date[:4], recovery_date_month=date[4:6], recovery_date_day=date[6:]
    )
    for first, second in [(new, new), (old, parted), (pd.concat([old[:2], new[2:]]), new)]:
        first[:5].to_csv(folder / "recoveries.csv", index=False)
        second[3:].assign(unresolved_reason="").to_csv(folder / "more.csv", index=False)
        assert brood(assess(folder), "numbers") == pytest.approx([AGE_2, AGE_3])
