"""Numbers as a reader wants them: no more digits than they deserve."""

import math
from typing import Any

import pandas as pd

MISSING = "\u2013"


def decimals(size: float) -> int:
    """The decimal places that show a number of this size to three significant digits."""
    if not math.isfinite(size) or abs(size) < 1e-9:
        return 0
    return min(max(2 - math.floor(math.log10(abs(size))), 0), 9)


def number(value: Any, places: int | None = None) -> str:
    """A number with grouped thousands and a true minus sign."""
    if pd.isna(value):
        return MISSING
    places = decimals(value) if places is None else places
    return f"{value:z,.{places}f}".replace("-", "\u2212")


def with_error(value: float, error: float) -> str:
    """A value and its standard error, to the same places, in millions where it is that large."""
    scale, word = (1e6, " million") if abs(value) >= 1e6 else (1, "")
    places = decimals(value / scale)
    margin = "" if pd.isna(error) else f" \u00b1 {number(error / scale, places)}"
    return number(value / scale, places) + margin + word


def compact(value: float) -> str:
    """Three digits, with k, M or G for thousands, millions or billions."""
    if abs(value) >= 1e4:
        small, suffix = scaled(value)
        return number(small) + suffix
    return number(value, min(decimals(value), 3))


def scaled(value: float) -> tuple[float, str]:
    """A value in thousands, millions or billions if it reaches them, and the letter for that."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return value / size, suffix
    return value, ""
