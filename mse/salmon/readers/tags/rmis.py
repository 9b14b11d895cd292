"""Read downloads from the Regional Mark Information System, in PSC format 4.1 or 4.2."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, listing, suggest
from mse.core.files import InputFile
from mse.core.labelled import Axes
from mse.core.parameters import Positive, Proportion, Years, format_years, require_span
from mse.core.plugins import register
from mse.data.spans import Ages
from mse.io.columns import Header, find_header
from mse.io.folders import empty_note, table_files, unused_note
from mse.io.naming import how_to_name
from mse.salmon.data.tags import TagRecoveries, TagSource
from mse.salmon.readers.tags import accounts, fishery_map
from mse.salmon.readers.tags.counts import Tally
from mse.salmon.readers.tags.fishery_map import ESCAPEMENT, OCEAN, TERMINAL, FisheryMap
from mse.salmon.readers.tags.options import (
    NEED_CATCH,
    Proportions,
    TagOptions,
    by_age,
    catch_gaps,
    read_catch,
)
from mse.salmon.readers.tags.periods import MONTHS, Periods, parse_month
from mse.salmon.readers.tags.placing import OLDEST_POSSIBLE, Placed, place
from mse.salmon.readers.tags.recoveries import TELLING, Fate, Recoveries, read_recoveries
from mse.salmon.readers.tags.releases import CODE, Releases, read_releases


def find_downloads(path: Path) -> tuple[list[Header], list[Header]]:
    """The headers of releases and of recoveries. A file that is named is alone of its kind."""

    def is_recoveries(names: list[str]) -> bool:
        return "tag_code" in names and len({*names} & {*TELLING}) > 2 and "outcome" not in names

    folder = path if path.is_dir() else path.parent
    files = sorted({*table_files(folder, or_no_suffix=True), *table_files(path)})
    found = [h for f in files if (h := find_header(f, lambda n: CODE in n or is_recoveries(n)))]
    kinds = [[h for h in found if (CODE in h.names) == wanted] for wanted in (True, False)]
    releases, recoveries = ([h for h in kind if h.path == path] or kind for kind in kinds)
    return releases, recoveries


def holds_rmis(path: Path) -> bool:
    """Whether this is an RMIS download, or a folder with one."""
    if path.is_file():
        return bool(find_header(path, lambda names: bool({CODE, "tag_code"} & {*names})))
    return any(find_downloads(path))


# Spring and fall are those of section 3.2.4 of the Committee's report. The others are assumed.
_LAST_MONTH_AT_SEA = {"spring": 6, "summer": 7, "fall": 9, "upriver bright": 9, "winter": 2}
_NO_CATCH = "it needs the total catch. Give --catch-file a table of year, period, fishery and catch"


def _months_by_name(given: Any) -> dict[str, int]:
    if not isinstance(given, dict):
        entries = given if isinstance(given, list | tuple) else [given]
        given = dict(str(entry).rpartition(":")[::2] for entry in entries)
    return {name: parse_month(month) for name, month in given.items()}


def _distinct(positions: Ints) -> Ints:
    return np.flatnonzero(np.bincount(positions))


@register("reader", "rmis", matches=holds_rmis)
class Rmis(TagOptions):
    """A folder of RMIS releases and recoveries, in PSC format 4.1 or 4.2."""

    map: InputFile | None = None
    """Table of code, fishery and kind (ocean, terminal, escapement or ignore), with any of
    location, agency, months, years, period and if_blank. By default, the standard PSC codes."""
    stock_file: InputFile | None = None
    """Table of tag_code and stock. By default, a stock is a hatchery and a run."""
    catch_file: InputFile | None = None
    """Table of year, period, fishery and catch: all fish landed, which spfi needs."""
    ages: Ages = (2, 3, 4, 5)
    """The ages at return. Every fish matures by the oldest."""
    years: Years | None = None
    """The years whose recoveries are complete. By default, all in the files."""
    matures_after: Annotated[dict[str, int], BeforeValidator(_months_by_name)] = Field(default={})
    """The last month at sea: MONTH for all stocks, or STOCK:MONTH or RUN:MONTH."""
    monthly_mortality: Proportions | None = None
    """The share that dies each month at each age, from the youngest, in place of survival."""
    if_blank: Positive | None = None
    """The fish that a recovery with no estimated_number stands for. By default it is unknown."""
    most_blank: Proportion = 0.05
    """A cohort has no estimate if a larger share of its recoveries cannot be counted."""

    def __call__(self, path: Path) -> TagRecoveries:
        self._check()
        release_files, recovery_files = find_downloads(path)
        for what, column, files in (
            ("releases", CODE, release_files),
            ("recoveries", "tag_code", recovery_files),
        ):
            if not files:
                raise InputError(
                    f"{path if path.is_dir() else path.parent} has no file of RMIS {what}, which "
                    f"has the column {column}. Put the releases and recoveries in one folder. "
                    + how_to_name(f"FILE:COLUMN:{column}")
                    + empty_note(path)
                )
        mapping = fishery_map.read_fishery_map(self.map or fishery_map.STANDARD)
        releases = read_releases(release_files, self.stock_file)
        found = read_recoveries(recovery_files, releases, mapping)
        months = self._last_months(releases, found)
        matures = mapping.periods.position(months)
        placed = place(found, releases, mapping, matures, self.ages, self.years, self.if_blank)
        accounts.require_usable(placed, path)
        accounts.require_runs_in_step(found, placed, releases.stocks, mapping.periods, months)
        tally = Tally(placed, _distinct(placed.stock[placed.used]), self.ages)

        data, source = self._count(tally, releases, mapping, found, matures[tally.stocks])
        fate = placed.fate.copy()
        fate[np.flatnonzero(placed.used)[~data.tagged[tally.cells(placed.used)]]] = Fate.NO_COHORT
        names = [header.path.name for header in recovery_files]
        files_read = (
            f"The releases are those of {listing((h.path.name for h in release_files), 60)}, "
            f"and the recoveries those of {listing(names, 60)}."
        )
        read = [header.path.name for header in (*release_files, *recovery_files)]
        read += [Path(file.name).name for _, file in self if isinstance(file, InputFile)]
        source = replace(
            source,
            notes=tuple(unused_note(path, [(name, "") for name in read], "COLUMN:tag_code")),
            assumed=(files_read, *self._assumed(data, mapping.periods), *source.assumed),
            warnings=(
                *accounts.warnings(found, placed),
                *accounts.unexpanded_spawners(found, placed),
                *accounts.late_maturation(data, mapping.periods, months[tally.stocks]),
                *source.warnings,
                *accounts.empty_seasons(data),
            ),
            outcomes=accounts.outcomes(found, fate, placed.fish, mapping, names),
            fishery_map=mapping.frame(),
        )
        return replace(data, source=source)

    def _check(self) -> None:
        require_span("--ages", self.ages)
        require_span("--years", self.years or (0,))
        if not 1 <= self.ages[0] < self.ages[-1] <= OLDEST_POSSIBLE:
            raise InputError(f"--ages needs a span within 1-{OLDEST_POSSIBLE}, such as 2-5.")
        if self.monthly_mortality and self.survival:
            raise InputError("Give --monthly-mortality or --survival, and not both.")
        if self.monthly_mortality and max(self.monthly_mortality) == 1:
            raise InputError(
                "--monthly-mortality is 1, which leaves no fish. Give a smaller share."
            )

    def _last_months(self, releases: Releases, found: Recoveries) -> Ints:
        """The last month at sea of each stock's maturing fish."""
        known = ["", *releases.stocks, *releases.runs]
        for name in self.matures_after.keys() - known:
            hint = suggest(name, filter(None, known))
            raise InputError(f"--matures-after: there is no stock or run '{name}'. {hint}")
        recovered = set(releases.stock[_distinct(found.release[found.release >= 0])].tolist())
        months = []
        for s, (stock, run) in enumerate(zip(releases.stocks, releases.runs, strict=True)):
            given = [self.matures_after[k] for k in (stock, run, "") if k in self.matures_after]
            if not given and run not in _LAST_MONTH_AT_SEA and s in recovered:
                raise InputError(
                    f"The run of '{stock}' is {run or 'blank or mixed'}, which does not say when "
                    f'its fish leave the sea. Add --matures-after "{stock}:MONTH".'
                )
            months.append(given[0] if given else _LAST_MONTH_AT_SEA.get(run, 12))
        return np.array(months)

    def _count(
        self,
        tally: Tally,
        releases: Releases,
        mapping: FisheryMap,
        found: Recoveries,
        matures: Ints,
    ) -> tuple[TagRecoveries, TagSource]:
        fisheries, fishery = self._fisheries(mapping, found, tally.placed)
        stocks, periods = tuple(releases.stocks[s] for s in tally.stocks), mapping.periods
        ocean, ocean_seen = tally.ocean(fishery, len(periods.names), len(fisheries))
        terminal, terminal_seen = tally.river(TERMINAL)
        escapement, escapement_seen = tally.river(ESCAPEMENT)
        tagged, released = tally.released(releases)
        unsupported = tally.unsupported(self.most_blank, tagged)
        withheld = {why: at & tagged for why, at in unsupported.items()}

        where: Axes = {"period": periods.names, "fishery": fisheries}
        rates, on_rates = self.incidental_rates({**where, "stock": stocks, "age": self.ages})
        survival, period_survival, on_survival = self._natural_survival(periods)
        strata: Axes = {"year": tally.years, **where}
        catch = (
            read_catch(self.catch_file, strata)
            if self.catch_file
            else np.full(ocean.shape[:3], np.nan)
        )
        data = TagRecoveries(
            years=tally.years,
            base=self.base_within(tally.years),
            periods=periods.names,
            fisheries=fisheries,
            stocks=stocks,
            ages=self.ages,
            ocean=ocean,
            terminal=terminal,
            escapement=escapement,
            ocean_seen=ocean_seen,
            terminal_seen=terminal_seen,
            escapement_seen=escapement_seen,
            tagged=tagged & ~np.logical_or.reduce(list(withheld.values())),
            catch=catch,
            maturation_period=matures,
            mean_maturation=np.full(tally.shape[1:], np.nan),
            survival=survival,
            period_survival=period_survival,
            **rates,
        )
        return data, TagSource(
            assumed=(on_survival, on_rates),
            warnings=(*catch_gaps(catch, ocean.sum(axis=(3, 4)), strata),)
            if self.catch_file
            else (),
            lacks={} if self.catch_file else dict.fromkeys(NEED_CATCH, _NO_CATCH),
            released=np.where(tagged, released, np.nan),
            withheld=withheld,
        )

    def _fisheries(
        self, mapping: FisheryMap, found: Recoveries, placed: Placed
    ) -> tuple[tuple[str, ...], Ints]:
        """The ocean fisheries, and each recovery's position among them. Of the standard map's,
        only those with recoveries are kept."""
        met = set(_distinct(found.rule[placed.used]).tolist())
        at_sea = [(n, rule.fishery) for n, rule in enumerate(mapping.rules) if rule.kind == OCEAN]
        names = tuple(dict.fromkeys(name for n, name in at_sea if self.map or n in met))
        position = [names.index(r.fishery) if r.fishery in names else 0 for r in mapping.rules]
        return names, np.array(position)[found.rule]

    def _natural_survival(self, periods: Periods) -> tuple[Floats, Floats | None, str]:
        if not self.monthly_mortality:
            survival, words = self.yearly_survival(self.ages)
            return survival, None, f"{words} It may be monthly instead (--monthly-mortality)."
        monthly = by_age("monthly-mortality", self.monthly_mortality, self.ages)
        lengths = np.array([len(months) for months in periods.months])[:, None]
        rates = listing(f"{m:g} at age {a}" for a, m in zip(self.ages, monthly, strict=True))
        words = f"Natural deaths follow each period's fishing, at a monthly share of {rates}"
        return np.ones(len(self.ages)), (1 - monthly) ** lengths, f"{words} (--monthly-mortality)."

    def _assumed(self, data: TagRecoveries, periods: Periods) -> Sequence[str]:
        start = periods.months[0][0]
        leaving = listing(
            f"{stock} after {MONTHS[periods.months[p][-1] - 1]}"
            for stock, p in zip(data.stocks, data.maturation_period, strict=True)
        )
        return [
            f"Fisheries and periods follow {(self.map or fishery_map.STANDARD).name} (--map). "
            f"The periods are {listing(periods.names, 12)}.",
            f"Stocks follow {self.stock_file.name} (--stock-file)."
            if self.stock_file
            else "A stock is all the tag codes of one hatchery and run (--stock-file).",
            f"Maturing fish leave the sea, and the others turn a year older: {leaving} "
            "(--matures-after).",
            f"Every fish matures at an age of {format_years(self.ages)} (--ages).",
            f"The files hold every recovery from {MONTHS[start - 1]} {data.years[0] - (start > 1)} "
            f"to the end of the run of {data.years[-1]}, and every fishery and river was sampled "
            "in each year. Strays count as escapement (--years).",
            f"A cohort has no estimate if over {self.most_blank:.0%} of its recoveries, at that "
            "age or from that age on, cannot be counted (--most-blank).",
            "A brood that has not reached the oldest age matures at the mean rates of its stock's "
            "complete broods.",
        ]
