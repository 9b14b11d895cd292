"""The verb that lists what a scenario can name."""

import tomllib
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import pandas as pd
from pydantic import BaseModel

from mse.core.errors import InputError, suggest
from mse.core.files import InputFile
from mse.core.plugins import Kind, Plugin
from mse.core.schedule import Schedule, UnitSchedule
from mse.scenario.allowed import by_default, required_keys
from mse.scenario.bundled import bundled_studies, example_data
from mse.scenario.catalogue import Catalogue

_COLUMNS = ["kind", "name", "summary", "parameter", "type", "default", "description"]
_NO_PARAMETER = ("", "", "", "")
_TYPE_WORDS = {
    float: "number",
    int: "whole number",
    str: "text",
    bool: "true | false",
    InputFile: "file",
    Schedule: "number | by age | by year",
    UnitSchedule: "number | by age | by year | by unit",
}


def list_all(name: str | None = None, *, plugins: Sequence[str | Path] = ()) -> pd.DataFrame:
    """Studies and plug-ins, with a row for each parameter. `name` picks one, or one kind."""
    rows: list[tuple[str, ...]] = [
        ("study", study, tomllib.loads(path.read_text("utf-8"))["title"], *_NO_PARAMETER)
        for study, path in bundled_studies().items()
    ]
    rows += [("example data", n, text, *_NO_PARAMETER) for n, (_, text) in example_data().items()]
    catalogue = Catalogue(InputFile.read(Path(path)) for path in plugins)
    for kind in get_args(Kind):
        for plugin in sorted(catalogue.of_kind(kind), key=lambda plugin: plugin.name):
            parameters = list(keys_of(plugin.parameters())) or [_NO_PARAMETER]
            if "preset" in plugin.traits and name != plugin.name:  # its family lists them
                parameters = [_NO_PARAMETER]
            summary = _summary(plugin)
            rows += [(kind, plugin.name, summary, *parameter) for parameter in parameters]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if name is None:
        return table
    chosen = table[(table["name"] == name) | (table["kind"] == name)]
    if chosen.empty:
        raise InputError(
            f"Nothing is named '{name}'. {suggest(name, [*table['kind'], *table['name']])}"
        )
    return chosen.reset_index(drop=True)


def _summary(plugin: Plugin) -> str:
    """With a preset's settings, and what a method for little data needs by default."""
    text = formula_of(plugin)
    if plugin.traits.get("gives_way") and plugin.kind in ("rule", "assessment"):
        needs = [name.removeprefix("data.") for name in by_default(plugin).needs]
        text += (
            f" It needs: {', '.join(dict.fromkeys(needs + required_keys(plugin))) or 'no data'}."
        )
    return text


def formula_of(plugin: Plugin) -> str:
    """A plug-in's summary, with the settings that make it a preset."""
    if "preset" not in plugin.traits:
        return plugin.summary
    keys = [
        f"{key} = {'all' if value is None else str(value).lower()}"
        for key, value in plugin.traits["preset"].items()
        if value is not ...
    ]
    settings = f"with {', '.join(keys)}" if keys else "with its defaults"
    return f"{plugin.traits['preset_of']}, {settings}. {plugin.summary}"


def keys_of(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str, str, str]]:
    """The dotted name, type, default and description of each key of a table."""
    for name, field in model.model_fields.items():
        nested = list(_models_in(field.annotation))
        default = field.get_default(call_default_factory=True)
        shown = (
            "required"
            if field.is_required()
            else ""
            if nested or default in (None, (), {})
            else str(default).lower()
            if isinstance(default, bool)
            else str(default)
        )
        description = " ".join((field.description or "").split())
        yield prefix + name, _type_words(field.annotation), shown, description
        for inner in nested:
            yield from keys_of(inner, f"{prefix}{name}.")


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _type_words(annotation: Any) -> str:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_words(inner[0])
    if origin is Literal:
        return " | ".join(map(str, inner))
    if origin in (Union, types.UnionType):
        return " | ".join(_type_words(option) for option in inner if option is not type(None))
    if origin in (tuple, list):
        return f"[{_type_words(inner[0])}, ...]" if inner else "[]"
    if origin is dict or next(_models_in(annotation), None):
        return "table"
    return _TYPE_WORDS.get(annotation, getattr(annotation, "__name__", "any"))
