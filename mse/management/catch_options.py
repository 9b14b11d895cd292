"""The catch-option table: one intermediate year, and the advice year fished to each target."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.management.forecast import Forecast, Outlook, Target, middle


@dataclass(frozen=True)
class Option:
    """What the draws give under one target, or as near to it as the stock allows."""

    met: bool
    years: dict[str, Floats]
    """`f`, `catch`, `ssb` and `recruits`, and any `landings` and `discards` [year, draw]."""
    fleets: dict[str, Floats]
    """The advice year's `catch`, and any `landings` and `discards` [draw, fleet]."""
    is_before_fishing: bool = False
    """Whether spawning is."""


def catch_options(
    outlook: Outlook, intermediate: Target, targets: Sequence[Target], then: Target | None
) -> Iterator[Option]:
    """The year after the advice is fished by `then`, or else at the option's own F. A closure goes
    on in either case. If the intermediate target is out of reach, that alone is given."""
    forecast = Forecast(outlook)
    if not forecast.fish(0, intermediate):
        yield Option(False, _summary(forecast, 1)[0], {})
        return
    for target in targets:
        met = forecast.fish(1, target, then)
        own = Target("f", middle(forecast.f(1)))
        forecast.fish(2, then if then and (own.value or target.kind == "next_ssb") else own)
        yield Option(met, *_summary(forecast, 3), not outlook.conditions.spawning_time.any())


def _summary(forecast: Forecast, count: int) -> tuple[dict[str, Floats], dict[str, Floats]]:
    given, years = forecast.outlook.conditions, range(count)
    weights = {"catch": given.caught}
    if given.discarded is not None:
        weights |= {"landings": given.landed, "discards": given.discarded}
    fleets = {k: np.array([forecast.by_fleet(y, w) for y in years]) for k, w in weights.items()}
    found = {
        "f": np.array([forecast.f(y) for y in years]),
        **{name: values.sum(axis=2) for name, values in fleets.items()},
        "ssb": np.array([forecast.ssb(y) for y in years]),
        "recruits": np.array([forecast.numbers(y)[:, 0] for y in years]),
    }
    return found, {name: values[min(1, count - 1)] for name, values in fleets.items()}
