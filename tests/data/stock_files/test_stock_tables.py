import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.core.errors import InputError
from mse.readers.stock.readers import format_of
from mse.salmon.readers.stratum_rates import is_stratum_table
from tests.support.stock_files import (
    CATCH,
    LANDINGS,
    MATURITY,
    SPRING,
    WEIGHT,
    ages_across,
    long_table,
    read,
    rows,
    write,
    years_across,
)

POUND = 0.45359237


def read_text(tmp_path, text, **options):
    return read(write(tmp_path, data__csv=text) / "data.csv", **options)


def by_year(heading, values):
    return ages_across(np.reshape(values, (4, -1)), f"year,{heading}")


@pytest.mark.parametrize(
    "text",
    [
        long_table(),
        long_table().replace(",", ";").replace(".", ",").upper(),
        "Catch of our stock, by year\n\n" + long_table().replace("\n", ",\r\n\r\n") + "Source: us",
        ages_across(CATCH),
        ages_across(CATCH, "Year\\Age,Age 1,Age 2,Age 3,Age 4+") + "Total,30,180,120,52.5\n",
        "Year,Age,,,\n" + ages_across(CATCH, ",1,2,3,4"),
        ages_across(CATCH, "X1,X2,X3,X4.").replace(",", " "),
        ages_across(np.column_stack([CATCH, CATCH.sum(axis=1)]), "year,a1,a2,a3,a4,total"),
        years_across(CATCH),
        years_across(CATCH).replace("age", "Year").replace(",", "\t"),
    ],
)
def test_every_layout_gives_the_same_catch(tmp_path, text):
    data = read_text(tmp_path, text)
    assert (data.years, data.conventions.ages) == (range(2001, 2005), (1, 2, 3, 4))
    assert_array_equal(data.catch_at_age(), CATCH)
    assert_allclose(data.compositions[0, 0], [0.1, 0.4, 0.3, 0.2])
    assert data.fleets[0].unit == "numbers"


@pytest.mark.parametrize(
    "text",
    [
        "Year,Catch (t),CPUE,CV,Catch (fish)\n2001,10,1.5,0.2,7\n2002,0,NA,\n2004,12,-1,0.3\n",
        "year,catch,cpue,cv\n,t,-,-\n2004,12,,0.3\n2002,0,,\n2001,10,1.5,0.2\n",
        ",2001,2002,2003,2004\ncatch_t,10,0,,12\ncpue,1.5,,,\ncpue_cv,0.2,,,0.3\n",
        "year,variable,value\n2001,catch_t,10\n2002,catch_t,0\n2004,catch_t,12\n2001,cpue,1.5\n"
        "2001,cpue_cv,0.2\n",
    ],
)
def test_series_with_no_ages(tmp_path, text):
    data = read_text(tmp_path, text)
    assert_array_equal(data.totals.T, [[10, 0, np.nan, 12], [1.5, np.nan, np.nan, np.nan]])
    assert (data.conventions.ages, data.conventions.weight_units) == ((), "t")
    assert data.surveys[0].sd == pytest.approx(np.sqrt(np.log(1.04)))
    assert data.fleets[0].unit == "weight" and data.weight.shape == (5, 0)


def test_a_folder_and_a_workbook_agree(tmp_path):
    tables = {
        "CatchAtAge": years_across(CATCH),
        "landings": by_year("landings_t,effort_days", np.column_stack([LANDINGS, [5, 6, 7, 8]])),
        "weights_kg": ages_across(WEIGHT),
        "maturity": "age,1,2,3+\nmaturity,0,0.5,1\n",
        "survey_spring": ages_across(SPRING, "year,1,2,3"),
        "abundance": ages_across(CATCH * 9),
    }
    folder = write(tmp_path / "stock", **{f"{name}__csv": text for name, text in tables.items()})
    book = openpyxl.Workbook()
    for name, text in tables.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "stock.xlsx")
    for data in map(read, (folder, tmp_path / "stock.xlsx")):
        assert_allclose(data.catch[:4, 0], LANDINGS)
        assert_array_equal(data.catch_at_age()[:4], CATCH)
        assert_array_equal(data.effort[:4, 0], [5, 6, 7, 8])
        assert_array_equal(data.at_age()[:, 1, :3], SPRING)
        assert_allclose(data.weight[:4], WEIGHT)
        assert (data.maturity == MATURITY).all() and np.isnan(data.natural_mortality).all()
        assert (data.fleets[0].unit, data.surveys[0].name) == ("weight", "spring")
        assert data.conventions.number_units == "thousands"
        assert "abundance" in next(note for note in data.notes if note.startswith("Not read"))


def test_fleets_surveys_and_discards(tmp_path):
    write(
        tmp_path,
        catch__csv="year,fleet,landings_t,discards_kg,effort\n2001,Trawl,5,500,2\n2001,Net.,3,0,4\n",
        surveys__csv="year,survey,value,timing\n2001,A,7,0.5\n2001,B,8,0.1\n",
    )
    data = read(tmp_path)
    assert [s.name for s in data.fleets + data.surveys] == ["Trawl", "Net", "A", "B"]
    assert data.totals.tolist() == [[5.5, 3, 7, 8]] and data.effort.tolist() == [[2, 4]]
    assert [survey.timing for survey in data.surveys] == [0.5, 0.1]
    wide = read_text(tmp_path, "year,trawl_catch,net_catch,net_effort\n2001,5,3,4\n")
    assert_array_equal(wide.effort, [[np.nan, 4]])


def test_a_total_beside_its_parts_counts_once(tmp_path):
    parts = np.column_stack([LANDINGS - 1, [1] * 4, LANDINGS])
    data = read(write(tmp_path, landings__csv=by_year("north,south,total", parts)))
    assert_allclose(data.catch, parts[:, :2])
    data = read(write(tmp_path, caa__csv=ages_across(CATCH)))
    assert_allclose(data.catch, parts[:, 2:])
    (tmp_path / "caa.csv").rename(tmp_path / "caa_cod.csv")
    with pytest.raises(InputError, match="some may count twice"):
        read(tmp_path)
    with pytest.raises(InputError, match="their values differ"):
        read(write(tmp_path, landings__csv=by_year("north,south,total", parts + 9)))


@pytest.mark.parametrize("name", ["sample", "example", "cpue", "cod_survey_and_catch"])
def test_headings_outrank_a_files_name(tmp_path, name):
    text = "year,catch,effort,index1,cv1,index2\n2001,5,2,7,0.5,8\n"
    data = read(write(tmp_path, **{f"{name}__csv": text}) / f"{name}.csv")
    assert data.totals.tolist() == [[5, 7, 8]] and data.effort.tolist() == [[2]]
    assert [(s.name, round(s.sd, 2)) for s in data.surveys] == [
        ("survey 1", 0.47),
        ("survey 2", 0.3),
    ]


def test_a_catch_rate_is_not_counted_beside_its_catch_and_effort(tmp_path):
    text = "year,catch,effort,cpue\n2001,10,4,2.5\n2002,12,3,4\n"
    assert not read_text(tmp_path, text).surveys
    assert read_text(tmp_path, text.replace("2.5", "3")).surveys


def test_proportions_are_raised_to_the_landings(tmp_path):
    shares = ages_across(CATCH / CATCH.sum(axis=1, keepdims=True))
    write(tmp_path, caa__csv=shares, waa__csv=ages_across(WEIGHT))
    with pytest.raises(InputError, match="holds proportions"):
        read(tmp_path)
    data = read(write(tmp_path, landings__csv=by_year("landings", LANDINGS)))
    assert_allclose(data.catch_at_age(), CATCH, rtol=1e-5)


@pytest.mark.parametrize(
    ("landings", "scale", "weights", "options", "unit", "factor"),
    [
        ("catch_lb", 1 / POUND, "waa_kg", {}, "lb", 1 / POUND),
        ("catch_lb", 1 / POUND, "waa_kg", {"weight_units": "tonnes"}, "t", 1e-3),
        ("catch", 1e-3, "waa", {}, "unstated units", 1e-3),
    ],
)
def test_weights_come_to_the_landings(tmp_path, landings, scale, weights, options, unit, factor):
    files = {f"{weights}__csv": ages_across(WEIGHT), "caa__csv": ages_across(CATCH)}
    data = read(write(tmp_path, catch__csv=by_year(landings, LANDINGS * scale), **files), **options)
    assert data.conventions.weight_units == unit
    assert_allclose(data.weight[:4], WEIGHT * factor)
    assert_allclose(data.catch[:, 0], LANDINGS * factor, rtol=1e-5)
    assert any("converted" in note or "multiplied" in note for note in data.notes)


def test_pounds_are_never_taken_for_kilograms(tmp_path):
    files = {"waa__csv": ages_across(WEIGHT), "caa__csv": ages_across(CATCH)}
    with pytest.raises(InputError, match=r"0\.454 times the landings"):
        read(write(tmp_path, catch__csv=by_year("catch", LANDINGS / POUND), **files))


def test_tables_that_disagree_are_named(tmp_path):
    write(tmp_path, caa__csv=ages_across(CATCH), waa__csv=ages_across(WEIGHT[:3]))
    with pytest.raises(InputError, match=r"waa\.csv has no values for 2004, but caa\.csv"):
        read(tmp_path)
    assert read(tmp_path, years="2001-2003").years == range(2001, 2004)
    write(tmp_path, waa__csv="age,weight\n" + rows([[1, 0.1], [2, 0.5], [3, 1]], ","))
    with pytest.raises(InputError, match=r"has ages 1-3, but caa\.csv has 1-4"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch\n2001,5\n2001,6\n", "line 3 gives catch for year 2001 again"),
        ("year,catch\n2001,5\n2002,five\n", "line 3: catch is 'five'"),
        ("year,catch\n2001,5\n2002,-5\n", "line 3: catch is -5"),
        ("year,catch\n2001,5\n,6\n", "line 3: the year is ''"),
        ("year,catch\n2001,5\n2002,1,200\n", "line 3 has 3 cells"),
        ("year,catch\n2001,5\n202,6\n", "over the limit of 1000 years"),
        ("year;catch\n2001;1,200\n", "whether that mark is decimal"),
        ("year,catch\n2001,NA\n2002,-1\n", "Every value"),
        ("year,age,catch\n2001,1,5\n2001,999,6\n", "limit of 200"),
        ("year,1,2,>2\n2001,5,6,7\n", "column 4 is headed '>2'"),
        ("age,2001,2002,2003*\n1,5,6,7\n", r"headed '2003\*', which is no year"),
        ("", "needs a header"),
        ("year,1,2,4\n2001,5,6,7\n", "has no age 3"),
        ("year,age,catch\n2001,1+,5\n2002,2,6\n", r"plus group 1\+, and also age 2"),
        ("year,age,catch_t\n2001,1,5\n2001,2,6\n", "is a weight by age"),
        ("year,catch_t,catch_kg\n2001,5,4000\n", "their values differ"),
        ("year,catch,net_catch\n2001,5,4\n", "names no fleet"),
        ("year,index,sd\n2001,500,80\n", "log scale"),
        ("season,catch,effort\n2001,5,4\n", "needs a header with year or age"),
        ("age,weight\n1,0.5\n", "no column of catch, effort or an index"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "stock", "strata"),
    [
        ("year,catch,cpue_per_tow,effort", "tables", False),
        ("year,stratum,catch,cwt_harvest_rate", None, True),
        ("year,stratum,catch,rate", None, True),
        ("year,tow,catch,effort", None, False),
        ("year,area,released,recaptured", None, False),
        ("a,b,c,d", None, False),
    ],
)
def test_each_table_has_one_reader(tmp_path, header, stock, strata):
    path = write(tmp_path, data__csv=f"{header}\n2001,1,2,3\n") / "data.csv"
    assert (format_of(path), is_stratum_table(path)) == (stock, strata)


def test_a_stray_byte_does_not_split_a_fleet_in_two(tmp_path):
    text = "year,fleet,catch\n2001,Été à Sète,1\n2002,Été à Sète,2\n".encode()
    (tmp_path / "data.csv").write_bytes(text.replace("É".encode(), b"\xc9", 1))
    with pytest.raises(InputError, match="line 2 has a byte"):
        read(tmp_path / "data.csv")


def test_the_result_of_a_survey_index_is_a_survey(tmp_path):
    files = {"by-year__csv": "year,index,cv,raw_mean\n2001,7,0.2,9\n"}
    data = read(write(tmp_path, catch__csv="year,catch\n2001,5\n", **files))
    assert data.totals.tolist() == [[5, 7]]


def test_tafs_landings_and_discards_at_age_stay_apart(tmp_path):
    def table(*rows):
        return "Year,1,2\n" + "".join(f"{y},{row}\n" for y, row in enumerate(rows, 2001))

    files = {"latage": table("10,30", "20,40"), "datage": table("30,10", "20,0")}
    files |= {"wlandings": table("2,4", "2,4"), "wdiscards": table("1,2", "1,2")}
    data = read(write(tmp_path, **{f"{name}__csv": text for name, text in files.items()}))
    assert data.catch_at_age().tolist() == [[40, 40], [40, 40]]
    np.testing.assert_allclose(data.landed_share[:2], [[0.25, 0.75], [0.5, 1]])
    np.testing.assert_allclose([data.landed_weight[0], data.discard_weight[0]], [[2, 4], [1, 2]])
    np.testing.assert_allclose(data.discards[:, 0], [40, 20])
