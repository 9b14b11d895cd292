"""The catch-at-age model as an assessment plug-in."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import PrivateAttr

from mse.assessments.sca.bayes import posterior_of
from mse.assessments.sca.design import Design
from mse.assessments.sca.optimiser import Fit, fit_model
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import split
from mse.assessments.sca.profiles import profile_of
from mse.assessments.sca.sample_sizes import Tuning, tune
from mse.assessments.sca.solution import details_of, fitted_of, history_of, information, series_at
from mse.assessments.sca.start import Solution
from mse.assessments.sca.uncertainty import normal_at
from mse.core.arrays import Floats, known_mean
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled, stack_draws
from mse.core.plugins import assessment
from mse.data.stock import StockData
from mse.inference.profiles import report_profiles
from mse.inference.sampling.posterior import Posterior
from mse.management.history import PLAUSIBLE_F

_NO_CURVATURE = "the Hessian is not positive definite"
_SUSPECT_SCALE = 3
_NOTABLE_INFLATION = 1.2
_MOST_DRAWS_KEPT = 4000
_NEGLIGIBLE_SHARE = 0.01


@assessment("sca")
class CatchAtAge(Options):
    """Statistical catch-at-age model of several fleets and surveys, fitted to catch, effort,
    indices and age compositions."""

    _last: Solution | None = PrivateAttr(None)

    def __call__(self, data: StockData) -> Estimate:
        fit, tuning = fit_model(data, self, self._last if self.warm_start else None), None
        if not fit.failure:
            self._last = fit.solution()
            if self.iterate_sample_sizes:
                fit = (tuning := tune(data, self, fit)).fit
        return estimate_of(fit, self, tuning)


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

    values["error_scale"] = math.sqrt(state.variance[0])
    shared = split(x, len(design.data.years), len(design.data.fleets), design.problem.ages.size)[2]
    values |= zip(design.layout.names, shared.tolist(), strict=True)
    history = history_of(design, state)

    def details() -> dict[str, Labelled]:
        scores = information(design, x, state)
        return details_of(design, state) | {n: Labelled(np.array(v), {}) for n, v in scores.items()}

    estimate = Estimate(
        series=history.series,
        fit=values,
        notes=design.notes,
        fitted=partial(fitted_of, design, x, state),
        details=details,
        **history.status(options.spr_target),
    )
    estimate.warnings += [*design.warnings, *_over_largest_f(fit, options)]
    if not options.error_scale and values["error_scale"] > _SUSPECT_SCALE:
        estimate.warnings.append(
            f"The catches and indices miss by {values['error_scale']:.1f} times their stated SDs, "
            "so the ages alone steer this fit. Try --error-scale 1, or a lower --age-weight."
        )
    estimate.draws = partial(_normal_draws, design, x, options, estimate.notes)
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
        _add_posterior(estimate, design, posterior or posterior_of(design, x, options))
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


def _normal_draws(
    design: Design, x: Floats, options: Options, notes: list[str]
) -> dict[str, Labelled]:
    if not options.draws:
        return {}
    if (normal := normal_at(x, design.problem)) is None:
        notes.append(f"No intervals: {_NO_CURVATURE}.")
        return {}
    return stack_draws(series_at(design, at) for at in normal.draws(options.draws, options.seed))


def _add_posterior(estimate: Estimate, design: Design, posterior: Posterior) -> None:
    draws = posterior.derive(partial(series_at, design), _MOST_DRAWS_KEPT)
    estimate.draws = lambda: draws
    posterior.report_in(estimate)
    if design.problem.at_age_weight.any():
        estimate.notes.append("The draws hold the SDs at age at their estimates.")
    unscaled = np.mean(known_mean(draws["mean_f"].values, axis=1) < PLAUSIBLE_F[0])
    if unscaled > _NEGLIGIBLE_SHARE:
        estimate.warnings.append(
            f"In {unscaled:.0%} of draws mean F is under {PLAUSIBLE_F[0]}. The upper limit of the "
            "stock's size comes from its prior (size_sd), and not from the data."
        )


def _add_errors(estimate: Estimate, design: Design, x: Floats) -> None:
    if (normal := normal_at(x, design.problem)) is None:
        estimate.notes.append(f"No standard errors: {_NO_CURVATURE}.")
        return
    errors = normal.standard_errors(design.problem, lambda s: history_of(design, s).yearly())
    for name, error in errors.items():
        of = estimate.series[name]
        estimate.series[f"{name}_se"] = Labelled(error, of.axes, of.units)
