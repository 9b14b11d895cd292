"""Numbers as a reader wants them: no more digits than they deserve."""

import math
from typing import Any

import pandas as pd

MISSING = "\u2013"


def decimals(size: float, digits: int = 3) -> int:
    """The decimal places that show a number of this size to some significant digits."""
    if not math.isfinite(size) or size == 0:
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(size))), 0), 9)


def number(value: Any, places: int | None = None) -> str:
    """A number with grouped thousands and a true minus sign."""
    if pd.isna(value):
        return MISSING
    places = decimals(value) if places is None else places
    return f"{value:z,.{places}f}".replace("-", "\u2212")


def with_error(value: float, error: float) -> str:
    """A value and its standard error, to the same places."""
    places = decimals(value)
    return number(value, places) + ("" if pd.isna(error) else f" \u00b1 {number(error, places)}")
