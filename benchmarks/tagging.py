"""An ITCAAN fit beside plain NumPy and SciPy, and chapter 3 beside the Lake Erie study."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.timing import Row, median_seconds, whole_study
from mse.assessments.integrated.design import build_design
from mse.assessments.integrated.model import Integrated
from mse.assessments.integrated.optimiser import TOLERANCE, measured_scales
from mse.assessments.integrated.search import first_values, scales
from tests.support.areas import chapter_three
from tests.support.plain_integrated import PlainItcaan


def fit_row() -> Row:
    """The peer gets our start, bounds and scaling, and takes its gradient by differences."""
    data = chapter_three()[1]
    options = Integrated(programmes=("ten-years",), reference_points=False, warm_start=False)
    ours, fit = median_seconds(lambda: options(data), 9), options(data).fit

    objective = build_design(data.by_area, options, "estimated").objective
    plain, table = PlainItcaan(data.by_area, data.by_area.programmes[0]), objective.table
    start = first_values(objective)
    scale = measured_scales(objective, start, table.high, scales(objective))
    began = time.perf_counter()
    found = minimize(  # type: ignore[call-overload]
        lambda z: plain(z * scale),
        start / scale,
        method="L-BFGS-B",
        bounds=Bounds(table.low / scale, table.high / scale),
        options={"gtol": TOLERANCE, "ftol": 1e-12, "maxfun": 10**6, "maxcor": 25, "eps": 1e-5},
    )
    theirs = time.perf_counter() - began
    if not abs(gap := found.fun - fit["objective"]) < 0.01:
        raise RuntimeError(f"the two optima differ by {gap:g}")
    gradient = np.zeros(start.size)
    one = median_seconds(lambda: plain(start), 99) / median_seconds(
        lambda: objective(start, gradient), 99
    )
    note = (
        f"objectives within {abs(gap):.0e}; one value alone takes {one:.0f}x ours with its gradient"
    )
    return Row("An ITCAAN fit", "Plain NumPy and SciPy", ours, theirs, 20, note)


def rows() -> Iterator[Row]:
    yield fit_row()
    ours, our_peak = whole_study("snapper-simulation", 2)
    theirs, their_peak = whole_study("lake-erie", 2)
    note = f"peaks {our_peak:,.0f} and {their_peak:,.0f} MB"
    yield Row("`mse run snapper-simulation`", "`mse run lake-erie`", ours, theirs, 1, note)
