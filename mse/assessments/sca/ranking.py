"""Rank the model's variants by DIC, and try the ranking under other weights (Berger 2011)."""

import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from mse.assessments.sca.bayes import Score, normal_score, posterior_of
from mse.assessments.sca.model import estimate_of
from mse.assessments.sca.optimiser import Fit, fit_model
from mse.assessments.sca.options import WEAK_SIZE_SD, Options
from mse.assessments.sca.sample_sizes import tune
from mse.assessments.sca.solution import stock_of
from mse.core.errors import FitError, InputError, listing, suggest
from mse.core.estimate import Estimate
from mse.core.parameters import ByName, Name, NonNegative
from mse.core.plugins import register
from mse.data.stock import Series, StockData
from mse.inference.sampling.posterior import Posterior

_Options = TypeVar("_Options", bound=Options)
Gears = Sequence[Sequence[Series]]
"""The series of each gear, one for each area in which it is used."""


@dataclass(frozen=True)
class Variant:
    """One hypothesis about selectivity and catchability."""

    selectivity_by_area: bool
    selectivity: str
    catchability_by_area: bool
    catchability_blocks: bool

    @property
    def name(self) -> str:
        """In words."""
        scope = {True: "by area", False: "shared"}
        return (
            f"{self.selectivity} selectivity {scope[self.selectivity_by_area]}; "
            f"{'blocked' if self.catchability_blocks else 'constant'} catchability "
            f"{scope[self.catchability_by_area]}"
        )

    def options(self, base: _Options, gears: Gears) -> _Options:
        """What is shared changes in every year in which it changes for any of a gear's series."""
        same = {series.name: gear[0].name for gear in gears for series in gear[1:]}

        def blocks(key: str, by_area: bool) -> dict[str, tuple[int, ...]]:
            groups = [[series] for gear in gears for series in gear] if by_area else gears
            return {series.name: _changes(base, key, g) for g in groups for series in g}

        levels = blocks("catchability_blocks", self.catchability_by_area)
        changes = {
            "selectivity": self.selectivity,
            "same_selectivity": {} if self.selectivity_by_area else same,
            "same_catchability": {} if self.catchability_by_area else same,
            "selectivity_blocks": blocks("selectivity_blocks", self.selectivity_by_area),
            "catchability_blocks": levels
            if self.catchability_blocks
            else dict.fromkeys(levels, ()),
        }
        return base.model_copy(update=changes)


def variants_of(data: StockData, base: Options, gears: Gears) -> list[Variant]:
    """Those of the 12 that differ for these data, the fullest first."""
    spatial = any(len(gear) > 1 for gear in gears)
    changes = {year for gear in gears for year in _changes(base, "catchability_blocks", gear)}
    blocked = any(year in data.years[1:] for year in changes)
    return [
        Variant(by_area, form, q_by_area, in_blocks)
        for form in ("free", "gamma")
        for by_area, q_by_area, in_blocks in product((True, False), repeat=3)
        if by_area or not q_by_area
        if (spatial or not by_area) and (blocked or not in_blocks)
    ]


def gears_of(data: StockData, given: Mapping[str, str]) -> list[list[Series]]:
    """As given; or else, series of one kind and season whose names differ only in the last word."""
    names = [series.name for series in data.fleets + data.surveys]
    for name in given.keys() - names:
        raise InputError(f"gears: there is no fleet or survey '{name}'. {suggest(name, names)}")
    gears: dict[tuple[object, ...], list[Series]] = {}
    for series in data.fleets + data.surveys:
        stem = re.sub(r"(?<=[^\W_])[\W_]+[^\W_]+$", "", series.name).casefold()
        key: tuple[object, ...] = (stem, series in data.fleets, series.unit, series.timing)
        if given:
            key = (given[series.name],) if series.name in given else (None, series.name)
        gears.setdefault(key, []).append(series)
    for gear in gears.values():
        if len({(series in data.fleets, series.unit) for series in gear}) > 1:
            raise InputError(
                f"gears: {listing(series.name for series in gear)} must all be fleets or all be "
                "surveys, and be all in numbers or all in weight."
            )
    return list(gears.values())


def _changes(base: Options, key: str, gear: Sequence[Series]) -> tuple[int, ...]:
    stated = getattr(base, key)
    return tuple(sorted({y for s in gear for y in stated.get(s.name, getattr(s, key))}))


if TYPE_CHECKING:
    import pandas as pd

PLAUSIBLE_DIC = 7
"""Berger draws inferences from every model within this much of the best."""
_DOMED = 0.5
_VARIED = ("selectivity", "selectivity_of", "same_selectivity", "same_catchability")
_SENSITIVITIES = [
    *((kind, factor) for kind in ("effort", "catch", "index", "ages") for factor in (2, 0.5)),
    *(("natural mortality", factor) for factor in (1.25, 0.75)),
]


@dataclass(frozen=True)
class _Entry:
    """One variant's fit. It has no score if that failed."""

    variant: Variant
    options: Options
    fit: Fit
    score: Score | None
    posterior: Posterior | None = None

    @property
    def dic(self) -> float:
        return self.score.dic if self.score else math.inf

    @property
    def problem(self) -> str:
        if not self.score:
            return self.fit.failure or "the Hessian is not positive definite"
        return " ".join(self.posterior.problems()) if self.posterior else ""

    def last(self, name: str) -> float:
        """A yearly series in the last year."""
        if not self.score:
            return math.nan
        return float(stock_of(self.fit.design, self.fit.state).yearly()[name][0, -1])


@register("assessment", "sca-variants", settings_of="sca", varies=_VARIED)
class RankedVariants(Options):
    """The catch-at-age model with free or gamma selectivity and constant or blocked catchability,
    each by area or shared: up to 12 variants, ranked by DIC. The estimates are the best one's."""

    gears: ByName[Name] = Field(default_factory=dict)
    """By series, its gear. By default, names that differ only in the last word are one gear."""
    size_sd: NonNegative = WEAK_SIZE_SD
    """Of a weak prior on mean log recruits, which gives even a poor variant an optimum."""
    iterate_sample_sizes: bool = True
    """Tune them on the fullest variant. All variants then use them, as DIC requires."""
    sensitivities: bool = True
    """Rank again with each kind of data weighted up and down, and with other natural mortality."""

    @model_validator(mode="after")
    def _leave_variants_open(self) -> Self:
        for key in _VARIED:
            if getattr(self, key) not in ("free", {}):
                raise ValueError(f"'{key}' is what the variants vary. Leave it out.")
        return self

    def __call__(self, data: StockData) -> Estimate:
        fullest = fit_model(data, self)
        gears = gears_of(data, self.gears)
        variants = variants_of(fullest.design.data, self, gears)
        tuning = tune(data, self, fullest) if self.iterate_sample_sizes else None
        if tuning and tuning.fit.failure:
            raise FitError(
                f"the fullest variant cannot tune the sample sizes: {tuning.fit.failure}. "
                "Try --iterate-sample-sizes false."
            )
        data = tuning.data if tuning else data
        entries = [_sampled(entry, "") for entry in _fit_all(data, self, gears, variants)]
        entries.sort(key=lambda entry: entry.dic)
        if not (best := entries[0]).score:
            raise FitError(f"no variant can be fitted: {best.problem}")

        estimate = estimate_of(best.fit, best.options, tuning, best.posterior)
        estimate.fit |= {"dic": best.dic, "effective_parameters": best.score.effective_parameters}
        estimate.tables = {"model-selection": _ranking(entries), **estimate.tables}
        estimate.notes[:0] = _notes(entries, gears, self.mcmc)
        if troubled := [entry.variant.name for entry in entries if entry.problem]:
            estimate.warnings.append(
                f"DIC is missing or unreliable for {len(troubled)} of the {len(entries)} variants. "
                "The model-selection table says why."
            )
        if np.nanmax(estimate.details()["selectivity"].values[:, -1]) < _DOMED:
            estimate.warnings.append(
                "In the best variant no fleet or survey sees the oldest fish well, so it may hold "
                "spawners that do not exist. Compare sca with logistic selectivity."
            )
        if self.sensitivities:
            estimate.tables["sensitivity"] = table = self._sensitivity(data, gears, entries)
            if not (moved := table[table["best"] != best.variant.name]).empty:
                cases = zip(moved["change"], moved["percent"], strict=True)
                named = listing((f"{change} at {percent:g}%" for change, percent in cases), 10)
                estimate.notes.append(f"The best variant differs with {named}.")
        return estimate

    def _sensitivity(
        self, data: StockData, gears: Gears, nominal: Sequence[_Entry]
    ) -> "pd.DataFrame":
        """Table 2.7. The normal approximation picks the two forms that each case contrasts."""
        import pandas as pd

        rows = [_contrast("nominal", 1, _leaders(nominal))]
        p = nominal[0].fit.design.problem
        present = {"effort": p.effort_weight.any(), "index": data.surveys, "ages": p.counts.any()}
        for change, factor in (case for case in _SENSITIVITIES if present.get(case[0], True)):
            changed = self._changed(data, nominal[0].fit, change, factor)
            entries = list(_fit_all(*changed, gears, [entry.variant for entry in nominal]))
            case = f" ({change} at {factor:.0%})"
            rows.append(_contrast(change, factor, [_sampled(e, case) for e in _leaders(entries)]))
        return pd.DataFrame(rows)

    def _changed(
        self, data: StockData, fit: Fit, change: str, factor: float
    ) -> tuple[StockData, Options]:
        if change == "natural mortality":
            years = fit.design.data.years
            mortality = factor * fit.design.natural_mortality
            data = replace(data.between(years[0], years[-1]), natural_mortality=mortality)
            return data, self.model_copy(update={"natural_mortality": None})
        if change == "ages":
            return data, self.model_copy(update={"age_weight": factor * self.age_weight})
        weights = self.data_weights | {change: factor * self.data_weights.get(change, 1)}
        return data, self.model_copy(update={"data_weights": weights})


def _fit_all(
    data: StockData, base: Options, gears: Gears, variants: Sequence[Variant]
) -> Iterator[_Entry]:
    for variant in variants:
        options = variant.options(base, gears)
        fit = fit_model(data, options)
        score = None if fit.failure else normal_score(fit.design, fit.x, options)
        yield _Entry(variant, options, fit, score)


def _sampled(entry: _Entry, case: str) -> _Entry:
    """With DIC from the sampler, if the options ask for it."""
    if not (entry.options.mcmc and entry.score):
        return entry
    print(f"Sampling {entry.variant.name}{case}", file=sys.stderr)
    posterior = posterior_of(entry.fit.design, entry.fit.x, entry.options)
    score = Score(posterior.dic, posterior.effective_parameters)
    return replace(entry, score=score, posterior=posterior)


def _leaders(entries: Sequence[_Entry]) -> list[_Entry]:
    """The best spatial variant, if there is one, and the best aggregate variant."""
    kinds = ([e for e in entries if e.variant.selectivity_by_area == s] for s in (True, False))
    return [min(kind, key=lambda entry: entry.dic) for kind in kinds if kind]


def _contrast(change: str, factor: float, leaders: Sequence[_Entry]) -> dict[str, Any]:
    best = min(leaders, key=lambda entry: entry.dic)
    row: dict[str, Any] = {"change": change, "percent": 100 * factor}
    for entry in leaders:
        kind = "spatial" if entry.variant.selectivity_by_area else "aggregate"
        row[f"{kind}_dic"] = entry.dic if entry.score else math.nan
        row[f"{kind}_abundance"] = entry.last("abundance")
    if len(leaders) > 1:
        row["delta_dic"] = row["aggregate_dic"] - row["spatial_dic"]
    problems = " ".join(entry.problem for entry in leaders if entry.problem)
    return row | {"best": best.variant.name if best.score else "none", "problem": problems}


def _ranking(entries: Sequence[_Entry]) -> "pd.DataFrame":
    import pandas as pd

    support = np.exp([(entries[0].dic - entry.dic) / 2 for entry in entries])
    rows = []
    for entry, weight in zip(entries, (support / support.sum()).round(3), strict=True):
        row = {k: {True: "yes", False: "no"}.get(v, v) for k, v in asdict(entry.variant).items()}
        if entry.score:
            row |= {
                "dic": entry.dic,
                "delta_dic": entry.dic - entries[0].dic,
                "dic_weight": weight,
                "effective_parameters": entry.score.effective_parameters,
                "last_abundance": entry.last("abundance"),
                "last_ssb": entry.last("ssb"),
            }
        if entry.posterior:
            diagnostics = entry.posterior.fit()
            shown = ("dic_mc_se", "largest_rhat", "smallest_ess", "divergences")
            row |= {name: diagnostics[name] for name in shown}
        rows.append(row | {"problem": entry.problem})
    return pd.DataFrame(rows)


def _notes(entries: Sequence[_Entry], gears: Gears, sampled: bool) -> list[str]:
    rivals = sum(entry.dic < entries[0].dic + PLAUSIBLE_DIC for entry in entries[1:])
    shared = "; ".join(" and ".join(s.name for s in gear) for gear in gears if len(gear) > 1)
    notes = [
        f"The estimates are those of the best of {len(entries)} variants: "
        f"{entries[0].variant.name}. Others within {PLAUSIBLE_DIC} of its DIC: {rivals}.",
        f"These are taken as one gear in different areas: {shared}. --gears changes that."
        if shared
        else "No gear is in two areas, so there is no spatial variant. --gears names such series.",
    ]
    if not any(entry.variant.catchability_blocks for entry in entries):
        notes.append("No variant has time blocks. --catchability-blocks gives their years.")
    if not sampled:
        notes.append("DIC is from the normal approximation. --mcmc samples each variant instead.")
    return notes
