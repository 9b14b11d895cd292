"""Two workers beside one, on the whole Lake Erie study."""

from collections.abc import Iterator

from benchmarks.timing import Row, run_command


def rows() -> Iterator[Row]:
    run_command("lake-erie", "--iterations", "1")  # compiles
    two, megabytes = run_command("lake-erie", "--jobs", "2")
    one, _ = run_command("lake-erie", "--jobs", "1")
    yield Row(
        "`mse run lake-erie --jobs 2`", "`--jobs 1`", two, one, 1.8, f"peak {megabytes:,.0f} MB"
    )
