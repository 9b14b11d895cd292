"""Read a fishery's catch, harvest rate index and abundance by year."""

import math
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.core.labelled import Axes
from mse.core.parameters import Parameters, Years, require_within
from mse.core.plugins import register
from mse.io.sniffing import headings_of
from mse.io.tables import read_strict_table, read_table
from mse.salmon.data.seasons import FisheryRecord
from mse.salmon.dynamics import expected_catch, relative_to_base
from mse.salmon.readers.ctc.stk import StkFisheries, is_stk, read_stk


def is_fishery_record(path: Path) -> bool:
    """Whether a file has the column of harvest rate indices."""
    return path.is_file() and any("harvest_rate_index" in names for names in headings_of(path))


@register("reader", "fishery-record", matches=is_fishery_record)
class FisheryRecordReader(Parameters):
    """A CSV or Excel table of year, catch, harvest_rate_index and optional abundance_index."""

    cohorts: InputFile | None = None
    """Table of year, stock, age and cohort, from which the abundance index is worked out."""
    base_rates: InputFile | None = None
    """For cohorts: a table of stock, age and rate, or an STK file."""
    stk_fishery: StkFisheries | None = None
    """The fishery's number in that STK file. The rates of several are added up."""
    legal_shares: InputFile | None = None
    """For cohorts: a table of legal_share by any of stock and age. By default, all are legal."""
    base: Years | None = None
    """For cohorts: the years whose mean abundance index is 1."""

    def __call__(self, path: Path) -> FisheryRecord:
        required = ["year", "catch", "harvest_rate_index"]
        table = read_table(InputFile.read(path), required, ["abundance_index"])
        index_years, index = self._abundance_index(self.cohorts) if self.cohorts else ((), None)
        years = tuple(sorted({*table.integers("year"), *index_years}))
        catch, harvest_rate_index, abundance_index = (
            table.grid(table.numbers(name, high=1e12, blank=math.nan), {"year": years}, math.nan)
            for name in (*required[1:], "abundance_index")
        )
        if np.isnan(abundance_index).all() == (index is None):
            raise InputError(f"{path} needs a column abundance_index, or --cohorts, but not both.")
        if index is not None:
            abundance_index[np.isin(years, index_years)] = index
        elif idle := self.idle("there is no --cohorts", *type(self).model_fields):
            raise InputError(f"{idle[0]} Leave them out.")
        assumed = ("All fish are of legal size (--legal-shares).",)
        return FisheryRecord(
            years=years,
            catch=catch,
            harvest_rate_index=harvest_rate_index,
            abundance_index=abundance_index,
            assumed=assumed if self.cohorts and not self.legal_shares else (),
        )

    def _abundance_index(self, cohorts: InputFile) -> tuple[tuple[int, ...], Floats]:
        """Eq. 6-1 of the Chinook Technical Committee (2009), over the base period's mean."""
        if self.base_rates is None or self.base is None:
            raise InputError("--cohorts needs --base-rates and --base as well.")
        table = read_table(cohorts, ["year", "stock", "age", "cohort"])
        years, ages = (tuple(sorted(set(table.integers(name)))) for name in ("year", "age"))
        stocks = tuple(dict.fromkeys(table.names("stock")))
        require_within("base", self.base, years, f"the years of {cohorts.name}")
        groups: Axes = {"stock": stocks, "age": ages}
        fish = table.grid(table.numbers("cohort", high=1e12), {"year": years, **groups})
        legal = np.ones(fish.shape[1:])
        if self.legal_shares:
            shares = read_strict_table(self.legal_shares, ["legal_share"], list(groups))
            legal = shares.grid(shares.numbers("legal_share", 0, 1), groups)
        catch = expected_catch(fish, self._rates(self.base_rates, stocks, ages)[None], legal)[:, 0]
        return years, relative_to_base(catch, np.isin(years, self.base))

    def _rates(self, file: InputFile, stocks: tuple[str, ...], ages: tuple[int, ...]) -> Floats:
        if is_stk(file) != (self.stk_fishery is not None):
            raise InputError("Give --stk-fishery if, and only if, --base-rates is an STK file.")
        if self.stk_fishery is None:
            table = read_table(file, ["stock", "age", "rate"])
            return table.grid(table.numbers("rate", 0, 1), {"stock": stocks, "age": ages})
        stk = read_stk(file)
        if not set(ages) <= set(stk.ages):
            raise InputError(
                f"The cohorts have the ages {listing(ages)}, and {file.name} only "
                f"{listing(stk.ages)}. Leave the others out."
            )
        return stk.rates(stocks, self.stk_fishery)[:, np.isin(stk.ages, ages)]
