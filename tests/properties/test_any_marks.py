"""However a file marks its decimals and thousands, it gives the same numbers or is refused."""

import re

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.api.requests import Request
from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.tables import read_table
from mse.readers.stock.asap_fields import parse_asap
from mse.salmon.readers.ctc.stk import read_stk
from mse.salmon.readers.tags.rmis import find_downloads
from tests.support import ctc_files, rmis_files, stock_files
from tests.support.properties import examples, lists_of, scratch
from tests.support.stock_files import write

GROUPS = {".": ["", ",", " ", "\u00a0", "\u202f", "'"], ",": ["", ".", " ", "\u00a0", "\u202f"]}
NUMBERS = st.one_of(st.integers(1, 999), st.integers(1000, 9999), st.integers(1000, 2_000_000))


@st.composite
def styles(draw):
    """A decimal mark, a mark between thousands, and a delimiter."""
    decimal = draw(st.sampled_from(".,"))
    return decimal, draw(st.sampled_from(GROUPS[decimal])), draw(st.sampled_from(",;\t "))


@st.composite
def numbers(draw):
    """Sixteen, with as many decimals as a program would give them, and their text."""
    places, is_trimmed = draw(st.sampled_from([0, 0, 1, 3, 4])), draw(st.booleans())
    parts = draw(lists_of(st.tuples(NUMBERS, st.integers(0, 10**places - 1)), 16))
    texts = [f"{whole + part / 10**places:,.{places}f}" for whole, part in parts]
    return [t.rstrip("0").rstrip(".") if places and is_trimmed else t for t in texts]


def line(cells, style):
    """Numbers go in the style, and in quotes if they hold the delimiter, as a spreadsheet does."""
    decimal, group, delimiter = style
    marks = {ord("."): decimal, ord(","): group}
    cells = [c.translate(marks) if re.fullmatch(r"[-\d.,]+", c) else c for c in map(str, cells)]
    return delimiter.join(f'"{c}"' if delimiter != " " and delimiter in c else c for c in cells)


def table(rows, style):
    return "".join(line(row, style) + "\n" for row in rows)


def restyled(path, cells, style):
    """A file of ours in the style, with these cells in place of its catch at age."""
    rows = [text.split() for text in path.read_text().splitlines()]
    at = next(n for n, row in enumerate(rows) if row[:4] == ["10", "40", "30", "20"])
    for y in range(4):
        rows[at + y][:4] = cells[4 * y : 4 * y + 4]
    text = [line(row, style) if row[0][-1].isdigit() else " ".join(row) for row in rows[1:]]
    path.write_text("\n".join([" ".join(rows[0]), *text]) + "\n", encoding="utf-8")
    return path


def read(path, method="vpa", **options):
    return Request([method], path, options, None, None).data


def by_year(cells):
    return [[2001 + y, *cells[4 * y : 4 * y + 4]] for y in range(4)]


def lowestoft(folder, cells, style):
    write(folder, cn__dat=stock_files.lowestoft_table(2, 1, stock_files.CATCH, "Table 2.1"))
    return read(restyled(folder / "cn.dat", cells, style)).catch_at_age()


def tuning(folder, cells, style):
    head = [["Surveys"], [101], ["Trawl"], [2001, 2004], [1, 1, 0, 1], [1, 4]]
    survey = table(head + [[1, *row[1:]] for row in by_year(cells)], style)
    write(folder, cn__dat=stock_files.lowestoft_table(2, 1, stock_files.CATCH), survey__dat=survey)
    return read(folder).at_age()[:, 1]


def adapt(folder, cells, style):
    return read(restyled(stock_files.write_adapt(folder), cells, style)).catch_at_age()[:4]


def asap(folder, cells, style):
    return parse_asap(restyled(stock_files.write_asap(folder), cells, style))["catch"][0, :, :4]


def wide_table(folder, cells, style):
    text = table([["year", 1, 2, 3, 4], *by_year(cells)], style)
    return read(write(folder, catch__csv=text)).catch_at_age()


def text_cells(folder, cells, style):
    """A spreadsheet makes numbers of the cells with no marks, and leaves the others as text."""
    book = openpyxl.Workbook()
    for row in table([["year", 1, 2, 3, 4], *by_year(cells)], (*style[:2], "|")).splitlines():
        book.active.append([int(cell) if cell.isdecimal() else cell for cell in row.split("|")])
    book.save(folder / "catch.xlsx")
    return read(folder).catch_at_age()


def scenario_table(folder, cells, style):
    text = table([["year", "value"], *enumerate(cells, 2001)], style)
    return read_table(InputFile("t.csv", text.encode()), ["year", "value"]).numbers("value")


def areas(folder, cells, style):
    rows = [[2001 + n, "north", "net", cell] for n, cell in enumerate(cells)]
    catch = table([["year", "area", "gear", "catch"], *rows], style)
    write(folder, catch__csv=catch, weight__csv="age,weight\n1,1\n2,2\n")
    return read(folder, "integrated", natural_mortality=0.2).catch


def tows(folder, cells, style):
    rows = [[2001 + n // 4, n, 1, cell] for n, cell in enumerate(cells)]
    write(folder, t__csv=table([["year", "haul", "hours", "count"], *rows], style))
    return read(folder, "survey-index").catch


def rmis(folder, cells, style):
    header = ["tag_code", "run_year", "recovery_date", "fishery", "number_cwt_estimated"]
    text = table([header, *([50101, 2002, 20020615, 10, cell] for cell in cells)], style)
    write(folder, releases__csv=rmis_files.RELEASES, recoveries__csv=text)
    (found,) = find_downloads(folder)[1]
    return found.read_named(header).numbers(header[-1])


def ctc_catches(folder, cells, style):
    rows = [[2000 + n // 2, 1 + n % 2, "TROLL", cell, 0] for n, cell in enumerate(cells)]
    write(ctc_files.write_folder(folder), catch__CAT=table(rows, style))
    return read(folder, "spfi", base=2000).catch


def ctc_stocks(folder, cells, style):
    rates = [[0.02, 0.25, 0.625, 1]] * 3
    text = "".join(
        f"S{n}\n" + table([row[1:], *rates], style) for n, row in enumerate(by_year(cells))
    )
    return read_stk(InputFile("base.stk", text.encode())).values[:, 0]


FORMATS = [lowestoft, tuning, adapt, asap, wide_table, text_cells, scenario_table, areas, tows]
FORMATS += [rmis, ctc_catches, ctc_stocks]


@pytest.mark.parametrize("written", FORMATS)
@examples(25)
@given(cells=numbers(), style=styles())
def test_the_same_numbers_or_a_refusal(written, cells, style):
    expected = np.array([float(cell.replace(",", "")) for cell in cells])
    if style[1] == "." and not any("." in cell for cell in cells):
        # Nothing tells 6.221 from a decimal unless some number has fewer digits, or more.
        assume(((expected >= 100) & (expected < 1000)).any() or expected.max() >= 1e6)
    if style[::2] == (",", ","):  # Nor, between commas, "6,221" from thousands.
        assume(not all(re.fullmatch(r"\d{1,3}(\.\d{3})?", cell) for cell in cells))
    with scratch() as folder:
        try:
            found = written(folder, cells, style)
        except InputError:
            assert style[:2] != (".", "") or written is text_cells or style[2] == ";"
        else:
            assert_allclose(np.ravel(found), expected)
