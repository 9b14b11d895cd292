"""Find plug-ins: the built-in ones, those of installed packages, and a scenario's own."""

import hashlib
import importlib
import pkgutil
import signal
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from importlib.util import decode_source
from types import ModuleType

from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.core.plugins import FILE_MODULE_PREFIX, Kind, Plugin, Registry, collecting, registered

_LAYERS = ("operating", "observation", "readers", "assessments", "rules", "metrics")
_BUILT_IN = [f"{root}.{layer}" for layer in _LAYERS for root in ("mse.salmon", "mse")]
ENTRY_POINT_GROUP = "mse.plugins"


class Catalogue:
    """The plug-ins that one scenario can name."""

    def __init__(self, files: Iterable[InputFile] = (), extra: Iterable[Plugin] = ()) -> None:
        _import_installed()
        self._plugins = registered() | {(p.kind, p.name): p for p in extra}
        for file in files:
            for (kind, name), plugin in _run_file(file).items():
                if (known := self._plugins.get((kind, name))) and "gives_way" not in known.traits:
                    raise InputError(
                        f"{file.name}: the {kind} '{name}' already exists. Choose another name."
                    )
                self._plugins[kind, name] = plugin

    def of_kind(self, kind: Kind) -> list[Plugin]:
        """All plug-ins of a kind, in order of definition."""
        return [plugin for plugin in self._plugins.values() if plugin.kind == kind]

    def find(self, kind: Kind, name: object, key: str = "") -> Plugin:
        """The plug-in that the scenario key `key` names."""
        if isinstance(name, str) and (kind, name) in self._plugins:
            return self._plugins[kind, name]
        hint = suggest(str(name or ""), sorted(plugin.name for plugin in self.of_kind(kind)))
        if name is None:
            raise InputError(f"{key} is missing. {hint}")
        raise InputError(f"{key}{': there' if key else 'There'} is no {kind} '{name}'. {hint}")


@cache
def _import_installed() -> None:
    for name in _BUILT_IN:
        folders = getattr(importlib.import_module(name), "__path__", [])
        for module in pkgutil.walk_packages(folders, f"{name}."):
            importlib.import_module(module.name)
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except BaseException as error:
            if is_interrupt(error):
                raise
            raise InputError(
                f"The installed plug-in '{entry.value}' does not load: {describe(error)}. "
                "Repair or uninstall its package."
            ) from None


@cache
def _run_file(file: InputFile) -> Registry:
    """Run a user's file from its content, so that a worker needs no copy on disk."""
    module = ModuleType(FILE_MODULE_PREFIX + hashlib.sha256(file.content).hexdigest()[:16])
    module.__file__ = file.name
    sys.modules[module.__name__] = module
    with collecting() as found:
        try:
            exec(compile(decode_source(file.content), file.name, "exec"), module.__dict__)
        except BaseException as error:
            if is_interrupt(error):
                raise
            raise InputError(f"The plug-in file {file.name} fails: {describe(error)}") from None
    return found


def is_interrupt(error: BaseException) -> bool:
    """Whether the user or a queue is ending the program. Anything else that a plug-in raises is
    its failure, even `sys.exit()`, unless that comes from the program's handler of a signal."""
    if isinstance(error, BaseExceptionGroup):
        return any(map(is_interrupt, error.exceptions))
    if isinstance(error, Exception | KeyboardInterrupt):
        return isinstance(error, KeyboardInterrupt)
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    codes = [getattr(getattr(h, "func", h), "__code__", None) for h in handlers]
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


@contextmanager
def blaming(what: str, exits_only: bool = False) -> Iterator[None]:
    """Turn a plug-in's failure into an `InputError`. With `exits_only`, an ordinary exception may
    be a fault of ours, and passes."""
    try:
        yield
    except BaseException as error:
        if is_interrupt(error) or isinstance(error, Exception if exits_only else InputError):
            raise
        raise InputError(f"{what}: {describe(error)}") from None


def describe(error: BaseException) -> str:
    """An exception in one line, with the last line of a user's plug-in that it passed through."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        text = f"it called sys.exit({'' if error.code is None else repr(error.code)})"
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(FILE_MODULE_PREFIX)
    ]
    return f"{text} ({places[-1]})" if places else text
