"""Change the keys of a scenario before they are validated."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from fnmatch import fnmatchcase
from typing import Any, TypeAlias

from mse.core.errors import InputError, listing

Place: TypeAlias = tuple[str | int, ...]
"""The steps from the top of a scenario to one of its values."""

_PLUGIN_SLOTS = ("assessment", "interim_assessment", "rule", "metric")
_CLEARABLE = ("published", "draws")


def parse_change(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML, or else taken as text."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as operating.harvest=fish.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def plain(value: Any) -> Any:
    """A program's tuples, arrays and paths as the lists, numbers and text that TOML would give."""

    def convert(odd: Any) -> Any:
        if isinstance(odd, Mapping):
            return dict(odd)
        if isinstance(odd, range):
            return list(odd)
        return odd.tolist() if hasattr(odd, "tolist") else str(odd)

    return json.loads(json.dumps(value, default=convert))


def set_key(keys: dict[str, Any], dotted: str, value: Any) -> list[Place]:
    """Set a dotted key, and say where. An entry of a list goes by its name, or else by its
    position from 1. A step with `*` stands for every key or name that matches it."""
    places = []
    for holder, place in _find(keys, dotted, dotted):
        holder[place[-1]] = deepcopy(value)
        places.append(place)
    return places


def lay_over(keys: Any, changes: Mapping[str, Any], at: Place = ()) -> list[Place]:
    """Set several keys. A table is merged into the table, or the list of tables, that it meets."""
    places = []
    for dotted, value in changes.items():
        if isinstance(keys, list) and _is_new_entry(keys, dotted, value):
            keys.append({"name": dotted, **deepcopy(value)})
            continue
        found = _find(keys, dotted, ".".join([*map(_shown, at), dotted]), at)
        is_literal = at and isinstance(keys, dict) and "*" not in dotted  # as a draw's key is
        for holder, place in [(keys, (*at, dotted))] if is_literal else found:
            step = place[-1]
            if isinstance(value, dict) and _merges(old := _opened(holder, step), value, step):
                places += lay_over(old, value, place)
            else:
                holder[step] = deepcopy(value)
                places.append(place)
    return places


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a table with changes laid over it, and over the tables inside it."""
    found = dict(base)
    for key, value in changes.items():
        inside = isinstance(value, dict) and isinstance(base.get(key), dict)
        found[key] = merged(base[key], value) if inside and not _is_by_year(value, key) else value
    return found


def _is_by_year(table: Mapping[str, Any], step: str | int) -> bool:
    """The keys under `series` are names, even if they are digits."""
    return step != "series" and any(str(key).isdecimal() for key in table)


def _shown(step: str | int) -> str:
    return str(step + 1) if isinstance(step, int) else step


def _is_new_entry(entries: list[Any], name: str, value: Any) -> bool:
    is_whole = isinstance(value, dict) and ("assessment" in value or "metric" in value)
    return is_whole and "*" not in name and not name.isdecimal() and name not in _names(entries)


def _merges(old: Any, new: Mapping[str, Any], step: str | int) -> bool:
    """A table by year, and one that names another plug-in, replace the old."""
    if not isinstance(old, dict | list):
        return False
    if not new:  # a heading whose keys are commented out must not wipe the table
        return step not in _CLEARABLE
    if isinstance(old, list):
        return any(isinstance(entry, dict) for entry in old)
    if _is_by_year(new, step):
        return False
    kind = "model" if "model" in new else "name"
    return isinstance(step, int) or kind not in new or new[kind] == old.get(kind, new[kind])


def _opened(holder: Any, step: str | int) -> Any:
    """What lies at a step, with a plug-in that goes by its name alone made into a table."""
    if isinstance(holder, list):
        return holder[int(step)]
    if isinstance(holder.get(step), str) and step in _PLUGIN_SLOTS:
        holder[step] = {"name": holder[step]}
    return holder.setdefault(step, {})


def _find(holder: Any, rest: str, dotted: str, at: Place = ()) -> Iterator[tuple[Any, Place]]:
    for step, after in _next_steps(holder, rest, dotted):
        if after:
            yield from _find(_opened(holder, step), after, dotted, (*at, step))
        else:
            yield holder, (*at, step)


def _names(entries: list[Any]) -> dict[str, int]:
    return {str(e["name"]): n for n, e in enumerate(entries) if isinstance(e, dict) and "name" in e}


def _next_steps(holder: Any, rest: str, dotted: str) -> list[tuple[Any, str]]:
    step, _, after = rest.partition(".")
    if not isinstance(holder, dict | list):
        raise InputError(f"Cannot set {dotted}: '{step}' lies inside the plain value {holder!r}.")
    names: Mapping[str, Any] = (
        _names(holder) if isinstance(holder, list) else {key: key for key in holder}
    )
    for name in sorted(names, key=len, reverse=True):  # a name may itself hold a dot
        if rest == name or rest.startswith(f"{name}."):
            return [(names[name], rest[len(name) + 1 :])]
    if "*" in step:
        if isinstance(holder, list) and not names:
            names = {str(n + 1): n for n in range(len(holder))}
        if matches := [(names[name], after) for name in names if fnmatchcase(name, step)]:
            return matches
        raise InputError(f"Cannot set {dotted}: '{step}' matches none of: {listing(names)}.")
    if isinstance(holder, dict):
        return [(step, after)]
    if step.lstrip("0") in map(str, range(1, len(holder) + 1)):
        return [(int(step.lstrip("0")) - 1, after)]
    by_name = f", or a name ({listing(names)})" if names else ""
    raise InputError(
        f"Cannot set {dotted}: the list has no entry '{step}'. "
        f"Use a position from 1 to {len(holder)}{by_name}."
    )
