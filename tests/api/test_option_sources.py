"""Options that a data file or a settings file sets."""

import pytest

import mse
from tests.support.stock_files import write_adapt


def test_the_files_first_guess_lapses_with_its_estimated_ages(tmp_path):
    path = write_adapt(tmp_path)
    found = mse.assess("adapt", path, estimated_ages=3, bootstrap=0)
    assert any("Fitted: the numbers at age 3 at" in note for note in found.notes)
    with pytest.raises(mse.InputError, match=r"first_guess has 2 values.* age: 3\.$"):
        mse.assess("adapt", path, estimated_ages=3, first_guess=[100, 200])


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("0.2  0.8  1.0", "0.2  0.8  0", "partial_recruitment"),
        ("100  200", "0  200", "first_guess"),
    ],
)
def test_an_error_names_the_data_file_that_set_the_option(tmp_path, old, new, key):
    path = write_adapt(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(mse.InputError, match=f"{path.name} sets {key}: change it there"):
        mse.assess("adapt", path)


def test_an_error_of_the_fit_names_the_settings_file_that_set_the_option(tmp_path):
    (tmp_path / "mse.toml").write_text('estimated_ages = "2-9"')
    with pytest.raises(mse.InputError, match=r"mse\.toml: estimated_ages has 5-9"):
        mse.assess("adapt", write_adapt(tmp_path))
