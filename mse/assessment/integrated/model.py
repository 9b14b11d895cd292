"""The integrated model and the two-step method as plug-ins."""

from dataclasses import replace
from functools import partial
from typing import Self

from pydantic import PrivateAttr

from mse.assessment.integrated import diagnostics
from mse.assessment.integrated.design import Design, Movement, build_design
from mse.assessment.integrated.optimiser import Optimum
from mse.assessment.integrated.options import Options
from mse.assessment.integrated.posterior import decision_table, drawn_series, sample_posterior
from mse.assessment.integrated.profiles import profile_tables
from mse.assessment.integrated.projection import Projection
from mse.assessment.integrated.search import fault, search
from mse.assessment.integrated.solution import Solution
from mse.assessment.mark_recapture import Search, tag_abundances
from mse.core.errors import FitError
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import validate
from mse.core.plugins import assessment
from mse.data.areas import AreaData, StockByArea


class _Model(Options):
    _last: dict[str, float] = PrivateAttr(default_factory=dict)

    def _settled(self, data: AreaData, name: str) -> Self:
        """These options over those that the data's own files set. Tables are merged by name."""
        if not (stated := data.settings.get(name)):
            return self
        theirs = validate(type(self), stated, "settings")
        own = {key: getattr(self, key) for key in self.model_fields_set}
        merged = {k: getattr(theirs, k) | v if isinstance(v, dict) else v for k, v in own.items()}
        return theirs.model_copy(update=merged)

    def _assess(self, design: Design, options: Options, for_report: bool) -> Estimate:
        objective, data, end = design.objective, design.data, options.project_to
        projection = None if end is None else Projection(data, options, end)
        last = self._last if options.warm_start else {}
        found = search(objective, last, options.starts, options.seed)
        fit = {"objective": found.value, "largest_gradient": found.largest_gradient}
        if why := fault(objective, found):
            if for_report:
                raise FitError(f"{why}.")
            return Estimate(fit=fit, converged=False, notes=[why])

        self._last = dict(zip(objective.table.names, found.x.tolist(), strict=True))
        solution = Solution(design, found.x)
        fit |= {f"objective_{term}": value for term, value in solution.terms.items()}
        fit |= solution.summary(options.reference_points and (for_report or bool(projection)))
        for parameter, value in zip(objective.table.parameters, solution.values, strict=True):
            if not parameter.name.startswith("deviation_"):
                fit[parameter.name] = float(value)
        estimate = Estimate(
            series=solution.series(),
            fit=fit,
            notes=[*data.notes, *data.assumed, *design.notes],
            fitted=partial(diagnostics.fitted_series, design, found.x),
            details=partial(_details, solution, projection),
            **solution.status(options.spr_target if options.reference_points else None),
        )
        if projection:
            estimate.fit["b_projected"] = float(projection.biomass(solution)[-1].sum())
        if for_report:
            _add_tables(estimate, design, found, options)
        if options.mcmc:
            _add_posterior(estimate, design, found, options, projection)
        return estimate


@assessment("integrated")
class Integrated(_Model):
    """Population dynamics by area and season, fitted at once to tags, age samples and indices
    (Maunder 1998). With age samples it is his ITCAAN."""

    movement: Movement | None = None
    """By default, "known" if the data give rates, or else "estimated"."""
    raise_recaptures: bool = False
    """Raise the counts for unreported tags, as Maunder did, and not lower those expected."""

    def __call__(self, given: AreaData | StockByArea) -> Estimate:
        data = given if isinstance(given, AreaData) else given.by_area
        options = self._settled(data, "integrated")
        movement = options.movement or ("estimated" if data.movement is None else "known")
        design = build_design(data, options, movement, options.raise_recaptures)
        return self._assess(design, options, for_report=given is data)


@assessment("two-step")
class TwoStep(_Model, Search):
    """Biomass from tags first, by Chapman's estimator unless it is given; then the same population
    model, without movement, fitted to that biomass (Maunder 1998, chapter 6)."""

    def __call__(self, given: AreaData | StockByArea) -> Estimate:
        data = given if isinstance(given, AreaData) else given.by_area
        options = self._settled(data, "two-step")
        data = data.pooled() if options.pooled else data
        have = [a for a in data.abundances if a.absolute and options.weights.get(a.series, 1)]
        estimates = tuple(
            new
            for new in tag_abundances(data, options)
            if not any(a.step == new.step and (a.per_fish * new.per_fish).any() for a in have)
        )
        # The programmes stay, empty, so that weights and choices can still name them.
        spent = tuple(replace(programme, groups=()) for programme in data.programmes)
        data = replace(data, abundances=data.abundances + estimates, programmes=spent)
        design = build_design(data, options, "none")
        return self._assess(design, options, for_report=isinstance(given, AreaData))


def _details(solution: Solution, projection: Projection | None) -> dict[str, Labelled]:
    found = solution.by_area() | diagnostics.rate_series(solution)
    if projection:
        axes: Axes = {"year": projection.years, "area": solution.data.areas}
        units = solution.data.conventions.weight_units
        found["projected_biomass"] = Labelled(projection.biomass(solution), axes, units)
    return found


def _add_tables(estimate: Estimate, design: Design, found: Optimum, options: Options) -> None:
    estimate.tables["parameters"], remarks = diagnostics.parameter_table(design, found.x)
    estimate.warnings += remarks
    if design.observations.groups:
        estimate.tables["tag-fit"] = diagnostics.tag_table(design, found.x)
    if options.profile:
        tables, warnings = profile_tables(design, found, options.profile)
        estimate.tables |= tables
        estimate.warnings += warnings


def _add_posterior(
    estimate: Estimate,
    design: Design,
    found: Optimum,
    options: Options,
    projection: Projection | None,
) -> None:
    posterior = sample_posterior(design, found.x, options)
    drawn = drawn_series(design, posterior, options, projection)
    estimate.fit |= posterior.fit()
    estimate.series |= posterior.by_parameter()
    estimate.warnings += posterior.warnings()
    estimate.draws = lambda: drawn
    if projection:
        estimate.tables["decision"] = decision_table(drawn, posterior)
