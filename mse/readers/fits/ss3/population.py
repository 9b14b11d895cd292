"""Numbers, natural mortality, weights, spawning, movement and growth."""

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.data.fit import Growth
from mse.readers.fits.ss3.layout import (
    BENCHMARK,
    FORECAST,
    Layout,
    carried_forward,
    unless_empty,
)

_M_TOLERANCE = 1e-3
"""Six printed figures give M no more closely than this, in a short season."""
_NO_RECRUITS = 1e-20


class Population:
    """As the report has it, by the model's own seasons."""

    def __init__(self, layout: Layout) -> None:
        self.layout, report = layout, layout.report
        table, axes = layout.numbers, ("yr", "seas", "morph", "area")
        beginning = np.array(table.words("beg/mid")) == "B"
        self.numbers = layout.whole(table, layout.at_age(table.only(beginning), *axes))
        """[year, season, unit, area, age]"""
        middle = layout.at_age(table.only(~beginning), *axes)
        survival = ratio(middle, self.numbers)
        self.z = -2 * np.log(np.where(survival > 0, survival, np.nan))
        """Over a season, and NaN where there are no fish."""
        self.biology = report.table("Biology_at_age_in_endyr", "Biology_at_age_", column="morph")
        weights = report.table("MEAN_BODY_WT(", column="morph")
        weight = carried_forward(unless_empty(layout.at_age(weights, "yr", "seas", "morph")))
        self.weight = layout.whole(weights, weight)[:, 0]
        """At the start of the year [year, unit, age]."""
        flag = layout.defined("empirical_wt_at_age")
        self.empirical = flag[:1] == ["1"] or "wtatage" in weights.heading
        self.settling = [self._settling(u) for u in range(len(layout.morphs))]
        """The age and season at which each unit's fish first appear."""
        self.recruits = self.start_of_year()[:-1, ..., 0].sum(axis=(1, 2))
        names = ["spawnbio", "bio_all"]
        ssb, biomass = layout.columns(layout.series, names, "yr", "seas", "area", signed=True)
        self.ssb = np.nansum(ssb[:FORECAST], axis=(1, 2))
        self.biomass = biomass[:FORECAST, 0].sum(axis=1)
        if not (self.ssb > 0).all():
            raise layout.series.error(f"has no SSB in {layout.years[int(self.ssb.argmin())]}")

    def _settling(self, unit: int) -> tuple[int, int]:
        present = self.numbers[:FORECAST, :, unit].max(axis=(0, 2)).T > _NO_RECRUITS
        age, season = divmod(int(present.argmax()), present.shape[1])
        return age, season

    def last_year(self, *names: str) -> Floats:
        """Columns of the biology in the last year [name, season, unit, age]."""
        values = self.layout.columns(self.biology, list(names), "seas", "morph", "int_age")
        if np.isnan(values).any():
            raise self.biology.error("lacks the row of some season, morph or age")
        return values

    def start_of_year(self) -> Floats:
        """[year + 1, unit, area, age]. Fish that settle later are counted from their birth year."""
        numbers = self.numbers[:BENCHMARK, 0].copy()
        known = len(numbers) - (not self.has_forecast)
        for u, (age, season) in enumerate(self.settling):
            for a in range(age + 1):
                years = np.minimum(np.arange(len(numbers)) + age - a, known - 1)
                numbers[:, u, :, a] = self.numbers[years, season, u, :, age]
        return numbers

    @property
    def has_forecast(self) -> bool:
        """Whether the report goes on for a year."""
        return bool(self.numbers[FORECAST].sum() > 0)

    @property
    def settled(self) -> Floats:
        """1 where a unit's fish are in the stock, and 0 before [season, unit, age]."""
        seasons = len(self.layout.durations)
        time = np.arange(self.layout.ages) * seasons + np.arange(seasons)[:, None]
        since = np.array([age * seasons + season for age, season in self.settling])
        return (time[:, None] >= since[:, None]).astype(float)

    def natural_mortality(self, f: Floats) -> Floats:
        """Over each season [year, season, unit, age], given F [year, season, unit, area, age].

        Many versions print M for one year only, so any change is read from the numbers.
        """
        durations = self.layout.durations[:, None, None]
        stated = self.last_year("m")[0] * durations
        fish = np.where(np.isnan(self.z), 0, self.numbers)
        found = ratio((np.nan_to_num(self.z - f) * fish).sum(axis=3), fish.sum(axis=3))
        m = np.where(abs(found - stated) > _M_TOLERANCE * durations, found.clip(0), stated)
        m[FORECAST:] = stated
        if (m != stated).any():
            benchmark = self._benchmark_m() * durations
            m[BENCHMARK] = np.where(np.isnan(benchmark), stated, benchmark)
        settled: Floats = m * self.settled
        return settled

    def _benchmark_m(self) -> Floats:
        layout = self.layout
        found = np.full((len(layout.durations), len(layout.morphs), layout.ages), np.nan)
        table = layout.report.optional(
            "Natural_Mortality_Bmark", "Natural_Mortality", column="seas"
        )
        if table is None or not ("yr" in table.columns or "Bmark" in table.heading):
            return found
        if "yr" in table.columns:
            table = table.only(table.whole("yr") == layout.years.start - 3)
            table.lines[:] = [line.replace(b"BENCH  TIME", b"BENCH") for line in table.lines]
        keys, values = table.by_class("seas", "gp", "sex", "settlement")
        for r, row in enumerate(table.checked(values, "M")):
            unit = (layout.pattern == keys["gp"][r]) & (layout.sex == keys["sex"][r])
            unit &= layout.settlement == keys["settlement"][r]
            if 0 < keys["seas"][r] <= len(found) and len(row) == layout.ages:
                found[keys["seas"][r] - 1, unit] = row
        return found

    def maturity(self, fecundity: Floats) -> Floats:
        """[year, unit, age]. The report has only its product with weight for every year."""
        implied = ratio(fecundity, self.weight, 1).clip(max=1)
        if self.empirical:
            return np.where(fecundity > 0, implied, 0)
        axes = ("seas", "morph", "int_age")
        parts = self.layout.columns(self.biology, ["len_mat", "age_mat"], *axes, signed=True)
        stated = parts[:, 0].clip(min=0).prod(axis=0)
        return np.where(fecundity > 0, np.where(stated > 0, stated.clip(max=1), implied), 0)

    def movement(self, warnings: list[str]) -> Floats | None:
        """At the start of each of our seasons [season, age, from, to]."""
        layout = self.layout
        table = layout.report.optional("MOVEMENT", column="source_area")
        if table is None or not table.lines or layout.areas == 1:
            return None
        keys, rates = table.by_class("seas", "gp", "source_area", "dest_area")
        patterns, areas = list(np.unique(layout.pattern)), range(layout.areas)
        moved = np.zeros((len(patterns), len(layout.durations), layout.ages, *[layout.areas] * 2))
        for r, row in enumerate(table.checked(rates, "a rate")):
            season, source, to = (keys[key][r] - 1 for key in ("seas", "source_area", "dest_area"))
            sound = 0 <= season < len(layout.durations) and source in areas and to in areas
            if not sound or len(row) != layout.ages:
                raise table.error("has a season, area or age that the model lacks", r)
            if source != to and keys["gp"][r] in patterns:
                moved[patterns.index(keys["gp"][r]), season, :, source, to] = row
        if (moved.sum(axis=-1) > 1.001).any():
            raise table.error("moves more fish out of an area than are in it")
        if not np.allclose(moved, moved[0], atol=1e-4):
            warnings.append("Movement differs among growth patterns. Their mean is used for all.")
        # Stock Synthesis moves fish at the end of a season, after any birthday.
        moved = np.roll(moved.mean(axis=0), 1, axis=0)
        age, season = min(self.settling)
        moved[:, :age] = moved[: season + 1, age] = 0
        steps = layout.steps
        moved = moved[steps] * (np.diff(steps, prepend=-1) > 0)[:, None, None, None]
        moved /= moved.sum(axis=-1, keepdims=True).clip(min=1)
        moved[..., areas, areas] = (1 - moved.sum(axis=-1)).clip(min=0)
        return np.asarray(moved, float)

    def growth(self) -> Growth:
        """In the last year."""
        layout = self.layout
        values = self.last_year("len_beg", "len_mid", "sd_beg", "sd_mid")
        values = values.reshape(2, 2, *values.shape[1:]).swapaxes(1, 2)
        values = values.reshape(2, -1, *values.shape[3:])  # [mean or SD, time, unit, age]
        times = np.column_stack([layout.starts, layout.starts + layout.durations / 2]).ravel()
        weights = [np.interp(0.5, times, one) for one in np.eye(len(times))]
        both = np.stack([values[:, 0], np.tensordot(weights, values, (0, 1))], axis=1)
        return Growth(length=both[0], length_sd=both[1], parameters=self._growth_parameters())

    def _growth_parameters(self) -> dict[str, Floats]:
        layout = self.layout
        table = layout.report.optional("Growth_Parameters", column="linf")
        if table is None or not table.lines:
            return {}
        # Its column of platoons holds the number of the morph, and later rows are later years.
        morphs, sexes = table.whole("platoon"), table.whole("sex")
        rows = []
        for morph, sex in zip(layout.morphs, layout.sex, strict=True):
            same = np.flatnonzero(sexes == sex)
            if not len(same):
                return {}
            rows.append(same[::-1][abs(morphs[same] - morph)[::-1].argmin()])
        columns = {"a": "wtlen1", "b": "wtlen2", "linf": "linf", "k": "k", "t0": "a_a_l0"}
        found = {name: table.numbers(column)[rows] for name, column in columns.items()}
        with np.errstate(all="ignore"):
            age = np.arange(layout.ages)[-2] - found["t0"]
            curve = found["linf"] * -np.expm1(-found["k"] * age)
        if not np.allclose(curve, self.last_year("len_beg")[0, 0, :, -2], rtol=0.01):
            return {"a": found["a"], "b": found["b"]}
        return found
