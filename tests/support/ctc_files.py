"""HRJ, STF and CAT files of our own making, with a known index."""

import numpy as np

YEARS = range(2000, 2008)
AGES = (2, 3, 4)
COHORT = {"ONE": (90_000, 50_000, 20_000), "TWO": (40_000, 30_000, 10_000)}
AVAILABLE = {"ONE": (1.0, 0.5), "TWO": (0.25, 1.0)}
ABUNDANCE = np.array([300_000, 100_000])
RATES = np.array(
    [
        [0.10, 0.20],
        [0.12, 0.16],
        [0.08, 0.04],
        [0.02, 0.24],
        [0.2, 0.02],
        [0.04, 0.04],
        [0.06, 0.1],
        [0.1, 0.12],
    ]
)
"""The harvest rate [year, stratum]. Stratum 2 is split evenly between fisheries 2 and 3."""


def true_index(base=(2000, 2001)):
    rate = RATES @ ABUNDANCE / ABUNDANCE.sum()
    return rate / rate[np.isin(YEARS, base)].mean()


def write_folder(folder):
    folder.mkdir(exist_ok=True)
    for stock in COHORT:
        (folder / f"{stock}B1.HRJ").write_text("".join(_hrj_lines(stock)))
    (folder / "use.STF").write_text("StockAcronym\tAge2\tAge3\tAge4\nONE\t1\t1\t1\nTWO\t0\t1\t1\n")
    (folder / "catch.CAT").write_text(
        "".join(
            f"{year} , {x + 1} , {name} , {RATES[y, x] * ABUNDANCE[x] + 500:.0f} , 500\n"
            for x, name in enumerate(("EARLY", "LATE SEASON"))
            for y, year in enumerate(YEARS)
        )
    )
    return folder


def _hrj_lines(stock):
    for brood in range(1996, 2006):
        ages = [age for age in AGES if brood + age <= YEARS[-1]]
        cohort = np.array(COHORT[stock][: len(ages)])
        yield f"{brood} 0 {ages[-1]} " + "7 " * 3 * len(ages) + "\n"
        for fishery, (x, part) in enumerate([(0, 1), (1, 0.5), (1, 0.5)], 1):
            rates = RATES[[max(brood + age - YEARS[0], 0) for age in ages], x]
            landed = cohort * AVAILABLE[stock][x] * rates * part
            blocks = np.concatenate([0.8 * landed, 0.88 * landed, landed, 1.1 * landed, cohort])
            yield f"{brood} {fishery} {ages[-1]} " + " ".join(f"{v:.8E}" for v in blocks) + "\n"
