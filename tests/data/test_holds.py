"""The one way to say what a file, sheet or column holds, and the names that need no saying."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.api.requests import Request
from mse.core.errors import InputError
from tests.data import test_area_tables, test_tow_files
from tests.support import rmis_files
from tests.support.stock_files import (
    CATCH,
    LANDINGS,
    MATURITY,
    SPRING,
    WEIGHT,
    ages_across,
    edit,
    lowestoft_table,
    write,
    write_lowestoft,
)

SURVEY = ages_across(SPRING, "Year,1,2,3")


def read(path, method="vpa", **options):
    return Request([method], path, options, None, None).data


def test_files_of_any_name(tmp_path):
    files = {"fangst__csv": ages_across(CATCH), "vekt__txt": ages_across(WEIGHT * 1000)}
    write(tmp_path, tokt1__csv=SURVEY, tokt2__csv=SURVEY, catch_old__csv="?", **files)
    settings = '[holds]\n"fangst.csv" = "catch"\n"tokt*" = "survey"\n"catch_old.csv" = "nothing"'
    write(tmp_path, mse__toml=settings)
    note = next(note for note in read(tmp_path).notes if note.startswith("Not read"))
    assert note.startswith("Not read: vekt.txt.") and "--holds FILE:survey" in note
    data = read(tmp_path, holds="vekt.txt:weight g", weight_units="kg")
    assert_array_equal(data.catch_at_age()[:4], CATCH)
    assert_allclose(data.weight[:4], WEIGHT)
    assert [survey.name for survey in data.surveys] == ["tokt1", "tokt2"]
    assert not any(note.startswith("Not read") for note in data.notes)


def test_columns_of_any_name(tmp_path, command):
    rows = "".join(f"{2001 + y};{c};{i};9\n" for y, (c, i) in enumerate([(5, 9), (6, 8), (7, 6)]))
    file = write(tmp_path, d__csv="Jahr;Fang (t);Dichte;catch\n" + rows) / "d.csv"
    with pytest.raises(InputError, match="--holds COLUMN:year"):
        read(file)
    holds = ["jahr:year", "d.csv:Fang (t):catch_t", "Dichte:index", "catch:nothing"]
    data = read(file, holds=holds)
    assert data.totals.tolist() == [[5, 9], [6, 8], [7, 6]] and data.conventions.weight_units == "t"
    assert (
        command("assess", "survey-mean", file, "--out", tmp_path / "o", "--holds", *holds)[0] == 0
    )


def test_a_column_brings_in_its_file(tmp_path):
    write(tmp_path, catch__csv="year,catch\n2001,5\n", other__csv="year,rate\n2001,7\n")
    assert read(tmp_path, holds={"rate": "index"}).totals.tolist() == [[5, 7]]


def test_a_name_for_the_years_or_for_another_file_brings_in_none(tmp_path):
    write(
        tmp_path,
        fangst__csv="Aar,tonn\n2001,5\n",
        natage__csv=ages_across(CATCH, "Aar,1,2,3,4"),
        summary__csv="Aar,catch\n2001,7\n",
    )
    data = read(tmp_path, holds={"Aar": "year", "fangst.csv": "catch"})
    assert data.totals.tolist() == [[5]] and not data.conventions.ages
    assert any(note.startswith("Not read: natage.csv, summary.csv.") for note in data.notes)


@pytest.mark.parametrize(
    ("cell", "entry", "value"),
    [
        ("6.221", "thousands_mark:nothing", 6.221),
        ("6,221", "thousands_mark:nothing", 6.221),
        ("6.221", "catch.csv:thousands_mark:point", 6221),
        ("6,221", "thousands_mark:comma", 6221),
    ],
)
def test_the_thousands_mark_can_be_stated(tmp_path, cell, entry, value):
    write(tmp_path, catch__csv=f"year;catch\n2001;950\n2002;{cell}\n")
    with pytest.raises(InputError, match="--holds thousands_mark:nothing"):
        read(tmp_path)
    assert read(tmp_path, holds=entry).catch[:, 0].tolist() == [950, value]
    with pytest.raises(InputError, match="Did you mean 'point'"):
        read(tmp_path, holds="thousands_mark:points")


def test_the_thousands_mark_of_text_cells_and_of_spare_ages(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "catch"], [2001, 9.125], [2002, "6.221"]):
        book.active.append(row)
    book.save(file := tmp_path / "c.xlsx")
    assert read(file, holds="c.xlsx:thousands_mark:point").catch[:, 0].tolist() == [9.125, 6221]

    survey = "Surveys\n101\nTrawl\n2001 2002\n1 1 0 0\n1 2\n1 402 253 120\n1 550 310 180\n"
    folder = write(write_lowestoft(tmp_path / "stock"), survey__dat=survey)
    with pytest.raises(InputError, match="--holds thousands_mark:nothing"):
        read(folder)
    assert read(folder, holds="thousands_mark:nothing").at_age()[1, 1, :2].tolist() == [550, 310]


def sam_fleets(path, *names):
    folder = write_lowestoft(path)
    for name in ("cn", "cw", "pf"):
        (folder / f"{name}.dat").unlink()
    for name, share, size in zip(names, (0.75, 0.25), (1, 0.5), strict=True):
        tables = {"cn": (2, 1, share * CATCH), "pf": (7, 3, 0.1)}
        tables |= dict.fromkeys(("cw", "dw", "lw"), (3, 1, size * WEIGHT))
        write(folder, **{f"{k}_{name}__dat": lowestoft_table(*t) for k, t in tables.items()})
    return folder


def test_the_numbered_fleets_of_sam(tmp_path):
    found = mse.assess("vpa", sam_fleets(tmp_path, "00001", "00002"), terminal_f=0.3)
    assert not any("varies" in warning for warning in found.warnings)
    data = read(tmp_path)
    assert_allclose(data.catch_at_age()[:4], CATCH)
    assert_allclose(data.catch_weight[0], WEIGHT[0] * (0.75 + 0.25 / 2))
    assert (data.f_before_spawning == 0.1).all()
    (tmp_path / "cw_00002.dat").unlink()
    with pytest.raises(InputError, match=r"catch weight, but cn_00002\.dat has none"):
        read(tmp_path)


def test_lettered_fleets_add_up_on_the_users_word(tmp_path):
    folder = write(sam_fleets(tmp_path, "A", "C"), cn_all__dat=lowestoft_table(2, 1, CATCH))
    with pytest.raises(InputError, match=r"--holds cn_A\.dat:catch cn_C\.dat:catch\."):
        read(folder)
    data = read(folder, holds=["cn_A.dat:catch", "cn_C.dat:catch"])
    assert_allclose(data.catch_at_age()[:4], CATCH)
    assert_allclose(data.catch_weight[0], WEIGHT[0] * 0.875)
    alone = read(folder / "cn_A.dat", holds=["*w_C.dat:nothing", "pf_C.dat:nothing"])
    assert "cn_A.dat is taken as the whole catch" in alone.remarks.warnings["all"][0]


def test_worksheets_of_any_name(tmp_path):
    book = openpyxl.Workbook()
    for name, text in {"Ark1": ages_across(CATCH), "Ark2": SURVEY, "catch": SURVEY}.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(file := tmp_path / "stock.xlsx")
    data = read(file, holds={"Ark1": "catch", "Ark2": "survey", "catch": "nothing"})
    assert_array_equal(data.catch_at_age()[:4], CATCH)
    assert_array_equal(data.at_age()[:, 1, :3], SPRING)


def test_lowestoft_files_of_any_name(tmp_path):
    folder = write_lowestoft(tmp_path)
    edit((folder / "mo.dat").rename(folder / "modning.txt"), "1 6", "1 3")
    write(folder, survey_old__dat=(folder / "survey.dat").read_text())
    data = read(folder, holds={"modning.txt": "maturity", "survey_old.dat": "nothing"})
    assert (data.maturity == MATURITY).all() and len(data.surveys) == 2
    with pytest.raises(InputError, match="Did you mean 'maturity'"):
        read(folder, holds={"modning.txt": "maturty"})


def test_the_other_readers(tmp_path):
    tags = rmis_files.write_small(tmp_path / "tags")
    clean = read(tags, "cohort", ages="2-3")
    edit(tags / "recoveries.csv", "estimated_number", "expansion")
    with pytest.raises(InputError, match="--holds COLUMN:estimated_number"):
        read(tags, "cohort")
    found = read(tags, "cohort", ages="2-3", holds="expansion:estimated_number")
    assert_array_equal(found.ocean, clean.ocean)

    areas = test_area_tables.folder(write(tmp_path / "areas"))
    clean = read(areas, "integrated")
    edit(areas / "landings.csv", "catch", "tonnes")
    assert_array_equal(read(areas, "integrated", holds="tonnes:catch").catch, clean.catch)

    tows = write(tmp_path / "tows", t__csv=test_tow_files.TOWS.replace("Year", "Ar"))
    found = read(tows, "survey-index", catch="depth", holds="Ar:year")
    assert found.year.tolist() == [2001, 2001, 2002, 2002]


@pytest.mark.parametrize(
    ("holds", "message"),
    [
        ("tokt.cvs:survey", "no file, sheet or column 'tokt.cvs'. Did you mean 'tokt.csv'"),
        ("tokt.csv:survy", "tokt.csv cannot hold 'survy'"),
        ("rate:indx", "cannot hold 'indx'"),
        ("tokt.csv", "Write --holds NAME:WHAT"),
    ],
)
def test_an_entry_takes_effect_or_is_refused(tmp_path, holds, message):
    write(tmp_path, catch__csv="year,catch,rate\n2001,5,7\n", tokt__csv=SURVEY)
    with pytest.raises(InputError, match=message):
        read(tmp_path, holds=holds)


def test_tables_that_clash_show_the_way(tmp_path):
    write(tmp_path, catch__csv=ages_across(CATCH), caa__csv=ages_across(CATCH + 1))
    with pytest.raises(InputError, match=r"seem to hold the same thing.*--holds"):
        read(tmp_path)


@pytest.fixture
def taf(tmp_path):
    tables = {"latage": 0.75 * CATCH, "datage": 0.25 * CATCH, "wlandings": WEIGHT}
    tables |= {"wdiscards": WEIGHT / 2, "wstock": WEIGHT / 4, "maturity": [MATURITY] * 4}
    tables |= {
        n: np.full((4, 4), x) for n, x in {"natmort": 0.2, "propf": 0.1, "propm": 0.3}.items()
    }
    files = {f"{name}__csv": ages_across(np.array(values)) for name, values in tables.items()}
    return write(tmp_path, survey_uk__csv=SURVEY, **files)


def test_a_taf_folder_with_landings_and_discards(taf):
    data = read(taf)
    assert_allclose(data.catch_at_age()[:4], CATCH)
    assert_allclose(data.catch_weight[0], WEIGHT[0] * (0.75 + 0.25 / 2))
    assert_allclose(data.weight[:4], WEIGHT / 4)
    assert (data.natural_mortality == 0.2).all() and (data.f_before_spawning == 0.1).all()
    assert data.conventions.spawning_time == 0.3 and data.surveys[0].name == "uk"
    assert "The catch is the sum of latage.csv and datage.csv." in data.notes


def test_discards_that_are_unknown_are_not_zero(taf):
    edit(taf / "datage.csv", "2001,2.5,10,7.5,5", "2001,NA,NA,NA,NA")
    found = mse.assess("vpa", taf, terminal_f=0.3, recent_years=1)
    assert found["by-year"]["year"].min() == 2002
    assert any("no discards for 2001" in w and "datage.csv:nothing" in w for w in found.warnings)
    alone = read(taf, holds="datage.csv:nothing")
    assert_allclose(alone.catch_at_age()[:4], 0.75 * CATCH)
    assert_allclose(alone.catch_weight[:4], WEIGHT)


def test_a_taf_folder_with_copies_totals_and_timings(taf):
    totals = np.column_stack([0.75 * LANDINGS, 0.125 * LANDINGS, 0.875 * LANDINGS])
    write(
        taf,
        catage__csv=ages_across(CATCH),
        catage_full__csv=ages_across(np.hstack([CATCH, CATCH]), "Year,1,2,3,4,5,6,7,8"),
        landfrac__csv=ages_across(np.full((4, 4), 0.75)),
        wcatch__csv=ages_across(0.875 * WEIGHT),
        catch_sop__csv=ages_across(totals, "Year,Landings,Discards,Catch"),
        effort__csv=ages_across(np.tile([1, 2, 3], (4, 1)), "Year,Step1,Step2,Total"),
        ibts1__csv=SURVEY,
        ibts3__csv=SURVEY,
        surveytime__csv="ibts1,ibts3\n0,0.5\n0.25,0.75\n",
    )
    data = read(taf)
    assert_allclose(data.catch_at_age()[:4], CATCH)
    assert_allclose(data.catch[:4, 0], totals[:, 2])
    assert (data.effort[:4] == 3).all()
    times = [(s.name, s.timing, s.duration) for s in data.surveys]
    assert times == [("ibts1", 0.125, 0.25), ("ibts3", 0.625, 0.25), ("uk", 0, 0)]
    assert any(n.endswith(": catage_full.csv, landfrac.csv.") for n in data.notes)
    assert not any(note.startswith("Not read") for note in data.notes)


def test_a_jabba_folder(tmp_path):
    write(
        tmp_path,
        CatchSWO_SA__csv="Year,Catch\n2001,5\n2002,6\n",
        cpueSWO_SA__csv="Year,BRA_LL1,C_TAI1\n2001,, 3\n2002,2,4\n",
        seSWO_SA__csv="Year,BRA_LL1,C_TAI1\n2001,,0.15\n2002,0.2,0.25\n",
    )
    data = read(tmp_path)
    assert_array_equal(data.totals, [[5, np.nan, 3], [6, 2, 4]])
    assert [survey.name for survey in data.surveys] == ["bra ll1", "c tai1"]
    assert data.yearly_sd[:, 1:].tolist() == [[0.2, 0.15], [0.2, 0.25]]
    assert not any("Not read" in note or "not used" in note for note in data.notes)


@pytest.mark.parametrize(
    ("names", "header"),
    [
        ("Catch CPUE SE", "Yr,JPN,TWN"),
        ("catchbet cpuebet sebet", "Yr,JPN,TWN"),
        ("catchX cpueX seX", "Yr,se.JPN,se.TWN"),
        ("bet_catch bet_cpue bet_se", "Yr,SE1,SE2"),
    ],
)
def test_other_spellings_of_a_jabba_folder(tmp_path, names, header):
    texts = ("Yr,Total\n2001,5\n", "Yr,JPN,TWN\n2001,2,4\n", f"{header}\n2001,0.2,0.25\n")
    files = {f"{name}__csv": text for name, text in zip(names.split(), texts, strict=True)}
    data = read(write(tmp_path, **files))
    assert data.totals.tolist() == [[5, 2, 4]] and [s.sd for s in data.surveys] == [0.2, 0.25]


def test_a_table_of_errors_goes_with_the_survey_of_its_name(tmp_path):
    index, errors = "year,index\n2001,7\n2002,8\n", "year,index\n2001,0.2\n2002,0\n"
    files = dict.fromkeys(("survey_fall__csv", "survey_spring__csv"), index)
    write(tmp_path, catch__csv="year,catch\n2001,5\n", survey_spring_sd__csv=errors, **files)
    assert {s.name: s.sd for s in read(tmp_path).surveys} == {"fall": 0.3, "spring": 0.2}


def test_the_spread_of_an_index_is_no_survey(tmp_path):
    survey = "Year,Low,Biomass,Sigma,High,CI95,StdErr,nHauls\n2001,6,7,0.2,8,1,0.5,40\n"
    data = read(write(tmp_path, catch__csv="Year,Total,Sigma\n2001,5,0.05\n", survey__csv=survey))
    assert data.totals.tolist() == [[5, 7]] and [s.sd for s in data.fleets + data.surveys] == [
        0.05,
        0.2,
    ]
    write(
        tmp_path, catch__csv="Year,UCI,LCI\n2001,5,6\n", survey__csv="Year,HI,High seas\n2001,7,3\n"
    )
    assert read(tmp_path).totals.tolist() == [[5, 6, 7, 3]]


def test_a_files_name_holds_for_all_parts_of_its_catch(tmp_path):
    data = read(write(tmp_path, plaice_catch__csv="year,catch,landings,discards\n2001,5,4,1\n"))
    assert data.totals.tolist() == [[5]]


def test_an_empty_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"These files are empty: vpa\.dat"):
        read(write(tmp_path, vpa__dat="") / "vpa.dat")
    with pytest.raises(InputError, match=r"These files are empty: releases\.csv"):
        read(write(rmis_files.write_small(tmp_path / "tags"), releases__csv=""), "cohort")
