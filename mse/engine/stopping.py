"""Stop on Ctrl-C or SIGTERM, wherever the signal lands."""

import errno
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
MACHINE_TROUBLES = (*NO_ROOM, errno.ENOMEM, errno.EIO)
_AGAIN_SECONDS = 0.05
_received: list[int] = []


class Stopped(KeyboardInterrupt):
    """A signal ended the run."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def check_for_stop() -> None:
    """Raise a stop that compiled code or a plug-in caught, or turned into another error."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def stoppable() -> Iterator[None]:
    """Make both signals raise `Stopped`, unless the program has set them to do something else."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual: dict[int, Any] = {
        signal.SIGINT: signal.default_int_handler,
        signal.SIGTERM: signal.SIG_DFL,
    }
    ours = [number for number in usual if signal.getsignal(number) == usual[number]]
    report_unraisable = sys.unraisablehook

    def raise_again(lost: Any) -> None:
        # Python drops an exception that is raised in a finaliser or a callback.
        if isinstance(lost.exc_value, Stopped):
            threading.Timer(_AGAIN_SECONDS, _signal_again).start()
        else:
            report_unraisable(lost)

    for number in ours:
        signal.signal(number, _stop)
    sys.unraisablehook = raise_again
    try:
        yield
    except Exception:
        check_for_stop()
        raise
    finally:
        sys.unraisablehook = report_unraisable
        if ours:
            _received.clear()
        for number in ours:
            signal.signal(number, usual[number])


def _stop(number: int, frame: FrameType | None) -> None:
    # A scheduler may signal the whole group and then the leader; the second must not cut short
    # the ending of the workers.
    if not (_received and isinstance(sys.exception(), Stopped)):
        _received.append(number)
        raise Stopped(number)


def _signal_again() -> None:
    for number in _received[:1]:
        signal.raise_signal(number)
