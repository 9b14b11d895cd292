"""Put a scenario together from one fitted stock, or from several as a reference set."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.conditioning.basis import Basis, Conditioned
from mse.conditioning.checks import reference_points_of
from mse.conditioning.choices import Choices
from mse.conditioning.errors import measure_fleets, measure_surveys
from mse.conditioning.future import Future, forecast_mean_f
from mse.conditioning.layout import key, section
from mse.conditioning.past import Tables, csv_of, dead_catch, historical
from mse.conditioning.procedures import (
    ASSESSED,
    Levels,
    loop_assessment,
    metric_sections,
    procedure_sections,
)
from mse.conditioning.recruitment import Recruitment
from mse.core.arrays import ratio
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years
from mse.data.fit import StockFit

_WIDEST_START = 5
_WIDEST_BLIM = 5
_WIDEST_FALL, _WIDEST_RISE = 100, 3
_SAME_SCALE = 1.1
_IN_CASE = "cases.set."


class _Model:
    """One fit as an operating model, with its monitoring. Its files lie in `folder`."""

    def __init__(self, fit: StockFit, choices: Choices, folder: str) -> None:
        self.stock = stock = historical(fit, choices.draws)
        self.choices, self.folder, self.best = choices, folder, stock.pick([0])
        self.tables = tables = Tables(stock)
        self.future = future = Future(tables, choices)
        self.recruitment = Recruitment(tables, choices, bool(future.biology_mark))
        self.fleets = list(measure_fleets(tables, choices.recent))
        self.surveys = list(measure_surveys(tables, choices.recent))
        self.assessment, self.lacking = loop_assessment(stock, self.fleets, self.surveys)
        self.stock_keys, self.fleet_keys = future.stock_keys(), list(future.fleets())
        start = stock.years.stop + (choices.intermediate_catch is not None)
        self.advised = range(start, start + choices.years)
        ssb, c = self.best.ssb(), stock.data.conventions
        self.lowest_ssb = float(ssb[ssb > 0].min())
        self.mean_f_ages = format_years(np.array(c.ages)[c.mean_f_ages].tolist())

    def sections(self, prefix: str = "") -> Iterator[str]:
        """`prefix` puts them inside a case."""
        stock, c, future = self.stock, self.stock.data.conventions, self.future
        operating = {
            "model": "age-structured",
            "history_from": stock.years.start,
            "years": format_years(range(stock.years.stop, self.advised.stop)),
            "youngest_age": c.ages[0],
            "oldest_age": c.ages[-1],
            "plus_group": c.plus_group,
            "mean_f_ages": self.mean_f_ages,
            "spawning_time": float(c.spawning_time),
            "number_units": c.number_units,
            "weight_units": c.weight_units,
            "history": f"{self.folder}/history.npz",
            "draw_factors": f"{self.folder}/factors.csv" if self.tables.factors else None,
            "resample": future.resampled() | self.recruitment.resampled() or None,
        }
        remark = (
            "The history holds the assessed past, which no key changes. The values below are those "
            f"of the future (assumed): {future.settings['Biology']}. Each iteration takes one draw "
            "of the history, and its row of factors multiplies those values."
        )
        if future.has_discards.any():
            remark += " The TAC limits landings and dead discards together (assumed)."
        if future.own_weights or self.stock_keys.keys() & {"catch_weight", "spawning_weight"}:
            remark += " To change all weights together, use scale.weight."
        yield section(f"[{prefix}operating]", operating | self.stock_keys, remark)
        remark = f"This is {self.recruitment.words}."
        if "steepness" in self.recruitment.keys:
            remark += " A new M, maturity or weight keeps these values, and so moves the curve."
        yield section(f"[{prefix}operating.recruitment]", self.recruitment.keys, remark)
        if growth := future.growth():
            remark = "For length samples and size limits. It sets no weight or selectivity."
            yield section(f"[{prefix}operating.growth]", growth, remark)
        lists = {
            "areas": future.areas(),
            "movement": future.movement(),
            "fleets": self.fleet_keys,
            "surveys": (survey.gear for survey in self.surveys),
        }
        for name, entries in lists.items():
            for n, keys in enumerate(entries):
                remark = "The fleets take the TAC exactly (assumed)." * (name == "fleets" and not n)
                yield section(f"[[{prefix}operating.{name}]]", keys, remark)
        remark = (
            "Managers get the real past observations. Future errors are the fit's own, or else the "
            "SDs of its residuals. A catch's is no less than the data state."
        )
        yield section(f"[{prefix}observation]", {"past": f"{self.folder}/observations.csv"}, remark)
        for one in (*self.fleets, *self.surveys):
            yield section(f"[{prefix}observation.series.{key(one.name)}]", one.errors)

    def procedures(self, levels: Levels, prefix: str = "") -> Iterator[str]:
        """With this fit's assessment and surveys."""
        first = self.stock.years.stop
        return procedure_sections(
            levels, self.assessment, self.surveys, self.choices, first, prefix
        )

    def files(self, drawn: bool) -> dict[str, bytes]:
        """Those that the draws change."""
        files = {f"{self.folder}/history.npz": self.tables.history(drawn)}
        if self.tables.factors:
            files[f"{self.folder}/factors.csv"] = csv_of(self.tables.factor_table(drawn))
        return files

    def other_files(self) -> dict[str, bytes]:
        """The real observations, and a simple stock's history to read."""
        stock, rows = (
            self.stock,
            (one.observed.table(self.stock) for one in (*self.fleets, *self.surveys)),
        )
        table = pd.concat(rows).astype({"age": "Int64"}).dropna(axis=1, how="all")
        files = {f"{self.folder}/observations.csv": csv_of(table)}
        if len(stock.units) == len(stock.areas) == len(stock.seasons) == 1:
            files[f"{self.folder}/history.csv"] = csv_of(self.tables.history_table())
        return files

    def levels(self, f_spr: float) -> Levels:
        """From its recent years."""
        recent, f = self.choices.recent, self.best.mean_f()[0]
        status_quo = float(f[f > 0][-recent:].mean())
        catch = float(dead_catch(self.stock)[-recent:].sum(axis=1).mean())
        return Levels(
            catch, status_quo, status_quo / 2 if math.isnan(f_spr) else f_spr, self.lowest_ssb
        )

    def basis(self, name: str) -> Basis:
        """What the scenario is checked against."""
        stock, future, yearly = self.stock, self.future, self.stock.yearly()
        keys, count = self.recruitment.keys, len(stock.numbers) - 1
        shape = "resampled" if self.choices.residuals == "resampled" else "lognormal"
        settings = {
            "History": f"{stock.method} of {stock.source}, {format_years(stock.years)}, "
            + (f"in {count} draws" if count else "with no draws"),
            **future.settings,
            "Recruitment": self.recruitment.words,
            "Recruitment residuals": f"{shape}, with an SD of {keys['sd']:.2f} and an "
            f"autocorrelation of {keys.get('autocorrelation', 0):.2f}",
            "Noise in survival": "none" if stock.survival_sd is None else "the fit's own",
            "Assessment in the loop": self.assessment["name"],
        }
        reasons = {
            "recruitment": self.recruitment.own,
            "biology": future.biology_mark,
            "selectivity": future.gear_mark,
        }
        other = [what for what, is_the_sources in reasons.items() if not is_the_sources]
        ahead = [survey.name for survey in self.surveys if survey.observed.total[-1] > 0]
        later = (
            f"The fit also had {listing(ahead)} of {stock.years.stop}, which comes too late for "
            "that year's TAC. If that TAC is already set, give --intermediate-catch."
        )
        return Basis(
            name=name,
            history={name: yearly[name] for name in ("ssb", "recruits", "mean_f")},
            observed=[one.name for one in (*self.fleets, *self.surveys)],
            pairs=self.recruitment.pairs(),
            curves=self.recruitment.lines(),
            reference_points=stock.reference_points,
            forecast_f=forecast_mean_f(stock),
            departure=f"The scenario has other {' and '.join(other)}." if other else "",
            unrepeated=[*self.lacking, *[later] * bool(ahead)],
            settings=settings,
        )

    def warnings(self) -> Iterator[str]:
        """What conditioning itself has to tell."""
        stock, choices, data = self.stock, self.choices, self.stock.data
        yield from (*stock.warnings, *self.recruitment.warnings, *self.lacking)
        if choices.draws and len(stock.numbers) == 1:
            yield (
                f"This {stock.method} fit has no draws, so every iteration starts from the same "
                "stock, and risk is understated."
            )
        starts = np.nansum(stock.numbers[:, -2].sum(axis=2) * stock.weight[:, -2], axis=(1, 2))
        if starts.max() > _WIDEST_START * np.median(starts):
            yield (
                f"Some draws start with over {_WIDEST_START} times the median biomass, so the data "
                "barely tell the stock's size, and mean yields will mislead. Read the medians."
            )
        kept = {survey.name for survey in self.surveys}
        if dropped := [survey.name for survey in data.surveys if survey.name not in kept]:
            yield f"These surveys are left out, as they have no value to fit: {listing(dropped)}."
        if ended := [survey.name for survey in self.surveys if not survey.goes_on]:
            yield f"These surveys have ended, and give managers only their past: {listing(ended)}."
        shares = self.future.recruit_shares()
        if not np.allclose(shares, np.outer(shares.sum(axis=1), shares.sum(axis=0)), atol=1e-3):
            yield (
                "The source ties its sexes or growth groups to areas. Future recruits have the "
                "same mix of them in every area."
            )
        ssb = self.best.ssb()
        highest, units = np.nanmax(ssb), data.conventions.weight_units
        if choices.blim and not self.lowest_ssb / _WIDEST_BLIM < choices.blim < highest:
            yield (
                f"Blim is {choices.blim:,.0f}, but the assessed SSB runs from "
                f"{self.lowest_ssb:,.0f} to {highest:,.0f} {units}. Check its scale."
            )
        taken, caught = choices.intermediate_catch, dead_catch(stock).sum(axis=1)
        if taken and not caught[-1] / _WIDEST_FALL < taken < _WIDEST_RISE * caught.max():
            yield (
                f"The intermediate catch is {taken:,.10g}, but the last catch is {caught[-1]:,.0f} "
                f"{units}, and the largest {caught.max():,.0f}. Check its unit."
            )
        if choices.ftarget and (theirs := stock.reference_points.get("source_f_msy")):
            yield (
                f"ftarget is taken as the plain mean F of ages {self.mean_f_ages}, but the "
                f"source's F, whose FMSY is {theirs:.3g}, is {stock.f_basis or 'another measure'}. "
                "Convert a target that came from the source. The report gives FMSY as a mean F."
            )

    def other_scales(self, first: "_Model") -> Iterator[str]:
        """Warnings of the levels that a reference set shares, where they mean another thing."""
        shared = min(len(self.stock.years), len(first.stock.years))
        times = np.nanmedian(ratio(self.best.ssb()[0, -shared:], first.best.ssb()[0, -shared:]))
        if self.choices.blim and not 1 / _SAME_SCALE < times < _SAME_SCALE:
            yield (
                f"Its SSB is {times:.2f} times the first fit's, but its Prob3 has the same Blim. "
                "If Blim came from the first fit, set metrics.prob3.metric.limit in this case."
            )
        if self.mean_f_ages != first.mean_f_ages:
            yield (
                f"Its mean F is of ages {self.mean_f_ages} and the first fit's of "
                f"{first.mean_f_ages}, so the same target F fishes them differently."
            )

    def structure(self) -> object:
        """What one assessment needs to be the same, if it is to serve several models."""
        named = [(one.name, one.goes_on, one.is_aged) for one in (*self.fleets, *self.surveys)]
        return self.stock.data.conventions.ages, self.stock.years, named


def conditioned(fits: Mapping[str, StockFit], choices: Choices, folder: str) -> Conditioned:
    """From fits by name. `folder` is where the tables will lie, seen from the scenario."""
    several, weights = len(fits) > 1, choices.weights or (1,) * len(fits)
    if len(weights) != len(fits) or not any(weights):
        raise InputError(
            f"weights has {listing(f'{w:g}' for w in weights)}. Give one for each of the "
            f"{len(fits)} fits, and not all 0."
        )
    models = {}
    for n, (name, fit) in enumerate(fits.items(), 1):
        try:
            models[name] = _Model(fit, choices, f"{folder}/case-{n}" if several else folder)
        except InputError as error:
            raise InputError(f"{name}: {error}" if several else str(error)) from None
    _require_one_stock(models)
    first = next(iter(models.values()))
    files, central, warnings = dict[str, bytes](), dict[str, bytes](), list[str]()
    for name, model in models.items():
        files |= model.files(drawn=True) | model.other_files()
        central |= model.files(drawn=False)
        warnings += [f"{name}: {text}" if several else text for text in model.warnings()]
    alone = Conditioned(
        title=f"Procedures for {first.stock.source}",
        description=_description(models),
        body="\n\n".join(first.sections()),
        files=files,
        central=central,
    )
    levels = first.levels(reference_points_of(alone)["f_spr"])
    has_discards = any(model.future.has_discards.any() for model in models.values())
    metrics = metric_sections(first.lowest_ssb, choices, first.advised, has_discards)
    parts = [*first.procedures(levels), *metrics]
    for (name, model), weight in zip(models.items(), weights, strict=True) if several else ():
        parts.append(section("[[cases]]", {"name": name, "weight": weight}))
        parts.append(section("[cases.set]", {"metrics.new-low.metric.limit": model.lowest_ssb}))
        parts += model.sections(_IN_CASE)
        warnings += (f"{name}: {text}" for text in model.other_scales(first))
        if model.structure() != first.structure():
            parts += model.procedures(levels, _IN_CASE)
            warnings.append(
                f"{name} has other years, ages or series than the first fit, so its procedures "
                "have its own assessment and survey. Their rules are the same."
            )
    remark = (
        "Each case gives the rest. To test the whole set under a change, run it again with, for "
        "example, --set operating.scale.recruitment=0.5."
    )
    shared = section("[operating]", {"model": "age-structured"}, remark)
    return replace(
        alone,
        body="\n\n".join([shared if several else alone.body, *parts]),
        bases=[model.basis(name) for name, model in models.items()],
        assessed_by=ASSESSED,
        warnings=warnings,
    )


def _require_one_stock(models: Mapping[str, _Model]) -> None:
    traits: dict[str, list[object]] = {
        "last year of catch": [model.stock.years[-1] for model in models.values()],
        "unit of weight": [model.stock.data.conventions.weight_units for model in models.values()],
    }
    for what, values in traits.items():
        if len(set(values)) > 1:
            each = listing(f"{value} in {name}" for name, value in zip(models, values, strict=True))
            raise InputError(f"The fits of a reference set need the same {what}, but it is {each}.")


def _description(models: Mapping[str, _Model]) -> str:
    stock = next(iter(models.values())).stock
    start = f"The stock of {format_years(stock.years)} is that of the assessment {stock.method}."
    if len(models) > 1:
        start = (
            f"The reference set holds the fits {listing(models)}. The procedures are set by the "
            "first of them."
        )
    return (
        f"{start} Risk is the share of years with spawning biomass below 20% of the unfished "
        "level, which rests on the stock-recruit curve. The metric new-low needs no curve for its "
        "limit."
    )
