"""Random streams keyed by seed, iteration and process name, never by order of use."""

from collections.abc import Callable, Sequence
from hashlib import blake2b
from itertools import permutations, product
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from mse.core.labelled import Axes, shape_of

_POOL = 4
_WORD = 2**32 - 1


def generators(seed: int, iterations: Sequence[int], key: int) -> list[np.random.Generator]:
    """For each iteration, `default_rng(SeedSequence(seed, spawn_key=(iteration, key)))`."""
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
