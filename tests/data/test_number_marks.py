"""Numbers and units that could be read in two ways."""

import re
import shutil

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.readers.stock.headings import meaning_of
from mse.readers.stock.units import bracketed_unit
from mse.salmon.readers.ctc.hrj import read_hrj
from mse.salmon.readers.ctc.stk import read_stk
from tests.support.stock_files import (
    CATCH,
    LANDINGS,
    WEIGHT,
    ages_across,
    edit,
    lowestoft_table,
    read,
    write,
    write_adapt,
    write_lowestoft,
)

HEAD = "Catch\n1 2\n2001 2002\n1 2\n1\n"


@pytest.mark.parametrize(
    "body",
    [
        "6134,9127\t950\n1963,2015\t12\n",
        "6\u00a0134,9127\t950\n1\u00a0963,2015\t12\n",
        "6\u202f134.9127 950\n1\u202f963.2015 12\n",
        "6 134,9127;950\n1 963,2015;12\n",
        '"6,134.9127",950\n"1,963.2015",12\n',
        '"6134,9127",950\n"1963,2015",12\n',
        "6134.9127\u00a0950\n1963.2015\u00a012\n",
        "6'134.9127 950\n1'963.2015 12\n",
        "6134.9127, 950\n1963.2015, 12\n",
    ],
)
def test_a_lowestoft_file_in_any_locale(tmp_path, body):
    found = read(write(tmp_path, cn__dat=HEAD + body)).catch_at_age()
    assert found.tolist() == [[6134.9127, 950], [1963.2015, 12]]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("6 134 950\n1 963 12\n", "line 6 has 3 values.*inside a number"),
        ("6.134 950\n1.963 12\n", "line 6: .*'6.134', among whole numbers"),
        ("613.422 950\n196.332 12\n", "line 6: .*'613.422', among whole numbers"),
        ("6,134 950\n1,963 12\n", "whether that mark is decimal"),
        ("6;;5;4\n1;2;3;4\n", "line 6 has a blank cell|line 7 has 4 values"),
    ],
)
def test_a_lowestoft_file_that_could_be_misread(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, cn__dat=HEAD.replace("Catch", "Table 2.1") + body))


def test_a_comma_in_a_title_does_not_split_a_decimal(tmp_path):
    mortality = lowestoft_table(5, 3, 0.2, "2015, final run").replace(".", ",")
    assert (
        read(write(write_lowestoft(tmp_path), nm__dat=mortality)).natural_mortality == 0.2
    ).all()


def test_spare_ages_are_told_from_split_numbers(tmp_path):
    folder = write_lowestoft(tmp_path)
    head = "Surveys\n101\nTrawl\n2001 2002\n1 1 0 0\n1 2\n"
    data = read(write(folder, survey__dat=head + "1 402 253 12\n1 55 31 8\n"))
    assert data.at_age()[:2, 1, :2].tolist() == [[402, 253], [55, 31]]
    with pytest.raises(InputError, match="line 7 has 4 values"):
        read(write(folder, survey__dat=head + "1 1 402 253\n1 55 31\n"))
    assert not read(write(folder, survey__dat=head + "1 402 253 2001\n1 55 31\n")).remarks.warnings
    data = read(write(folder, survey__dat=head + "1 402 253\n1 5 5 31\n"))
    assert "line 8: only 1 of the 2 rows of Trawl" in data.remarks.warnings["all"][0]


@pytest.mark.parametrize(
    "body", ["1 4021 253 120\n1 55 310 180\n", "1\t402\t253\t12\n1\t55\t310\t18\n"]
)
def test_spare_ages_in_rows_that_group_no_thousands(tmp_path, body):
    survey = "Surveys\n101\nTrawl\n2001 2002\n1 1 0 0\n1 2\n" + body
    data = read(write(write_lowestoft(tmp_path), survey__dat=survey))
    assert data.at_age()[1, 1, :2].tolist() == [55, 310]


@pytest.mark.parametrize("delimiter", ",\t ")
def test_a_decimal_among_whole_numbers_of_its_size(tmp_path, delimiter):
    weights = "age,weight\n1,1\n2,2\n3,6.221\n4,8\n".replace(",", delimiter)
    data = read(write(tmp_path, catch__csv=ages_across(CATCH), weight__txt=weights))
    assert data.weight[0].tolist() == [1, 2, 6.221, 8]


def test_north_sea_cod_with_tabs_and_decimal_commas(public_data, tmp_path):
    folder = shutil.copytree(public_data / "cod-north-sea", tmp_path / "cod")
    folder.chmod(0o755)
    clean = read(folder)
    for file in folder.glob("*.dat"):
        text = re.sub(r"(?<=\d) +(?=\d)", "\t", file.read_text()).replace(".", ",")
        file.unlink()
        file.write_text(text)
    found = read(folder)
    for name in ("reported_at_age", "weight", "catch_weight", "natural_mortality", "maturity"):
        assert_array_equal(getattr(found, name), getattr(clean, name))


def test_an_adapt_file_with_decimal_commas(tmp_path):
    clean = read(file := write_adapt(tmp_path))
    file.write_text(re.sub(r"(?<!V 3)\.(?!0\*)", ",", file.read_text()))
    assert read(file).remarks.settings == clean.remarks.settings
    assert_array_equal(read(file).weight, clean.weight)


def test_the_committees_files_with_decimal_commas():
    stocks = read_stk(InputFile("a.stk", b"AAA\n" + b"1500,5 0,25\n" * 4))
    assert stocks.ages == (2, 3) and stocks.cohort(["AAA"]).tolist() == [[1500.5, 0.25]]
    with pytest.raises(InputError, match=r"line 1 has '7,5'.*decimal points"):
        read_hrj(InputFile("a.hrj", b"1996 0 2 7,5 7 7\n"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([950, "6.221"], None),
        ([950.5, "6,221"], None),
        ([950, 6.221], [950, 6.221]),
        (["950,5", "6.221"], [950.5, 6221]),
        (["950.5", "6.221"], [950.5, 6.221]),
    ],
)
def test_text_cells_of_a_workbook(tmp_path, cells, expected):
    book = openpyxl.Workbook()
    for row in (["year", "catch", "cpue"], [2001, cells[0], 0.5], [2002, cells[1], 0.25]):
        book.active.append(row)
    book.save(file := tmp_path / "catch.xlsx")
    if expected:
        assert read(file).catch[:, 0].tolist() == expected
    else:
        with pytest.raises(InputError, match=r"line 3: catch is '6.221'.*stored as text"):
            read(file)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_point_among_whole_numbers(tmp_path, delimiter):
    text = "year,catch\n2001,950\n2002,6.221\n".replace(",", delimiter)
    with pytest.raises(InputError, match=r"line 3: catch is '6\.221'.*add a 0"):
        read(write(tmp_path, catch__csv=text))
    assert read(write(tmp_path, catch__csv=text.replace("221", "2210"))).catch[1, 0] == 6.221


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Sole (Divisions 7.f and 7.g)", ""),
        ("Sole (7.f, g)", ""),
        ("Sole (Divisions VIIf and g) weights (kg)", "kg"),
        ("Sole in VII(g)", ""),
        ("Cod (NAFO 4.T)", ""),
        ("Cod (pound nets)", ""),
        ("Cod (run 1000, G. morhua)", ""),
        ("Sole (Divisions 7.f and 7.g, tonnes)", "t"),
        ("Sole 7.g (g)", "g"),
        ("Sole (mean weight in g)", "g"),
        ("Sole (all fleets, t)", "t"),
        ("Sole (stock weights, g)", "g"),
        ("Sole (survey weights g)", "g"),
        ("Sole (g, gutted)", "g"),
        ("Sole (g/ind)", "g"),
        ("Sole (e.g. the 2019 run)", ""),
        ("Sole (commercial catch, individuals)", "fish"),
        ("Sole (numbers of fish caught)", "fish"),
        ("Catch ('000 t)", "kt"),
        ("catch.n (units : thousands )", "thousands"),
    ],
)
def test_the_unit_in_a_title(title, unit):
    assert bracketed_unit(title) == unit


@pytest.mark.parametrize(
    ("name", "unit"),
    [("catch_sol.27.7f-g", ""), ("pound_net_catch", ""), ("catch 7.g (t)", "t"), ("weight_g", "g")],
)
def test_the_unit_in_a_name(name, unit):
    assert meaning_of(name, False).unit == unit


def test_an_area_in_a_title_leaves_weights_in_kilograms(tmp_path):
    weights = lowestoft_table(3, 1, WEIGHT, "Sole (Divisions 7.f and 7.g)")
    assert_allclose(
        read(write(write_lowestoft(tmp_path), cw__dat=weights)).catch_weight[:4], WEIGHT
    )


def test_catches_orders_of_magnitude_from_the_landings(tmp_path):
    folder = write(write_lowestoft(tmp_path), cn__dat=lowestoft_table(2, 1, CATCH * 1000))
    with pytest.raises(InputError, match=r"1e\+03 times the landings of la\.dat.*--number-units"):
        read(folder)
    data = read(folder, number_units="fish")
    assert data.conventions.weight_units == "kg" and "miss the landings" not in " ".join(data.notes)
    edit(write_lowestoft(folder) / "cn.dat", "0 50 25 5", "0 50000 25 5")
    with pytest.raises(InputError, match=r"In 2002, the numbers of cn\.dat"):
        read(folder)
    assert read(folder, years="2003-2004").years == range(2003, 2005)


def test_a_unit_that_is_given_must_fit_the_landings(tmp_path):
    folder = write(write_lowestoft(tmp_path), cw__dat=lowestoft_table(3, 1, WEIGHT * 1000))
    for wrong in ("g", "t"):  # Thousands of fish times grams are kilograms.
        with pytest.raises(InputError, match=r"--holds la\.dat:nothing"):
            read(folder, weight_units=wrong)
    for landings in (LANDINGS, LANDINGS * 1000):
        write(folder, la__dat=lowestoft_table(1, 5, landings[:, None]))
        data = read(folder, weight_units="kg")
        assert_allclose(data.catch_weight[:4], WEIGHT * 1000)
        assert "miss the landings" not in " ".join(data.notes)


def test_one_year_of_a_table_far_from_its_landings(tmp_path):
    landings = ages_across((LANDINGS * [1, 1e-3, 1, 1])[:, None], "year,landings_t")
    files = {"caa__csv": ages_across(CATCH), "waa__csv": ages_across(WEIGHT)}
    with pytest.raises(InputError, match=r"In 2002, the numbers of caa\.csv"):
        read(write(tmp_path, landings__csv=landings, **files))


def test_an_age_that_is_not_whole_does_not_make_fleets_of_the_others(tmp_path):
    with pytest.raises(InputError, match=r"line 1: a column is headed '0\.5'"):
        read(write(tmp_path, catch__csv=ages_across(np.ones((4, 4)), "year,0.5,2,3,4")))
