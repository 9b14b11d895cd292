"""The recruitment that is projected: the source's own curve, or curves fitted to its recruits."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.conditioning.choices import Choices
from mse.conditioning.past import Tables
from mse.core.arrays import Bools, Floats, ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years, require_within
from mse.data.fit import FittedRecruitment
from mse.dynamics.recruitment import CURVES, from_steepness
from mse.management.recent import recruited_years
from mse.management.stock_recruit import (
    FEWEST_PAIRS,
    Curve,
    Mixture,
    fit_curve,
    lag_doubts,
    recruitment_lag,
)

_POINTS = 60
_NOTABLE_AUTOCORRELATION = 0.4
_EDGES = {
    "flat": "Recruitment shows no fall at the lowest spawning biomass seen, so the fitted curve "
    "barely penalises a small stock. Try --recruitment hockey-stick as well.",
    "straight": "Recruitment shows no sign of levelling off, so the curve is made to bend at the "
    "largest stock seen. Results for a stock above that rest on this assumption.",
}


class Recruitment:
    """The keys of `[operating.recruitment]`, with each draw's curve and residuals."""

    keys: dict[str, Any]
    words: str
    """Where the curve comes from."""

    def __init__(self, tables: Tables, choices: Choices, keeps_benchmark: bool) -> None:
        self.tables, self.choices, stock = tables, choices, tables.stock
        self.warnings: list[str] = []
        asked = (
            choices.recruitment or choices.recruitment_years or choices.recruitment_lag is not None
        )
        self.own = own = None if asked else stock.recruitment
        lag = recruitment_lag(stock)
        lag = stock.recruitment.keys.get("lag", lag) if stock.recruitment else lag
        if stock.maturity[..., 0].any():
            if choices.recruitment_lag == 0:
                raise InputError("recruitment_lag is 0, but recruits are mature. Give 1 or more.")
            lag = max(lag, 1)
        self.lag = int(lag if choices.recruitment_lag is None else choices.recruitment_lag)
        self.years = np.arange(stock.years.start, stock.years.stop + 1)
        self.recruits = stock.numbers[..., 0].sum(axis=(2, 3))
        ssb, gap = stock.ssb(), np.full((len(self.recruits), self.lag + 1), np.nan)
        self.spawners = np.hstack([gap[:, 1:], ssb, gap])[:, : self.years.size]
        self.known = (self.spawners > 0) & (self.recruits > 0)
        if stock.recruitment and stock.recruitment.deviations is not None:
            self.known &= np.isin(self.years, recruited_years(stock))
        self.fitted = self._fitted_years()
        self.curves = self._stated(own, keeps_benchmark) if own else self._fit()
        self.residuals = np.log(
            ratio(np.where(self.known, self.recruits, np.nan), self._expected())
        )
        tables.arrays["recruitment.deviations"] = self.residuals
        if choices.residuals == "resampled":
            self._resample()
        self.keys["lag"] = self.lag
        if len(stock.areas) > 1:
            self.keys |= {"local": False, "area_correlation": 1}
        self.warnings += self._doubts()

    def resampled(self) -> dict[str, Any]:
        """The keys of `operating.resample`."""
        keys = {"recruitment": format_years(self.years[self.fitted].tolist()), "smooth": True}
        return keys if self.choices.residuals == "resampled" else {}

    def pairs(self) -> pd.DataFrame:
        """The best fit's, as `Basis` has them."""
        columns = {"year": self.years, "ssb": self.spawners[0], "recruits": self.recruits[0]}
        table = pd.DataFrame(columns | {"residual": self.residuals[0], "fitted": self.fitted})
        return table.dropna(subset=["ssb", "recruits"])

    def lines(self) -> pd.DataFrame:
        """The curves, likewise. Each model of a mixture shows its median."""
        ssb = np.linspace(0, 1.2 * np.nanmax(self.spawners[0]), _POINTS)
        recruits, frames = self.curves.recruits(ssb), []
        mixed = np.unique(self.curves.model).size > 1
        for name, code in CURVES.items():
            if (own := recruits[self.curves.model == code]).size:
                low, middle, high = np.quantile(own, [0.05, 0.5, 0.95], axis=0)
                line = {"recruits": middle if mixed else own[0], "q05": low, "q95": high}
                frames.append(pd.DataFrame({"curve": name, "ssb": ssb, **line}))
        return pd.concat(frames, ignore_index=True)

    def _fitted_years(self) -> Bools:
        """Unless they are named, the last year's recruits are too little known to count."""
        chosen = self.choices.recruitment_years
        require_within("recruitment_years", chosen or (), self.years.tolist(), "the assessed years")
        within = np.isin(self.years, chosen) if chosen else self.years < self.years[-2]
        fitted: Bools = self.known[0] & (within | bool(self.own))
        if fitted.sum() < FEWEST_PAIRS and not (self.own and self.choices.residuals == "normal"):
            within = f" in {format_years(chosen)}" if chosen else ""
            raise InputError(
                f"A stock-recruit curve needs {FEWEST_PAIRS} years with spawners and their "
                f"recruits, and the assessment has {fitted.sum()}{within}."
            )
        return fitted

    def _stated(self, own: FittedRecruitment, keeps_benchmark: bool) -> Mixture:
        """A curve by steepness rests on the source's biology, so under any other it is restated."""
        given, points = dict(own.keys), self.tables.stock.reference_points
        model, self.words = given["model"], f"the source's own {given['model']} curve"
        names = ("unfished", "breakpoint") if model == "hockey-stick" else ("alpha", "beta")
        if "steepness" in given:
            unfished, steepness = np.atleast_1d(given["unfished"], given["steepness"])
            per_recruit = (points.get("ssb_unfished") or points["ssb_virgin"]) / unfished[0]
            a, b = from_steepness(CURVES[model], unfished, steepness, per_recruit)
            if not keeps_benchmark:
                del given["unfished"], given["steepness"]
                given = {"model": model, "alpha": a, "beta": b} | given
        else:
            a, b = np.atleast_1d(*(given[name] for name in names))
        given.pop("local", None)
        self.keys = {
            key: self.tables.number(f"recruitment.{key}", v) if isinstance(v, np.ndarray) else v
            for key, v in given.items()
        }
        a, b = np.broadcast_arrays(a, b)
        return Mixture(np.full(a.size, CURVES[model]), a, b, 0 * a, 0 * a)

    def _fit(self) -> Mixture:
        """Each draw takes the likeliest model, for a bootstrap of its years."""
        choices, own, count = self.choices, self.tables.stock.recruitment, len(self.recruits)
        models = choices.recruitment or [own.keys["model"] if own else "beverton-holt"]
        rng = np.random.default_rng(1)
        draws = range(1, count) or [0] * choices.draws * choices.bootstrap
        curves = [self._likeliest(models, 0, None)]
        curves += [self._likeliest(models, at, rng if choices.bootstrap else None) for at in draws]
        best, names = curves[0], np.array([curve.model for curve in curves])
        columns = [curve.keys() for curve in curves]
        self.keys, self.words = {"model": best.model}, f"a {best.model} curve"
        if len(set(names)) > 1:
            self.keys["model"], self.tables.factors["recruitment.model"] = "mixture", names
            columns = [{"alpha": c.level / c.bend, "beta": 1 / c.bend, "sd": c.sd} for c in curves]
            parts = (f"{name} ({np.mean(names[1:] == name):.0%})" for name in dict.fromkeys(models))
            self.words = f"a mixture of {listing(parts)}"
        elif len(set(models)) > 1:
            self.warnings.append(
                f"The recruitment is no mixture, as {best.model} is the likeliest curve "
                f"{'in every draw' if draws else 'and there are no draws'}."
            )
        self.words += (
            f", fitted to the recruits of {format_years(self.years[self.fitted].tolist())}"
        )
        for key in (key for key in columns[0] if key != "autocorrelation"):
            self.keys[key] = self.tables.number(f"recruitment.{key}", [row[key] for row in columns])
        self.keys |= {"autocorrelation": best.autocorrelation, "bias_correction": False}
        if best.edge and (best.model == "beverton-holt" or best.edge == "straight"):
            self.warnings.append(_EDGES[best.edge])
        a, b = np.array([curve.parameters() for curve in curves]).T
        return Mixture(np.array([CURVES[name] for name in names]), a, b, 0 * a, 0 * a)

    def _likeliest(
        self, models: Sequence[str], draw: int, rng: np.random.Generator | None
    ) -> Curve:
        used = self.fitted & self.known[draw]
        size, pairs = int(used.sum()), (self.spawners[draw, used], self.recruits[draw, used])
        counts = rng.multinomial(size, np.full(size, 1 / size)).astype(float) if rng else None
        curves = (fit_curve(model, *pairs, counts) for model in models)
        return max(curves, key=lambda curve: curve.log_likelihood)

    def _expected(self) -> Floats:
        """What each draw's curve gives for its own spawners [draw, year]."""
        if len(self.spawners) == 1:
            return self.curves.recruits(self.spawners[0])
        rows = (
            Mixture._make(v[[at % len(v)]] for v in self.curves).recruits(own)
            for at, own in enumerate(self.spawners)
        )
        return np.vstack(list(rows))

    def _resample(self) -> None:
        """Residuals that are drawn one by one keep their own spread, and have no memory."""
        sd = np.nanstd(self.residuals[:, self.fitted], axis=1, ddof=1)
        self.tables.factors.pop("recruitment.sd", None)
        self.keys |= {"sd": self.tables.number("recruitment.sd", sd), "autocorrelation": 0}

    def _doubts(self) -> Iterator[str]:
        c, residuals = self.tables.stock.data.conventions, self.residuals[0, self.fitted]
        if self.choices.recruitment_lag is None and not c.ages[0]:
            if self.lag:
                yield (
                    "Fish of age 0 are mature, so recruits are paired with the spawners of the "
                    "year before."
                )
            elif not self.own:
                yield from lag_doubts(c, self.lag)
        if (
            residuals.size >= FEWEST_PAIRS
            and residuals.std() > 1e-3
            and not self.keys.get("autocorrelation")
        ):
            correlation = np.corrcoef(residuals[1:], residuals[:-1])[0, 1]
            if correlation > _NOTABLE_AUTOCORRELATION:
                yield (
                    f"The recruitment residuals have an autocorrelation of {correlation:.2f}, and "
                    "the scenario has none, so risk may be understated. Try a case that sets "
                    "operating.recruitment.autocorrelation."
                )
