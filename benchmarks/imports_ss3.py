"""Importing the largest public Stock Synthesis report, beside unzipping it."""

import gzip
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, median_seconds
from mse.readers.fits.ss3.reader import StockSynthesis


def rows() -> Iterator[Row]:
    if not (folder := os.environ.get("MSE_PUBLIC_DATA")):
        return
    report = Path(folder, "ss3-hake-seasons", "Report.sso.gz")
    yield Row(
        "Import a Stock Synthesis report of 11 MB, with its draws",
        "unzip it and split its lines",
        median_seconds(partial(StockSynthesis(), report), 5),
        median_seconds(lambda: gzip.decompress(report.read_bytes()).decode().splitlines(), 5),
        0.2,
    )
