"""Read any program's fit from tidy tables, whose columns are named as FLR's slots."""

from pathlib import Path

import numpy as np

from mse.core.arrays import LARGEST_INPUT, Floats
from mse.core.errors import InputError, suggest
from mse.core.labelled import Axes
from mse.core.parameters import format_years
from mse.data.spans import OLDEST_AGE, age_span, year_span
from mse.io.folders import files_in, unused_note
from mse.io.sniffing import headings_of
from mse.io.tables import Table, column_name, read_strict_table
from mse.readers.fits.annual import AnnualStock, Observed
from mse.readers.fits.files import require_room
from mse.readers.fits.imported import ImportedFit
from mse.readers.fits.slots import OF_FLEETS, OF_STOCK, fill_stock, fitted_years, unit_names
from mse.readers.stock.raw import read_file

_STATED = {"ssb": "ssb", "recruits": "recruits", "mean_f": "mean_f", "catch": "predicted_catch"}
_POINTS = ("msy", "ssb_msy", "ssb_unfished", "f_msy")
_FACTS = ("objective", "converged", "minfbar", "maxfbar", "plusgroup", "fish", "kg", *_POINTS)


def is_fit_table(path: Path) -> bool:
    """The main table, which has the numbers."""
    is_table = path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls")
    return is_table and any({"year", "age", "stock_n"} <= names for names in headings_of(path))


def read_fit_tables(path: Path, draws: int, mean_f_ages: tuple[int, ...] | None) -> ImportedFit:
    """The main table, with any fleets.csv, surveys.csv, by-year.csv and fit.csv beside it."""
    beside = {file.name.lower(): file for file in files_in(path.parent)}
    used = [(path.name, "")]

    def table(name: str, required: str, optional: list[str]) -> Table | None:
        if name not in beside:
            return None
        used.append((beside[name].name, ""))
        return read_strict_table(read_file(beside[name]), required.split(), optional)

    keys, of_fleets = ["iter", "unit"], list(map(column_name, OF_FLEETS))
    fleets = table("fleets.csv", "year age fleet harvest", [*keys, *of_fleets])
    required = ["year", "age", "stock_n", "m", "mat", "stock_wt", *["harvest"] * (not fleets)]
    optional = [*keys, *map(column_name, OF_STOCK), *([] if fleets else of_fleets)]
    main = read_strict_table(read_file(path), required, optional)
    listed, aged = main.integers("year"), main.integers("age", 0, OLDEST_AGE)
    years = year_span(min(listed), max(listed), path.name)
    ages = age_span(min(aged), max(aged), path.name)
    iterations = sorted(set(main.integers("iter", 0, 10**6))) if "iter" in main.columns else [1]
    units = tuple(dict.fromkeys(main.names("unit"))) if "unit" in main.columns else ("all",)
    names = list(dict.fromkeys(fleets.names("fleet"))) if fleets else ["catch"]
    require_room(path.name, len(iterations), len(years), len(names), len(units), len(ages))
    outer: Axes = {"iter": iterations, "year": years}
    inner: Axes = {"unit": units, "age": ages}
    slots = _slots(main, OF_STOCK, {**outer, **inner})
    slots |= _slots(fleets or main, OF_FLEETS, {**outer, "fleet": names, **inner})
    if fleets and len(units) > 1 and "unit" not in fleets.columns and "catch.n" in slots:
        raise InputError(f"{fleets.sheet.name} needs a column unit, to say whose catch it holds.")

    facts = _facts(given) if (given := table("fit.csv", "name value", [])) else {}
    covered = mean_f_ages or [facts.get(end, np.nan) for end in ("minfbar", "maxfbar")]
    if undefined := not all(age in ages for age in covered):
        if mean_f_ages or facts.keys() & {"minfbar", "maxfbar"}:
            raise InputError(f"The ages of mean F must lie from {ages[0]} to {ages[-1]}.")
        covered = tuple(ages)
    named = unit_names(facts.get("fish") or 1e3, facts.get("kg") or 1)
    stock = AnnualStock(
        source=path.name,
        years=fitted_years(slots, years, path.name),
        ages=ages,
        mean_f_ages=age_span(int(covered[0]), int(covered[-1]), path.name),
        plus_group=facts.get("plusgroup") != 0,
        units=units,
        number_units=named["number_units"],
        weight_units=named["weight_units"],
        more={"reference_points": {name: facts[name] for name in _POINTS if name in facts}},
    )
    if unused := set(years) - {*stock.years, stock.years.stop}:
        stock.warnings.append(
            f"These years lack a stock.n or harvest, and are left out: {format_years(unused)}."
        )
    elif stock.years != years:
        stock.notes.append(f"{years[-1]} lacks a harvest, so it gives only the survivors.")
    if undefined:
        stock.warnings.append("Mean F covers all ages. Give --mean-f-ages, such as 3-6.")
    defaults = {
        "plusgroup": "The oldest age is a plus group",
        "fish": "Numbers are thousands",
        "kg": "Weights are in kg",
    }
    stock.assumed += [f"{text} ({n} in fit.csv)." for n, text in defaults.items() if n not in facts]
    uncertainty = fill_stock(stock, slots, years[0], names, draws)
    if surveys := table("surveys.csv", "survey year index timing", ["age"]):
        stock.surveys = _surveys(surveys, stock)
    if stated := table("by-year.csv", "year", list(_STATED)):
        for column in _STATED.keys() & stated.columns.keys():
            values = stated.grid(_numbers(stated, column), {"year": years}, np.nan)
            stock.state(_STATED[column], values[stock.years[0] - years[0] :])
    stock.notes += unused_note(path.parent, used)
    return stock.imported(
        program="tables",
        objective=facts.get("objective", np.nan),
        unconverged="fit.csv says so" * (facts.get("converged") == 0),
        uncertainty=uncertainty,
    )


def _numbers(table: Table, column: str) -> Floats:
    return table.numbers(column, 0, LARGEST_INPUT, blank=np.nan)


def _slots(table: Table, names: tuple[str, ...], axes: Axes) -> dict[str, Floats]:
    """A fleet with no row for an age or a year does not fish there."""
    slots = {}
    for name in names:
        if (column := column_name(name)) in table.columns:
            idle = 0 if name in ("harvest", "catch.n") else np.nan
            slots[name] = table.grid(
                _numbers(table, column), axes, idle if "fleet" in table.columns else None
            )
    return slots


def _facts(table: Table) -> dict[str, float]:
    facts: dict[str, float] = {}
    values = table.numbers("value", -LARGEST_INPUT, LARGEST_INPUT)
    for row, value in zip(table.rows, values, strict=True):
        if (name := column_name(table.text(row, "name"))) not in _FACTS:
            raise InputError(f"{table.where(row)}: unknown name '{name}'. {suggest(name, _FACTS)}")
        if name in facts or (value < 0 and name != "objective"):
            raise InputError(f"{table.where(row)}: give {name} once, as 0 or more.")
        facts[name] = float(value)
    return facts


def _surveys(table: Table, stock: AnnualStock) -> list[Observed]:
    """One with no ages is an index of the whole stock's biomass."""
    names, found = table.names("survey"), []
    for name in dict.fromkeys(names):
        rows = [row for row, own in zip(table.rows, names, strict=True) if own == name]
        columns = dict(table.columns)
        if not (aged := any(table.text(row, "age") not in ("", "NA") for row in rows)):
            columns.pop("age", None)
        own = Table(table.sheet, columns, rows)
        timing, listed = own.numbers("timing", 0, 1), own.integers("year")
        if np.ptp(timing) > 0:
            raise InputError(f"{table.sheet.name}: {name} has several timings. Give it one.")
        years = year_span(min(*listed, stock.years[0]), max(*listed, stock.years[-1]), name)
        if years != stock.years:
            stock.notes.append(f"The values of {name} outside the fitted years are left out.")
        values = own.grid(_numbers(own, "index"), {"year": years, "age": stock.ages}, np.nan)
        values = values[stock.years[0] - years[0] :][: len(stock.years)]
        one = Observed(name=name, about={"timing": float(timing[0])})
        if aged:
            one.at_age, one.about["ages"] = (
                values,
                (min(own.integers("age")), max(own.integers("age"))),
            )
        else:
            one.total, one.unit = values[:, 0], "weight"
        found.append(one)
    return found
