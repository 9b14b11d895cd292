"""The integrated model and the two-step method as plug-ins."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial

from pydantic import PrivateAttr

from mse.assessments.integrated import diagnostics
from mse.assessments.integrated.design import Design, Movement, build_design
from mse.assessments.integrated.identifiability import report_parameters
from mse.assessments.integrated.optimiser import Optimum
from mse.assessments.integrated.options import Options
from mse.assessments.integrated.posterior import (
    decision_table,
    doubts,
    drawn_series,
    sample_posterior,
)
from mse.assessments.integrated.profiles import trace_profile
from mse.assessments.integrated.projection import Projection
from mse.assessments.integrated.search import fault, search
from mse.assessments.integrated.solution import Solution
from mse.assessments.mark_recapture import Search, tag_abundances
from mse.core.errors import FitError, listing
from mse.core.estimate import Estimate
from mse.core.parameters import format_years
from mse.core.plugins import register
from mse.data.areas import AreaData
from mse.data.fit import StockFit
from mse.data.stock import StockData
from mse.inference.profiles import report_profiles
from mse.inference.sampling.posterior import intervals
from mse.management.history import fit_of_series

_STARTS = 24
_SAME_FIT = 0.01


class _Model(Options):
    _last: dict[str, float] = PrivateAttr(default_factory=dict)

    def __call__(self, data: StockData, for_report: bool = False) -> Estimate:
        assert data.by_area
        return self.fit(data.by_area, for_report)

    @abstractmethod
    def fit(self, data: AreaData, for_report: bool = True) -> Estimate:
        """A simulation is spared what only a report shows."""

    def _assess(self, design: Design, for_report: bool) -> Estimate:
        objective, data, end = design.objective, design.data, self.project_to
        if unseen := design.unseen_areas():
            raise FitError(
                f"no data tell the size of the stock in {listing(unseen)}, and no fish move there. "
                "Add data, fix its R0, or leave the area out"
            )
        projection = None if end is None else Projection(data, self, end)
        last = self._last if self.warm_start else {}
        found, *others = search(
            objective, last, self.starts or (_STARTS if for_report else 1), self.seed
        )
        fit = {"objective": found.value, "largest_gradient": found.largest_gradient}
        if why := fault(objective, found):
            if for_report:
                raise FitError(why)
            return Estimate(fit=fit, converged=False, notes=[why])

        self._last = dict(zip(objective.table.names, found.x.tolist(), strict=True))
        solution = Solution(design, found.x)
        fit |= {f"objective_{term}": value for term, value in solution.terms.items()}
        fit |= solution.summary(self.reference_points and (for_report or bool(projection)))
        for parameter, value in zip(objective.table.parameters, solution.values, strict=True):
            if not parameter.name.startswith("deviation_"):
                fit[parameter.name] = float(value)
        estimate = Estimate(
            series=solution.series(),
            fit=fit,
            notes=design.notes,
            warnings=list(design.warnings),
            fitted=partial(diagnostics.fitted_series, design, found.x),
            details=partial(diagnostics.rate_series, solution),
            **solution.status(self.spr_target if self.reference_points else None),
        )
        if self.reference_points and "f_spr" not in estimate.status:
            estimate.unusable = "so much of the stock is beyond the gear that f_spr does not exist"
        if projection:
            projected, short_years = projection.run(solution)
            estimate.series["projected_biomass"] = projected
            estimate.fit["b_projected"] = float(projected.values[-1].sum())
            if short_years:
                estimate.warnings.append(
                    f"The projected catch cannot all be taken in {format_years(short_years)}: it "
                    "needs over 99% of some age. The projection takes less."
                )
        if for_report:
            estimate.series |= solution.by_area() | solution.for_conditioning()
            estimate.stock_fit = partial(_merged, solution, estimate)
            _add_searches(estimate, design, found, others)
            _add_tables(estimate, design, found, self)
        if self.mcmc:
            _add_posterior(estimate, design, found, self, projection)
        return estimate


@register("assessment", "integrated", needs=("by_area",), reports=True)
class Integrated(_Model):
    """Population dynamics by area and season, fitted at once to tags, age samples and indices
    (Maunder 1998). With age samples it is ITCAAN."""

    movement: Movement | None = None
    """By default, "known" if the data give rates, or else "estimated"."""
    first_moving_age: int = 0
    """Younger fish stay where they are, where movement is estimated."""
    raise_recaptures: bool = False
    """Raise the counts for unreported tags, as Maunder did, and not lower those expected."""

    def fit(self, data: AreaData, for_report: bool = True) -> Estimate:
        movement = self.movement or ("estimated" if data.movement is None else "known")
        design = build_design(data, self, movement, self.first_moving_age, self.raise_recaptures)
        return self._assess(design, for_report)


@register("assessment", "two-step", needs=("by_area",), reports=True)
class TwoStep(_Model, Search):
    """Biomass from tags first, by Chapman's estimator unless it is given; then the same population
    model, without movement, fitted to that biomass (Maunder 1998, chapter 6)."""

    def fit(self, data: AreaData, for_report: bool = True) -> Estimate:
        weights, lost = {**data.weights, **self.data_weights}, []
        if self.pooled:
            apart, data = data, data.pooled()
            gone = {a.series for a in apart.abundances} - {a.series for a in data.abundances}
            weights = {name: weight for name, weight in weights.items() if name not in gone}
            partial_series = (a.series for a in apart.abundances if not a.covers_every_area)
            lost = [*dict.fromkeys(partial_series), *sorted(apart.priors.keys() - data.priors)]
        have = [a for a in data.abundances if a.absolute and weights.get(a.series, 1)]
        estimates = tuple(
            new
            for new in tag_abundances(data, self)
            if not any(a.step == new.step and (a.per_fish * new.per_fish).any() for a in have)
        )
        # A programme's weight passes to its estimates, which bear its name, if it gave any.
        spent = {p.name for p in data.programmes} - {new.series for new in estimates}
        weights = {name: weight for name, weight in weights.items() if name not in spent}
        data = replace(data, abundances=data.abundances + estimates, programmes=(), weights=weights)
        design = build_design(
            data, self.model_copy(update={"programmes": (), "data_weights": {}}), "none"
        )
        estimate = self._assess(design, for_report)
        if lost:
            estimate.warnings.append(
                f"Pooling leaves out the data and parameters of single areas: {listing(lost, 20)}. "
                "Give them for the whole stock, as rows with no area or as in initial_f_total."
            )
        return estimate


def _merged(solution: Solution, estimate: Estimate) -> StockFit:
    fit = fit_of_series(solution.whole_stock(), estimate.series, estimate.draws())
    assert fit
    merged = "The areas, seasons and gears of the assessment are merged into one."
    return replace(fit, warnings=(merged,))


def _add_searches(
    estimate: Estimate, design: Design, found: Optimum, others: list[Optimum]
) -> None:
    if not others:
        return
    same = sum(abs(other.value - found.value) < _SAME_FIT for other in others)
    remark = f"{same + 1} of {len(others) + 1} searches ended at this fit."
    # Half of the searches start near the best so far, so a few that return to it prove little.
    if 2 * same >= len(others):
        estimate.notes.append(remark)
    else:
        estimate.warnings.append(f"Only {remark} A better may exist; raise starts.")
    lowest = min(others, key=lambda other: other.value)
    if (gain := found.value - lowest.value) > _SAME_FIT:
        why = fault(design.objective, lowest)
        estimate.warnings.append(f"One of the searches did better by {gain:.3g}, but {why}.")


def _add_tables(estimate: Estimate, design: Design, found: Optimum, options: Options) -> None:
    report_parameters(design.objective, found, estimate)
    if design.observations.groups:
        estimate.tables["tag-fit"] = diagnostics.tag_table(design, found.x)
    if options.profile:
        profiles = [trace_profile(design, found.x, name) for name in options.profile]
        report_profiles(profiles, estimate)


def _add_posterior(
    estimate: Estimate,
    design: Design,
    found: Optimum,
    options: Options,
    projection: Projection | None,
) -> None:
    posterior = sample_posterior(design, found.x, options)
    drawn = drawn_series(design, posterior, options, projection)
    posterior.report_in(estimate)
    estimate.warnings += doubts(design, projection is not None)
    estimate.series |= intervals(
        {n: v for n, v in drawn.items() if "year" not in v.axes and "age" not in v.axes}
    )
    estimate.draws = lambda: drawn
    if projection:
        estimate.tables["decision"] = decision_table(drawn, posterior)
