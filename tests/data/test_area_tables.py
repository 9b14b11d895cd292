import numpy as np
import pandas as pd
import pytest

import mse
from mse.readers.areas.kinds import holds_area_tables
from mse.readers.areas.reader import AreaTables
from mse.readers.areas.recapture_counts import read_mark_recapture

TABLES = {
    "landings": "area,year,catch\n"
    + "".join(
        f"{area},{year},{tonnes}\n"
        for year in (2001, 2002, 2003)
        for area, tonnes in (("N", 50), ("S", 20.5))
    ),
    "fish": "age,weight,natural_mortality,selectivity\n1,0.5,0.3,0.25\n2,1,0.2,1\n3,2,0.2,1\n",
    "out": "release_area,year,age,released\nN,2001,1,100\nN,2001,2,50\nS,2002,2,80\n",
    "back": "release_area,recapture_area,year,age,recaptured\n"
    "N,N,2001,1,4\nN,N,2002,3,6\nN,S,2003,3,2\nS,S,2002,2,9\n",
    "moves": "from_area,to_area,probability\nN,N,0.9\nN,S,0.1\n",
    "otoliths": "area,year,age,proportion,sample_size\nS,2002,2,30,40\nS,2002,3,10,40\n",
}


def folder(path, name=None, old="", new=""):
    for table, text in TABLES.items():
        (path / f"{table}.csv").write_text(text.replace(old, new) if table == name else text)
    return path


def test_tables_are_told_by_their_columns(tmp_path):
    data = AreaTables().by_area(folder(tmp_path))
    assert holds_area_tables(tmp_path) and data.areas == ("N", "S")
    assert data.catch.tolist() == [[50, 20.5]] * 3 and data.selectivity[2, 1].tolist() == [
        0.25,
        1,
        1,
    ]
    assert data.movement[0, 0].tolist() == [[0.9, 0.1], [0, 1]]
    assert data.age_samples[0].proportions.tolist() == [0, 0.75, 0.25]
    north, south = data.programmes[0].groups
    assert north.recaptured[:, 0].tolist() == [[4, 0, 0], [0, 0, 6], [0, 0, 0]]
    assert np.isnan(south.recaptured[:, 0]).all() and south.recaptured[0, 1, 1] == 9
    assert "S tags of 2002 by fishing in N. These strata are left out" in data.notes[0]
    zeros = AreaTables(absent="zero").by_area(tmp_path)
    assert not zeros.programmes[0].groups[1].recaptured[:, 0].any() and not zeros.notes


def test_a_workbook_and_semicolons_read_alike(tmp_path):
    plain = AreaTables().by_area(folder(tmp_path))
    (other := tmp_path / "other").mkdir()
    with pd.ExcelWriter(other / "book.xlsx") as book:
        for name in list(TABLES)[1:]:
            pd.read_csv(tmp_path / f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    text = "Landings\n" + TABLES["landings"].upper().replace(",", ";").replace(".", ",")
    (other / "landings.txt").write_text(text, "utf-16")
    data = AreaTables().by_area(other)
    assert (data.catch == plain.catch).all() and (data.weight == plain.weight).all()
    assert (
        data.programmes[0].groups[0].recaptured == plain.programmes[0].groups[0].recaptured
    ).all()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "out",
            "S,2002,2,80\n",
            "",
            r"line 5: recaptures from a group that was never released \(release_area S",
        ),
        (
            "back",
            "2002,2,9",
            "2002,2,81",
            r"area S, 2002 has more recaptures \(81\) than live releases \(80\)",
        ),
        (
            "back",
            "2001,1,4",
            "2001,2,51",
            r"\(51\) than live releases \(50\) of the fish tagged at age 2",
        ),
        ("back", "S,S,2002", "S,S,2001", "in 2001 comes before its release"),
        ("back", "2002,2,9", "2002,1,9", "9 recaptures of ages that were never released"),
        ("back", "N,S,", "N,W,", "line 4: there is no recapture_area 'W'"),
        ("back", "recaptured", "recaptures", "also needs 'recaptured'"),
        ("out", "S,2002", "N,2002", "could be of several groups"),
        ("moves", "0.9", "0.8", "the movement from area N sums to 0.9"),
        ("landings", "2002", "2004", "no rows for the year 2002"),
        ("landings", "N,2003", "N,2002", "line 6 repeats line 4"),
        ("otoliths", "sample_size", "samplesize", "Did you mean 'sample_size'"),
        ("fish", "natural_mortality", "note", "Give --natural-mortality"),
    ],
)
def test_bad_tables_are_named(tmp_path, name, old, new, message):
    with pytest.raises(mse.InputError, match=message):
        AreaTables().by_area(folder(tmp_path, name, old, new))


def test_a_table_of_marks_and_recaptures(tmp_path):
    (path := tmp_path / "pond.csv").write_text("Marked,Examined,Recaptured\n109,177,57\n")
    assert mse.assess("petersen", path)["by-area"]["size"].tolist() == pytest.approx(
        [338.47], abs=0.01
    )
    path.write_text("marked,examined,recaptured\n50,177,57\n")
    with pytest.raises(mse.InputError, match=r"more recaptures \(57\) than releases \(50\)"):
        read_mark_recapture(path)


@pytest.mark.parametrize("name", ["Total", "Totals", "SUM"])
def test_a_row_of_sums_does_not_pass_for_an_area_of_marks(tmp_path, name):
    rows = f"area,marked,examined,recaptured\nN,100,150,50\nS,40,60,10\n{name},140,210,60\n"
    (path := tmp_path / "pond.csv").write_text(rows)
    with pytest.raises(mse.InputError, match=f"line 4: '{name}' is not an area"):
        read_mark_recapture(path)
