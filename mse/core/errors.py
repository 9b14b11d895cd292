"""Errors that a user can cause, and the wording that they share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A problem that the user can mend. The message names the place, the value and the fix."""

    def __str__(self) -> str:
        # A whole file can end up in one cell, and would bury the advice that follows it.
        return re.sub(r"(\S{300})\S{100,}(\S{20})", r"\1...\2", super().__str__())


class FitError(Exception):
    """An assessment could not produce an estimate from these data. Inside a run it is counted."""


def suggest(word: str, known: Iterable[object]) -> str:
    """Say which of the known words was probably meant, or else list them."""
    options = {str(option).lower(): str(option) for option in known}
    if close := get_close_matches(word.lower(), options, n=1):
        return f"Did you mean '{options[close[0]]}'?"
    return f"Choose from: {', '.join(options.values())}." if options else "There are none here."


def listing(items: Iterable[object], most: int = 8, between: str = ", ") -> str:
    """Join items, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return between.join(words[:most]) + rest
