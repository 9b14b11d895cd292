"""A validated scenario, with every plug-in found and configured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mse.core.errors import InputError, suggest
from mse.core.estimate import not_given
from mse.core.files import FileStore
from mse.core.models import ObservationModel, OperatingModel
from mse.core.parameters import require_unique, require_within, validate
from mse.core.plugins import Configured, Kind, Plugin
from mse.management.options import ForecastKeys
from mse.scenario.catalogue import Catalogue, blaming
from mse.scenario.keys import merged
from mse.scenario.metrics import Metric, MetricSet, implied_metric
from mse.scenario.schema import MetricKeys, ProcedureKeys, ScenarioKeys
from mse.scenario.source import Source

NO_PROCEDURE = "none"
"""Labels the results of a scenario that has estimators alone."""


@dataclass(frozen=True)
class Procedure:
    """An assessment and a rule, with the monitoring that feeds them."""

    name: str
    assessment: Configured
    data: type
    """What the assessment reads."""
    rule: Configured
    wrappers: tuple[Configured, ...]
    interim_assessment: Configured | None
    interim_data: type
    observation: ObservationModel
    forecast: ForecastKeys | None = None


@dataclass(frozen=True)
class Estimator:
    """An assessment that is scored against the truth."""

    name: str
    assessment: Configured


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A study that is ready to run."""

    source: Source
    keys: ScenarioKeys
    model: OperatingModel
    observation: ObservationModel
    procedures: tuple[Procedure, ...]
    """Those chosen to run; `resolved` lists them all."""
    estimators: tuple[Estimator, ...]
    metrics: tuple[Metric, ...]
    """Those that are written, then their copies over other years."""
    metric_facts: dict[str, dict[str, Any]]
    """What a results file says of each."""
    resolved: dict[str, Any]
    """The scenario's keys with every default filled in."""
    plugin_names: frozenset[tuple[Kind, str]]
    """Of all that it uses."""
    truth: dict[str, str]
    """The assessments that read the truth, each with the key that holds the standard deviation
    of its error, if it declares one."""

    def only(self, names: Sequence[str]) -> "Scenario":
        """The same scenario with just the named procedures, or with all if none is named."""
        return build_scenario(replace(self.source, keys={**self.source.keys, "only": list(names)}))


def build_scenario(source: Source) -> Scenario:
    """Validate everything that can be validated before any work starts."""
    try:
        with blaming("a plug-in fails", exits_only=True):
            return _Builder(source).build()
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._keys = validate(ScenarioKeys, source.keys, context={"files": source.files})
        self._context = {"files": source.files, "format_version": self._keys.format_version}
        self._catalogue = Catalogue(self._keys.plugins, source.program_plugins)
        self._used: list[Plugin] = []
        self._truth: dict[str, str] = {}
        self._spr_target: float | None = None

    def build(self) -> Scenario:
        keys = self._keys
        operating = self._configure("operating model", keys.operating, "operating", "model")
        observing = {"model": operating.plugin.traits["observation"], **keys.observation}
        model = operating.build()
        self._spr_target = getattr(model, "spr_target", None)
        observation, programme = self._observation(observing, "observation", model)
        require_within("scored_years", keys.scored_years or (), model.years, "the years of the run")

        procedures = tuple(self._procedure(p, observing, model) for p in self._chosen(model))
        history = (programme.history_data,), programme
        estimators = tuple(
            Estimator(
                e.name,
                self._assessment(e.assessment, f"estimators.{e.name}.assessment", *history)[0],
            )
            for e in keys.estimators
        )
        metric_keys = self._default_metrics(model) if keys.metrics is None else keys.metrics
        metric_keys += self._wanted_metrics(metric_keys)
        written = [(m, self._metric(m, model)) for m in metric_keys]
        require_unique("estimators", (e.name for e in estimators))
        require_unique("metrics", (m.name for m in metric_keys))
        measured = MetricSet(keys.periods or {}, model.years)
        measured.fill(written)
        if keys.objectives:
            if not procedures:
                raise InputError("objectives choose among procedures. Add one, or take them out.")
            measured.aim(keys.objectives)
        metrics, names = tuple(measured.metrics.values()), list(measured.metrics)
        for name in {name for pair in keys.tradeoffs or () for name in pair} - set(names):
            raise InputError(f"tradeoffs: there is no metric '{name}'. {suggest(name, names)}")

        resolved = keys.model_copy(update={"metrics": metric_keys}).model_dump(
            mode="json", exclude_none=True
        )
        if keys.format_version == 1:  # as the first release stored it
            del resolved["format_version"]
        resolved["operating"] = operating.resolved("model")
        resolved["observation"] = observation.resolved("model")
        entries = {entry["name"]: entry for entry in resolved["procedures"]}
        resolved["only"] = [p.name for p in procedures] if len(procedures) < len(entries) else []
        for procedure in procedures:
            entry = entries[procedure.name]
            entry.update(assessment=procedure.assessment.resolved(), rule=procedure.rule.resolved())
            entry.update(wrappers=[wrapper.resolved() for wrapper in procedure.wrappers])
        for entry, estimator in zip(resolved["estimators"], estimators, strict=True):
            entry.update(assessment=estimator.assessment.resolved())
        for entry, (_, configured) in zip(resolved["metrics"], written, strict=True):
            entry.update(metric=configured.resolved())

        portable = replace(
            self._source,
            files=FileStore(None, self._source.files.contents),
            program_plugins=tuple(p for p in self._used if _defined_by_program(p)),
        )
        return Scenario(
            source=portable,
            keys=keys,
            model=model,
            observation=programme,
            procedures=procedures,
            estimators=estimators,
            metrics=metrics,
            metric_facts=measured.facts,
            resolved=resolved,
            plugin_names=frozenset((p.kind, p.name) for p in self._used),
            truth=self._truth,
        )

    def _chosen(self, model: OperatingModel) -> list[ProcedureKeys]:
        keys = self._keys
        require_unique("procedures", known := [procedure.name for procedure in keys.procedures])
        for name in (name for name in keys.only if name not in known):
            raise InputError(f"only: there is no procedure '{name}'. {suggest(name, known)}")
        if not known and not keys.estimators:
            raise InputError("procedures is missing. Add [[procedures]], or [[estimators]].")
        if not known and not hasattr(model, "start_unmanaged"):
            raise InputError(
                f"procedures is missing, and the model '{keys.operating['model']}' is fished only "
                "on advice. Add one."
            )
        return [p for p in keys.procedures if not keys.only or p.name in keys.only]

    def _configure(
        self, kind: Kind, given: Mapping[str, Any], where: str, name_key: str = "name"
    ) -> Configured:
        plugin = self._catalogue.find(kind, given.get(name_key), f"{where}.{name_key}")
        self._used.append(plugin)
        settings = {key: value for key, value in given.items() if key != name_key}
        with blaming(f"{where}: the {kind} '{plugin.name}' fails"):
            if kind == "assessment" and self._spr_target and _takes_spr_target(plugin):
                settings.setdefault("spr_target", self._spr_target)
            configured = plugin.configure(settings, where, self._context)
            configured.build()
        return configured

    def _observation(
        self, given: Mapping[str, Any], where: str, model: OperatingModel
    ) -> tuple[Configured, ObservationModel]:
        configured = self._configure("observation model", given, where, "model")
        programme = configured.build()
        with blaming(f"{where}: the observation model '{configured.plugin.name}' fails"):
            programme.check(model)
        return configured, programme

    def _procedure(
        self, keys: ProcedureKeys, observing: Mapping[str, Any], model: OperatingModel
    ) -> Procedure:
        where = f"procedures.{keys.name}"
        _, programme = self._observation(
            merged(observing, keys.observation), f"{where}.observation", model
        )
        kinds = programme.yearly_data, programme
        assessment, data = self._assessment(keys.assessment, f"{where}.assessment", *kinds)
        interim, interim_data = None, data
        if keys.interim_assessment is not None:
            interim, interim_data = self._assessment(
                keys.interim_assessment, f"{where}.interim_assessment", *kinds
            )
        rule = self._configure("rule", keys.rule, f"{where}.rule")
        gives = assessment.plugin.traits.get("gives")
        for name in rule.needs:
            if name.startswith("data."):
                _require_data(rule, name.removeprefix("data."), programme, f"{where}.rule")
            elif gives is not None and name not in gives:
                raise InputError(f"{where}.rule: {not_given(name, gives)}")
        wrappers = tuple(
            self._configure("wrapper", given, f"{where}.wrappers.{n}")
            for n, given in enumerate(keys.wrappers, 1)
        )
        for one in (one for one in wrappers[:-1] if one.plugin.traits.get("comes_last")):
            raise InputError(
                f"{where}.wrappers: a later wrapper would change what '{one.plugin.name}' has "
                "moved between years, and its account would be wrong. List it last."
            )
        return Procedure(
            keys.name,
            assessment,
            data,
            rule,
            wrappers,
            interim,
            interim_data,
            programme,
            keys.forecast,
        )

    def _assessment(
        self, given: Mapping[str, Any], where: str, kinds: Sequence[type], programme: object
    ) -> tuple[Configured, type]:
        """An assessment, and the first of these kinds of data that it reads."""
        configured = self._configure("assessment", given, where)
        for kind in filter(configured.plugin.accepts, kinds):
            for name in configured.needs:
                _require_data(configured, name, programme, where)
            if getattr(kind, "is_truth", False):
                self._truth[configured.plugin.name] = configured.plugin.traits.get("error", "")
            return configured, kind
        fitting = [
            p.name for p in self._catalogue.of_kind("assessment") if any(map(p.accepts, kinds))
        ]
        raise InputError(
            f"{where}: '{configured.plugin.name}' cannot read the data given here "
            f"({kinds[0].__name__}). {suggest('', fitting)}"
        )

    def _default_metrics(self, model: OperatingModel) -> tuple[MetricKeys, ...]:
        return tuple(
            MetricKeys(name=plugin.name, metric={"name": plugin.name})
            for plugin in self._catalogue.of_kind("metric")
            if self._keys.procedures
            and plugin.traits["default"]
            and (
                plugin.traits["family"] == model.family
                or (plugin.from_file and not plugin.traits["family"])
            )
            and not any(f.is_required() for f in plugin.parameters().model_fields.values())
        )

    def _wanted_metrics(self, listed: Sequence[MetricKeys]) -> tuple[MetricKeys, ...]:
        """The plug-ins that the objectives name, and that the scenario has no metric named for."""
        if not (objectives := self._keys.objectives):
            return ()
        wanted = dict.fromkeys([objectives.goal, *(one.metric for one in objectives.constraints)])
        names, known = {m.name for m in listed}, {p.name for p in self._catalogue.of_kind("metric")}
        entries = (implied_metric(n, listed, "objectives") for n in wanted if n not in names)
        return tuple(entry for entry in entries if entry.metric["name"] in known)

    def _metric(self, keys: MetricKeys, model: OperatingModel) -> Configured:
        where = f"metrics.{keys.name}"
        configured = self._configure("metric", keys.metric, f"{where}.metric")
        if configured.plugin.traits["family"] not in (None, model.family):
            raise InputError(
                f"{where}: '{configured.plugin.name}' is not for {model.family} models."
            )
        return configured


def _require_data(reader: Configured, name: str, programme: object, where: str) -> None:
    """`provides` maps each kind of data to what would give it, or to nothing if it is there."""
    provides = getattr(programme, "provides", {name: ""})
    if remedy := provides.get(name, f"No such data exist. {suggest(name, provides)}"):
        raise InputError(
            f"{where}: the {reader.plugin.kind} '{reader.plugin.name}' needs the data '{name}', "
            f"which this scenario does not observe. {remedy}"
        )


def _takes_spr_target(plugin: Plugin) -> bool:
    """A user's own key of that name keeps its own default."""
    is_ours = plugin.target.__module__.startswith("mse.")
    return is_ours and "spr_target" in plugin.parameters().model_fields


def _defined_by_program(plugin: Plugin) -> bool:
    return not plugin.from_file and not plugin.target.__module__.startswith("mse.")
