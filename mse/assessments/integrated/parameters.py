"""Every parameter by name: its value, its bounds, and whether it is estimated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from mse.assessments.integrated.options import Options
from mse.core.arrays import Floats
from mse.core.errors import InputError, listing, suggest
from mse.data.areas import Prior


@dataclass(frozen=True)
class Parameter:
    """A parameter as the model would have it, before the data's priors and the options."""

    name: str
    value: float
    low: float = -math.inf
    high: float = math.inf
    free: bool = True
    logged: bool = False
    """Estimated on the log scale."""
    sd: float = math.inf
    """Of a normal prior."""
    mean: float = 0
    started: bool = False
    """Whether its value was given, so that the search for a start leaves it alone."""


class Wishes:
    """What the data's priors and the options say of parameters. The options prevail."""

    def __init__(self, priors: Mapping[str, Prior], options: Options) -> None:
        self._wishes = [
            *priors.items(),
            *((name, Prior(low=-math.inf, high=math.inf)) for name in options.estimate),
            *((name, Prior(low=value)) for name, value in options.low.items()),
            *((name, Prior(high=value)) for name, value in options.high.items()),
            *((name, Prior(value=value)) for name, value in options.fix.items()),
        ]
        self._required = [name for name, _ in self._wishes[len(priors) :]]
        self._given = list(priors)
        self._used: set[str] = set()

    def of(self, name: str) -> list[Prior]:
        """In order of precedence, the weakest first."""
        found = [(key, p) for key, p in self._wishes if _matches(name, key)]
        self._used.update(key for key, _ in found)
        return [prior for _, prior in found]

    def names(self, name: str) -> bool:
        """Whether a parameter that exists only on request is asked for, by more than a *."""
        return any(key.casefold() == name.casefold() for key, _ in self._wishes)

    def either(self, first: str, second: str) -> str:
        """Which of two ways to state one thing is taken: the first, unless the second is named."""
        for keys in (self._required, self._given):
            named = [n for n in (first, second) if n.casefold() in map(str.casefold, keys)]
            if len(named) == 2:
                raise InputError(f"{first} and {second} state the same thing. Give only one.")
            if named:
                return named[0]
        return first

    def applied(self, given: Parameter) -> Parameter:
        """A parameter with every wish for it."""
        p = given
        for wish in self.of(given.name):
            stated = [v for v in (wish.value, wish.low, wish.high) if v and math.isfinite(v)]
            for value in stated:
                if not given.low <= value <= given.high:
                    raise InputError(
                        f"The parameter {p.name} is given {value:g}; it must be from "
                        f"{given.low:g} to {given.high:g}."
                    )
            if wish.value is not None:
                p = replace(p, value=wish.value, started=True)
            if wish.low is None and wish.high is None and wish.sd is None:
                if not given.low <= p.value <= given.high:
                    raise InputError(f"The parameter {p.name} cannot be {p.value:g}.")
                p = replace(p, free=False)
                continue
            low = p.low if wish.low is None else max(wish.low, given.low)
            high = p.high if wish.high is None else min(wish.high, given.high)
            if not low < high:
                raise InputError(f"The lower bound of {p.name} must be below its upper bound.")
            p = replace(p, free=True, low=low, high=high, value=min(max(p.value, low), high))
            if wish.sd is not None:
                p = replace(p, sd=wish.sd, mean=p.value if wish.value is None else wish.value)
        return p

    def unused(self, known: list[str], moving: bool) -> list[str]:
        """Warnings of the data's priors that fit no parameter. Such an option is an error."""
        shown = [name for name in known if not name.startswith("deviation_")]
        for key in self._required:
            if key not in self._used:
                raise InputError(f"This model has no parameter '{key}'. {suggest(key, shown)}")
        unused = [key for key in self._given if key not in self._used]
        routes = [] if moving else [key for key in unused if key.casefold().startswith("move_")]
        return [
            f"The stated parameter '{key}' is not used, as this model has none of that name. "
            + suggest(key, shown)
            for key in unused
            if key not in routes
        ] + [f"Movement is not estimated, so these are not used: {listing(routes)}."] * bool(routes)


def _matches(name: str, key: str) -> bool:
    name, key = name.casefold(), key.casefold()
    return name == key or ("*" in key and fnmatchcase(name, key.replace("[", "[[]")))


class ParameterTable:
    """The parameters in order, and the vector of the estimated ones on their working scales."""

    def __init__(self, parameters: list[Parameter]) -> None:
        self.parameters = parameters
        self.values = np.array([p.value for p in parameters], dtype=np.float64)
        self.free = np.flatnonzero([p.free for p in parameters])
        estimated = [parameters[k] for k in self.free]
        self.names = [p.name for p in estimated]
        self.logged = np.flatnonzero([p.logged for p in estimated])
        self.logged_positions = self.free[self.logged]
        low, high = np.array([(p.low, p.high) for p in parameters], dtype=np.float64).T
        self.low, self.high = self.working(low), self.working(high)
        self._least, self._most = low[self.logged_positions], high[self.logged_positions]

    def working(self, values: Floats) -> Floats:
        """The estimated ones of all values."""
        x = values[self.free].astype(np.float64)
        x[self.logged] = np.log(x[self.logged])
        return x

    def values_at(self, x: Floats) -> Floats:
        """All values, from the estimated ones."""
        values = self.values.copy()
        values[self.free] = x
        # The exponential of a bound's log can pass that bound by rounding.
        values[self.logged_positions] = np.minimum(
            np.maximum(np.exp(x[self.logged]), self._least), self._most
        )
        return values
