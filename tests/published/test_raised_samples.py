"""Takade's (2010) catch at age for 1959-1969, from the samples."""

from pathlib import Path

import numpy as np

from tests.support.stock_files import read

FOLDER = Path(__file__).parent / "red-lakes-samples"


def test_samples_raised_to_the_landings_give_table_a_3_1():
    published = read(FOLDER / "catch-at-age.csv").catch_at_age()
    raised = read(FOLDER, catch_at_age_from="samples", ages="2-10").catch_at_age()
    assert raised.shape == (11, 9)
    assert 0 < np.abs(raised - published).max() <= 2
