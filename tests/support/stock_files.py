"""One small stock, written in each format that the stock readers take."""

from pathlib import Path

import numpy as np

from mse.readers.stock import readers

YEARS, AGES = range(2001, 2005), (1, 2, 3, 4)
CATCH = np.array([[10, 40, 30, 20], [0, 50, 25, 5], [12, 30, 45, 15], [8, 60, 20, 12.5]])
WEIGHT = np.array([[0.1, 0.5, 1, 2], [0.1, 0.4, 1.1, 2.2], [0.2, 0.5, 0.9, 1.8], [0.1, 0.6, 1, 2]])
LANDINGS = (CATCH * WEIGHT).sum(axis=1)
MATURITY, MORTALITY = [0, 0.5, 1, 1], 0.2
SPRING = np.array([[5, 4, 2], [6, 0, 1.5], [7, 3, 1], [4, 5, 2.5], [9, 2, 3]])
"""Ages 1 to 3, in 2001 to 2005."""
_READERS = {
    "lowestoft": readers.Lowestoft,
    "vpa-adapt": readers.VpaAdapt,
    "asap": readers.Asap,
    "tables": readers.Tables,
}


def read(path, **options):
    return _READERS[readers.format_of(Path(path))](**options)(Path(path))


def rows(values, mark=" "):
    return "".join(mark.join(f"{x:g}" for x in row) + "\n" for row in np.atleast_2d(values))


def write(folder, **files):
    """A double underscore in a name stands for the dot."""
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name.replace("__", ".")).write_text(text, encoding="utf-8")
    return folder


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return path


def lowestoft_table(kind, code, values, title="A stock"):
    return f"{title}\n1 {kind}\n2001 2004\n1 4\n{code}\n{rows(values)}"


def write_lowestoft(folder, prefix=""):
    trawl = np.column_stack([np.full(5, 2), 2 * SPRING])
    files = {
        "la": lowestoft_table(1, 5, LANDINGS[:, None]),
        "cn": lowestoft_table(2, 1, CATCH),
        "cw": lowestoft_table(3, 1, WEIGHT),
        "sw": lowestoft_table(4, 1, WEIGHT / 2),
        "nm": lowestoft_table(5, 3, MORTALITY),
        "mo": lowestoft_table(6, 2, MATURITY),
        "pf": lowestoft_table(7, 3, 0.1),
        "pm": lowestoft_table(8, 3, 0.25),
        "survey": f"Surveys\n102\nSpring trawl\n2001 2005\n1 1 0.2 0.4\n1 3\n{rows(trawl)}"
        "Eggs\n2002 2003\n1 1 0.25 0.25\n-1 -1\n1 70\n1 80\n",
    }
    return write(folder, **{f"{prefix}{name}__dat": text for name, text in files.items()})


def write_adapt(folder):
    survey = np.column_stack([SPRING, [70, 80, 0, 90, 0], [1, 1, 1, 1, 1]])
    text = f"""VPA/ADAPT V 3.0
##
MODEL ID
A small stock
PARAM
4  4  5  4  2  2001  1  200  77
PARTIAL RECRUIT
0.2  0.8  1.0
AGE ESTIMATE
2  3
STOCK ESTIMATE
100  200
STOCK MIN-MAX
1  1e+6
F-PLUS
1.0*3  0.5
AGES-F
2-3
AGES-SUMMARY
2-3
MFSPAWN
0.25  0.1
CATCH AT AGE
{rows(CATCH)}WEIGHT AT AGE
{rows(WEIGHT)}BIOMASS
{rows(WEIGHT / 2)}{rows(WEIGHT[0])}SSB
{rows(WEIGHT * 0.75)}M MATRIX
{rows(np.full((4, 4), MORTALITY))}MATURITY
{rows([MATURITY] * 4)}SURVEY INDEX
SPRING  SPRING  SPRING  EGGS  OLD
1  2  3  2:4  1
1-JAN  1-JAN  1-JAN  MEAN  MEAN
NUMBER  NUMBER  NUMBER  WEIGHT  NUMBER
{rows(survey)}CHECKED INDEX
1  2  3  4
CHECKED RETRO
0  0  0  0  0
OPTIONS
1  0  0  1  0  1  0  1  0  3
XPARM
90  1
"""
    return write(folder, vpa__dat=text) / "vpa.dat"


def write_asap(folder, discards=None, release=0.0):
    """Two fleets. The second takes twice the numbers of the first, at half the weight each."""
    none = np.zeros((4, 5))
    spring = np.column_stack(
        [YEARS, SPRING[:4].sum(axis=1), [0.2, 0.2, 0.4, 0.2], SPRING[:4], [9] * 4, [40] * 4]
    )
    eggs = np.column_stack([YEARS, [70, -999, 0, 90], [0.3] * 4, none])
    fields = [
        *(4, 2001, 4, 2, 3, 2, np.full((4, 4), MORTALITY), 0, 0.25, [MATURITY] * 4),
        *(2, WEIGHT, WEIGHT / 2, [[1], [2], [2], [2], [1], [1], [2], [2]]),
        *([[1], [1], [2], [2]], [[3]] * 4, [2, 2, 1], np.ones((30, 4)), [1, 1], [4, 4], [2, 3]),
        *(1, 0, [release, 0], np.column_stack([CATCH, LANDINGS])),
        *(np.column_stack([CATCH / 100, LANDINGS]), none if discards is None else discards, none),
        *(np.full((8, 4), release), [2, 1], [2, 2], [2, 2], [4, -1], [-1, -1], [3, 2], [1, 2]),
        *([3, 4], [1, 0], [1, 1], np.ones((20, 4)), spring, eggs),
        *([[1], [3], [3], [2], [1], [-1], [1], [-2]], [[0.5]] * 4, [1, 2], [1, 1], [0, 0]),
        *([[0.1, 0.05]] * 4, np.zeros((4, 2)), [[100, 20]] * 4, np.zeros((4, 2))),
        *([0, 0], [1, 1], [0, 0], [1, 1], 0, 1, 1, [0, 0], [1, 1], [0, 0], [1, 1], 0, 1, 0, 1, 1),
        *([100] * 4, [0.1, 0.1], [0.1, 0.1], 1, 1000, 1, 5, 0, 0, [1, 1], 2005),
        *([2005, -1, 3, -99, 0], 0, 0, 1000, 200, 1, 0, 2001, 2004, 1, -23456),
    ]
    body = "".join(f"# Field\n{rows(field)}" for field in fields)
    text = f"# ASAP VERSION 3.0\n{body}#$Trawl\n#$Net\n#$Spring\n#$Eggs\n"
    return write(folder, asap__dat=text) / "asap.dat"


def long_table():
    lines = [
        f"{year},{age}{'+' * (age == 4)},{CATCH[y, a]:g},{WEIGHT[y, a]:g},{MATURITY[a]:g}\n"
        for y, year in enumerate(YEARS)
        for a, age in enumerate(AGES)
    ]
    return "year,age,catch_thousands,weight_kg,maturity\n" + "".join(lines)


def ages_across(values, header="year,1,2,3,4+"):
    return f"{header}\n" + rows(np.column_stack([range(2001, 2001 + len(values)), values]), ",")


def years_across(values):
    return "age,2001,2002,2003,2004\n" + rows(np.column_stack([AGES, values.T]), ",")
