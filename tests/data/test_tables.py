import io

import pandas as pd
import pytest

from mse import InputError
from mse.core.files import InputFile
from mse.io.tables import read_table

CLEAN = "stock,age,mean weight\nRivi\u00e8re,2,1.5\nLake,3,1250.25\n"


def read(content):
    file = InputFile("t.csv", content.encode() if isinstance(content, str) else content)
    table = read_table(file, ["stock", "age", "mean_weight"])
    return table.names("stock"), table.integers("age"), table.numbers("mean_weight").tolist()


def workbook():
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        pd.DataFrame({"notes": ["none"]}).to_excel(writer, sheet_name="About")
        pd.read_csv(io.StringIO(CLEAN)).to_excel(writer, sheet_name="Data", startrow=2, index=False)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "grouped by points": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "tabs": CLEAN.replace(",", "\t"),
    "title and blanks": 'Weights, 2020\n\n# "a remark\n' + CLEAN.replace("\n", ",,\n,,,\n"),
    "headings": CLEAN.replace("stock,age,mean weight", " STOCK , Age ,Mean_Weight"),
    "whole floats": CLEAN.replace(",2,", ",2.0,"),
    "workbook": workbook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_alike_however_it_was_saved(form):
    assert read(FORMS[form]) == (["Rivi\u00e8re", "Lake"], [2, 3], [1.5, 1250.25])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("stock;age;mean weight\nA;2;1,250\n", "line 2.*'1,250'.*decimal or groups"),
        (CLEAN.replace("1250.25", "1,250.25"), "line 3 has more cells"),
        (CLEAN.replace("1.5", "heavy"), "line 2: mean_weight is 'heavy'"),
        (CLEAN.replace("1.5", "NA"), "line 2: mean_weight is missing"),
        (CLEAN.replace("1.5", "1e999"), "not a number"),
        (CLEAN.replace(",2,", ",2.5,"), "age is 2.5; it must be whole"),
        (CLEAN.replace("age", "year"), "with the column 'age'. It has stock, year"),
        (CLEAN.replace("weight", "weight,age"), "two columns are named 'age'"),
        ("stock,age,mean weight\n", "no rows"),
        (CLEAN.encode() + b"Fj\xf8rd,4,1\n", "line 4 has a byte"),
        (b"PK\x03\x04 broken", "cannot be opened as a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(128, 256)), "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_whole_number_as_the_fill_keeps_fractions():
    table = read_table(InputFile("t.csv", b"age,share\n1,0.25\n"), ["age", "share"])
    assert table.grid(table.numbers("share"), {"age": (1, 2)}, fill=0).tolist() == [0.25, 0]
