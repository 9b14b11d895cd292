"""What a command prints once its report is written, or when it cannot finish."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mse.core.errors import InputError
from mse.engine.stopping import NO_ROOM, stoppable

if TYPE_CHECKING:
    from mse.api.outcome import Outcome

_RESUME = "Finished iterations are kept; the same command resumes."


def announce(outcome: "Outcome") -> None:
    """Print the warnings and the answer, then the notes, and where the page is."""
    for text in outcome.warnings:
        print(f"Warning: {text}", file=sys.stderr)
    for text in outcome.answer:
        print(text, flush=True)
    if outcome.notes:
        print("", *(f"Note: {text}" for text in outcome.notes), "", sep="\n", file=sys.stderr)
    if outcome.page:
        print(f"Report: {outcome.page}")


@contextmanager
def resumable() -> Iterator[None]:
    """Say how to go on, after a signal or when the disk or the memory runs out."""
    try:
        with stoppable():
            yield
    except KeyboardInterrupt as stop:
        print(f"Stopped. {_RESUME}", file=sys.stderr)
        sys.exit(128 + getattr(stop, "number", signal.SIGINT))
    except MemoryError:
        raise InputError(f"The memory ran out. Try fewer --jobs. {_RESUME}") from None
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        place = f"Cannot write {error.filename}" if error.filename else "Cannot write"
        raise InputError(f"{place}: {error.strerror}. Free some disk space. {_RESUME}") from None
