"""Choose the years and ages on which a stock's tables are laid together."""

from dataclasses import dataclass

from mse.core.errors import InputError
from mse.core.parameters import format_years, require_within
from mse.data.spans import year_span
from mse.readers.stock.options import StockOptions
from mse.readers.stock.raw import RawStock, YearAgeTable, require_size


@dataclass(frozen=True)
class Frame:
    """The years and ages in use."""

    years: range
    ages: range
    plus_group: bool
    file_ages: range
    """Before any are left out or gathered."""
    source: str
    """The table that sets the ages."""

    @property
    def read_ages(self) -> range:
        """The files' ages that count, with those that join the plus group."""
        return range(self.ages.start, (self.file_ages if self.plus_group else self.ages).stop)


def choose_frame(held: RawStock, options: StockOptions) -> Frame:
    """The catch's years and ages, as the options cut them."""
    years, setter = _years(held, options), _age_setter(held)
    file_ages = setter.ages if setter and setter.ages else range(0)
    if options.ages and not file_ages:
        file_ages = range(options.ages[0], options.ages[-1] + 1)
    require_size(len(years), len(file_ages), len(held.fleets + held.surveys), "The data")
    if not file_ages:
        for key in ("plus_age", "mean_f_ages", "survey_ages"):
            if getattr(options, key) is not None:
                raise InputError(f"{key} is given, but the data have no ages. Leave it out.")
        return Frame(years, file_ages, False, file_ages, "")

    first, last = (options.ages or file_ages)[0], (options.ages or file_ages)[-1]
    plus_group = options.plus_group
    if options.plus_age is not None:
        if plus_group is False or (options.ages and last != options.plus_age):
            raise InputError("plus_age disagrees with ages or plus_group. Give only one of them.")
        last, plus_group = options.plus_age, True
    if not file_ages[0] <= first <= last <= file_ages[-1]:
        raise InputError(
            f"{'ages' if options.plus_age is None else 'plus_age'} reaches outside the ages of "
            f"the data, {format_years(file_ages)}. Choose ages inside them."
        )
    if plus_group is None:
        plus_group = True if setter and setter.plus else held.plus_group
    if plus_group is None:
        plus_group = True
        held.assumed.append(f"Age {last} is a plus group: it holds all older fish (plus_group).")
    frame = Frame(
        years, range(first, last + 1), plus_group, file_ages, setter.source if setter else "ages"
    )
    if left := set(file_ages) - set(frame.read_ages):
        held.notes.append(f"Ages that are left out: {format_years(left)}.")
    if len(frame.read_ages) > len(frame.ages):
        held.notes.append(
            f"Ages {last}-{file_ages[-1]} are gathered into the plus group. Its biology is their "
            "mean, weighted by the numbers caught."
        )
    return frame


def _years(held: RawStock, options: StockOptions) -> range:
    fished = [grid for fleet in held.fleets for grid in fleet.grids()]
    surveyed = [grid for survey in held.surveys for grid in survey.grids()]
    caught = {year for grid in fished for year in grid.known_years()}
    seen = caught | {year for grid in surveyed for year in grid.known_years()}
    listed = {year for grid in fished or surveyed for year in grid.years or ()}
    kept = seen & (listed | {max(caught) + 1} if caught else listed)
    if not kept:
        names = ", ".join(dict.fromkeys(grid.source for grid in fished + surveyed))
        raise InputError(f"Every value in {names} is missing. Fill them in.")
    years = year_span(min(kept), max(kept), (fished or surveyed)[0].source)
    if options.years:
        require_within("years", options.years, years, "the data")
        return range(options.years[0], options.years[-1] + 1)
    if outside := seen - set(years):
        held.notes.append(
            f"Survey values of {format_years(outside)} are left out, for the catch covers only "
            f"{format_years(range(min(caught), max(caught) + 1))}."
        )
    if empty := listed - set(years):
        held.notes.append(f"{format_years(empty)}: left out, for every value is missing.")
    return years


def _age_setter(held: RawStock) -> YearAgeTable | None:
    """The catch at age, or failing that the widest other table by age."""
    catches = [fleet.at_age for fleet in held.fleets if fleet.at_age]
    others = [s.at_age for s in held.surveys if s.at_age] or list(held.biology.values())
    widest = max(catches or others, key=lambda grid: len(grid.ages or ()), default=None)
    for grid in catches:
        if widest and grid.ages != widest.ages:
            raise InputError(
                f"{grid.source} has ages {format_years(grid.ages or ())}, but {widest.source} has "
                f"{format_years(widest.ages or ())}. Give every fleet the same ages."
            )
    return widest
