"""A validated scenario, with every plug-in found and configured."""

import hashlib
import inspect
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cloudpickle

from mse.core.errors import InputError, suggest
from mse.core.files import FileStore
from mse.core.models import ObservationModel, OperatingModel
from mse.core.parameters import require_unique, require_within, validate
from mse.core.plugins import Configured, Kind, Plugin
from mse.core.version import __version__
from mse.scenario.catalogue import Catalogue, describe
from mse.scenario.schema import MetricKeys, ScenarioKeys
from mse.scenario.source import Source


@dataclass(frozen=True)
class Procedure:
    """An assessment and a rule."""

    name: str
    assessment: Configured
    rule: Configured


@dataclass(frozen=True)
class Estimator:
    """An assessment that is scored against the truth."""

    name: str
    assessment: Configured


@dataclass(frozen=True)
class Metric:
    """A metric over some years."""

    name: str
    metric: Configured
    years: tuple[int, ...] | None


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
    resolved: dict[str, Any]
    """The scenario's keys with every default filled in."""

    def only(self, names: Sequence[str]) -> "Scenario":
        """The same scenario with just the named procedures, or with all if none is named."""
        known = [procedure.name for procedure in self.procedures]
        for name in names:
            if name not in known:
                raise InputError(
                    f"--only {name}: there is no such procedure. {suggest(name, known)}"
                )
        chosen = tuple(p for p in self.procedures if not names or p.name in names)
        return replace(self, procedures=chosen)

    @cached_property
    def digest(self) -> str:
        """A fingerprint of all that decides an iteration's numbers."""
        files = self.source.files.contents
        facts = {
            "keys": {key: value for key, value in self.resolved.items() if key != "iterations"},
            "files": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
            "procedures": [procedure.name for procedure in self.procedures],
            "code": [_code_of(plugin) for plugin in self.source.program_plugins],
            "version": __version__,
        }
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def build_scenario(source: Source) -> Scenario:
    """Validate everything that can be validated before any work starts."""
    try:
        return _Builder(source).build()
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._context = {"files": source.files}
        self._keys = validate(ScenarioKeys, source.keys, context=self._context)
        self._catalogue = Catalogue(self._keys.plugins, source.program_plugins)
        self._used: list[Plugin] = []

    def build(self) -> Scenario:
        keys = self._keys
        operating = self._configure("operating model", keys.operating, "operating", "model")
        observing = {"model": operating.plugin.traits["observation"], **keys.observation}
        observation = self._configure("observation model", observing, "observation", "model")
        model, programme = operating.build(), observation.build()
        programme.check(model)
        require_within("scored_years", keys.scored_years or (), model.years, "the years of the run")

        procedures = tuple(
            Procedure(
                p.name,
                self._assessment(p.assessment, f"procedures.{p.name}", programme.yearly_data),
                self._configure("rule", p.rule, f"procedures.{p.name}.rule"),
            )
            for p in keys.procedures
        )
        estimators = tuple(
            Estimator(
                e.name,
                self._assessment(e.assessment, f"estimators.{e.name}", programme.history_data),
            )
            for e in keys.estimators
        )
        metric_keys = self._default_metrics(model) if keys.metrics is None else keys.metrics
        metrics = tuple(self._metric(m, model) for m in metric_keys)
        require_unique("procedures", (p.name for p in procedures))
        require_unique("estimators", (e.name for e in estimators))
        require_unique("metrics", (m.name for m in metrics))

        resolved = keys.model_copy(update={"metrics": metric_keys}).model_dump(
            mode="json", exclude_none=True
        )
        resolved["operating"] = operating.resolved("model")
        resolved["observation"] = observation.resolved("model")
        for entry, procedure in zip(resolved["procedures"], procedures, strict=True):
            entry.update(assessment=procedure.assessment.resolved(), rule=procedure.rule.resolved())
        for entry, estimator in zip(resolved["estimators"], estimators, strict=True):
            entry.update(assessment=estimator.assessment.resolved())
        for entry, metric in zip(resolved["metrics"], metrics, strict=True):
            entry.update(metric=metric.metric.resolved())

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
            resolved=resolved,
        )

    def _configure(
        self, kind: Kind, given: Mapping[str, Any], where: str, name_key: str = "name"
    ) -> Configured:
        plugin = self._catalogue.find(kind, given.get(name_key), f"{where}.{name_key}")
        self._used.append(plugin)
        settings = {key: value for key, value in given.items() if key != name_key}
        try:
            configured = plugin.configure(settings, where, self._context)
            configured.build()
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{where}: the {kind} '{plugin.name}' fails: {describe(error)}"
            ) from None
        return configured

    def _assessment(self, given: Mapping[str, Any], owner: str, data: type) -> Configured:
        configured = self._configure("assessment", given, f"{owner}.assessment")
        if not configured.plugin.accepts(data):
            fitting = [p.name for p in self._catalogue.of_kind("assessment") if p.accepts(data)]
            raise InputError(
                f"{owner}.assessment: '{configured.plugin.name}' cannot read the data given here "
                f"({data.__name__}). {suggest('', fitting)}"
            )
        return configured

    def _default_metrics(self, model: OperatingModel) -> tuple[MetricKeys, ...]:
        return tuple(
            MetricKeys(name=plugin.name, metric={"name": plugin.name})
            for plugin in self._catalogue.of_kind("metric")
            if (
                plugin.traits["family"] == model.family
                or (plugin.from_file and not plugin.traits["family"])
            )
            and not any(f.is_required() for f in plugin.parameters().model_fields.values())
        )

    def _metric(self, keys: MetricKeys, model: OperatingModel) -> Metric:
        where = f"metrics.{keys.name}"
        configured = self._configure("metric", keys.metric, f"{where}.metric")
        if configured.plugin.traits["family"] not in (None, model.family):
            raise InputError(
                f"{where}: '{configured.plugin.name}' is not for {model.family} models."
            )
        require_within(f"{where}.years", keys.years or (), model.years, "the years of the run")
        return Metric(keys.name, configured, keys.years)


def _defined_by_program(plugin: Plugin) -> bool:
    return not plugin.from_file and not plugin.target.__module__.startswith("mse.")


def _code_of(plugin: Plugin) -> str:
    """A fingerprint of the source, and of the values that a notebook's function closes over."""
    try:
        source = inspect.getsource(plugin.target)
    except (OSError, TypeError):
        source = ""
    try:
        return source + hashlib.sha256(cloudpickle.dumps(plugin.target)).hexdigest()
    except Exception as error:
        raise InputError(
            f"The {plugin.kind} '{plugin.name}' cannot be sent to workers: {describe(error)}"
        ) from None
