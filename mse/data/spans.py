"""Years and ages as files and options give them, and the limits on them."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from mse.core.errors import InputError
from mse.core.parameters import parse_years

MOST_YEARS = 1000
OLDEST_AGE = 200


def year_span(first: int, last: int, where: str) -> range:
    """The years from first to last, within the limit."""
    if not 0 <= first <= last <= 9999:
        raise InputError(f"{where}: {first} to {last} is not a span of years. Correct it.")
    if last - first >= MOST_YEARS:
        raise InputError(
            f"{where}: the years run from {first} to {last}, over the limit of {MOST_YEARS} "
            "years. Look for a mistyped year."
        )
    return range(first, last + 1)


def age_span(first: int, last: int, where: str) -> range:
    """The ages from first to last, within the limit."""
    if not 0 <= first <= last <= OLDEST_AGE:
        raise InputError(
            f"{where}: the ages run from {first} to {last}. They must rise from 0 or more to the "
            f"limit of {OLDEST_AGE} at most."
        )
    return range(first, last + 1)


def _parse_ages(given: Any) -> tuple[int, ...]:
    try:
        ages = parse_years(given.removesuffix("+") if isinstance(given, str) else given)
    except ValueError:
        raise ValueError('write ages as 4, "2-8" or [4, 5, 6], youngest first') from None
    if ages[-1] > OLDEST_AGE:
        raise ValueError(f"the limit is age {OLDEST_AGE}")
    return ages


def _unbroken(given: tuple[int, ...]) -> tuple[int, ...]:
    if len(given) != given[-1] - given[0] + 1:
        raise ValueError(f'it must have no gaps, as in "{given[0]}-{given[-1]}"')
    return given


Ages = Annotated[tuple[int, ...], BeforeValidator(_parse_ages)]
AgeSpan = Annotated[Ages, AfterValidator(_unbroken)]
YearSpan = Annotated[tuple[int, ...], BeforeValidator(parse_years), AfterValidator(_unbroken)]
