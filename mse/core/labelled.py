"""Arrays that carry the names and labels of their axes, and their units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

Label: TypeAlias = int | str
Axes: TypeAlias = Mapping[str, Sequence[Label]]


@dataclass(frozen=True, slots=True)
class Labelled:
    """Values, the labels along each of their axes in order, and units. NaN means unknown."""

    values: Floats
    """A NumPy array of floats, with a dimension for each axis."""
    axes: Axes
    """The labels along each axis, by its name, in the order of the dimensions."""
    units: str = ""
    """In words, for tables and figures."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, dtype=np.float64))
        if self.values.shape != shape_of(self.axes):
            raise ValueError(
                f"values of shape {self.values.shape} do not fit the axes "
                f"{list(self.axes)}, of shape {shape_of(self.axes)}"
            )

    def select(self, **wanted: Label | Sequence[Label] | None) -> "Labelled":
        """Pick by label. One label drops its axis, a list keeps it, and None takes all."""
        values: Any = self.values
        axes = dict(self.axes)
        for name, choice in wanted.items():
            if choice is None:
                continue
            position = list(axes).index(name)
            if isinstance(choice, int | str):
                values = values.take(_find(name, axes.pop(name), choice), axis=position)
            else:
                values = values.take([_find(name, axes[name], c) for c in choice], axis=position)
                axes[name] = tuple(choice)
        return Labelled(values, axes, self.units)

    def ordered(self, *first: str) -> "Labelled":
        """Move the named axes to the front."""
        names = [*first, *(name for name in self.axes if name not in first)]
        order = [list(self.axes).index(name) for name in names]
        return Labelled(self.values.transpose(order), {n: self.axes[n] for n in names}, self.units)

    def renamed(self, names: Mapping[str, str]) -> "Labelled":
        """Give some axes other names."""
        axes = {names.get(name, name): labels for name, labels in self.axes.items()}
        return Labelled(self.values, axes, self.units)

    def spread_over(self, axes: Axes) -> "Labelled":
        """Lay the values on wider axes of the same names; the new cells are missing."""
        wider = {name: tuple(axes[name]) for name in self.axes}
        if all(tuple(self.axes[name]) == wider[name] for name in wider):
            return self
        values = np.full(shape_of(wider), np.nan)
        places = [[wider[name].index(label) for label in self.axes[name]] for name in wider]
        values[np.ix_(*places)] = self.values
        return Labelled(values, wider, self.units)

    def to_frame(self, name: str = "value") -> "pd.DataFrame":
        """A tidy table: one column per axis, and one for the values."""
        return tidy(self.axes, **{name: self.values})


def shape_of(axes: Axes) -> tuple[int, ...]:
    """The shape of an array on these axes."""
    return tuple(map(len, axes.values()))


def tidy(axes: Axes, /, **columns: Any) -> "pd.DataFrame":
    """A table with a row per cell of the axes, from arrays that broadcast to their shape."""
    import pandas as pd

    shape = shape_of(axes)
    cells = [at.ravel() for at in np.indices(shape)]
    keys = {name: np.asarray(axes[name])[at] for name, at in zip(axes, cells, strict=True)}
    return pd.DataFrame(keys | {k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})


def union(many: Iterable[Axes]) -> dict[str, tuple[Label, ...]]:
    """Every label of every axis: numbers in rising order, names in order of appearance."""
    seen: dict[str, dict[Any, None]] = {}
    for axes in many:
        for name, labels in axes.items():
            seen.setdefault(name, {}).update(dict.fromkeys(labels))
    return {
        name: tuple(labels) if isinstance(next(iter(labels), ""), str) else tuple(sorted(labels))
        for name, labels in seen.items()
    }


def stack(axis: str, records: Mapping[Any, Mapping[str, Labelled]]) -> dict[str, Labelled]:
    """Join records, keyed by label, along a new first axis. What one lacks is missing."""
    widened = (
        {n: Labelled(v.values[None], {axis: (label,), **v.axes}, v.units) for n, v in one.items()}
        for label, one in records.items()
    )
    return joined(widened, tuple(records))


def joined(
    records: Iterable[Mapping[str, Labelled]], labels: Sequence[Label]
) -> dict[str, Labelled]:
    """Join records that each hold some of the `labels` of their first axis. A later one prevails,
    and what none holds is missing."""
    by_name: dict[str, list[Labelled]] = {}
    for record in records:
        for name, piece in record.items():
            by_name.setdefault(name, []).append(piece)
    places, found = {label: at for at, label in enumerate(labels)}, {}
    for name, pieces in by_name.items():
        (axis, *inner), first = pieces[0].axes, pieces[0]
        if any(list(piece.axes) != [axis, *inner] for piece in pieces):
            raise InputError(f"'{name}' has different axes from one {axis} to another.")
        others = [{key: piece.axes[key] for key in inner} for piece in pieces]
        alike = all(other == others[0] for other in others)
        axes = {axis: tuple(labels), **(others[0] if alike else union(others))}
        values = np.full(shape_of(axes), np.nan)
        for piece in pieces:
            own = piece if alike else piece.spread_over(axes | {axis: piece.axes[axis]})
            values[[places[label] for label in piece.axes[axis]]] = own.values
        found[name] = Labelled(values, axes, first.units)
    return found


def stack_draws(records: Iterable[Mapping[str, Labelled]]) -> dict[str, Labelled]:
    """The series of several draws, on a first axis that numbers them from 1."""
    return stack("draw", dict(enumerate(records, 1)))


def _find(axis: str, labels: Sequence[Label], label: Label) -> int:
    if label not in labels:
        raise InputError(f"There is no {axis} {label!r}. {suggest(str(label), labels)}")
    return labels.index(label)
