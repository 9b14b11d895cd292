"""Apply `--set` to a scenario's keys, and refuse a change that its sweep would undo."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any

from mse.core.errors import InputError, listing
from mse.scenario.keys import Place, lay_over, plain, set_key


def change_keys(keys: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Apply `--set`. A key that is swept is held at the value given."""
    changed, written = {}, deepcopy(keys)
    # A whole new sweep comes first, or it would undo the holding of a key that the old one swept.
    for dotted, value in sorted(
        plain(changes).items(), key=lambda c: c[0] not in ("sweep", "design")
    ):
        table, _, rest = dotted.partition(".")
        sweep, ranges = keys.get("sweep", {}), _design(keys).get("ranges", {})
        if table == "sweep" and rest and isinstance(sweep, dict):
            keys["sweep"] = sweep | _flattened({rest.strip('"'): value})
        elif isinstance(sweep, dict) and (dotted in sweep or dotted in ranges):
            keys["sweep"] = sweep | {dotted: [value]}
            if ranges.pop(dotted, None) is not None and not ranges:
                del keys["design"]
        else:
            changed[dotted] = set_key(keys, dotted, value)
            flatten_sweeps(keys)
    for dotted, places in changed.items():
        if all(swept := [swept_key_over(place, keys) for place in places]):
            raise InputError(
                f"{dotted} would change nothing, as {swept[0]} is swept. To hold that at one "
                f"value, use --set {swept[0]}=VALUE."
            )
        _refuse_if_cases_replace(dotted, places, keys)
        drawn = (place for place in places if drawn_in_place_of(place, written))
        for key in filter(None, (drawn_in_place_of(place, keys) for place in drawn)):
            raise InputError(
                f"{dotted} would change nothing, as a uniform draw replaces it. Change that draw, "
                f"or use --set operating.scale.{key}=FACTOR."
            )


def drawn_in_place_of(place: Sequence[str | int], keys: Mapping[str, Any]) -> str | None:
    """The key of the uniform draw that replaces the value at a place, if one does."""
    if place[0] != "operating" or not isinstance(holder := keys.get("operating"), dict):
        return None
    draws, steps = holder.get("draws"), []
    with suppress(LookupError, TypeError, AttributeError):  # the keys are validated later
        for step in place[1:]:
            holder = holder[step]
            steps.append(str(holder["name"] if isinstance(step, int) else step))
            if draws.get(key := ".".join(steps), {}).get("distribution") == "uniform":  # type: ignore[union-attr]
                return key
    return None


def _refuse_if_cases_replace(dotted: str, places: list[Place], keys: dict[str, Any]) -> None:
    """A case may differ from a value that others take. But a new seed is meant for all."""
    cases = keys.get("cases")
    if not isinstance(cases, list) or any(place[0] == "cases" for place in places):
        return
    replacing = [case for case in cases if _replaces(case, places, keys)]
    if replacing and (len(replacing) == len(cases) or dotted == "seed"):
        names = listing(case.get("name") for case in replacing)
        raise InputError(
            f"{dotted} would change nothing in the cases that set their own: {names}. Change it "
            "there, or take it out of them."
        )


def _replaces(case: Any, places: list[Place], keys: dict[str, Any]) -> bool:
    if not (isinstance(case, dict) and isinstance(case.get("set"), dict)):
        return False
    try:
        covered = lay_over(deepcopy(keys), case["set"])
    except InputError:  # every point is validated later
        return False
    return all(any(place[: len(at)] == at for at in covered) for place in places)


def swept_key_over(place: Place, keys: dict[str, Any]) -> str | None:
    """The key of the sweep or design, however it is spelt, that replaces what lies at a place."""
    sweep = keys.get("sweep")
    for dotted in (*(sweep if isinstance(sweep, dict) else ()), *_design(keys).get("ranges", ())):
        with suppress(InputError):  # it may lie in what a case adds; every point is validated later
            if any(place[: len(at)] == at for at in set_key(deepcopy(keys), dotted, None)):
                return str(dotted)
    return None


def _design(keys: dict[str, Any]) -> dict[str, Any]:
    design = keys.get("design")
    return design if isinstance(design, dict) and isinstance(design.get("ranges"), dict) else {}


def flatten_sweeps(keys: dict[str, Any]) -> None:
    """TOML reads a dotted key with no quotes as tables within tables."""
    if isinstance(keys.get("sweep"), dict):
        keys["sweep"] = _flattened(keys["sweep"])
    if design := _design(keys):
        design["ranges"] = _flattened(design["ranges"], leaf_keys=("low", "high"))


def _flattened(table: Mapping[str, Any], leaf_keys: tuple[str, ...] = ()) -> dict[str, Any]:
    flat = {}
    for key, value in table.items():
        if not isinstance(value, dict) or not value or _is_leaf(value, leaf_keys):
            flat[key] = value
        else:
            flat |= {f"{key}.{k}": v for k, v in _flattened(value, leaf_keys).items()}
    return flat


def _is_leaf(table: Mapping[str, Any], leaf_keys: tuple[str, ...]) -> bool:
    return any(isinstance(table.get(key), int | float) for key in leaf_keys)
