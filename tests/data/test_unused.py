"""No file that looks like data is passed over in silence."""

import pandas as pd
import pytest

import mse
from mse.api.requests import Request
from tests.data import test_area_tables, test_tow_files
from tests.support import ctc_files, rmis_files, stock_files
from tests.support.stock_files import CATCH, MATURITY, ages_across, read, write

BIOLOGY = "age,weight,maturity,m\n1,0.1,0,0.2\n2,0.5,0.5,0.2\n3,1,1,0.2\n4,2,1,0.2\n"
FOLDERS = {
    "tables": ("vpa", {}, lambda f: write(f, catch__csv=ages_across(CATCH))),
    "lowestoft": ("vpa", {}, stock_files.write_lowestoft),
    "vpa-adapt": ("vpa", {}, stock_files.write_adapt),
    "asap": ("vpa", {}, stock_files.write_asap),
    "areas": ("integrated", {}, test_area_tables.folder),
    "ctc": ("spfi", {"base": 2000}, ctc_files.write_folder),
    "tows": ("survey-index", {"species": "Pike"}, lambda f: write(f, t__csv=test_tow_files.LONG)),
}


@pytest.mark.parametrize("reader", FOLDERS)
def test_every_reader_of_a_folder_names_what_it_leaves(tmp_path, reader):
    method, options, fill = FOLDERS[reader]
    fill(tmp_path)
    write(tmp_path, extra__csv="a,b\n1,2\n", more__rds="?", README__md="Hello", plot__R="1")
    write(tmp_path / "old", extra__csv="a,b\n1,2\n")
    request = Request([method], tmp_path, options, None, None)
    assert request.reading.plugin.name == reader
    assert any(n.startswith("Not read: extra.csv, more.rds, old/.") for n in request.data.notes)


def test_the_readers_of_tags_name_what_they_leave(tmp_path, small):
    mse.replay(small, "light", export=tmp_path / "samples", set={"samples": 1})
    for folder in (tmp_path / "samples", rmis_files.write_small(tmp_path / "rmis")):
        found = mse.assess("cohort", write(folder, extra__csv="a,b\n1,2\n"))
        assert any(note.startswith("Not read: extra.csv") for note in found.notes)


def test_a_table_named_biology_is_read_or_else_named(tmp_path):
    write(tmp_path, catch__csv=ages_across(CATCH), biology__csv=BIOLOGY)
    data = read(tmp_path)
    assert (data.maturity == MATURITY).all() and (data.natural_mortality == 0.2).all()
    alone = mse.assess("vpa", tmp_path / "catch.csv", natural_mortality=0.2)
    assert any(note.startswith("Not read: biology.csv.") for note in alone.notes)


def test_a_worksheet_with_no_header_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        pd.DataFrame(CATCH, range(2001, 2005), [1, 2, 3, 4]).to_excel(book, sheet_name="catch")
        pd.DataFrame([0.1, 0.5]).to_excel(book, sheet_name="weights", header=False, index=False)
        pd.DataFrame().to_excel(book, sheet_name="empty")
    assert "Not read: sheet weights of stock.xlsx." in " ".join(read(tmp_path).notes)
