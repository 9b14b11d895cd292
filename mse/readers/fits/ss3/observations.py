"""The real landings, indices and age compositions, and what the model made of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import listing
from mse.core.estimate import Fitted
from mse.core.labelled import Labelled
from mse.data.fit import FittedSeries
from mse.data.stock import Series
from mse.readers.fits.ss3.fishing import Fishing
from mse.readers.fits.ss3.layout import FORECAST, Fleet, carried_forward
from mse.readers.fits.ss3.population import Population
from mse.readers.fits.ss3.report import Report, Table

_NUMBERS, _WEIGHT, _SSB, _RECRUITS = 0, 1, 30, 33
_OTHER_INDICES = {2: "effort", 31: "recruitment deviations", 34: "depletion"}
_NORMAL = -1
_USUAL_SD = 0.1


@dataclass(frozen=True, kw_only=True)
class Observed:
    """One series. Arrays are by year."""

    fleet: Fleet
    season: int | None
    series: Series
    totals: Floats
    sd: Floats
    predicted: Floats
    fitted: FittedSeries
    ages: Floats
    """The model's composition [year, age]."""


class Observations:
    """The fleets, followed by the indices. One that is taken in two seasons is two series."""

    def __init__(
        self, stock: Population, fishing: Fishing, m: Floats, warnings: list[str], notes: list[str]
    ) -> None:
        self.layout, self._stock, self._fishing, self._m = stock.layout, stock, fishing, m
        self._warnings, self._notes = warnings, notes
        self.fleets = list(self._landings())
        self.indices = list(self._indices())
        self.all = self.fleets + self.indices

    def fits(self) -> list[Fitted]:
        """The source's own fits to the totals."""
        found = []
        for one in self.all:
            kind: Any = "catch" if one.season is None else "index"
            observed = Labelled(one.totals, {"year": self.layout.years})
            found.append(Fitted(one.series.name, kind, observed, one.predicted))
        return found

    def dead_discards(self) -> Floats:
        """In each fleet's unit [year, fleet]: the model's, times observed over expected in the
        years that have an observation."""
        layout, total = self.layout, self._fishing.total
        lost = {
            in_weight: (total(f"dead({kind})") - total(f"retain({kind})"))[:FORECAST].sum(axis=1)
            for in_weight, kind in ((True, "b"), (False, "n"))
        }
        found = np.column_stack(
            [lost[f.catch_in_weight][:, n] for n, f in enumerate(layout.fleets)]
        )
        table = layout.report.optional("DISCARD_OUTPUT", column="obs")
        if table is not None and table.lines and {"exp", "use", "fleet"} <= set(table.columns):
            table = table.only(
                np.isin(table.numbers("yr"), layout.years) & (table.numbers("use") > 0)
            )
            for n, fleet in enumerate(layout.fleets):
                own = table.only(table.numbers("fleet") == fleet.number)
                rows = own.whole("yr") - layout.years.start
                seen, due = (np.bincount(rows, own.numbers(c), len(found)) for c in ("obs", "exp"))
                times = ratio(seen, due)
                found[:, n] *= np.where(np.isfinite(times) & (times >= 0), times, 1)
        return found.clip(0)

    def _landings(self) -> Iterator[Observed]:
        layout, fishing = self.layout, self._fishing
        table = layout.report.table("CATCH", column="obs")
        table = table.only([word.lstrip("-").isdigit() for word in table.words("yr")])
        axes = ("yr", "seas", "fleet")
        observed, sd = layout.columns(table, ["obs", "se"], *axes, signed=True)[:, :FORECAST]
        landed = {True: fishing.total("retain(b)"), False: fishing.total("retain(n)")}
        for n, fleet in enumerate(layout.fleets):
            predicted = landed[fleet.catch_in_weight][:FORECAST, :, n].sum(axis=1)
            own = np.nan_to_num(observed[:, :, fleet.number - 1]).clip(0)
            totals = own.sum(axis=1) if fleet.kind == 1 else predicted
            if abs((share := ratio(predicted.sum(), totals.sum(), 1)) - 1) > 0.05:
                self._warnings.append(
                    f"The model's landings by {fleet.name} are {share:.3g} times those observed. "
                    "The stock follows the model's, and the data are those observed."
                )
            errors = ratio((own * sd[:, :, fleet.number - 1]).sum(axis=1), own.sum(axis=1))
            usual = _usual(errors)
            caught = fishing.caught[:FORECAST, :, n] * fishing.retention[:FORECAST, :, n]
            yield Observed(
                fleet=fleet,
                season=None,
                series=Series(
                    name=fleet.name, unit="weight" if fleet.catch_in_weight else "numbers", sd=usual
                ),
                totals=totals,
                sd=np.where(errors > 0, errors, usual),
                predicted=predicted,
                fitted=FittedSeries(),
                ages=caught.sum(axis=(1, 2)),
            )

    def _indices(self) -> Iterator[Observed]:
        layout = self.layout
        table = layout.report.optional("INDEX_2", column="obs")
        if table is None or not table.lines:
            return
        if "use" in table.columns:
            table = table.only(table.numbers("use") > 0)
        if late := int((table.whole("yr") >= layout.years.stop).sum()):
            self._notes.append(f"{late} index values from after the last year are left out.")
        table = table.only(np.isin(table.whole("yr"), layout.years))
        numbers = table.whole("fleet")
        for fleet in layout.all_fleets:
            own = table.only(numbers == fleet.number)
            if own.lines and fleet.index_unit not in (_NUMBERS, _WEIGHT, _SSB, _RECRUITS):
                what = _OTHER_INDICES.get(fleet.index_unit, f"unit {fleet.index_unit}")
                self._warnings.append(f"{fleet.name} is an index of {what}, and is left out.")
                continue
            seasons = own.whole("seas") - 1
            for season in np.unique(seasons).tolist():
                if not 0 <= season < len(layout.durations):
                    raise own.error(
                        "has a season that the model lacks", seasons.tolist().index(season)
                    )
                name = fleet.name + " index" * (fleet.kind <= 2)
                name += f" season {season + 1}" * bool(np.ptp(seasons))
                yield from self._index(fleet, name, season, own.only(seasons == season))

    def _index(self, fleet: Fleet, name: str, season: int, table: Table) -> Iterator[Observed]:
        layout, stock = self.layout, self._stock
        columns = ["obs", "exp", "se", "vuln_bio"]
        observed, predicted, sd, seen = layout.columns(table, columns, "yr", signed=True)[
            :, :FORECAST
        ]
        if fleet.index_error == _NORMAL:
            sd = ratio(sd, observed)
        unit, is_whole = fleet.index_unit, False
        for special, values in ((_SSB, stock.ssb), (_RECRUITS, stock.recruits)):
            if not (abs(ratio(seen, values, 0) - 1) > 1e-4).any():  # 3.24 has no unit for these
                unit, is_whole = special, True
        start, duration = layout.starts[season], layout.durations[season]
        months = "month" in table.columns
        times = (table.amounts("month") - 1) / 12 if months else table.amounts("time") % 1
        time = float(np.clip(np.median(times), start, min(start + duration, 1)))
        series = Series(
            name=name,
            unit="numbers" if unit in (_NUMBERS, _RECRUITS) else "weight",
            sd=_usual(sd),
            timing=time,
        )
        area = fleet.area if layout.areas > 1 else None
        weight = None
        if unit in (_SSB, _RECRUITS):
            gear = np.ones((len(layout.years), 1, layout.ages))
            area = None if is_whole else area
            ours, ages = seen, np.full((len(layout.years), layout.ages), np.nan)
            spawning = unit == _SSB
            series = replace(series, timing=0, spawning=spawning, ages=None if spawning else (0, 0))
        else:
            gear, weight = (v[:FORECAST, season] for v in self._fishing.index_gear(fleet))
            gone = (time - start) / duration
            fish = stock.numbers * np.exp(-gone * np.nan_to_num(stock.z))
            caught = gear * fish[:FORECAST, season, :, fleet.area]
            ours = (caught * (weight if series.unit == "weight" else 1)).sum(axis=(1, 2))
            ages = caught.sum(axis=1)
            # Our M is spread evenly over the year, even in the year that fish settle.
            m = self._m[:FORECAST]
            early = time * m.sum(axis=1) - m[:, :season].sum(axis=1) - gone * m[:, season]
            gear = gear * stock.settled[season] * np.exp(early.clip(-9, 9))
        if (observed < 0).any() or not (known := (predicted > 0) & (seen > 0) & (ours > 0)).any():
            self._warnings.append(f"{name} is not an index of abundance, and is left out.")
            return
        # The report has selectivity at mid-season, when fish are of another size than in a survey.
        level = ratio(seen, ours)[known]
        if (gap := abs(level / np.median(level) - 1).max()) > 0.01:
            (self._warnings if gap > 0.1 else self._notes).append(
                f"The source's predictions of {name} differ from ours by up to {gap:.0%}, as the "
                "report has only its selectivity at age in the middle of the season."
            )
        q = np.where(known, ratio(predicted, seen), np.nan) * np.median(level)
        if np.ptp(np.log(q[known])) > 0.01:
            self._notes.append(
                f"The catchability of {name} varies, by year or with abundance. It is read as a "
                "value for each year."
            )
        q = carried_forward(carried_forward(q)[::-1])[::-1]
        latest = ratio(gear[-1], gear[-1].max(), 0)
        yield Observed(
            fleet=fleet,
            season=season,
            series=series,
            totals=observed,
            sd=np.where(sd > 0, sd, series.sd),
            predicted=predicted,
            fitted=FittedSeries(
                catchability=(q[:, None, None] * gear)[None],
                selectivity=latest[None],
                area=area,
                weight=weight[None] if weight is not None and series.unit == "weight" else None,
            ),
            ages=ages,
        )

    def compositions(self, samples: Report | None) -> tuple[Floats, Floats]:
        """Proportions at age [year, series, age], and their sample sizes [year, series]."""
        layout = self.layout
        found = np.zeros((len(layout.years), len(self.all), layout.ages))
        table = samples.optional("Composition_Database", column="kind") if samples else None
        if table is None:
            if (listed := layout.report.optional("FIT_AGE_COMPS", column="fleet")) and listed.lines:
                self._notes.append(
                    "The model's age compositions are in its CompReport.sso, which is not beside "
                    "the report, so the data have none."
                )
        else:
            self._add_samples(table, found)
        size = found.sum(axis=2)
        return ratio(found, size[..., None]), np.where(size > 0, size, np.nan)

    def _add_samples(self, table: Table, found: Floats) -> None:
        """Pool sexes and seasons. Ages at a given length, and those of discards, are left out."""
        layout, at = self.layout, table.columns.index("kind")
        rows = (line.split() if b"AGE" in line else [] for line in table.lines)
        table = table.only([r[at : at + 1] == [b"AGE"] and b"skip" not in r for r in rows])
        if not table.lines:
            return
        low, high = table.numbers("lbin_lo"), table.numbers("lbin_hi")
        whole = high - low >= (np.max(high) - np.min(low)) / 2
        table = table.only(whole & (table.whole("part") != 1))
        years, seasons = table.whole("yr") - layout.years.start, table.whole("seas") - 1
        fleets, ages = table.whole("fleet"), table.whole("bin").clip(0, layout.ages - 1)
        fish = table.amounts("obs") * table.amounts("nsamp_adj")
        unused = set(fleets.tolist())
        for s, one in enumerate(self.all):
            own = (fleets == one.fleet.number) & (years >= 0) & (years < len(layout.years))
            if one.season is not None:
                own &= (seasons == one.season) & (one.fleet.kind > 2)
            if not own.any() or np.isnan(one.ages).any():
                continue
            unused.discard(one.fleet.number)
            np.add.at(found[:, s], (years[own], ages[own]), fish[own])
            # A class holds every age up to the next, and the first holds all younger ones too.
            classes = np.unique(ages[own])
            of_age = (np.searchsorted(classes, range(layout.ages), "right") - 1).clip(0)
            model = one.ages + 1e-30
            within = model / (model @ (of_age[:, None] == of_age))
            found[:, s] = found[:, s, classes[of_age]] * within
        self._notes.append(
            "Age compositions are pooled over sexes and seasons, with no correction for ageing "
            "error. The youngest and oldest classes are spread over their ages as the model's "
            "catch is. Ages at a given length are left out"
            + (f", as are those of fleet {listing(sorted(unused))}." if unused else ".")
        )


def _usual(sd: Floats) -> float:
    return float(np.median(sd[sd > 0])) if (sd > 0).any() else _USUAL_SD
