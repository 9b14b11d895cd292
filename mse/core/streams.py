"""Random streams keyed by seed, iteration and process name, never by order of use."""

from collections.abc import Callable, Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from mse.core.labelled import Axes, shape_of
from mse.core.seeding import generators


class Streams:
    """The source of every random number in one iteration of one procedure."""

    def __init__(self, seed: int, iteration: int) -> None:
        self._seed = seed
        self._iteration = iteration
        self._taken: set[tuple[str, tuple[int, ...]]] = set()
        self.axes: Axes = {}
        """Those that come before the axes of every draw: none, but in a block of iterations."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of `axes`."""
        return shape_of(self.axes)

    def generator(self, process: str, *position: int) -> np.random.Generator:
        """The generator of a named process, at an optional position such as a year or sample.

        Asking twice is an error: two processes would otherwise share their random numbers.
        """
        words = (self._iteration, self._key(process, position))
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=words))

    def _key(self, process: str, position: tuple[int, ...]) -> int:
        if (process, position) in self._taken:
            raise ValueError(f"the random stream '{process}' {position} is already in use")
        self._taken.add((process, position))
        key = blake2b(repr((process, *map(int, position))).encode(), digest_size=16).digest()
        return int.from_bytes(key, "little")


class BlockStreams(Streams):
    """The streams of several iterations, each of which draws what it would draw alone."""

    def __init__(self, seed: int, iterations: Sequence[int]) -> None:
        super().__init__(seed, iterations[0])
        self._iterations = iterations
        self.axes = {"iteration": tuple(iterations)}

    def generator(self, process: str, *position: int) -> Any:
        """Like a generator, but its draws have the iterations on a first axis."""
        return _Generators(generators(self._seed, self._iterations, self._key(process, position)))


class _Generators:
    def __init__(self, each: list[np.random.Generator]) -> None:
        self._each = each

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *given: np.array([getattr(rng, method)(*given) for rng in self._each])
