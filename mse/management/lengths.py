"""What rules and assessments take from samples of lengths [..., year, class]."""

from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio, total
from mse.data.stock import StockData
from mse.management.yearly import column_of, sound, window

_UNLIKE = 0.15, 4, 9
"""A mean length over a length that the user gives: the least, the most, and the most over lc.
Beyond these, the two are in different units."""


def samples_of(data: StockData, series: str | None) -> tuple[Floats, Floats]:
    """One series' counts, and the edges of their classes."""
    first = None if data.lengths is None else data.lengths[..., 0]
    s = column_of(data, first, "length sample", series)
    assert data.lengths is not None and data.length_edges is not None
    return data.lengths[..., s, :], data.length_edges


def midpoints(edges: Floats) -> Floats:
    """Of each class."""
    return (edges[1:] + edges[:-1]) / 2


def pooled(counts: Floats, years: int) -> Floats:
    """The fish [..., class] of some years, which end with the last that has any."""
    last = counts.shape[-2]
    if not (total(counts[..., -1:, :]) > 0).all() or not last:
        fish = total(counts)
        last = window(np.where(fish > 0, fish, np.nan), 1)[1]
    if np.ndim(last):
        return np.array([pooled(own, years) for own in counts])
    summed = np.zeros((*counts.shape[:-2], counts.shape[-1]))
    for y in range(max(last - years, 0), last):
        summed += np.fmax(counts[..., y, :], 0)
    return summed


def first_capture(counts: Floats, edges: Floats, share: float = 0.5) -> Any:
    """The midpoint of the smallest class [..., class] with this share of the fullest's fish, for
    its width."""
    widths = np.diff(edges)
    dense = counts / np.round(widths / widths.min(), 6)
    most = dense.max(-1)
    found = midpoints(edges)[(dense >= share * most[..., None]).argmax(-1)]
    return sound(found, most > 0, lambda: "no fish were measured in the historical years")


def mean_from(counts: Floats, edges: Floats, least: Any) -> Floats:
    """The mean length [..., year] of the classes whose midpoints are `least` or more."""
    mids = midpoints(edges)
    kept = counts * (mids >= np.asarray(least)[..., None, None] * (1 - 1e-9))
    return ratio(total(kept * mids), total(kept))


def in_units_of(mean: Any, name: str, length: Any) -> Any:
    """A mean length, which must be of the order of a length that the user gives."""
    return sound(
        mean,
        np.logical_and(mean > _UNLIKE[0] * length, mean < _UNLIKE[1 + (name == "lc")] * length),
        lambda: (
            f"the mean length is {mean:.4g} and {name} is {length:.4g}, so they seem to be in "
            f"different units, such as mm and cm. Give {name} in the unit of the lengths"
        ),
    )


def below_linf(length: Any, name: str, linf: Any) -> Any:
    """A length that growth must exceed."""
    return sound(
        length,
        np.less(length, linf),
        lambda: (
            f"{name} is {length:.4g}, which is not below linf, {linf:.4g}. Check linf, and that "
            "both are in one unit, such as cm"
        ),
    )
