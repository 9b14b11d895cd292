"""Tow records in each shape that agencies keep them."""

import numpy as np
import openpyxl
import pytest

from mse.core.errors import InputError
from mse.readers.tows.reader import holds_tows, read_tows

TOWS = """Haul,Year,Season,Area swept (ha),Depth
1,2001,Spring,0.5,10
2,2001,spring,2,NA
1,2002,Autumn,1,12
2,2002,Autumn,4,13
"""
CATCHES = """haul;year;species;size;count
001;2001;Pike;S;2,5
1;2001;pike ;L;1
2;2001;Perch;S;7
2;2002;Pike;L;8
"""
LONG = """haul,year,effort,species,count
1,2001,0.5,Pike,2.5
1,2001,0.5,Pike,1
2,2001,2,Perch,7
1,2002,1,Perch,1
2,2002,4,Pike,8
2,2002,4,Perch,3
"""
WIDE = """Pike catch, by haul
haul,date,minutes,Pike,Perch
1,3/6/2001,0.5,3.5,0
2,4/6/2001,2,0,7
1,2002-09-01,1,0,1
2,2002-09-02,4,8,3
"""
RATES = [7, 0, 0, 2]


def folder(path, **files):
    for name, text in files.items():
        (path / f"{name}.csv").write_text(text)
    return path if len(files) > 1 else path / f"{name}.csv"


def rates(tows):
    return (tows.catch / tows.effort).tolist()


@pytest.mark.parametrize("files", [{"a": TOWS, "b": CATCHES}, {"a": LONG}, {"a": WIDE}])
def test_every_shape_gives_the_same_rates_with_zeros_filled_in(tmp_path, files):
    tows = read_tows(folder(tmp_path, **files), species="pike")
    assert rates(tows) == RATES and tows.year.tolist() == [2001, 2001, 2002, 2002]


def test_a_workbook_may_hold_both_tables(tmp_path):
    book = openpyxl.Workbook()
    for text in (TOWS, CATCHES.replace(",", ".").replace(";", ",")):
        sheet = book.create_sheet()
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "survey.xlsx")
    assert holds_tows(tmp_path / "survey.xlsx")
    tows = read_tows(tmp_path / "survey.xlsx", species="Pike")
    assert rates(tows) == RATES
    assert tows.texts["season"] == ("Spring", "Spring", "Autumn", "Autumn")
    np.testing.assert_array_equal(tows.covariate("depth"), [10, np.nan, 12, 13])


def test_a_choice_of_fish_keeps_the_tow_and_a_choice_of_tows_does_not(tmp_path):
    path = folder(tmp_path, a=TOWS, b=CATCHES)
    large = read_tows(path, species="Pike", where=("size:l",))
    assert rates(large) == [2, 0, 0, 2] and "Not counted: the rows with size S." in large.notes
    assert rates(read_tows(path, species="Pike", where=("season:autumn",))) == [0, 2]


def test_a_column_of_rates_needs_no_effort(tmp_path):
    assert rates(read_tows(folder(tmp_path, a="year,catch_per_ha\n2001,7\n2001,0\n"))) == [7, 0]


def test_what_is_unknown_is_not_zero(tmp_path):
    catches = CATCHES.replace("2;2002;Pike;L;8", "9;2001;Pike;L;8\n2;2001;Pike;S;")
    tows = read_tows(folder(tmp_path, a=TOWS, b=catches), species="Pike")
    np.testing.assert_array_equal(tows.catch, [3.5, np.nan, np.nan, np.nan])
    assert tows.strays == ("b.csv, line 5 (haul 9, year 2001)",)


def test_a_misspelt_species_is_noted(tmp_path):
    tows = read_tows(folder(tmp_path, a=LONG.replace("Pike,8", "Pikke,8")), species="Pike")
    assert "Not counted, though spelt much alike: Pikke." in tows.notes


def test_yearly_totals_are_not_taken_for_tows(tmp_path):
    assert not holds_tows(folder(tmp_path, a="year,catch,effort\n2001,7,1\n2002,3,1\n"))


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        ({"a": LONG}, {}, "Choose one with --species: Perch, Pike"),
        ({"a": LONG}, {"species": "Pyke"}, "Did you mean 'Pike'"),
        ({"a": CATCHES}, {"species": "Pike"}, "no column of effort"),
        ({"a": TOWS + "2,2002,Spring,1,9\n", "b": CATCHES}, {"species": "Pike"}, "repeats line 5"),
        ({"a": TOWS.replace(",4,", ",-9,"), "b": CATCHES}, {"species": "Pike"}, "line 5: area_sw"),
        ({"a": LONG + "2,2002,5,Pike,1\n"}, {"species": "Pike"}, "line 8 .* another effort"),
        ({"a": WIDE + "2,2002-09-02,4,8,3\n"}, {"species": "Pike"}, "again on line 7"),
        ({"a": WIDE.replace("3/6/2001", "3/6/01")}, {"species": "Pike"}, "no year of four digits"),
        ({"a": "year,effort,catch_n,catch_kg\n2001,1,2,3\n"}, {}, "Give --catch"),
        ({"a": LONG, "b": LONG}, {"species": "Pike"}, "2 tables with the column count"),
    ],
)
def test_bad_files_are_named(tmp_path, files, options, words):
    with pytest.raises(InputError, match=words):
        read_tows(folder(tmp_path, **files), **options)
