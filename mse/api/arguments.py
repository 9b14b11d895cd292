"""What every public function does with its arguments: check their types, and expand ~ in paths."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from mse.core.errors import InputError
from mse.core.files import at_home

_WORDS: dict[Any, str] = {
    str: "text",
    Path: "a path",
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    Sequence: "a list",
    Mapping: "a dict",
    NoneType: "None",
}


def checked(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """The function as `mse` offers it, under `name`."""
    signature = inspect.signature(function)
    hints = {k: p.annotation for k, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        bound = signature.bind(*arguments, **keywords)
        for key, value in bound.arguments.items():
            if not _fits(value, hint := hints.get(key, Any)):
                shown = " ".join(repr(value).split())
                shown = shown if len(shown) < 60 else f"a {type(value).__name__}"
                raise InputError(f"mse.{name}: {key} is {shown}. Give {_described(hint)}.")
            bound.arguments[key] = _expanded(value, hint)
        return function(*bound.args, **bound.kwargs)

    call.__module__, call.__qualname__ = "mse", name  # so that pickle finds it
    return call


def _choices(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _fits(value: Any, hint: Any) -> bool:
    """Leniently: NumPy's numbers, a number as text, and one item for a list have always served."""
    if len(choices := _choices(hint)) > 1:
        return any(_fits(value, choice) for choice in choices)
    kind, inner = get_origin(hint) or hint, get_args(hint)
    if kind in (int, float):
        return isinstance(value, Real) or (isinstance(value, str) and bool(re.search(r"\d", value)))
    if kind is bool:
        return isinstance(value, int | np.bool_ | None)
    if kind is Path:
        return isinstance(value, str | os.PathLike)
    if kind is Sequence:
        if isinstance(value, list | tuple):
            return all(_fits(item, inner[0]) for item in value)
        is_many = isinstance(value, Iterable) and not isinstance(value, bytes | str)
        return value is None or (is_many and np.ndim(value) < 2) or _fits(value, inner[0])
    if kind is Mapping and isinstance(value, Mapping):
        return all(_fits(k, inner[0]) and _fits(v, inner[1]) for k, v in value.items())
    return (
        kind in (Any, Annotated, Literal) or not isinstance(kind, type) or isinstance(value, kind)
    )


def _described(hint: Any) -> str:
    words = []
    for choice in _choices(hint):
        kind, inner = get_origin(choice) or choice, get_args(choice)
        word = _WORDS.get(kind, f"a {getattr(kind, '__name__', kind)}")
        words.append(word + (f" (each {_described(inner[-1])})" if set(inner[-1:]) - {Any} else ""))
    return " or ".join(words)


def _expanded(value: Any, hint: Any) -> Any:
    choices = [own for choice in _choices(hint) for own in (choice, *get_args(choice))]
    if not any(Path in _choices(choice) for choice in choices):
        return value
    if isinstance(value, list | tuple):
        return [_expanded(item, hint) for item in value]
    return at_home(value) if isinstance(value, str | Path) and str(value)[:1] == "~" else value
