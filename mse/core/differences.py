"""The differences between two trees of tables and lists, such as two scenarios."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, TypeAlias

Difference: TypeAlias = tuple[Sequence[str | int], Any]
"""The steps to a value, and what stands there instead."""


def differences(old: Any, new: Any, at: tuple[str | int, ...] = ()) -> Iterator[Difference]:
    """The smallest parts of `old` whose replacement makes it `new`."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            yield from differences(old[key], new[key], (*at, key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for n, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(pair[0], pair[1], (*at, n))
    elif old != new:
        yield at, new


def patched(old: Any, changes: Sequence[Difference]) -> Any:
    """`old` with some differences applied. The two share what did not change."""
    for steps, value in changes:
        if steps:
            old = copy(old)
            old[steps[0]] = patched(old[steps[0]], [(steps[1:], value)])
        else:
            old = value
    return old
