"""A whole study: its scenario at every point of its sweep, all validated."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from textwrap import dedent
from typing import Any

from mse.core.differences import Difference, differences
from mse.core.errors import InputError
from mse.core.files import FileStore, code_fingerprint
from mse.core.plugins import Plugin
from mse.core.points import describe_labels
from mse.core.version import __version__
from mse.scenario.keys import plain
from mse.scenario.scenario import Scenario, build_scenario
from mse.scenario.schema import without_wording
from mse.scenario.source import Source
from mse.scenario.sweep import Variant, variants_of

MOST_RUNS = 100_000_000
"""Of points times iterations."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a run is to compute. Points count from 0 here, and from 1 wherever a user sees them."""

    source: Source
    """The keys as written, with every file that any point names."""
    variants: tuple[Variant, ...]
    first: Scenario
    differences: tuple[list[Difference], ...]
    """Of each point's resolved keys from the first's."""
    iterations: int
    digest: str = ""
    """A fingerprint of the keys and tables. Code is checked by what it does, not by this."""
    sources: list[str]
    """Of the plug-ins that a program or package defines; empty where Python has none."""
    code: str
    """A fingerprint of these and of the plug-in files."""
    plugin_sets: tuple[int, ...]
    """A number for each point, which those that use the same plug-ins share."""
    truth: dict[str, str]
    """That of `Scenario`, over all points."""

    @property
    def has_own_code(self) -> bool:
        """Whether it runs any code that is not part of mse."""
        return bool(self.code)

    @property
    def is_sweep(self) -> bool:
        """Whether anything is varied."""
        return bool(self.variants[0].point.labels)

    def source_at(self, point: int) -> Source:
        """All that a worker needs to build one point."""
        return _source_at(self.source, self.variants[point])

    def scenario_at(self, point: int) -> Scenario:
        """One point, ready to run."""
        return build_scenario(self.source_at(point)) if point else self.first

    def _fingerprint(self) -> str:
        contents, plugins = self.source.files.contents, self.first.resolved["plugins"]
        files = {name: content for name, content in contents.items() if name not in plugins}
        keys = without_wording(self.first.resolved)
        facts = {
            "keys": {
                k: value for k, value in keys.items() if k not in ("iterations", "objectives")
            },
            "points": [asdict(variant.point) for variant in self.variants],
            "differences": self.differences,
            "files": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
            "code": [],  # format 1 has the key
            "version": __version__,
        }
        # Objectives change no number, but for the metrics that they add over years of their own.
        if copies := [metric.name for metric in self.first.metrics if metric.span]:
            facts["copies"] = copies
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def is_stored_as(self, keys: dict[str, Any], files: Mapping[str, bytes]) -> bool:
        """Whether a stored scenario means the same as this, though another release, with other
        keys and defaults, may have stored it. Its own plug-in files are never run."""
        ours = {file.name: file.content for file in self.first.keys.plugins}
        if list(keys.get("plugins", ())) != self.first.resolved["plugins"]:
            return False
        source = replace(self.source, keys=keys, files=FileStore(None, {**files, **ours}))
        try:
            return build_plan(source).digest == self.digest
        except InputError:
            return False

    def stored_keys(self) -> dict[str, Any]:
        """The keys that run this again. A sweep's stay as written: each point has its defaults."""
        keys = plain(self.source.keys) if self.is_sweep else self.first.resolved
        return {**keys, "iterations": self.iterations}


def build_plan(source: Source) -> Plan:
    """Validate every point before any work starts."""
    try:
        variants = variants_of(source.keys)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    first = build_scenario(_source_at(source, variants[0]))
    if (runs := len(variants) * first.keys.iterations) > MOST_RUNS:
        raise InputError(
            f"{source.name}: {len(variants):,} points of {first.keys.iterations:,} iterations are "
            f"{runs:,} in all, and the limit is {MOST_RUNS:,}. Ask for fewer of either."
        )
    found: list[list[Difference]] = [[]]
    plugins = {(plugin.kind, plugin.name): plugin for plugin in first.source.program_plugins}
    used, truth = [first.plugin_names], dict(first.truth)
    for variant in variants[1:]:
        scenario = build_scenario(_source_at(source, variant))
        _require_comparable(first, scenario)
        found.append(list(differences(first.resolved, scenario.resolved)))
        plugins |= {(p.kind, p.name): p for p in scenario.source.program_plugins}
        used.append(scenario.plugin_names)
        truth |= scenario.truth
    numbers = {names: n for n, names in enumerate(dict.fromkeys(used))}
    sources = [_source_of(plugin) for plugin in plugins.values()]
    portable = replace(
        source,
        files=FileStore(None, source.files.contents),
        program_plugins=tuple(plugins.values()),
    )
    plan = Plan(
        source=portable,
        variants=tuple(variants),
        first=first,
        differences=tuple(found),
        iterations=first.keys.iterations,
        sources=sources,
        code=code_fingerprint([*(file.content for file in first.keys.plugins), *sources]),
        plugin_sets=tuple(numbers[names] for names in used),
        truth=truth,
    )
    return replace(plan, digest=plan._fingerprint())


def _source_at(source: Source, variant: Variant) -> Source:
    labels = variant.point.labels
    name = f"{source.name} ({describe_labels(labels)})" if labels else source.name
    try:
        return replace(source, name=name, keys=variant.keys(source.keys))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _source_of(plugin: Plugin) -> str:
    try:
        return dedent(inspect.getsource(plugin.target))
    except Exception:  # it was typed at a prompt, or its file has been edited since
        return ""


def _require_comparable(first: Scenario, other: Scenario) -> None:
    def outline(scenario: Scenario) -> dict[str, object]:
        return {
            "family of models": scenario.model.family,
            "names of procedures": [procedure.name for procedure in scenario.procedures],
            "metrics, by name and kind": [(m.name, m.metric.plugin.name) for m in scenario.metrics],
        }

    for steps, _ in differences(outline(first), outline(other)):
        raise InputError(f"{other.source.name}: every point needs the same {steps[0]}.")
