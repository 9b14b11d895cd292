"""Importing the largest public Stock Synthesis report, beside unzipping it."""

import gzip
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import mse
from benchmarks.timing import Row, duration, median_seconds
from mse.readers.fits.ss3.reader import StockSynthesis


def rows() -> Iterator[Row]:
    if not (folder := os.environ.get("MSE_PUBLIC_DATA")):
        return
    report = Path(folder, "ss3-hake-seasons", "Report.sso.gz")
    with tempfile.TemporaryDirectory() as out:
        tables = median_seconds(partial(mse.import_fit, report), 3)
        saved = partial(mse.import_fit, report, out=out, overwrite=True, page=False)
        files = median_seconds(saved, 3)
    yield Row(
        "Read a Stock Synthesis report of 11 MB into a fit with draws",
        "unzip it and split its lines",
        median_seconds(partial(StockSynthesis(), report), 5),
        median_seconds(lambda: gzip.decompress(report.read_bytes()).decode().splitlines(), 5),
        0.2,
        f"with its report's tables {duration(tables)}, and once they are saved {duration(files)}",
    )
