"""The verb that copies a scenario, with its tables, for editing."""

import os
import re
from collections.abc import Iterator, Mapping, MutableMapping, MutableSequence
from pathlib import Path
from typing import Any

import tomlkit

from mse.api.paths import require_new, tables_folder
from mse.core.files import InputFile
from mse.io.atomic import write_new
from mse.io.text import decode
from mse.results.store import Results, is_run
from mse.scenario.bundled import bundled_studies, example_data
from mse.scenario.plan import build_plan
from mse.scenario.source import FORMAT_VERSION, locate, read_source


def new(study: str | Path, path: str | Path) -> Path:
    """Copy a bundled study, a scenario file or a finished run's scenario to `path`.

    Its tables go into a folder beside it, named after it. For a set of example data, `path` is
    a new folder. Nothing is overwritten. The copy of a bundled study has the latest format.
    """
    target = Path(path)
    if study in (examples := example_data()):
        require_new(target)
        source = examples[study][0]
        found = filter(Path.is_file, source.rglob("*"))
        write_new({target / file.relative_to(source): file.read_bytes() for file in found})
        return target
    folder = tables_folder(target)
    document, files = _original(study)
    if "extends" in document:
        files = {name: content for name, content in files.items() if name in _texts(document)}
        document["extends"] = _parent(str(document["extends"]), locate(study), target)
    names = _plain_names(files)
    _rename_files(document, {old: f"{folder.name}/{name}" for old, name in names.items()})
    contents = {folder / names[old]: content for old, content in files.items()}
    write_new({**contents, target: tomlkit.dumps(document).encode()})
    return target


def _original(study: str | Path) -> tuple[tomlkit.TOMLDocument, Mapping[str, bytes]]:
    if is_run(study):
        provenance = Results(study).provenance
        return tomlkit.parse(tomlkit.dumps(_without_none(provenance.written))), provenance.files
    files = build_plan(read_source(study)).source.files.contents
    text = decode(InputFile.read(path := locate(study)))
    if path in bundled_studies().values() and "format_version" not in text:
        text = (
            f"format_version = {FORMAT_VERSION}  # with 1, the numbers of the bundled study\n{text}"
        )
    return tomlkit.parse(text), files


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value


def _parent(name: str, original: Path, copy: Path) -> str:
    """The scenario that the original extends, as the copy must name it."""
    path = locate(name, original.parent)
    if path == bundled_studies().get(name):
        return name
    try:
        return Path(os.path.relpath(path, copy.parent)).as_posix()
    except ValueError:  # on Windows, they are on different drives
        return path.resolve().as_posix()


def _texts(holder: Any) -> Iterator[str]:
    for value in holder.values() if isinstance(holder, Mapping) else holder:
        if isinstance(value, str):
            yield value
        elif isinstance(value, Mapping | MutableSequence):
            yield from _texts(value)


def _plain_names(files: Mapping[str, bytes]) -> dict[str, str]:
    """A distinct name for each file, which cannot lead out of the folder."""
    names: dict[str, str] = {}
    for old in files:
        name = re.sub(r"[^\w.-]", "_", re.split(r"[/\\]", old)[-1]).lstrip(".") or "table"
        while name.casefold() in map(str.casefold, names.values()):
            name = f"other-{name}"
        names[old] = name
    return names


def _rename_files(holder: Any, names: Mapping[str, str]) -> None:
    for key in list(holder) if isinstance(holder, MutableMapping) else range(len(holder)):
        value = holder[key]
        if isinstance(value, str):
            if value in names:
                holder[key] = names[value]
        elif isinstance(value, MutableMapping | MutableSequence):
            _rename_files(value, names)
