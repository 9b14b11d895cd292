"""R's binary and text formats, against files that R wrote (files/make.R)."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse import InputError
from mse.readers.fits import files, r_binary
from mse.readers.fits.r_binary import read_r_file
from mse.readers.fits.r_text import read_r_text

FILES = Path(__file__).parent / "files"
OPENING = b"X\n" + struct.pack(">3i", 2, 0, 0)


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


@pytest.mark.parametrize("name", ["kinds.rds", "kinds-version-2.rds"])
def test_every_kind_of_object_is_read_or_stepped_over(name):
    kinds = read_r_file(FILES / name)
    numbers = {
        "logical": [1, np.nan, 0],
        "integer": [7, np.nan],
        "double": [np.pi, np.nan, -np.inf],
        "matrix": [[1, 3, 5], [2, 4, 6]],
        "sequence": [3, 4, 5, 6, 7],
        "reals": [2, 3, 4],
        "wrapped": [2, 9],
        "last": [42],
    }
    for member, values in numbers.items():
        assert_array_equal(kinds[member].array(), values)
    assert kinds["text"].strings() == ["plain", "", "år", "æ"]
    assert kinds["factor"].strings() == ["b", "a", ""]
    assert kinds["deferred"].strings() == ["2001", "2002", "2003"]
    assert kinds["again"]["self"]["inner"].vector().tolist() == [1.5, 2.5]
    assert (kinds["pairs"]["b"].number(), kinds["thing"]["size"].number()) == (2, 4)
    assert kinds.get("code", "call", "builtin", "null") is None


def test_a_file_that_is_cut_anywhere_says_so(tmp_path):
    packed = (FILES / "kinds-version-2.rds").read_bytes()
    whole, path = gzip.decompress(packed), tmp_path / "fit.rds"
    for content in [packed[:-20], *(whole[:n] for n in range(8, len(whole), 97))]:
        path.write_bytes(content)
        with pytest.raises(InputError, match="is cut off"):
            read_r_file(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OPENING + words(19, 1) * 300, "limits of 200 levels"),
        (OPENING + words(19, 2000) + words(254) * 2000, "1,000 objects"),
        (OPENING + words(14, 2**31 - 1), "cut off"),
        (OPENING + words(255 + (9 << 8)), "damaged near byte"),
        (gzip.compress(OPENING + bytes(2**21)), "unzips to more than the limit of 1 MiB"),
        (b"A\n3\n262658\n", "not in R's usual binary format"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
    ],
    ids=range(7),
)
def test_limits_and_other_formats(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(files, "LARGEST_UNZIPPED_BYTES", 2**20)
    monkeypatch.setattr(r_binary, "MOST_OBJECTS", 1000)
    (path := tmp_path / "fit.rds").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_r_file(path)


def test_text_as_admb_writes_it(tmp_path):
    (path := tmp_path / "a.rdat").write_text(
        "### a note\nstructure(list(\na = structure(c(1e+000, -1.#IND00e+000, nan, 4),\n"
        '.Dim = c(2,2), .Dimnames = list(c("x", "y"), NULL))\n, b = 2:4), .Names = c("a", "b"))\n'
    )
    found = read_r_text(path)
    assert_array_equal(found["a"].array(2, 2), [[1, np.nan], [np.nan, 4]])
    assert (found["a"].dimension_names(0), found["b"].integers(0, 9)) == (["x", "y"], [2, 3, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('list(a = 1,\nb = print("x"))', r"line 2 has 'print\("),
        ("list(a = c(1, 2", "cut off at line 1"),
        ("list(" * 300, "nests deeper than the limit of 200"),
    ],
    ids=range(3),
)
def test_text_that_is_not_plain_data(tmp_path, text, message):
    (path := tmp_path / "a.rdat").write_text(text)
    with pytest.raises(InputError, match=message):
        read_r_text(path)
