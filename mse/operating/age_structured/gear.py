"""What becomes of a fish that is caught: it is landed, or put back to die or to live."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, side_by_side
from mse.operating.age_structured.settings import Settings

Values = Mapping[str, Floats]
_ONE, _ZERO = np.ones((1,) * 6), np.zeros((1,) * 6)


def dying(retention: Floats, discard_mortality: Floats) -> Floats:
    """The share of the fish caught that die."""
    return retention + (1 - retention) * discard_mortality


class Gear(NamedTuple):
    """Arrays are [iteration, year, season, fleet, unit, age], and any axis may have length 1."""

    retention: Floats
    discard_mortality: Floats
    landed: Floats
    """The weight that is landed, for each fish caught."""
    thrown: Floats
    """The weight that is put back, likewise."""

    def counted(self, unit: str, landings_only: bool) -> Floats:
        """What each fish caught adds to the landings, or to them and the dead discards."""
        if unit == "numbers":
            return self.retention if landings_only else dying(*self[:2])
        if landings_only or self.thrown is _ZERO:
            return self.landed
        return self.landed + self.discard_mortality * self.thrown

    def during(self, years: slice) -> "Gear":
        """In some years."""
        return Gear(*(values[:, years] if values.shape[1] > 1 else values for values in self))

    def limited(self, fish: Floats, weight: Floats) -> "Gear":
        """Under a size limit that leaves these shares of the number and weight once landed."""
        thrown = self.thrown + self.landed * (1 - weight)
        return Gear(self.retention * fish, self.discard_mortality, self.landed * weight, thrown)


def has_own_weights(s: Settings, values: Values) -> bool:
    """Whether any fleet's fish weigh other than the stock's catch."""
    return any(f"fleets.{fleet.name}.catch_weight" in values for fleet in s.fleets)


def gear_of(s: Settings, values: Values) -> Gear:
    """That of every fleet."""
    usual = values["catch_weight"][:, :, None]
    if not (s.discards or has_own_weights(s, values)):
        return Gear(_ONE, _ONE, usual[:, :, :, None], _ZERO)

    def of(key: str, defaults: list[Floats]) -> list[Floats]:
        named = zip(s.fleets, defaults, strict=True)
        return [values.get(f"fleets.{fleet.name}.{key}", default) for fleet, default in named]

    ones, weights = [_ONE[0]] * len(s.fleets), of("catch_weight", [usual] * len(s.fleets))
    parts = of("retention", ones), of("discard_mortality", ones), of("discard_weight", weights)
    kept, dead, thrown, landed = (side_by_side(part, 3) for part in (*parts, weights))
    return Gear(kept, dead, kept * landed, (1 - kept) * thrown)
