"""The verb that makes a short-term forecast."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.api.outcome import Outcome
from mse.api.stored_fits import opened_fit, report_folder, written
from mse.core.arrays import Ints
from mse.core.errors import InputError
from mse.core.parameters import (
    NonNegative,
    Parameters,
    Positive,
    Several,
    Years,
    format_years,
    validate,
)
from mse.core.threads import one_thread
from mse.data.fit import StockFit
from mse.data.spans import AgeSpan
from mse.data.stock import StockSpec
from mse.dynamics.equilibrium import HIGHEST_F
from mse.dynamics.mortality import mean_f
from mse.management import recent
from mse.management.catch_options import Option, catch_options
from mse.management.forecast import Conditions, Outlook, Target, middle
from mse.management.status import Life
from mse.readers.forecast_input import read_forecast_input
from mse.reporting.forecast import Basis, forecast_document
from mse.reporting.numbers import number

_RECENT_YEARS = 3
_RECRUITMENT_YEARS = 10
_ITERATIONS = 5000
_MOST_CELLS = 250_000
"""Iterations times seasons, fleets, units and ages, unless the fit has more draws."""
_GROUPS = 10
_CURVE_POINTS = 13
_F = Annotated[float, Field(ge=0, le=HIGHEST_F)]
_OF_FITS = ("biology_years", "selectivity_years", "recruitment_years", "recruits", "stochastic")


class _Choices(Parameters):
    intermediate_catch: NonNegative | None = None
    intermediate_f: _F | None = None
    f: Several[_F] = ()
    catch: Several[NonNegative] = ()
    ssb: Several[Positive] = ()
    next_ssb: Several[Positive] = ()
    next_f: _F | Literal["status-quo"] | None = None
    mean_f_ages: AgeSpan | None = None
    biology_years: Years | None = None
    selectivity_years: Years | None = None
    recruitment_years: Years | None = None
    recruits: Literal["mean", "geometric-mean"] | Positive | None = None
    stochastic: bool = False
    seed: Annotated[int, Field(ge=0)] | None = None


@one_thread()
def forecast(
    source: str | Path,
    /,
    *,
    out: str | Path | None = None,
    intermediate_catch: float | None = None,
    intermediate_f: float | None = None,
    f: float | Sequence[float] = (),
    catch: float | Sequence[float] = (),
    ssb: float | Sequence[float] = (),
    next_ssb: float | Sequence[float] = (),
    next_f: float | str | None = None,
    mean_f_ages: str | Sequence[int] | None = None,
    biology_years: str | Sequence[int] | None = None,
    selectivity_years: str | Sequence[int] | None = None,
    recruitment_years: str | Sequence[int] | None = None,
    recruits: float | str | None = None,
    stochastic: bool = False,
    seed: int | None = None,
    overwrite: bool = False,
    page: bool = True,
) -> Outcome:
    """Give the catch options from the folder of a fit, or from a working group's input table.

    Each value of `f`, `catch`, `ssb` and `next_ssb` is the target of one option. The intermediate
    year is at status quo F, unless its catch or F is given. `mse forecast --help` has the rest.
    """
    chosen = validate(_Choices, {k: v for k, v in locals().items() if k in _Choices.model_fields})
    if intermediate_catch is not None and intermediate_f is not None:
        raise InputError("Give --intermediate-catch or --intermediate-f, and not both.")
    if seed is not None and not stochastic:
        raise InputError("--seed is for a forecast that is --stochastic.")
    folder, path = report_folder(out, overwrite), Path(source)
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    outlook, basis, groups = _of_fit(path, chosen) if path.is_dir() else _of_table(path, chosen)

    first = status_quo = Target("f", basis.status_quo)
    if chosen.intermediate_catch is not None:
        first = Target("catch", chosen.intermediate_catch)
    elif chosen.intermediate_f is not None:
        first = Target("f", chosen.intermediate_f)
    then = None
    if chosen.next_f is not None:
        usual = status_quo if path.is_dir() else Target()
        then = usual if isinstance(chosen.next_f, str) else Target("f", chosen.next_f)
    kinds: Any = ("f", "catch", "ssb", "next_ssb")
    targets = [Target(kind, value) for kind in kinds for value in getattr(chosen, kind)]
    if not targets:
        levels = [share * basis.status_quo for share in (0, 0.5, 0.75, 1, 1.25, 1.5)]
        targets = [Target("f", level) for level in dict.fromkeys(levels)]

    def options(own: Outlook, wanted: list[Target]) -> list[Option]:
        return list(catch_options(own, first, wanted, then))

    if not (found := options(outlook, targets))[0].fleets:
        raise InputError(
            f"--intermediate-catch is {first.value:,.10g}, and the stock can give only "
            f"{number(middle(found[0].years['catch'][0]))} in {basis.year}, even at an Fbar of "
            f"{HIGHEST_F:g}. Check the units."
        )
    reach = max(basis.status_quo, 0.1, *(middle(o.years["f"][1]) for o in found if o.met))
    along = np.linspace(1e-6, 1.2 * reach, _CURVE_POINTS)  # a true closure would go on
    curve = options(outlook, [Target("f", level) for level in along])
    parts = [options(outlook.pick(group), targets) for group in groups]
    document = forecast_document(basis, first, then, targets, found, parts, curve)
    return written(document, folder, overwrite, page)


def _of_table(path: Path, chosen: _Choices) -> tuple[Outlook, Basis, list[Ints]]:
    for name in (name for name in _OF_FITS if getattr(chosen, name)):
        raise InputError(
            f"--{name.replace('_', '-')} is for the folder of a fit, and {path} is an input table."
        )
    table = read_forecast_input(path)
    c, ages = table.columns, chosen.mean_f_ages or table.ages
    covered = recent.covered_ages(table.ages, ages)
    spec = StockSpec(
        ages=tuple(table.ages),
        plus_group=True,
        spawning_time=0,
        mean_f_ages=covered,
        weight_units="",
        quota_unit="weight",
        flat_quota=False,
    )
    if not (levels := mean_f(c["sel"], covered)).all():
        raise InputError(
            f"{path.name}: Sel is 0 at ages {format_years(ages)} in "
            f"{table.years[int(levels.argmin())]}. Give F at age, or other --mean-f-ages."
        )
    life = Life(c["m"], c["swt"], c["cwt"], c["swt"], c["mat"], c["pf"], c["pm"])
    outlook = Outlook(
        conditions=Conditions.of_one_stock(spec, life, c["sel"]),
        numbers=c["n"][:1, None, None],
        recruits=c["n"][None, 1:, 0],
    )
    undefined = "Fbar covers all ages. Give --mean-f-ages, such as 2-5."
    basis = Basis(
        name=path.name,
        year=table.years[0],
        status_quo=float(levels[0]),
        facts={
            "Input table": f"{path}. Its oldest age is a plus group.",
            "Fbar": f"Ages {format_years(ages)}. Status quo is Sel as it stands.",
        },
        warnings=table.warnings + [undefined] * (not chosen.mean_f_ages),
    )
    return outlook, basis, []


def _of_fit(path: Path, chosen: _Choices) -> tuple[Outlook, Basis, list[Ints]]:
    fit, facts, warnings = opened_fit(path, chosen.mean_f_ages, 200 * chosen.stochastic)
    usual = recent.caught_years(fit)[-_RECENT_YEARS:]
    biology, selectivity = chosen.biology_years or usual, chosen.selectivity_years or usual
    dates = chosen.recruitment_years or recent.recruited_years(fit)[-_RECRUITMENT_YEARS:]
    pool = fit.numbers[0, recent.rows_of(fit, dates, "--recruitment-years"), :, :, 0].sum((1, 2))
    if not (pool := pool[pool > 0]).size:
        raise InputError(
            f"The fit has no recruits in {format_years(dates)}. Give other --recruitment-years."
        )
    rng = np.random.default_rng(chosen.seed or 0)
    draws, groups = _draws(fit) if chosen.stochastic else (np.zeros(1, np.int64), [])
    means = {"mean": pool.mean(), "geometric-mean": np.exp(np.log(pool).mean())}
    if isinstance(chosen.recruits, float):
        if chosen.recruitment_years:
            raise InputError("Give a number of --recruits or --recruitment-years, and not both.")
        recruits, how = np.full((1, 3), chosen.recruits), "As given."
    elif chosen.stochastic:
        if chosen.recruits:
            raise InputError(f"--stochastic resamples the recruits, and has no {chosen.recruits}.")
        recruits, how = rng.choice(pool, (draws.size, 3)), f"Resampled from {format_years(dates)}."
    else:
        recruits = np.full((1, 3), means[kind := chosen.recruits or "mean"])
        how = (
            f"The {kind.replace('-', ' ')} of {format_years(dates)}. The mean is "
            f"{number(means['mean'])}, and the geometric mean {number(means['geometric-mean'])}."
        )
    rows = (
        recent.rows_of(fit, biology, "--biology-years"),
        recent.rows_of(fit, selectivity, "--selectivity-years"),
    )
    outlook = recent.outlook_of(fit, *rows, recruits, draws)
    facts |= {
        "Biology": f"The mean of {format_years(biology)}.",
        "Selectivity": f"The mean F at age of {format_years(selectivity)}, scaled to each Fbar.",
        "Recruits that the fit does not estimate": how,
    }
    if chosen.stochastic:
        outlook = recent.with_survival_noise(outlook, fit, draws, rng)
        count = len(fit.numbers) - 1
        facts["Draws"] = (
            f"{draws.size:,}, from {count:,} of the fit. The seed is {chosen.seed or 0}."
        )
        if count < _GROUPS:
            warnings.append(
                f"The fit has {count} draws, so the intervals leave out most or all of the "
                "uncertainty of the stock's size."
            )
    year, spec = recent.intermediate_year(fit), fit.data.conventions
    basis = Basis(
        name=fit.source or path.name,
        year=year,
        status_quo=middle(recent.last_mean_f(fit, draws)),
        facts=facts,
        warnings=warnings,
        units=spec.weight_units,
        fleets=fit.fleets,
        past={"year": np.array(fit.years), "ssb": fit.pick([0]).ssb()[0]},
        fitted_catch=recent.fitted_catch(fit, outlook) if year in fit.years else np.nan,
    )
    return outlook, basis, groups


def _draws(fit: StockFit) -> tuple[Ints, list[Ints]]:
    """The fit's draw for each iteration, and groups of iterations that share none of them."""
    own = np.arange(1, len(fit.numbers)) if len(fit.numbers) > 1 else np.zeros(1, np.int64)
    wanted = min(_ITERATIONS, max(_MOST_CELLS // fit.f[0, 0].size, _GROUPS))
    draws = np.tile(own, -(-wanted // own.size))
    keys = (draws if own.size >= _GROUPS else np.arange(draws.size) // own.size) % _GROUPS
    return draws, [np.flatnonzero(keys == key) for key in np.unique(keys)]
