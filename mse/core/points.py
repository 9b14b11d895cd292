"""A point of a sweep: one case, with one value of each swept key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TypeAlias

Setting: TypeAlias = int | float | str
CASE = "case"


@dataclass(frozen=True)
class Point:
    """A run with no sweep has one point, with no labels."""

    labels: dict[str, Setting] = field(default_factory=dict)
    """The name of the case under "case", then the value of each swept key."""
    weight: float = 1.0
    group: str = "reference"


def describe_labels(labels: Mapping[str, Setting]) -> str:
    """A point in words."""
    return ", ".join(
        f"case {value}" if key == CASE else f"{key} = {setting_text(value)}"
        for key, value in labels.items()
    )


def setting_text(value: Setting) -> str:
    """A swept value, with no more digits than a reader needs."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def sets_procedure(key: str, procedure: str, names: Sequence[str]) -> bool:
    """Whether a dotted key reaches into this one of `names`, by name, pattern or position."""
    table, _, rest = key.partition(".")
    if table != "procedures":
        return False
    if named := [name for name in names if f"{rest}.".startswith(f"{name}.")]:
        return procedure == max(named, key=len)
    step = rest.partition(".")[0]
    return fnmatchcase(procedure, step) or step == str(names.index(procedure) + 1)
