"""One damaged copy of a seed, and its trial."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import tomlkit

import mse
from fuzz import keys, text
from fuzz.fit_seeds import IMPORT, damaged_r_file
from fuzz.forecast_seeds import FORECAST
from fuzz.seed import ADVISE, Seed
from mse.api.requests import Request, reads_lengths
from mse.core.plugins import registered
from mse.engine.workers import run_chunk
from mse.scenario.keys import parse_change
from mse.scenario.plan import build_plan
from mse.scenario.scenario import Scenario
from mse.scenario.source import read_source
from mse.scenario.sweep import variants_of

_MOST_POINTS_CHECKED = 50
_MOST_YEARS_RUN = 300
_MOST_SAMPLES_RUN = 10


class FailedIteration(Exception):
    """A scenario passed its checks, and then broke our own code."""


@dataclass
class Case:
    """The changes follow from `number` alone. Case 0 has none."""

    seed: Seed
    number: int
    folder: Path
    said: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    settings: list[str] = field(default_factory=list)
    """As `--set` takes them."""
    method: str = ""

    def write(self) -> None:
        """Fill the folder with links to the seed's files, and replace some."""
        rng, seed = Random(f"{self.seed.name}:{self.number}"), self.seed
        files = sorted(p.relative_to(seed.folder) for p in seed.folder.rglob("*") if p.is_file())
        for file in files:
            (self.folder / file).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / file).symlink_to(seed.folder.resolve() / file)
        if seed.methods:
            self.method = rng.choice(list(seed.methods))
            self.options = dict(seed.methods[self.method])
            self.said.append(self.method)
        for _ in range(rng.choice((1, 1, 1, 1, 1, 2, 2, 3)) if self.number else 0):
            chance = rng.random()
            if seed.methods and self.method not in (IMPORT, FORECAST) and chance < 0.25:
                self._change_an_option(rng)
            elif not seed.methods and chance < 0.85:
                self._change_a_key(rng)
            else:
                alone = seed.entry and rng.random() < 0.5 and seed.methods
                self._change_a_file(Path(seed.entry) if alone else rng.choice(files), rng)

    def attempt(self) -> None:
        """Do what a user would, and let every error out."""
        entry = self.folder / self.seed.entry
        if self.method == IMPORT:
            mse.import_fit(entry, **self.options)
        elif self.method == FORECAST:
            mse.forecast(entry, **self.options)
        elif self.method.startswith(ADVISE):
            mse.advise(self.method.removeprefix(ADVISE), entry, **self.options)
        elif self.method and self.seed.runs:
            mse.assess(self.method, entry, **self.options)
        elif self.method:
            Request([self.method], entry, self.options, None, None)
        else:
            source = read_source(entry, dict(map(parse_change, self.settings)))
            if len(variants_of(source.keys)) > _MOST_POINTS_CHECKED:
                return
            scenario = build_plan(source).first
            if self.seed.runs and _is_quick(scenario):
                _run_once(scenario)

    def _change_a_file(self, name: Path, rng: Random) -> None:
        if not (path := self.folder / name).exists():
            return
        if rng.random() < 0.03:
            path.unlink()
            self.said.append(f"{name} removed")
            return
        content = path.read_bytes()
        in_r = content.startswith((b"RDX", b"X\n")) and rng.random() < 0.9
        content, said = (damaged_r_file if in_r else text.damaged)(content, rng)
        _replace(path, content)
        self.said.append(f"{name}, {said}")

    def _change_an_option(self, rng: Random) -> None:
        """Add to the settings file a key of the method or of the reader."""
        path = self.folder / "mse.toml"
        written = _keys_of(path)
        name, like = rng.choice(
            rng.choice(_options(self.method, self.seed.folder / self.seed.entry))
        )
        written[name] = keys.new_value(like if isinstance(like, int | float) else 1, rng)
        self.options.pop(name, None)
        self.said.append(f"mse.toml: {name} = {written[name]!r:.60}")
        if rng.random() < 0.2:
            self.said.append(keys.damage(written, rng))
        _replace(path, tomlkit.dumps(written).encode())

    def _change_a_key(self, rng: Random) -> None:
        path, chance = self.folder / self.seed.entry, rng.random()
        written = _keys_of(path)
        key, old, new = keys.any_setting(written, rng)
        if chance < 0.1:
            listed = tomlkit.array()
            listed.append(new)
            self.settings.append(f"{key}={listed.as_string()[1:-1]}")
            self.said.append(f"--set {self.settings[-1]:.100}")
            return
        if chance < 0.2:
            varied: dict[str, Any] = rng.choice(
                [
                    {"sweep": {key: [new, old]}},
                    {"cases": [{"name": "a", "set": {key: new}}, {"name": "b"}]},
                    {"design": {"points": 2, "ranges": {key: [old, new]}}},
                ]
            )
            written |= varied
            self.said.append(f"{varied!r:.160}")
        elif chance < 0.26 and path.exists():
            parent = path.rename(path.with_name(f"parent-{len(self.said)}.toml"))
            written = {"extends": parent.name}
            for step in reversed(key.split(".")):
                new = {step: new}
            written |= new
            self.said.append(f"extended with {new!r:.160}")
        else:
            self.said.append(keys.damage(written, rng))
        _replace(path, tomlkit.dumps(written).encode())


@cache
def _options(method: str, data: Path) -> list[list[tuple[str, Any]]]:
    """Those of the method and those of the reader, with their defaults."""
    readers = [p for p in registered().values() if p.kind == "reader" and p.traits["matches"](data)]
    is_rule = method.startswith(ADVISE)
    own = registered()["rule" if is_rule else "assessment", method.removeprefix(ADVISE)]
    if is_rule or reads_lengths(own):
        readers = [registered()["reader", "yearly"]]
    return [
        [(name, f.default) for name, f in plugin.parameters().model_fields.items()] + [("retro", 1)]
        for plugin in (own, *readers[:1])
    ]


def _run_once(scenario: Scenario) -> None:
    chunk = run_chunk(scenario, [1])
    for incident in chunk.incidents:
        if "the assessment gives no" in incident.message:  # `run` and `check` say so, plainly
            raise mse.InputError(incident.message)
        raise FailedIteration(f"{incident.stage}: {incident.message}")
    for name in chunk.variables.keys() & {"ssb", "catch", "quota"}:
        values = chunk.variables[name].values
        if not (np.isfinite(values) & (values >= 0)).all():
            raise FailedIteration(f"{name} is negative or not finite")


def _is_quick(scenario: Scenario) -> bool:
    """A run of thousands of years or samples, or a sampler, is slow, and rightly so."""
    first = scenario.resolved["operating"].get("history_from", scenario.model.years[0])
    years = scenario.model.years[-1] - first
    is_short = years <= _MOST_YEARS_RUN and scenario.keys.samples <= _MOST_SAMPLES_RUN
    return is_short and "'mcmc': True" not in str(scenario.resolved)


def _keys_of(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return tomllib.loads(path.read_text("utf-8"))
    return {}


def _replace(path: Path, content: bytes) -> None:
    """Unlink first, or the seed's own file would be written through its link."""
    path.unlink(missing_ok=True)
    path.write_bytes(content)
