"""A scenario as written: its keys before validation, and where its files are found."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mse.core.errors import InputError, listing, suggest
from mse.core.files import FileStore, InputFile
from mse.core.plugins import Plugin
from mse.data.toml import read_toml
from mse.scenario.bundled import bundled_studies
from mse.scenario.keys import Place, lay_over, plain, set_key

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Source:
    """All that a worker needs to rebuild a scenario."""

    name: str
    """The file or study as the user named it."""
    keys: dict[str, Any]
    files: FileStore
    program_plugins: tuple[Plugin, ...] = ()
    """Plug-ins defined by the calling program or notebook, which workers do not import."""


@dataclass
class _InheritedFiles(FileStore):
    """A file that an extended scenario names is found beside that scenario."""

    inherited: dict[str, Path] = field(default_factory=dict)

    def fetch(self, name: str) -> InputFile:
        if name in self.inherited and name not in self.contents:
            self.contents[name] = InputFile.read(self.inherited[name]).content
        return super().fetch(name)


def locate(scenario: str | Path, folder: Path = Path()) -> Path:
    """The file of a bundled study's name, or of a path."""
    studies, path = bundled_studies(), folder / scenario
    if os.path.isfile(path):  # noqa: PTH113 (Path raises on a name that is too long)
        return path
    if str(scenario) in studies:
        return studies[str(scenario)]
    raise InputError(
        f"'{scenario}' is neither a file nor a bundled study. {suggest(path.stem, studies)}"
    )


def read_source(scenario: str | Path, changes: Mapping[str, Any] | None = None) -> Source:
    """Parse a scenario file and any that it extends, and change some of its dotted keys."""
    path = locate(scenario)
    files = _InheritedFiles(path.parent)
    source = Source(str(scenario), _read_keys(path, str(scenario), files, ()), files)
    change_keys(source.keys, changes or {})
    return source


def change_keys(keys: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Apply `--set`. A key that is swept is held at the value given."""
    changed = {}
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
            _flatten_sweeps(keys)
    for dotted, places in changed.items():
        if all(swept := [_swept_key_over(place, keys) for place in places]):
            raise InputError(
                f"{dotted} would change nothing, as {swept[0]} is swept. To hold that at one "
                f"value, use --set {swept[0]}=VALUE."
            )
        _refuse_if_cases_replace(dotted, places, keys)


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


def _swept_key_over(place: Place, keys: dict[str, Any]) -> str | None:
    """The key of the sweep or design, however it is spelt, that replaces what lies at a place."""
    sweep = keys.get("sweep")
    for dotted in (*(sweep if isinstance(sweep, dict) else ()), *_design(keys).get("ranges", ())):
        with suppress(InputError):  # it may lie in what a case adds; every point is validated later
            if any(place[: len(at)] == at for at in set_key(deepcopy(keys), dotted, None)):
                return str(dotted)
    return None


def _read_keys(
    path: Path, name: str, files: _InheritedFiles, children: tuple[Path, ...]
) -> dict[str, Any]:
    keys = read_toml(path, name)
    if (version := keys.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade mse."
        )
    for key in ("plugins", "extends", "only"):
        if any(key in table for value in keys.values() for table in _tables_in(value)):
            raise InputError(
                f"{name}: '{key}' stands below a [table], so TOML makes it a key of that table. "
                "Move it to the top of the file."
            )
    _flatten_sweeps(keys)
    parent = keys.pop("extends", None)
    if children:
        keys = _with_inherited_files(keys, path, files)
    if parent is None:
        return keys
    try:
        if not isinstance(parent, str):
            raise InputError("extends needs the name of one study or file, in quotes.")
        found, chain = locate(parent, path.parent), (*children, path.resolve())
        if found.resolve() in chain:
            raise InputError(f"extends = '{parent}' leads back to a scenario that extends it.")
        inherited = _read_keys(found, parent, files, chain)
        if isinstance(keys.get("procedures"), list):
            inherited.pop("only", None)
        # Their keys are dotted and stay so, and a sweep is one whole.
        whole = {key: keys.pop(key) for key in ("sweep", "design") if key in keys}
        places = lay_over(inherited, keys)
        still_swept = {key: value for key, value in inherited.items() if key not in whole}
        for swept in filter(None, (_swept_key_over(place, still_swept) for place in places)):
            raise InputError(
                f"its value of {swept} would change nothing, as {parent} varies that key. Give "
                "this file a [sweep] or [design] of its own, which may be empty."
            )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return inherited | whole


def _with_inherited_files(value: Any, scenario: Path, files: _InheritedFiles) -> Any:
    """Note each text that names a file beside `scenario`. One whose name is taken gets another."""
    if isinstance(value, dict):
        return {key: _with_inherited_files(v, scenario, files) for key, v in value.items()}
    if isinstance(value, list):
        return [_with_inherited_files(item, scenario, files) for item in value]
    if not (isinstance(value, str) and os.path.isfile(path := scenario.parent / value)):  # noqa: PTH113
        return value
    while (taken := files.inherited.get(value, Path(files.folder or "", value))).is_file():
        if taken.samefile(path) or not path.suffix:
            return value
        value = f"{scenario.stem}/{value}"
    files.inherited[value] = path
    return value


def _tables_in(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from _tables_in(item)


def _design(keys: dict[str, Any]) -> dict[str, Any]:
    design = keys.get("design")
    return design if isinstance(design, dict) and isinstance(design.get("ranges"), dict) else {}


def _flatten_sweeps(keys: dict[str, Any]) -> None:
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
