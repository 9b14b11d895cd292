"""The procedure that `mse advise` applies: a rule by name, or one of a scenario or a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from mse.api.studies import point_position
from mse.core.errors import InputError, listing, suggest
from mse.core.files import FileStore
from mse.core.parameters import format_years
from mse.core.plugins import Plugin
from mse.core.points import sets_procedure
from mse.core.streams import BatchStreams
from mse.data.stock import StockData, StockSpec
from mse.observation.stock.life_history import told_life_history
from mse.operating.age_structured.model import AgeStructured
from mse.readers.stock.units import KILOGRAMS
from mse.results.store import Results, is_run
from mse.scenario.catalogue import Catalogue
from mse.scenario.plan import build_plan
from mse.scenario.scenario import Procedure, Scenario
from mse.scenario.source import Given, Source, read_source

Keys = dict[str, Any]


@dataclass
class Adopted:
    """A procedure before its options are applied."""

    name: str
    rule: Plugin
    catalogue: Catalogue
    scenario: Scenario | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def tested(self) -> Procedure | None:
        """As the scenario has it."""
        return self.scenario.procedures[0] if self.scenario else None

    @property
    def lag(self) -> int:
        """The years from the last catch to the advice."""
        return getattr(self.tested.observation, "catch_lag", 1) if self.tested else 1

    def observation(self) -> Any:
        """What managers ask of a monitoring programme."""
        return SimpleNamespace(yearly_data=(StockData,), catch_lag=self.lag)

    def headings(self) -> dict[str, str]:
        """The scenario's fleets and surveys, with what a column of that name holds."""
        model: Any = self.scenario.model if self.scenario else None
        kinds = {"catch": model.fleets, "index": model.surveys} if model else {}
        names = {one.name: kind for kind, every in kinds.items() for one in every}
        return {name: kind for name, kind in names.items() if name not in kinds}

    def life_history(self) -> Keys:
        """The stated values, which the simulated managers were told with any error."""
        model: Any = self.scenario.model if self.scenario else None
        return told_life_history(model, model.parameters.given) if model else {}

    def like_the_scenario(self, data: StockData, options: Mapping[str, Any]) -> StockData:
        """A lone fleet or survey takes the scenario's name, and F and the TAC its meaning."""
        if not self.scenario:
            return data
        model: Any = self.scenario.model
        for kind in ("fleets", "surveys"):
            if len(ours := getattr(data, kind)) == len(theirs := getattr(model, kind)) == 1:
                renamed: Any = {kind: (replace(ours[0], name=theirs[0].name),)}
                data = replace(data, **renamed)
        own = data.conventions
        spec: StockSpec = model.start(BatchStreams(1, [1])).conventions
        outside = {model.fleets[n].name for n in spec.outside_quota}
        if outside - {fleet.name for fleet in data.fleets}:
            self.warnings.append(
                f"In the scenario the TAC does not cover {listing(sorted(outside))}. The data have "
                "no fleet of that name, so all of their catch is taken to be under the TAC."
            )
        if spec.quota_on_landings and data.discards is None:
            self.warnings.append(
                "The scenario's TAC is on landings, and the data have no discards, so all of "
                "their catch is taken as landed."
            )
        units = {model.weight_units, own.weight_units}
        if "weight_units" in model.model_fields_set and len(units & KILOGRAMS.keys()) > 1:
            self.warnings.append(
                f"The data are in {own.weight_units} and the scenario in {model.weight_units}. No "
                "amount in the procedure's keys is converted, so give the data in the scenario's "
                "unit if it has any."
            )
        same: Keys = {
            "quota_on_landings": spec.quota_on_landings,
            "outside_quota": tuple(n for n, one in enumerate(data.fleets) if one.name in outside),
        }
        if own.ages:
            same |= {"flat_quota": spec.flat_quota, "quota_unit": spec.quota_unit}
            covered = np.array(spec.ages)[spec.mean_f_ages].tolist()
            if "mean_f_ages" not in options:
                if not set(covered) <= set(own.ages):
                    raise InputError(
                        f"The scenario's mean F covers ages {format_years(covered)}, and the data "
                        f"have {format_years(own.ages)}. Give --mean-f-ages."
                    )
                same["mean_f_ages"] = np.isin(own.ages, covered)
        assumed = tuple(text for text in data.assumed if "(mean_f_ages)" not in text)
        return replace(data, conventions=replace(own, **same), assumed=assumed)


def adopted(
    given: Given, procedure: str | None, point: int | None, catalogue: Catalogue
) -> Adopted:
    """A name is a rule's before it is a file's."""
    rules = {plugin.name: plugin for plugin in catalogue.of_kind("rule")}
    if isinstance(given, str) and given in rules:
        if procedure is not None or point is not None:
            raise InputError(f"--procedure and --point are for a scenario, and {given} is a rule.")
        return Adopted(given, rules[given], catalogue)
    source = _source(given, rules)
    listed = source.keys.get("procedures")
    names = (
        [str(p.get("name")) for p in listed if isinstance(p, dict)]
        if isinstance(listed, list)
        else []
    )
    chosen = [procedure] if procedure is not None else source.keys.get("only") or names
    if isinstance(chosen, list) and len(chosen) != 1:
        hint = f"with --procedure: {listing(names, 30)}" if names else "under [[procedures]]"
        raise InputError(f"{source.name}: name the adopted procedure {hint}.")
    plan = build_plan(replace(source, keys={**source.keys, "only": chosen}))
    for key in plan.variants[0].point.labels if point is None else ():
        if sets_procedure(key, chosen[0], names):
            raise InputError(
                f"{source.name} varies {key}, and only one value was adopted. Name it with "
                "--point N; tables/points.csv of a run lists them."
            )
    scenario = plan.scenario_at(0 if point is None else point_position(len(plan.variants), point))
    tested = scenario.procedures[0]
    if not isinstance(scenario.model, AgeStructured):
        raise InputError(f"{source.name}: advise is for a stock's catches, indices and lengths.")
    return Adopted(tested.name, tested.rule.plugin, Catalogue(scenario.keys.plugins), scenario)


def _source(given: Given, rules: Mapping[str, Plugin]) -> Source:
    if not isinstance(given, Mapping) and is_run(given):
        stored = Results(given).provenance
        if stored.scenario["plugins"]:
            raise InputError(
                f"{given} used plug-ins, and code inside a results file is never run. Give its "
                f"scenario file, with --run {given}."
            )
        return Source(str(given), stored.written, FileStore(None, dict(stored.files)))
    try:
        return read_source(given)
    except InputError as error:
        if "is neither a file" not in str(error):
            raise
        raise InputError(
            f"'{given}' is not a rule, a scenario or a run. {suggest(str(given), rules)}"
        ) from None
