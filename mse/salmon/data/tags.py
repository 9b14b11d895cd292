"""Containers for coded-wire-tag data, from raw recoveries to harvest rates by stratum."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from mse.core.arrays import Bools, Floats, Ints
from mse.core.parameters import Years

if TYPE_CHECKING:
    from pandas import DataFrame

BasePeriod = Annotated[Years, Field(description="The years whose mean is 1, such as 1979-1982")]


@dataclass(frozen=True, kw_only=True)
class Preseason:
    """What is known of a salmon year before it opens."""

    fisheries: tuple[str, ...]
    """The names of the ocean fisheries."""
    cohort: Floats
    """Fish in the ocean at the start of the first period [stock, age]."""
    legal_share: Floats
    """Share over the size limit in the first period [fishery, stock, age]."""
    base_rate: Floats
    """Base-period exploitation rate of legal fish [fishery, stock, age]."""


@dataclass(frozen=True, kw_only=True)
class TagRecoveries:
    """Tags recovered from catch and escapement, expanded by their sampling rates.

    A year is a catch year. Ages advance when a stock matures, not at the turn of the year.
    """

    years: tuple[int, ...]
    """The catch years."""
    base: tuple[int, ...]
    """The years of the base period."""
    fisheries: tuple[str, ...]
    """The names of the ocean fisheries."""
    stocks: tuple[str, ...]
    """The names of the stocks."""
    ages: tuple[int, ...]
    """From the youngest."""
    ocean: Floats
    """Tagged fish landed [year, period, fishery, stock, age]."""
    terminal: Floats
    """Tagged fish landed in the terminal fishery [year, stock, age]."""
    escapement: Floats
    """Tagged fish on the spawning grounds [year, stock, age]."""
    tagged: Bools
    """Whether the brood that matures at this age in this year carries tags [year, stock, age]."""
    catch: Floats
    """All fish landed, tagged or not [year, period, fishery]."""
    maturation_period: Ints
    """The period, from 0, after which a stock matures and ages [stock]."""
    mean_maturation: Floats
    """The rates that stand in for an incomplete brood's own [stock, age]. Where one is missing,
    the mean of the stock's complete broods serves."""
    survival: Floats
    """Natural survival on entering an age [age]."""
    legal_share: Floats
    """Share over the size limit [period, fishery, stock, age]."""
    release_mortality: Floats
    """Deaths per undersized fish released [fishery]."""
    drop_off_deaths: Floats
    """Deaths by drop-off per fish brought to the boat [fishery]."""
    terminal_drop_off_deaths: float
    """Deaths by drop-off per fish landed in the terminal fishery."""
    ocean_seen: Ints | None = None
    """The tags actually read behind each count of `ocean`; None where that is not known."""
    terminal_seen: Ints | None = None
    """The same for `terminal`."""
    escapement_seen: Ints | None = None
    """The same for `escapement`."""
    period_survival: Floats | None = None
    """Natural survival from a period's fishing to its end, on top of `survival` [period, age]."""
    periods: tuple[str, ...] = ()
    """The names of the periods, if they have any."""
    source: "TagSource | None" = None
    """What the reader of a user's files has to tell."""

    @property
    def lacks(self) -> Mapping[str, str]:
        """Why a method cannot run on these data, by its name."""
        return self.source.lacks if self.source else {}


@dataclass(frozen=True, kw_only=True)
class Replicate:
    """One tag sample of one simulated history, as the Commission's files hold it."""

    run_id: str
    iteration: int
    sample: int
    stock_numbers: tuple[int, ...]
    run_types: tuple[str, ...]
    data: TagRecoveries


@dataclass(frozen=True, kw_only=True)
class TagSource:
    """What became of a user's records on their way to `TagRecoveries`."""

    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    lacks: Mapping[str, str] = field(default_factory=dict)
    """Why a method cannot run on these data, by its name."""
    released: Floats | None = None
    """Tagged fish released in the brood of each cell [year, stock, age]."""
    withheld: Mapping[str, Bools] = field(default_factory=dict)
    """Tagged cohorts that the records cannot support [year, stock, age], by reason."""
    outcomes: "DataFrame | None" = None
    """A row for each recovery, with what became of it."""
    fishery_map: "DataFrame | None" = None
    replicates: tuple[Replicate, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CohortTables:
    """The output of a cohort analysis, as harvest rate indices need it.

    Arrays of tagged fish are [year, stratum, fishery, stock, age].
    """

    years: tuple[int, ...]
    """The catch years."""
    base: tuple[int, ...]
    """The years of the base period."""
    strata: tuple[str, ...]
    """The names of the periods or areas within a fishery."""
    fisheries: tuple[str, ...]
    """The names of the ocean fisheries."""
    stocks: tuple[str, ...]
    """The names of the stocks."""
    ages: tuple[int, ...]
    """From the youngest."""
    cohort: Floats
    """Tagged fish in the ocean before fishing; missing where the brood is untagged or unknown."""
    landed: Floats
    """Tagged fish landed [year, stratum, fishery, stock, age]."""
    total: Floats
    """Landings plus incidental deaths."""
    aeq_landed: Floats
    """`landed` in adult equivalents."""
    aeq_total: Floats
    """`total` in adult equivalents."""
    complete: Bools
    """Whether the brood has reached its oldest age [year, stratum, stock, age]."""
    catch: Floats
    """All fish landed, less any hatchery add-on [year, stratum, fishery]."""
    listed: Bools | None = None
    """The stock-ages that the user chose [stock, age]."""
    notes: tuple[str, ...] = ()
    """What the reader has to tell."""
    brood_start: Ints | None = None
    """The first stratum of the year that holds the same brood [stratum, stock], if known."""
    legal_share: Floats | None = None
    """The share over the size limit [stratum, fishery, stock, age], if known."""


@dataclass(frozen=True, kw_only=True)
class StratumRates:
    """One fishery's catch and tag harvest rate by stratum. Arrays are [year, stratum]."""

    years: tuple[int, ...]
    base: tuple[int, ...]
    strata: tuple[str, ...]
    catch: Floats
    aeq_catch: Floats | None
    harvest_rate: Floats
    notes: tuple[str, ...] = ()
