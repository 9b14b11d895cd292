"""The catch-at-age model as an assessment plug-in."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from statistics import median_low
from typing import Any, ClassVar

import numpy as np
from pydantic import PrivateAttr

from mse.assessments.sca.bayes import posterior_of
from mse.assessments.sca.design import Design
from mse.assessments.sca.optimiser import Fit, fit_model
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import split
from mse.assessments.sca.profiles import profile_of
from mse.assessments.sca.sample_sizes import Tuning, tune
from mse.assessments.sca.solution import details_of, fitted_of, information, stock_at, stock_of
from mse.assessments.sca.start import Solution
from mse.assessments.sca.uncertainty import Normal, normal_at
from mse.core.arrays import Floats, known_mean
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import validate
from mse.core.plugins import assessment
from mse.data.fit import StockFit
from mse.data.stock import StockData
from mse.inference.profiles import report_profiles
from mse.inference.sampling.posterior import Posterior
from mse.management.assessed import Deviates, Drawn
from mse.management.history import PLAUSIBLE_F, drawn_of, status_of

_NO_CURVATURE = "the Hessian is not positive definite"
_SUSPECT_SCALE = 3
_NOTABLE_INFLATION = 1.2
_MOST_DRAWS_KEPT = 4000
_NEGLIGIBLE_SHARE = 0.01
_CARRIED = (
    *("selectivity", "selectivity_of", "same_selectivity", "selectivity_blocks", "flat_from"),
    *("catchability", "same_catchability", "catchability_blocks", "reference_age", "stated"),
    *("stated_stock", "first_year", "recruitment_sd", "size_sd", "f_sd", "zeros", "window"),
    *("error_scale", "age_error", "age_weight", "iterate_sample_sizes", "data_weights"),
)


@assessment("sca")
class CatchAtAge(Options):
    """Statistical catch-at-age model of several fleets and surveys, fitted to catch, effort,
    indices and age compositions."""

    restarts: ClassVar[bool] = True
    _last: Solution | None = PrivateAttr(None)

    def __call__(self, data: StockData) -> Estimate:
        fit, tuning = fit_model(data, self, self._last if self.warm_start else None), None
        if not fit.failure:
            self._last = fit.solution()
            if self.iterate_sample_sizes:
                fit = (tuning := tune(data, self, fit)).fit
        estimate = estimate_of(fit, self, tuning)
        if stock_fit := estimate.stock_fit:
            options = partial(self.model_dump, mode="json", exclude_none=True)
            estimate.stock_fit = lambda: with_keys(stock_fit(), options())
        return estimate


def with_keys(fit: StockFit, options: Mapping[str, Any]) -> StockFit:
    """Adds the keys that repeat, inside the loop, a fit with these options."""
    usual = Options().model_dump(mode="json")
    changed = {k: options[k] for k in _CARRIED if options.get(k, usual[k]) != usual[k]}
    keys, warnings = {"name": "sca", **changed}, []
    given, years = keys.get("recruitment_sd"), fit.years[: len(fit.years) - fit.uncaught]
    if isinstance(given, Mapping):
        # A table's last SD often holds only the latest recruits, which few data have yet seen.
        sd = validate(Options, {"recruitment_sd": given}).recruitment_sd.by_year(years, None, "")
        table = {y: v for y, v in given.items() if y == "interpolate" or int(y) < years.stop}
        keys["recruitment_sd"] = table = table | {str(years[-1]): float(sd[-1])}
        if (usual := median_low(sd.tolist())) != sd[-1]:
            warnings.append(
                f"The fit's recruitment_sd is {sd[-1]:.2g} in {years[-1]}. For later years the "
                f"procedures take its median, {usual:.2g} (assumed)."
            )
            table[str(years.stop)] = usual
    for name, stated in keys.get("stated", {}).items():
        idle = {"largest_f", *["level_sd"] * ("level" not in stated)}
        keys["stated"][name] = {k: v for k, v in stated.items() if k not in idle}
    return replace(fit, assessment=keys, assessment_warnings=tuple(warnings))


def estimate_of(
    fit: Fit, options: Options, tuning: Tuning | None, posterior: Posterior | None = None
) -> Estimate:
    """The optimum, with whatever else the options ask for."""
    design, x, state = fit.design, fit.x, fit.state
    values = {
        "objective": fit.objective,
        "largest_gradient": fit.largest_gradient,
        "steps": fit.steps,
    }
    if fit.failure:
        return Estimate(fit=values, converged=False, notes=[fit.failure, *design.notes])
    if fit.restarted:
        values["restarted"] = 1

    values["error_scale"] = math.sqrt(state.variance[0])
    shared = split(x, len(design.data.years), len(design.data.fleets), design.problem.ages.size)[2]
    values |= zip(design.layout.names, shared.tolist(), strict=True)
    stock = stock_of(design, state)

    def details() -> dict[str, Labelled]:
        scores = information(design, x, state)
        return details_of(design, state) | {n: Labelled(np.array(v), {}) for n, v in scores.items()}

    curvature: list[Normal | None] = []

    def draw(deviates: Deviates) -> Drawn | None:
        curvature[:] = curvature or [normal_at(x, design.problem)]
        if (normal := curvature[0]) is None:
            return None
        return drawn_of(stock_at(design, x + deviates(normal.root.shape[1]) @ normal.root.T))

    estimate = Estimate(
        series=stock.estimate_series,
        fit=values,
        notes=design.notes,
        fitted=partial(fitted_of, design, x, state),
        details=details,
        **status_of(stock, options, design.natural_mortality, draw),
    )
    estimate.warnings += [*design.warnings, *_over_largest_f(fit, options)]
    if not options.error_scale and values["error_scale"] > _SUSPECT_SCALE:
        estimate.warnings.append(
            f"The catches and indices miss by {values['error_scale']:.1f} times their stated SDs, "
            "so the ages alone steer this fit. Try --error-scale 1, or a lower --age-weight."
        )
    _add_draws(estimate, design, x, partial(_normal_draws, design, x, options, estimate.notes))
    if options.standard_errors:
        _add_errors(estimate, design, x)
    if options.size_sd and _needs_its_prior(fit, options):
        estimate.warnings.append(
            "Without its prior (size_sd) the model finds no size for the stock. Its trend may "
            "hold, but do not use its size or its F."
        )
    if tuning and not tuning.table.empty:
        estimate.tables["sample-sizes"] = tuning.table
        estimate.warnings += tuning.warnings
    if options.profile:
        profiles = [profile_of(wanted, fit, options) for wanted in dict.fromkeys(options.profile)]
        report_profiles(profiles, estimate)
        if (normal := normal_at(x, design.problem)) and normal.inflation > _NOTABLE_INFLATION:
            estimate.notes.append(
                "A profile takes the error scale at its optimum, which is too low here. Its "
                f"interval may need to be up to {normal.inflation**0.5:.1f} times as wide."
            )
    if options.mcmc:
        _add_posterior(estimate, design, x, posterior or posterior_of(design, x, options))
    return estimate


def _over_largest_f(fit: Fit, options: Options) -> Iterator[str]:
    for f, fleet in enumerate(fit.design.data.fleets if options.stated else ()):
        stated, peak = (options.stated or {}).get(fleet.name), fit.state.f[:, f].max()
        if stated and stated.largest_f and peak > stated.largest_f:
            yield (
                f"The F of {fleet.name} reaches {peak:.3g}. It is not held to the stated maximum "
                f"F, {stated.largest_f:g}, as ASAP would hold it."
            )


def _needs_its_prior(fit: Fit, options: Options) -> bool:
    plain = options.model_copy(update={"size_sd": 0})
    return bool(fit_model(fit.design.data, plain, fit.solution()).failure)


def _add_draws(estimate: Estimate, design: Design, x: Floats, draw: Callable[[], Any]) -> None:
    estimate.stock_fit = drawn = cache(lambda: stock_at(design, np.array([x, *draw()])))
    estimate.draws = lambda: drawn().estimate_series(drawn=True)


def _normal_draws(design: Design, x: Floats, options: Options, notes: list[str]) -> list[Floats]:
    if not options.draws:
        return []
    if (normal := normal_at(x, design.problem)) is None:
        notes.append(f"No intervals: {_NO_CURVATURE}.")
        return []
    return list(normal.draws(options.draws, options.seed))


def _add_posterior(estimate: Estimate, design: Design, x: Floats, posterior: Posterior) -> None:
    _add_draws(estimate, design, x, partial(posterior.pooled, _MOST_DRAWS_KEPT))
    posterior.report_in(estimate)
    if design.problem.at_age_weight.any():
        estimate.notes.append("The draws hold the SDs at age at their estimates.")
    unscaled = np.mean(known_mean(estimate.draws()["mean_f"].values, axis=1) < PLAUSIBLE_F[0])
    if unscaled > _NEGLIGIBLE_SHARE:
        estimate.warnings.append(
            f"In {unscaled:.0%} of draws mean F is under {PLAUSIBLE_F[0]}. The upper limit of the "
            "stock's size comes from its prior (size_sd), and not from the data."
        )


def _add_errors(estimate: Estimate, design: Design, x: Floats) -> None:
    if (normal := normal_at(x, design.problem)) is None:
        estimate.notes.append(f"No standard errors: {_NO_CURVATURE}.")
        return
    errors = normal.standard_errors(lambda at: stock_at(design, at).yearly())
    for name, error in errors.items():
        of = estimate.series[name]
        estimate.series[f"{name}_se"] = Labelled(error, of.axes, of.units)
