import pytest

import mse

TABLE = "year,stratum,catch,aeq_catch,cwt_harvest_rate\n" + "".join(
    f"{year},{stratum},1000,900,0.1\n"
    for year in range(2000, 2005)
    for stratum in ("spring", "summer")
)


def assess(tmp_path, old, new):
    (tmp_path / "t.csv").write_text(TABLE.replace(old, new))
    return mse.assess("spfi", tmp_path / "t.csv", base=2000)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2001,spring,1000,900", "2001,spring,1000,9000", "aeq_catch exceeds catch for year 2001"),
        ("2001,spring,1000,900", "2001,spring,1000,", "aeq_catch is missing for year 2001"),
        ("2001,spring", "#REF!,spring", "line 4: year is '#REF!'"),
        ("2001,spring", "2001,sprng", "line 4.*Did you mean 'spring'"),
        ("summer", "Total", "'Total' is not a stratum"),
    ],
)
def test_impossible_rows_are_named(tmp_path, old, new, message):
    with pytest.raises(mse.InputError, match=message):
        assess(tmp_path, old, new)


def test_absent_rows_and_the_base_are_stated(tmp_path):
    found = assess(tmp_path, "2001,spring", "2010,spring")
    assert "no row for 2001 spring, 2010 summer" in found.notes[0]
    assert "mean of 2000 = 1" in found.answer[0]
