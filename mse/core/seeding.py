"""The states that NumPy's `SeedSequence` gives, for many iterations at once.

One `SeedSequence` costs as much as a simulated year, and an iteration needs a dozen or more. NumPy
promises never to change its hash (O'Neill's seed_seq_fe), and a test compares the two.
"""

from collections.abc import Callable, Sequence
from itertools import permutations, product
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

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
