import numpy as np
import pytest

import mse
from tests.support import ctc_files
from tests.support.salmon import edit


def assess(folder, **options):
    return mse.assess(
        "spfi", folder, **{"base": "2000-2001", "merge": "3:2", "bootstrap": 0} | options
    )


def test_a_file_cut_anywhere_is_refused_or_flagged(ctc_folder):
    path = ctc_folder / "TWOB1.HRJ"
    whole = path.read_bytes()
    for length in [*range(0, len(whole), 97), *range(len(whole) - 90, len(whole) - 1)]:
        path.write_bytes(whole[:length])
        try:
            message = " ".join(assess(ctc_folder).notes)
        except mse.InputError as error:
            message = str(error)
        assert "TWOB1.HRJ" in message and "truncated" in message, length


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("use.STF", "TWO", "SIX", "use.STF lists the stock SIX, but .* has no SIXB1.HRJ"),
        ("use.STF", "TWO\t0", "TWO\t2", "line 3: age2 is 2"),
        (
            "catch.CAT",
            "2003 , 1 , EARLY , 6500",
            "2003 , 1 , EARLY , -6500",
            "line 4: catch is -6500",
        ),
        ("catch.CAT", "2003 , 1 , EARLY , 6500", "2003 , 1 , EARLY , 400", "add-on exceeds"),
        ("catch.CAT", "2003 , 1 , EARLY , 6500 , 500\n", "", "no row for stratum 1, year 2003"),
        ("catch.CAT", "2000 , 1 , EARLY", "2OOO , 1 , EARLY", "2000|2OOO"),
        ("catch.CAT", " , 1 , ", " , 9 , ", "have no fishery 9"),
        ("use.STF", "Age4", "Ag4", "the column 'ag4' needs a name"),
        ("use.STF", "Age3", "Age 3 yr", "a column for each age"),
        ("ONEB1.HRJ", "1997 2 4", "1997 1 4", "line 7 repeats fishery 1"),
    ],
)
def test_damage_is_named(ctc_folder, file, old, new, message):
    edit(ctc_folder / file, old, new)
    with pytest.raises(mse.InputError, match=message):
        assess(ctc_folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"base": "1998-2001"}, "base has 1998-1999, outside the catches"),
        ({"merge": "3:7"}, "7 is not one of the strata"),
        ({"merge": "3-2"}, "FROM:INTO"),
        ({"bse": 2000}, "Did you mean 'base'"),
    ],
)
def test_bad_options_are_named(ctc_folder, options, message):
    with pytest.raises(mse.InputError, match=message):
        assess(ctc_folder, **options)


def test_files_as_windows_saves_them(ctc_folder):
    for path in list(ctc_folder.iterdir()):
        path.with_name(path.name.lower()).write_bytes(
            path.read_text().replace("\n", "\r\n").encode("utf-16")
        )
        path.unlink()
    np.testing.assert_allclose(assess(ctc_folder)["by-year"]["index"], ctc_files.true_index())


def test_one_of_several_catch_files_must_be_named(ctc_folder):
    lines = (ctc_folder / "catch.CAT").read_text().splitlines(keepends=True)
    (ctc_folder / "late.CAT").write_text("".join(lines[8:]))
    with pytest.raises(mse.InputError, match="--catch-file"):
        assess(ctc_folder)
    late = ctc_files.RATES[:, 1]
    found = assess(ctc_folder, catch_file="late.CAT")["by-year"]["index"]
    np.testing.assert_allclose(found, late / late[:2].mean())


def test_a_catch_file_without_names_is_not_read_askew(ctc_folder):
    edit(ctc_folder / "catch.CAT", " , EARLY", "")
    edit(ctc_folder / "catch.CAT", " , LATE SEASON", "")
    with pytest.raises(mse.InputError, match="where the stratum's name belongs"):
        assess(ctc_folder)


def test_absent_broods_are_noted(ctc_folder):
    lines = (ctc_folder / "ONEB1.HRJ").read_text().splitlines(keepends=True)
    (ctc_folder / "ONEB1.HRJ").write_text("".join(lines[8:16] + lines[20:]))
    assert "ONEB1.HRJ has no brood 1996-1997, 2000" in assess(ctc_folder).notes[0]
