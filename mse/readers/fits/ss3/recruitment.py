"""The stock-recruit curve, its deviations, and how recruits are shared."""

import re
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.data.fit import FittedRecruitment
from mse.readers.fits.ss3.layout import FORECAST
from mse.readers.fits.ss3.population import Population
from mse.readers.fits.ss3.report import LAST_NAMED_ROW, Estimates, Table

RICKER, BEVERTON_HOLT, CONSTANT, HOCKEY_STICK = 2, 3, 4, 5
_OTHER_CURVES = {
    1: "the flat-topped Beverton-Holt curve",
    6: "the flat-topped Beverton-Holt curve",
    7: "the survival-based curve",
    8: "the Shepherd curve",
    9: "the Ricker-power curve",
    10: "the Beverton-Holt curve in alpha and beta",
}
_SHAPES = {RICKER: (0.01, 20), BEVERTON_HOLT: (0.2001, 1), HOCKEY_STICK: (0.001, 2)}
_FOLLOWED = (
    "It follows the Ricker (2), Beverton-Holt (3), constant (4) and hockey-stick (5) curves."
)


class Curve:
    """In the model's own parameters: R0, and a second one that sets the shape."""

    def __init__(self, stock: Population, estimates: Estimates, warnings: list[str]) -> None:
        self._stock, self._estimates, report = stock, estimates, stock.layout.report
        table = report.table("SPAWN_RECRUIT", column="exp_recr", end=LAST_NAMED_ROW)
        found = re.search(r"Function:\s*(\d{1,4})|(\d{1,4})\s*#\s*SR_Function", table.heading)
        if not found:
            raise table.error("does not say which curve was used")
        self.code = code = int(found[1] or found[2])
        if code not in (*_SHAPES, CONSTANT):
            name = _OTHER_CURVES.get(code, "an unknown curve")
            raise report.refuse(f"{name} (stock-recruit function {code})", _FOLLOWED)
        self.labels = labels = estimates.of_curve
        values = [estimates.value[label] for label in labels]
        virgin = estimates.positive("SSB_Virgin")
        if len(labels) < 3 or "SR_sigmaR" not in labels or not virgin:
            raise report.lacks("SR_LN(R0), steepness, SR_sigmaR or virgin SSB")
        if code == HOCKEY_STICK and values[2] != 0:
            feature = f"a hockey stick that gives recruits with no spawners ({labels[2]})"
            raise report.refuse(feature)
        self.limits = _SHAPES.get(code, (-np.inf, np.inf))
        self.sd, self.rho = estimates.value["SR_sigmaR"], estimates.value.get("SR_autocorr", 0)
        for label, value, low, high in (
            (labels[0], values[0], -20, 50),
            (labels[1], values[1], self.limits[0] - 1e-4, self.limits[1]),
            ("SR_sigmaR", self.sd, 0, 5),
            ("SR_autocorr", self.rho, -0.999, 0.999),
        ):
            if not low <= value <= high:
                raise report.refuse(f"{label} = {value:g}", f"It should be {low:g} to {high:g}.")
        self.r0, self.shape, self.virgin = float(np.exp(values[0])), values[1], virgin
        self._updates_shape = bool(re.search(r"\b1\s*#\s*timevary_bio_4SRR", table.heading))
        years = {str(year) for year in stock.layout.years}
        self._table = table = table.only([word in years for word in table.words("yr")])
        if len(table.lines) != len(years):
            raise table.error("does not have one row for each year")
        ssb = table.amounts("spawnbio" if "spawnbio" in table.columns else "spawn_bio")
        ours = self.expected(ssb + 0.1, self.r0, self.shape)  # the model adds 0.1 for safety
        adjusted = table.numbers(table.columns[table.columns.index("exp_recr") + 1])
        shift = ratio(adjusted, ours, 1)
        changed = abs(shift - 1) > 0.02
        late = np.array([era not in ("Early", "Main", "Fixed") for era in _eras(table)])
        self.assumed = changed & late
        """The years whose recruits come from the settings of the forecast."""
        if (changed := changed & ~late).any():
            year = stock.layout.years[np.flatnonzero(changed)[-1]]
            warnings.append(
                f"The source's expected recruitment leaves its base curve in {changed.sum()} of "
                f"the years (by a factor of {shift[changed][-1]:.3g} in {year}), through a regime "
                "or a parameter that varies in time. The base curve is imported."
            )

    def expected(self, ssb: Floats, r0: Any, shape: Any) -> Floats:
        """The mean recruits of the history, whose curve rests on the first year's biology."""
        depletion = ssb / (self.virgin * r0 / self.r0)
        if self.code == RICKER:
            share = depletion * np.exp(shape * (1 - depletion))
        elif self.code == BEVERTON_HOLT:
            share = ratio(4 * shape * depletion, 1 - shape + (5 * shape - 1) * depletion, 0)
        else:
            share = np.minimum(depletion / shape, 1) if self.code == HOCKEY_STICK else depletion**0
        recruits: Floats = r0 * share
        return recruits

    def shares(self) -> Floats:
        """The fish at the start of the year for each of the model's recruits [unit, area].

        They sum to more than 1 where fish settle within a season, and so die for less of it.
        """
        stock, layout = self._stock, self._stock.layout
        last = stock.start_of_year()[FORECAST, ..., 0]
        shares = ratio(last, last.sum(), 1 / last.size)
        names = ("RECRUITMENT_DIST_Bmark", "RECRUITMENT_DIST_BENCHMARK_", "RECRUITMENT_DIST")
        table = layout.report.optional(*names, column="gp")
        if table is None or not table.lines:
            return shares
        columns = {"frac/sex", "recr_dist_f", "recr_dist_m", "value"} & set(table.columns)
        if "used?" in table.columns:
            table = table.only(table.whole("used?") == 1)
        stated = sum(np.nan_to_num(table.numbers(c)).clip(0) for c in columns - {"recr_dist_m"})
        if not np.sum(stated) > 0:
            return shares
        settlement = table.whole("settle_timing#" if "settle_timing#" in table.columns else "seas")
        delay = table.amounts("time_w/in_seas") if "time_w/in_seas" in table.columns else None
        m = stock.last_year("m")[0]
        m = np.array([m[season, u, age] for u, (age, season) in enumerate(stock.settling)])
        found, alive = np.zeros(last.shape), np.ones(last.shape)
        for r, (pattern, area) in enumerate(
            zip(table.whole("gp"), table.whole("area"), strict=True)
        ):
            own = (layout.pattern == pattern) & (layout.settlement == settlement[r])
            if 0 < area <= layout.areas and own.any():
                split = ratio(last[own].sum(axis=1), last[own].sum(), 1 / own.sum())
                found[own, area - 1] += np.asarray(stated)[r] * split
                alive[own, area - 1] = (
                    1 if delay is None else np.exp((m[own] * delay[r]).clip(max=9))
                )
        return found / found.sum() * alive if found.sum() > 0 else shares

    def fitted(
        self, shares: Floats, r0: Floats, shape: Floats, ssb: Floats, recruits: Floats
    ) -> FittedRecruitment:
        """From the draws of the parameters [draw], and of SSB and recruits [draw, year].

        The keys are those of the curve behind the reference points, on the benchmark's biology.
        """
        expected = self.expected(ssb, r0[:, None], shape[:, None]) * shares.sum()
        deviations = np.log(np.where(recruits > 0, ratio(recruits, expected), np.nan))
        deviations[:, np.isnan(self._table.numbers("dev")) | self.assumed] = np.nan
        unfished = self._estimates.positive("SSB_unfished") or self.virgin
        benchmark_r0 = self._estimates.positive("Recr_unfished") or self.r0
        gain = unfished / benchmark_r0 / (self.virgin / self.r0)
        if self._updates_shape and abs(gain - 1) > 1e-4:
            r0, shape, breakpoint = *self._same_curve(r0, shape, gain), shape * self.virgin
        else:
            r0, breakpoint = r0 * benchmark_r0 / self.r0, shape * unfished
        keys: dict[str, Any] = {"unfished": r0 * shares.sum()}
        if self.code == HOCKEY_STICK:
            keys |= {"model": "hockey-stick", "breakpoint": breakpoint * r0 / r0[0]}
        elif self.code == RICKER:
            keys |= {"model": "ricker", "steepness": np.exp(0.8 * shape) / 5}
        else:
            keys |= {"model": "beverton-holt", "steepness": shape if self.code != CONSTANT else 1.0}
        for key, value in keys.items():
            if isinstance(value, np.ndarray) and (value == value[0]).all():
                keys[key] = float(value[0])
        keys |= {"lag": 0, "sd": self.sd, "autocorrelation": self.rho, "local": False}
        column = next(c for c in ("biasadjuster", "biasadj", "dev") if c in self._table.columns)
        return FittedRecruitment(
            keys=keys | {"bias_correction": self.code != CONSTANT},
            area_shares=tuple((shares.sum(axis=0) / shares.sum()).tolist()),
            unit_shares=tuple((shares.sum(axis=1) / shares.sum()).tolist()),
            deviations=deviations,
            bias_adjustment=None if column == "dev" else np.nan_to_num(self._table.numbers(column)),
        )

    def _same_curve(self, r0: Floats, shape: Floats, gain: float) -> tuple[Floats, Floats]:
        """R0 and the shape of the history's curve, where a recruit spawns `gain` times as much."""
        if self.code == RICKER:
            new = (shape + np.log(gain)).clip(*self.limits)
            return r0 * new / shape / gain, new
        if self.code == BEVERTON_HOLT:
            new = (shape * gain / (1 - shape + shape * gain)).clip(*self.limits)
            return r0 * (5 - 1 / new) / (5 - 1 / shape.clip(*self.limits)), new
        return r0, shape


def _eras(table: Table) -> list[str]:
    return table.words("era") if "era" in table.columns else ["Main"] * len(table.lines)
