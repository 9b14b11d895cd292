"""Checks that an estimate of a stock is believable, alike for every method.

They read only what any `Estimate` may hold, and run for a report, never inside the loop.
docs/assessments.md gives the reason for each limit.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from mse.core.arrays import Floats, Ints, known_mean, ratio
from mse.core.errors import listing
from mse.core.estimate import Estimate, Fitted
from mse.core.labelled import Labelled
from mse.core.parameters import format_years
from mse.data.stock import StockData

LOOSE = 0.5
"""A standard error of a log, beyond which the data barely tell the quantity."""
LIKELY_START = 0.2, 2.0
"""The first biomass over the unfished, where the fishery had yet to grow."""
_WORDS = {"ssb": "SSB", "biomass": "biomass", "abundance": "abundance"}
_USUAL_M = 0.2
_LIGHT_F = 0.2
"""Over M."""
_FAINT_F = 0.025
"""Over M."""
_SMALL_CATCH = 0.25
_MISSED_CATCH = 1.5
_HIGHEST_MEAN_F = 3
_HIGHEST_F_AT_AGE = 5
_RARE_AGE = 1e-3
"""Of a year's catch in numbers. So few fish are aged that their F is noise."""
_HIGHEST_CATCH = 2
"""Over the biomass at the start of the year."""
_LOWEST_F_MSY = 0.01
_SWOLLEN = 5
_JUMP = 10
_STEP = 3
_STEP_OF_ONE = 4
"""Of one index among several, which the others may outweigh."""
_CLEAR_STEP = 4
"""In standard errors. The largest of many steps is taken, so 2 would often be chance."""
_SPAN = 3
"""The years that are averaged for the start or the end."""
_FEW_YEARS = 5
_RECENT_YEARS = 10
_STALE_YEARS = 3
_NORMAL_90 = 3.29
"""The width of a 90% interval, in standard errors."""


@dataclass(frozen=True)
class _Fit:
    """An estimate, in the terms of the checks. Arrays are [year], and NaN is unknown."""

    estimate: Estimate
    series: Mapping[str, Labelled]
    """With the details."""
    draws: Mapping[str, Labelled]
    years: Ints
    landings: Floats
    natural_mortality: float
    indices: list[Fitted]
    """And effort."""

    def by_year(self, name: str) -> Floats:
        values = self.series.get(name)
        if values is None or list(values.axes) != ["year"]:
            return np.full(self.years.size, np.nan)
        return _on(self.years, values)

    def sizes(self) -> list[tuple[str, Ints, Floats]]:
        """SSB and biomass where they are given, or else numbers, in the years they are above 0."""
        given = [(name, self.by_year(name)) for name in _WORDS if (self.by_year(name) > 0).any()]
        weights = [one for one in given if one[0] != "abundance"]
        return [(name, self.years[size > 0], size[size > 0]) for name, size in weights or given]

    def f(self) -> Floats:
        """Mean F, or the catch over the biomass for a method that gives none."""
        f = self.by_year("mean_f")
        return ratio(self.landings, self.by_year("biomass")) if np.isnan(f).all() else f

    def number(self, name: str) -> float:
        """One that describes the whole fit."""
        if name in self.series and not self.series[name].axes:
            return float(self.series[name].values)
        value = self.estimate._status.get(name, self.estimate.fit.get(name))
        return float(value) if isinstance(value, int | float) else np.nan


def doubts(
    estimate: Estimate,
    data: object,
    details: Mapping[str, Labelled],
    draws: Mapping[str, Labelled],
) -> list[str]:
    """A warning for each check that a converged estimate of a stock's size or F fails."""
    series = {**estimate.series, **details} if estimate.converged else {}
    main = [series[n] for n in (*_WORDS, "mean_f") if n in series]
    years = np.unique([y for one in main if list(one.axes) == ["year"] for y in one.axes["year"]])
    if not years.size or years.dtype.kind != "i":
        return []
    landings, m = np.full(years.size, np.nan), np.nan
    if isinstance(data, StockData) and not data.by_area:  # its biomass may be of some fish only
        m = _natural_mortality(data, series)
        units = series["biomass"].units if "biomass" in series else ""
        if units in ("", data.conventions.weight_units):
            landings = _on(years, Labelled(data.landings().sum(axis=1), {"year": data.years}))
    m = estimate.fit.get("natural_mortality", m)
    indices = [
        one
        for one in estimate.fitted()
        if one.kind in ("index", "effort") and list(one.observed.axes)[:1] == ["year"]
    ]
    fit = _Fit(estimate, series, draws, years, landings, m, indices)
    if impossible := list(_impossible(fit)):
        return impossible
    return [text for check in _CHECKS for text in check(fit)]


def _impossible(fit: _Fit) -> Iterator[str]:
    for name, words in (_WORDS | {"recruits": "recruitment", "mean_f": "mean F"}).items():
        values = fit.by_year(name)
        if years := fit.years[(values < 0) | np.isinf(values)].tolist():
            yield (
                f"The estimate of {words} is negative or infinite in {format_years(years)}. Do not "
                "use these numbers."
            )


def _light_fishing(fit: _Fit) -> Iterator[str]:
    """Only the effect of a known catch gives these methods the size of a stock."""
    f = fit.f()
    if not (known := ~np.isnan(f)).any():
        return
    m, years, f = fit.natural_mortality, fit.years[known], f[known]
    limit, faint = (share * (m if m > 0 else _USUAL_M) for share in (_LIGHT_F, _FAINT_F))
    beside = f", against a natural mortality of {m:.2g}" if m > 0 else ""
    if f.max() < limit:
        yield (
            f"F is never above {f.max():.2g}{beside}. Such light fishing leaves no mark from which "
            "to tell the size of a stock, so the biomass may be many times too high."
        )
    elif (recent := f[-_SPAN:].mean()) < limit and _share_of_usual(fit) > _SMALL_CATCH:
        yield (
            f"F falls to {recent:.2g} in {format_years(years[-_SPAN:].tolist())}{beside}, though "
            f"the catch is still {_share_of_usual(fit):.0%} of its mean. The recent stock may be "
            "many times too high. Look for a change in an index's catchability."
        )
    elif 0 < f[-1] < faint:
        yield (
            f"F is only {f[-1]:.2g} in {years[-1]}{beside}. Unless the fishery was all but closed, "
            "the recent stock is many times too high."
        )


def _share_of_usual(fit: _Fit) -> float:
    """The latest catches over the mean catch."""
    catch = _catch(fit)
    return float(catch[-_SPAN:].mean() / catch.mean()) if catch.any() else np.nan


def _catch(fit: _Fit) -> Floats:
    """In the years that have one. Where the data give no weight, F times the stock will do."""
    rough = (fit.f() * fit.by_year(name) for name in ("biomass", "abundance", "ssb"))
    catch = next((c for c in (fit.landings, *rough) if (c > 0).any()), fit.landings)
    return np.asarray(catch[~np.isnan(catch)])


def _swollen(fit: _Fit) -> Iterator[str]:
    for name, years, size in fit.sizes():
        past = max(size.size - _RECENT_YEARS, size.size // 2)
        if past >= _FEW_YEARS and (times := size[-1] / size[:past].max()) > _SWOLLEN:
            yield (
                f"The {_WORDS[name]} of {years[-1]} is {_times(times)} times the highest of "
                f"{years[0]}-{years[past - 1]}. Few stocks grow so much; check the latest indices "
                "and the last year's F."
            )
            return


def _jumps(fit: _Fit) -> Iterator[str]:
    for name, years, size in fit.sizes()[:1]:
        jumps = (np.abs(np.diff(np.log(size))) > np.log(_JUMP)) & (np.diff(years) == 1)
        if jumps.any() and name != "abundance":  # one year class can do that to the numbers
            yield (
                f"The {_WORDS[name]} changes more than {_JUMP}-fold from the year before in "
                f"{format_years(years[1:][jumps].tolist())}. Check those years' data, and the "
                "oldest ages."
            )


def _heavy_fishing(fit: _Fit) -> Iterator[str]:
    overdrawn = fit.landings > _HIGHEST_CATCH * fit.by_year("biomass")
    if years := fit.years[fit.by_year("mean_f") > _HIGHEST_MEAN_F].tolist():
        yield (
            f"Mean F is above {_HIGHEST_MEAN_F} in {format_years(years)}, so the fishery would "
            "take nearly every fish. The stock is probably too low; check the catch and its units."
        )
    elif years := _years_of_extreme_f(fit):
        yield (
            f"F at some age is above {_HIGHEST_F_AT_AGE} in {format_years(years)}, so the stock "
            "can barely give those catches. Check the oldest ages' catch and the rules for them."
        )
    elif overdrawn.any() and "f" not in fit.series:  # with ages, a year's growth can explain it
        yield (
            f"The catch is more than {_HIGHEST_CATCH} times the biomass in "
            f"{format_years(fit.years[overdrawn].tolist())}. The stock is probably too low; check "
            "the units."
        )


def _years_of_extreme_f(fit: _Fit) -> list[int]:
    f, numbers = fit.series.get("f"), fit.series.get("numbers")
    if f is None or list(f.axes) != ["year", "age"]:
        return []
    extreme = f.values > _HIGHEST_F_AT_AGE
    if numbers is not None and numbers.values.shape == extreme.shape:
        caught = numbers.values * -np.expm1(-np.abs(f.values))
        extreme &= caught > _RARE_AGE * np.nansum(caught, axis=1, keepdims=True)
    return [int(year) for year, ages in zip(f.axes["year"], extreme, strict=True) if ages.any()]


def _missed_catch(fit: _Fit) -> Iterator[str]:
    """Advice scales the latest F to a catch, so it inherits any gap between them."""
    fitted = fit.by_year("predicted_catch")
    last = np.flatnonzero((fitted > 0) & (fit.landings > 0))[-_SPAN:]
    times = fitted[last].sum() / fit.landings[last].sum() if last.size else 1
    if max(times, 1 / times) > _MISSED_CATCH:
        yield (
            f"The fitted catch of {format_years(fit.years[last].tolist())} is {_times(times)} "
            "times the reported one. The model cannot match both the catch and its other data, so "
            "the stock or F is wrong, and so would be a TAC. Look at the residuals."
        )


def _start(fit: _Fit) -> Iterator[str]:
    biomass, catch = fit.by_year("biomass"), _catch(fit)
    share = float(ratio(biomass, np.array(fit.number("biomass_unfished")))[0])
    early = catch[:_SPAN].mean() / catch.max() if catch.any() else np.nan
    start = f"The stock starts in {fit.years[0]} at {_times(100 * share)}% of its unfished biomass"
    fix = "If its state then is known, hold it there (--first-depletion)."
    if share > LIKELY_START[1]:
        yield f"{start}, so the model puts its decline down to that, and not to fishing. {fix}"
    elif share < LIKELY_START[0] and early < _SMALL_CATCH:
        yield (
            f"{start}, though the first catches are only {_times(100 * early)}% of the largest. "
            f"That is wrong unless it had been fished down before. {fix}"
        )


def _unproductive(fit: _Fit) -> Iterator[str]:
    if (f_msy := fit.number("f_msy")) < _LOWEST_F_MSY:
        yield (
            f"F at MSY is {f_msy:.2g}, which is below that of the slowest-growing fish. The "
            "data do not tell the stock's productivity, so do not use its reference points."
        )


def _loose(fit: _Fit) -> Iterator[str]:
    errors = {}
    for name, years, size in fit.sizes()[:1]:
        last, drawn = int(years[-1]), fit.draws.get(name)
        error = fit.by_year(f"{name}_se")[fit.years == last][0] / size[-1]
        if drawn and list(drawn.axes) == ["draw", "year"] and last in drawn.axes["year"]:
            values = drawn.select(year=last).values
            if (values := values[(values > 0) & (values < np.inf)]).size:
                error = np.ptp(np.quantile(np.log(values), [0.05, 0.95])) / _NORMAL_90
        errors[f"{_WORDS[name]} in {last}"] = error
    if (unfished := fit.number("biomass_unfished")) > 0:
        errors["the unfished biomass"] = fit.number("biomass_unfished_se") / unfished
    for what, error in errors.items():
        if error > LOOSE:
            yield (
                f"The data barely tell the size of the stock: the log of {what} has a standard "
                f"error of {_times(error)}. It may be several times off."
            )
            return


def _steps(fit: _Fit) -> Iterator[str]:
    """A lasting shift in the residuals, averaged over ages: of all indices together, or of one."""
    each = [(one.series, _yearly_residuals(one, fit.years)) for one in fit.indices]
    if not each:
        return
    pooled = known_mean(np.array([logs for _, logs in each]), axis=0)
    names = listing(dict.fromkeys(name for name, _ in each))
    for name, logs, limit in [(names, pooled, _STEP), *((*one, _STEP_OF_ONE) for one in each)]:
        known = np.isfinite(logs)
        if found := _clearest_step(logs[known], np.log(limit)):
            at, step = found
            yield (
                f"The residuals shift in {fit.years[known][at]} (index: {name}). Beside the fitted "
                f"stock, the data are then {_times(np.exp(abs(step)))} times as "
                f"{'high' if step > 0 else 'low'} as before. Catchability, natural mortality or "
                "the reporting of catch may have changed, or the last year's F may be wrong."
            )
            return


def _yearly_residuals(one: Fitted, years: Ints) -> Floats:
    """Of logs, and positive where the data suggest more fish, as a low effort does."""
    quotient = ratio(one.observed.values, one.predicted)
    logs = np.log(np.where((quotient > 0) & ~np.isnan(one.residuals()), quotient, np.nan))
    logs = known_mean(logs.reshape(len(logs), -1), axis=1) * (-1 if one.kind == "effort" else 1)
    return _on(years, Labelled(logs, {"year": one.observed.axes["year"]}))


def _clearest_step(values: Floats, least: float) -> tuple[int, float] | None:
    """Its position and size. A fit bends towards a step, so the nearest years are tried too."""
    steps = {}
    for at, reach in product(range(_SPAN, values.size - _SPAN + 1), (_FEW_YEARS, values.size)):
        before, after = values[:at][-reach:], values[at:][:reach]
        squares = before.var() * before.size + after.var() * after.size
        variance = squares / (before.size + after.size - 2) * (1 / before.size + 1 / after.size)
        step = float(after.mean() - before.mean())
        if abs(step) > least:
            steps[abs(step) / np.sqrt(max(variance, 1e-12))] = at, step
    return steps[max(steps)] if steps and max(steps) > _CLEAR_STEP else None


def _stale(fit: _Fit) -> Iterator[str]:
    seen = [
        year
        for one in fit.indices
        for year, residuals in zip(one.observed.axes["year"], one.residuals(), strict=True)
        if np.isfinite(residuals).any()
    ]
    if seen and (last := int(max(seen))) <= fit.years[-1] - _STALE_YEARS:
        yield (
            f"The indices and effort end in {last}, so they say little of the stock in "
            f"{fit.years[-1]}."
        )


_CHECKS = (
    _light_fishing,
    _swollen,
    _jumps,
    _heavy_fishing,
    _missed_catch,
    _start,
    _unproductive,
    _loose,
    _steps,
    _stale,
)


def _natural_mortality(data: StockData, series: Mapping[str, Labelled]) -> float:
    """The mean over the years, and the ages of mean F."""
    used, covered = series.get("natural_mortality"), data.conventions.mean_f_ages
    values = data.natural_mortality if used is None else used.values
    if covered.any() and values.shape[-1:] == covered.shape:
        values = values[..., covered]
    return float(known_mean(values.ravel(), axis=0)) if values.size else np.nan


def _on(years: Ints, values: Labelled) -> Floats:
    by_year = dict(zip(values.axes["year"], values.values.tolist(), strict=True))
    return np.array([by_year.get(year, np.nan) for year in years.tolist()], dtype=np.float64)


def _times(value: float) -> str:
    return f"{value:.2g}" if value < 10 else f"{value:,.0f}"
