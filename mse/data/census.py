"""The true stock, as the baseline assessments get it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mse.core.arrays import Floats
from mse.data.stock import StockSpec


@dataclass(frozen=True, kw_only=True, slots=True)
class Census:
    """The stock at the start of a year, observed with no error. Arrays are [age], or
    [iteration, age] for a vectorized assessment.

    It serves baselines. Only an assessment whose input is annotated as a `Census` receives one.
    """

    is_truth = True  # so a procedure that reads it is never advised

    conventions: StockSpec
    """Has the stock's `ages`, `plus_group`, `spawning_time` and `quota_unit`."""
    year: int
    """The year that the advice is for."""
    numbers: Floats
    """Fish at each age."""
    last_f: Floats
    """Last year's fishing mortality."""
    selectivity: Floats
    """The pattern of last year's fishing, or of the fleets' gear if they did not fish."""
    natural_mortality: Floats
    """Per year."""
    weight: Floats
    """Of one fish in the stock."""
    catch_weight: Floats
    """Of one fish in the catch."""
    spawning_weight: Floats
    """Of one fish at spawning."""
    maturity: Floats
    """The share that spawns."""
    f_before_spawning: Floats | None = None
    """The share of the year's F that comes before spawning; by default, the spawning time."""
    m_before_spawning: Floats | None = None
    """The share of the year's M that does."""
    quota_weight: Floats | None = None
    """What a fish that is killed counts against the TAC; by default, its weight in the catch, or 1
    if the TAC is in numbers."""
    lag: int = 1
    """The years from the latest catch that managers have to the year that the advice is for."""
    past: Callable[[str], Floats | None] | None = None
    """Gives `numbers` or a field of the biology by name, in every year up to this one [year, age];
    or else "f" [year, age] or "fleet_f" [year, fleet, age], up to last year; or what a fish
    counts against the TAC in each fleet, "fleet_weight" [fleet, age]."""
    reference_points: Mapping[str, float]
    """The true ones by name, such as `f_msy`."""
    shock: float
    """This year's standard normal deviate, for an assessment that adds its own error."""


TrueState = Census
