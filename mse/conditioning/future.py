"""The biology and the fleets that are projected: a source's benchmark, or some past years."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mse.conditioning.choices import Choices
from mse.conditioning.errors import measure_effort
from mse.conditioning.past import BIOLOGY, GEAR, SHARES, Tables, dead_catch, dying
from mse.core.arrays import Floats, Ints, ratio
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.fit import StockFit

_USUAL_CEILING = 2.0
_HEADROOM = 1.5


class Future:
    """The keys of `[operating]` that say how the stock lives and is fished from now on."""

    def __init__(self, tables: Tables, choices: Choices) -> None:
        self.tables, self.choices, stock = tables, choices, tables.stock
        self.stock, past = stock, len(stock.years)
        # A survey year or a source's forecast gives the first managed year a biology of its own.
        ahead = stock.data.years.stop > stock.years.stop
        self.known = past + (ahead or stock.forecast_f is not None)
        first, mark = stock.years.start, stock.benchmark
        self.biology_rows = choices.rows("biology_years", range(first, first + past + ahead))
        self.gear_rows = choices.rows("selectivity_years", stock.years)
        self.biology_mark = mark if choices.keeps_benchmark("biology_years") else None
        self.gear_mark = mark if choices.keeps_benchmark("selectivity_years") else None
        self.by_f = bool(mark) or len(stock.seasons) > 1
        self.has_discards = np.asarray((stock.retention < 1).any(axis=(0, 1, 2, 4, 5)))
        weights = np.nan_to_num(stock.catch_weight)
        self.own_weights = self.has_discards.any() or (weights != weights[:, :, :1, :1]).any()
        self.settings = {
            "Biology": self._words(self.biology_mark, self.biology_rows),
            "Selectivity and the fleets' shares": self._words(self.gear_mark, self.gear_rows),
        }

    def stock_keys(self) -> dict[str, Any]:
        """Those directly under `[operating]`."""
        stock, c, keys = self.stock, self.stock.data.conventions, dict[str, Any]()
        keys["reference_years"] = str(stock.years.start + self.known)
        if len(stock.units) > 1:
            keys["units"] = dict(zip(stock.units, self.recruit_shares().sum(axis=1), strict=True))
        if len(stock.seasons) > 1:
            keys["seasons"] = stock.seasons
        pairs = {
            n: (v, self._mean(n))
            for n in (*BIOLOGY, *SHARES)
            if (v := getattr(stock, n)) is not None
        }
        if not self.own_weights:
            pairs["catch_weight"] = (
                stock.catch_weight[:, :, 0, 0],
                self._mean("catch_weight")[:, 0, 0],
            )
        for name, (past, future) in pairs.items():
            usual = (c.spawning_time,) * 2 if name in SHARES else pairs["weight"]
            is_optional = name in SHARES or name.endswith("_weight")
            follows = is_optional and (past == usual[0]).all() and np.allclose(future, usual[1])
            if name in SHARES or not follows:
                self.tables.keep_past(name, past[:, : self.known])
            if not follows:
                keys[name] = self.tables.by_age(name, future)
        if stock.survival_sd is not None:
            keys["survival_sd"] = self.tables.by_age("survival_sd", stock.survival_sd[:, None])
        peak = stock.f[0, -self.choices.recent :].sum(axis=1).max()
        quota = {
            "limits": "catch" if self.has_discards.any() else None,
            "shares_of": "f" if self.by_f else None,
            "first": self.choices.intermediate_catch,
            "f_ceiling": min(_HEADROOM * peak, 20) if _HEADROOM * peak > _USUAL_CEILING else None,
        }
        return keys | {"quota": {k: v for k, v in quota.items() if v is not None} or None}

    def growth(self) -> dict[str, Any]:
        """The keys of `[operating.growth]`, which serve length samples and size limits."""
        if not (growth := self.stock.growth) or not (growth.length[..., -1] > 0).all():
            return {}
        by_age = {"length": growth.length, "length_sd": growth.length_sd}
        keys = {
            f"{when}{name}": self.tables.by_age(name, values[None, n])
            for name, values in by_age.items()
            for n, when in enumerate(("", "mid_"))
        }
        curve = {name: growth.parameters.get(name, np.nan) for name in ("linf", "k", "t0")}
        for name, values in (
            curve.items() if np.isfinite([*map(np.sum, curve.values())]).all() else ()
        ):
            by_unit = dict(
                zip(self.stock.units, np.resize(values, len(self.stock.units)), strict=True)
            )
            keys[name] = by_unit if np.ptp(values) else float(np.mean(values))
        return keys

    def resampled(self) -> dict[str, str]:
        """The keys of `operating.resample`."""
        rows = {"biology": self.biology_rows, "selectivity": self.gear_rows}
        return {name: self._years(own) for name, own in rows.items() if self.choices.resample}

    def recruit_shares(self) -> Floats:
        """[unit, area]"""
        if self.stock.benchmark:
            return self.stock.benchmark.recruit_shares
        recruits = np.nansum(self.stock.numbers[0, self.gear_rows, ..., 0], axis=0)
        return ratio(recruits, recruits.sum(), 1 / recruits.size)

    def areas(self) -> Iterator[dict[str, Any]]:
        """None for a stock of one area."""
        for name, share in zip(self.stock.areas, self.recruit_shares().sum(axis=0), strict=True):
            if len(self.stock.areas) > 1:
                yield {"name": name, "recruits": share}

    def movement(self) -> Iterator[dict[str, Any]]:
        """An entry for each season's ages that move alike."""
        stock, ages = self.stock, np.array(self.stock.data.conventions.ages)
        for s, season in enumerate(stock.seasons if stock.movement is not None else ()):
            assert stock.movement is not None
            moves = stock.movement[s % len(stock.movement)]
            for rates in np.unique(moves, axis=0):
                if not np.allclose(rates, np.eye(len(rates))):
                    alike = format_years(ages[(moves == rates).all(axis=(1, 2))].tolist())
                    when = [season] if len(stock.seasons) > 1 else None
                    yield {"rates": rates, "ages": alike, "seasons": when}

    def fleets(self) -> Iterator[dict[str, Any]]:
        """Each fleet's gear, and its share of the F or of the TAC."""
        stock, tables = self.stock, self.tables
        selectivity, levels = self._fishing()
        parts = (
            levels.sum(axis=0) if self.by_f else dead_catch(stock)[self._fished_rows()].sum(axis=0)
        )
        shares = np.floor(1e6 * parts / parts.sum()) / 1e6  # rounding must not take the sum past 1
        means = {name: self._mean(name) for name in GEAR if getattr(stock, name) is not None}
        forecast = self._forecast_selectivity(levels)
        for n, name in enumerate(stock.fleets):
            stem, effort = f"fleets.{name}", measure_effort(stock, n)
            keys = {"name": name, "quota_share": shares[n], "catchability": effort and effort[0]}
            if len(stock.areas) > 1:
                keys["area"] = stock.areas[stock.fleet_areas[n] if stock.fleet_areas else 0]
            if len(stock.seasons) > 1:
                keys["season_shares"] = ratio(levels[:, n], levels[:, n].sum(), 1 / len(levels))
            keys["selectivity"] = tables.by_season(f"{stem}.selectivity", selectivity[:, :, n])
            if forecast is not None:
                tables.keep_past(f"{stem}.selectivity", forecast[:, :, :, n])
            for key in means if self.has_discards[n] else GEAR[: int(self.own_weights)]:
                tables.keep_past(f"{stem}.{key}", getattr(stock, key)[:, : self.known, :, n])
                keys[key] = tables.by_season(f"{stem}.{key}", means[key][:, :, n])
            yield keys

    def _mean(self, name: str) -> Floats:
        """[draw, ...]"""
        of_gear, past = name in ("retention", "discard_mortality"), getattr(self.stock, name)
        if (
            marked := getattr(self.gear_mark if of_gear else self.biology_mark, name, None)
        ) is not None:
            return np.broadcast_to(marked, (1, *past.shape[2:]))
        mean: Floats = past[:, self.gear_rows if of_gear else self.biology_rows].mean(axis=1)
        return mean

    def _fished_rows(self) -> Ints:
        fished = np.flatnonzero(self.stock.f[0].any(axis=(1, 2, 3, 4)))
        if not self.choices.selectivity_years:
            return fished[-self.choices.recent :]
        if not (rows := np.intersect1d(self.gear_rows, fished)).size:
            raise InputError(
                f"selectivity_years: there was no fishing in {self._years(self.gear_rows)}. "
                "Choose other years."
            )
        return rows

    def _fishing(self) -> tuple[Floats, Floats]:
        """Selectivity with a peak of 1 [draw, season, fleet, unit, age], and the best fit's F at
        that peak [season, fleet]. An idle fleet keeps its latest pattern."""
        stock, rows = self.stock, self._fished_rows()
        f = self.tables.arrays["f"]  # one draw, where the draws differ only in level
        caught = ratio(f, dying(stock)[:, :-1], 0)
        mean = caught[:, rows].mean(axis=1)
        if mark := self.gear_mark:
            dead = mark.retention + (1 - mark.retention) * mark.discard_mortality
            mean = np.broadcast_to(ratio(mark.f, dead, 0), (1, *f.shape[2:])).copy()
        levels = mean[0].max(axis=(2, 3))
        for s, n in np.ndindex(levels.shape):
            own = caught[:, :, s, n]
            fished = np.flatnonzero(own[0].any(axis=(1, 2)))
            if not levels[s, n]:
                latest = fished[-self.choices.recent :]
                mean[:, s, n] = own[: len(mean), latest].mean(axis=1) if fished.size else 1
            elif self.choices.resample and (chosen := np.intersect1d(self.gear_rows, fished)).size:
                mean[:, s, n] = _peaked(own[:, chosen]).mean(axis=1)
        return (mean if self.choices.resample else _peaked(mean)), levels

    def _forecast_selectivity(self, levels: Floats) -> Floats | None:
        """That which gives the first managed year the pattern of the source's forecast, whatever
        the fleets' shares [1, year + 1, season, fleet, unit, age]."""
        stock = self.stock
        if stock.forecast_f is None or not stock.forecast_f.any() or not self.gear_mark:
            return None
        caught = ratio(stock.forecast_f, dying(stock)[0, -1], 0)
        caught *= levels.sum() / caught.max(axis=(2, 3)).sum()
        found = np.full((1, len(stock.years) + 1, *caught.shape), np.nan)
        found[0, -1] = ratio(caught, levels[..., None, None])
        return found

    def _years(self, rows: Ints) -> str:
        return format_years((rows + self.stock.years.start).tolist())

    def _words(self, mark: object, rows: Ints) -> str:
        how = "drawn each year from" if self.choices.resample else "the mean of"
        return "the source's benchmark" if mark else f"{how} {self._years(rows)}"


def forecast_mean_f(stock: StockFit) -> float | None:
    """The Fbar of the source's first forecast year."""
    if stock.forecast_f is None:
        return None
    best = stock.pick([0])
    last = {
        "numbers": best.numbers[:, [-1, -1]],
        "natural_mortality": best.natural_mortality[:, -1:],
    }
    ahead = replace(best, years=best.years[:1], f=stock.forecast_f[None, None], **last)  # type: ignore[arg-type]
    return float(ahead.mean_f()[0, 0])


def _peaked(f: Floats) -> Floats:
    return ratio(f, f.max(axis=(-2, -1), keepdims=True), 1)
