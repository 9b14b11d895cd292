import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.core.errors import InputError
from tests.support.stock_files import (
    CATCH,
    MATURITY,
    SPRING,
    WEIGHT,
    edit,
    lowestoft_table,
    read,
    rows,
    write,
    write_adapt,
    write_lowestoft,
)


@pytest.fixture
def folder(tmp_path):
    return write_lowestoft(tmp_path)


def test_a_folder(folder):
    data = read(folder)
    assert data.years == range(2001, 2006) and data.fleets[0].unit == "numbers"
    assert_array_equal(data.catch_at_age(), [*CATCH, [np.nan] * 4])
    assert_array_equal(data.at_age()[:, 1, :3], SPRING)
    assert_array_equal(data.index[:, 1], [np.nan, 70, 80, np.nan, np.nan])
    assert_array_equal(data.catch_weight, WEIGHT[[0, 1, 2, 3, 3, 3]])
    assert_array_equal(data.weight[:4], WEIGHT / 2)
    assert (data.maturity == MATURITY).all() and (data.natural_mortality == 0.2).all()
    assert data.conventions.spawning_time == 0.25 and (data.f_before_spawning == 0.1).all()
    trawl, eggs = data.surveys
    assert (trawl.name, trawl.ages, eggs.unit) == ("Spring trawl", (1, 3), "weight")
    assert (trawl.timing, trawl.duration) == pytest.approx((0.3, 0.2))
    assert (data.conventions.number_units, data.conventions.weight_units) == ("thousands", "t")
    assert not any("miss the landings" in note for note in data.notes)


def test_an_index_goes_by_type_codes_and_order(folder):
    names = {"cn": "A.txt", "cw": "b.txt", "nm": "c.txt", "pf": "d.txt"}
    for usual, name in names.items():
        (folder / f"{usual}.dat").rename(folder / name)
    index = "Stock\n1\n****\nC:\\old\\a.TXT\nb.txt\nb.txt\nc.txt\nmo.dat\nd.txt\nd.txt\n****\n"
    data = read(write(folder, index__low=index) / "index.low")
    assert_array_equal(data.weight[:4], WEIGHT)
    assert data.conventions.spawning_time == 0.1 and len(data.surveys) == 2
    assert "lists no surveys" in data.assumed[0]
    with pytest.raises(InputError, match=r"lists e\.txt, which is not"):
        read(edit(folder / "index.low", "c.txt", "e.txt"))


def test_listed_discards_join_the_catch(folder):
    index = "Stock\n1\ncn.dat\ncw.dat\nx.dat\ny.dat\n"
    discards, weights = lowestoft_table(22, 1, CATCH), lowestoft_table(23, 1, WEIGHT / 2)
    data = read(write(folder, index__low=index, x__dat=discards, y__dat=weights))
    assert_allclose(data.catch_at_age()[:4], 2 * CATCH)
    assert_allclose(data.catch_weight[0], 0.75 * WEIGHT[0])


def test_two_stocks_in_a_folder_are_told_apart_by_prefix(tmp_path):
    write_lowestoft(write_lowestoft(tmp_path, "cod"), "cod2_")
    edit(tmp_path / "cod2_nm.dat", "0.2", "0.3")
    with pytest.raises(InputError, match=r"several stocks or versions: cod2_cn\.dat, codcn\.dat"):
        read(tmp_path)
    assert read(tmp_path / "codcn.dat").natural_mortality[0, 0] == 0.2
    assert read(tmp_path / "cod2_cn.dat").natural_mortality[0, 0] == 0.3


def test_another_format_in_the_folder_is_named(folder):
    write_adapt(folder)
    data = read(folder)
    assert not data.remarks.settings and any("also holds vpa.dat" in note for note in data.notes)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\t\r\n\r\n"), "utf-16"),
        (lambda text: text.replace(" ", ";").replace(".", ","), "utf-8-sig"),
        (lambda text: text.replace(" ", ",").replace("\n", ",,\n"), "utf-8"),
        (lambda text: "Bestånd\n" + text.upper() + "End of file\n\x1a", "cp1252"),
    ],
)
def test_files_as_people_save_them(folder, change, encoding):
    clean = read(folder)
    for file in folder.iterdir():
        file.write_bytes(change(file.read_text()).encode(encoding))
    data = read(folder)
    assert_array_equal(data.at_age(), clean.at_age())
    assert_array_equal(data.weight, clean.weight)


def test_rows_may_wrap_or_start_with_their_year(folder):
    head = lowestoft_table(2, 1, [])
    for body in (rows(CATCH.reshape(8, 2)), rows(np.column_stack([range(2001, 2005), CATCH]))):
        assert_array_equal(read(write(folder, cn__dat=head + body)).catch_at_age()[:4], CATCH)


@pytest.mark.parametrize(
    ("ages", "options"),
    [("2 4", {}), ("1 1", {"survey_unit": "eggs:weight", "survey_ages": "eggs:2-4"})],
)
def test_a_biomass_index_over_some_ages(folder, ages, options):
    data = read(edit(folder / "survey.dat", "-1 -1", ages).parent, **options)
    assert (data.surveys[1].unit, data.surveys[1].ages, data.index[1, 1]) == ("weight", (2, 4), 70)


def test_a_missing_year_is_not_zero(folder):
    edit(folder / "cn.dat", "0 50 25 5", "-1 -1 NA -1")
    edit(folder / "la.dat", "91", "191")
    data = read(folder)
    assert np.isnan(data.catch[1, 0]) and np.isnan(data.catch_at_age()[1]).all()
    notes = " ".join(data.notes)
    assert "no catch at age in 2002" in notes and "la.dat by over a tenth in 2001" in notes


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("cn", "2001 2004", "2001 2005", "has 4 rows of data, but its years"),
        ("cn", "2001 2004", "2001 2003", "has 4 rows of data, but its years"),
        ("cn", "2001 2004", "1 9000", "over the limit of 1000 years"),
        ("cn", "\n1 4\n", "\n1 999999999\n", "limit of 200"),
        ("cn", "0 50 25 5", "0 50 25", "line 7 has 3 values, but needs 4"),
        ("cn", "0 50 25 5", "0 5 0 25 5", "line 7 has 5 values"),
        ("cn", "0 50 25 5", "0 5O 25 5", "line 7: .*'5O'"),
        ("cn", "0 50 25 5", "0 -50 25 5", "line 7: .*-50"),
        ("cw", "2001 2004", "2002 2005", "cw.dat has no values for 2001, but cn.dat"),
        ("cw", "\n1 4\n", "\n2 5\n", "cw.dat has ages 2-5, but cn.dat has 1-4"),
        ("cw", "\n1 4\n1\n", "\n1 4\n2\n", "one row for all years, but 4 rows"),
        ("cw", "\n1 4\n1\n", "\n1 4\n4\n", "format code is 4"),
        ("cw", "2001 2004\n", "", "cw.dat does not start as a Lowestoft file"),
        ("mo", "0.5", "50", "maturity is 50 at age 2; it must be from 0 to 1"),
        ("survey", "2001 2005", "2001 2006", "Spring trawl has 5 rows"),
        ("survey", "2001 2005", "2001 2004", "line 11 should start a survey"),
        ("survey", "0.2 0.4", "2 4", "shares of the year"),
    ],
)
def test_faults_are_named(folder, file, old, new, message):
    edit(folder / f"{file}.dat", old, new)
    with pytest.raises(InputError, match=message):
        read(folder)


@pytest.mark.parametrize("count", ["666", "103", "101", "2"])
def test_the_surveys_that_are_there_count(folder, count):
    data = read(edit(folder / "survey.dat", "102", count).parent)
    assert [survey.name for survey in data.surveys] == ["Spring trawl", "Eggs"]
    assert any(f"survey.dat, line 2 has {count}," in note for note in data.notes)


def test_an_index_may_list_results_that_are_absent(folder):
    names = "".join(f"{name}.dat\n" for name in ("la", "cn", "cw", "sw", "nm", "mo", "pf", "pm"))
    data = read(write(folder, index__dat=f"Stock\n1\n{names}old.txt\nn.dat\n"))
    assert_array_equal(data.catch_at_age()[:4], CATCH)
    assert "index.dat lists old.txt, n.dat: absent, and not needed for a fit." in data.notes
    (folder / "mo.dat").unlink()
    with pytest.raises(InputError, match=r"lists mo\.dat, which is not.*mo\.dat:nothing"):
        read(folder)


@pytest.mark.parametrize(
    ("key", "off", "on"),
    [("keyQpow", "-1 -1\n-1 -1", "-1 -1\n0 1"), ("keyScaledYears", "", "2002")],
)
def test_sams_powers_and_catch_multipliers_are_named(folder, key, off, on):
    settings = f"${key}\n# 2 comments\n{{}}\n\n$fbarRange\n 2 3\n"
    assert not read(write(folder, model__cfg=settings.format(off))).remarks.warnings
    (warning,) = read(write(folder, model__cfg=settings.format(on))).remarks.warnings["all but sam"]
    assert warning.startswith(f"{key} in model.cfg is not followed")


def test_sams_settings_may_give_a_total_another_meaning(folder):
    settings = "$keyBiomassTreat\n# 0 is SSB, 1 is catch\n -1 -1 {}\n\n$fixVarToWeight\n 1\n"
    assert not read(write(folder, model__cfg=settings.format(0))).remarks.warnings
    (warning,) = read(write(folder, model__cfg=settings.format(10))).remarks.warnings["all but sam"]
    assert "keyBiomassTreat in model.cfg is -1 -1 10" in warning and "Eggs" in warning


@pytest.mark.parametrize("given", ["lf lw dw", "lf lw", "lf dw", "dn dw"])
def test_the_catch_is_split_into_landings_and_discards(folder, given):
    share = np.array([0.2, 0.6, 1, 0.9]) + 0 * CATCH
    weight = read(folder).catch_weight[:4]
    lost = weight / 2
    landed = (weight - (1 - share) * lost) / share
    tables = {"lf": share, "lw": landed, "dw": lost, "dn": CATCH * (1 - share)}
    files = {f"{name}__dat": lowestoft_table(2, 1, tables[name]) for name in given.split()}
    data = read(write(folder, **files))
    assert_array_equal(data.catch_at_age()[:4], CATCH)
    caught = CATCH > 0
    assert_allclose(data.landed_share[:4][caught], share[caught], rtol=1e-4)
    assert_allclose(data.landed_weight[:4][caught], landed[caught], rtol=1e-4)
    assert_allclose(data.discards[:4, 0], tables["dn"].sum(axis=1), rtol=1e-4)
    joined = read(folder, plus_age=3)
    thrown = ((1 - joined.landed_share) * joined.discard_weight)[:4] * joined.catch_at_age()[:4]
    assert_allclose(thrown.sum(axis=1), (tables["dn"] * lost).sum(axis=1), rtol=1e-4)


def test_a_landed_share_in_percent_is_warned_of(folder):
    data = read(write(folder, lf__dat=lowestoft_table(2, 1, 80 + 0 * CATCH)))
    assert data.landed_share is None and "lf.dat does not give" in data.remarks.warnings["all"][0]
