"""The delay-difference model (Deriso 1980, Schnute 1985) as an assessment plug-in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mse.assessments.biomass.delay import Course, Growth, f_for, project, share_caught
from mse.assessments.biomass.delay_options import DelayOptions
from mse.assessments.biomass.inputs import LARGEST_SIZE, BiomassData, biomass_data
from mse.core.arrays import Floats
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate, Fitted
from mse.core.labelled import Labelled
from mse.core.plugins import assessment
from mse.data.stock import StockData
from mse.dynamics.mortality import mean_over_year
from mse.dynamics.recruitment import CURVES, equilibrium_recruits, from_steepness, recruits_from
from mse.inference.least_squares import minimise_squares_above_zero, normal_deviance
from mse.management.status import CatchForecast

_PENALTY = 100.0
_GUESSED_SIZES = 4, 12, 40
"""Of the unfished biomass, over the largest catch."""
_GUESSED_Q = 0.1, 0.3
_F_GRID = np.linspace(0, 3, 1501)
_NO_PEAK: dict[str, Any] = dict.fromkeys(("f_msy", "biomass_msy", "msy"), np.nan)


@dataclass(frozen=True)
class _Stock:
    """What is known before the fit. Arrays run from `before` years ahead of the data."""

    given: BiomassData
    growth: Growth
    curve: int
    lags: Floats
    before: int
    natural_mortality: Floats
    multiplier: Floats

    @property
    def lived(self) -> slice:
        """The years with a catch."""
        return slice(self.before, self.before + len(self.given.years))

    def blank_path(self) -> Course:
        """Through the year after the last catch, which is not fished."""
        size = self.lived.stop + 1
        catch = np.pad(self.given.catch, (self.before, 1))
        known = self.natural_mortality[:size], self.multiplier[:size], np.ones(size)
        return Course(np.empty(size), np.empty(size), np.full(size, np.nan), catch, *known)


@assessment("delay-difference")
class DelayDifference(DelayOptions):
    """Delay-difference model: the recruited biomass survives, grows and gains recruits, and is
    fitted to indices or to catch per effort."""

    def __call__(self, data: StockData) -> Estimate:
        if (self.alpha is None) != (self.beta is None):
            raise InputError("alpha and beta go together. Give both or neither.")
        stock = self.stock(data)
        if not stock.given.catch.max() > 0:
            raise FitError("there is no catch to scale the stock by")
        if self.form == "published":
            return self._published(stock)
        if self.first_depletion or (self.alpha and not self.recruitment_sd):
            return self._standard(stock, self.first_depletion)
        return stock.given.with_a_start(partial(self._standard, stock))

    def stock(self, data: StockData) -> _Stock:
        """The data and the biology. The years before the data are like the first."""
        given, age = biomass_data(data, self), self.age_at_recruitment(data)
        lags, mortality = self.lags(age), self.mortality(given, age)
        years = range(given.years.start, data.years.stop + 1)
        multiplier = self.growth_multiplier.by_year(years, None, "growth_multiplier")
        if multiplier.min() < 0:
            raise InputError(f"growth_multiplier has {multiplier.min():g}; it cannot be negative.")
        unused = {
            "standard": ("fleet", "effort_unit"),
            "published": ("indices", "first_depletion", "recruitment_sd", "zeros"),
        }
        given.warnings.extend(self.idle(f"the form is {self.form}", *unused[self.form]))
        given.warnings.extend(self.idle("the curve is known", *["steepness"] * bool(self.alpha)))
        before = max(lags.size - 1, 2)
        padded = (np.pad(values, (before, 0), "edge") for values in (mortality, multiplier))
        return _Stock(
            given, self.growth(given, age), CURVES[self.recruitment], lags, before, *padded
        )

    def _curve(self, stock: _Stock, size: float) -> tuple[float, float, float]:
        """Its two parameters, and the unfished biomass, which is `size` unless they are known."""
        per_recruit = stock.growth.per_recruit(np.exp(-stock.natural_mortality[0]))
        if self.alpha and self.beta:
            recruits = equilibrium_recruits(stock.curve, self.alpha, self.beta, per_recruit)
            return self.alpha, self.beta, recruits * per_recruit
        unfished, steepness = np.array(size / per_recruit), np.array(self.steepness)
        a, b = from_steepness(stock.curve, unfished, steepness, per_recruit)
        return float(a), float(b), size

    def _standard(self, stock: _Stock, depletion: float | None) -> Estimate:
        """Parameters: the unfished biomass, the first biomass, and any deviations of recruits."""
        given, first = stock.given, stock.before
        sizes, starting = int(self.alpha is None), int(depletion is None)
        deviations = len(given.years) - 1 if self.recruitment_sd else 0
        if not sizes + starting + deviations:
            raise InputError("alpha, beta and first_depletion leave nothing to estimate.")

        def lived(x: Floats) -> tuple[Course, float, tuple[float, float, float]]:
            a, b, unfished = curve = self._curve(stock, np.exp(x[0]))
            path = stock.blank_path()
            path.biomass[:] = np.exp(x[sizes]) if starting else unfished * (depletion or 0)
            # The years before were steady, at whatever mortality leaves that biomass.
            recruits = recruits_from(stock.curve, a, b, biomass := path.biomass[0])
            path.recruits[:] = min(recruits, biomass / stock.growth.recruit_weight)
            share, m = given.catch[0] / biomass, stock.natural_mortality[0]
            path.f[:first] = -np.log(stock.growth.steady_survival(biomass / path.recruits[0])) - m
            path.f[first] = f_for(share, m)
            path.recruit_factor[first + 1 :][:deviations] = np.exp(x[sizes + starting :])
            excess = max(share - share_caught(path.f[first], m) - 1e-9, 0)
            excess += project(first + 1, stock.growth, stock.curve, a, b, stock.lags, path)
            return path, excess, curve

        def met(path: Course) -> Floats:
            biomass, z = path.biomass[first:], (path.f + path.natural_mortality)[first:]
            return given.met(biomass, mean_over_year(biomass, z))

        def residuals(x: Floats, sd: Floats) -> Floats:
            path, excess, _ = lived(x)
            priors = x[sizes + starting :] / (self.recruitment_sd or 1)
            return np.hstack([given.residuals(met(path), sd), priors, _PENALTY * excess])

        def biomasses(x: Floats) -> Floats:
            path, _, (_, _, unfished) = lived(x)
            return np.append(path.biomass[stock.lived], unfished)

        guesses = np.log(np.array(_GUESSED_SIZES) * given.catch.max())
        starts = (np.array([g] * sizes + [g - 0.5] * starting + [0] * deviations) for g in guesses)
        best, sd = given.fit(residuals, starts, reweigh=not deviations)
        path, excess, curve = lived(best.x)
        faults = {
            "it did not converge": not best.converged,
            "the best fit leaves too few fish for some year's catch": excess > 0,
            "the data do not tell the size of the stock": best.undetermined.any()
            or path.biomass.max() > LARGEST_SIZE * given.catch.max(),
        }
        logs = given.logs(best, sd)
        fit = given.scores(logs, met(path), best.x.size) if best.converged else {}
        if why := next(filter(faults.__getitem__, faults), None):
            return Estimate(fit=fit, converged=False, notes=[why, *given.notes])
        errors = partial(given.errors, best, sd, biomasses)
        keywords = {"fitted": partial(given.fitted, logs), "warnings": given.warnings}
        return _estimate(stock, path, curve, fit, given.catch, errors, **keywords)

    def _published(self, stock: _Stock) -> Estimate:
        """Parameters: q, the two biomasses and the recruits before the first year, and the
        unfished biomass if the curve is not known."""
        given, first = stock.given, stock.before
        effort, name = self._effort(given)
        observed = given.catch / np.where(effort > 0, effort, np.nan)
        used = ~np.isnan(observed)

        def lived(x: Floats) -> tuple[Course, float, tuple[float, float, float]]:
            a, b, _ = curve = self._curve(stock, x[-1])
            path, (q, last, earlier, recruits) = stock.blank_path(), x[:4]
            path.biomass[:], path.biomass[first - 1], path.recruits[:] = earlier, last, recruits
            path.f[:-1] = q * np.pad(effort, (first, 0), "edge") / self.effort_unit  # eq. 2
            return path, project(first, stock.growth, stock.curve, a, b, stock.lags, path), curve

        def residuals(x: Floats) -> Floats:
            path, excess, _ = lived(x)
            predicted = x[0] * path.biomass[stock.lived][used] / effort[used]
            return np.append(observed[used] - predicted, _PENALTY * observed[used].mean() * excess)

        searches = []
        for q in _GUESSED_Q:
            size = given.catch.mean() / q
            start = [q, size, size, size / stock.growth.recruit_weight / 3]
            searches.append(
                minimise_squares_above_zero(
                    residuals, np.array(start + [2 * size] * (not self.alpha))
                )
            )
        best = min(searches, key=lambda found: (not found.converged, found.squares))
        path, excess, curve = lived(best.x)
        if not best.converged or excess > 1e-6:
            return Estimate(converged=False, notes=["it did not converge", *given.notes])
        q, count = float(best.x[0]), best.x.size + 1
        aic = normal_deviance(best.residuals[:-1]) + 2 * count
        fit = {"objective": best.squares, "parameters": count, "aic": aic, "q": q}
        catch, rate = q * path.biomass[stock.lived], Labelled(observed, {"year": given.years})
        predicted = catch / np.where(used, effort, np.nan)
        fitted = [Fitted(name, "index", rate, predicted, observed - predicted)]
        warning = (
            "In the published form the catch is q B whatever the effort, so its fit to catch per "
            "effort mostly reflects 1 / effort. Use it only to repeat that study."
        )
        warnings = [warning, *given.warnings]
        return _estimate(stock, path, curve, fit, catch, fitted=lambda: fitted, warnings=warnings)

    def _effort(self, given: BiomassData) -> tuple[Floats, str]:
        data = given.data
        for fleet, effort in zip(
            data.fleets, data.effort[data.rows_of(given.years)].T, strict=True
        ):
            if self.fleet in (None, fleet.name) and not np.isnan(effort).any():
                return effort, fleet.name
        raise InputError("the published form needs a fleet's effort in every year.")


def _estimate(
    stock: _Stock,
    path: Course,
    curve: tuple[float, float, float],
    fit: dict[str, float],
    catch: Floats,
    errors: Callable[[], dict[str, Labelled]] = dict,
    **keywords: Any,
) -> Estimate:
    given, (a, b, unfished), m = stock.given, curve, stock.natural_mortality[-1]
    c, by_year, lived = given.data.conventions, {"year": given.years}, stock.lived
    series = {
        "biomass": Labelled(path.biomass[lived], by_year, c.weight_units),
        "fishable_biomass": Labelled(path.biomass[lived], by_year, c.weight_units),
        "mean_f": Labelled(path.f[lived], by_year, "per year"),
    }
    details = {
        "recruits_to_the_fishery": Labelled(path.recruits[lived], by_year, c.number_units),
        "predicted_catch": Labelled(catch, by_year, c.weight_units),
    }
    # Years whose catch is not yet in are fished as the last was.
    more, last_f = stock.multiplier.size - path.biomass.size, float(path.f[lived][-1])
    ahead = Course(*(np.pad(values, (0, more), "edge") for values in path))
    ahead.f[lived.stop :] = last_f
    project(lived.stop, stock.growth, stock.curve, a, b, stock.lags, ahead)
    now = float(ahead.biomass[-1])
    points: dict[str, Any] = {"biomass_unfished": unfished, **_msy_points(stock, a, b, m)}
    return Estimate(
        series=series,
        fit=fit | {"alpha": a, "beta": b, "natural_mortality": m} | stock.growth._asdict() | points,
        notes=given.notes,
        details=lambda: details | errors(),
        forecast=CatchForecast(np.array([now / given.per_quota_unit()]), np.ones(1), np.array([m])),
        biomass=now,
        last_f=last_f,
        **_NO_PEAK | points | keywords,
    )


def _msy_points(stock: _Stock, a: float, b: float, m: float) -> dict[str, float]:
    per_recruit = (stock.growth.per_recruit(survival) for survival in np.exp(-m - _F_GRID).tolist())
    biomass = np.array([equilibrium_recruits(stock.curve, a, b, one) * one for one in per_recruit])
    landed = mean_over_year(biomass * _F_GRID, m + _F_GRID)
    if (best := int(landed.argmax())) in (0, _F_GRID.size - 1):
        return {}
    return {"f_msy": _F_GRID[best], "biomass_msy": biomass[best], "msy": landed[best]}
