"""Draw stocks that explain the catches, and move them toward any index and lengths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mse.conditioning.life_history.ranges import Ranges
from mse.conditioning.life_history.stocks import FATES, KEPT, Stocks
from mse.core.arrays import Floats, total
from mse.core.errors import InputError, listing

INDEX_SD = 0.2
LENGTH_SAMPLE = 100
MEAN_LENGTH, LENGTH_SD = "Mean length", "SD of length"
_BATCH = 200
_MOST_BATCHES = 10
_ENSEMBLE = 600
_FEWEST = 10
_FEWEST_TO_FIT = 60
_STEPS = 2.0 ** np.arange(7) / (2**7 - 1)
"""The shares of the log likelihood that are taken in turn."""
_ROUGH = 2e-3
"""How near a draw comes to its depletion, until it is kept."""


@dataclass
class Series:
    """Real values, with lognormal errors."""

    name: str
    real: Floats
    sd: Floats
    """By year."""
    expected: Callable[[Stocks], Floats]
    is_index: bool = False
    key: str = ""
    """That which states its error, if one does."""
    widened: float = 1
    """What multiplies `sd`, as the residuals were larger."""

    @property
    def by_chance(self) -> float:
        """The misfit that is two standard errors above 1."""
        return float(1 + np.sqrt(2 / (self.real > 0).sum()))

    def logs(self, stocks: Stocks) -> Floats:
        """Of real over expected values, in the years that have one [draw, year]."""
        seen = self.real > 0
        return np.log(self.real[seen] / np.maximum(self.expected(stocks)[:, seen], 1e-300))

    def log_scale(self, stocks: Stocks) -> Floats:
        """An index's catchability is that which fits each draw best [draw, 1]."""
        return np.asarray(self.logs(stocks).mean(axis=1, keepdims=True) * self.is_index)

    def residuals(self, stocks: Stocks) -> Floats:
        """Over their SDs."""
        logs = self.logs(stocks)
        if self.is_index:
            logs -= logs.mean(axis=1, keepdims=True)
        return logs / (self.widened * self.sd[self.real > 0])

    def misfit(self, stocks: Stocks) -> float:
        """The root mean square of those, in the median draw."""
        return float(np.sqrt(np.median((self.residuals(stocks) ** 2)[stocks.fate == KEPT].mean(1))))


@dataclass
class Draws:
    """The stocks that are kept, and the values and `fate` of all that were tried."""

    stocks: Stocks
    tried: pd.DataFrame
    series: list[Series]
    warnings: list[str] = field(default_factory=list)

    def fates(self) -> pd.DataFrame:
        """How many met each."""
        counts = self.tried["fate"].value_counts().reindex(FATES, fill_value=0)
        return pd.DataFrame({"draws": counts, "percent": 100 * counts / counts.sum()}).reset_index()


def draw(ranges: Ranges, count: int) -> Draws:
    """Up to `count` stocks."""
    rng, series = np.random.default_rng(ranges.keys.seed), list(_series(ranges))
    width, warnings = len(ranges.free) + len(ranges.fishery.years), list[str]()
    if series:
        scores = rng.standard_normal((max(_ENSEMBLE, 2 * count), width))
        batches = [_fitted(ranges, scores, series, rng)]
        loose = {one.name: m for one in series if (m := one.misfit(batches[0])) > one.by_chance}
        for one in (one for one in series if one.name in loose):
            remedy = f"Check {one.key}, as the draws are too alike if it understates the error."
            if not one.key:
                one.widened, remedy = loose[one.name], "It is fitted with that larger error."
            warnings.append(
                f"{one.name} departs from the fitted stocks by {loose[one.name]:.1f} times its "
                f"{'stated' if one.key else 'assumed'} error. {remedy}"
            )
        if any(one.name in loose and not one.key for one in series):
            batches = [_fitted(ranges, scores, series, rng)]
    else:
        batches = []
        while len(batches) < _MOST_BATCHES and sum((b.fate == KEPT).sum() for b in batches) < count:
            batches.append(Stocks(ranges, rng.standard_normal((_BATCH, width)), near=_ROUGH))
    tried = pd.concat(
        [pd.DataFrame(b.drawn | {"fate": b.fate}) for b in batches], ignore_index=True
    )
    _require_some(tried["fate"].to_numpy(), _FEWEST)
    rows = np.flatnonzero(tried["fate"] == KEPT)[:count]
    scores, level = (np.concatenate([getattr(b, n) for b in batches]) for n in ("scores", "level"))
    # The lengths are summed on a grid that reaches the longest of the draws that the scenario has.
    while not (is_kept := (stocks := Stocks(ranges, scores[rows], level[rows])).fate == KEPT).all():
        tried.loc[rows.tolist(), "fate"] = stocks.fate
        rows = rows[is_kept]
    if (share := (tried["fate"] != KEPT).mean()) > 1 / 2:
        warnings.append(
            f"{share:.0%} of the draws cannot explain the past, so those that are kept do not fill "
            "the stated ranges. The report shows which."
        )
    if rows.size < count:
        warnings.append(f"The scenario has {rows.size} draws, and not the {count} asked for.")
    return Draws(stocks, tried, series, warnings)


def _require_some(fates: np.ndarray, fewest: int) -> None:
    if (kept := (fates == KEPT).sum()) < fewest:
        reasons = (f"{fate} ({n})" for fate in FATES[1:] if (n := (fates == fate).sum()))
        raise InputError(
            f"Only {kept} of {fates.size} draws can explain the past: {listing(reasons)}. Check "
            "depletion, natural_mortality, steepness and selectivity_l50, or widen their ranges."
        )


def _series(ranges: Ranges) -> Iterator[Series]:
    keys, fishery = ranges.keys, ranges.fishery
    for name, index in fishery.indices.items():
        sd, unit = np.full(index.size, keys.index_sd or INDEX_SD), fishery.index_units[name]

        def expected(stocks: Stocks, unit: str = unit) -> Floats:
            return stocks.index(unit)

        yield Series(name, index, sd, expected, True, "index_sd" * bool(keys.index_sd))
    if fishery.mean_length is None or fishery.sample_size is None:
        return
    fish, cv = np.fmin(fishery.sample_size, keys.length_sample or LENGTH_SAMPLE), 0.25
    key = "length_sample" * bool(keys.length_sample)
    if (counts := fishery.lengths) is not None:
        middles, shares = (
            (fishery.edges[1:] + fishery.edges[:-1]) / 2,
            counts / total(counts)[:, None],
        )
        mean = total(shares * middles)
        spread = np.sqrt(total(shares * (middles - mean[:, None]) ** 2))
        cv = max(float(np.nanmean(spread / mean)), 0.05)
        if (spread := np.where(fish >= _FEWEST, spread, np.nan))[spread > 0].size:
            yield Series(
                LENGTH_SD, spread, (2 * fish) ** -0.5, lambda s: s.length_moments()[1], key=key
            )
    yield Series(
        MEAN_LENGTH,
        fishery.mean_length,
        cv / np.sqrt(fish),
        lambda s: s.length_moments()[0],
        key=key,
    )


def _fitted(
    ranges: Ranges, scores: Floats, series: list[Series], rng: np.random.Generator
) -> Stocks:
    """The ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013). Each step
    regresses the scores on the residuals, and moves every draw toward a noisy copy of the data.
    """
    stocks = Stocks(ranges, scores, near=_ROUGH)
    for share in _STEPS:
        _require_some(stocks.fate, _FEWEST_TO_FIT)
        sound = stocks.fate == KEPT
        residuals = np.hstack([one.residuals(stocks) for one in series])
        x, r = (v[sound] - v[sound].mean(axis=0) for v in (stocks.scores, residuals))
        noise = np.eye(r.shape[1]) * (len(r) - 1) / share
        gain = np.linalg.solve(r.T @ r + noise, r.T @ x)
        if ranges.fishery.assessed:  # that depletion already rests on these data
            gain[:, ranges.free.index("depletion")] = 0
        misses = residuals + rng.standard_normal(residuals.shape) / np.sqrt(share)
        stocks = Stocks(ranges, (stocks.scores - misses @ gain).clip(-5, 5), stocks.level, _ROUGH)
    _require_some(stocks.fate, _FEWEST)
    return stocks
