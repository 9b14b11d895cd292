"""Damage the keys of a scenario or a settings file. Each change says what it did."""

import datetime
import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import cache
from random import Random
from typing import Any, Literal, get_args, get_origin

from mse.core.parameters import Parameters
from mse.core.plugins import registered

_WHOLE = (0, 0, 0, 1, 1, -1, 2, 5, 100, 1999, 9999, 10**6, 10**9, 2**63, 10**29, -(10**9))
_NUMBERS = (*_WHOLE, 0.5, 0.999999, -0.5, 1.5, 20.0, 1e-9, 1e-29, 1e18)
_OTHERS: tuple[Any, ...] = (
    *(math.inf, -math.inf, math.nan, 5e-324, 1e300, 10**400),
    *(True, False, "", " ", "x", "*", ".", "a/b", "\0", "\u00b2", "x" * 300, "9" * 5000, "1e999"),
    *("0-9999", "1-2", "2005-2001", "2003", "x:1", "1990:nan", datetime.date(2001, 2, 3)),
    *([], [[]], [{}], [0], [1, 2], ["x"], [[1], [1, 2]], [1, "x"], [math.nan]),
    *({}, {"x": 1}, {"name": 1}, {"name": []}, {"0": 1}, {"1900": 0, "9" * 30: 1}, {"": {}}),
)
_Spot = tuple[Any, Any, str]
"""A table or list, a key or position in it, and the dotted name of that."""


def damage(keys: dict[str, Any], rng: Random) -> str:
    """Make one change in place."""
    spots, chance = list(_spots(keys)), rng.random()
    if chance < 0.2 or not spots:
        tables = [(keys, ""), *((h[k], f"{n}.") for h, k, n in spots if isinstance(h[k], dict))]
        table, name = rng.choice(tables)
        key = _absent_key(table, rng)
        table[key] = value = new_value(1, rng)
        return f"{name}{key} = {value!r:.60}"
    holder, key, name = _spot(spots, rng)
    if chance < 0.28:
        del holder[key]
        return f"{name} dropped"
    if chance < 0.32 and isinstance(holder, list):
        holder.append(deepcopy(holder[key]))
        return f"{name} repeated"
    if chance < 0.38:
        other, other_key, other_name = _spot(spots, rng)
        holder[key] = deepcopy(other[other_key])
        return f"{name} = {other_name}"
    holder[key] = new_value(holder[key], rng)
    return f"{name} = {holder[key]!r:.60}"


def any_setting(keys: dict[str, Any], rng: Random) -> tuple[str, Any, Any]:
    """A dotted key as `--set` or a sweep might name it, with its value and another."""
    holder, key, name = _spot(list(_spots(keys)) or [({"seed": 1}, "seed", "seed")], rng)
    steps = name.split(".")
    if rng.random() < 0.3:
        at = rng.randrange(len(steps) + 1)
        steps[at : at + 1] = [rng.choice(("*", "", "0", "1", "99", "name", "\u00b2", "9" * 5000))]
    return ".".join(steps), deepcopy(holder[key]), new_value(holder[key], rng)


def new_value(old: Any, rng: Random) -> Any:
    """Mostly of the same kind as the old, so that it gets past the check of types."""
    if rng.random() < 0.15:
        return deepcopy(rng.choice(_NUMBERS + _OTHERS * 2))
    if isinstance(old, bool):
        return not old
    if isinstance(old, int) and rng.random() < 0.3:
        return old + rng.choice((-10, -1, 1, 10))
    if isinstance(old, int | float):
        return rng.choice(_WHOLE if isinstance(old, int) and old > 1 else _NUMBERS)
    if isinstance(old, list) and old:
        number = rng.choice(_NUMBERS)
        return deepcopy(rng.choice([old[:1], old[1:], old[::-1], [number] * len(old), number]))
    if isinstance(old, str) and (words := [w for w in _choices() if old in w]):
        return rng.choice(rng.choice(words))
    kinds = {kind for kind, name in registered() if name == old}
    rivals = [name for kind, name in registered() if kind in kinds]
    return deepcopy(rng.choice(rivals or _OTHERS))


def _spots(holder: Any, prefix: str = "") -> Iterator[_Spot]:
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        name = f"{prefix}{key + 1 if isinstance(holder, list) else key}"
        yield holder, key, name
        if isinstance(holder[key], dict | list):
            yield from _spots(holder[key], f"{name}.")


def _spot(spots: Sequence[_Spot], rng: Random) -> _Spot:
    """A list by age would otherwise draw most of the changes."""
    weights = [1 / len(holder) if isinstance(holder, list) else 1 for holder, _, _ in spots]
    return rng.choices(spots, weights)[0]


def _absent_key(table: dict[str, Any], rng: Random) -> str:
    """Another key of a plug-in that the table names, or of a class that has all its keys."""
    names = (table.get("name"), table.get("model"), table.get("method"))
    named = [list(p.parameters().model_fields) for p in registered().values() if p.name in names]
    fitting = [fields for fields in _vocabulary() if table.keys() <= set(fields)]
    return rng.choice(rng.choice(named or fitting or _vocabulary()) or ["x"])


@cache
def _classes() -> list[type[Parameters]]:
    """Every table of keys, but for those that are made anew from a function at each use."""
    classes = [Parameters]
    for parent in classes:
        classes += [each for each in parent.__subclasses__() if each.__name__ != "_Arguments"]
    return classes


@cache
def _vocabulary() -> list[list[str]]:
    return sorted(list(each.model_fields) for each in _classes())


@cache
def _choices() -> list[tuple[str, ...]]:
    """The words that each key of a few choices takes."""
    kinds = {field.annotation for each in _classes() for field in each.model_fields.values()}
    return sorted((get_args(kind) for kind in kinds if get_origin(kind) is Literal), key=str)
