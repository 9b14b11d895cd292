"""The length-based spawning potential ratio, in the growth groups of Hordyk et al. (2016).

In the kernels, lengths are shares of linf, and x holds the logs of SL50, of SL95 - SL50 and of
1 + F/M.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, Ints, inner_kernel, kernel, total
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import Positive, format_years
from mse.core.plugins import register
from mse.data.stock import StockData
from mse.management.lengths import below_linf, in_units_of, midpoints, pooled, samples_of
from mse.management.yearly import Count, Linf, Source, Told, sound, told, untold

_NAMES = ("spr", "f_over_m", "sl50", "sl95")
_LN19, _TINY, _REACH = math.log(19), 1e-6, 2.0
_LOW, _HIGH = (math.log(0.01), math.log(0.001), 0.0), (math.log(0.999), 0.0, math.log(51))
_PENALTY = math.gamma(5.01) / math.gamma(5) / math.gamma(0.01)
_STARTS = (0.25, 0.12), (0.03, 0.02)
"""Of each search: the share of the catch below SL50, and SL95 - SL50. Small samples often have a
second minimum, at a knife edge."""
_MOST_CLASSES = 2000
_MOST_BEYOND = 0.1
_FEW_FISH = 100
_WIDE = (
    "In classes this wide, the LBSPR package's conventions can raise SPR by 0.02 or more. Compare "
    "--conventions midpoint."
)


class Grid(NamedTuple):
    """The model's classes. They are even, start at 0, and pass the largest fish."""

    edges: Floats
    into: Ints
    """The sample's class that holds each; one past its last for those outside the sample."""


def grid_of(edges: Floats, top: float) -> Grid:
    """Wide classes are split to match the narrowest, so that uneven ones give the same answer."""
    widths = np.diff(edges)
    width = max(widths.min(), max(top, edges[-1]) / _MOST_CLASSES)
    parts = np.maximum(np.round(widths / width), 1).astype(np.int64)
    within = np.repeat(np.arange(widths.size), parts)
    part = np.arange(within.size) - np.repeat(parts.cumsum() - parts, parts)
    below = np.maximum(edges[0] - width * np.arange(math.ceil(edges[0] / width - 1e-9), 0, -1), 0)
    above = edges[-1] + width * np.arange(max(math.ceil((top - edges[-1]) / width), 0) + 1)
    every = np.concatenate([below, edges[within] + part * (widths / parts)[within], above])
    into = np.full(every.size - 1, widths.size)
    into[below.size : below.size + within.size] = within
    return Grid(every, into)


def _needs(keys: Any) -> list[str]:
    ratio = ["natural_mortality", "k"] * (keys.m_over_k is None)
    return ["lengths", *untold(keys, "linf", "l50", "l95", prefix=""), *ratio]


@register(
    "assessment", "lbspr", needs=_needs, gives=_NAMES, vectorized=True, reports=True, gives_way=True
)
class Lbspr:
    """The spawning potential ratio (SPR), F/M and a logistic selectivity, from each year's lengths
    alone. It assumes equilibrium (Hordyk et al. 2015 and 2016)."""

    def __init__(
        self,
        *,
        linf: Linf = None,
        m_over_k: Annotated[Positive | None, Field(le=20, description="Likewise.")] = None,
        l50: Annotated[Told, Field(description="Of maturity; likewise.")] = None,
        l95: Annotated[Told, Field(description="Likewise.")] = None,
        cv: Annotated[
            Positive | None, Field(le=0.4, description="Of linf. The life history's, or 0.1.")
        ] = None,
        fecundity_power: Annotated[
            Positive, Field(le=10, description="Eggs go as this power of length.")
        ] = 3,
        pooled_years: Annotated[Count, Field(description="Each fit is to this many years.")] = 1,
        conventions: Annotated[
            Literal["package", "midpoint"],
            Field(
                description="Where in a class F is taken. The LBSPR package has the lower edge in "
                "the fit, and half a class below it for SPR. Midpoints suit wide classes better."
            ),
        ] = "package",
        series: Source = None,
    ) -> None:
        self._told = {"linf": linf, "l50": l50, "l95": l95}
        self._m_over_k, self._cv, self._power = m_over_k, cv, fecundity_power
        self._years, self._package, self._series = pooled_years, conventions == "package", series

    def __call__(self, data: StockData, for_report: bool = False) -> Estimate:
        counts, edges = samples_of(data, self._series)
        life = self._life(data)
        if for_report:
            return self._report(data.years, counts, edges, life)
        found = self._fit(pooled(counts, self._years), edges, life)
        status: dict[str, Any] = {name: found[..., n][()] for n, name in enumerate(_NAMES)}
        return Estimate(
            series=lambda: self._by_year(data.years, counts, edges, life)[0],
            converged=~np.isnan(found[..., 0]),  # type: ignore[arg-type]
            **status,
        )

    def _life(self, data: StockData) -> tuple[Any, ...]:
        linf, l50, l95 = (told(data, name, given) for name, given in self._told.items())
        ratio = self._m_over_k
        if ratio is None and data.life_history is None:
            raise InputError("m_over_k is not known. Give it, as --m-over-k or a key.")
        ratio = ratio or told(data, "natural_mortality", None) / told(data, "k", None)
        l50 = below_linf(l50, "l50", linf)
        l50 = sound(
            l50,
            np.logical_and(l50 < l95, l50 > 0.12 * linf),
            lambda: (
                f"l50 is {l50:.4g}, l95 is {l95:.4g} and linf is {linf:.4g}. Give l50 below l95, "
                "and all three in the unit of the lengths"
            ),
        )
        cv = told(data, "cv", self._cv, 0.1)
        return linf, ratio, np.clip(cv, 0.01, 0.4), l50, l95

    def _fit(self, counts: Floats, edges: Floats, life: tuple[Any, ...]) -> Floats:
        """The quantities of `_NAMES` and the objective, on the last axis."""
        linf, _, cv, *_ = life
        fish = total(counts)
        fish = sound(fish, fish > 0, lambda: "no fish were measured")
        mean = in_units_of(total(counts * midpoints(edges)) / fish, "linf", linf)
        beyond = _beyond(counts, edges, linf, cv) / fish
        usable = sound(
            mean,
            beyond <= _MOST_BEYOND,
            lambda: (
                f"{beyond:.0%} of the fish are longer than {linf * (1 + _REACH * cv):.4g}, which "
                f"none can reach with a linf of {linf:.4g} and a cv of {cv:g}. Check linf"
            ),
        )
        rows = np.column_stack([np.ravel(v) for v in np.broadcast_arrays(*life, usable)])
        grid = grid_of(edges, np.nanmax(linf * (1 + _REACH * cv)))
        found = np.full((len(rows), 5), np.nan)
        shares = (counts / np.asarray(fish)[..., None]).reshape(len(rows), -1)
        _fit_rows(shares, *grid, rows, float(self._power), self._package, found)
        if counts.ndim == 1 and np.isnan(found[0, 0]):
            raise FitError("it did not converge")
        found[:, 4] *= np.ravel(fish)
        return found.reshape(*counts.shape[:-1], 5)

    def _by_year(
        self, years: range, counts: Floats, edges: Floats, life: tuple[Any, ...]
    ) -> tuple[dict[str, Labelled], dict[int, str]]:
        """The series, and why each year with fish and no estimate has none."""
        found, failed = np.full((*counts.shape[:-1], 5), np.nan), {}
        for y, year in enumerate(years):
            if (sampled := total(counts[..., y, :]) > 0).any():
                try:
                    own = self._fit(pooled(counts[..., : y + 1, :], self._years), edges, life)
                    found[..., y, :] = np.where(sampled[..., None], own, np.nan)
                except FitError as error:
                    failed[year] = str(error)
        axes = {"iteration": range(len(counts))} if counts.ndim > 2 else {}
        names = enumerate((*_NAMES, "objective"))
        return {name: Labelled(found[..., n], {**axes, "year": years}) for n, name in names}, failed

    def _report(self, years: range, counts: Floats, edges: Floats, life: Any) -> Estimate:
        import pandas as pd

        series, failed = self._by_year(years, counts, edges, life)
        fitted = np.flatnonzero(~np.isnan(series["spr"].values))
        if not fitted.size:
            raise FitError(next(iter(failed.values()), "no fish were measured"))
        series["fish"] = Labelled(total(counts), {"year": years})
        tables = []
        for y in fitted:
            seen = pooled(counts[: y + 1], self._years)
            f_over_m, sl50, sl95 = (float(series[name].values[y]) for name in _NAMES[1:])
            shares = equilibrium(edges, life, f_over_m, sl50, sl95, self._package)[1]
            columns = {"length": midpoints(edges), "observed": seen / seen.sum(), "fitted": shares}
            tables.append(pd.DataFrame({"year": years[y], **columns}))
        status: dict[str, Any] = {name: float(series[name].values[fitted[-1]]) for name in _NAMES}
        warnings = [f"There is no estimate for {year}: {why}." for year, why in failed.items()]
        return Estimate(
            series=series,
            fit={"objective": float(np.nansum(series["objective"].values))},
            tables={"length-fit": pd.concat(tables, ignore_index=True)},
            notes=[_WIDE] * bool(self._package and np.diff(edges).min() > 0.03 * life[0]),
            warnings=warnings + _doubts(series, counts, edges, life),
            **status,
        )


def _beyond(counts: Floats, edges: Floats, linf: Any, cv: Any) -> Floats:
    return total(counts * (edges[:-1] >= np.asarray(linf * (1 + _REACH * cv))[..., None]))


def _doubts(series: Mapping[str, Labelled], counts: Floats, edges: Floats, life: Any) -> list[str]:
    linf, _, cv, *_ = life
    years, value = np.array(series["spr"].axes["year"]), {n: v.values for n, v in series.items()}
    checks = {
        f"Some fish are longer than {linf * (1 + _REACH * cv):.4g}, which the model cannot reach, "
        "so they do not count and linf or cv may be too low": _beyond(counts, edges, linf, cv) > 0,
        f"Under {_FEW_FISH} fish were measured, too few for a firm estimate": (
            value["fish"] < _FEW_FISH
        )
        & (value["fish"] > 1.001),
        "F/M is over 5, so linf may be too high, or large fish may escape the gear": (
            value["f_over_m"] > 5
        ),
        "F/M is 0, as the fish are as large as an unfished stock's: check linf and m_over_k": (
            value["f_over_m"] == 0
        ),
        "The gear selects only fish near linf, so F/M is barely known": value["sl50"] > 0.85 * linf,
    }
    return [f"{text} ({format_years(years[when])})." for text, when in checks.items() if when.any()]


def equilibrium(
    edges: Floats,
    life: tuple[float, ...],
    f_over_m: float,
    sl50: float,
    sl95: float,
    package: bool = True,
    as_fitted: bool = True,
) -> tuple[float, Floats]:
    """SPR with eggs as length cubed, and the shares of the catch in these classes.

    `life` is linf, M/k, the CV of linf, l50 and l95.
    """
    linf, ratio, cv, l50, l95 = map(float, life)
    grid = grid_of(edges, linf * (1 + _REACH * cv))
    model = _model(grid.edges / linf, grid.into, cv)
    x = np.log([sl50 / linf, (sl95 - sl50) / linf, 1 + f_over_m])
    shares, place = np.empty(edges.size), (0.0 if as_fitted else -0.5) if package else 0.5
    _catch(x, model, ratio, place, shares)
    return _spr(x, model, ratio, l50 / linf, l95 / linf, 3.0, package), shares[:-1]


_Model = tuple[Floats, Ints, Floats, Floats, Floats, Floats]


@kernel
def _model(edges: Floats, into: Ints, cv: float) -> _Model:
    """Adds each group's asymptote and recruits, the log of the share of its remaining growth that
    is left after each class (0 in the class where it stops), and room for its fish."""
    classes = into.size
    width = edges[2] - edges[1] if classes > 1 else edges[1]
    groups = min(max(13, math.ceil(2 * _REACH * cv / width - 1e-9) + 1), 61)
    largest, recruits = np.empty(groups), np.empty(groups)
    left, fish = np.empty((classes, groups)), np.empty((classes, groups))
    for g in range(groups):
        deviate = _REACH * (2 * g / (groups - 1) - 1)
        largest[g], recruits[g] = 1 + cv * deviate, math.exp(-deviate * deviate / 2)
        for c in range(classes):
            room = largest[g] - edges[c + 1]
            left[c, g] = math.log(room / (largest[g] - edges[c])) if room > 1e-12 else 0.0
    return edges, into, largest, recruits, left, fish


@inner_kernel
def _selected(length: float, half: float, span: float) -> float:
    return 1 / (1 + math.exp(-_LN19 * (length - half) / span))


@inner_kernel
def _survive(x: Floats, model: _Model, ratio: float, place: float, f_over_m: float) -> None:
    """Fill the fish per recruit [class, group]. F is taken `place` widths above the lower edge."""
    edges, into, _, recruits, left, fish = model
    half, span = math.exp(x[0]), math.exp(x[1])
    for g in range(recruits.size):
        fish[0, g] = recruits[g]
    for c in range(into.size):
        f = f_over_m * _selected(edges[c] + place * (edges[c + 1] - edges[c]), half, span)
        # The package's fit leaves M out of the first class.
        z = max(ratio * (f + (1.0 if c or place else 0.0)), 1e-7)
        for g in range(recruits.size):
            entering = fish[c, g]
            leaving = entering * math.exp(z * left[c, g]) if left[c, g] else 0.0
            fish[c, g] = (entering - leaving) / z
            if c + 1 < into.size:
                fish[c + 1, g] = leaving


@kernel
def _catch(x: Floats, model: _Model, ratio: float, place: float, shares: Floats) -> None:
    """Fill the shares of the catch by the sample's class, and then that outside them."""
    edges, into, _, recruits, _, fish = model
    _survive(x, model, ratio, place, math.expm1(x[2]))
    half, span, summed = math.exp(x[0]), math.exp(x[1]), 0.0
    for n in range(shares.size):
        shares[n] = 0
    for c in range(into.size):
        caught = 0.0
        for g in range(recruits.size):
            caught += fish[c, g]
        caught *= _selected((edges[c] + edges[c + 1]) / 2, half, span)
        shares[into[c]] += caught
        summed += caught
    for n in range(shares.size):
        shares[n] /= summed


@kernel
def _spr(
    x: Floats, model: _Model, ratio: float, l50: float, l95: float, power: float, package: bool
) -> float:
    edges, into, largest, _, _, fish = model
    spr = 1.0
    for fished in range(2):
        _survive(x, model, ratio, -0.5 if package else 0.5, fished * math.expm1(x[2]))
        eggs = 0.0
        for c in range(into.size):
            middle = (edges[c] + edges[c + 1]) / 2
            each = middle**power
            for g in range(largest.size):
                if fish[c, g]:
                    eggs += fish[c, g] * each * _selected(middle / largest[g], l50, l95 - l50)
        spr = eggs / spr
    return spr


@inner_kernel
def _penalty(log_half: float) -> float:
    """The package multiplies the objective by this, which matters only as SL50 nears linf."""
    half = math.exp(log_half)
    return 1 + _PENALTY * half**4 * (1 - half) ** -0.99  # type: ignore[no-any-return]


@inner_kernel
def _misfit(seen: Floats, shares: Floats) -> float:
    misfit = 0.0
    for n in range(seen.size):
        if seen[n]:
            misfit -= seen[n] * math.log((shares[n] + _TINY) / (seen[n] + _TINY))
    return misfit


@inner_kernel
def _search(x: Floats, seen: Floats, model: _Model, ratio: float, place: float) -> float:
    """Move x to a minimum by damped Fisher scoring. Returns the objective; NaN if it finds none."""
    size, step = seen.size + 1, 1e-7
    shares, other, slopes = np.empty(size), np.empty(size), np.empty((3, size))
    trial, gradient, h = np.empty(3), np.empty(3), np.empty((3, 3))
    _catch(x, model, ratio, place, shares)
    misfit, damping = _misfit(seen, shares), 1e-3
    for _ in range(200):
        weight = _penalty(x[0])
        for i in range(3):
            x[i] += step
            _catch(x, model, ratio, place, other)
            slope = (_misfit(seen, other) * _penalty(x[0]) / weight - misfit) / step
            x[i] -= step
            stuck = x[i] <= _LOW[i] + 1e-12 if slope > 0 else x[i] >= _HIGH[i] - 1e-12
            gradient[i] = 0.0 if stuck else slope
            for n in range(size):
                slopes[i, n] = 0 if stuck else (other[n] - shares[n]) / step
        while True:
            for i in range(3):
                for j in range(3):
                    h[i, j] = 0
                    for n in range(size):
                        h[i, j] += slopes[i, n] * slopes[j, n] / (shares[n] + _TINY)
                h[i, i] += damping * (h[i, i] + 1e-3)
            for i in range(3):  # Cramer's rule
                j, k = (i + 1) % 3, (i + 2) % 3
                a = h[j, j] * h[k, k] - h[j, k] * h[j, k]
                b = h[j, k] * h[i, k] - h[i, j] * h[k, k]
                c = h[i, j] * h[j, k] - h[j, j] * h[i, k]
                move = (a * gradient[i] + b * gradient[j] + c * gradient[k]) / (
                    a * h[i, i] + b * h[i, j] + c * h[i, k]
                )
                trial[i] = min(max(x[i] - min(max(move, -1.0), 1.0), _LOW[i]), _HIGH[i])
            _catch(trial, model, ratio, place, other)
            tried = _misfit(seen, other)
            gain = misfit * weight - tried * _penalty(trial[0])
            if gain >= 0:
                break
            damping *= 8
            if damping > 1e6:
                return misfit * weight
        for i in range(3):
            x[i] = trial[i]
        shares, other, misfit, damping = other, shares, tried, max(damping / 4, 1e-6)
        if gain < 1e-9:
            return misfit * _penalty(x[0])
    return math.nan


@kernel
def _fit_rows(
    seen: Floats, edges: Floats, into: Ints, life: Floats, power: float, package: bool, out: Floats
) -> None:
    """Fill `out` [row, quantity] from the shares `seen` [row, class] and `life` [row, constant]."""
    x, relative = np.empty(3), np.empty(edges.size)
    for row in range(seen.shape[0]):
        linf, ratio, cv, l50, l95 = (
            life[row, 0],
            life[row, 1],
            life[row, 2],
            life[row, 3],
            life[row, 4],
        )
        if math.isnan(linf + ratio + l50 + life[row, 5]):
            continue
        used = into.size
        for c in range(into.size, -1, -1):
            relative[c] = edges[c] / linf
            if relative[c] >= 1 + _REACH * cv:
                used = c
        model = _model(relative, into[: max(used, 2)], cv)
        best = math.inf
        for shorter, span in _STARTS:
            summed, start, before = 0.0, 0.5, -1
            for c in range(used):
                if into[c] < seen.shape[1] and into[c] != before and summed < shorter:
                    summed, start, before = summed + seen[row, into[c]], relative[c + 1], into[c]
            x[0], x[1], x[2] = math.log(min(max(start, 0.02), 0.9)), math.log(span), math.log(2)
            objective = _search(x, seen[row], model, ratio, 0.0 if package else 0.5)
            if not objective < best:
                continue
            best = objective
            out[row, 0] = _spr(x, model, ratio, l50 / linf, l95 / linf, power, package)
            out[row, 1] = math.expm1(x[2]) if x[2] > 1e-9 else 0.0
            out[row, 2] = linf * math.exp(x[0])
            out[row, 3], out[row, 4] = out[row, 2] + linf * math.exp(x[1]), objective
