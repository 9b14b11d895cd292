"""Random streams keyed by seed, iteration and process name, never by order of use."""

from hashlib import blake2b

import numpy as np


class Streams:
    """The source of every random number in one iteration of one procedure."""

    def __init__(self, seed: int, iteration: int) -> None:
        self._seed = seed
        self._iteration = iteration
        self._taken: set[tuple[str, tuple[int, ...]]] = set()

    def generator(self, process: str, *position: int) -> np.random.Generator:
        """The generator of a named process, at an optional position such as a year or sample.

        Asking twice is an error: two processes would otherwise share their random numbers.
        """
        if (process, position) in self._taken:
            raise ValueError(f"the random stream '{process}' {position} is already in use")
        self._taken.add((process, position))
        key = blake2b(repr((process, *map(int, position))).encode(), digest_size=16).digest()
        words = (self._iteration, int.from_bytes(key, "little"))
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=words))
