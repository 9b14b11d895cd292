"""The verb that applies a procedure to this year's real data."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self, cast

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from mse.api.adopted import Adopted, adopted
from mse.api.exceptional import Tested
from mse.api.frames import Data, shown, taking_frames
from mse.api.listing import formula_of
from mse.api.options import Options, described
from mse.api.outcome import Outcome
from mse.api.requests import Paths, Request, reads_lengths
from mse.core.errors import FitError, InputError, listing
from mse.core.estimate import Advice, controls, not_given
from mse.core.files import InputFile
from mse.core.parameters import (
    NonNegative,
    Parameters,
    Positive,
    Proportion,
    Years,
    format_years,
    validate,
)
from mse.core.plugins import Configured, Plugin
from mse.core.threads import one_thread
from mse.core.version import __version__
from mse.data.stock import LifeHistory, Remarks, StockData
from mse.engine.this_year import RealManagers, as_seen_in
from mse.inference.plausibility import doubts
from mse.io.naming import names_given
from mse.management.options import ForecastKeys
from mse.management.yearly import READS_HISTORY, catch_of
from mse.readers.stock.readers import format_of
from mse.readers.yearly import YearlyTables, has_ages
from mse.reporting.document import Document
from mse.reporting.files import report_files
from mse.reporting.this_year import Advised, advice_document
from mse.results.folder import OutputFolder
from mse.results.store import is_run
from mse.scenario.allowed import (
    BELIEFS,
    LIFE_HISTORY,
    STOCK_FACTS,
    assessment_for,
    kinds_in,
    open_keys,
    presets_for,
    required_keys,
)
from mse.scenario.catalogue import Catalogue, blaming, describe
from mse.scenario.scenario import Procedure
from mse.scenario.source import Given

_Year = Annotated[int, Field(ge=0, le=9999)]
_MOST_LAG = 10
_MOST_EFFORT = 20
_UNLIKE = 10
"""A TAC this many times the recent catch, or this much smaller, may be in another unit."""
_COLUMNS = {
    "catch": "a column catch",
    "index": "a column index",
    "effort": "a column effort",
    "mean_length": "a column mean_length",
    "lengths": "a table of year, length and count (or --lc, with a column mean_length)",
    "ages": "catch at age",
}


class _Keys(Parameters):
    """The options of the verb itself."""

    previous_advice: NonNegative | None = None
    previous_effort: NonNegative | None = None
    previous_f: NonNegative | None = None
    last_historical_year: _Year | None = None
    year: _Year | None = None
    assessment: str | None = None
    accept_unsupported: bool = False
    discard_survival: Annotated[float, Field(ge=0, le=1)] = 0
    discard_years: Years | None = None
    previous_discard_share: Proportion | None = None


class _Life(Parameters):
    linf: Positive | None = None
    k: Positive | None = None
    t0: float | None = None
    cv: Positive | None = None
    l50: Positive | None = None
    l95: Positive | None = None
    natural_mortality: Positive | None = None
    weight_a: Positive | None = None
    weight_b: Positive | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for small, large in (("l50", "l95"), ("l50", "linf")):
            low, high = getattr(self, small), getattr(self, large)
            if low and high and low >= high:
                raise ValueError(
                    f"{small} ({low:g}) must be below {large} ({high:g}). Check both, and that "
                    "they are in one unit"
                )
        return self


@taking_frames
@one_thread()
def advise(
    rule: Given,
    data: Data,
    /,
    *,
    procedure: str | None = None,
    previous_advice: float | None = None,
    last_historical_year: int | None = None,
    run: str | Path | None = None,
    point: int | None = None,
    out: str | Path | None = None,
    settings: str | Path | None = None,
    plugins: Paths = None,
    overwrite: bool = False,
    page: bool = True,
    **options: Any,
) -> Outcome:
    """Apply a rule, or a procedure of a scenario or finished run, to real data.

    `options` are the keys of the rule, its assessment and the data's reader, the life history, and
    `assessment`, `year`, `previous_effort`, `previous_f` and `discard_survival`. With a run, it
    also checks for exceptional circumstances. `data` is a file, a folder, or DataFrames.
    """
    folder, path = None if out is None else OutputFolder(out), Path(cast(Path, data))
    if folder:
        folder.require_free(overwrite)
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    files = [plugins] if isinstance(plugins, str | Path) else plugins or []
    catalogue = Catalogue(InputFile.read(Path(file)) for file in files)
    is_rule = isinstance(rule, str) and rule in (p.name for p in catalogue.of_kind("rule"))
    chosen = adopted(rule, *((None, None) if is_rule and run else (procedure, point)), catalogue)
    if run is None and not (is_rule or isinstance(rule, Mapping)) and is_run(rule):
        run = rule
    named = {"previous_advice": previous_advice, "last_historical_year": last_historical_year}
    given = options | {key: value for key, value in named.items() if value is not None}
    case = _Case(chosen, path, Options([], given, path, settings), given, settings)
    found, circumstances = case.advised(), None
    if run is not None:
        name = chosen.name if chosen.scenario else procedure
        circumstances = case.against(Tested(run, name, [point] if point else (), 0.95))
    document = advice_document(found, case.observed, case.words(), circumstances)
    if folder:
        with folder.claimed():
            folder.require_free(overwrite)
            folder.replace_work(report_files(document, page))
    return Outcome(document, folder, page)


def _is_ours(part: Configured) -> bool:
    return part.plugin.target.__module__.startswith("mse.")


class _Case:
    """One procedure, its options and its data."""

    def __init__(
        self,
        chosen: Adopted,
        path: Path,
        options: Options,
        given: Mapping[str, Any],
        settings: str | Path | None,
    ) -> None:
        self._chosen, self._path, self._options, self._given = chosen, path, options, given
        self._keys = self._validated(_Keys)
        self._warnings, self._notes = chosen.warnings, list[str]()
        rule = self._configured(chosen.rule, chosen.tested.rule if chosen.tested else None)
        self._procedure = self._with_assessment(rule)
        data = chosen.like_the_scenario(self._read(settings), options.shared)
        self.observed = replace(data, life_history=self._life_history(data))
        for part in (self._procedure.assessment, rule):
            self._require_data(part)

    def _own(self, names: Any) -> dict[str, Any]:
        return {key: value for key, value in self._options.shared.items() if key in names}

    def _validated(self, model: type[Any], keys: Mapping[str, Any] | None = None) -> Any:
        try:
            return validate(model, self._own(model.model_fields) if keys is None else keys)
        except InputError as error:
            raise self._options.placed(error) from None

    def _configured(self, plugin: Plugin, tested: Configured | None) -> Configured:
        """What was tested, or a preset's own, gives way to the command but not to a file."""
        fields = plugin.parameters().model_fields
        keys = {k: v for k, v in self._own(fields).items() if k in self._given}
        if tested is None:
            keys |= self._own(open_keys(plugin))
            for key in (key for key in required_keys(plugin) if key not in keys):
                hint = (fields[key].description or "").rstrip(".")
                raise InputError(
                    f"The {plugin.kind} '{plugin.name}' needs --{key.replace('_', '-')}"
                    f"{': ' * bool(hint)}{hint}."
                )
        elif not keys:
            return tested
        written = tested.settings.model_dump(exclude_unset=True) if tested else {}
        try:
            found = plugin.configure(written | keys, "", {"files": self._options.files})
        except InputError as error:
            raise self._options.placed(error) from None
        fixed = dict(tested.settings) if tested else plugin.traits.get("preset", {})
        changed = [
            key
            for key in keys
            if fixed.get(key, ...) not in (..., getattr(found.settings, key))
            if not (key in LIFE_HISTORY and fixed[key] is None)
        ]
        if changed:
            what = "the procedure that was tested" if tested else f"{plugin.name} as published"
            self._warnings.append(f"This is not {what}: the options change {listing(changed)}.")
        return found

    def _with_assessment(self, rule: Configured) -> Procedure:
        chosen, tested, name = self._chosen, self._chosen.tested, self._keys.assessment
        if tested and name in (None, tested.assessment.plugin.name):
            assessment = self._configured(tested.assessment.plugin, tested.assessment)
        elif name is not None:
            assessment = self._configured(chosen.catalogue.find("assessment", name), None)
            if tested:
                self._warnings.append(
                    f"The procedure was tested with {tested.assessment.plugin.name}, not {name}."
                )
        elif plugin := assessment_for(rule, chosen.catalogue):
            assessment = self._configured(plugin, None)
        else:
            read = listing(name for name in rule.needs if not name.startswith("data."))
            raise InputError(
                f"The rule '{rule.plugin.name}' reads {read}, which an assessment must give. Name "
                "one with --assessment."
            )
        if not assessment.plugin.accepts(StockData):
            raise InputError(
                f"The assessment '{assessment.plugin.name}' cannot read a real stock's data. Name "
                "one that can with --assessment."
            )
        gives = assessment.plugin.traits.get("gives")
        for need in rule.needs:
            if gives is not None and not need.startswith("data.") and need not in gives:
                raise InputError(f"{rule.plugin.name}: {not_given(need, gives)}")
        base = tested or Procedure(
            chosen.name, assessment, StockData, rule, (), None, StockData, cast(Any, None)
        )
        return replace(
            base,
            assessment=assessment,
            data=StockData,
            rule=rule,
            interim_assessment=None,
            interim_data=StockData,
            observation=chosen.observation(),
        )

    def _resumed(self, elapsed: int) -> Procedure:
        """Of earlier years, only the last advice is known. Say where that is not enough."""
        procedure, keys, wrappers = self._procedure, self._keys, []
        for wrapper in procedure.wrappers:
            name, own = wrapper.plugin.name, dict(wrapper.settings)
            if name == "bank-and-borrow":
                self._warnings.append("This is the TAC before any banking or borrowing.")
                continue
            if name == "moving-average" and elapsed:
                raise InputError(
                    f"The wrapper '{name}' needs the rule's advice of earlier years, which is not "
                    "known here. Take it out of a copy of the scenario, and average the results."
                )
            if name == "interval" and elapsed % own["every"]:
                self._warnings.append(
                    f"As tested, the previous advice would stand this year, for it is renewed "
                    f"every {own['every']} years. This is what a renewal would give."
                )
            if name == "limit-change":
                on_f = own["on"] == "f"
                flag = "--previous-f" if on_f else "--previous-advice"
                if (last := keys.previous_f if on_f else keys.previous_advice) is not None:
                    wrapper = replace(
                        wrapper, settings=wrapper.settings.model_copy(update={"start": last})
                    )
                elif elapsed:
                    raise InputError(
                        f"The wrapper '{name}' starts from the previous advice. Give {flag}."
                    )
                else:
                    how = f"starts from {own['start']:g}" if own["start"] else "does not apply"
                    self._warnings.append(f"With no {flag}, the limit on change {how}.")
            wrappers.append(wrapper)
        if keys.previous_f is not None and not any(
            dict(w.settings).get("on") == "f" for w in wrappers
        ):
            raise InputError("--previous-f is for a procedure that limits the change in F.")
        for part in (procedure.rule, *wrappers) if elapsed else ():
            if isinstance(part.plugin.target, type) and not _is_ours(part):
                self._warnings.append(
                    f"'{part.plugin.name}' starts afresh, without anything that it would have kept "
                    "from earlier years."
                )
        return replace(procedure, wrappers=tuple(wrappers))

    def _read(self, settings: str | Path | None) -> StockData:
        options, path, procedure = self._options, self._path, self._procedure
        parts = procedure.rule.plugin, procedure.assessment.plugin
        in_use = [*_Keys.model_fields, *STOCK_FACTS]
        in_use += [name for plugin in parts for name in plugin.parameters().model_fields]
        every = [
            p for kind in ("assessment", "reader") for p in self._chosen.catalogue.of_kind(kind)
        ]
        others = [
            n for p in every * bool(options.file) for n in (p.name, *p.parameters().model_fields)
        ]
        with names_given(options.holds, must_fit=False):
            is_aged = format_of(path) not in (None, "tables") or has_ages(path)
        if is_aged and not reads_lengths(parts[1]):
            reader = self._chosen.catalogue.find("reader", format_of(path) or "tables")
            fields = reader.parameters().model_fields
            options.require_known([*in_use, *fields], others)
            own = {k: v for k, v in self._given.items() if k in (*fields, "holds")}
            request = Request(["none"], path, own, settings, None)
            if not request.stock:
                raise InputError(f"advise is for a whole stock's data, and {path} holds others.")
            data = request.stock
            self._notes += request.notes
            self._follow_files(request, data.remarks)
        else:
            options.require_known([*in_use, *YearlyTables.model_fields], others)
            with names_given(options.holds):
                data = self._validated(YearlyTables)(path, self._chosen.headings())
        self._warnings += data.remarks.warnings.get("all", ())
        self._notes += data.notes
        return data

    def _follow_files(self, request: Request, remarks: Remarks) -> None:
        """The files' settings hold as in `mse assess`. A tested assessment keeps its own, and takes
        only those that say what the data mean, which the scenario's past had already applied."""
        plugin, settings = self._procedure.assessment.plugin, self._procedure.assessment.settings
        keys, stated = (
            settings.model_dump(exclude_unset=True),
            remarks.settings.get(plugin.name, {}),
        )
        accepts, fixed = self._keys.accept_unsupported, list[str]()
        if self._chosen.tested:
            fixed = [key for key in stated if key not in plugin.traits.get("of_the_data", ())]
            accepts = True
        given = keys | {"accept_unsupported": accepts}
        method = request.method(plugin, given, self._path, without=fixed)
        self._procedure = replace(self._procedure, assessment=method.configured)
        self._warnings += method.warnings
        if fixed:
            with suppress(InputError):
                theirs = plugin.configure(stated, "", {"files": self._options.files}).settings
                fixed = [key for key in fixed if getattr(theirs, key) != getattr(settings, key)]
        if fixed:
            self._warnings.append(
                f"{plugin.name} runs with the procedure's settings, and not with those of "
                f"{self._path}: {listing(fixed)}."
            )

    def _life_history(self, data: StockData) -> LifeHistory:
        if stated := self._chosen.life_history():
            self._notes.append("The life history is the scenario's, unless an option gives it.")
        own = self._own(LIFE_HISTORY)
        if data.conventions.ages and not re.fullmatch(r"[\d.]+", str(own.get("natural_mortality"))):
            own.pop("natural_mortality", None)  # values by age are for the reader
        life = self._validated(_Life, stated | own)
        return LifeHistory(**{name: value for name, value in life if value is not None})

    def _require_data(self, part: Configured) -> None:
        held, kind = kinds_in(self.observed), part.plugin.kind
        needs = [n.removeprefix("data.") for n in part.needs if kind != "rule" or "data." in n]
        lacking = [name for name in dict.fromkeys(needs) if name not in held]
        if self._keys.previous_advice is not None and part.plugin.traits.get("gives_way"):
            lacking = [name for name in lacking if name != "catch"]  # it may never be read
        if lacking:
            fixes = [_COLUMNS.get(name, f"--{name.replace('_', '-')}") for name in lacking]
            allowed = [name for name, lacks in self._lacking().items() if not lacks]
            raise InputError(
                f"The {kind} '{part.plugin.name}' needs {listing(lacking)}, which {self._path} "
                f"does not give. Add {listing(fixes, between=' and ')}. These data allow: "
                f"{listing(allowed, 60)}."
            )

    def _lacking(self) -> dict[str, list[str]]:
        found = presets_for(kinds_in(self.observed), self._own(BELIEFS))
        return {entry["name"]: lacks for entry, lacks in found}

    def _years(self) -> tuple[int, int]:
        """That of the advice, and the last historical one."""
        data, keys, scenario = self.observed, self._keys, self._chosen.scenario
        caught = np.flatnonzero(~np.isnan(data.catch).all(axis=1))
        soonest = data.years[caught[-1]] + self._chosen.lag if caught.size else 0
        year = max(data.years.stop, soonest) if keys.year is None else keys.year
        if not data.years.stop <= year < data.years.stop + _MOST_LAG:
            raise InputError(
                f"The advice is for {year}, and the data end in {data.years[-1]}. Give a --year "
                f"from {data.years.stop}, or cut the data with --years."
            )
        last = keys.last_historical_year
        if last is None and scenario:
            last = scenario.model.years[0] - 1
            if not data.years.start <= last < year:
                self._warnings.append(
                    f"The scenario's last historical year, {last}, is outside the data, so "
                    f"{year - 1} is taken (--last-historical-year)."
                )
                last = None
        if last is not None and not data.years.start <= last < year:
            raise InputError(
                f"last_historical_year is {last}. Choose one from {data.years.start} to {year - 1}."
            )
        return year, year - 1 if last is None else last

    def _dead_catch(self) -> tuple[StockData, float]:
        """The data less the discards that survive, and the mean share of the catch discarded."""
        data, keys = self.observed, self._keys
        if not keys.discard_survival:
            if keys.discard_years or keys.previous_discard_share is not None:
                raise InputError("The share discarded matters only with --discard-survival.")
            return data, 0.0
        if data.discards is None:
            raise InputError(f"--discard-survival needs a column discards in {self._path}.")
        with np.errstate(all="ignore"):
            shares = pd.Series(data.discards.sum(1) / data.catch.sum(1), data.years).dropna()
        years = list(keys.discard_years or shares.index[-3:])
        if not years or (absent := set(years) - set(shares.index)) or (shares > 1).any():
            when = f" in {format_years(absent)}" if years and absent else ""
            raise InputError(f"{self._path} has no catch with discards as a part of it{when}.")
        self._notes.append(f"The share discarded is the mean of {format_years(years)}.")
        totals, alive = data.totals.copy(), keys.discard_survival * data.discards
        totals[:, : len(data.fleets)] -= alive
        return replace(data, totals=totals, discards=data.discards - alive), shares[years].mean()

    def advised(self) -> Advised:
        """Run the procedure."""
        keys, (year, historical) = self._keys, self._years()
        data, share = self._dead_catch()
        data, last = as_seen_in(year, data), keys.previous_advice
        steps: dict[str, float] = {"year": year, "last_historical_year": historical}
        before = {"catch": last, "effort": keys.previous_effort}
        if last is not None and keys.discard_survival:
            then = share if keys.previous_discard_share is None else keys.previous_discard_share
            before["catch"] = last * (1 - then * keys.discard_survival)
        managers, advice = self._managed(data, before, year, historical)
        if advice.effort is not None and advice.catch is None and keys.previous_effort is None:
            if (last or 0) > _MOST_EFFORT:
                raise InputError(
                    f"previous_advice is {last:g}, but this procedure advises an effort, as a "
                    "multiple of the last historical year's. Give that, such as 0.9."
                )
            if last is not None:
                before = {"effort": last}
                managers, advice = self._managed(data, before, year, historical)
            elif year > historical + 1:
                self._warnings.append("The previous effort is taken as 1 (--previous-advice).")
        is_dated = keys.last_historical_year is not None or self._chosen.scenario
        has_past = last is not None or keys.previous_effort is not None
        if has_past and not is_dated and READS_HISTORY in managers.steps:
            self._warnings.append(
                f"The rule's reference levels are set from the years to {historical}, as for its "
                "first advice. If it took over earlier, give --last-historical-year."
            )
        if advice.f is not None:
            self._warnings.append("This F is not a TAC, as the assessment gives no numbers at age.")
        steps |= {f"previous_{name}": value for name, value in before.items() if value is not None}
        final = {name: float(value) for name, value in controls(advice).items()}
        if last is not None and "catch" in before and keys.discard_survival:
            steps |= {"previous_catch": last, "previous_dead_catch": steps["previous_catch"]}
        steps |= managers.calculation()
        if "catch" in final and keys.discard_survival:
            steps |= {"dead_catch": final["catch"], "discard_share": share}
            final["catch"] /= max(1 - share * keys.discard_survival, 1e-9)
        for estimate in managers.estimates:
            self._warnings += [*doubts(estimate, data, estimate.details(), {}), *estimate.warnings]
            self._notes += estimate.notes
        self._unknown_tacs(data, steps.get("assessed_base_year", year), before.get("catch"))
        self._doubt(data, {"previous advice": before.get("catch"), "TAC": final.get("catch")})
        return Advised(self._chosen.name, year, final, steps, self._lacking())

    def _managed(
        self, data: StockData, before: Mapping[str, Any], year: int, historical: int
    ) -> tuple[RealManagers, Advice]:
        known = {name: value for name, value in before.items() if value is not None}
        previous, name = Advice(**known) if known else None, self._chosen.name
        managers = RealManagers(
            procedure := self._resumed(year - historical - 1), data, previous, historical
        )
        try:
            with blaming(f"{name} fails", exits_only=True):
                return managers, managers.advise(year)
        except (FitError, InputError) as error:
            why = f"{str(error).rstrip('.')}.".replace("?.", "?")
            raise InputError(f"{name} gives no advice from {self._path}: {why}") from None
        except Exception as error:
            if all(map(_is_ours, (procedure.assessment, procedure.rule, *procedure.wrappers))):
                raise
            raise InputError(f"{name} fails in its {managers.stage}: {describe(error)}") from error

    def _unknown_tacs(self, data: StockData, base: float, last: float | None) -> None:
        """In the loop every intermediate year has its TAC. Here only the last may be known."""
        keys, year = self._procedure.forecast or ForecastKeys(), data.years.stop
        known = {*keys.tac, *([] if last is None else [year - 1])}
        known |= set(np.array(data.years)[~np.isnan(data.catch).any(axis=1)].tolist())
        if keys.intermediate == "tac" and (unknown := set(range(int(base), year)) - known):
            fixes = [f"that of {year - 1} as --previous-advice"] * (year - 1 in unknown)
            fixes += ["earlier ones in a scenario's forecast.tac"] * (min(unknown) < year - 1)
            self._warnings.append(
                f"No catch or TAC is known for {format_years(unknown)}, so the forecast fishes "
                f"then at the last assessed F. Give {', and '.join(fixes)}."
            )

    def _doubt(self, data: StockData, amounts: Mapping[str, Any]) -> None:
        catch = catch_of(data)
        if (recent := catch[catch > 0][-5:]).size:
            for name, amount in amounts.items():
                if amount and not recent.min() / _UNLIKE < amount < recent.max() * _UNLIKE:
                    self._warnings.append(
                        f"The {name}, {amount:.6g}, is far from the recent catches of "
                        f"{recent.min():.6g} to {recent.max():.6g}. Check the units."
                    )

    def against(self, tested: Tested) -> Document | None:
        """The check for exceptional circumstances, on the years that a run simulated."""
        data, years = self.observed, tested.results.axes["year"]
        series = {"catch": catch_of(data, limited=False)}
        for s, survey in enumerate(data.surveys):
            is_lone = len(data.surveys) == 1 and survey.name not in tested.series
            series["index" if is_lone else survey.name] = data.index[:, s]
        if unknown := [name for name in series if name not in tested.series]:
            self._warnings.append(f"The run has no series {listing(unknown)}, so it is not judged.")
        rows = [
            (name, year, value)
            for name, values in series.items()
            for year, value in zip(data.years, values, strict=True)
            if name in tested.series and year in years and not np.isnan(value)
        ]
        given = pd.DataFrame(rows, columns=["series", "year", "value"])
        if not (found := tested.judge(given) if rows else None):
            self._warnings.append(
                "Exceptional circumstances are not checked, as the data have no catch or index in "
                f"the years of the run, {format_years(years)}."
            )
        return found

    def words(self) -> Document:
        """The report's description, facts, warnings and notes."""
        procedure = self._procedure
        parts = [procedure.assessment, procedure.rule, *procedure.wrappers]
        parts = [part for part in parts if part.plugin.name != "none"]
        facts = {"Data": shown(self._path)}
        if self._options.file:
            facts["Settings file"] = str(self._options.file)
        facts |= {f"Options of {p.plugin.name}": described(p) or "None." for p in parts}
        life = self.observed.life_history
        told = [f"{n} = {v:g}" for n in LIFE_HISTORY if not np.isnan(v := getattr(life, n))]
        facts |= {"Life history": "; ".join(told) or "None.", "Software": f"mse {__version__}"}
        description = " ".join(formula_of(part.plugin) for part in parts)
        warnings, notes = (
            list(dict.fromkeys(map(shown, texts))) for texts in (self._warnings, self._notes)
        )
        return Document("", description, [], [], warnings, facts, notes)
