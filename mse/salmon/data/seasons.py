"""What salmon managers know of past seasons when they set a catch ceiling."""

from dataclasses import dataclass

from mse.core.arrays import Floats
from mse.salmon.data.tags import Preseason, TagRecoveries


@dataclass(frozen=True, kw_only=True)
class SeasonsToDate:
    """The seasons whose data have come in, and a forecast of the next."""

    years: tuple[int, ...]
    """Those of the seasons whose data have come in."""
    base: tuple[int, ...]
    """The years of the base period."""
    catch: Floats
    """Fish landed [year, fishery]."""
    expected_catch: Floats
    """At base-period exploitation rates, as known after each season [year, fishery]."""
    forecast: Preseason
    """What is known of the year that the advice is for."""


@dataclass(frozen=True, kw_only=True)
class TagsToDate(SeasonsToDate):
    """Past seasons with their tag recoveries. The latest broods are incomplete."""

    tags: TagRecoveries
    """Those found in these years."""


@dataclass(frozen=True, kw_only=True)
class RatesToDate(SeasonsToDate):
    """Past seasons with their harvest rates, as monitoring with no error would give them."""

    is_truth = True  # so a procedure that reads it is never advised

    harvest_rate: Floats
    """The gauntlet rate [year, fishery]."""


@dataclass(frozen=True, kw_only=True)
class FisheryRecord:
    """One real fishery by year. A year still to be fished has only its abundance index."""

    years: tuple[int, ...]
    catch: Floats
    harvest_rate_index: Floats
    abundance_index: Floats
    assumed: tuple[str, ...] = ()
