"""The delay-difference model (Deriso 1980, Schnute 1985) as an assessment plug-in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.assessments.biomass.delay import Course, Growth, f_for, project, share_caught
from mse.assessments.biomass.inputs import LARGEST_SIZE, BiomassData, BiomassOptions, biomass_data
from mse.core.arrays import Floats, known_mean
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate, Fitted
from mse.core.labelled import Labelled
from mse.core.parameters import ByName, Name, NonNegative, Positive
from mse.core.plugins import assessment
from mse.core.schedule import Schedule
from mse.data.stock import StockData
from mse.dynamics.mortality import mean_over_year
from mse.dynamics.recruitment import CURVES, equilibrium_recruits, from_steepness, recruits_from
from mse.inference.least_squares import minimise_squares_above_zero, normal_deviance
from mse.management.status import CatchForecast

_LONGEST_LAG = 50


class DelayOptions(BiomassOptions):
    """Options of the delay-difference model."""

    form: Literal["standard", "published"] = "standard"
    """Standard: the catch sets F, and an index is q B with lognormal error; for a catch rate, B is
    the year's mean. Published (Takade 2010): F is q E / `effort_unit`, the catch is q B, and catch
    per effort has normal error."""
    natural_mortality: Schedule | None = None
    """By default, the mean of the data's over the recruited ages."""
    recruit_age: Annotated[int, Field(ge=1, le=_LONGEST_LAG)] | None = None
    """By default, the age of the largest catch."""
    rho: Annotated[float, Field(ge=0, le=1)] | None = None
    """The slope of next year's weight on this year's. By default, from the weights at age."""
    recruit_weight: Positive | None = None
    """By default, from the weights at age."""
    earlier_weight: float | None = None
    """A year before recruitment. By default, from the line of the weights at age."""
    growth_multiplier: Schedule = Schedule(1.0)
    """Scales each year's growth."""
    recruitment: Literal["beverton-holt", "ricker"] = "beverton-holt"
    """The stock-recruit curve."""
    steepness: Annotated[float, Field(gt=0.2, le=1)] = 0.75
    """With it, the unfished biomass is estimated."""
    alpha: Positive | None = None
    """With beta, a known curve in place of that."""
    beta: Positive | None = None
    """Ricker: alpha B exp(-beta B). Beverton-Holt: alpha B / (1 + beta B)."""
    recruit_lags: ByName[Positive] = Field(default_factory=dict)
    """By years since spawning, the share of recruits. By default, all at `recruit_age`."""
    recruitment_sd: NonNegative = 0
    """Above 0, each year's log deviation from the curve is estimated, with this prior SD."""
    first_depletion: Positive | None = None
    """The first year's biomass over the unfished. By default, it is estimated."""
    effort_unit: Positive = 1000
    """Of the published form."""
    fleet: Name | None = None
    """Whose effort the published form uses. By default, the first that has any."""

    def age_at_recruitment(self, data: StockData) -> int:
        """The option, or else what the lags or the catch at age imply."""
        if self.recruit_age or self.recruit_lags:
            return self.recruit_age or len(self.lags(0)) - 1
        ages = data.conventions.ages
        if len(ages) < 2 or not (data.catch_at_age() > 0).any():
            raise InputError("the data hold no catch at age. Give --recruit-age.")
        return max(ages[int(np.nansum(data.catch_at_age()[:, :-1], axis=0).argmax())], 1)

    def lags(self, age: int) -> Floats:
        """The share of recruits at each lag from 0."""
        given = self.recruit_lags or {str(age): 1.0}
        if not all(lag.isdecimal() and 1 <= int(lag) <= _LONGEST_LAG for lag in given):
            raise InputError(
                f"recruit_lags needs whole years from 1 to {_LONGEST_LAG}, as in 2:0.4."
            )
        if abs(sum(given.values()) - 1) > 1e-6:
            raise InputError(f"recruit_lags sums to {sum(given.values()):g}; it must sum to 1.")
        return np.bincount(list(map(int, given)), list(given.values())).astype(np.float64)

    def growth(self, given: BiomassData, age: int) -> Growth:
        """The options, with any that are absent from a Ford-Walford line of the mean weights."""
        if self.rho is not None and self.recruit_weight and self.earlier_weight is not None:
            return Growth(float(self.rho), float(self.recruit_weight), float(self.earlier_weight))
        c = given.data.conventions
        true_ages = len(c.ages) - c.plus_group
        weights = known_mean(given.data.weight_in_catch, axis=0)[:true_ages]
        at = c.ages.index(age) if age in c.ages[:true_ages] else None
        if at is None or np.isnan(weights).any() or weights.size < 3:
            raise InputError(
                f"the data hold no weights about age {age}. Give --rho, --recruit-weight and "
                "--earlier-weight."
            )
        line = weights[min(max(at - 1, 0), weights.size - 3) :]
        rho = (
            np.clip(np.polyfit(line[:-1], line[1:], 1)[0], 0.01, 1)
            if self.rho is None
            else self.rho
        )
        gain, weight = np.mean(line[1:] - rho * line[:-1]), self.recruit_weight or weights[at]
        earlier = (
            (weight - gain) / max(rho, 0.01) if self.earlier_weight is None else self.earlier_weight
        )
        given.notes.append(
            f"Growth comes from the weights at age: recruits of age {age} weigh {weight:.4g}, "
            f"and {earlier:.4g} a year before; rho is {rho:.4g}."
        )
        return Growth(float(rho), float(weight), float(earlier))

    def mortality(self, given: BiomassData, age: int) -> Floats:
        """Natural mortality by year, through the year after the data."""
        data = given.data
        years = range(given.years.start, data.years.stop + 1)
        recruited = np.array(data.conventions.ages) >= min(
            age, max(data.conventions.ages, default=0)
        )
        if self.natural_mortality:
            by_age = self.natural_mortality.by_year(years, recruited.size or 1, "natural_mortality")
        else:
            by_age = data.natural_mortality[data.rows_of(years)]
        values = known_mean(by_age[:, recruited] if recruited.size else by_age, axis=1)
        if not values.min() > 0:
            raise InputError("it needs a natural mortality above 0. Give --natural-mortality.")
        return values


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
