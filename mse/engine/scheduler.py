"""Cut the work that is left into chunks."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from mse.results.chunk import Chunk

_CHUNK_SECONDS = 1.0
_CHUNK_BYTES = 2**21
_CHUNKS_PER_WORKER = 4
_GROWTH = 4
# One process saves every chunk, so many workers need longer ones.
_SECONDS_PER_WORKER = 0.05


def gaps(wanted: range, done: Iterable[range]) -> Iterator[range]:
    """The spans of `wanted` that no span of `done` covers."""
    start = wanted.start
    for span in sorted(done, key=lambda span: span.start):
        if gap := range(start, min(span.start, wanted.stop)):
            yield gap
        start = max(start, span.stop)
    if start < wanted.stop:
        yield range(start, wanted.stop)


class Scheduler:
    """Hands out chunks of about a second. They start small, until the cost of an iteration is
    known, and shrink as the work runs out, so that no worker is left waiting at the end."""

    def __init__(self, work: Sequence[tuple[int, range]], is_retry: bool = False) -> None:
        self.is_retry = is_retry
        self.first = (work[0][0], work[0][1].start) if work else (0, 0)
        """The point and iteration with which the work begins."""
        self._waiting = deque(work)
        self._started: set[tuple[int, range]] = set()
        self._size = 1
        self.workers = 1
        self.left = sum(len(span) for _, span in work)
        """Iterations not yet handed out."""

    def __iter__(self) -> Iterator[tuple[int, range]]:
        while self._waiting:
            point, span = self._waiting.popleft()
            share = self.left // (self.workers * _CHUNKS_PER_WORKER)
            size = max(min(self._size, share) if self.workers > 1 else self._size, 1)
            if span[size:]:
                self._waiting.appendleft((point, span[size:]))
            self.left -= len(span[:size])
            self._started.add((point, span[:size]))
            yield point, span[:size]

    def finished(self, chunk: Chunk, seconds: float) -> None:
        """Learn the cost of an iteration from a chunk that has come back."""
        self._started.discard((chunk.point, chunk.iterations))
        size = sum(variable.values.nbytes for variable in chunk.variables.values())
        aim = max(_CHUNK_SECONDS, self.workers * _SECONDS_PER_WORKER)
        scale = min(aim / max(seconds, 1e-6), _CHUNK_BYTES / size, _GROWTH)
        self._size = int(len(chunk.iterations) * scale)

    def without_finished(self) -> "Scheduler":
        """A fresh scheduler of all that has not come back, after the workers were lost."""
        work = [*self._started, *self._waiting]
        return Scheduler(sorted(work, key=lambda entry: (entry[0], entry[1].start)), is_retry=True)
