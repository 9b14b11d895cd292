"""The options that set F at the oldest true age."""

from typing import Literal

import numpy as np

from mse.assessments.vpa import backward
from mse.assessments.vpa.catches import Catches, CohortOptions
from mse.core.errors import InputError
from mse.core.parameters import Positive, Years, format_years
from mse.core.schedule import Schedule

_OF_A_RULE = "oldest_f_ages", "oldest_f_ratio", "last_oldest_f"


class OldestAgeOptions(CohortOptions):
    """The options of a method that takes a rule for the oldest age."""

    oldest_f_rule: Literal["mean", "weighted", "heincke", "plus-group"] = "mean"
    """F at the oldest true age is the mean of that year's F at `oldest_f_ages`, the mean weighted
    by numbers, their pooled F, or the F that leaves exactly next year's plus group."""
    oldest_f_ages: Years | None = None
    """By default, up to three ages below the oldest true one."""
    oldest_f_ratio: Positive | None = None
    """Multiplies what the rule gives. By default, 1, or as the partial recruitment implies."""
    oldest_f: Schedule | None = None
    """By year, in place of a rule."""

    def close(self, catches: Catches, pattern: tuple[float, ...] | None = None) -> Catches:
        """The catches with this rule, and a note of it. `pattern` is the partial recruitment."""
        top = catches.cohorts.top
        if self.oldest_f:
            given = self.oldest_f.by_year(catches.years, None, "oldest_f")
            if given.min() <= 0:
                raise InputError(f"oldest_f has {given.min():g}; it must be above 0.")
            catches.warnings.extend(self.idle("oldest_f is given", "oldest_f_rule", *_OF_A_RULE))
            return catches.changed(oldest_rule=backward.GIVEN, oldest_f=given)
        if self.oldest_f_rule == "plus-group":
            if not catches.data.conventions.plus_group:
                raise InputError("oldest_f_rule = plus-group, but the data have no plus group.")
            catches.warnings.extend(self.idle("the rule is plus-group", *_OF_A_RULE))
            return catches.changed(oldest_rule=backward.PLUS_GROUP, start=catches.cohorts.equation)
        chosen = catches.cohorts.oldest_ages
        if self.oldest_f_ages:
            chosen = catches.covering("oldest_f_ages", self.oldest_f_ages)
            chosen[top:] = False
            if not chosen.any():
                raise InputError(f"oldest_f_ages needs an age below {catches.ages[top]}.")
        ratio = self.oldest_f_ratio or 1.0
        if pattern and not self.oldest_f_ratio:
            by_age = catches.changed(oldest_ages=chosen).partial_recruitment(pattern)
            ratio = float(by_age[top] / np.nan_to_num(by_age[chosen]).mean())
        catches.notes.append(
            f"F at age {catches.ages[top]} is {ratio:.3g} times that at age "
            f"{format_years(np.array(catches.ages)[chosen].tolist())} (rule: {self.oldest_f_rule})."
        )
        rule = backward.RULES[self.oldest_f_rule]
        return catches.changed(oldest_rule=rule, oldest_ages=chosen, oldest_ratio=ratio)
