"""Downloads with years missing, and runs that do not fit the calendar."""

import numpy as np
import pandas as pd
import pytest

from mse.core.errors import InputError
from mse.salmon.assessments.cohort import reconstruct
from mse.salmon.assessments.policy_scalars import PolicyScalars
from mse.salmon.assessments.rate_ratios import RatioOfMeans
from mse.salmon.readers.tags.rmis import Rmis
from tests.support.rmis_files import RELEASES, write_small

COLUMNS = ["tag_code", "run_year", "recovery_date", "fishery", "estimated_number"]


def read(folder, *, without="run_year < 0", spawning=(0, 10, 0), periods="", more=(), **options):
    """Broods 2000-2005 lose a fifth of their fish each July. `spawning` is the years from then to
    the spawners' run_year, their month, and the years to their date."""
    broods, rows, (run, month, dated) = range(2000, 2006), list(more), spawning
    releases = {"tag_code_or_release_id": broods, "run": 3, "brood_year": broods}
    pd.DataFrame(releases).to_csv(folder / "releases.csv", index=False)
    for brood in broods:
        for year, caught, spawners in ((brood + 2, 25, 50), (brood + 3, 7, 28)):
            rows += 12 * [
                (brood, year, f"{year}0715", 10, caught),
                (brood, year + run, f"{year + dated}{month:02}15", 50, spawners),
            ]
    recoveries = pd.DataFrame(rows, columns=COLUMNS).query(f"not ({without})")
    recoveries.to_csv(folder / "recoveries.csv", index=False)
    lines = ["code,fishery,kind,months,period", "10,troll,ocean,,", "50,hatchery,escapement,,"]
    lines += [f",,,{span},{span}" for span in periods.split()]
    (folder / "map.csv").write_text("\n".join(lines))
    return Rmis(**{"ages": "2-3", "map": folder / "map.csv", **options})(folder)


def rates(data):
    """[year, age]"""
    found = reconstruct(data)
    return np.where(data.tagged, np.nansum(data.ocean[:, :, 0] / found.cohort[-1], 1), np.nan)[:, 0]


@pytest.mark.parametrize(
    ("without", "year"), [("run_year == 2005", 2005), ("run_year == 2007 & fishery == 50", 2007)]
)
def test_a_missing_run_withholds_the_cohorts_that_rest_on_it(tmp_path, without, year):
    data, y = read(tmp_path, without=without, years="2002-2007"), year - 2002
    unknown = np.argwhere(np.isnan(rates(data))).tolist()
    assert unknown == [[0, 1], [y - 1, 0], [y, 0], [y, 1]]  # the first is an untagged brood
    assert rates(data)[data.tagged[:, 0]] == pytest.approx(0.2)


def test_a_season_with_no_tags_is_pointed_out(tmp_path):
    data = read(tmp_path, without="run_year == 2005 & fishery == 10", periods="Oct-Sep")
    assert "at sea in 2005" in data.source.warnings[0]
    assert "is 0 in 2005" in RatioOfMeans()(data).warnings[0]


def test_a_single_period_keeps_its_first_month(tmp_path):
    data = read(tmp_path, periods="Oct-Sep", more=[(2001, 2003, "20031115", 10, 5)])
    assert data.ocean[2004 - 2002, 0, 0, 0].tolist() == [12 * 25, 12 * 7 + 5]
    assert not data.source.warnings


def test_spawners_are_not_set_against_the_wrong_year(tmp_path):
    late_fall = {"spawning": (1, 1, 1), "ages": "3-4", "survival": 0.7}
    autumn = {"spawning": (0, 11, 0), "periods": "Oct-Apr May-Sep"}
    for case, wrong, right in ((late_fall, "Nov", "Jan"), (autumn, "Oct", "Sep")):
        with pytest.raises(InputError, match="wrong year's catch"):
            read(tmp_path, matures_after=wrong, **case)
        assert rates(read(tmp_path, matures_after=right, **case))[2:6] == pytest.approx(0.2)


def test_policy_scalars_point_out_a_stratum_that_opened_after_the_base(tmp_path):
    winter = [(2003, 2006, "20060115", 10, 5)]
    data = read(tmp_path, periods="Oct-Apr May-Sep", more=winter, base="2003")
    assert "In 2006, tags were landed" in PolicyScalars()(data).warnings[0]


def test_a_small_stocks_old_fish_are_not_lost_among_a_large_ones(tmp_path):
    many = "".join(f"a{n},50101,2003,20030710,10,1,1,1,5M\n" for n in range(200))
    few = "b,60101,2003,20031010,50,1,1,1,3F\nc,60101,2004,20041010,50,1,1,1,3F\n"
    write_small(tmp_path, many + few)
    (tmp_path / "releases.csv").write_text(RELEASES + "T,060101,1,3,2000,BIRCH,500,\n")
    assert "see --ages" in Rmis(ages="2-3")(tmp_path).source.warnings[0]
