"""The reader plug-in for tables by area and season."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.labelled import Axes
from mse.core.parameters import (
    Name,
    Names,
    Parameters,
    Positive,
    Proportion,
    require_within,
)
from mse.core.plugins import register
from mse.data.areas import AreaData
from mse.data.spans import Ages
from mse.data.stock import StockData, StockSpec, Unit
from mse.io.folders import empty_note
from mse.io.tables import Table
from mse.readers.areas.frame import Frame, refuse_repeats
from mse.readers.areas.kinds import find_tables, holds_area_tables
from mse.readers.areas.samples import read_abundances, read_age_samples
from mse.readers.areas.stock_tables import (
    read_by_fleet,
    read_by_year,
    read_catch,
    read_frame,
    read_movement,
    read_priors,
)
from mse.readers.areas.tags import TagReader


@register("reader", "areas", matches=holds_area_tables, gives=("by_area",))
class AreaTables(Parameters):
    """A folder or workbook of tables by area and season: catch, weights, ages, indices, and the
    releases and recaptures of tags."""

    seasons: Names = ()
    """In the order of the year. By default, that of the catch table."""
    natural_mortality: Positive | None = None
    """Per year, in place of a table."""
    plus_group: bool = True
    """Whether the oldest age holds all older fish."""
    catch_timing: Proportion = 0.5
    """The share of each season gone by when its catch is taken."""
    catch_unit: Unit = "weight"
    """What the table of catch counts."""
    spawning_time: Proportion = 0
    """The share of the year gone by at spawning."""
    mean_f_ages: Ages | None = None
    """By default, the ages of which at least half count as biomass."""
    weight_units: Name = "catch units"
    """Labels biomass in the report. Nothing is converted."""
    number_units: Name = "catch units over weight units"
    """Labels numbers of fish, likewise."""
    absent: Literal["missing", "zero"] = "missing"
    """How to read a release group and fleet for which the recaptures have no row."""

    def __call__(self, path: Path) -> StockData:
        return self.by_area(path).whole()

    def by_area(self, path: Path) -> AreaData:
        """The tables as they were gathered."""
        tables, notes = find_tables(path)
        for kind, columns in {"catch": "year and catch", "weight": "age and weight"}.items():
            if kind not in tables:
                raise InputError(
                    f"{path} needs a table with the columns {columns}.{empty_note(path)}"
                )
        frame, assumed = read_frame(tables["catch"], tables["weight"], self.seasons), []
        if len(frame.seasons) > 1 and not self.seasons:
            assumed.append(f"The year is taken to run {', '.join(frame.seasons)}; see --seasons.")
        assumed += _seasons_taken(tables, frame.seasons)
        catch = read_catch(tables["catch"], frame, assumed)
        by_area: Axes = {"area": frame.areas, "age": frame.ages}
        weight, catch_weight = (
            read_by_year(tables, kind, frame, {"season": frame.seasons, **by_area})
            for kind in ("weight", "catch_weight")
        )
        assert weight is not None
        counted = read_by_year(tables, "counted", frame, by_area, high=1)
        if counted is None:
            counted = np.ones(weight[:, 0].shape)
        else:
            notes.append("Biomass is of the fish that the table counts, and not of every age.")
        maturity = read_by_year(tables, "maturity", frame, {"age": frame.ages}, high=1)
        if maturity is None:
            maturity = counted.mean(axis=1)
            assumed.append(
                "No maturity is given, so the fish that count as biomass are the spawners."
            )
        tags = TagReader(tables, frame, catch, self.plus_group)
        programmes = tags.programmes(self.absent == "zero")
        biomass = weight * counted[:, None]
        covariate = tables.get("covariate")
        return AreaData(
            conventions=self._conventions(frame, counted),
            years=frame.years,
            seasons=frame.seasons,
            areas=frame.areas,
            fleets=frame.fleets,
            catch=catch,
            pulse=float(self.catch_timing),
            natural_mortality=self._mortality(tables, frame),
            weight=weight,
            catch_weight=catch_weight,
            maturity=maturity,
            recruitment_lag=frame.ages[0],
            counted=counted,
            selectivity=read_by_fleet(tables.get("selectivity"), "selectivity", frame, math.nan),
            landed=read_by_fleet(tables.get("landed"), "landed", frame, 1),
            discarded=read_by_fleet(tables.get("landed"), "discarded", frame, 0),
            movement=read_movement(tables["movement"], frame) if "movement" in tables else None,
            covariate=_covariate(covariate) if covariate else {},
            age_samples=read_age_samples(tables["ages"], frame) if "ages" in tables else (),
            abundances=tuple(
                abundance
                for kind in ("biomass", "index")
                if kind in tables
                for abundance in read_abundances(tables[kind], kind, frame, biomass)
            ),
            programmes=programmes,
            priors=read_priors(tables["parameters"]) if "parameters" in tables else {},
            assumed=(*assumed, *tags.assumed),
            notes=(*notes, *tags.notes),
            weights=_weights(tables["weights"]) if "weights" in tables else {},
        )

    def _conventions(self, frame: Frame, counted: Floats) -> StockSpec:
        require_within("mean_f_ages", self.mean_f_ages or (), frame.ages, "the ages")
        usual = counted.mean(axis=(0, 1))
        covered = (
            np.isin(frame.ages, self.mean_f_ages) if self.mean_f_ages else usual >= usual.max() / 2
        )
        return StockSpec(
            ages=frame.ages,
            plus_group=self.plus_group,
            spawning_time=self.spawning_time,
            mean_f_ages=covered,
            weight_units=self.weight_units,
            quota_unit=self.catch_unit,
            flat_quota=False,
            number_units=self.number_units,
        )

    def _mortality(self, tables: Mapping[str, Table], frame: Frame) -> Floats:
        if self.natural_mortality:
            return np.full((len(frame.biology_years), len(frame.ages)), self.natural_mortality)
        given = read_by_year(tables, "natural_mortality", frame, {"age": frame.ages}, 1e-4, 20)
        if given is None:
            raise InputError("Give --natural-mortality, or a table of age and natural_mortality.")
        return given


def _seasons_taken(tables: Mapping[str, Table], seasons: Sequence[str]) -> list[str]:
    """How tables with no column of seasons are read, in a year of several."""
    readings = {
        "movement": f"its rates apply in full in each of the {len(seasons)}, and not once a year",
        "index": f"its index is of {seasons[0]}",
        "biomass": f"its biomass is of {seasons[0]}",
    }
    return [
        f"{tables[kind].sheet.name} has no column of seasons, so {reading}."
        for kind, reading in readings.items()
        if len(seasons) > 1 and kind in tables and "season" not in tables[kind].columns
    ]


def _weights(table: Table) -> dict[str, float]:
    refuse_repeats(table, names := table.names("data"))
    return dict(zip(names, table.numbers("weight").tolist(), strict=True))


def _covariate(table: Table) -> dict[int, float]:
    years, values = table.integers("year"), table.numbers("covariate", -math.inf, blank=math.nan)
    refuse_repeats(table, years)
    return {y: float(v) for y, v in zip(years, values, strict=True) if not math.isnan(v)}
