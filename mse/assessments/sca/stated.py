"""Selectivity curves and penalties as an ASAP file states them (Legault and Restrepo 1999)."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.core.parameters import Name, NonNegative, Parameters, Positive
from mse.data.spans import AgeSpan

_COUNTS = {"logistic": 2, "double-logistic": 4}


class Curve(Parameters):
    """One block of selectivity. Series and years that give it the same name share it."""

    name: Name
    """Names its parameters."""
    form: Literal["at-age", "logistic", "double-logistic"]
    """A logistic has the age at 50% and a width. A double logistic has two more, for its fall."""
    ages: AgeSpan
    """Those of the values at age. The last is also the upper bound of a logistic's parameters."""
    values: tuple[float, ...]
    """Where each parameter starts, or stays. An estimate at age lies from 0 to 1."""
    fixed: tuple[bool, ...]
    """Whether each is known."""
    sd: tuple[NonNegative, ...] = ()
    """Of a prior on the log of each about its value, or 0 for none."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        count = _COUNTS.get(self.form, len(self.ages))
        if {len(self.values), len(self.fixed), len(self.sd) or count} != {count}:
            raise ValueError(f"values, fixed and sd need {count} entries each.")
        for k, (value, fixed) in enumerate(zip(self.values, self.fixed, strict=True)):
            at_age, prior = self.form == "at-age", bool(self.sd and self.sd[k] and not fixed)
            if (fixed and at_age and value < 0) or (
                value <= 0 and (prior or (fixed and not at_age and k % 2))
            ):
                raise ValueError(f"value {k + 1} of {self.name} is {value:g}. Give one above 0.")
        return self

    def differs_above(self, age: int) -> bool:
        """Whether an older age differs from this one in its fixed value or its prior."""
        if self.form != "at-age" or age not in self.ages[:-1]:
            return False
        rows = zip(self.values, self.fixed, self.sd or (0,) * len(self.ages), strict=True)
        held = [(v, 0 if fixed else sd) if fixed or sd else None for v, fixed, sd in rows]
        return len(set(held[self.ages.index(age) :])) > 1

    def unselected(self) -> list[int]:
        """The ages that are fixed at 0."""
        if self.form != "at-age":
            return []
        return [
            a for a, v, f in zip(self.ages, self.values, self.fixed, strict=True) if f and not v
        ]


class StatedSeries(Parameters):
    """How one fleet or survey is fitted. Its SDs count as stated, however small."""

    curves: Annotated[dict[int, Curve], Field(min_length=1)]
    """By the year from which each holds."""
    weight: NonNegative = 1
    """Divides the variances of its totals."""
    level: Positive | None = None
    """A survey's catchability, or a fleet's F in the first year of `curves`, at selectivity 1."""
    level_sd: NonNegative = 0
    """Of a prior on the log of that level. At 0 it is known."""
    f_change_sd: Positive | None = None
    """Of a prior on a fleet's yearly changes in log F."""
    largest_f: Positive | None = None
    """A fleet's F above this gets a warning."""

    @model_validator(mode="after")
    def _has_level(self) -> Self:
        if self.level_sd and not self.level:
            raise ValueError("level_sd needs a level.")
        return self

    def __str__(self) -> str:
        names = ", ".join(f"{c.name} ({c.form}) from {y}" for y, c in sorted(self.curves.items()))
        others = self.model_dump(exclude={"curves"}, exclude_defaults=True)
        return f"({', '.join([names, *(f'{key} {value:.4g}' for key, value in others.items())])})"


class StatedStock(Parameters):
    """Penalties on the first year's numbers and on mean recruitment."""

    first_year: int
    """The year of those numbers."""
    first_numbers: dict[int, Positive] = Field(default_factory=dict)
    """By age. By default, the equilibrium of mean recruitment at that year's mortality."""
    first_sd: NonNegative | None = None
    """Of a prior on the log numbers about those. At 0 all but the recruits are known."""
    recruit_pull: NonNegative = 0
    """This times the sum of log recruits is added to the objective, as by ASAP's constants."""
    first_pull: NonNegative = 0
    """Likewise for the logs of the equilibrium numbers."""

    def __str__(self) -> str:
        given = self.model_dump(exclude_defaults=True)
        return f"({', '.join(f'{key} {value}' for key, value in given.items())})"
