"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_PLAIN_LINES = 10


def say(message: str, quiet: bool) -> None:
    """Tell the user how the run is going."""
    if not quiet:
        print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(total: int, done: int, quiet: bool) -> Iterator[Callable[[int], None]]:
    """Give a function to call with each number of iterations that finish."""
    if quiet or not sys.stderr.isatty():

        def count(more: int) -> None:
            nonlocal done
            if (done + more) * _PLAIN_LINES // total > done * _PLAIN_LINES // total:
                say(f"{done + more} of {total} iterations", quiet)
            done += more

        yield count
        return
    columns = ("Iterations", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda more: bar.advance(task, more)
