"""Plug-ins: a function or class plus one decorator. Its typed parameters are its scenario keys."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, Literal, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from mse.core.errors import InputError
from mse.core.parameters import Parameters, validate

Kind = Literal[
    "operating model",
    "observation model",
    "assessment",
    "rule",
    "wrapper",
    "metric",
    "reader",
    "fit reader",
]
FILE_MODULE_PREFIX = "mse_plugin_"
"""Starts the name of the module that a scenario's plug-in file runs as."""
Needs = Sequence[str] | Callable[[Any], Sequence[str]]
_Target = TypeVar("_Target", bound=Callable[..., Any])


class _Arguments(Parameters):
    # A model made from a signature has no source, and the search for it takes tens of milliseconds.
    model_config = ConfigDict(use_attribute_docstrings=False)


@dataclass(frozen=True)
class Plugin:
    """A registered function, whose first argument is its input, or a class of parameters."""

    kind: Kind
    name: str
    target: Callable[..., Any]
    traits: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def summary(self) -> str:
        """The first paragraph of the docstring."""
        return " ".join(inspect.cleandoc(self.target.__doc__ or "").split("\n\n")[0].split())

    @property
    def from_file(self) -> bool:
        """Whether a scenario's `plugins` file defines it."""
        return self.target.__module__.startswith(FILE_MODULE_PREFIX)

    @property
    def vectorized(self) -> bool:
        """Whether it also serves a batch of iterations at once."""
        return bool(self.traits.get("vectorized"))

    @lru_cache(maxsize=256)  # noqa: B019 (a sweep asks for it at every point)
    def parameters(self) -> type[BaseModel]:
        """The model that validates this plug-in's scenario keys."""
        if isinstance(self.target, type) and issubclass(self.target, BaseModel):
            return self.target
        is_class = isinstance(self.target, type)
        arguments = list(inspect.signature(self.target).parameters.values())[0 if is_class else 1 :]
        hints = self._hints(self.target.__init__ if is_class else self.target)
        fields: dict[str, Any] = {
            a.name: (hints.get(a.name, Any), ... if a.default is a.empty else a.default)
            for a in arguments
            if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)
        }
        return create_model(self.name, __base__=_Arguments, **fields)

    def accepts(self, given: type) -> bool:
        """Whether the annotation of the input, if there is one, admits this type."""
        is_class = isinstance(self.target, type)
        call = self.target.__call__ if is_class else self.target  # type: ignore[operator]
        first = list(inspect.signature(call).parameters)[1 if is_class else 0 :][:1]
        try:
            return issubclass(given, self._hints(call)[first[0]])
        except (IndexError, KeyError, TypeError):
            return True

    def configure(
        self, given: Mapping[str, Any], where: str, context: Mapping[str, Any] | None = None
    ) -> "Configured":
        """Bind the plug-in to the keys found at the dotted path `where`."""
        return Configured(self, validate(self.parameters(), given, where, context))

    def _hints(self, function: Any) -> dict[str, Any]:
        try:
            return get_type_hints(function, include_extras=True)
        except NameError as error:
            raise InputError(
                f"The {self.kind} '{self.name}' has a bad annotation: {error}"
            ) from None


@dataclass(frozen=True)
class Configured:
    """A plug-in with validated values for its parameters."""

    plugin: Plugin
    settings: BaseModel

    def build(self) -> Any:
        """A function of the input alone, or a new instance, so that no state outlives its use."""
        target = self.plugin.target
        if type(self.settings) is target:
            return self.settings.model_copy()
        if isinstance(target, type):
            return target(**dict(self.settings))
        return partial(target, **dict(self.settings))

    @property
    def needs(self) -> tuple[str, ...]:
        """What it says that it reads of its input."""
        needs = self.plugin.traits.get("needs", ())
        needs = needs(self.settings) if callable(needs) else needs
        return (needs,) if isinstance(needs, str) else tuple(needs)

    def resolved(self, name_key: str = "name") -> dict[str, Any]:
        """The scenario keys that give this configuration, defaults included."""
        values = self.settings.model_dump(mode="json", exclude_none=True)
        return {name_key: self.plugin.name, **values}


Registry = dict[tuple[Kind, str], Plugin]
_scopes: list[Registry] = [{}]


def registered() -> Registry:
    """The plug-ins defined so far by imported code, apart from a scenario's own files."""
    return dict(_scopes[0])


@contextmanager
def collecting() -> Iterator[Registry]:
    """Gather the plug-ins that a scenario's file defines, so that no other scenario sees them."""
    _scopes.append({})
    try:
        yield _scopes[-1]
    finally:
        _scopes.pop()


def register(kind: Kind, name: str, **traits: Any) -> Callable[[_Target], _Target]:
    """The decorator behind those below."""
    if not isinstance(name, str):
        raise InputError(f'Give the {kind} a name in its decorator, as in ("my-{kind}").')

    def decorate(target: _Target) -> _Target:
        # A module imported by a scenario's file is imported once, so its plug-ins must last.
        plugin = Plugin(kind, name, target, traits)
        scope = _scopes[-1] if plugin.from_file else _scopes[0]
        earlier = scope.get((kind, name))
        if earlier and traits.get("gives_way"):  # a user's plug-in had this name before ours did
            return target
        earlier = None if earlier and earlier.traits.get("gives_way") else earlier
        # Running a notebook cell again redefines the same function.
        if earlier and _origin(earlier.target) != _origin(target):
            raise InputError(f"The {kind} '{name}' already exists. Choose another name.")
        scope[kind, name] = plugin
        return target

    return decorate


def _origin(target: Callable[..., Any]) -> tuple[str, str]:
    return target.__module__, target.__qualname__


def rule(name: str, *, needs: Needs = (), vectorized: bool = False) -> Callable[[_Target], _Target]:
    """Register a harvest control rule: from an `Estimate` to `Advice`.

    `needs` names what it reads, such as "ssb" or "data.index", so that a scenario which lacks
    that is refused before it runs; it may be a function of the rule's parameters. A `vectorized`
    plug-in works as well on arrays that lead with the iterations as on one iteration's values.
    """
    return register("rule", name, needs=needs, vectorized=vectorized)


def wrapper(name: str, *, vectorized: bool = False) -> Callable[[_Target], _Target]:
    """Register a wrapper, such as a TAC constraint, that fits any rule: from `Step` to `Advice`."""
    return register("wrapper", name, vectorized=vectorized)


def assessment(
    name: str, *, needs: Needs = (), gives: Sequence[str] | None = None, vectorized: bool = False
) -> Callable[[_Target], _Target]:
    """Register an assessment: from data to an `Estimate`.

    It `needs` kinds of data, such as "index" or "ages", and `gives` attributes for a rule to read.
    """
    return register("assessment", name, needs=needs, gives=gives, vectorized=vectorized)


def metric(
    name: str,
    *,
    units: str = "",
    better: Literal["higher", "lower"] | None = None,
    family: str | None = None,
    default: bool = True,
    across: Literal["worst-year", "median"] | None = None,
    vectorized: bool = False,
) -> Callable[[_Target], _Target]:
    """Register a metric: from one iteration's `History` to a number, whose mean is reported.

    With `across`, it gives a number for each managed year. What is reported is then the worst of
    the yearly means across iterations, or the median of all years and iterations together.

    A metric of a `family` of models is among the defaults of that family's scenarios, unless
    `default` is false. In `units`, a variable's name in braces stands for that variable's units.
    """
    if across not in (None, "worst-year", "median"):
        raise InputError(
            f'The metric \'{name}\' has across={across!r}. Give "worst-year" or "median", or '
            "leave it out for a mean."
        )
    traits = {"units": units, "better": better, "family": family, "default": default}
    return register("metric", name, **traits, across=across, vectorized=vectorized)


def operating_model(name: str, *, observation: str) -> Callable[[_Target], _Target]:
    """Register an operating model, and name the observation model that it uses by default."""
    return register("operating model", name, observation=observation)


def observation_model(name: str) -> Callable[[_Target], _Target]:
    """Register an observation model: from the truth to data."""
    return register("observation model", name)
