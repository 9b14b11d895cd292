"""From a method, a path and options to data that are read and assessments that are ready."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from pydantic import Field

from mse.api.options import Options
from mse.core.errors import FitError, InputError, suggest
from mse.core.estimate import Estimate
from mse.core.files import InputFile
from mse.core.parameters import Parameters, validate
from mse.core.plugins import Configured, Plugin
from mse.data.stock import Remarks, StockData
from mse.io.naming import how_to_name, names_given
from mse.io.text import guessed_encodings
from mse.scenario.allowed import STOCK_FACTS, by_default
from mse.scenario.catalogue import Catalogue, blaming, describe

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
    placed: Callable[[InputError], InputError]
    """Adds to an option's error the file that sets it."""

    def fit(self, data: Any) -> Estimate:
        """Run it afresh."""
        plugin = self.configured.plugin
        more = {"for_report": True} if plugin.traits.get("reports") else {}
        try:
            estimate = self._guarded(lambda: self.configured.build()(data, **more))
        except InputError as error:
            raise self.placed(error) from None
        if not isinstance(estimate, Estimate):
            raise InputError(f"The assessment '{plugin.name}' must return mse.Estimate.")
        for name in (
            "fitted",
            "details",
            "draws",
            "stock_fit",
            "_series",
        ):  # the report calls these later
            if vars(estimate).get(name):
                setattr(estimate, name, partial(self._guarded, getattr(estimate, name)))
        return estimate

    def _guarded(self, call: Callable[[], Any]) -> Any:
        plugin = self.configured.plugin
        what = f"The assessment '{plugin.name}' fails"
        try:
            with blaming(what, exits_only=True):
                return call()
        except (FitError, InputError):
            raise
        except Exception as error:
            if not plugin.from_file:
                raise
            raise InputError(f"{what}: {describe(error)}") from None


class Request:
    """The data of one command, and its methods by label. Options win over the data's own."""

    def __init__(
        self,
        labels: Sequence[str],
        data: str | Path,
        given: Mapping[str, Any],
        settings: str | Path | None,
        plugins: Paths,
    ) -> None:
        paths = [plugins] if isinstance(plugins, str | Path) else plugins or []
        catalogue, path = Catalogue(InputFile.read(Path(p)) for p in paths), Path(data)
        if not path.exists():
            raise InputError(f"There is no file or folder {path}. Check the path.")
        self.options = options = Options(labels, given, path, settings)
        own = {label: options.own(label) for label in labels}
        found = {n: catalogue.find("assessment", keys.pop("method", n)) for n, keys in own.items()}
        with names_given(options.holds, must_fit=False):
            reader = _reader_of(path, catalogue, list(found.values()))
        every = catalogue.of_kind("assessment") if options.file else []
        options.require_known(
            [*_fields(reader, *found.values()), *Reporting.model_fields],
            [*_fields(*every), *(plugin.name for plugin in every), *STOCK_FACTS],
        )

        read = {key: value for key, value in options.shared.items() if key in _fields(reader)}
        self.reading = self._configured(reader, read, options.placed)
        with guessed_encodings() as guessed, names_given(options.holds):
            self.data = self.reading.build()(path)
        self.notes = [
            f"{name} is not UTF-8, and is read as {code_page}. If names look wrong, save it as "
            "UTF-8."
            for name, code_page in guessed.items()
        ]
        self.notes += [f"{name} holds {what} (holds)." for name, what in options.holds.items()]
        whole = isinstance(self.data, StockData) and not self.data.by_area
        self.stock: StockData | None = self.data if whole else None
        applied = set(read) if self.stock else set()
        if applied and not self.data.conventions.ages:  # it then has no place for a mortality
            applied.discard("natural_mortality")
        self.methods = {}
        for label, plugin in found.items():
            usable = [*_fields(plugin), *Reporting.model_fields]
            for key in own[label].keys() - usable:
                raise InputError(f"{label} has no option '{key}'. {suggest(key, usable)}")
            shared = {k: v for k, v in options.shared.items() if k in usable and k not in applied}
            self.methods[label] = self.method(plugin, shared | own[label], path)

    def method(
        self, plugin: Plugin, given: dict[str, Any], path: Path, without: Collection[str] = ()
    ) -> Method:
        """With the given options, and the data's own settings but those in `without`."""
        if lack := getattr(self.data, "lacks", {}).get(plugin.name):
            raise InputError(f"{plugin.name} on {path}: {lack}.")
        remarks = self.stock.remarks if self.stock else Remarks()
        like = plugin.traits.get("settings_of", plugin.name)
        stated = remarks.settings.get(like, {})
        # A setting that follows another, as a list follows its ages, lapses when that one is given.
        lapsed = [k for k, other in plugin.traits.get("follows", {}).items() if other in given]
        lapsed += [*plugin.traits.get("varies", ()), *given, *without]
        stated = {k: v for k, v in stated.items() if k not in lapsed}
        keys, placed = stated | given, partial(self._placed, path, stated)
        own = {
            key: keys.pop(key)
            for key in Reporting.model_fields
            if key in keys and key not in _fields(plugin)
        }
        try:
            reporting = validate(Reporting, own)
        except InputError as error:
            raise placed(error) from None
        unsupported = remarks.unsupported.get(like, {})
        problems = [text for key, text in unsupported.items() if key not in given]
        if problems and not reporting.accept_unsupported:
            raise InputError(
                f"{path} has settings that {plugin.name} cannot follow. {' '.join(problems)} "
                "Change them, or add --accept-unsupported to go on without them."
            )
        warnings = [f"A setting of the file is not followed. {text}" for text in problems]
        others = [
            k for k in remarks.warnings if k.startswith("all but ") and k != f"all but {like}"
        ]
        warnings += [text for k in ("all", *others, like) for text in remarks.warnings.get(k, ())]
        return Method(self._configured(plugin, keys, placed), reporting, warnings, placed)

    def _placed(self, path: Path, stated: Collection[str], error: InputError) -> InputError:
        """`stated` are the options that the data's own file sets."""
        if (key := re.split(r"\W", str(error))[0]) not in stated:
            return self.options.placed(error)
        flag = key.replace("_", "-")
        return InputError(f"{error} {path} sets {key}: change it there, or give --{flag}.")

    def _configured(
        self, plugin: Plugin, keys: Mapping[str, Any], placed: Callable[[InputError], InputError]
    ) -> Configured:
        for name, field in plugin.parameters().model_fields.items():
            if field.is_required() and name not in keys:
                hint = f": {field.description}" if field.description else ""
                raise InputError(
                    f"The {plugin.kind} '{plugin.name}' needs --{name.replace('_', '-')}{hint}."
                )
        try:
            return plugin.configure(keys, "", {"files": self.options.files})
        except InputError as error:
            raise placed(error) from None


def _fields(*plugins: Plugin) -> list[str]:
    return [name for plugin in plugins for name in plugin.parameters().model_fields]


def _reader_of(path: Path, catalogue: Catalogue, methods: Sequence[Plugin]) -> Plugin:
    """The reader that knows the format, of those whose data the methods can use."""
    readers = catalogue.of_kind("reader")
    serving = [reader for reader in readers if all(_serves(reader, method) for method in methods)]
    # Such a format has files that the general readers would take for their own.
    claimants = [r for r in readers if r.traits.get("exclusive") and r.traits["matches"](path)]
    candidates = claimants or readers
    for reader in candidates:
        if reader in serving and reader.traits["matches"](path):
            return reader
    if len(serving) == 1:  # its own message says best what the file lacks
        return serving[0]
    for reader in candidates:
        if reader not in serving and reader.traits["matches"](path):
            unfit = next(method for method in methods if not _serves(reader, method))
            fitting = [p.name for p in catalogue.of_kind("assessment") if _serves(reader, p)]
            raise InputError(
                f"'{unfit.name}' cannot use the data in {path}. {suggest('', fitting)}"
            )
    formats = " ".join(reader.summary for reader in serving or readers)
    raise InputError(
        f"{path} is in no format that {methods[0].name} reads. It reads these: {formats} "
        + how_to_name("COLUMN:year")
    )


def reads_lengths(method: Plugin) -> bool:
    """Whether an assessment says that it needs lengths or a mean length."""
    needs = method.traits.get("needs", ())
    needs = by_default(method).needs if callable(needs) and not method.from_file else needs
    return not callable(needs) and any(name in needs for name in ("lengths", "mean_length"))


def _serves(reader: Plugin, method: Plugin) -> bool:
    """Whether the annotations, where there are any, let the method take what the reader returns."""
    call = reader.target.__call__ if isinstance(reader.target, type) else reader.target
    made = get_type_hints(call).get("return")
    # One reader gives lengths, and it gives no ages.
    if "lengths" in reader.traits.get("gives", ()) or reads_lengths(method):
        return "lengths" in reader.traits.get("gives", ()) and reads_lengths(method)
    if not isinstance(made, type) or method.accepts(object):
        return True
    # Tables by area hold too little else for a method of the whole stock.
    needs = method.traits.get("needs", ())
    alike = ("by_area" in reader.traits.get("gives", ())) == (
        not callable(needs) and "by_area" in needs
    )
    return method.accepts(made) and (alike or not issubclass(made, StockData))
