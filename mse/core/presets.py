"""Families of rules, and the names that the literature gives to their settings."""

from collections.abc import Callable, Mapping
from functools import update_wrapper
from types import FunctionType
from typing import Any, TypeVar

from mse.core.plugins import Needs, register

_Rule = TypeVar("_Rule", bound=Callable[..., Any])


def family(
    name: str, needs: Needs = (), presets: Mapping[str, Mapping[str, Any]] | None = None
) -> Callable[[_Rule], _Rule]:
    """Register a vectorized rule, and under each preset's name the same with other defaults.

    A user's own plug-in may have one of these names, and then takes its place.
    """

    def decorate(rule: _Rule) -> _Rule:
        traits = {"needs": needs, "vectorized": True, "gives_way": True}
        for preset, keys in (presets or {}).items():
            twin = update_wrapper(FunctionType(rule.__code__, rule.__globals__), rule)
            del twin.__wrapped__
            twin.__kwdefaults__ = {**(rule.__kwdefaults__ or {}), **keys}  # type: ignore[attr-defined]
            register("rule", preset, **traits, preset_of=name, preset=keys)(twin)
        return register("rule", name, **traits, preset_of=None if presets else name)(rule)

    return decorate
