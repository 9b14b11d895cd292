"""The catch in weight and the indices that a biomass model is fitted to."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mse.assessments.zeros import Zeros, without_zeros
from mse.core.arrays import Bools, Floats, kernel, ratio
from mse.core.errors import FitError, InputError, suggest
from mse.core.estimate import Estimate, Fitted
from mse.core.labelled import Labelled
from mse.core.parameters import Names, Parameters, format_years
from mse.data.stock import Series, StockData
from mse.inference.least_squares import Minimum, minimise_squares, normal_deviance
from mse.inference.plausibility import LIKELY_START, LOOSE

LARGEST_SIZE = 1e3
"""Of a stock, over its largest catch. Beyond it, fishing has no effect that the data could show."""
_FEWEST_VALUES = 3
_MOST_REWEIGHTINGS = 30
_SMALLEST_SD = 1e-3
_NUDGE = 1e-6
_HIGHEST_CORRELATION = 0.9
_LATE_INDEX = 5
"""Years of catch before the first index."""
_REJECTED = 6.63
"""Chi-squared with one degree of freedom, at 1%."""
_SETTLED = 1e-4


class BiomassOptions(Parameters):
    """The options of every biomass model."""

    indices: Names = ()
    """Surveys, and fleets whose catch per effort to use. By default, all."""
    zeros: Zeros = "omit"


@dataclass(frozen=True)
class BiomassData:
    """The years with a catch. Indices have a row more, for the start of the year after."""

    data: StockData
    years: range
    catch: Floats
    index: Floats
    """[year + 1, index]"""
    names: list[str]
    timing: Floats
    """[index]"""
    stated_sd: Floats
    is_rate: Bools
    """Whether it is a fleet's catch per effort [index]."""
    notes: list[str]
    warnings: list[str]

    def met(self, biomass: Floats, fished: Floats) -> Floats:
        """What each index follows [year + 1, index]. A survey follows the `biomass` between the
        starts of two years, and a catch rate follows the `fished` biomass."""
        change = np.diff(biomass, append=biomass[-1])
        surveyed = biomass[:, None] + change[:, None] * self.timing
        return np.where(self.is_rate, fished[:, None], surveyed)

    def residuals(self, met: Floats, sd: Floats) -> Floats:
        """Log residuals over their SD, with q in closed form; 0 where none is observed."""
        return _residuals(met, self.index, sd)

    def fit(
        self, residuals: Callable[[Floats, Floats], Floats], starts: Iterable[Floats], reweigh: bool
    ) -> tuple[Minimum, Floats]:
        """The best of several searches, and the SDs. With `reweigh`, each index has its own."""
        sd = np.ones(len(self.names)) if reweigh else self.stated_sd
        searches = [minimise_squares(lambda x: residuals(x, sd), start) for start in starts]
        best = min(searches, key=lambda found: (not found.converged, found.squares))
        for _ in range(_MOST_REWEIGHTINGS if reweigh else 0):
            squares = (self.logs(best, sd) ** 2).sum(axis=0)
            found = np.maximum(np.sqrt(squares / (self.index > 0).sum(axis=0)), _SMALLEST_SD)
            if np.ptp(np.log(found / sd)) < _SETTLED:
                break
            sd = found
            best = minimise_squares(lambda x: residuals(x, sd), best.x)  # noqa: B023
        return best, sd

    def logs(self, found: Minimum, sd: Floats) -> Floats:
        """The log residuals of a fit [year + 1, index]."""
        return found.residuals[: self.index.size].reshape(self.index.shape) * sd

    def scores(self, logs: Floats, met: Floats, parameters: int) -> dict[str, float]:
        """The negative log likelihood, the AIC, and each index's catchability and error."""
        own = [logs[self.index[:, k] > 0, k] for k in range(len(self.names))]
        deviance, count = sum(map(normal_deviance, own)), parameters + 2 * len(own)
        scores = {"objective": deviance / 2, "parameters": count, "aic": deviance + 2 * count}
        for k, name in enumerate(self.names):
            y, label = int(np.argmax(self.index[:, k] > 0)), f"{name}: " if len(own) > 1 else ""
            scores[f"{label}q"] = self.index[y, k] * np.exp(-logs[y, k]) / met[y, k]
            scores[f"{label}sigma"] = float(np.sqrt(np.mean(own[k] ** 2)))
        return scores

    def errors(
        self, found: Minimum, sd: Floats, sizes: Callable[[Floats], Floats]
    ) -> dict[str, Labelled]:
        """Standard errors, by the delta method, of `sizes`: each year's biomass, then the unfished.

        These models have no error in their dynamics, so a run of good or bad years ends up in the
        residuals. The variance is raised by (1 + r) / (1 - r) for their autocorrelation r.
        """
        freedom = max(int(np.count_nonzero(found.residuals)) - found.x.size - len(self.names), 1)
        own = [r[self.index[:, k] > 0] for k, r in enumerate((self.logs(found, sd) / sd).T)]
        lagged = ratio(sum(r[1:] @ r[:-1] for r in own), sum(r @ r for r in own), 0)
        r = float(np.clip(lagged, 0, _HIGHEST_CORRELATION))
        here = sizes(found.x)
        errors = np.full(here.size, np.inf)
        if found.covariance is not None:
            moved = np.array([sizes(x) for x in found.x + _NUDGE * np.eye(found.x.size)])
            slopes = (moved - here) / _NUDGE
            spread = np.maximum((slopes * (found.covariance @ slopes)).sum(axis=0), 0)
            errors = np.sqrt(spread * found.squares / freedom * (1 + r) / (1 - r))
        units = self.data.conventions.weight_units
        return {
            "biomass_se": Labelled(errors[:-1], {"year": self.years}, units),
            "biomass_unfished_se": Labelled(errors[-1], {}, units),
        }

    def with_a_start(self, fit: Callable[[float | None], Estimate]) -> Estimate:
        """Estimate the first biomass, or take it as unfished if the indices begin too late to tell.

        `fit` takes the first biomass over the unfished, or None to estimate it.
        """
        free, late = fit(None), int(np.argmax((self.index > 0).any(axis=1)))
        if late < _LATE_INDEX:
            return free
        if free.converged:
            first = free.series["biomass"].values[0]
            likely = LIKELY_START[0] <= first / free.status["biomass_unfished"] <= LIKELY_START[1]
            if likely and free.details()["biomass_se"].values[0] <= LOOSE * first:
                return free
        held = fit(1.0)
        if not held.converged:
            return free
        if 2 * (held.fit["objective"] - free.fit.get("objective", np.inf)) > _REJECTED:
            return free
        held.warnings.append(
            f"No index begins until {self.years[late]}, and the data do not tell the biomass of "
            f"{self.years[0]}. The stock is taken to have been unfished then; give "
            "--first-depletion to confirm or change that."
        )
        return held

    def fitted(self, logs: Floats) -> list[Fitted]:
        """Each index beside its prediction."""
        rows = len(self.index) - np.isnan(self.index[-1]).all()
        axes = {"year": range(self.years.start, self.years.start + rows)}
        return [
            Fitted(name, "index", Labelled(index, axes), index * np.exp(-logs[:rows, k]))
            for k, (name, index) in enumerate(zip(self.names, self.index[:rows].T, strict=True))
        ]

    def per_quota_unit(self) -> float:
        """The weight of one unit of the quota: 1, or the latest mean weight of a fish caught."""
        if self.data.conventions.quota_unit == "weight" or not self.data.conventions.ages:
            return 1.0
        means = ratio(
            self.catch, self.data.catch_at_age()[self.data.rows_of(self.years)].sum(axis=1)
        )
        return float(means[means > 0][-1]) if (means > 0).any() else np.nan


def biomass_data(data: StockData, options: BiomassOptions) -> BiomassData:
    """The unbroken run of years with a catch in weight, and the chosen indices."""
    landings, all_years = data.landings(), np.array(data.years)
    present = all_years[~np.isnan(landings).any(axis=1)].tolist()
    if not present:
        raise InputError("it needs the catch in weight. Give landings, or --weight at age.")
    years = range(present[0], present[-1] + 1)
    if gaps := set(years) - set(present):
        raise FitError(
            f"the catch, or that of some age, is missing in {format_years(gaps)}. "
            "Choose --years, or use sca"
        )
    every, fleets = data.fleets + data.surveys, len(data.fleets)
    notes: list[str] = []
    if rest := set(all_years[~np.isnan(data.catch).all(axis=1)].tolist()) - set(years):
        notes.append(f"Years whose catch is not whole are left out: {format_years(rest)}.")
    values = np.hstack([ratio(landings, data.effort), _surveys_in_weight(data, notes)])
    values = np.vstack([values, np.full(len(every), np.nan)])
    values = values[years.start - data.years.start :][: len(years) + 1]
    timing = np.array([0.0 if s < fleets else one.timing for s, one in enumerate(every)])
    values[-1, timing > 0] = np.nan  # it would need that year's catch
    used = _chosen(values, [s.name for s in every], options.indices)
    names = [every[s].name for s in used]
    index, zero_notes = without_zeros(values[:, used], names, options.zeros)
    sds = [np.hypot(one.sd, one.effort_sd) for one in every]
    return BiomassData(
        data=data,
        years=years,
        catch=landings[data.rows_of(years)].sum(axis=1),
        index=np.ascontiguousarray(index),
        names=names,
        timing=timing[used],
        stated_sd=np.maximum(sds, 0.05)[used],
        is_rate=np.array(used) < fleets,
        notes=notes + zero_notes,
        warnings=[text for s in used for text in _mismatches(every[s], data.conventions.ages)],
    )


def _mismatches(series: Series, ages: tuple[int, ...]) -> Iterator[str]:
    """These models have one biomass, which an index of a part of the stock may not follow."""
    if series.spawning:
        yield (
            f"{series.name} is an index of SSB, and this model has no spawners, so it is taken "
            "as an index of the one biomass. Leave it out with --indices if the fishery takes "
            "many immature fish."
        )
    if series.ages and len(ages) > 1 and series.ages[1] <= ages[0]:
        yield (
            f"{series.name} counts only recruits, and this model has no ages, so it is taken as an "
            "index of the whole biomass. Leave it out with --indices."
        )


def _chosen(values: Floats, names: list[str], wanted: Sequence[str]) -> list[int]:
    usable = {name: s for s, name in enumerate(names) if (values[:, s] > 0).sum() >= _FEWEST_VALUES}
    for name in set(wanted) - set(usable):
        raise InputError(
            f"indices: '{name}' is no survey, or fleet with effort, of {_FEWEST_VALUES} years or "
            f"more. {suggest(name, usable)}"
        )
    if not usable:
        raise FitError(f"it needs {_FEWEST_VALUES} years of an index, or of a fleet's effort")
    return [s for name, s in usable.items() if name in wanted or not wanted]


def _surveys_in_weight(data: StockData, notes: list[str]) -> Floats:
    """A year that lacks some of a survey's ages is missing, since its total would be too low."""
    index, fleets = data.index.copy(), len(data.fleets)
    if not (data.conventions.ages and data.surveys):
        return index
    at_age, counted = data.at_age()[:, fleets:], data.counted()[:, fleets:]
    for s, survey in enumerate(data.surveys):
        surveyed = ~np.isnan(index[:, s])
        ages = counted[surveyed, s].any(axis=0)
        if (partial := surveyed & ~counted[:, s, ages].all(axis=1)).any():
            years = format_years(np.array(data.years)[partial].tolist())
            notes.append(f"{survey.name} lacks some ages in {years}; those years are left out.")
            index[partial, s] = np.nan
        if survey.unit == "numbers":
            total = (at_age[:, s, ages] * data.weight[:-1, ages]).sum(axis=1)
            if np.isfinite(total[index[:, s] > 0]).all():
                index[:, s] = total
            else:
                notes.append(f"{survey.name} counts numbers, and is taken as an index of biomass.")
    return index


@kernel
def _residuals(met: Floats, index: Floats, sd: Floats) -> Floats:
    years, count = index.shape
    residuals = np.zeros(index.size)
    for k in range(count):
        total = seen = 0.0
        for y in range(years):
            if index[y, k] > 0:
                residuals[y * count + k] = np.log(index[y, k] / met[y, k])
                total, seen = total + residuals[y * count + k], seen + 1
        for y in range(years):
            if index[y, k] > 0:
                residuals[y * count + k] = (residuals[y * count + k] - total / seen) / sd[k]
    return residuals
