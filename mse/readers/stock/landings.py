"""Check that numbers times weights at age come to the landings, and mend their units if not."""

from collections.abc import Iterable, Sequence

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.io.naming import NOTHING
from mse.readers.stock.frame import Frame
from mse.readers.stock.options import StockOptions
from mse.readers.stock.raw import RawStock, YearAgeTable
from mse.readers.stock.series import numbers_at_age
from mse.readers.stock.units import FISH, KILOGRAMS

_CLOSE, _PLAUSIBLE, _ABSURD, _MISREAD = 1.1, 1.5, 10, 100


def _compare(
    held: RawStock, frame: Frame, weight: YearAgeTable | None
) -> tuple[Floats, list[YearAgeTable]]:
    """The sum of products over the landings [year], and the tables of landings."""
    products, landings = np.zeros((2, len(frame.years)))
    tables = []
    for fleet in held.fleets:
        if weight and fleet.at_age and fleet.total and fleet.unit == "weight" and not fleet.shares:
            product = (numbers_at_age(fleet, frame) * weight.values[:-1]).sum(axis=1)
            total = fleet.total.over(frame.years)[:, 0]
            if weight.unit and fleet.total.unit:
                total *= KILOGRAMS[fleet.total.unit] / KILOGRAMS[weight.unit]
            both = (product > 0) & (total > 0)
            products[both] += product[both]
            landings[both] += total[both]
            tables.append(fleet.total)
    return ratio(products, landings), tables


def _is_within(factor: float, times: float) -> bool:
    return 1 / times <= factor <= times


def _is_counted(held: RawStock, options: StockOptions) -> bool:
    return bool(options.number_units) or any(f.at_age and f.at_age.unit for f in held.fleets)


def with_number_units(
    held: RawStock, frame: Frame, biology: dict[str, YearAgeTable], options: StockOptions
) -> StockOptions:
    """The options, with the unit of the numbers where the stated weights imply it."""
    weight = biology.get("catch_weight") or biology.get("weight")
    ratios, tables = _compare(held, frame, weight)
    stated = weight and weight.unit and all(table.unit for table in tables)
    if stated and (ratios > 0).any() and not _is_counted(held, options):
        for unit, size in FISH.items():
            if _is_within(size * float(np.nanmedian(ratios)), _PLAUSIBLE):
                held.assumed.append(f"Numbers are in {unit}, as the landings imply (number_units).")
                return options.model_copy(update={"number_units": unit})
    return options


def weight_factor(
    held: RawStock, frame: Frame, biology: dict[str, YearAgeTable], options: StockOptions
) -> float:
    """The factor on weights at age that puts numbers times weights in the units of the landings.

    Only a power of 1,000 is mended, and only where some unit is not stated.
    """
    weight = biology.get("catch_weight") or biology.get("weight")
    ratios, tables = _compare(held, frame, weight)
    if not (weight and (ratios > 0).any()):
        return 1.0
    sources = " and ".join(dict.fromkeys(table.source for table in tables))
    stated = all(grid.unit for grid in (weight, *tables)) and _is_counted(held, options)
    usual = float(np.nanmedian(ratios))
    factor = 1.0 if stated else 1000.0 ** -round(np.log10(usual) / 3)
    # With ages left out, the rest need not weigh as much as the landings.
    lenient = stated or (frame.read_ages != frame.file_ages and usual * factor < 1)
    if not _is_within(usual * factor, _ABSURD if lenient else _PLAUSIBLE):
        raise InputError(
            f"Numbers times the weights of {weight.source} are {usual:.3g} times the landings of "
            f"{sources}. State the right units in the headings, as in catch_thousands, weight_kg "
            "and catch_t."
        )
    if factor != 1:
        held.notes.append(
            f"Numbers times weights at age are {usual:.3g} times the landings, so the weights are "
            f"multiplied by {factor:g} to put them in the same units."
        )
    if frame.read_ages == frame.file_ages:
        refuse_far_landings(ratios * factor, frame.years, frame.source, sources)
    held.notes += missed_landings(ratios * factor, frame.years, sources)
    return factor


def refuse_far_landings(ratios: Floats, years: Sequence[int], catch: str, landings: str) -> None:
    """A sum of products that is orders of magnitude from the landings is a sign of a misreading."""
    if not (known := ratios > 0).any():
        return
    usual = float(np.median(ratios[known]))
    name = "NAME" if " " in landings else landings
    fix = f"To go without the file or column of landings, give --holds {name}:{NOTHING}."
    if not _is_within(usual, _ABSURD):
        raise InputError(
            f"The numbers of {catch} times their weights are {usual:.3g} times the landings of "
            f"{landings}, taken as thousands of fish, kg and t unless a title or option says "
            "otherwise. Check their decimal marks, or state the unit of the numbers with "
            f"--number-units, or that of numbers times weights with --weight-units. {fix}"
        )
    for y in np.flatnonzero(known).tolist():
        if not _is_within(ratios[y] / usual, _MISREAD):
            raise InputError(
                f"In {years[y]}, the numbers of {catch} times their weights are {ratios[y]:.3g} "
                f"times the landings of {landings}, against {usual:.3g} in most years. Check that "
                f"year's values and their decimal marks. {fix}"
            )


def missed_landings(ratios: Floats, years: Iterable[int], sources: str) -> list[str]:
    """A note on the years whose sum of products is far from the landings."""
    off = (ratios > _CLOSE) | (ratios < 1 / _CLOSE)
    if not off.any():
        return []
    when = listing(format_years(np.array(years)[off]).split(", "))
    return [
        f"Numbers times weights at age miss the landings of {sources} by over a tenth in {when}: "
        f"they are {np.nanmin(ratios):.3g} to {np.nanmax(ratios):.3g} times as much."
    ]
