"""The historical period of a fitted stock, and the tables in which a scenario keeps it."""

import io
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.labelled import Axes, tidy
from mse.core.parameters import format_years
from mse.data.fit import StockFit

BIOLOGY = ("natural_mortality", "weight", "spawning_weight", "maturity", "fecundity")
SHARES = ("f_before_spawning", "m_before_spawning")
GEAR = ("catch_weight", "retention", "discard_mortality", "discard_weight")
_HIGHEST_F = 50
_TRACE = 5e-4
_ROUNDING = 1e-9


def historical(fit: StockFit, count: int) -> StockFit:
    """The best fit, followed by up to `count` draws spread evenly over those that are sound.

    It ends with the last year of catch, and has its F and biology written out on every axis.
    """
    sound = (np.nan_to_num(fit.f).max(axis=(1, 2, 3, 4, 5)) < _HIGHEST_F) & (
        ~np.isinf(fit.numbers).any(axis=(1, 2, 3, 4))
    )
    draws = np.flatnonzero(sound[1:]) + 1
    count = min(count, draws.size)
    fit = fit.pick([0, *(draws[n * draws.size // count] for n in range(count))])
    unknown = np.asarray(np.isnan(fit.data.catch[fit.rows]).all(axis=1))
    lived = len(fit.years) - max(fit.uncaught, int(unknown[::-1].argmin()))
    _, _, units, _, ages = fit.numbers.shape
    gear = len(fit.seasons), len(fit.fleets), units, ages
    cut: dict[str, Any] = {"years": fit.years[:lived], "numbers": fit.numbers[:, : lived + 1]}
    if fit.survival_sd is not None and lived == len(fit.years):
        # The last row holds only survivors, whose process error is still to come.
        cut["numbers"] = np.concatenate([fit.numbers[:, :-1], np.nan * fit.numbers[:, -1:]], axis=1)
    for name in (*BIOLOGY, *SHARES, *GEAR):
        if (values := getattr(fit, name)) is not None:
            shape = len(values), lived + 1, *(gear if name in GEAR else (units, ages))
            cut[name] = np.broadcast_to(values[:, : lived + 1], shape)
    f = np.broadcast_to(fit.f[:, :lived], (len(fit.numbers), lived, *gear))
    f = np.concatenate([f[:, :-1], np.nan_to_num(f[:, -1:])], axis=1)  # unknown if none was caught
    fit = replace(fit, uncaught=0, f=f, **cut)
    _require_whole(fit.pick([0]))
    return _with_immature_recruits(fit)


def dying(stock: StockFit) -> Floats:
    """The share of the fish caught that die [draw, year + 1, season, fleet, unit, age]."""
    return stock.retention + (1 - stock.retention) * stock.discard_mortality


def dead_catch(stock: StockFit) -> Floats:
    """The weight of the best fit's landings and dead discards [year, fleet]. An unknown cohort
    gives none."""
    best = stock.pick([0])
    kept = ratio(best.retention, dying(best), 1)
    best = replace(
        best,
        numbers=np.nan_to_num(best.numbers),
        retention=kept,
        discard_mortality=np.ones((1,) * 6),
    )
    dead: Floats = (best.landings() + best.discards())[0]
    return dead


@dataclass
class Tables:
    """What an operating model keeps beside its keys. The first draw is the best fit."""

    stock: StockFit
    arrays: dict[str, Floats] = field(default_factory=dict)
    """Those of `operating.history`."""
    factors: dict[str, Any] = field(default_factory=dict)
    """The columns of `operating.draw_factors`."""

    def __post_init__(self) -> None:
        f = self.stock.f
        self.arrays |= {"numbers": self.stock.numbers, "f": f}
        times = ratio(f.sum(axis=(4, 5)), f[:1].sum(axis=(4, 5)), 1)
        if len(f) > 1 and all(
            _same(own, f[0] * t[..., None, None]) for own, t in zip(f, times, strict=True)
        ):
            self.arrays |= {"f": f[:1], "f_multiplier": times}

    def number(self, key: str, drawn: Any) -> float:
        """The best of a parameter's values [draw]. The others become its factors."""
        drawn = np.atleast_1d(drawn)
        if not _same(drawn, drawn[0]):
            self.factors[key] = np.nan_to_num(ratio(drawn, drawn[0], 1), nan=1)
        return float(drawn[0])

    def by_age(self, key: str, drawn: Floats) -> Any:
        """Likewise for values [draw, unit, age], as a list or as a table of them by unit."""
        units, ages = self.stock.units, self.stock.data.conventions.ages
        shared = _same(drawn, drawn[:, :1])
        found = {}
        for u, unit in enumerate(units[:1] if shared else units):
            stem = key if shared else f"{key}.{unit}"
            found[unit] = [
                self.number(f"{stem}.{age}", drawn[:, u, a]) for a, age in enumerate(ages)
            ]
        return found[units[0]] if shared else found

    def by_season(self, key: str, drawn: Floats) -> Any:
        """Likewise for [draw, season, unit, age]. What differs by season is not drawn."""
        if _same(drawn, drawn[:, :1]):
            return self.by_age(key, drawn[:, 0])
        return {name: self.by_age(key, drawn[:1, s]) for s, name in enumerate(self.stock.seasons)}

    def keep_past(self, key: str, values: Floats) -> None:
        """A parameter's values [draw, year, ...], which no key of the scenario will change."""
        for axis in (0, *range(2, values.ndim - 1)):
            if np.array_equal(values, values.take([0], axis) + 0 * values, equal_nan=True):
                values = values.take([0], axis)
        self.arrays[key] = values

    def history(self, drawn: bool) -> bytes:
        """The file of the draws, or of the best fit."""
        buffer = io.BytesIO()
        kept: dict[str, Any] = {key: _some(values, drawn) for key, values in self.arrays.items()}
        np.savez_compressed(buffer, **kept)
        return buffer.getvalue()

    def factor_table(self, drawn: bool) -> pd.DataFrame:
        """Likewise."""
        table = pd.DataFrame({key: _some(values, drawn) for key, values in self.factors.items()})
        table.insert(0, "draw", range(1, len(table) + 1))
        return table

    def history_table(self) -> pd.DataFrame:
        """The numbers and F of a stock of one unit, area and season, for a person to read."""
        stock, (numbers, f) = (
            self.stock,
            (_some(v, True) for v in (self.stock.numbers, self.stock.f)),
        )
        axes: Axes = {
            "draw": range(1, len(f) + 1),
            "year": range(stock.years.start, stock.years.stop + 1),
            "fleet": stock.fleets,
            "age": stock.data.conventions.ages,
        }
        f = np.concatenate([f, np.nan * f[:, :1]], axis=1)[:, :, 0, :, 0]
        table = tidy(axes, numbers=numbers[:, :, 0], f=f)
        return table.drop(columns=[axis for axis in ("draw", "fleet") if len(axes[axis]) == 1])


def csv_of(table: pd.DataFrame) -> bytes:
    """With enough digits to repeat a fit."""
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n").encode()


def _with_immature_recruits(fit: StockFit) -> StockFit:
    """A maturity curve leaves a trace at age 0, which would have recruits spawn themselves."""
    if fit.data.conventions.ages[0] or not fit.maturity[..., 0].any():
        return fit
    older, mark = np.arange(fit.maturity.shape[-1]) > 0, fit.benchmark
    mark = mark and replace(mark, maturity=mark.maturity * older)
    without = replace(fit, maturity=fit.maturity * older, benchmark=mark)
    gaps = 1 - ratio(without.pick([0]).ssb(), fit.pick([0]).ssb())
    return fit if (gaps > _TRACE).any() else without


def _some(values: Any, drawn: bool) -> Any:
    return values[1:] if drawn and len(values) > 1 else values[:1]


def _same(values: Floats, others: Any) -> bool:
    return bool(np.allclose(values, others, rtol=_ROUNDING, atol=0, equal_nan=True))


def _require_whole(fit: StockFit) -> None:
    unknown = np.isnan(fit.numbers[0, :-2]).any(axis=(1, 2, 3))
    if unknown.any():
        raise InputError(
            f"The assessment leaves cohorts unknown in "
            f"{format_years(np.array(fit.years)[:-1][unknown].tolist())}, as their last catch is "
            "zero. Assess again with a younger --plus-age, or with sca."
        )
    for name in ("weight", "maturity"):
        if np.isnan(getattr(fit, name)[:, :-1]).any():
            raise InputError(f"A scenario needs {name} at age. Assess again with --{name}.")
    if (highest := fit.f_at_age().max()) >= _HIGHEST_F:
        raise InputError(f"The assessment has an F of {highest:.0f}, which no stock can bear.")
    if not (fit.mean_f() > 0).any():
        raise InputError("The assessment has no fishing, so it gives no selectivity to project.")
