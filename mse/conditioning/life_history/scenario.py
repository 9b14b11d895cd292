"""Write the drawn stocks as a scenario, with the real data and the procedures that they allow."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.conditioning.basis import Basis, Conditioned
from mse.conditioning.choices import RECENT_YEARS, Choices
from mse.conditioning.layout import key, section, value
from mse.conditioning.life_history.draws import INDEX_SD, LENGTH_SAMPLE, Draws, draw
from mse.conditioning.life_history.fishery import FLEET, fishery_of
from mse.conditioning.life_history.keys import LifeHistoryKeys, words
from mse.conditioning.life_history.ranges import PLACES, Ranges
from mse.conditioning.life_history.starters import candidates, starter_sections
from mse.conditioning.past import csv_of
from mse.conditioning.procedures import metric_sections
from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, listing
from mse.core.parameters import format_years, validate
from mse.io.toml import read_toml
from mse.scenario.allowed import LIFE_HISTORY

_LAPSED = 3
"""Years with no value, after which a series is taken to have ended."""
_FULLY_SELECTED = 0.8
_FBAR_AGES = 5
_TO_CHOOSE_FROM = 100


@dataclass(frozen=True)
class Unassessed:
    """A scenario, with the ranges and draws behind it."""

    scenario: Conditioned
    ranges: Ranges
    draws: Draws


def from_life_history(paths: Sequence[Path], choices: Choices, folder: str) -> Unassessed:
    """`folder` is where the tables will lie, seen from the scenario."""
    if len(paths) > 1:
        raise InputError(
            'Give one life-history file alone. Name a production fit in it, as assessment = "DIR".'
        )
    idle = choices.model_dump(exclude_defaults=True, exclude={"years", "draws"})
    if idle:
        raise InputError(
            f"A life-history file takes only years and draws, and not {listing(idle)}."
        )
    path = paths[0]
    given = read_toml(path, str(path))
    try:
        keys = validate(LifeHistoryKeys, given)
        ranges = Ranges(keys, fishery_of(keys, path.parent))
        draws = draw(ranges, choices.draws or _TO_CHOOSE_FROM)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    writer = _Writer(ranges, draws, choices, folder)
    return Unassessed(writer.scenario(keys.name or path.stem), ranges, draws)


class _Writer:
    def __init__(self, ranges: Ranges, draws: Draws, choices: Choices, folder: str) -> None:
        self.ranges, self.draws, self.choices, self.folder = ranges, draws, choices, folder
        self.keys, self.fishery, self.stocks = ranges.keys, ranges.fishery, draws.stocks
        stocks, self.warnings = draws.stocks, list[str]()
        logs = np.log(
            np.column_stack([stocks.ssb, stocks.ssb[:, -1:].repeat(len(stocks.ssb[0]), 1)])
        )
        self.typical = np.argmin(((logs - np.median(logs, axis=0)) ** 2).sum(axis=1), keepdims=True)
        self.rows = np.arange(len(logs)) if choices.draws else self.typical
        values = stocks.drawn | {"recruits": stocks.recruits}
        self.medians = {name: self._middle(v) for name, v in values.items()}
        self.indices = {one.name: one for one in draws.series if one.is_index}
        self.catchability = {
            name: np.exp(one.log_scale(stocks))[:, 0] / stocks.recruits
            for name, one in self.indices.items()
        }
        self.surveys = sorted(self.indices, key=lambda name: not _goes_on(self.indices[name].real))
        self.surveys = self.surveys or ["index"] * bool(self.keys.index_sd)
        selected = np.median(stocks.selectivity, axis=0)
        self.fbar_ages = np.flatnonzero(selected >= _FULLY_SELECTED * selected.max())[:_FBAR_AGES]
        means = self.fishery.mean_length
        self.measures = bool(self.keys.length_sample) if means is None else _goes_on(means)

    def scenario(self, name: str) -> Conditioned:
        fishery, advised = self.fishery, self.fishery.years.stop
        lowest = float(np.median(self.stocks.ssb[self.rows].min(axis=1)))
        real, files, allowed = self._real(), self._files(self.rows), self._allowed()
        if len(real):
            files[f"{self.folder}/observations.csv"] = csv_of(real)
        alone = Conditioned(
            title=f"Procedures for {name}",
            description=f"The stock of {format_years(fishery.years)} is drawn from a life history, "
            f"and {self._past()}. Risk is the share of years with spawning biomass below 20% of "
            "the unfished level.",
            body="\n\n".join([*self._operating(), *self._observation(len(real) > 0)]),
            files=files,
            central=self._files(self.typical),
            bases=[self._basis(name)],
        )
        years = range(advised, advised + self.choices.years)
        parts = [
            *starter_sections(alone, allowed, years),
            *metric_sections(lowest, self.choices, years),
        ]
        return replace(
            alone,
            body="\n\n".join([alone.body, *parts]),
            warnings=[
                *fishery.warnings,
                *self.ranges.warnings,
                *self.draws.warnings,
                *self.warnings,
            ],
        )

    def _past(self) -> str:
        span, fishery = words(self.ranges.spans["depletion"]), self.fishery
        driven = "takes the real catches" if fishery.has_catch else "follows the stated effort"
        if fishery.assessed:
            return f"{driven} to the production model's depletion of {span}"
        return f"{driven} to a depletion of {span}"

    def _operating(self) -> Iterator[str]:
        keys = self.ranges.operating(self.medians, self.choices.years, self.surveys)
        tables = {name: keys.pop(name) for name in ("growth", "recruitment")}
        (fleet,), surveys = keys.pop("fleets"), keys.pop("surveys")
        keys |= {
            "mean_f_ages": format_years((self.fbar_ages + self.ranges.youngest_age).tolist()),
            "history": f"{self.folder}/history.npz",
            "draw_factors": f"{self.folder}/factors.csv",
        }
        remark = (
            "Each iteration takes one draw of the history, and its row of factors multiplies the "
            "values below. They are the draws' medians, which managers are told. To change growth, "
            "maturity or selectivity, condition again, as they also set the past catch and SSB."
        )
        yield section("[operating]", {"model": "age-structured", **keys}, remark)
        for name, table in tables.items():
            yield section(f"[operating.{name}]", table)
        yield section("[[operating.fleets]]", fleet, "The fleet keeps to the advice (assumed).")
        for survey in surveys:
            if (q := self.catchability.get(survey["name"])) is not None:
                survey["catchability"] = self._middle(q)
            survey["unit"] = self.fishery.index_units.get(survey["name"], "weight")
            yield section("[[operating.surveys]]", survey, "Of the exploitable stock (assumed).")

    def _observation(self, has_past: bool) -> Iterator[str]:
        keys, fishery = self.keys, self.fishery
        if has_past:
            past = {"past": f"{self.folder}/observations.csv"}
            yield section("[observation]", past, "Managers get the real past observations.")
        fleet: dict[str, Any] = {"sd": keys.catch_sd}
        if self.measures:
            fleet["length_sample"] = self._length_sample()
        yield section(f"[observation.series.{FLEET}]", fleet, "Future errors (assumed).")
        ended = ["lengths"] * (fishery.mean_length is not None and not self.measures)
        for name in self.surveys:
            errors: dict[str, Any] = {"sd": keys.index_sd or INDEX_SD}
            if one := self.indices.get(name):
                errors["sd"] = float(one.sd[0] * one.widened * max(one.misfit(self.stocks), 1))
                if not _goes_on(one.real):
                    errors["years"] = format_years(fishery.years)
                    ended.append(name)
            yield section(f"[observation.series.{key(name)}]", errors)
        if ended:
            self.warnings.append(
                f"These have no value in the last {_LAPSED} years, so they are taken to have "
                f"ended, and no procedure reads them: {listing(ended)}."
            )
        made = ["an index"] * bool(self.surveys and not self.indices)
        made += ["lengths"] * (self.measures and fishery.mean_length is None)
        if made and fishery.has_catch:
            self.warnings.append(
                f"The data lack {listing(made)}, so managers get simulated ones for the past too."
            )

    def _length_sample(self) -> int:
        """The size that gives errors as large as those that were fitted."""
        fish = float(self.keys.length_sample or LENGTH_SAMPLE)
        if self.fishery.sample_size is not None:
            seen = self.fishery.sample_size[self.fishery.mean_length > 0]  # type: ignore[operator]
            fish = float(np.median(np.fmin(seen, fish)[-RECENT_YEARS:]))
            fish /= self.draws.series[-1].widened ** 2
        return max(round(fish), 2)

    def _allowed(self) -> list[dict[str, Any]]:
        fishery, data = self.fishery, ["catch", *LIFE_HISTORY]
        if any(n not in self.indices or _goes_on(self.indices[n].real) for n in self.surveys):
            data.append("index")
        if self.measures:
            only_means = fishery.mean_length is not None and fishery.lengths is None
            data += ["mean_length"] + ["lengths"] * (not only_means)
        if not fishery.pattern[-1]:
            self.warnings.append(
                f"There was no fishing in {fishery.years[-1]}, so the procedures that scale that "
                "year's effort are left out."
            )
        depletion = min(float(np.median(self.stocks.depletion[self.rows, -1])), 0.99)
        return candidates(data, depletion, self.medians["l50"], bool(fishery.pattern[-1]))

    def _files(self, rows: Ints) -> dict[str, bytes]:
        stocks, buffer = self.stocks, io.BytesIO()
        arrays: dict[str, Any] = {
            "numbers": (stocks.numbers * stocks.recruits[:, None, None])[rows, :, None, None],
            "f": stocks.f[rows, :, None, None, None],
            "recruitment.deviations": stocks.deviations[rows],
        }
        if "natural_mortality" in stocks.drawn:
            arrays["natural_mortality"] = stocks.mortality[rows, None, None]
        np.savez_compressed(buffer, **arrays)
        drawn = {n: v / self.medians[n] for n, v in stocks.drawn.items() if np.ptp(v)}
        columns = {PLACES[name]: factors for name, factors in drawn.items() if name in PLACES}
        curve = {n: v for n, v in columns.items() if n.startswith("fleets.")}
        for name in self.surveys:
            own = f"surveys.{name}"
            columns |= {n.replace(f"fleets.{FLEET}", own): v for n, v in curve.items()}
            if (q := self.catchability.get(name)) is not None:
                columns[f"{own}.catchability"] = q / self._middle(q)
        columns["recruitment.unfished"] = stocks.recruits / self.medians["recruits"]
        table = pd.DataFrame(columns).iloc[rows]
        table.insert(0, "draw", range(1, rows.size + 1))
        return {
            f"{self.folder}/history.npz": buffer.getvalue(),
            f"{self.folder}/factors.csv": csv_of(table),
        }

    def _middle(self, values: Floats) -> float:
        """Their median, as the scenario writes it."""
        return float(value(float(np.median(values[self.rows]))))

    def _real(self) -> pd.DataFrame:
        """The table of `observation.past`."""
        fishery, years = self.fishery, np.array(self.fishery.years)
        catch = fishery.pattern if fishery.has_catch else np.nan
        means = np.nan if fishery.mean_length is None else fishery.mean_length
        frames = [
            pd.DataFrame({"series": FLEET, "year": years, "value": catch, "mean_length": means})
        ]
        for name, index in fishery.indices.items():
            frames.append(pd.DataFrame({"series": name, "year": years, "value": index}))
        if fishery.lengths is not None:
            classes = self.stocks.grid.classes
            places = fishery.edges / classes[1]
            if not np.allclose(places, places[0].round() + np.arange(places.size), atol=0.01):
                self.warnings.append(
                    f"The real lengths are shared out among the simulated classes, which run from "
                    f"0 in steps of {classes[1]:g}. So the first advice of a rule on length "
                    "samples can differ a little from that of `mse advise`."
                )
            for year, counts in zip(years, fishery.lengths, strict=True):
                running = np.append(0, counts.cumsum())
                fish = np.diff(np.interp([0, *classes[1:-1], np.inf], fishery.edges, running))
                row = {"series": FLEET, "year": year, "length": (classes[1:] + classes[:-1]) / 2}
                frames.append(pd.DataFrame(row | {"value": fish})[fish > 0])
        table = pd.concat(frames).dropna(subset=["value", "mean_length"], how="all")
        return table[[c for c in table if c == "value" or table[c].notna().any()]]

    def _basis(self, name: str) -> Basis:
        stocks, fishery = self.stocks, self.fishery
        rows = np.append(self.typical, self.rows)
        history = {
            "ssb": stocks.ssb,
            "recruits": stocks.numbers[:, :-1, 0] * stocks.recruits[:, None],
            "mean_f": stocks.f[..., self.fbar_ages].mean(axis=2),
        }
        relation = self.keys.natural_mortality
        settings = {
            "History": f"each draw {self._past()}. Below, the draw nearest to the median SSB "
            "stands for the source and the best fit",
            "Fitted to": listing(one.name for one in self.draws.series) or "no index or lengths",
            "Ages": f"{self.ranges.youngest_age} to {self.ranges.oldest_age}, with a plus group",
            "Natural mortality": f"from growth, by the relation '{relation}'"
            if isinstance(relation, str)
            else "the same at every age",
            "Recruitment": "Beverton-Holt, with lognormal deviations in the past and the future",
        }
        if fishery.notes:
            settings["Reading the data"] = " ".join(fishery.notes)
        return Basis(
            name=name,
            history={quantity: values[rows] for quantity, values in history.items()},
            observed=[FLEET] * fishery.has_catch + list(fishery.indices),
            reference_points=fishery.reference_points,
            departure="The life history sets its productivity, and the production model does not.",
            settings=settings,
        )


def _goes_on(values: Floats) -> bool:
    return bool((values[-_LAPSED:] > 0).any())
