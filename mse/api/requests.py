"""From a method, a path and options to data that are read and assessments that are ready."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from pydantic import Field

from mse.core.errors import FitError, InputError, listing, suggest
from mse.core.estimate import Estimate
from mse.core.files import FileStore, InputFile
from mse.core.parameters import Parameters, format_years, validate
from mse.core.plugins import Configured, Plugin
from mse.data.stock import StockData
from mse.data.text import decode
from mse.scenario.catalogue import Catalogue, describe

SETTINGS_NAME = "mse.toml"
Paths = str | Path | Sequence[str | Path] | None


class Reporting(Parameters):
    """The options of the verb itself."""

    retro: Annotated[int, Field(ge=0)] = 0
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.9
    accept_unsupported: bool = False


@dataclass(frozen=True)
class Method:
    """An assessment with its options."""

    configured: Configured
    reporting: Reporting
    warnings: list[str]

    def fit(self, data: Any) -> Estimate:
        """Run it afresh."""
        plugin = self.configured.plugin
        try:
            estimate = self.configured.build()(data)
        except (FitError, InputError):
            raise
        except Exception as error:
            if not plugin.from_file:
                raise
            raise InputError(f"The assessment '{plugin.name}' fails: {describe(error)}") from None
        if not isinstance(estimate, Estimate):
            raise InputError(f"The assessment '{plugin.name}' must return mse.Estimate.")
        return estimate


class Request:
    """The data of one command, and its methods by label.

    Options that are given win over those of the settings file, and those over the data's own.
    """

    def __init__(
        self,
        labels: Sequence[str],
        data: str | Path,
        options: Mapping[str, Any],
        settings: str | Path | None,
        plugins: Paths,
    ) -> None:
        paths = [plugins] if isinstance(plugins, str | Path) else plugins or []
        catalogue, path = Catalogue(InputFile.read(Path(p)) for p in paths), Path(data)
        if not path.exists():
            raise InputError(f"There is no file or folder {path}. Check the path.")
        self.settings_file = _settings_file(path, settings)
        written = _read_settings(self.settings_file)
        tables = {label: _own_options(label, written, options) for label in labels}
        found = {
            label: catalogue.find("assessment", own.pop("method", label))
            for label, own in tables.items()
        }
        reader = _reader_of(path, catalogue, found.values())
        for plugin in found.values():
            if not _serves(reader, plugin):
                fitting = [p.name for p in catalogue.of_kind("assessment") if _serves(reader, p)]
                raise InputError(
                    f"'{plugin.name}' cannot use the data in {data}. {suggest('', fitting)}"
                )
        known = [*_fields(reader), *Reporting.model_fields]
        in_use = [*known, *(name for plugin in found.values() for name in _fields(plugin))]
        # A settings file serves every method, so it may hold the options of others.
        of_any = {name for plugin in catalogue.of_kind("assessment") for name in _fields(plugin)}
        for key, value in written.items():
            is_method = isinstance(value, dict) and (
                "method" in value or key in {p.name for p in catalogue.of_kind("assessment")}
            )
            if not (key in in_use or key in of_any or is_method):
                raise InputError(
                    f"{self.settings_file}: unknown key '{key}'. {suggest(key, in_use)}"
                )
        for key in options:
            if key not in in_use and key.partition(".")[0] not in labels:
                raise InputError(f"There is no option '{key}' here. {suggest(key, in_use)}")
            if key in labels and key not in in_use and not isinstance(options[key], Mapping):
                raise InputError(f"Write an option of {key} alone as --{key}.OPTION VALUE.")

        shared = {k: v for k, v in {**written, **options}.items() if k not in labels}
        self._context = {"files": _Files(Path(), beside=self.settings_file)}
        self.reading = self._configured(
            reader, {k: v for k, v in shared.items() if k in _fields(reader)}
        )
        self.data = self.reading.build()(path)
        if isinstance(self.data, StockData):
            # What the reader has applied is not applied twice. With no ages, it has no place for M.
            applied = set(_fields(reader)) - {
                "" if self.data.conventions.ages else "natural_mortality"
            }
            shared = {key: value for key, value in shared.items() if key not in applied}
        self.methods = {}
        for label, plugin in found.items():
            usable = [*_fields(plugin), *Reporting.model_fields]
            for key in tables[label].keys() - usable:
                raise InputError(f"{label} has no option '{key}'. {suggest(key, usable)}")
            given = {key: value for key, value in shared.items() if key in usable} | tables[label]
            self.methods[label] = self._method(plugin, given, path)

    def _method(self, plugin: Plugin, given: dict[str, Any], path: Path) -> Method:
        stock = self.data if isinstance(self.data, StockData) else None
        like = plugin.traits.get("settings_of", plugin.name)
        stated = stock.settings.get(like, {}) if stock else {}
        keys = {k: v for k, v in stated.items() if k not in plugin.traits.get("varies", ())} | given
        own = {
            key: keys.pop(key)
            for key in Reporting.model_fields
            if key in keys and key not in _fields(plugin)
        }
        reporting = validate(Reporting, own)
        unsupported = stock.unsupported.get(like, {}) if stock else {}
        problems = [text for key, text in unsupported.items() if key not in given]
        if problems and not reporting.accept_unsupported:
            raise InputError(
                f"{path} has settings that {plugin.name} cannot follow. {' '.join(problems)} "
                "Change them, or add --accept-unsupported to go on without them."
            )
        warnings = [f"A setting of the file is not followed. {text}" for text in problems]
        return Method(self._configured(plugin, keys), reporting, warnings)

    def _configured(self, plugin: Plugin, keys: Mapping[str, Any]) -> Configured:
        for name, field in plugin.parameters().model_fields.items():
            if field.is_required() and name not in keys:
                hint = f": {field.description}" if field.description else ""
                raise InputError(
                    f"The {plugin.kind} '{plugin.name}' needs --{name.replace('_', '-')}{hint}."
                )
        return plugin.configure(keys, "", self._context)


@dataclass
class _Files(FileStore):
    """A file that an option names is sought beside the settings file first."""

    beside: Path | None = None

    def fetch(self, name: str) -> InputFile:
        if self.beside and (path := self.beside.parent / name).is_file():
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
        return value.name if isinstance(value, InputFile) else str(value)

    return "; ".join(f"{n} = {text(v)}" for n, v in configured.settings if v not in (None, (), {}))


def _fields(plugin: Plugin) -> list[str]:
    return list(plugin.parameters().model_fields)


def _settings_file(data: Path, named: str | Path | None) -> Path | None:
    if named is not None:
        return Path(named)
    beside = (data if data.is_dir() else data.parent) / SETTINGS_NAME
    return beside if beside.is_file() else None


def _read_settings(path: Path | None) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(InputFile.read(path))) if path else {}
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _own_options(
    label: str, written: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """A method's table in the settings file, and then the options given for it alone."""
    table, given = written.get(label, {}), options.get(label, {})
    own = {k: v for k, v in table.items() if k not in options} if isinstance(table, dict) else {}
    own |= given if isinstance(given, Mapping) else {}
    return own | {
        key.partition(".")[2]: v for key, v in options.items() if key.startswith(f"{label}.")
    }


def _reader_of(path: Path, catalogue: Catalogue, methods: Iterable[Plugin]) -> Plugin:
    """The reader that knows the format, trying first those whose data the methods can use."""
    readers, first = catalogue.of_kind("reader"), next(iter(methods))
    serving = [reader for reader in readers if _serves(reader, first)]
    for reader in (*serving, *readers):
        if reader.traits["matches"](path) and (reader in serving or len(serving) != 1):
            return reader
    if len(serving) == 1:  # its own message says best what the file lacks
        return serving[0]
    formats = " ".join(reader.summary for reader in serving or readers)
    raise InputError(f"{path} is in no format that {first.name} reads. It reads these: {formats}")


def _serves(reader: Plugin, method: Plugin) -> bool:
    """Whether the annotations, where there are any, let the method take what the reader returns."""
    call = reader.target.__call__ if isinstance(reader.target, type) else reader.target
    made = get_type_hints(call).get("return")
    return not isinstance(made, type) or method.accepts(made)
