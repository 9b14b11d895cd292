"""Statistics of yearly values across iterations, from blocks of iterations, in bounded memory.

Each also gives every iteration a pseudo-value: the statistic plus that iteration's influence on it.
Their mean is the statistic, and their spread gives its standard error, so sums and paired
differences are treated as those of any mean are.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio

Blocks = Callable[[], Iterable[Floats]]
"""Gives the values [iteration, year] afresh, some iterations at a time."""

HELD_VALUES = 2**20
_DIGIT_BITS, _SIGN = 16, np.uint64(1 << 63)
_BIAS_DRAWS = 4000


def yearly_means(blocks: Blocks) -> tuple[Floats, Floats]:
    """The mean of each year and its standard error. Blocks may have axes before the iterations."""
    count: Any = 0
    mean = squares = np.zeros(())
    sums = np.zeros(())
    for block in blocks():
        own = np.sum(~np.isnan(block), axis=-2)
        own_sums = np.nansum(block, axis=-2)
        centre = ratio(own_sums, own, otherwise=0)
        between = (centre - mean) ** 2 * ratio(count * own, count + own, otherwise=0)
        squares = squares + np.nansum((block - centre[..., None, :]) ** 2, axis=-2) + between
        count, sums = count + own, sums + own_sums
        mean = ratio(sums, count, otherwise=0)
    return ratio(sums, count), np.sqrt(ratio(squares, count * np.maximum(count - 1, 0)))


def worst_years(means: Floats, sign: int) -> Any:
    """The position of the highest of means [..., year], or if higher is better of the lowest."""
    return np.nan_to_num(-means if sign > 0 else means, nan=-np.inf).argmax(axis=-1)


def worst_year_bias(blocks: Blocks, sign: int) -> float:
    """About how much worse the worst of the yearly means looks for their being uncertain.

    It is a parametric bootstrap, which finds some 60% of the bias where all years are alike.
    """
    means, errors = yearly_means(blocks)
    if not (known := ~np.isnan(errors)).any():
        return np.nan
    products = np.zeros((known.sum(), known.sum()))
    for block in blocks():
        residuals = np.nan_to_num(block - means)[:, known]
        products += residuals.T @ residuals
    scale = ratio(errors[known], np.sqrt(np.diag(products)), otherwise=0)
    variances, axes = np.linalg.eigh(products * np.outer(scale, scale))
    normal = np.random.default_rng(0).standard_normal((_BIAS_DRAWS // 2, len(scale)))
    noise = (normal * np.sqrt(np.maximum(variances, 0))) @ axes.T
    badness = -means[known] if sign > 0 else means[known]
    return float((badness + np.concatenate([noise, -noise])).max(axis=1).mean() - badness.max())


@dataclass(frozen=True)
class Median:
    """The median of all years and iterations together."""

    value: float
    slope: float = 0.0
    """Of the median, against one iteration's `_balance`."""
    centre: float = 0.0

    @classmethod
    def of(cls, blocks: Blocks) -> "Median":
        """The error is Woodruff's (1952): that of the share of values under the median, with each
        iteration as a cluster, carried through the slope of the quantiles about it."""
        (value,) = pooled_quantiles(blocks, [0.5])
        tallies = np.zeros(4)
        for block in blocks():
            counts, balance = np.sum(~np.isnan(block), axis=-1), _balance(block, value)
            tallies += np.sum(counts > 0), counts.sum(), balance.sum(), np.sum(balance**2)
        iterations, count, balanced, squares = tallies.tolist()
        if iterations < 2:
            return cls(value)
        variance = max(squares - balanced**2 / iterations, 0) * iterations / (iterations - 1)
        if not (reach := min(2 * variance**0.5 / count, 0.5)):
            return cls(value)
        low, high = pooled_quantiles(blocks, [0.5 - reach, 0.5 + reach])
        return cls(value, (high - low) / (2 * reach) * iterations / count, balanced / iterations)

    def pseudo_values(self, block: Floats) -> Floats:
        """[iteration]"""
        values = self.value + self.slope * (_balance(block, self.value) - self.centre)
        return np.where(np.isnan(block).all(axis=-1), np.nan, values)


def _balance(block: Floats, median: float) -> Floats:
    """Half the excess of an iteration's values over the median to those under it."""
    return np.asarray(np.nansum(np.sign(block - median), axis=-1) / 2)


def pooled_quantiles(blocks: Blocks, levels: Sequence[float]) -> list[float]:
    """Exact, and interpolated linearly."""
    held, count = list[Floats](), 0
    for block in blocks():
        count += (known := block[~np.isnan(block)]).size
        held = [*held, known] if count <= HELD_VALUES else []
    if not count:
        return [np.nan] * len(levels)
    places = (count - 1) * np.array(levels)
    ranks = np.concatenate([np.floor(places), np.ceil(places)]).astype(np.int64)
    found = np.sort(np.concatenate(held))[ranks] if held else _selected(blocks, ranks.tolist())
    low, high = found.reshape(2, -1)
    return list((low + (high - low) * (places % 1)).tolist())


def _selected(blocks: Blocks, ranks: list[int]) -> Floats:
    """The values of some ranks, by radix selection: each pass settles 16 more of their bits."""
    settled = [0] * len(ranks)
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = {leading: np.zeros(2**_DIGIT_BITS, np.int64) for leading in settled}
        for block in blocks():
            bits = block[~np.isnan(block)].view(np.uint64)
            keys = np.where(bits & _SIGN, ~bits, bits | _SIGN) >> np.uint64(shift)  # in order
            leads, digits = np.divmod(keys, np.uint64(2**_DIGIT_BITS))
            for leading, tally in counts.items():
                own = digits[leads == np.uint64(leading)].astype(np.int64)
                tally += np.bincount(own, minlength=tally.size)
        for n, leading in enumerate(settled):
            digit = int(np.searchsorted(np.cumsum(counts[leading]), ranks[n], side="right"))
            ranks[n] -= int(counts[leading][:digit].sum())
            settled[n] = leading << _DIGIT_BITS | digit
    keys = np.array(settled, np.uint64)
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(np.float64)
