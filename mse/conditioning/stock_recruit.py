"""Fit a stock-recruit curve to an assessed past, by least squares on the logs of recruits."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.data.fit import StockFit

_FEWEST_PAIRS = 5
_GRID = 200
_LOWEST_BEND = 0.01
"""Of the smallest spawning biomass. Below it the curve is flat over all that was seen."""
_STRONGEST_AUTOCORRELATION = 0.9


@dataclass(frozen=True)
class Curve:
    """Median recruits are `level` times a shape that bends at the spawning biomass `bend`."""

    model: str
    level: float
    bend: float
    sd: float
    autocorrelation: float
    edge: str
    """"flat" or "straight" where the bend lies at the end of its range, and else empty."""

    def keys(self) -> dict[str, float]:
        """The scenario's keys."""
        curve = {"alpha": self.level / self.bend, "beta": 1 / self.bend}
        if self.model == "hockey-stick":
            curve = {"unfished": self.level, "breakpoint": self.bend}
        return curve | {"sd": self.sd, "autocorrelation": self.autocorrelation}


def recruitment_lag(stock: StockFit) -> int:
    """The youngest age; or a year, where recruits of age 0 would precede their own spawning."""
    c = stock.data.conventions
    late = c.spawning_time > 0 or stock.maturity[:, :-1, :, 0].any()
    return c.ages[0] or int(late)


def pairs_of(stock: StockFit) -> tuple[Floats, Floats]:
    """Spawning biomass and its recruits. The last year's are too little known to count."""
    yearly, lag = stock.yearly(), recruitment_lag(stock)
    recruits = yearly["recruits"][0, lag:-1]
    spawners = yearly["ssb"][0, : recruits.size]
    known = (spawners > 0) & (recruits > 0)
    if known.sum() < _FEWEST_PAIRS:
        raise InputError(
            f"A stock-recruit curve needs {_FEWEST_PAIRS} years with spawners and their recruits, "
            f"and the assessment has {known.sum()}."
        )
    return spawners[known], recruits[known]


def fit_curve(
    model: str, spawners: Floats, recruits: Floats, chosen: Floats | None = None
) -> Curve:
    """The best curve that bends no later than the largest stock seen, so that it cannot promise
    growth without end. `chosen` counts each pair, as a bootstrap does."""
    weights = np.ones(spawners.size) if chosen is None else chosen
    weights = weights / weights.sum()
    lowest = spawners.min() * (_LOWEST_BEND if model == "beverton-holt" else 1)
    bends = np.geomspace(lowest, spawners.max(), _GRID)
    relative = spawners / bends[:, None]
    log_shapes = {
        "beverton-holt": np.log(relative / (1 + relative)),
        "ricker": np.log(relative) - relative,
        "hockey-stick": np.log(np.minimum(relative, 1)),
    }
    gaps = np.log(recruits) - log_shapes[model]
    residuals = gaps - (gaps @ weights)[:, None]
    best = int(np.argmin(residuals**2 @ weights))
    own = residuals[best]
    variance = own**2 @ weights * own.size / (own.size - 2)
    centred = own - own.mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred) if centred.any() else 0.0
    return Curve(
        model=model,
        level=float(np.exp(gaps[best] @ weights)),
        bend=float(bends[best]),
        sd=float(np.sqrt(variance)),
        autocorrelation=float(
            np.clip(correlation, -_STRONGEST_AUTOCORRELATION, _STRONGEST_AUTOCORRELATION)
        ),
        edge={0: "flat", _GRID - 1: "straight"}.get(best, ""),
    )
