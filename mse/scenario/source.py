"""A scenario as written: its keys before validation, and where its files are found."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from mse.core.errors import InputError, suggest
from mse.core.files import FileStore, InputFile, at_home
from mse.core.plugins import Plugin
from mse.io.toml import read_toml
from mse.scenario.bundled import bundled_studies
from mse.scenario.changes import change_keys, flatten_sweeps, swept_key_over
from mse.scenario.keys import lay_over, plain

FORMAT_VERSION = 2
Given: TypeAlias = str | Path | Mapping[str, Any]
"""A bundled study, a scenario file, or the keys of one."""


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
    studies, path = bundled_studies(), folder / at_home(scenario)
    if os.path.isfile(path):  # noqa: PTH113 (Path raises on a name that is too long)
        return path
    if str(scenario) in studies:
        return studies[str(scenario)]
    raise InputError(
        f"'{scenario}' is neither a file nor a bundled study. {suggest(path.stem, studies)}"
    )


def name_of(scenario: Given) -> str:
    """What messages call a scenario."""
    return "scenario" if isinstance(scenario, Mapping) else str(scenario)


def read_source(scenario: Given, changes: Mapping[str, Any] | None = None) -> Source:
    """Parse a scenario and any that it extends, and change some of its dotted keys. The files that
    a dict names are found from the current folder."""
    name, given = name_of(scenario), None
    if isinstance(scenario, Mapping):
        path, given = Path(name), plain(scenario)
    else:
        path = locate(scenario)
    files = _InheritedFiles(path.parent)
    source = Source(name, _read_keys(path, name, files, (), given), files)
    change_keys(source.keys, changes or {})
    return source


def _read_keys(
    path: Path, name: str, files: _InheritedFiles, children: tuple[Path, ...], given: Any = None
) -> dict[str, Any]:
    keys: dict[str, Any] = read_toml(path, name) if given is None else given
    if (version := keys.get("format_version", 1)) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{name} has format version {version!r}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade mse."
        )
    for key in ("plugins", "extends", "only"):
        if any(key in table for value in keys.values() for table in _tables_in(value)):
            raise InputError(
                f"{name}: '{key}' stands below a [table], so TOML makes it a key of that table. "
                "Move it to the top of the file."
            )
    flatten_sweeps(keys)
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
        whole = {key: keys.pop(key) for key in ("sweep", "design", "labels") if key in keys}
        if "sweep" in whole:
            inherited.pop("labels", None)
        places = lay_over(inherited, keys)
        still_swept = {key: value for key, value in inherited.items() if key not in whole}
        for swept in filter(None, (swept_key_over(place, still_swept) for place in places)):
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
