"""From arrays under the names of an FLStock's slots, be they from R or from tables, to a stock."""

from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Bools, Floats, ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.readers.fits.annual import AnnualStock, Observed, carried
from mse.readers.stock.units import FISH, KILOGRAMS

OF_STOCK = ("stock.n", "m", "mat", "stock.wt", "harvest.spwn", "m.spwn", "spawning.wt")
"""These are [draw, year, unit, age]."""
OF_FLEETS = (
    "harvest",
    "catch.n",
    "catch.wt",
    "landings.n",
    "landings.wt",
    "discards.n",
    "discards.wt",
)
"""These are [draw, year, fleet, unit, age]."""
_BIOLOGY = {"m": "natural_mortality", "mat": "maturity", "stock.wt": "weight"}
_BEFORE_SPAWNING = {"harvest.spwn": "f_before_spawning", "m.spwn": "m_before_spawning"}
_SMALL_SHARE = 0.1


def unit_names(fish: float, kilograms: float) -> dict[str, str]:
    """Those of numbers and of biomass, from the fish in a number and the kg in a weight."""
    numbers = next((name for name, size in FISH.items() if size == fish), f"{fish:g} fish")
    sizes = (name for name, size in KILOGRAMS.items() if np.isclose(size, fish * kilograms))
    return {"number_units": numbers, "weight_units": next(sizes, f"{fish * kilograms:g} kg")}


def fitted_years(slots: Mapping[str, Floats], years: range, source: str) -> range:
    """From the first to the last that has numbers and F at every age, in most draws."""
    known = [
        np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=2).mean(axis=0) >= 0.5
        for values in (slots["stock.n"], slots["harvest"])
    ]
    if not (places := np.flatnonzero(known[0] & known[1])).size:
        lacking = "fishing mortality (harvest)" if known[0].any() else "numbers at age (stock.n)"
        raise InputError(
            f"{source} has no year with {lacking} at every age, so it is an assessment's input "
            "and not its result. Give the stock with its fit added, as by stock + fit in FLR."
        )
    return years[places[0] : places[-1] + 1]


def whole_iterations(slots: Mapping[str, Floats], rows: slice) -> Bools:
    """Those with numbers and F at every age, in some years."""
    whole = np.ones(max(map(len, slots.values())), bool)
    for values in (slots["stock.n"], slots["harvest"]):
        whole &= np.isfinite(values[:, rows]).reshape(len(values), -1).all(axis=1)
    return whole


def fill_stock(
    stock: AnnualStock, slots: Mapping[str, Floats], first_year: int, fleets: list[str], draws: int
) -> str:
    """Set the arrays and the catches, and say what is drawn. An absent slot is unknown."""
    start, count = stock.years[0] - first_year, len(stock.years)
    slots = {name: values[:, start : start + count + 1] for name, values in slots.items()}
    slots, uncertainty = _drawn(stock, slots, draws)
    arrays = {own: slots[name] for name, own in _BIOLOGY.items()}
    for name, own in _BEFORE_SPAWNING.items():
        shares = carried(slots.get(name, np.nan * slots["m"][:1]), count + 1)
        if np.isnan(shares).any():
            stock.warnings.append(f"{name} is missing, and is taken as 0: spawning on 1 January.")
        arrays[own] = np.where(np.isnan(shares), 0, shares)
    if "spawning.wt" in slots:
        arrays["spawning_weight"] = slots["spawning.wt"]
    stock.arrays = arrays | {"numbers": slots["stock.n"], "f": slots["harvest"]}
    _fill_catch(stock, slots, fleets)
    return uncertainty


def _drawn(
    stock: AnnualStock, slots: dict[str, Floats], draws: int
) -> tuple[dict[str, Floats], str]:
    """The medians of all iterations, and then some of the iterations."""
    count, years = max(map(len, slots.values())), len(stock.years)
    if count == 1:
        return slots, "Nothing is drawn, as the source has one iteration."
    whole = whole_iterations(slots, slice(years))
    if not whole.any():
        raise InputError(f"{stock.source}: every iteration has gaps in its stock.n or harvest.")
    if not whole.all():
        failed = format_years((np.flatnonzero(~whole) + 1).tolist())
        stock.warnings.append(f"These iterations have gaps, and are left out: {failed}.")
    slots = {name: values[whole] if len(values) > 1 else values for name, values in slots.items()}
    kept, varying, drawn = min(draws, int(whole.sum())), [], {}
    places = np.arange(kept) * whole.sum() // max(kept, 1)
    for name, values in slots.items():
        if np.array_equal(values, np.broadcast_to(values[:1], values.shape), equal_nan=True):
            drawn[name] = values[:1]
        else:
            varying.append(name)
            drawn[name] = np.concatenate([np.median(values, axis=0)[None], values[places]])
    if not varying:
        return drawn, f"Nothing is drawn, as the source's {count} iterations are all alike."
    for name in ("stock.n", "harvest"):
        drawn[name] = np.array(np.broadcast_to(drawn[name], (1 + kept, *drawn[name].shape[1:])))
    _centre(stock, drawn, slots)
    return drawn, (
        f"The draws are {kept} of the source's {count} iterations, which differ in "
        f"{listing(varying, 20)}. All else is fixed. The central fit is their median at age, "
        "scaled to their median SSB and mean F."
    )


def spawners(slots: Mapping[str, Floats]) -> Floats:
    """Their biomass [draw, year, unit, age]."""
    f_share, m_share = (np.nan_to_num(slots.get(name, 0.0)) for name in _BEFORE_SPAWNING)
    z = np.nan_to_num(f_share * slots["harvest"].sum(axis=2)) + m_share * slots["m"]
    each = slots.get("spawning.wt", slots["stock.wt"]) * slots["mat"]
    return np.where(slots["mat"] == 0, 0, slots["stock.n"] * np.exp(-z) * each)


def _centre(stock: AnnualStock, drawn: Mapping[str, Floats], every: Mapping[str, Floats]) -> None:
    """A sum of medians is not the median of the sums, which is what a source reports."""

    def scale(own: Floats, others: Floats) -> Floats:
        return np.nan_to_num(ratio(np.median(others, axis=0), own[0]), nan=1)

    covered = np.isin(stock.ages, stock.mean_f_ages)
    both = (slots["harvest"][..., covered].sum(axis=(2, 3, 4)) for slots in (drawn, every))
    drawn["harvest"][0] *= scale(*both)[:, None, None, None]
    own, others = spawners(drawn).sum(axis=2), spawners(every).sum(axis=(2, 3))
    # Recruits keep their own median, unless they make up much of the SSB.
    first = int(not (own[0, :, 0] > _SMALL_SHARE * own[0].sum(axis=1)).any())
    left = others - own[0, :, :first].sum(axis=1)
    drawn["stock.n"][0, ..., first:] *= scale(own[..., first:].sum(axis=2), left)[:, None, None]


def _fill_catch(stock: AnnualStock, slots: Mapping[str, Floats], fleets: list[str]) -> None:
    unknown = np.nan * slots["harvest"][:1]
    caught, mean, landed, landed_weight, lost, lost_weight = (
        slots.get(name, unknown) for name in OF_FLEETS[1:]
    )
    lost = np.where(np.isnan(lost), np.maximum(caught - landed, 0), lost)
    landed = np.where(np.isnan(landed), np.maximum(caught - lost, 0), landed)
    caught = np.where(np.isnan(caught), landed + np.nan_to_num(lost), caught)
    share = ratio(landed, landed + lost)[:, : len(stock.years)]
    stock.split_catch(mean, share, landed_weight, lost_weight)
    totals = caught[0, : len(stock.years)].sum(axis=2)
    stock.fleets = [Observed(name=name, at_age=totals[:, n]) for n, name in enumerate(fleets)]
    if np.isnan(totals).all():
        stock.warnings.append("The source has no catch at age (catch.n), so managers have none.")
