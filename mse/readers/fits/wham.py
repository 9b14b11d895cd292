"""Read a fit of WHAM (Stock and Miller 2021). From version 2, arrays have axes of stocks and of
regions, and fleets come before years."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.fit import FittedRecruitment, StockFit
from mse.data.spans import MOST_YEARS, OLDEST_AGE, age_span, year_span
from mse.readers.fits.annual import AnnualStock, Observed
from mse.readers.fits.draws import LARGEST_SE, curve_keys, deviations
from mse.readers.fits.files import require_room
from mse.readers.fits.imported import FitOptions, ImportedFit, optimiser_fault
from mse.readers.fits.r_objects import Part
from mse.readers.stock.raw import MOST_SERIES, require_size

_BIOMASS = 1
_CURVES = {3: "beverton-holt", 4: "ricker"}
_NO_CURVE = {1: "a random walk", 2: "a mean"}
_AT_BOUND = 1e-3
_MOST_JOINT = 4000
"""Of values drawn from one covariance, whose root takes a time that grows as their cube."""
_POINTS = {"msy": "MSY", "ssb_msy": "SSB_MSY", "full_f_msy": "FMSY"}
_SPR_POINTS = {"full_f_spr": "FXSPR", "ssb_spr": "SSB_FXSPR", "catch_spr": "Y_FXSPR"}


def is_wham(found: Part) -> bool:
    """It has no class of its own."""
    report = found.get("rep")
    return bool(report and report.get("NAA") and report.get("FAA") and report.get("SSB"))


def read_wham(found: Part, options: FitOptions, accept_unsupported: bool) -> ImportedFit:
    """Of one stock in one region, without any projected years."""
    fit = _Fit(found)
    uncertainty = fit.read_states(options)
    fit.read_series()
    fit.read_process(accept_unsupported)
    fit.read_stated()
    optimum, gradient = found.get("opt"), found.get("final_gradient")
    fault = optimiser_fault(
        not (optimum and optimum.has_any("convergence")),
        float(np.abs(gradient.vector()).max()) if gradient else np.nan,
        not found.has_any("na_sdrep") and (found.has_any("is_sdrep") or not found.get("is_sdrep")),
    )
    version = part.strings()[0].split(" ")[0] if (part := found.get("wham_version")) else ""
    fit.stock.assumed.append("Numbers are thousands and weights are in kg, as is usual in WHAM.")
    imported = fit.stock.imported(
        program=f"WHAM {version}".strip(),
        objective=optimum["objective"].number() if optimum else np.nan,
        unconverged=fault if optimum else "it holds no result of an optimiser",
        uncertainty=uncertainty,
    )
    return replace(imported, fit=_with_stand_in(imported.fit))


def _with_stand_in(fit: StockFit) -> StockFit:
    """The in-loop assessment: `sam` for a state-space fit whose data suit it, and else `sca`."""
    data, stated = fit.data, {}
    aged = [not np.isnan(shares).all() for shares in data.compositions.swapaxes(0, 1)]
    text = "WHAM itself does not run in the loop: {} stands in for it."
    if fit.survival_sd is not None and all(aged) and len(data.fleets) == 1 and data.surveys:
        warning = text.format("`sam`, with its default settings,")
        return replace(fit, assessment={"name": "sam"}, assessment_warnings=(warning,))
    for s, series in enumerate(data.fleets + data.surveys):
        q = fit.series[series.name].catchability
        pattern = np.broadcast_to(
            fit.f[0, :, 0, s, 0] if q is None else q[0, :, 0], data.weight[1:].shape
        )
        blocks = np.split(pattern, [year - fit.years[0] for year in series.selectivity_blocks])
        curves = {}
        for year, block in zip((fit.years[0], *series.selectivity_blocks), blocks, strict=True):
            values = ratio(block.sum(axis=0), block.sum(axis=0).max(), 1)
            at_bound = (values > 1 - _AT_BOUND) | (values < _AT_BOUND**2)
            curves[str(year)] = {
                "name": f"{series.name} from {year}",
                "form": "at-age",
                "ages": format_years(data.conventions.ages),
                "values": values.tolist(),
                "fixed": (at_bound | (not aged[s])).tolist(),
            }
        stated[series.name] = {"curves": curves}
    keys = {"name": "sca", "selectivity": "stated", "stated": stated, "error_scale": 1.0}
    warning = text.format(
        "`sca`, with WHAM's blocks and fully selected ages but no random effects,"
    )
    return replace(fit, assessment=keys, assessment_warnings=(warning,))


class _Fit:
    def __init__(self, found: Part) -> None:
        self.found, self.report, name = found, found["rep"], found.file
        self.given = found.get("input") or found["env"]
        self.data = data = self.given["data"]
        for what in ("stocks", "regions"):
            if (part := data.get(f"n_{what}")) and (count := part.integer(1, 1000)) > 1:
                raise InputError(
                    f"{name} is a WHAM fit with {count} {what}, which mse cannot follow. Give the "
                    "results for one whole stock as tables."
                )
        self.has_regions = self.report["NAA"].array().ndim == 4
        self.y = data["n_years_model"].integer(1, MOST_YEARS)
        self.a = data["n_ages"].integer(1, OLDEST_AGE)
        self.f, self.i = (data[f"n_{n}"].integer(0, MOST_SERIES) for n in ("fleets", "indices"))
        require_size(self.y, self.a, self.f + self.i, name)
        first = (found.get("years") or self.given["years"]).integers(0, 9999)[0]
        label = "".join(part.strings()[:1]) if (part := found.get("ages.lab")) else ""
        youngest = int(label) if label.isdecimal() and len(label) < 3 else 1
        ages = age_span(youngest, youngest + self.a - 1, name)
        covered = part.integers(1, self.a) if (part := data.get("Fbar_ages")) else [self.a]
        self.stock = AnnualStock(
            source=name,
            years=year_span(first, first + self.y - 1, name),
            ages=ages,
            mean_f_ages=[ages[a - 1] for a in covered],
        )
        if (part := data.get("fleet_seasons")) and not (part.vector() == 1).all():
            raise InputError(
                f"{name} has a fleet that fishes in only some seasons (fleet_seasons), which mse "
                "cannot follow. Give the yearly results as tables."
            )

    def cut(self, part: Part, values: Floats) -> Floats:
        """[year, ...], to the fitted years."""
        if len(values) < self.y:
            raise part.fault(f"has {len(values)} years where {self.y} are wanted")
        return values[: self.y]

    def at_age(self, part: Part) -> Floats:
        """[year, age], with or without leading axes of length 1."""
        lead = (1,) * max(part.array().ndim - 2, 0)
        return self.cut(part, part.array(*lead, None, self.a).reshape(-1, self.a))

    def yearly(self, part: Part, count: int = 1) -> Floats:
        """[year, series]"""
        if count == 1 and part.array().ndim == 1:
            return self.cut(part, part.vector()[:, None])
        return self.cut(part, part.array(None, count))

    def by_series(self, part: Part, count: int | None, years_first: bool = False) -> Floats:
        """[year, series, age]"""
        if years_first:
            return self.cut(part, part.array(None, count, self.a))
        return self.cut(part, part.array(count, None, self.a).swapaxes(0, 1))

    def weights(self, pointer: str, count: int) -> Floats:
        """[year, series, age]"""
        tables = self.by_series(self.data["waa"], None)
        return tables.take(
            [n - 1 for n in self.data[pointer].integers(1, tables.shape[1], count)], 1
        )

    def season_starts(self, name: str, count: int) -> Floats:
        """From version 2, a time counts from the start of its season."""
        if not ((lengths := self.data.get("fracyr_seasons")) and (part := self.data.get(name))):
            return np.zeros(count)
        starts: Floats = np.cumsum(lengths.vector()) - lengths.vector()
        return starts.take([n - 1 for n in part.integers(1, len(starts), count)])

    def read_states(self, options: FitOptions) -> str:
        stock, data, report = self.stock, self.data, self.report
        m = self.at_age(report["MAA"])
        if report.has_any("L"):
            m = m + self.yearly(report["L"])
            stock.notes.append("WHAM's extra mortality, L, is added to natural mortality.")
        time = self.yearly(data["fracyr_SSB"]) + self.season_starts("spawn_seasons", 1)
        spawning = self.weights("waa_pointer_ssb", 1)[:, 0]
        if not (january := data.get("waa_pointer_jan1")):
            stock.assumed.append("Weights at the start of the year are those at spawning.")
        stock.set_biology(
            natural_mortality=m,
            maturity=self.at_age(data["mature"]),
            weight=self.weights("waa_pointer_jan1", 1)[:, 0] if january else spawning,
            spawning_weight=spawning,
            f_before_spawning=time * np.ones(self.a),
            m_before_spawning=time * np.ones(self.a),
        )
        stock.set_fishing(catch_weight=self.weights("waa_pointer_fleets", self.f))
        numbers = self.at_age(report["NAA"])
        f = self.by_series(report["FAA"], self.f, not self.has_regions)
        errors, text = self._errors(options)
        drawn = np.exp(errors[:, : numbers.size].reshape(-1, *numbers.shape))
        stock.arrays["numbers"] = (numbers * drawn)[:, :, None]
        drawn = np.exp(errors[:, numbers.size :].reshape(-1, *f.shape))
        stock.arrays["f"] = (f * drawn)[:, :, :, None]
        return text

    def _reported(self, name: str) -> Any:
        """The places of a quantity among those that have standard errors."""
        values = (errors := self.found.get("sdrep")) and errors.get("value")
        names = values.labels("names")[: values.size] if values else []
        return np.flatnonzero([own == name for own in names])

    def _errors(self, options: FitOptions) -> tuple[Floats, str]:
        """Of log numbers [year, age] and then log F [year, fleet, age], laid flat [draw, value]."""
        size, report = self.y * self.a * (1 + self.f), self.report
        numbers, f = self._reported("log_NAA_rep"), self._reported("log_FAA")
        if not options.draws:
            return np.zeros((1, size)), "Nothing is drawn."
        if (numbers.size, f.size) != (report["NAA"].size, report["FAA"].size):
            why = "the fit was saved without the standard errors of its numbers and F (sdrep)"
            return np.zeros((1, size)), f"Nothing is drawn, as {why}."
        require_room(self.found.file, 1 + options.draws, size)
        numbers = numbers.reshape(report["NAA"].array().shape, order="F").reshape(-1, self.a)
        f = f.reshape(report["FAA"].array().shape, order="F")
        f = f.swapaxes(0, 1) if self.has_regions else f
        places = np.concatenate([numbers[: self.y].ravel(), f[: self.y].ravel()])
        errors, generator = self.found["sdrep"], options.generator()
        count, joint = errors["value"].size, errors.get("cov")
        rest = " Catchability follows the numbers. Biology and all other parameters are fixed."
        if joint and joint.size == count**2 and size <= _MOST_JOINT:
            covariance = joint.array(count, count)[np.ix_(places, places)]
            text = "Numbers and F in all years are drawn from WHAM's joint covariance."
            return deviations(covariance, options.draws, generator), text + rest
        sd = errors["sd"].vector(count)[places]
        # One error for each year's numbers, and its opposite for F, keeps the catch about right.
        shared = generator.standard_normal((1 + options.draws, self.y, 1))
        shared[0] = 0
        signs = np.hstack([np.repeat(shared, self.a, 1), -np.repeat(shared, self.f * self.a, 1)])
        text = (
            "Numbers and F are drawn from their standard errors alone: those of one year move "
            "together, in opposite directions, and the years are independent."
        )
        return signs[..., 0] * np.where(sd <= LARGEST_SE, sd, 0), text + rest

    def _names(self, kind: str, count: int) -> list[str]:
        names = part.strings() if (part := self.given.get(f"{kind}_names")) else []
        return names if len(names) == count else [f"{kind} {n + 1}" for n in range(count)]

    def _observed(self, kind: str, count: int) -> list[tuple[Observed, Floats]]:
        """Each fleet or index, with its shares at age."""
        data, is_catch, found = self.data, kind == "catch", []
        totals, used = (
            ("agg_catch", "use_agg_catch") if is_catch else ("agg_indices", "use_indices")
        )
        total = self.yearly(data[totals], count)
        if part := data.get(used):
            total = np.where(self.yearly(part, count) == 1, total, np.nan)
        sd = self.yearly(data[f"agg_{kind}_sigma"], count)
        if scale := (given := self.found.get("parList")) and given.get(f"log_{kind}_sig_scale"):
            sd = sd * np.exp(scale.vector(count))
        size = self.yearly(self.report.get(f"{kind}_Neff_out") or data[f"{kind}_Neff"], count)
        aged = self.yearly(data[f"use_{kind}_paa"], count) == 1
        shares = np.where(aged[..., None], self.by_series(data[f"{kind}_paa"], count), 0)
        blocks = self.yearly(data[f"selblock_pointer_{'fleets' if is_catch else 'indices'}"], count)
        for n, name in enumerate(self._names("fleet" if is_catch else kind, count)):
            one = Observed(name=name, total=total[:, n], sd=sd[:, n], sample_size=size[:, n])
            changes = np.array(self.stock.years[1:])[np.diff(blocks[:, n]) != 0]
            one.about["selectivity_blocks"] = tuple(changes.tolist())
            found.append((one, shares[:, n]))
        return found

    def read_series(self) -> None:
        stock, data, weights = self.stock, self.data, self.weights("waa_pointer_fleets", self.f)
        for n, (one, shares) in enumerate(self._observed("catch", self.f)):
            one.unit, one.weight = "weight", weights[:, n]
            one.set_ages(shares)
            stock.fleets.append(one)
        if self.i:
            weights = self.weights("waa_pointer_indices", self.i)
            q = self.by_series(self.report["QAA"], self.i, not self.has_regions)
            times = self.yearly(data["fracyr_indices"], self.i)
            times = times + self.season_starts("index_seasons", self.i)
            units, in_shares = (
                data[n].vector(self.i) for n in ("units_indices", "units_index_paa")
            )
        for n, (one, shares) in enumerate(self._observed("index", self.i) if self.i else ()):
            if units[n] == _BIOMASS:
                one.unit, one.weight = "weight", weights[:, n]
            one.set_ages(ratio(shares, weights[:, n], 0) if in_shares[n] == _BIOMASS else shares)
            one.catchability, one.about["timing"] = q[:, n], float(np.median(times[:, n]))
            if np.ptp(times[:, n]) > 0:
                stock.warnings.append(f"The date of {one.name} varies, and its median is taken.")
            stock.surveys.append(one)

    def read_process(self, accept_unsupported: bool) -> None:
        stock, data, report = self.stock, self.data, self.report
        given, sigmas = self.found.get("parList"), data.get("n_NAA_sigma", "NAA_re_model")
        if given and sigmas and sigmas.number() > 1:
            part = given["log_NAA_sigma"]
            sd = np.exp(part.vector(self.a if self.has_regions else None))
            if not self.has_regions:
                sd = sd[np.array(data["NAA_sigma_pointers"].integers(1, len(sd), self.a)) - 1]
            stock.more["survival_sd"] = np.concatenate([[0], sd[1:]])[None]
            if (rho := given.get("trans_NAA_rho")) and rho.vector()[:2].any():
                stock.warnings.append(
                    "The correlations of survival noise among ages and years (NAA_re) are not "
                    "followed: simulated noise is independent, with WHAM's conditional SD."
                )
        code = data["recruit_model"].integer(0, 1000)
        instead = "`mse condition` fits a curve to its recruits"
        if data.has_any("Ecov_how", "Ecov_how_R", "Ecov_how_M", "Ecov_how_q"):
            stock.warnings.append(
                "The fit's environmental covariates (Ecov) are in its past, but are not projected."
            )
        if code in _NO_CURVE:
            stock.notes.append(f"The fit's recruits follow {_NO_CURVE[code]}, so {instead}.")
        elif code not in _CURVES:
            stock.refuse(f"the recruit_model {code}", accept_unsupported, instead)
        else:
            alpha, beta = (np.exp(self.yearly(report[f"log_SR_{n}"])[:, 0]) for n in "ab")
            if np.ptp(alpha) > 1e-9 * alpha[-1] or np.ptp(beta) > 1e-9 * beta[-1]:
                stock.warnings.append("The stock-recruit curve varies by year. The last is taken.")
            recruits, expected = (self.at_age(report[n])[1:, 0] for n in ("NAA", "pred_NAA"))
            residuals = np.log(ratio(recruits, expected))
            keys = curve_keys(_CURVES[code], float(alpha[-1]), float(beta[-1]), 1, residuals)
            if data.has_any("bias_correct_pe"):
                keys |= {"bias_correction": True, "sd": float(np.std(residuals))}
            stock.more["recruitment"] = FittedRecruitment(keys=keys)

    def read_stated(self) -> None:
        stock, report = self.stock, self.report
        stock.state("ssb", self.yearly(report["SSB"])[:, 0])
        stock.state("recruits", self.at_age(report["NAA"])[:, 0])
        if part := report.get("Fbar"):  # the last column is of all fleets
            stock.state("mean_f", self.cut(part, np.atleast_2d(part.array().T)[-1].ravel()))
        if part := report.get("pred_catch"):
            stock.state("predicted_catch", self.yearly(part, self.f).sum(axis=1))
        if (places := self._reported("log_SSB")).size:
            errors = self.found["sdrep"]
            stock.state("ssb_log_se", errors["sd"].vector(errors["value"].size)[places])
        percent = part.number() if (part := self.data.get("percentSPR")) else 40
        points = {}
        for name, own in (_POINTS | {f"{n}{percent:g}": v for n, v in _SPR_POINTS.items()}).items():
            if part := report.get(f"log_{own}_static"):  # the last value is the total
                points[name] = float(np.exp(part.vector()[-1]))
            elif part := report.get(f"log_{own}"):
                points[name] = float(np.exp(self.cut(part, part.array())[-1].ravel()[-1]))
        stock.more["reference_points"] = {n: v for n, v in points.items() if np.isfinite(v)}
