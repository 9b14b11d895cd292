"""Read the results of ASAP 3 (Legault and Restrepo 1999) from its .rdat file."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.data.fit import FittedRecruitment
from mse.data.spans import OLDEST_AGE, age_span, year_span
from mse.io.folders import files_in
from mse.io.text import decode_start
from mse.readers.fits.annual import AnnualStock, Observed, carried
from mse.readers.fits.draws import curve_keys
from mse.readers.fits.files import start_of
from mse.readers.fits.imported import ImportedFit, optimiser_fault
from mse.readers.fits.r_objects import Part
from mse.readers.fits.r_text import read_r_text
from mse.readers.stock.asap_fields import AsapFile
from mse.readers.stock.asap_settings import block_starts, log_sd, not_followed, sca_settings
from mse.readers.stock.raw import MOST_SERIES, require_size

_BIOMASS, _YEAR_ROUND = 1, -1
_MOST_INDICES = 99
"""ASAP gives any more of them one name."""
_POINTS = {"f_max": "Fmax", "f_01": "F01", "f_spr30": "F30", "f_spr40": "F40", "f_msy": "Fmsy"}
_PHASES = "Fmult.year1 Fmult.devs recruit.devs N.year1.devs q.year1 q.devs SR.scaler steepness"
_PENALTIES = {
    "first F": "Fmult.year1",
    "F deviation": "Fmult.devs",
    "first q": "q.year1",
    "q deviation": "q.devs",
}


def is_asap_result(path: Path) -> bool:
    """Other programs write through ADMB2R too."""
    start = decode_start(start_of(path)[:4096])
    return bool(re.search(r'program\s*=\s*"ASAP', start)) and "list(" in start


def read_asap_result(path: Path) -> ImportedFit:
    """With the settings of `sca` that repeat the fit."""
    fit = _Fit(found := read_r_text(path))
    stock, objective = fit.stock, found["like"]["lk.total"].number()
    settings = fit.settings()
    fit.read_biology()
    fit.read_fleets(settings)
    fit.read_surveys(settings)
    fit.read_recruitment()
    keys = sca_settings(settings)
    stock.more["assessment"] = {"name": "sca", **json.loads(json.dumps(keys))}  # years as text
    stock.more["assessment_warnings"] = tuple(
        f"A setting of the file is not followed: {text}." for text in not_followed(settings, keys)
    )
    stock.assumed.append("Numbers are thousands and weights are in kg, as is usual in ASAP.")
    stock.assumed.append("The first age is 1, as in every ASAP file.")
    gradient = _gradient(path, objective)
    if np.isnan(gradient):
        stock.notes.append(
            "Convergence is not checked, as ASAP's .par file is not beside this one."
        )
    if found["like"].has_any("lk.Fmult.Max.penalty"):
        stock.warnings.append("The fit presses against its largest allowed F.")
    return stock.imported(
        program="ASAP 3",
        objective=objective,
        unconverged=optimiser_fault(bool(np.isfinite(objective)), gradient, True),
        uncertainty="Nothing is drawn, as an .rdat file holds no standard errors.",
    )


def _gradient(path: Path, objective: float) -> float:
    """The largest, from the .par file beside it that opens with the same objective."""
    number = r"\s*=\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
    for file in (f for f in files_in(path.parent) if f.suffix.lower() == ".par"):
        start = decode_start(start_of(file)[:300])
        found = re.search(rf"function value{number}\s+Maximum gradient component{number}", start)
        if found and np.isclose(float(found[1]), objective, rtol=1e-5):
            return abs(float(found[2]))
    return np.nan


class _Fit:
    def __init__(self, found: Part) -> None:
        self.found, self.control, self.options = found, found["control.parms"], found["options"]
        sizes, name = found["parms"], found.file
        years = year_span(sizes["styr"].integer(0, 9999), sizes["endyr"].integer(0, 9999), name)
        self.y, self.a = len(years), sizes["nages"].integer(1, OLDEST_AGE)
        self.f = sizes["nfleets"].integer(1, MOST_SERIES)
        self.i = sizes["nindices"].integer(0, _MOST_INDICES)
        require_size(self.y, self.a, self.f + self.i, name)
        low, high = (self.options[f"Freport.age{end}"].integer(1, self.a) for end in ("min", "max"))
        self.stock = AnnualStock(
            source=name,
            years=years,
            ages=range(1, self.a + 1),
            mean_f_ages=age_span(low, high, name),
        )
        self.guesses = found["initial.guesses"]
        used = np.flatnonzero(self.guesses["index.use.flag"].vector() == 1 if self.i else [])
        if len(used) != self.i:
            raise self.guesses.fault(f"flags {len(used)} indices as used, where there are {self.i}")
        self.used = used

    def at_age(self, part: Part) -> Floats:
        return part.array(self.y, self.a)

    def of_fleets(self, group: str, stem: str) -> Floats:
        """[year, fleet, age]. With ten fleets or more, ASAP gives them all one name."""
        found = self.found[group]
        tables = [self.at_age(part) for name, part in found.members() if name.startswith(stem)]
        if len(tables) != self.f:
            raise found.fault(f"does not have a {stem} for each fleet")
        return np.stack(tables, axis=1)

    def of_indices(self, part: Part | None) -> Floats:
        """Of those that are used, from values of those or of all."""
        if not (part and self.i):
            return np.zeros(self.i)
        return (
            part.vector()[self.used] if part.size > self.used[-1] >= self.i else part.vector(self.i)
        )

    def index_setting(self, name: str) -> Floats:
        return self.of_indices(self.control[name] if self.i else None)

    def read_biology(self) -> None:
        stock, found, weights = self.stock, self.found, self.found["WAA.mats"]
        time = np.full((self.y, self.a), self.options["frac.yr.spawn"].number())
        maturity, spawning = self.at_age(found["maturity"]), self.at_age(weights["WAA.ssb"])
        if self.options.has_any("isfecund"):
            maturity, spawning = np.sign(maturity), maturity
            stock.notes.append("Maturity holds fecundity, so spawning biomass is not a weight.")
        stock.set_biology(
            numbers=self.at_age(found["N.age"]),
            natural_mortality=self.at_age(found["M.age"]),
            maturity=maturity,
            weight=self.at_age(weights["WAA.jan1"]),
            spawning_weight=spawning,
            f_before_spawning=time,
            m_before_spawning=time,
        )
        stock.state("ssb", found["SSB"].vector(self.y))
        stock.state("biomass", found["tot.jan1.B"].vector(self.y))
        stock.state("recruits", self.at_age(found["N.age"])[:, 0])
        if self.options["Freport.wtopt"].number() == 1:
            stock.state("mean_f", found["F.report"].vector(self.y))
        else:
            stock.warnings.append(
                "ASAP weights its reported F by numbers or biomass (Freport.wtopt), but mean F "
                "here is a plain mean. Its reference points for F are on its own scale."
            )
        caught = sum(found[f"{k}.pred"].array(self.f, self.y) for k in ("catch", "discard"))
        stock.state("predicted_catch", np.sum(caught, axis=0))

    def read_fleets(self, settings: AsapFile) -> None:
        stock, found = self.stock, self.found
        landed = self.of_fleets("WAA.mats", "WAA.catch.fleet")
        lost = self.of_fleets("WAA.mats", "WAA.discard.fleet")
        f = sum(self.of_fleets("fleet.FAA", f"FAA.{k}.") for k in ("directed", "discarded"))
        stock.set_fishing(f=np.asarray(f), catch_weight=landed)
        released = settings["release proportion"].swapaxes(0, 1)
        if released.any():
            dying = self.guesses["release.mort"].vector(self.f)[:, None] * np.ones(released.shape)
            stock.set_fishing(retention=1 - released, discard_mortality=dying, discard_weight=lost)
        ends = [found[f"fleet.sel.{e}.age"].integers(1, self.a, self.f) for e in ("start", "end")]
        sd = log_sd(self.control["catch.tot.cv"].array(self.y, self.f))
        sizes = found["fleet.catch.Neff.init"].array(self.f, self.y)
        for n, (first, last) in enumerate(zip(*ends, strict=True)):
            ages = age_span(first, last, stock.source)
            one = self._caught("catch", n, ages, landed[:, n])
            dead = self._caught("discard", n, ages, lost[:, n])
            if one.total is not None and dead.total is not None and (dead.total > 0).any():
                one.total = one.total + np.fmax(dead.total, 0)
                if one.at_age is not None:
                    more = np.nan if dead.at_age is None else dead.at_age
                    more = np.where(dead.total[:, None] > 0, more, np.zeros(self.a))
                    weighed = one.at_age * landed[:, n] + more * lost[:, n]
                    one.at_age = one.at_age + more
                    one.weight = ratio(weighed, one.at_age, 0)
            one.name, one.sd, one.sample_size = settings.fleets[n], sd[:, n], sizes[n]
            one.about["ages"] = None if ages == stock.ages else (first, last)
            one.about["selectivity_blocks"] = tuple(block_starts(settings, n))[1:]
            stock.fleets.append(one)

    def _caught(self, kind: str, n: int, ages: range, weight: Floats) -> Observed:
        """A fleet's landings, or its dead discards."""
        total = self.found[f"{kind}.obs"].array(self.f, self.y)[n]
        one = Observed(name=kind, total=total, unit="weight", weight=weight)
        tables = self.found["catch.comp.mats"]
        own = [p for name, p in tables.members() if re.fullmatch(rf"{kind}\.fleet\d+\.ob", name)]
        if len(own) != self.f:
            raise tables.fault("does not have the ages of each fleet")
        shares = np.zeros((self.y, self.a))
        shares[:, ages.start - 1 : ages.stop - 1] = own[n].array(self.y, len(ages))
        one.set_ages(shares)
        return one

    def _by_year(self, group: str, n: int, stem: str = "") -> Floats:
        """From the values of an index's own years."""
        name, years = f"ind{n + 1:02}", self.stock.years
        seen = self.found["index.year"][name].integers(years[0], years[-1])
        values = np.full(self.y, np.nan)
        values[np.array(seen) - years[0]] = self.found[group][stem + name].vector(len(seen))
        return values

    def read_surveys(self, settings: AsapFile) -> None:
        stock, found = self.stock, self.found
        names = ("month", "units.aggregate", "units.proportions", "age.comp.flag", "sel.choice")
        month, unit, share_unit, aged, link = (self.index_setting(f"index.{n}") for n in names)
        ends = [self.index_setting(f"index.sel.{end}.age") for end in ("start", "end")]
        for n in range(self.i):
            name, total = settings.indices[n], self._by_year("index.obs", n)
            one = Observed(name=name, total=total, sd=self._by_year("index.sigma", n))
            weight = self._index_weight(n, name) if _BIOMASS in (unit[n], share_unit[n]) else None
            if unit[n] == _BIOMASS:
                one.unit, one.weight = "weight", weight
            if not 1 <= ends[0][n] <= ends[1][n] <= self.a:
                raise self.control.fault(f"has ages of {name} that are not the stock's")
            one.about["ages"] = (int(ends[0][n]), int(ends[1][n]))
            if aged[n] == 1:
                shares = self.at_age(found["index.comp.mats"][f"ind{n + 1:02}.ob"])
                if weight is not None and share_unit[n] == _BIOMASS:
                    shares = ratio(shares, weight, 0)
                one.set_ages(shares)
                one.sample_size = found["index.Neff.init"].array(self.i, self.y)[n]
            year_round = month[n] == _YEAR_ROUND
            one.about["timing"] = 0.5 if year_round else float(month[n] - 1) / 12
            one.about["duration"] = float(year_round)
            selected = found["index.sel"].array(self.i, self.a)[n]
            if link[n] > 0:
                selected = self.of_fleets("fleet.sel.mats", "sel.m.")[:, int(link[n]) - 1]
                one.about["selectivity_blocks"] = tuple(block_starts(settings, int(link[n]) - 1))[
                    1:
                ]
            if constant := found.get("q.indices"):
                q = np.full(self.y, constant.vector(self.i)[n])
            else:
                q = carried(self._by_year("q.random.walk", n, "q.")[None], self.y)[0]
            one.catchability = q[:, None] * selected
            stock.surveys.append(one)

    def _index_weight(self, n: int, name: str) -> Floats:
        weights = self.found["WAA.mats"]
        if not (own := weights.get(f"index.WAA.ind{n + 1:02}")):
            self.stock.assumed.append(f"{name} is weighed by the weights of 1 January.")
        return self.at_age(own or weights["WAA.jan1"])

    def read_recruitment(self) -> None:
        stock, curve, points = self.stock, self.found["SR.parms"], self.found["Fref"]
        stated = {name: part.number() for name, own in _POINTS.items() if (part := points.get(own))}
        stated["ssb_unfished"] = curve["SR.S0"].number()
        stock.more["reference_points"] = {n: v for n, v in stated.items() if np.isfinite(v)}
        plateau, half = curve["SR.alpha"].number(), curve["SR.beta"].number()
        if plateau > 0 and half > 0 and self.control["singles"].has_any("lambda.recruit.devs"):
            table = self.found["SR.resids"]
            recruits, expected = (table[name].vector(self.y) for name in ("recruits", "R.no.devs"))
            residuals = np.log(ratio(recruits, expected))[1:]
            keys = curve_keys("beverton-holt", plateau / half, 1 / half, 1, residuals)
            stock.more["recruitment"] = FittedRecruitment(keys=keys)
        else:
            stock.notes.append(
                "The fit's recruits do not depend on SSB, so `mse condition` fits a curve to them."
            )

    def settings(self) -> AsapFile:
        """Those of the input file, which the results repeat, under the names of its reader."""
        found, control, guesses, options = self.found, self.control, self.guesses, self.options
        singles, rows = control["singles"], self.a + 6
        forms, inputs = found["fleet.sel.option"].vector(), found["sel.input.mats"]
        blocks = inputs["fleet.sel.ini"].array(len(forms) * rows, 4).reshape(-1, rows, 4)
        one_each = {
            "first numbers lambda": singles["lambda.N.year1.devs"],
            "first numbers CV": singles["N.year1.cv"],
            "recruitment lambda": singles["lambda.recruit.devs"],
            "unfished lambda": singles["lambda.SR.scaler"],
            "steepness": guesses["SR.inits"]["SR_steepness.init"],
            "largest F": options["Fmult.max.value"],
            "likelihood constants": options["use.likelihood.constants"],
            "numbers flag": options["N.year1.flag"],
            "ignore guesses": options["ignore.guesses"],
            "mean F option": options["Freport.wtopt"],
        }
        fields = {name: np.array(part.number()) for name, part in one_each.items()} | {
            "phases": np.array([control["phases"][f"phase.{n}"].number() for n in _PHASES.split()]),
            "fleet blocks": found["fleet.sel.blocks"].array(self.f, self.y).ravel(),
            "block forms": forms,
            "block parameters": blocks,
            "catch lambda": control["lambda.catch.tot"].vector(self.f),
            "directed fleets": control["directed.fleet"].vector(self.f),
            "discards": found["discard.obs"].array(self.f, self.y)[..., None],
            "release proportion": self.of_fleets("fleet.prop.release", "prop.").swapaxes(0, 1),
            "recruitment CV": control["recruit.cv"].vector(self.y),
            "first numbers": guesses["NAA.year1.init"].vector(self.a),
            "first F": guesses["Fmult.year1.init"].vector(self.f),
            "first q": self.of_indices(guesses["q.year1.init"] if self.i else None),
            "use index": np.ones(self.i),
            "index lambda": self.index_setting("lambda.ind"),
            "index link": self.index_setting("index.sel.choice"),
        }
        for name, own in _PENALTIES.items():
            for what, key in (("lambda", f"lambda.{own}"), ("CV", f"{own}.cv")):
                of_index = own.startswith("q")
                values = self.index_setting(key) if of_index else control[key].vector(self.f)
                fields[f"{name} {what}"] = values
        if self.i:
            available = guesses["index.use.flag"].size
            tables = inputs["index.sel.ini"].array(available * rows, 4).reshape(-1, rows, 4)
            fields["index parameters"] = tables[self.used]
            fields["index forms"] = self._index_forms(tables[self.used])
        for name in (name for name, values in fields.items() if not (abs(values) < 1e30).all()):
            raise found.fault(f"has a setting that is no number, in its {name}")
        fleets = [f"fleet {n + 1}" for n in range(self.f)]
        indices = [f"index {n + 1}" for n in self.used]
        return AsapFile(found.file, self.stock.years, self.stock.ages, fields, fleets, indices)

    def _index_forms(self, tables: Floats) -> Floats:
        """Most versions leave these out. They are the forms that best agree with the fitted curves
        and with the list of the parameters that were estimated."""
        if stated := self.control.get("index.sel.option") or self.found.get("index.sel.option"):
            return self.of_indices(stated)
        listed = self.found["like.additional"]
        stem = "lk.indexsel.param."
        free = {name.removeprefix(stem).lstrip("0") for name, _ in listed.members()}
        best: dict[int, tuple[int, tuple[int, ...]]] = {0: (0, ())}  # by the parameters so far
        for table, curve in zip(tables, self.found["index.sel"].array(self.i, self.a), strict=True):
            blocks = np.split(table, [self.a, self.a + 2])
            fixed = blocks[0][:, 1] < 1
            agree = (
                np.allclose(curve[fixed], blocks[0][fixed, 0], atol=1e-7),
                blocks[1][:, 0].all() and _is_logistic(curve),
                blocks[2][:, 0].all() and (curve == 1).any(),
            )
            before, best = best, {}
            for (count, (faults, forms)), form in product(before.items(), range(3)):
                phases = enumerate(blocks[form][:, 1].tolist(), count + 1)
                faults += not agree[form]
                faults += any((phase >= 1) != (str(k) in free) for k, phase in phases)
                option, end = (faults, (*forms, form + 1)), count + len(blocks[form])
                best[end] = min(best.get(end, option), option)
        if (count := listed["nindexselparms"].integer(0, 10**6)) not in best:
            raise listed.fault(
                f"counts {count} parameters of index selectivity, which fits no form"
            )
        return np.array(best[count][1], dtype=np.float64)


def _is_logistic(curve: Floats) -> bool:
    """The reciprocal of a logistic curve falls in steps that shrink by one ratio."""
    steps = -np.diff(ratio(1, curve[curve > 0]))
    if not (steps >= 0).all():
        return False
    clear = steps[steps > 1e-4]
    shrinking = clear[1:] / clear[:-1]
    return bool(np.allclose(shrinking, shrinking[:1], rtol=0.02))
