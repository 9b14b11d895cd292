"""The data of an R file, and their parts by name, with a clear error for each that is amiss."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError

MISSING_INTEGER = -(2**31)


@dataclass(slots=True, eq=False)
class RObject:
    """An array of numbers, a list of strings or of objects, or None for code and the like."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    """These are an S4 object's slots, and an environment's variables."""
    is_environment: bool = False


@dataclass(frozen=True)
class Part:
    """An object, with the file and the name by which a message calls it."""

    held: RObject
    file: str
    name: str = ""

    def fault(self, text: str) -> InputError:
        """That this part is not as its program writes it."""
        where = f"{self.file}: {self.name}" if self.name else self.file
        return InputError(f"{where} {text}. Give the fit whole, as its program saved it.")

    def attribute(self, name: str) -> "Part | None":
        """An attribute or a slot."""
        found = self.held.attributes.get(name)
        return None if found is None else self._inner(found, f"@{name}")

    def labels(self, attribute: str) -> list[str]:
        """The strings of an attribute, such as `class` or `names`; none if it is absent."""
        found = self.attribute(attribute)
        return found.strings() if found else []

    def members(self) -> Iterator[tuple[str, "Part"]]:
        """Those of a list, with their names; an unnamed one has its position, from 1."""
        values, names = self.held.value, self.labels("names")
        for n, value in enumerate(values if isinstance(values, list) else ()):
            if isinstance(value, RObject):
                name = names[n] if n < len(names) and names[n] else str(n + 1)
                yield name, self._inner(value, f"${name}")

    def get(self, *names: str) -> "Part | None":
        """The first of some members or slots that is there, and not NULL or empty."""
        for name in names:
            found = next((part for own, part in self.members() if own == name), None)
            found = found or self.attribute(name)
            if found and (found.size or (found.held.value is None and found.held.attributes)):
                return found
        return None

    def __getitem__(self, name: str) -> "Part":
        if found := self.get(name):
            return found
        raise self.fault(f"has no {name}")

    @property
    def size(self) -> int:
        """R's length()."""
        return 0 if self.held.value is None else len(self.held.value)

    def strings(self) -> list[str]:
        """A character vector, or the labels of a factor. NA is empty."""
        values = self.held.value
        if isinstance(values, np.ndarray):
            if not (levels := self.labels("levels") if self._is_factor() else []):
                return [f"{number:g}" for number in self.vector()]
            return [levels[int(n) - 1] if 1 <= n <= len(levels) else "" for n in self.vector()]
        return [value if isinstance(value, str) else "" for value in values or ()]

    @property
    def is_text(self) -> bool:
        """Whether it holds strings or a factor, and not numbers."""
        return isinstance(self.held.value, list) or self._is_factor()

    def _is_factor(self) -> bool:
        levels = self.held.attributes.get("levels")
        return levels is not None and isinstance(levels.value, list)

    def vector(self, length: int | None = None) -> Floats:
        """The numbers, whatever their dimensions. NA is NaN."""
        values = self.held.value
        if not isinstance(values, np.ndarray):
            raise self.fault("holds no numbers")
        if length is not None and len(values) != length:
            raise self.fault(f"has {len(values)} values where {length} are wanted")
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            numbers: Floats = values.astype(np.float64) + 0.0
        if values.dtype.kind == "i":
            numbers[values == MISSING_INTEGER] = np.nan
        return numbers

    def array(self, *shape: int | None) -> Floats:
        """The numbers on their dimensions, which must be `shape` if it is given; None is any."""
        values = self.vector()
        if dim := self.attribute("dim"):
            lengths = dim.integers(0, 2**31)
            if not 0 < len(lengths) <= 8 or np.prod(lengths, dtype=float) != values.size:
                raise self.fault("has dimensions that do not match its values")
            values = values.reshape(lengths, order="F") if values.size else np.empty(0)
        if shape and (
            len(shape) != values.ndim
            or any(n not in (None, own) for n, own in zip(shape, values.shape, strict=True))
        ):
            own, wanted = (" x ".join(str(n or "any") for n in s) for s in (values.shape, shape))
            raise self.fault(f"has dimensions {own} where {wanted} are wanted")
        return values

    def number(self) -> float:
        """A single one."""
        return float(self.vector(1)[0])

    def integers(self, low: int, high: int, length: int | None = None) -> list[int]:
        """Whole numbers within bounds."""
        values = self.vector(length)
        for value in values[~((values >= low) & (values <= high) & (values == values.round()))]:
            raise self.fault(f"has {value:g} where a whole number from {low} to {high} is wanted")
        return [int(value) for value in values]

    def integer(self, low: int, high: int) -> int:
        """A single one."""
        return self.integers(low, high, 1)[0]

    def has_any(self, *names: str) -> bool:
        """Whether any of some members holds a number above 0."""
        return any((part.vector() > 0).any() for name in names if (part := self.get(name)))

    def dimension_names(self, axis: int) -> list[str]:
        """Those along one dimension; none if it has none."""
        names = self.attribute("dimnames")
        axes = [part for _, part in names.members()] if names else []
        return axes[axis].strings() if axis < len(axes) else []

    def _inner(self, held: RObject, step: str) -> "Part":
        return Part(held, self.file, self.name + step if self.name else step[1:])
