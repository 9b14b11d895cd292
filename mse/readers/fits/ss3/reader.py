"""From the report of a Stock Synthesis run to a fitted stock."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError, listing
from mse.core.labelled import Labelled
from mse.data.fit import Benchmark, StockFit
from mse.data.stock import StockData, StockSpec
from mse.io.text import decode_start
from mse.readers.fits.files import require_room, start_of
from mse.readers.fits.imported import (
    NOT_A_WEIGHT,
    FitOptions,
    ImportedFit,
    fit_reader,
    optimiser_fault,
)
from mse.readers.fits.ss3.draws import advance, draw, log_sd
from mse.readers.fits.ss3.fishing import Factors, Fishing
from mse.readers.fits.ss3.layout import BENCHMARK, FORECAST, Layout
from mse.readers.fits.ss3.observations import Observations
from mse.readers.fits.ss3.population import Population
from mse.readers.fits.ss3.recruitment import Curve
from mse.readers.fits.ss3.report import LAST_NAMED_ROW, Estimates, Report, beside, number

_VERSION = re.compile(r"\s*(?:#|SS-)V(\d\.\d+[\w.]*)")
_USUAL_CELLS = 2_000_000
"""Of F in all the draws, unless their number is given."""
_LEAST_M = 1e-9
"""Of fish that have yet to settle, as the catch equation divides by Z."""
_PRINTED = 1e-4
"""Sums of values that are printed to six figures agree more closely than this."""
_REFERENCE_POINTS = {
    "msy": "Dead_Catch_MSY",
    "landings_msy": "Ret_Catch_MSY",
    "ssb_msy": "SSB_MSY",
    "spr_msy": "SPR_MSY",
    "ssb_unfished": "SSB_unfished",
    "ssb_virgin": "SSB_Virgin",
}
_FBAR = "the plain mean of Z - M"
_F_BASES = {
    "sum(full": "the sum of the fleets' fully selected F",
    "Exploit(num": "the catch over the stock, in numbers",
    "Exploit(bio": "the catch over the stock, in weight",
    "unweighted": _FBAR + " over ages {}",
    "Z-M": "Z - M over ages {} together, weighted by their numbers",
}


def is_report(path: Path) -> bool:
    """Whether a file is Report.sso, by any name, and not another output of the same run."""
    start = decode_start(start_of(path))[:4000]
    return bool(_VERSION.match(start) and re.search(r"(?m)^\s*Convergence_Level:", start))


@fit_reader("ss3", matches=is_report)
class StockSynthesis(FitOptions):
    """The Report.sso of Stock Synthesis 3.24 or 3.30."""

    def __call__(self, path: Path) -> ImportedFit:
        """Its covar.sso, Forecast-report.sso and CompReport.sso are read too, if beside it."""
        return _Import(path).finished(self)


class _Import:
    def __init__(self, path: Path) -> None:
        self.path, self.report = path, Report(path)
        report = self.report
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.head = decode_start(report.content[: 2**16])
        found = _VERSION.match(self.head)
        self.version = found[1] if found else "unknown"
        if not self.version.startswith(("3.24", "3.30")):
            raise InputError(
                f"{path} is from version {self.version} of Stock Synthesis, and 3.24 and 3.30 are "
                "read. Run the model with one of those."
            )
        self.layout = layout = Layout(report)
        self.estimates = Estimates(report)
        if any(label.startswith("Herm") for label in self.estimates.labels):
            raise report.refuse("fish that change sex (hermaphroditism)")
        factors = Factors(report.table("AGE_SELEX", column="factor", end=LAST_NAMED_ROW))
        self.stock = Population(layout)
        self.curve = Curve(self.stock, self.estimates, self.warnings)
        forecast = beside(path, "Forecast-report.sso")
        self.fishing = Fishing(self.stock, factors, forecast, self.warnings)
        self.m = self.stock.natural_mortality(self.fishing.by_area())
        self.shares = self.curve.shares()
        self.observed = Observations(self.stock, self.fishing, self.m, self.warnings, self.notes)

    def finished(self, options: FitOptions) -> ImportedFit:
        fit, curve = self._with_stated_ssb(self._best_fit()), self.curve
        if not self.stock.has_forecast:
            fit = self._with_next_year(fit)
        tables = {"collapse-cost": self._cost(fit), "source-f": self._source_f()}
        count = options.draws
        if "draws" not in options.model_fields_set:
            count = min(count, max(_USUAL_CELLS // fit.f.size, 50))
        require_room(self.report.name, count + 1, max(fit.f.size, fit.numbers.size))
        covar = beside(self.path, "covar.sso") if count else None
        drawn = draw(fit, self.estimates, covar, count, options.generator(), self.warnings)
        ssb = _ssb_of_draws(drawn.fit)
        recruitment = curve.fitted(
            self.shares,
            curve.r0 * drawn.r0,
            np.r_[curve.shape, (curve.shape + drawn.shape[1:]).clip(*curve.limits)],
            ssb,
            drawn.fit.numbers[:, :-1, ..., 0].sum(axis=(2, 3)),
        )
        uncertainty = "Nothing is drawn."
        if drawn.source:
            tables["spread-of-ssb"] = self._spread(ssb[1:])
            uncertainty = (
                f"The {count} draws rest on {drawn.source}. Each has its own abundance in the "
                "first year, recruits in every year, and R0 and steepness where those were "
                "estimated, with the F that takes about the same catches. Selectivity, growth, "
                "maturity, M, movement and catchability are fixed at their estimates."
            )
        elif count:
            self.warnings.append(
                "The report has no standard deviations: the run either skipped the Hessian or "
                "could not invert it. Every iteration will start from the same stock."
            )
        self._check_run()
        return ImportedFit(
            program=f"Stock Synthesis {self.version}",
            fit=replace(drawn.fit, recruitment=recruitment),
            stated=self._stated_series(fit),
            objective=self._stated("TOTAL"),
            unconverged=self._unconverged(),
            fitted=self.observed.fits(),
            uncertainty=uncertainty,
            warnings=self.warnings,
            notes=self.notes,
            tables=tables,
        )

    def _stated_series(self, fit: StockFit) -> dict[str, Labelled]:
        """Those of the source that mean the same as ours."""
        dead = self.fishing.total("dead(b)")[:FORECAST].sum(axis=(1, 2))
        stated, labels = {"ssb": self.stock.ssb, "predicted_catch": dead}, {"ssb": "SSB"}
        if not any(map(any, self.stock.settling)):
            stated["biomass"] = self.stock.biomass
        if abs(self.shares.sum() - 1) < _PRINTED:
            labels["recruits"] = "Recr"
        if _FBAR in fit.f_basis and not self.f_is_ratio:
            labels["mean_f"] = "F"
        for name, prefix in labels.items():
            own = [f"{prefix}_{year}" for year in fit.years]
            stated.setdefault(name, np.array([self.estimates.value.get(x, np.nan) for x in own]))
            if (errors := np.array([log_sd(self.estimates, label) for label in own])).any():
                stated[f"{name}_log_se"] = np.where(errors > 0, errors, np.nan)
        return {name: Labelled(values, {"year": fit.years}) for name, values in stated.items()}

    def _best_fit(self) -> StockFit:
        layout, stock, fishing, steps = self.layout, self.stock, self.fishing, self.layout.steps
        fecundity, season = fishing.fecundity()
        if min(stock.settling) < (0, season):
            self.warnings.append(
                "Some recruits settle before the season of spawning, and so come from the year "
                "before. Here they come from the same year's spawning."
            )
        maturity = stock.maturity(fecundity)
        biology = {
            "natural_mortality": self.m.sum(axis=1).clip(min=_LEAST_M),
            "weight": stock.weight,
            "spawning_weight": np.where(maturity > 0, ratio(fecundity, maturity), stock.weight),
            "maturity": maturity,
        }
        if not 0.5 < ratio(fecundity[0].sum(), (maturity * stock.weight)[0].sum(), 1) < 2:
            self.warnings.append(NOT_A_WEIGHT)
        gear = {
            name: getattr(fishing, name)[:, steps]
            for name in ("catch_weight", "retention", "discard_mortality", "discard_weight")
        }
        f = fishing.f[:, steps] / np.bincount(steps)[steps, None, None, None]
        within = min(layout.time_in_spawning_season / layout.durations[season], 0.999)
        time = float((steps < season).mean() + within * (steps == season).mean())
        numbers = stock.start_of_year()
        basis, ages = self._f_basis()
        points = self._reference_points(is_fbar=_FBAR in basis)
        self._say_what_is_collapsed()
        arrays: dict[str, Any] = {
            n: _compact(v[None, :BENCHMARK]) for n, v in (biology | gear).items()
        }
        if not fishing.has_discards:
            del arrays["retention"], arrays["discard_mortality"], arrays["discard_weight"]
        benchmark = Benchmark(
            f=f[BENCHMARK],
            recruit_shares=self.shares / self.shares.sum(),
            **{name: values[BENCHMARK] for name, values in (biology | gear).items()},
        )
        return StockFit(
            data=self._data(numbers.sum(axis=2), biology, time, ages),
            years=layout.years,
            fleets=tuple(fleet.name for fleet in layout.fleets),
            units=layout.unit_names,
            areas=_named("area", layout.areas, "all"),
            seasons=_named("season", len(steps), "year"),
            fleet_areas=tuple(fleet.area for fleet in layout.fleets),
            numbers=numbers[None],
            f=f[None, :FORECAST],
            f_before_spawning=np.full((1, 1, 1, layout.ages), time),
            m_before_spawning=np.full((1, 1, 1, layout.ages), time),
            movement=stock.movement(self.warnings),
            series={one.series.name: one.fitted for one in self.observed.indices},
            growth=stock.growth(),
            benchmark=benchmark if "msy" in points else None,
            forecast_f=f[FORECAST] if "forecast_catch" in points else None,
            f_basis=basis,
            reference_points=points,
            **arrays,
        )

    def _data(
        self, numbers: Floats, biology: dict[str, Floats], time: float, ages: Any
    ) -> StockData:
        """The biology is that of all units together, as a manager's assessment would take it."""
        fishing, observed = self.fishing, self.observed

        def pooled(values: Floats, fish: Floats, axes: tuple[int, ...] = (1,)) -> Floats:
            fish = np.nan_to_num(fish) + 1e-30
            mean: Floats = (values[: len(fish)] * fish).sum(axis=axes) / fish.sum(axis=axes)
            return mean

        spawners = numbers * biology["maturity"][:BENCHMARK]
        landed = (fishing.caught * fishing.retention)[:BENCHMARK]
        lost = (fishing.caught * (1 - fishing.retention) * fishing.discard_mortality)[:BENCHMARK]
        each = fishing.catch_weight[:BENCHMARK] * landed + fishing.discard_weight[:BENCHMARK] * lost
        dead_weight = np.where(
            lost > 0, ratio(each, landed + lost), fishing.catch_weight[:BENCHMARK]
        )
        totals = np.column_stack([one.totals for one in observed.all])
        discards = observed.dead_discards() if fishing.has_discards else None
        totals[:, : len(observed.fleets)] += 0 if discards is None else discards
        compositions, sizes = observed.compositions(beside(self.path, "CompReport.sso"))
        series = [one.series for one in observed.all]
        series = [replace(one, timing=time) if one.spawning else one for one in series]
        fleets = len(observed.fleets)
        return StockData(
            conventions=StockSpec(
                ages=tuple(range(self.layout.ages)),
                plus_group=True,
                spawning_time=time,
                mean_f_ages=ages,
                weight_units="t",
                number_units="thousands",
                quota_unit="weight",
                flat_quota=False,
            ),
            years=self.layout.years,
            fleets=tuple(series[:fleets]),
            surveys=tuple(series[fleets:]),
            totals=totals,
            discards=discards,
            yearly_sd=np.column_stack([one.sd for one in observed.all]),
            effort=np.full((len(self.layout.years), fleets), np.nan),
            compositions=compositions,
            sample_size=sizes,
            catch_weight=pooled(dead_weight, landed + lost, (1, 2, 3)),
            **{
                name: pooled(values, spawners if name == "spawning_weight" else numbers)
                for name, values in biology.items()
            },  # type: ignore[arg-type]
        )

    def _with_stated_ssb(self, fit: StockFit) -> StockFit:
        """The report's spawning output at age is not always the one that gave its SSB."""
        weight = fit.spawning_weight * np.ones(fit.numbers[:, :, :, 0].shape)
        scale = ratio(self.stock.ssb, fit.ssb()[0])
        if abs(scale[-1] - scale[-2]) > _PRINTED * scale[-2]:
            # Setting up the forecast can overwrite the last year's row.
            earlier = weight.copy()
            earlier[0, -2] = weight[0, -3]
            again = ratio(self.stock.ssb, replace(fit, spawning_weight=earlier).ssb()[0])
            if abs(again[-1] - again[-2]) <= _PRINTED * again[-2]:
                weight, scale = earlier, again
                self.notes.append(
                    f"The report's spawning output at age for {fit.years[-1]} does not give its "
                    "SSB. That of the year before does, and is used."
                )
        if not (np.isfinite(scale).all() and (abs(np.log(scale)) < 5).all()):
            raise self.layout.numbers.error("and the spawning output at age do not give the SSB")
        usual = float(np.median(scale))
        if abs(usual - 1) > 1e-3:
            self.notes.append(
                f"The source's SSB is {usual:.4g} times the sum of its numbers and spawning output "
                "at age, as where one sex stands for both. Spawning weights are scaled by that."
            )
        if (gap := abs(scale / usual - 1)).max() > 1e-3:
            self.warnings.append(
                f"Numbers and spawning output at age miss the source's SSB by up to "
                f"{gap.max():.2%} (in {fit.years[int(gap.argmax())]}). Each year's spawning "
                "weights are scaled to meet it."
            )
        usual = usual if abs(usual - 1) > _PRINTED else 1
        scale = np.r_[np.where(gap > _PRINTED, scale, usual), usual]
        weight *= scale[:, None, None]
        spawners = np.nan_to_num(fit.numbers[0].sum(axis=2)) * fit.maturity[0] + 1e-30
        pooled = (weight[0] * spawners).sum(axis=1) / spawners.sum(axis=1)
        mark = fit.benchmark
        return replace(
            fit,
            spawning_weight=_compact(weight),
            data=replace(fit.data, spawning_weight=pooled),
            benchmark=mark and replace(mark, spawning_weight=mark.spawning_weight * usual),
        )

    def _with_next_year(self, fit: StockFit) -> StockFit:
        numbers = fit.numbers.copy()
        numbers[:, -1] = advance(fit, len(fit.years) - 1, numbers[:, -2], np.ones(1))
        ssb = replace(fit, numbers=np.roll(numbers, -1, axis=1)).ssb()[0, -1]  # at the last F
        numbers[0, -1, ..., 0] = (
            self.curve.expected(ssb, self.curve.r0, self.curve.shape) * self.shares
        )
        self.notes.append(
            f"The report has no forecast. The numbers in {fit.years.stop} are the last year's "
            "survivors, with the recruits that the curve gives."
        )
        return replace(fit, numbers=numbers)

    def _f_basis(self) -> tuple[str, Any]:
        """What the source means by F, and the ages of our mean F [age]."""
        found = re.search(r"F_(?:std_)?(?:report_)?basis:\s*(\S+)", self.estimates.basis)
        label, ages = found[1] if found else "", np.arange(self.layout.ages)
        span = re.search(r"ages_(?:unweighted_)?(\d{1,4})_(\d{1,4})", label)
        words = next((text for key, text in _F_BASES.items() if key in label), f"'{label:.80}'")
        if span and (covered := (ages >= int(span[1])) & (ages <= int(span[2]))).any():
            words = words.format(f"{span[1]} to {span[2]}")
        else:
            f = self.fishing.f[:FORECAST][-10:].sum(axis=(0, 1, 2, 3))[:-1]
            high = np.flatnonzero(f >= 0.8 * f.max())
            covered = (ages >= high[0]) & (ages <= high[-1])
        self.f_is_ratio = label.startswith("(F)/")
        self.notes.append(
            f"The source's F is {words}"
            + (f", and by year it is a ratio, {label.split(';')[0]:.40}" if self.f_is_ratio else "")
            + "."
        )
        return words, covered

    def _reference_points(self, is_fbar: bool) -> dict[str, float]:
        estimates = self.estimates
        labels = _REFERENCE_POINTS | {"f_msy" if is_fbar else "source_f_msy": "annF_MSY"}
        points = {name: v for name, label in labels.items() if (v := estimates.positive(label))}
        if np.isnan(self.fishing.f[BENCHMARK]).any() or not self.fishing.f[BENCHMARK].any():
            points.pop("msy", None)
        if "msy" in points and self.fishing.shares_are_assumed:
            self.warnings.append(
                "The shares of F among fleets and seasons behind the source's reference points are "
                "taken to be the last year's. Put its Forecast-report.sso beside the report."
            )
        for label, target in (("SSB_SPR", "spawning potential"), ("SSB_Btgt", "biomass")):
            if estimates.value.get(label, estimates.value.get(f"{label}tgt")) == points.get(
                "ssb_msy", -1
            ):
                self.warnings.append(
                    f"What the source calls MSY is the catch at its {target} target, and not the "
                    "largest catch."
                )
                break
        if self.fishing.has_forecast:
            catch = float(self.fishing.total("dead(b)")[FORECAST].sum())
            points |= {"forecast_catch": catch} if catch > 0 else {}
        return points

    def _say_what_is_collapsed(self) -> None:
        layout, steps = self.layout, self.layout.steps
        lengths = np.bincount(steps) / len(steps)
        if not np.allclose(lengths, layout.durations, atol=0.005):
            durations = listing(f"{duration:.3g}" for duration in layout.durations)
            self.warnings.append(f"The seasons last {durations} years, and are read as equal.")
        elif len(steps) > len(lengths):
            self.notes.append(f"The {len(lengths)} seasons are cut into {len(steps)} equal ones.")
        if any(map(any, self.stock.settling)):
            self.notes.append(
                "Fish that settle late are counted from the start of the year of their spawning. "
                "They are not fished until they settle, and their M is cut to match."
            )
        rates = ratio(self.m[:FORECAST], layout.durations[:, None, None] * self.stock.settled)
        if (rates > 1.01 * rates[:, -1:]).any() or (rates < 0.99 * rates[:, -1:]).any():
            self.notes.append("M varies by season in the source, and is spread evenly here.")
        if np.ptp(self.m[:FORECAST], axis=0).any():
            self.notes.append("M varies by year. It is worked out from the source's numbers and F.")
        if self.fishing.has_discards:
            self.notes.append(
                "The catch data are the observed landings. The discards are the model's estimates."
            )
        if self.fishing.discards_are_estimated:
            self.notes.append(
                "The report lacks discards at age by year. The forecast's retention at age is "
                "shifted to give each year's landings."
            )
        if bycatch := [fleet.name for fleet in layout.fleets if fleet.kind == 2]:
            self.warnings.append(
                f"{listing(bycatch)} takes only bycatch in the source, whose reference points may "
                "hold its F fixed or leave out its catch. Here it is a fleet like the others."
            )

    def _cost(self, fit: StockFit) -> Any:
        """A year of our equations from each year's numbers, over the source's own results."""
        import pandas as pd

        one, fish = np.ones(1), fit.numbers[0]
        older = np.array([advance(fit, y, fish[None, y], one)[0] for y in range(len(fit.years))])
        weight = np.broadcast_to(fit.weight[0, :, :, None], fish.shape)[1:, ..., 1:]
        ours, theirs = older[..., 1:] * weight, fish[1:, ..., 1:] * weight
        landed, dead = (
            self.fishing.total(name)[:FORECAST].sum(axis=(1, 2))
            for name in ("retain(b)", "dead(b)")
        )
        landings = fit.landings()[0].sum(axis=1)
        catch = landings
        if fit.discard_weight is not None:
            killed = replace(fit, discard_weight=fit.discard_weight * fit.discard_mortality)
            catch = landings + killed.discards()[0].sum(axis=1)
        gaps = {
            "landings": ratio(landings, landed, 1) - 1,
            "dead_catch": ratio(catch, dead, 1) - 1,
            "survivors": ratio(
                abs(ours - theirs).sum(axis=(1, 2, 3)), theirs.sum(axis=(1, 2, 3)), 0
            ),
        }
        worst = ", ".join(f"{abs(v).max():.2%} ({n.replace('_', ' ')})" for n, v in gaps.items())
        is_large = max(abs(values).max() for values in gaps.values()) > 0.01
        (self.warnings if is_large else self.notes).append(
            f"From each year's numbers, our equations miss the source's weights by at most {worst}."
        )
        return pd.DataFrame({"year": fit.years} | {f"{n}_gap": v for n, v in gaps.items()})

    def _source_f(self) -> Any:
        import pandas as pd

        years = [*self.layout.years, self.layout.years.stop]
        f = [self.estimates.value.get(f"F_{year}", np.nan) for year in years]
        return pd.DataFrame({"year": years, "f_ratio" if self.f_is_ratio else "f": f})

    def _spread(self, ssb: Floats) -> Any:
        import pandas as pd

        years = self.layout.years
        stated = [log_sd(self.estimates, f"SSB_{year}") for year in years]
        drawn = np.log(ssb.clip(min=1e-30)).std(axis=0)
        return pd.DataFrame({"year": years, "source_log_sd": stated, "drawn_log_sd": drawn})

    def _stated(self, key: str) -> float:
        """The number after a key; NaN if there is none."""
        try:
            return number(self.report.lines_at(key)[0].split()[1])
        except (IndexError, ValueError):
            return np.nan

    def _unconverged(self) -> str:
        gradient = abs(self._stated("Convergence_Level:"))
        failed = re.search(
            r"(?im)^\s*Hessian:.*(not.*positive|non-?positive|fail|\bnan)", self.head
        )
        reasons = [optimiser_fault(not np.isnan(gradient), gradient, has_hessian=not failed)]
        if gradient > 1e-4 and not reasons[0]:
            self.notes.append(
                f"The largest gradient is {gradient:.3g}: small, but over the usual 0.0001."
            )
        if (penalty := self._stated("Crash_Pen")) > 0.01:
            reasons.append(f"the stock cannot give the catches (a crash penalty of {penalty:.3g})")
        return ", and ".join(filter(None, reasons))

    def _check_run(self) -> None:
        report, last = self.report, self.layout.years[-1]
        if (count := self._stated("Number_of_active_parameters_on_")) > 0:
            self.notes.append(f"{count:g} of the source's parameters are on or near a bound.")
        if assumed := [y for y, a in zip(self.layout.years, self.curve.assumed, strict=True) if a]:
            self.notes.append(
                f"The recruits of {listing(assumed)} are set by the source's forecast settings, "
                "and not by its curve."
            )
        if (retro := self._stated("Retro_year:")) < last:
            self.warnings.append(
                f"This is a retrospective run, which ignores the data from {retro + 1:g} to {last}."
            )
        is_listed = re.search(r"(?m)^\s*[XY]\s+Dynamic_Bzero", self.head)
        if is_listed and report.content.rfind(b"Z_AT_AGE_Annual_1") < len(self.head):
            self.warnings.append(
                f"{report.name} seems to be cut off, though after all the tables that are read."
            )


def _named(kind: str, count: int, alone: str) -> tuple[str, ...]:
    return tuple(f"{kind} {n + 1}" for n in range(count)) if count > 1 else (alone,)


def _compact(values: Floats) -> Floats:
    """With length 1 on each axis, but that of age, along which nothing varies."""
    for axis in range(values.ndim - 1):
        first = values.take([0], axis=axis)
        values = first if (values == first).all() else values
    return values


def _ssb_of_draws(fit: StockFit) -> Floats:
    """[draw, year]. The seasons after spawning, which are most of the work, are passed over."""
    if fit.data.conventions.spawning_time:
        return fit.ssb()
    each = (fit.maturity * fit.spawning_weight)[:, : len(fit.years)]
    ssb: Floats = (fit.numbers[:, :-1].sum(axis=3) * each).sum(axis=(2, 3))
    return ssb
