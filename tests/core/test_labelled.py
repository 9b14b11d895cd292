import numpy as np
import pytest

from mse import InputError, Labelled
from mse.core.labelled import stack
from mse.core.parameters import format_years, parse_years


def test_selection_and_tidy_rows():
    values = Labelled([[1, 2], [3, 4]], {"year": [2000, 2001], "fleet": ["net", "line"]})
    assert values.select(fleet="line", year=[2001]).values.tolist() == [4]
    assert values.ordered("fleet").to_frame("n").iloc[1].tolist() == ["net", 2001, 3]
    with pytest.raises(InputError, match="Did you mean 'line'"):
        values.select(fleet="lines")


def test_stacking_leaves_what_is_absent_missing():
    records = {
        "a": {"n": Labelled([1], {"age": [3]})},
        "b": {},
        "c": {"n": Labelled([2], {"age": [2]})},
    }
    stacked = stack("run", records)["n"]
    assert stacked.axes == {"run": ("a", "b", "c"), "age": (2, 3)}
    np.testing.assert_equal(stacked.values, [[np.nan, 1], [np.nan, np.nan], [2, np.nan]])


def test_years_read_back():
    years = parse_years(["1982", "1985-1987", 1990])
    assert years == (1982, 1985, 1986, 1987, 1990) == parse_years(format_years(years))
    for bad in ("1990-1980", "soon", [], "1-999999999", 1990.5):
        with pytest.raises(ValueError):
            parse_years(bad)
