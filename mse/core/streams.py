"""Random streams keyed by seed, iteration and process name, never by order of use."""

from collections.abc import Callable, Sequence
from hashlib import blake2b
from itertools import permutations, product
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from mse.core.arrays import Floats

_FEW = 6
_POOL = 4
_WORD = 2**32 - 1


def _seeded(seed: int, iterations: Sequence[int], key: int) -> list[np.random.Generator]:
    """For each iteration, `default_rng(SeedSequence(seed, spawn_key=(iteration, key)))`.

    One `SeedSequence` costs as much as a simulated year, so their states are hashed here together.
    NumPy promises never to change its hash (O'Neill's seed_seq_fe), and a test compares the two.
    """
    numbers = np.array(iterations, dtype=np.uint32).astype(np.uint64)
    entropy = [*_words(seed, _POOL), numbers, *_words(key)]
    hashed = _hasher(0x43B0D7E5, 0x931E8875)
    pool = [hashed(word) for word in entropy[:_POOL]]
    for source, target in permutations(range(_POOL), 2):
        pool[target] = _mixed(pool[target], hashed(pool[source]))
    for word, target in product(entropy[_POOL:], range(_POOL)):
        pool[target] = _mixed(pool[target], hashed(word))
    halves = np.column_stack([*map(_hasher(0x8B51F9DD, 0x58F38DED), pool * 2)])
    states = halves[:, ::2] | halves[:, 1::2] << 32
    return [np.random.Generator(np.random.PCG64(_Ready(state))) for state in states]  # type: ignore[arg-type]


class _Ready(ISeedSequence):
    def __init__(self, state: Any) -> None:
        self._state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._state


def _words(number: int, at_least: int = 1) -> list[int]:
    count = max((number.bit_length() + 31) // 32, at_least)
    return [number >> 32 * n & _WORD for n in range(count)]


def _hasher(constant: int, multiplier: int) -> Callable[[Any], Any]:
    def hashed(word: Any) -> Any:
        nonlocal constant
        word = word ^ constant
        constant = constant * multiplier & _WORD
        return _folded(word * constant)

    return hashed


def _mixed(first: Any, second: Any) -> Any:
    return _folded(0xCA01F9DD * first - 0x4973F715 * second)


def _folded(product: Any) -> Any:
    word = product & _WORD
    return word ^ word >> 16


class Streams:
    """The source of every random number in one iteration of one procedure."""

    def __init__(self, seed: int, iteration: int) -> None:
        self._batch = BatchStreams(seed, [iteration])

    def generator(self, process: str, *position: int) -> np.random.Generator:
        """The generator of a named process, at an optional position such as a year or sample.

        Asking twice is an error: two processes would otherwise share their random numbers.
        """
        return self._batch.generators(process, *position)[0]


class BatchStreams:
    """The streams of several iterations, each of which draws what it would draw alone."""

    def __init__(self, seed: int, iterations: Sequence[int]) -> None:
        self.seed, self.iterations = seed, iterations
        self._taken: set[tuple[str, tuple[int, ...]]] = set()

    @classmethod
    def of(cls, streams: "Streams | BatchStreams") -> "BatchStreams":
        """One iteration's streams are a batch of one."""
        return streams._batch if isinstance(streams, Streams) else streams

    def generators(self, process: str, *position: int) -> list[np.random.Generator]:
        """Each iteration's generator of a named process."""
        if (process, position) in self._taken:
            raise ValueError(f"the random stream '{process}' {position} is already in use")
        self._taken.add((process, position))
        name = repr((process, *map(int, position))).encode()
        key = int.from_bytes(blake2b(name, digest_size=16).digest(), "little")
        if len(self.iterations) > _FEW:
            return _seeded(self.seed, self.iterations, key)
        seeds = (np.random.SeedSequence(self.seed, spawn_key=(n, key)) for n in self.iterations)
        return [*map(np.random.default_rng, seeds)]

    def normal(self, process: str, shape: tuple[int, ...], *position: int, sd: Any = 1) -> Floats:
        """Deviates [iteration, *shape] with mean 0. With no spread, the iterations share zeros."""
        if not np.any(sd):
            return np.zeros((1, *shape))
        shocks = np.empty((len(self.iterations), *shape))
        for rng, own in zip(self.generators(process, *position), shocks, strict=True):
            rng.standard_normal(out=own)
        shocks *= sd
        return shocks
