"""The verb that finds reference points by simulation."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.api.outcome import Outcome
from mse.api.stored_fits import opened_fit, report_folder, written
from mse.core.errors import InputError, suggest
from mse.core.parameters import (
    Names,
    Parameters,
    Positive,
    Years,
    format_years,
    require_within,
    validate,
)
from mse.core.threads import one_thread
from mse.data.spans import AgeSpan
from mse.dynamics.equilibrium import HIGHEST_F
from mse.management import eqsim, recent, stock_recruit
from mse.management.stock_recruit import bootstrap_mixture, dated_pairs, lag_doubts
from mse.reporting.reference_points import Setting, reference_points_document

_RECENT_YEARS = 5
_SAME_F = 0.05
_ITERATIONS, _SLOW_ITERATIONS = 4000, 200
_CURVES = {
    **{name: name for name in ("ricker", "beverton-holt", "hockey-stick")},
    **{"segmented": "hockey-stick", "segreg": "hockey-stick", "bevholt": "beverton-holt"},
}


class _Choices(Parameters):
    curves: Annotated[Names, Field(min_length=1)]
    biology_years: Years | None
    selectivity_years: Years | None
    recruitment_years: Years | None
    recruitment_lag: Annotated[int, Field(ge=0, le=20)] | None
    f_cv: Annotated[float, Field(ge=0, le=1)]
    f_phi: Annotated[float, Field(gt=-1, lt=1)]
    blim: Positive | None
    btrigger: Annotated[float, Field(ge=0)] | None
    mean_f_ages: AgeSpan | None
    highest_f: Annotated[float, Field(ge=0.01, le=HIGHEST_F)] | None
    iterations: Annotated[int, Field(ge=100, le=20_000)] | None
    seed: Annotated[int, Field(ge=0)]


@one_thread()
def reference_points(
    folder: str | Path,
    /,
    *,
    out: str | Path | None = None,
    curves: str | Sequence[str] = "ricker,segmented,beverton-holt",
    biology_years: str | Sequence[int] | None = None,
    selectivity_years: str | Sequence[int] | None = None,
    recruitment_years: str | Sequence[int] | None = None,
    recruitment_lag: int | None = None,
    f_cv: float = 0.212,
    f_phi: float = 0.423,
    blim: float | None = None,
    btrigger: float | None = None,
    mean_f_ages: str | Sequence[int] | None = None,
    highest_f: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
    page: bool = True,
) -> Outcome:
    """Find FMSY and its range, Fp05 and Flim for the fit in a folder, as ICES's EqSim does.

    Fp05 and Flim need `blim`. `mse reference-points --help` describes the options.
    """
    chosen = validate(_Choices, {k: v for k, v in locals().items() if k in _Choices.model_fields})
    for name in chosen.curves:
        if name.lower() not in _CURVES:
            raise InputError(f"--curves has '{name}'. {suggest(name, _CURVES)}")
    models = list(dict.fromkeys(_CURVES[name.lower()] for name in chosen.curves))
    place = report_folder(out, overwrite)
    fit, facts, warnings = opened_fit(Path(folder), chosen.mean_f_ages)
    fit, usual = fit.pick([0]), recent.caught_years(fit)[-_RECENT_YEARS:]
    biology, selectivity = chosen.biology_years or usual, chosen.selectivity_years or usual
    conditions = recent.paired_conditions(
        fit,
        recent.rows_of(fit, biology, "--biology-years"),
        recent.rows_of(fit, selectivity, "--selectivity-years"),
    )
    wanted = chosen.recruitment_years or recent.recruited_years(fit)
    require_within("--recruitment-years", wanted, fit.years, "the fitted years")
    if (lag := chosen.recruitment_lag) is None:
        own = fit.recruitment.keys if fit.recruitment else {}
        lag = own.get("lag", stock_recruit.recruitment_lag(fit))
        warnings += [] if "lag" in own else lag_doubts(fit.data.conventions, lag)
    elif not lag and conditions.mature_weight[..., 0].any():
        raise InputError("--recruitment-lag is 0, but recruits are mature. Give 1 or more.")
    dates, spawners, recruits = dated_pairs(fit, wanted, lag)
    model = eqsim.Model(
        conditions=conditions,
        lag=lag
        or int(conditions.mature_weight[..., 0].any()),  # recruits cannot be their own parents
        mean_recruits=float(recruits.mean()),
        f_cv=chosen.f_cv,
        f_phi=chosen.f_phi,
    )
    limits = chosen.blim or 0.0, chosen.btrigger or 0.0
    mixture = partial(bootstrap_mixture, models, spawners, recruits)
    count = chosen.iterations or (_ITERATIONS if model.is_quick else _SLOW_ITERATIONS)
    found = eqsim.scan(model, mixture, count, *limits, chosen.highest_f, chosen.seed)

    shares = conditions.recruit_shares
    alike = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    if not (model.is_quick or np.allclose(shares, alike, atol=0.01)):
        warnings.append("Each area's recruits are given the same mix of units, unlike the fit's.")
    if shares.size > 1 and (f_msy := found.points["f_msy"]) > 0:
        whole = float(model.equilibrium(np.array([f_msy])).totals[0, -1])
        if abs(whole / f_msy - 1) > _SAME_F:
            warnings.append(
                "F here multiplies a pattern whose Fbar was 1 at the recent mix of units and "
                f"areas. That mix shifts, so that at FMSY the whole stock's Fbar is {whole:.3g}."
            )
    facts |= {
        "Biology": f"Drawn from {format_years(biology)}.",
        "Selectivity and discarding": f"Drawn from {format_years(selectivity)}.",
        "Recruits": f"Those of {format_years(dates.tolist())}, at a lag of {lag} from their SSB.",
        "Error in F": f"Innovation SD {chosen.f_cv:g}, autocorrelation {chosen.f_phi:g}.",
        "Iterations": f"{count:,} of {eqsim.YEARS} years, of which the last "
        f"{eqsim.KEPT} count. The seed is {chosen.seed}.",
    }
    setting = Setting(
        name=fit.source or Path(folder).name,
        spec=fit.data.conventions,
        models=models,
        pairs=(dates, spawners, recruits),
        blim=limits[0],
        btrigger=limits[1],
        facts=facts,
        warnings=warnings,
        has_own_curve=fit.recruitment is not None,
        own_f_msy=np.nan if chosen.mean_f_ages else fit.reference_points.get("f_msy", np.nan),
    )
    return written(reference_points_document(setting, found), place, overwrite, page)
