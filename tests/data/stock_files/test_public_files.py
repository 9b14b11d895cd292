"""Other people's files, checked against each other and against published results."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.stock_files import read


def r_matrix(text, name):
    values, height = re.search(
        rf"\n{name} = structure\(c\((.*?)\),\s*.Dim = c\((\d+)", text, re.S
    ).groups()
    return np.array(values.replace("NA", "nan").split(","), dtype=float).reshape(-1, int(height)).T


def test_three_formats_of_one_stock_agree_with_noaas_own_reading(public_data):
    folder = public_data / "yellowtail-ccgom"
    noaa = (folder / "CCGOMYT_VPA.RDAT").read_text()
    adapt, lowestoft, asap = (
        read(folder / name) for name in ("CCGOMYT_VPA.dat", "index.low", "ASAP")
    )
    for data in (adapt, lowestoft, asap):
        assert_allclose(data.catch_at_age(), r_matrix(noaa, "catchnumbers"), rtol=1e-5)
        assert_allclose(data.weight_in_catch[:-1], r_matrix(noaa, "catchwt"))
        assert_allclose(data.weight_at_spawning[:-1], r_matrix(noaa, "spstockkwt"))
        assert_allclose(data.maturity[:-1], r_matrix(noaa, "maturity"))
        indices = np.hstack(
            [data.at_age()[:, s + 1, : x.ages[1]] for s, x in enumerate(data.surveys)]
        )
        expected = r_matrix(noaa, "surveyobs")[:-1]
        assert_allclose(np.nan_to_num(indices), np.nan_to_num(expected), rtol=1e-4)
        assert data.conventions.spawning_time == 0.4167 and not data.remarks.unsupported
    assert_allclose(adapt.weight[:-1], r_matrix(noaa, "stockwt")[:32])


@pytest.mark.parametrize(
    ("name", "years", "ages", "surveys", "first_catch"),
    [
        ("herring-ireland", (1957, 2011), (1, 7), 0, [0, 7709]),
        ("haddock-north-sea", (1963, 2011), (0, 15), 5, [1359, 1305779]),
        ("cod-north-sea", (1963, 2016), (1, 15), 2, [19347.25522, 62279.70774]),
        ("herring-north-sea", (1947, 2015), (0, 8), 3, [0, 0]),
        ("pope-vpa", (1982, 2011), (0, 3), 0, [170.419, 57.474]),
    ],
)
def test_folders(public_data, name, years, ages, surveys, first_catch):
    data = read(public_data / name)
    assert (data.years[0], data.years[-1]) == years and len(data.surveys) == surveys
    assert data.conventions.ages == tuple(range(ages[0], ages[1] + 1))
    assert data.catch_at_age()[0, :2].tolist() == first_catch
    assert (data.weight > 0).all() and np.isfinite(data.maturity).all()
    unknown = np.array(data.years)[np.isnan(data.catch[:, 0])].tolist()
    assert unknown == {"cod-north-sea": [2016], "herring-north-sea": [1978, 1979, 2015]}.get(
        name, []
    )


def test_every_folder_of_sam_is_read_as_sam_reads_it(public_data):
    folders = sorted(public_data.glob("sam-*"))
    assert len(folders) >= 7
    for folder in folders:
        data, catch = read(folder), np.loadtxt(folder / "cn.dat", skiprows=5)
        catch = np.where(catch < 0, np.nan, catch)[:, : len(data.conventions.ages)]
        assert_array_equal(data.catch_at_age()[: len(catch)], catch, folder.name)
        assert data.surveys and (data.weight > 0).all()


def test_a_catch_and_its_index(public_data):
    data = read(public_data / "abalone-production" / "abdat.csv")
    assert_array_equal(data.totals[:2], [[1020, 1], [743, 1.0957]])
    assert data.conventions.ages == () and data.fleets[0].unit == "weight"
