import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.core.errors import InputError
from tests.support.stock_files import edit, read, write

LENGTHS = "year,length_cm,fish\n2001,10,30\n2001,20,10\n2002,10,10\n2002,20,20\n"
KEY = "length_cm,age,count\n10,1,3\n10,2,1\n20,2,1\n20,3+,1\n"
SAMPLED = np.array([[22.5, 7.5 + 5, 5], [7.5, 2.5 + 10, 10]])


@pytest.fixture
def folder(tmp_path):
    return write(
        tmp_path,
        lengths__csv=LENGTHS,
        key__csv=KEY,
        landings__csv="year,landings_t\n2001,2\n2002,3\n",
        sample_weights__csv="year,sample_weight_kg\n2001,20\n2002,60\n",
    )


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"key__csv": "length_mm,1,2,3+\n100,0.75,0.25,0\n200,0,0.5,0.5\n"},
        {"key__csv": "length,age\n10,1\n10,1\n10,1\n10,2\n20,2\n20,3\n"},
        {"lengths__csv": "length_cm,2001,2002\n12,20,10\n19.9,10,0\n25,10,20\n"},
    ],
)
def test_a_pooled_key_and_sample_weights(folder, files):
    data = read(write(folder, **files))
    assert_allclose(data.catch_at_age(), SAMPLED * [[100], [50]])
    assert data.catch[:, 0].tolist() == [2, 3] and data.conventions.number_units == "fish"


def test_a_length_weight_relation(folder):
    (folder / "sample_weights.csv").unlink()
    with pytest.raises(InputError, match="without the weight of its fish"):
        read(folder)
    data = read(folder, length_weight="1e-4,3")  # 0.1 and 0.8 kg
    assert_allclose(data.catch_at_age(), SAMPLED * [[2000 / 11], [3000 / 17]])
    assert_allclose((data.catch_at_age() * data.weight_in_catch[:2]).sum(axis=1), [2, 3])


def test_a_key_by_year_borrows_the_lengths_that_it_lacks(folder):
    key = "year,length_cm,age,n\n2001,10,1,5\n2001,20,2,4\n2002,10,2,5\n"
    data = read(write(folder, key__csv=key))
    assert_allclose(data.catch_at_age(), [[3000, 1000], [0, 1500]])
    assert any("lacks some lengths of 2002" in line for line in data.assumed)


@pytest.mark.parametrize("group", ["grade", "gear"])
def test_grades_and_gears(tmp_path, group):
    write(
        tmp_path,
        lengths_2001__csv=f"{group},length,fish\nSmall,10,30\nLarge,10,10\n",
        key__csv=f"{group},length,age,n\nsmall,10,1,5\nlarge,10,2,5\n",
        sample_weights__csv=f"year,{group},sample_weight\n2001,small,3\n2001,large,2\n",
        landings__csv="year,landings\n2001,50\n",
    )
    assert_allclose(read(tmp_path).catch_at_age(), [[300, 100]])
    write(tmp_path, landings__csv=f"year,{group},landings\n2001,small,6\n2001,large,44\n")
    data = read(tmp_path)
    assert_allclose(data.catch_at_age(), [[60, 220]])
    assert data.catch.tolist() == ([[50]] if group == "grade" else [[6, 44]])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("lengths", "2002,20", "2002,35", "fish of length 35, which"),
        ("lengths", "2002,10", "2002,5", "fish of length 5, which"),
        ("sample_weights", "_kg", "", "states its unit"),
        ("sample_weights", "_kg", "_t", "2001-2002 weigh more than the landings"),
    ],
)
def test_faults_are_named(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(InputError, match=message):
        read(folder)
