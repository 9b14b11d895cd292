"""The container for a survey's tows."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, suggest
from mse.io.tables import column_name
from mse.io.text import name_key


@dataclass(frozen=True, kw_only=True, slots=True)
class Tows:
    """One entry for each tow or net set. NaN, or an empty text, is missing."""

    labels: tuple[str, ...]
    """Where each tow is in the user's files."""
    year: Ints
    catch: Floats
    effort: Floats
    units: str = ""
    """Of catch per effort."""
    texts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Every other column, as levels."""
    numbers: Mapping[str, Floats | InputError] = field(default_factory=dict)
    """The same columns as numbers, or why they are not numbers."""
    strays: tuple[str, ...] = ()
    """Rows of catch that belong to no tow."""
    notes: tuple[str, ...] = ()

    def find(self, given: str, option: str) -> str:
        """The column that the user's option names."""
        if (name := column_name(given)) not in self.texts:
            raise InputError(
                f"{option}: the tows have no column '{given}'. {suggest(name, self.texts)}"
            )
        return name

    def covariate(self, name: str) -> Floats:
        """A column that must hold numbers."""
        values = self.numbers[name]
        if isinstance(values, InputError):
            raise values
        return values


def level_key(cell: str) -> str:
    """The same for all spellings of one level: Spring and SPRING, or 007, 7 and 7.0."""
    whole = re.fullmatch(r"0*(\d+?)(?:[.,]0+)?", cell)
    return whole[1] if whole else name_key(cell)


def lookalikes(word: str, others: Iterable[str]) -> list[str]:
    """Those that may be the word misspelt. Codes such as W1 and W2 are meant to be alike."""
    keys = {level_key(other): other for other in others if not re.search(r"\d", other)}
    close = get_close_matches(level_key(word), keys.keys() - {level_key(word)}, cutoff=0.85)
    return [keys[key] for key in close]
