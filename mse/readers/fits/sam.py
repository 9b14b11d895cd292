"""Read a fit of SAM (Nielsen and Berg 2014), as the R package stockassessment saves it."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError, listing
from mse.core.labelled import tidy
from mse.core.parameters import format_years
from mse.data.fit import FittedRecruitment, FittedSeries
from mse.data.spans import OLDEST_AGE, age_span, year_span
from mse.data.stock import StockData
from mse.readers.fits.annual import AnnualStock, Observed, carried
from mse.readers.fits.draws import LARGEST_SE, deviations
from mse.readers.fits.files import require_room
from mse.readers.fits.imported import FitOptions, ImportedFit, optimiser_fault
from mse.readers.fits.r_objects import Part
from mse.readers.stock.raw import require_size
from mse.readers.stock.sam_settings import sam_keys

_CATCH, _SURVEY, _BIOMASS_INDEX = 0, 2, 3
_CURVES = {1: "ricker", 2: "beverton-holt", 61: "hockey-stick"}
_NO_CURVE = {0: "a random walk", 3: "a mean", 62: "an autoregression"}
_BIOMASS_INDICES: dict[int, dict[str, Any]] = {
    0: {"unit": "weight", "about": {"spawning": True}},
    5: {"unit": "weight", "about": {}},
    6: {"unit": "numbers", "about": {}},
}
"""By keyBiomassTreat: of SSB, of total biomass and of total numbers."""
_STATED = {
    "ssb": "logssb",
    "biomass": "logtsb",
    "recruits": "logR",
    "mean_f": "logfbar",
    "predicted_catch": "logCatch",
}
_MODELLED = {
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
    "natMor": ("mortalityModel", "logNM"),
    "propMat": ("matureModel", "logitMO"),
}
"""The data that a fit may smooth, with the setting that says so and the estimates."""
_ESTIMATED = ("logFpar", "logQpow", "logSdLogFsta", "logSdLogN", "logSdLogObs", "itrans_rho")
_OF_NOISE = ("fracMixN", "logNMeanAssumption", "logNMeanCorrection", "recruitmentAutocorrelation")
_DRAWN = ("logSdLogN", "logSdLogObs", "rec_pars", "rec_loga", "rec_logb")


def is_sam(found: Part) -> bool:
    """By its parts, as the class is often dropped."""
    return all(found.get(name) for name in ("pl", "conf", "data"))


def read_sam(found: Part, options: FitOptions, accept_unsupported: bool) -> ImportedFit:
    """Numbers stay as estimated, though survival noise takes them off the catch equation."""
    fit = _Fit(found, options)
    stock = fit.stock
    report, optimum = found.get("sdrep"), found.get("opt")
    if report and report.get("value"):
        values, names = report["value"].vector(), np.array(report["value"].labels("names"))
        errors = report["sd"].vector(len(values))
        for name, own in _STATED.items():
            if len(names) == len(values) and (names == own).any():
                stock.state(name, np.exp(values[names == own]))
                stock.state(f"{name}_log_se", errors[names == own])
    fit.read_states()
    fit.read_biology()
    fit.read_series()
    fit.read_recruitment(accept_unsupported)
    gradient = report and report.get("gradient.fixed")
    stock.assumed.append("Numbers are thousands and weights are in kg, as is usual in SAM.")
    imported = stock.imported(
        program=" ".join(["SAM", *found.labels("Version")[:1]]),
        objective=optimum["objective"].number() if optimum else np.nan,
        unconverged=optimiser_fault(
            not (optimum and optimum.has_any("convergence")),
            float(np.abs(gradient.vector()).max()) if gradient else np.nan,
            not (report and report.get("pdHess")) or report.has_any("pdHess"),
        ),
        uncertainty=fit.uncertainty(),
    )
    keys, lacking = fit.in_loop(imported.fit.data)
    return replace(
        imported, fit=replace(imported.fit, assessment=keys, assessment_warnings=tuple(lacking))
    )


def _spread_as_stated(correlation: Floats, effects: Floats, wanted: float) -> Floats:
    """Mix it with no correlation, or with a full one among the numbers, so that log SSB has the
    `wanted` standard error. `effects` are those of one standard error in each age's numbers."""
    count, other = len(effects), np.eye(len(correlation))
    variance = effects @ correlation[:count, :count] @ effects
    if variance < wanted**2:
        other[:count, :count] = 1
    share = ratio(wanted**2 - variance, effects @ other[:count, :count] @ effects - variance)
    mixed: Floats = correlation + np.nan_to_num(share).clip(0, 1) * (other - correlation)
    return mixed


class _Fit:
    def __init__(self, found: Part, options: FitOptions) -> None:
        self.found, self.data, self.conf, self.pl = found, found["data"], found["conf"], found["pl"]
        self.generator, name = options.generator(), found.file
        listed = self.data["years"].integers(0, 9999)
        years = year_span(listed[0], listed[-1], name)
        if listed != list(years):
            raise self.data["years"].fault("has a gap")
        youngest, oldest = (self.conf[end].integer(0, OLDEST_AGE) for end in ("minAge", "maxAge"))
        ages = age_span(youngest, oldest, name)
        self.types = self.data["fleetTypes"].integers(0, 1000)
        require_size(len(years), len(ages), len(self.types), name)
        self.catches = [f for f, kind in enumerate(self.types) if kind == _CATCH]
        if not self.catches:
            raise self.data["fleetTypes"].fault("has no catch fleet")
        names = self.data.labels("fleetNames")
        numbered = [f"series {f + 1}" for f in range(len(self.types))]
        self.names = names if len(names) == len(numbered) else numbered
        if len(self.catches) == 1:
            self.names[self.catches[0]] = "catch"
        self.plus = np.zeros(len(self.types), bool)
        flags = self.conf["maxAgePlusGroup"].vector()[: len(self.plus)]
        self.plus[: len(flags)] = flags == 1
        first, last = self.conf["fbarRange"].integers(0, OLDEST_AGE, 2)
        self.stock = AnnualStock(
            source=name,
            years=years,
            ages=ages,
            mean_f_ages=age_span(first, last, name),
            plus_group=bool(self.plus[0]),
        )
        report = found.get("sdrep")
        has_errors = found.get("plsd") and report and report.get("covY")
        self.draws = options.draws if has_errors else 0
        self.asked = options.draws
        self.errors = self._parameter_errors()
        self._refuse_seasons()

    def _refuse_seasons(self) -> None:
        times = [self.data.get(f"sampleTimes{end}") for end in ("Start", "End")]
        start, end = (t.vector(len(self.types))[self.catches] if t else None for t in times)
        partial = start is not None and end is not None and ((start > 0) | (end % 1 > 0)).any()
        closed = (part := self.conf.get("isFishingSeason")) and not part.vector().all()
        if partial or closed or self.pl.get("logitFseason"):
            raise InputError(
                f"{self.found.file} has fishing by season (logitFseason, isFishingSeason or a "
                "catch fleet's times), which mse cannot follow. Give the yearly results as tables."
            )

    def _parameter_errors(self) -> dict[str, Floats]:
        """[draw, value] of the SDs and the curve's parameters, drawn together."""
        report = self.found.get("sdrep")
        if not (report and report.get("cov.fixed") and report.get("par.fixed")):
            return {}
        names = np.array(report["par.fixed"].labels("names"))
        covariance, used = report["cov.fixed"].array(len(names), len(names)), np.isin(names, _DRAWN)
        errors = deviations(covariance[np.ix_(used, used)], self.draws, self.generator)
        return {name: errors[:, names[used] == name] for name in _DRAWN}

    def parameter(self, name: str) -> Floats:
        """[draw, value]. One that the user's script fixes or shares is not drawn."""
        best = part.vector()[None] if (part := self.pl.get(name)) else np.zeros((1, 0))
        errors = self.errors.get(name)
        return best + errors if errors is not None and errors.shape[1] == best.size else best

    def keyed(self, name: str, key: str, row: int | None, none: float = np.nan) -> Floats:
        """A parameter at each age [draw, age], by its table of keys."""
        values, ages = self.parameter(name), len(self.stock.ages)
        if not (table := self.conf.get(key)):
            return np.full((1, ages), none)
        keys = table.vector(ages) if row is None else table.array(len(self.types), ages)[row]
        return self._by_key(values, keys, table, none)

    def _by_key(self, values: Floats, keys: Floats, table: Part, none: float) -> Floats:
        """Along the last axis of the values."""
        if (keys >= values.shape[-1]).any():
            raise table.fault("names a parameter that the fit lacks")
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), none)], axis=-1)
        return padded[..., np.where(keys >= 0, keys, -1).astype(int)]

    def read_states(self) -> None:
        stock, years, ages = self.stock, len(self.stock.years), len(self.stock.ages)
        best = [self.pl["logN"].array(ages, years), self.pl["logF"].array(None, years)]
        states = np.concatenate(best).T[None]
        require_room(
            stock.source, 1 + self.draws, years, max(states.shape[2], len(self.types) * ages)
        )
        if self.draws:
            states = states + self._state_errors([one.shape for one in best])
        table = self.conf["keyLogFsta"]
        keys = table.array(len(self.types), ages)[self.catches]
        f = self._by_key(np.exp(states[..., ages:]), keys, table, 0)
        stock.arrays |= {"numbers": np.exp(states[:, :, None, :ages]), "f": f[:, :, :, None]}
        noise = np.exp(self.keyed("logSdLogN", "keyVarLogN", None, -np.inf))
        self.recruit_sd = noise[:, 0].copy()
        noise[:, 0] = 0
        stock.more["survival_sd"] = noise

    def _state_errors(self, shapes: list[tuple[int, ...]]) -> Floats:
        """[draw, year, state]. SAM saves a covariance for the last two years alone, and none
        between years."""
        report, errors = self.found["sdrep"], self.found["plsd"]
        sd = np.concatenate(
            [errors[n].array(*s) for n, s in zip(("logN", "logF"), shapes, strict=True)]
        ).T
        size = (sd.shape[1],) * 2
        last = report["covY"].array(*size)
        before = part.array(*size) if (part := report.get("covYm1")) else last
        own = np.sqrt(np.abs(np.diagonal(before)))
        correlation = ratio(before, np.outer(own, own))
        spawners = np.exp(self.pl["logN"].array().T) * self.by_year("propMat")[:-1]
        spawners *= self.by_year("stockMeanWeight")[:-1]
        shares, stated = ratio(spawners, spawners.sum(axis=1)[:, None]), self.stock.stated
        wanted = stated["ssb_log_se"].values if "ssb_log_se" in stated else np.nan * sd[:, 0]
        covariances = [
            _spread_as_stated(correlation, shares[y] * one[: shares.shape[1]], wanted[y])
            * np.outer(one, one)
            for y, one in enumerate(sd[:-1])
        ]
        drawn = [deviations(c, self.draws, self.generator) for c in (*covariances, last)]
        return np.stack(drawn, axis=1)

    def by_year(self, name: str, by_fleet: bool = False) -> Floats:
        """[year, age] or [year, fleet, age], from data that may stop early or run on."""
        part, ages = self.data[name], len(self.stock.ages)
        setting, estimates = _MODELLED.get(name, ("", ""))
        if smoothed := self.conf.has_any(setting):
            part = self.pl[estimates]
        values = part.array()
        values = part.array(None, ages, None) if values.ndim == 3 else part.array(None, ages)
        if smoothed:
            values = 1 / (1 + np.exp(-values)) if name == "propMat" else np.exp(values)
        values = np.atleast_3d(values).swapaxes(1, 2)
        if by_fleet and values.shape[1] > max(self.catches):
            values = values[:, self.catches]
        elif values.shape[1] != 1:
            raise part.fault("does not have a layer for each catch fleet")
        values = carried(values[None], len(self.stock.years) + 1)[0]
        wanted = (len(values), len(self.catches), ages)
        return np.broadcast_to(values, wanted) if by_fleet else values[:, 0]

    def read_biology(self) -> None:
        if smoothed := [name for name, (key, _) in _MODELLED.items() if self.conf.has_any(key)]:
            self.stock.notes.append(f"These are the fit's estimates: {listing(smoothed)}.")
        f = carried(self.stock.arrays["f"][:1], len(self.stock.years) + 1)[0, :, :, 0]
        before = self.by_year("propF", by_fleet=True)
        if (before != before[:, :1]).any():
            before = ratio((before * f).sum(axis=1), f.sum(axis=1), 0)[:, None]
        self.stock.set_biology(
            natural_mortality=self.by_year("natMor"),
            weight=self.by_year("stockMeanWeight"),
            maturity=self.by_year("propMat"),
            f_before_spawning=before[:, 0],
            m_before_spawning=self.by_year("propM"),
        )
        names = ("catchMeanWeight", "landFrac", "landMeanWeight", "disMeanWeight")
        self.stock.split_catch(*(self.by_year(name, True)[None, :, :, None] for name in names))

    def read_series(self) -> None:
        stock, count = self.stock, len(self.types)
        logs = self.data["logobs"].vector()
        year, fleet, age = self._places(len(logs))
        youngest, oldest = (self.data[f"{e}AgePerFleet"].vector(count) for e in ("min", "max"))
        treat = (
            part.vector(count) if (part := self.conf.get("keyBiomassTreat")) else -np.ones(count)
        )
        left_out = []
        for f, kind in enumerate(self.types):
            is_total = kind == _BIOMASS_INDEX and treat[f] in _BIOMASS_INDICES
            if not (is_total or kind in (_CATCH, _SURVEY)):
                how = f", keyBiomassTreat {treat[f]:g}" * (kind == _BIOMASS_INDEX)
                left_out.append(f"{self.names[f]} (fleet type {kind}{how})")
                continue
            column = np.zeros_like(age) if is_total else age
            own = (fleet == f) & (column >= 0) & (column < len(stock.ages))
            values = np.full((len(stock.years), len(stock.ages)), np.nan)
            values[year[own], column[own]] = np.exp(logs[own])
            if is_total:
                stock.surveys.append(self._total_index(f, values[:, 0], int(treat[f])))
                continue
            span = np.clip(np.nan_to_num([youngest[f], oldest[f]]), stock.ages[0], stock.ages[-1])
            one = Observed(name=self.names[f], at_age=values, fitted=self._errors_at_age(f, values))
            one.about["ages"] = (int(span.min()), int(span.max()))
            if kind == _CATCH:
                stock.fleets.append(self._catch(f, one, values))
            else:
                stock.surveys.append(self._survey(f, one))
        stock.leave_out(left_out, "mse has no such kind of series")

    def _places(self, count: int) -> list[Any]:
        """Of each observation: the positions of its year, its fleet and its age."""
        stock, part = self.stock, self.data["aux"]
        columns = part.array(count, None).T
        if len(columns) < 3 or not np.isin(columns[0], stock.years).all():
            raise part.fault("does not give the year, fleet and age of each observation")
        starts = np.array([[stock.years[0]], [1], [stock.ages[0]]])
        return list(np.nan_to_num(columns[:3] - starts, nan=-1).clip(-1, 1e6).astype(int))

    def _errors_at_age(self, f: int, values: Floats) -> FittedSeries:
        log_sd = self.keyed("logSdLogObs", "keyVarObs", f)
        sd, link = np.exp(log_sd), np.exp(self.keyed("predVarObs", "predVarObsLink", f))
        if (linked := ~np.isnan(link[0])).any():
            usual = np.array(
                [np.median(np.log(v[v > 0])) if (v > 0).any() else 0 for v in values.T]
            )
            sd = np.where(linked, np.sqrt(np.logaddexp(0, log_sd + (link - 1) * usual)), sd)
            self.stock.warnings.append(
                f"The errors of {self.names[f]} depend on its size (predVarObsLink). Simulated "
                "ones have the SD of its median."
            )
        correlation, seen = None, np.flatnonzero(~np.isnan(log_sd[0]))
        blocks = (report := self.found.get("rep")) and report.get("obsCov")
        block = blocks and blocks.get(str(f + 1))
        if block and block.size == seen.size**2:
            covariance = block.vector().reshape(seen.size, seen.size)
            if np.isfinite(covariance).all() and np.triu(covariance, 1).any():
                scale, correlation = np.sqrt(np.abs(np.diagonal(covariance))), np.eye(sd.shape[1])
                correlation[np.ix_(seen, seen)] = ratio(covariance, np.outer(scale, scale), 0)
        return FittedSeries(sd=sd, correlation=correlation)

    def _catch(self, f: int, one: Observed, values: Floats) -> Observed:
        stock = self.stock
        fished = np.array(stock.ages)[
            (stock.arrays["f"][0, :, self.catches.index(f), 0] > 0).any(0)
        ]
        whole = not fished.size or fished.size == len(stock.ages)
        one.about["ages"] = None if whole else (int(fished[0]), int(fished[-1]))
        if not (self.conf.has_any("noScaledYears") and (part := self.conf.get("keyScaledYears"))):
            return one
        years, table = part.integers(stock.years[0], stock.years[-1]), self.conf["keyParScaledYA"]
        keys = table.array(len(years), len(stock.ages))
        multiplier = np.exp(self._by_key(self.parameter("logScale")[0], keys, table, 0))
        values[np.array(years) - stock.years[0]] *= multiplier
        axes = {"year": years, "age": stock.ages}
        stock.tables["catch-multipliers"] = tidy(axes, multiplier=multiplier)
        stock.notes.append(
            f"Reported catches in {format_years(years)} are multiplied by the "
            f"fit's estimates, of {multiplier.min():.2f} to {multiplier.max():.2f}."
        )
        return one

    def _timing(self, f: int) -> float:
        times = self.data.get("sampleTimesStart") or self.data["sampleTimes"]
        return float(times.vector(len(self.types))[f])

    def _survey(self, f: int, one: Observed) -> Observed:
        stock = self.stock
        q = np.tile(np.exp(self.keyed("logFpar", "keyLogFpar", f, 0)), (len(stock.years), 1))
        power = np.exp(self.keyed("logQpow", "keyQpow", f, 0))
        if self.plus[f] and (at := one.about["ages"][1] - stock.ages[0]) < len(stock.ages) - 1:
            one.plus_age = one.about["ages"][1]
            one.about["ages"] = (one.about["ages"][0], stock.ages[-1])
            q[:, at:], power[:, at:] = q[:, [at]], power[0, at]
            if power[0, at] != 1:
                stock.warnings.append(
                    f"SAM raises the sum of the oldest ages of {one.name} to a power (keyQpow), "
                    "but a simulated survey raises each age."
                )
        one.catchability, one.about["timing"] = q, self._timing(f)
        one.fitted = replace(one.fitted, power=power if (power != 1).any() else None)
        return one

    def _total_index(self, f: int, total: Floats, treat: int) -> Observed:
        stock, kind = self.stock, _BIOMASS_INDICES[treat]
        timing = np.median(stock.arrays["f_before_spawning"]) if treat == 0 else self._timing(f)
        one = Observed(name=self.names[f], total=total, unit=kind["unit"])
        one.about = kind["about"] | {"timing": float(timing)}
        one.sd = np.full(len(total), np.exp(self.keyed("logSdLogObs", "keyVarObs", f)[0, 0]))
        if self.keyed("logQpow", "keyQpow", f, 0)[0, 0]:
            stock.warnings.append(
                f"The power on {one.name} (keyQpow) is not followed: it is taken as proportional."
            )
        else:
            q = np.exp(self.keyed("logFpar", "keyLogFpar", f, 0)[0, 0])
            one.catchability = np.full((len(total), len(stock.ages)), q)
        return one

    def read_recruitment(self, accept_unsupported: bool) -> None:
        stock, code = self.stock, self.conf["stockRecruitmentModelCode"].integer(-1000, 1000)
        instead = "`mse condition` fits a curve to its recruits"
        if shaping := [name for name in _OF_NOISE if self.conf.has_any(name)]:
            stock.warnings.append(
                f"SAM's {listing(shaping)} is not followed: the noise in recruits and survivors is "
                "taken as lognormal about the median, and independent from year to year."
            )
        if code in _NO_CURVE:
            stock.notes.append(f"The fit's recruits follow {_NO_CURVE[code]}, so {instead}.")
            return
        if code not in _CURVES:
            feature = f"the stock-recruit curve of stockRecruitmentModelCode {code}"
            stock.refuse(feature, accept_unsupported, instead)
            return
        if np.nan_to_num(self.parameter("logFecundityScaling")).any():
            feature = "spawning output that is a power of weight (logFecundityScaling)"
            stock.refuse(feature, accept_unsupported, instead)
            return
        values = [*self.parameter("rec_pars").T] or [
            value for name in ("rec_loga", "rec_logb") for value in self.parameter(name).T
        ]
        if len(values) != 2:
            raise self.pl.fault("lacks the two parameters of its stock-recruit curve")
        names = ("unfished", "breakpoint") if code == 61 else ("alpha", "beta")
        drawn = dict(zip(names, np.exp(values), strict=True)) | {"sd": self.recruit_sd}
        keys = {name: v if len(v) > 1 else float(v[0]) for name, v in drawn.items()}
        fixed = {"model": _CURVES[code], "lag": stock.ages[0], "bias_correction": False}
        stock.more["recruitment"] = FittedRecruitment(keys=fixed | keys)

    def in_loop(self, data: StockData) -> tuple[dict[str, Any], list[str]]:
        """The keys of our own `sam` that repeat the fit, and what they do not repeat."""
        if self.catches != [0] or len(data.surveys) != len(self.types) - 1:
            why = "follows a fit only if it has one catch fleet, and no series is left out"
            return {"name": "sca"}, [f"`sca` stands in for SAM in the loop, as `sam` {why}."]
        conf = {
            name: part.strings() if part.is_text else part.array() if part.size else []
            for name, part in self.conf.members()
        }
        surveys = {
            one.name: range(one.ages[0], (own.plus_age or one.ages[1]) + 1) if one.ages else None
            for one, own in zip(data.surveys, self.stock.surveys, strict=True)
        }
        start = {name: part.vector() for name, part in self.pl.members() if part.size}
        start = {n: v for n, v in start.items() if n != "logScale" and np.isfinite(v).all()}
        keys, unsupported = sam_keys(conf, surveys, self.stock.ages, start)
        for key in ("catch_multiplier_groups", "closures"):  # the catches are already multiplied
            keys.pop(key, None)
        lacking = list(unsupported.values())
        if (weights := self.data.get("weight")) and not np.isnan(weights.vector()).all():
            lacking.append("The weights of SAM's observations are not followed in the loop.")
        if self.data.get("corList"):
            lacking.append("The correlations given with SAM's data are not followed in the loop.")
        if (optimum := self.found.get("opt")) and (part := optimum.get("par")):
            free = Counter(part.labels("names"))
            if held := [n for n in _ESTIMATED if n in start and free[n] != len(start[n])]:
                lacking.append(
                    f"The fit fixes values of {listing(held)}, which the loop estimates."
                )
        return {"name": "sam", **keys}, lacking

    def uncertainty(self) -> str:
        if not self.draws:
            why = "" if not self.asked else ", as the fit was saved without its standard errors"
            return f"Nothing is drawn{why}."
        return (
            "Numbers and F in the last year are drawn from SAM's joint covariance. Earlier years "
            "are drawn from their standard errors, and independently of each other, as SAM saves "
            "no more; their ages are correlated so as to give the stated error of SSB. The SDs of "
            "survival and of the observations, and any stock-recruit curve, are drawn from their "
            "own covariance, and catchability follows the numbers. Biology and catch multipliers "
            f"are fixed, as is any value whose log has a standard error above {LARGEST_SE:g}."
        )
