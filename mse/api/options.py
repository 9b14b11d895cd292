"""The options of an assessment, from a command or a call and from a settings file."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.core.errors import InputError, listing, suggest
from mse.core.files import FileStore, InputFile
from mse.core.parameters import ByName, Name, Parameters, format_years, validate
from mse.core.plugins import Configured
from mse.core.schedule import Schedule
from mse.io.folders import empty_note, files_in
from mse.io.toml import read_toml

_SETTINGS_NAME = "mse.toml"
_LONGEST_SHOWN = 400


class _Holds(Parameters):
    holds: ByName[Name]


class Options:
    """Those that are given win over the file's, and a method's own over the shared ones."""

    def __init__(
        self, labels: Sequence[str], given: Mapping[str, Any], data: Path, file: str | Path | None
    ) -> None:
        files = files_in(data) if data.is_dir() else [data]
        if files and not any(f.stat().st_size for f in files if f.name != _SETTINGS_NAME):
            raise InputError(f"{data} holds no data.{empty_note(data)}")
        beside = (data if data.is_dir() else data.parent) / _SETTINGS_NAME
        self.file = Path(file) if file is not None else beside if beside.is_file() else None
        self._written = read_toml(self.file, str(self.file)) if self.file else {}
        self._labels, self._given = labels, given
        self.shared = {k: v for k, v in {**self._written, **given}.items() if k not in labels}
        self.shared.pop("holds", None)
        # Unlike other options, the entries of a command add to those of the file.
        self.holds: dict[str, str] = {}
        for where, keys in ((f"{self.file}: ", self._written), ("", given)):
            try:
                self.holds |= validate(_Holds, {"holds": keys.get("holds", {})}).holds
            except InputError as error:
                raise InputError(
                    f"{where}{error} Write --holds NAME:WHAT, or in a table [holds] of the "
                    'settings file, "NAME" = "WHAT" with both in quotes.'
                ) from None
        self.files: FileStore = _Files(Path(), beside=self.file)

    def own(self, label: str) -> dict[str, Any]:
        """A method's table in the file, and then what is given for it alone."""
        table, given = self._written.get(label, {}), self._given.get(label, {})
        if not (isinstance(table, Mapping) and isinstance(given, Mapping)):
            raise InputError(f"Write an option of {label} alone as --{label}.OPTION VALUE.")
        dotted = {
            k.partition(".")[2]: v for k, v in self._given.items() if k.startswith(f"{label}.")
        }
        return {k: v for k, v in table.items() if k not in self._given} | dict(given) | dotted

    def placed(self, error: InputError) -> InputError:
        """An error that opens with an option's name, with the file's if that is where it is set."""
        key = re.split(r"\W", str(error))[0]
        tables = [self._written, *(self._written.get(label, {}) for label in self._labels)]
        given = {name.rpartition(".")[2] for name in self._given}
        given |= {name for label in self._labels for name in self._given.get(label, ())}
        is_written = key not in given and any(key in table for table in tables)
        return InputError(f"{self.file}: {error}") if is_written else error

    def require_known(self, in_use: Collection[str], of_others: Collection[str]) -> None:
        """A file serves every method, so it may also hold the names and options `of_others`."""
        in_use = [*in_use, "holds"]
        for key, value in self._written.items():
            is_variant = isinstance(value, dict) and "method" in value
            if not (key in in_use or key in of_others or is_variant):
                raise InputError(f"{self.file}: unknown key '{key}'. {suggest(key, in_use)}")
        for key in self._given:
            if key not in in_use and key.partition(".")[0] not in self._labels:
                raise InputError(f"There is no option '{key}' here. {suggest(key, in_use)}")


@dataclass
class _Files(FileStore):
    """A file that an option names is sought beside the settings file first."""

    beside: Path | None = None

    def fetch(self, name: str) -> InputFile:
        if self.beside and os.path.isfile(path := self.beside.parent / name):  # noqa: PTH113
            return InputFile.read(path, name)
        return super().fetch(name)


def described(configured: Configured) -> str:
    """Every option that has a value, for a report."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return listing((f"{key}:{text(item)}" for key, item in value.items()), 50)
        if isinstance(value, tuple):
            return (
                format_years(value) if value and isinstance(value[0], int) else listing(value, 50)
            )
        if isinstance(value, Schedule) and len(str(value)) > _LONGEST_SHOWN:
            return "a table by year" if isinstance(value.given, Mapping) else "a list by age"
        return value.name if isinstance(value, InputFile) else str(value)

    return "; ".join(f"{n} = {text(v)}" for n, v in configured.settings if v not in (None, (), {}))
