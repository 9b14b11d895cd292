"""Two workers beside one, on the whole Lake Erie study."""

from collections.abc import Iterator

from benchmarks.timing import Row, whole_study


def rows() -> Iterator[Row]:
    (two, megabytes), (one, _) = whole_study("lake-erie", 2), whole_study("lake-erie", 1)
    yield Row(
        "`mse run lake-erie --jobs 2`", "`--jobs 1`", two, one, 1.8, f"peak {megabytes:,.0f} MB"
    )
