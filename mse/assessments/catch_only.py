"""Assessments from the catch and a belief about depletion: DB-SRA and Catch-MSY."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.plugins import register
from mse.data.stock import StockData
from mse.management.catch_only import (
    R_BY_RESILIENCE,
    BmsyOverB0,
    Draws,
    FmsyOverM,
    Range,
    Resilience,
    Seed,
    Share,
    Shares,
    stock_reduction,
    unbroken,
    uniform_draws,
    viable_pairs,
)
from mse.management.yearly import Told, catch_of, told, untold

_GIVES = ("biomass", "msy", "overfishing_limit")
_FEW_KEPT = 100
_BELIEF = "The stock's status here follows from the stated depletion. The catches do not test it."


@register(
    "assessment",
    "db-sra",
    needs=lambda keys: ["catch", *untold(keys, "natural_mortality", prefix="")],
    gives=_GIVES,
    gives_way=True,
)
def db_sra(
    data: StockData,
    *,
    depletion: Annotated[Share, Field(description="Biomass over unfished biomass")],
    delay: Annotated[
        int,
        Field(ge=0, description="A year's production is from the biomass this many years before"),
    ],
    natural_mortality: Told = None,
    fmsy_over_m: FmsyOverM = 0.8,
    bmsy_over_b0: BmsyOverB0 = 0.4,
    depletion_year: Annotated[
        int | None, Field(description="It holds at the start. By default, after the last catch.")
    ] = None,
) -> Estimate:
    """Depletion-based stock reduction analysis: the unfished size from which the catches take a
    stock to a stated depletion, and with it MSY and the overfishing limit (Dick and MacCall
    2011)."""
    catch, years = unbroken(catch_of(data, limited=False), data.years.start)
    years, m = (
        range(years.start, years.stop + 1),
        told(data, "natural_mortality", natural_mortality),
    )
    if depletion_year is not None and depletion_year not in years[1:]:
        raise InputError(
            f"depletion_year is {depletion_year}. Choose one from {years[1]} to {years[-1]}."
        )
    at = years.index(years[-1] if depletion_year is None else depletion_year)
    found = stock_reduction(catch, float(m), fmsy_over_m, bmsy_over_b0, depletion, at, delay)
    biomass, units = found.biomass, data.conventions.weight_units
    status = {"msy": found.msy, "overfishing_limit": found.harvest_rate * biomass[-1]}
    return Estimate(
        series={
            "biomass": Labelled(biomass, {"year": years}, units),
            "depletion": Labelled(biomass / biomass[0], {"year": years}),
        },
        fit={"k": biomass[0], **status, "n": found.shape, "harvest_rate_msy": found.harvest_rate},
        notes=[_BELIEF],
        unusable="" if biomass[-1] else "the later catches empty the stock",
        biomass=biomass[-1],
        **status,
    )


@register("assessment", "catch-msy", needs=["catch"], gives=_GIVES, gives_way=True)
def catch_msy(
    data: StockData,
    *,
    resilience: Annotated[Resilience | None, Field(description="Sets the range of r.")] = None,
    r: Annotated[Range | None, Field(description="In place of that range.")] = None,
    k: Annotated[
        Range | None, Field(description="By default, 1 to 10 times the mean catch over r.")
    ] = None,
    first_depletion: Annotated[
        Shares | None,
        Field(description="0.5-0.9 if the first catch is under half the largest, else 0.3-0.6."),
    ] = None,
    last_depletion: Annotated[
        Shares | None,
        Field(description="After the last catch: 0.01-0.4 if that is likewise, else 0.3-0.7."),
    ] = None,
    draws: Annotated[Draws, Field(description="Uniform within each range.")] = 100_000,
    seed: Seed = 1,
) -> Estimate:
    """MSY = r K / 4, from the Schaefer stocks that survive the catches and end within a range of
    depletion. Estimates are medians of those draws (Martell and Froese 2013)."""
    if not (rates := r or R_BY_RESILIENCE.get(resilience or "")):
        raise InputError("r is not known. Give its range, as in --r 0.2 1, or give resilience.")
    catch, years = unbroken(catch_of(data, limited=False), data.years.start)
    kept = viable_pairs(
        catch, rates, k, first_depletion, last_depletion, uniform_draws(seed, draws)
    )
    last, count = kept.biomass[:, -1], kept.r.size
    each = {"r": kept.r, "k": kept.k, "msy": kept.r * kept.k / 4}
    each |= {"overfishing_limit": last * kept.r / 2}
    fit = {"draws": float(draws), "kept": float(count)}
    for name, values in each.items():
        ends = np.quantile(values, [0.5, 0.025, 0.975]).tolist()
        fit |= dict(zip((name, f"{name}_q025", f"{name}_q975"), ends, strict=True))
    by_year = {"year": range(years.start, years.stop + 1)}
    units = data.conventions.weight_units
    few = f"Only {count} draws explain the catches, so the medians are rough. Ask for more draws."
    return Estimate(
        series=lambda: {
            "biomass": Labelled(np.median(kept.biomass, axis=0), by_year, units),
            "depletion": Labelled(np.median(kept.biomass / kept.k[:, None], axis=0), by_year),
        },
        draws=lambda: {"biomass": Labelled(kept.biomass, {"draw": range(count), **by_year}, units)},
        fit=fit,
        notes=[_BELIEF],
        warnings=[few] * (count < min(_FEW_KEPT, draws)),
        biomass=float(np.median(last)),
        msy=fit["msy"],
        overfishing_limit=fit["overfishing_limit"],
    )
