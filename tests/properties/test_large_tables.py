"""The reader of large tables, against the csv module."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.core.errors import InputError
from mse.io import columns
from mse.io.cells import Row, Sheet
from mse.io.columns import Header, find_header
from tests.support.properties import examples, scratch

_CELL = st.text('ab1é ,;"\n', max_size=12)
_ROWS = st.lists(st.lists(_CELL, max_size=3), max_size=12)


def split(text, delimiter=",", block=16):
    with scratch() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "_BLOCK_CHARACTERS", block)
        (folder / "t.csv").write_bytes(b"title\nx,y,z\n" + text.encode())
        header = Header(folder / "t.csv", Sheet("t.csv", [], delimiter), Row(2, [*"xyz"]))
        found = header.read_named(["x", "z"])
    return list(zip(found.lines.tolist(), found["x"].text(), found["z"].text(), strict=True))


@examples(60)
@given(_ROWS, st.sampled_from(",;\t"), st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_cells_and_lines_are_those_of_the_csv_module(rows, delimiter, end, ended):
    rows = [*rows, ["last"]]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator=end).writerows(rows)
    text = file.getvalue() if ended else file.getvalue().removesuffix(end)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    expected, line = [], 3
    for row in reader:
        x, _, z, *_ = *map(str.strip, row), "", "", ""
        expected += [(line, x, z)] if x or z else []
        line = 3 + reader.line_num
    assert split(text, delimiter) == split(text, delimiter, block=10_000) == expected


def test_a_quote_in_a_comment_swallows_no_row():
    assert split('1,2,3\n # a 5,"gap,,,,x\n4,5,"#6"\n"# b"\n') == [(3, "1", "3"), (5, "4", "#6")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('1,2,3\n4,"5,6\n' + "7,8,9\n" * 20, "line 4 opens a quote"),
        ("1,2,3,,\n4,5,6,,7\n", "line 4 has more cells than the 3 columns"),
        ("", "no rows of data"),
        ('1,"2\n2",3\n4,5,6,,7\n', "line 5 has more cells than the 3 columns"),
    ],
)
def test_a_broken_row_is_named(text, words):
    with pytest.raises(InputError, match=words):
        split(text)


@pytest.mark.parametrize("mark", ["#N/A", "#NAME?", "####"])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(mark, tmp_path):
    (tmp_path / "t.csv").write_text(f"id,fish\n{mark},2\n# checked,3\nb,4\n")
    header = find_header(tmp_path / "t.csv", lambda names: "fish" in names)
    assert header.read_named(["fish"]).numbers("fish").tolist() == [2, 4]


def test_long_cells_and_stray_bytes_are_not_cut_short():
    name = "x" * 50
    found = split(f"{name}a,2,3\n" + "\n" * 70_000 + f"{name}b,5,6\x007\n", block=10**6)
    assert found == [(3, f"{name}a", "3"), (70_004, f"{name}b", "6\x007")]
