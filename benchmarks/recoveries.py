"""Reading RMIS recoveries, beside the time that pandas needs to parse the same file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.timing import Row, median_seconds, run_command
from mse.salmon.readers.tags.rmis import Rmis
from tests.support.rmis_files import write_large


def rows() -> Iterator[Row]:
    for count in (250_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            file = write_large(folder, count)
            ours = median_seconds(partial(Rmis(), folder), 3)
            theirs = median_seconds(partial(pd.read_csv, file), 3)
            seconds, megabytes = run_command("cohort", scratch, verb="assess")
        yield Row(
            f"Read, match and count {count:,} recoveries",
            "`pandas.read_csv`",
            ours,
            theirs,
            0.5,
            f"all of `mse assess cohort`: {seconds:.0f} s, peak {megabytes:,.0f} MB",
        )
