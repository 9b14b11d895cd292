"""Typed parameters: the base of every table of scenario keys, and the wording of its errors."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from mse.core.arrays import LARGEST_INPUT, SMALLEST_INPUT
from mse.core.errors import InputError, suggest

_LAST_YEAR = 9999


class Parameters(BaseModel):
    """A table of keys. Unknown keys are errors, and a field's docstring describes it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
            if isinstance(value, bool) and cls.model_fields[key].annotation in (int, float):
                raise ValueError(f"'{key}' is {str(value).lower()}, but needs a number.")
        return given

    def idle(self, because: str, *names: str) -> list[str]:
        """A warning that those of these keys that are set, if any are, have no effect."""
        fields = type(self).model_fields
        changed = [
            name
            for name in names
            if name in self.model_fields_set
            and getattr(self, name) != fields[name].get_default(call_default_factory=True)
        ]
        return [f"Options with no effect, as {because}: {', '.join(changed)}."] if changed else []


def parse_years(given: Any) -> tuple[int, ...]:
    """Read 1985, "1979-1982", "1982, 1985-1986" or a list of such."""
    pieces = given if isinstance(given, list | tuple | range) else re.split("[,;]", str(given))
    years: set[int] = set()
    for piece in pieces:
        span = re.fullmatch(r"\s*(\d+)\s*(?:[-:\u2013]\s*(\d+)\s*)?", str(piece))
        if not span or not int(span[1]) <= int(span[2] or span[1]) <= _LAST_YEAR:
            raise ValueError('write years as 1985, "1979-1982" or [1982, 1985], earliest first')
        years.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    if not years:
        raise ValueError("give at least one year")
    return tuple(sorted(years))


def format_years(years: Iterable[int]) -> str:
    """Write years as `parse_years` reads them, with runs shortened."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def require_within(key: str, years: Iterable[int], available: Iterable[int], what: str) -> None:
    """Refuse years that lie outside the run or the data."""
    if outside := set(years) - set(available):
        raise InputError(
            f"{key} has {format_years(outside)}, outside {what} ({format_years(available)}). "
            "Choose years inside it."
        )


def require_span(key: str, years: Sequence[int]) -> None:
    """Refuse years with gaps."""
    if len(years) != years[-1] - years[0] + 1:
        raise InputError(f"{key} has gaps ({format_years(years)}). Give one span.")


def require_unique(what: str, names: Iterable[str]) -> None:
    """Refuse two things of one name."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"Two {what} are named '{name}'. Give each a name of its own.")
        seen.add(name)


def _as_text(given: Any) -> Any:
    return str(given) if type(given) is int else given


def _as_list(given: Any) -> Any:
    if isinstance(given, int | float):
        return [given]
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else given


def _as_table(given: Any) -> Any:
    """Read NAME:VALUE, once or several times, as on a command line."""
    pairs = [given] if isinstance(given, str) else given
    if not (isinstance(pairs, list) and all(isinstance(pair, str) for pair in pairs)):
        return given
    if not all(":" in pair for pair in pairs):
        raise ValueError("write each entry as NAME:VALUE")
    return dict(pair.rsplit(":", 1) for pair in pairs)


_Value = TypeVar("_Value")
Years = Annotated[tuple[int, ...], BeforeValidator(parse_years)]
Name = Annotated[str, BeforeValidator(_as_text), Field(pattern=r"^[^\x00-\x1f]+$", max_length=200)]
Several = Annotated[tuple[_Value, ...], BeforeValidator(_as_list)]
"""A list, or one value, or several with commas between."""
Names = Several[Name]
ByName = Annotated[dict[Name, _Value], BeforeValidator(_as_table)]
Proportion = Annotated[float, Field(ge=0, le=1)]
NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Positives = Annotated[Several[Positive], Field(min_length=1)]
SprTarget = Annotated[
    float,
    Field(
        gt=0,
        lt=1,
        description="The share of unfished spawning output per recruit that defines f_spr.",
    ),
]
PluginKeys = Annotated[
    dict[str, Any],
    BeforeValidator(lambda given: {"name": given} if isinstance(given, str) else given),
]
"""A plug-in's name and parameters; the name alone will do."""

_Model = TypeVar("_Model", bound=BaseModel)
_ORDINARY = min(LARGEST_INPUT, 2**63)


def validate(
    model: type[_Model], given: Any, where: str = "", context: Mapping[str, Any] | None = None
) -> _Model:
    """Validate a table of keys found at the dotted path `where`, or say what is wrong with it."""
    try:
        checked = model.model_validate(given, context=context)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], given, where)) from None
    _refuse_extremes(checked, where)
    return checked


def _refuse_extremes(value: Any, key: str) -> None:
    """Such numbers overflow in one equation or another, far from the key that gave them."""
    if isinstance(value, BaseModel | dict):
        for name, item in dict(value).items():
            inner = f"{key}.{name}" if key else str(name)
            _refuse_extremes(item, inner)
            # In a list or a table, such a number may be the harmless tail of a curve.
            is_alone = isinstance(value, BaseModel) and isinstance(item, float)
            if is_alone and 0 < abs(item) < SMALLEST_INPUT:
                raise InputError(f"{inner} = {item}: it should be 0, or above {SMALLEST_INPUT:g}.")
    elif isinstance(value, tuple | list):
        for n, item in enumerate(value, 1):
            # A span or a table may hold thousands of ordinary numbers.
            if type(item) not in (int, float) or abs(item) >= _ORDINARY:
                _refuse_extremes(item, f"{key}.{n}")
    elif isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{key} = {value}: it is too large for a whole number.")
    elif isinstance(value, float) and LARGEST_INPUT <= abs(value) < math.inf:
        raise InputError(f"{key} = {value}: it should be below {LARGEST_INPUT:g} in size.")


def _explain(problem: Mapping[str, Any], given: Any, where: str) -> str:
    missing = problem["type"] == "missing"
    steps = [where] if where else []
    for step in problem["loc"]:
        if isinstance(step, int) and isinstance(given, list | tuple) and step < len(given):
            steps.append(str(step + 1))
            given = given[step]
        elif isinstance(given, Mapping) and (step in given or missing):
            steps.append(str(step))
            given = given.get(step)
    key = ".".join(steps)
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    reason = re.sub(r"a valid dictionary.*", "a table of keys", reason)
    reason = reason.replace("a valid tuple", "a list")
    reason = re.sub("String should match pattern.*x1f.*", "it needs a name, on one line", reason)
    reason += "" if reason.endswith((".", "?")) else "."
    if missing:
        return f"{key} is missing. Add it."
    if isinstance(problem["input"], Mapping):
        return f"{key}: {reason}" if key else reason
    return f"{key} = {problem['input']!r}: {reason}"
