"""Total mortality from the mean length of the fully selected fish."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats, total
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import Positive, format_years
from mse.core.plugins import register
from mse.data.stock import StockData
from mse.inference.least_squares import Minimum, minimise_squares, normal_deviance
from mse.management.lengths import (
    below_linf,
    first_capture,
    in_units_of,
    mean_from,
    midpoints,
    samples_of,
)
from mse.management.yearly import (
    Count,
    Linf,
    Source,
    Told,
    catch_of,
    column_of,
    known_average,
    told,
    untold,
    window,
)

_STARTS = 3


def _needs(keys: Any) -> list[str]:
    return ["lengths" if keys.lc is None else "mean_length", *untold(keys, "linf", "k", prefix="")]


@register(
    "assessment", "mean-length", needs=_needs, gives=["z", "last_f", "biomass"], gives_way=True
)
def mean_length(
    data: StockData,
    *,
    linf: Linf = None,
    k: Told = None,
    lc: Annotated[
        Positive | None,
        Field(description="The length of full selection. By default, the fullest class's start."),
    ] = None,
    changes: Annotated[
        int | None,
        Field(ge=0, le=1, description="Fit one Z to all years (0), or one that changes once (1)."),
    ] = None,
    recent_years: Annotated[
        Count, Field(description="With no fit, the latest Z is from the mean of this many years.")
    ] = 1,
    natural_mortality: Annotated[Told, Field(description="Gives F, and with it biomass.")] = None,
    series: Source = None,
) -> Estimate:
    """Total mortality Z = k (linf - mean) / (mean - lc), from each year's mean length above lc
    (Beverton and Holt 1957), or fitted with a change in Z (Gedamke and Hoenig 2006). F is Z - M,
    and biomass is the last catch over 1 - exp(-F)."""
    largest, rate = told(data, "linf", linf), told(data, "k", k)
    mean, fish, least = _means(data, lc, series)
    years, known = np.array(data.years), ~np.isnan(mean)
    if not known.any():
        raise FitError(f"there is no mean length of fish from {least:g} up")
    overall = in_units_of(known_average(mean), "linf", largest)
    below_linf(least, "lc", largest)
    in_units_of(overall, "lc", lc or overall)
    below_linf(overall, "the mean length", largest)

    def equilibrium(length: Any) -> Any:
        usable = np.where((length > least) & (length < largest), length, np.nan)
        return rate * (largest - usable) / (usable - least)

    found = {"mean_length": mean, "z": equilibrium(mean)}
    fit, warnings = {"lc": least}, []
    if (odd := years[known & np.isnan(found["z"])]).size:
        warnings.append(
            f"The mean length is not between lc ({least:g}) and linf ({largest:g}) in "
            f"{format_years(odd)}, so it gives no Z."
        )
    if changes is None:
        z = float(equilibrium(known_average(window(mean, recent_years)[0])))
    else:
        if np.isnan(start := equilibrium(overall)):
            raise FitError(f"the mean length, {overall:.4g}, is not above lc, {least:g}. Check lc")
        weights = np.where(fish > 0, fish, known_average(fish) if (fish > 0).any() else 1)[known]
        model = _Transition(largest, rate, least, years[known], mean[known], weights)
        fit |= model.fit(float(start), changes)
        first, z, when = fit["z1"], fit.get("z2", fit["z1"]), fit.get("change_year", np.inf)
        found |= {"equilibrium_z": found["z"], "z": np.where(years > when, z, first)}
        found["fitted_mean_length"] = model.mean(first, z, np.maximum(years - when, 0))
    if np.isnan(z):
        raise FitError(
            f"the latest mean length is not between lc ({least:g}) and linf ({largest:g})"
        )
    m = told(data, "natural_mortality", natural_mortality, np.nan)
    if z <= m:
        warnings.append(f"Z is {z:.3g} and M is {m:g}, so there is no F, and no biomass.")
    f = z - m if z > m else np.nan
    return Estimate(
        series=lambda: {name: Labelled(v, {"year": data.years}) for name, v in found.items()},
        fit=fit,
        warnings=warnings,
        z=z,
        last_f=f,
        biomass=float(window(catch_of(data, limited=False), 1)[0][0] / -np.expm1(-f)),
    )


def _means(data: StockData, lc: float | None, series: str | None) -> tuple[Floats, Floats, float]:
    """The mean length and the fish measured by year, and the length from which they count."""
    if data.lengths is None:
        s = column_of(data, data.mean_length, "mean length", series)
        if lc is None or data.mean_length is None:
            raise InputError("lc is not known. Give the length from which the means were taken.")
        sizes = (
            np.full(len(data.years), np.nan) if data.conventions.ages else data.sample_size[:, s]
        )
        return data.mean_length[:, s], np.where(sizes > 0, sizes, np.nan), lc
    counts, edges = samples_of(data, series)
    lc = lc or first_capture(np.nansum(counts, axis=0), edges, share=1)
    kept = midpoints(edges) >= lc * (1 - 1e-9)
    # The fish of a class start at its lower edge.
    least = float(edges[kept.argmax()]) if kept.any() else lc
    return mean_from(counts, edges, lc), total(counts * kept), least


class _Transition:
    """The mean length after one change in Z, and its fit."""

    def __init__(
        self, linf: float, k: float, lc: float, years: Any, seen: Floats, fish: Floats
    ) -> None:
        self._linf, self._k, self._lc = linf, k, lc
        self._years, self._seen, self._fish = years, seen, fish

    def mean(self, z1: Any, z2: Any, since: Any) -> Any:
        """Gedamke and Hoenig (2006)."""
        k = self._k
        top = z1 * z2 * (z1 + k + (z2 - z1) * np.exp(-(z2 + k) * since))
        bottom = (z1 + k) * (z2 + k) * (z1 + (z2 - z1) * np.exp(-z2 * since))
        return self._linf - (self._linf - self._lc) * top / bottom

    def _residuals(self, z1: Any, z2: Any, when: Any) -> Any:
        expected = self.mean(z1, z2, np.maximum(self._years - when, 0))
        return np.sqrt(self._fish) * (self._seen - expected)

    def _of(self, x: Floats) -> Any:
        z = np.exp(x[:2])
        return self._residuals(z[0], z[-1], x[2] if x.size > 2 else np.inf)

    def fit(self, start: float, changes: int) -> dict[str, float]:
        """Each Z and the year of any change, with standard errors, sigma and the AIC."""
        starts = self._starts(start) if changes else [np.log([start])]
        fits = [one for x in starts if (one := minimise_squares(self._of, x)).converged]
        if not fits:
            raise FitError("it did not converge")
        best = min(fits, key=lambda found: found.squares)
        values = np.concatenate([np.exp(best.x[:2]), best.x[2:]])
        errors = self._errors(best) * np.concatenate([values[:2], np.ones(values[2:].size)])
        # Without its constants, as in fishmethods.
        deviance = normal_deviance(best.residuals) - self._seen.size * float(np.log(2 * np.pi))
        found = {"objective": deviance / 2, "aic": deviance + 2 * (values.size + 1)}
        for name, value, error in zip(("z1", "z2", "change_year"), values, errors, strict=False):
            found |= {name: float(value), f"{name}_se": float(error)}
        return found | {"sigma": float(np.sqrt(best.squares / self._seen.size))}

    def _starts(self, z: float) -> list[Floats]:
        """The best few years for the change on a coarse grid, as the fit has a kink at each."""
        grid = z * np.geomspace(0.15, 6, 16)
        when = np.unique(np.linspace(self._years[0], self._years[-1] - 1, 60).round()) + 0.5
        residuals = self._residuals(grid[:, None, None], grid[:, None], when[:, None, None, None])
        squares = np.square(residuals).sum(-1).reshape(when.size, -1)
        cells = np.column_stack(np.unravel_index(squares.argmin(1), (grid.size, grid.size)))
        best = np.argsort(squares.min(1), kind="stable")[:_STARTS]
        return [np.array([*np.log(grid[cells[n]]), when[n]]) for n in best]

    def _errors(self, best: Minimum) -> Any:
        """From the Hessian of the negative log-likelihood; NaN if it has no inverse."""
        steps = 1e-4 * np.eye(best.x.size)

        def half(move: Floats) -> float:
            return normal_deviance(self._of(best.x + move)) / 2

        hessian = np.array(
            [[half(a + b) - half(a - b) - half(b - a) + half(-a - b) for a in steps] for b in steps]
        ) / (4 * 1e-8)
        if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 1e-9:
            return np.full(best.x.size, np.nan)
        return np.sqrt(np.diag(np.linalg.inv(hessian)))
