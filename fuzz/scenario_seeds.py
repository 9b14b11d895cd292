"""Scenarios of every family of models: small ones that run, and the bundled studies."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomlkit

import mse
from fuzz.seed import TUNED, Seed, written
from mse.api.studies import load_plan
from mse.scenario.bundled import bundled_studies
from mse.scenario.keys import plain
from tests.operating import test_stk
from tests.support import areas, salmon, simulated, stock

_SWEEP = """
extends = "cod.toml"
sweep."operating.recruitment.sd" = [0.2, 0.6]
design = { points = 2, ranges = { "procedures.it.rule.f" = [0.1, 0.3] } }
cases = [{ name = "base" }, { name = "short", weight = 2, set.operating.years = "2000-2007" }]
"""
_COVARIATE = {"values": {"1990": 17, "1995": 19}, "slope": 0.5, "sd": 0.1}
_SPORT = {"name": "sport", "selectivity": 1, "effort": {"base": 0.02, "per_fish": 1e-9, "sd": 0.01}}
_DRAWS = {
    "natural_mortality": {"distribution": "lognormal", "sd": 0.1},
    "recruitment.steepness": {"distribution": "uniform", "low": 0.5, "high": 0.9},
}
_PROCEDURES = [
    ({"name": "shortcut", "sd": 0.2}, {"name": "hockey-stick", "f": 0.3, "trigger": 1e6}),
    ({"name": "perfect"}, {"name": "constant-catch", "catch": 1e5}),
    ({"name": "survey-mean"}, {"name": "index-slope"}),
]


def scenario_seeds(scratch: Path) -> list[Seed]:
    """Write them under `scratch`."""
    scenarios = list(_scenarios(scratch))
    for seed in scenarios:
        if seed.runs and seed.name != "sweep":
            # With every default written out, every key can be damaged.
            keys = load_plan(path := seed.folder / seed.entry, None).first.resolved
            path.write_text(tomlkit.dumps(keys), "utf-8")
    return scenarios


def _scenarios(scratch: Path) -> Iterator[Seed]:
    yield Seed("salmon", salmon.write_small(written(scratch / "salmon", {})).parent, "small.toml")
    path = salmon.write_small(written(scratch / "stk", {"base.STK": test_stk.STK}))
    feedback = load_plan("chinook-feedback", None).first.resolved
    for procedure in feedback["procedures"]:
        procedure["rule"] = {"name": "catch-ceiling", "targets": [0.7, 0.3], "opening": [1, 1]}
    changes = {"procedures": feedback["procedures"][1:3], "estimators": [], "observation.lag": 1}
    path.write_text(tomlkit.dumps(load_plan(path, test_stk.FROM_STK | changes).first.resolved))
    yield Seed("stk-feedback", path.parent, path.name)
    cod = written(scratch / "cod", {"cod.toml": stock.TOML})
    yield Seed("cod", cod, "cod.toml")
    sweep = written(scratch / "sweep", {"cod.toml": stock.TOML, "sweep.toml": _SWEEP})
    yield Seed("sweep", sweep, "sweep.toml")
    wrappers = [{"name": "interval", "every": 2}, {"name": "limit-change", "most": 0.2}]
    procedures = [
        {"name": f"p{n}", "assessment": method, "rule": rule, "wrappers": wrappers}
        for n, (method, rule) in enumerate(_PROCEDURES)
    ]
    keys: dict[str, Any] = tomlkit.parse(stock.TOML).unwrap() | {"procedures": procedures}
    keys["operating"]["draws"] = _DRAWS
    keys["operating"]["fleets"].append(_SPORT)
    yield Seed("rules", written(scratch / "rules", {"s.toml": tomlkit.dumps(keys)}), "s.toml")
    keys["procedures"] = procedures[1:2]
    keys["estimators"] = [{"name": m, "assessment": {"name": m, **o}} for m, o in TUNED.items()]
    yield Seed("methods", written(scratch / "methods", {"s.toml": tomlkit.dumps(keys)}), "s.toml")
    keys = {
        "operating": {"model": "age-structured", **plain(areas.OPERATING)},
        "observation": areas.OBSERVATION,
        "procedures": procedures[1:2],
    }
    keys["operating"]["recruitment"] |= {"covariate": _COVARIATE, "known": {"1995": 1e6}}
    keys["operating"]["draws"] = _DRAWS
    keys["operating"]["fleets"].append(_SPORT | {"area": "north"})
    yield Seed("areas", written(scratch / "by-area", {"s.toml": tomlkit.dumps(keys)}), "s.toml")
    data = simulated.write_tables(
        simulated.simulated(cod / "cod.toml", stock.NOISY)[0], scratch / "d"
    )
    mse.assess("adapt", data, out=scratch / "fit", page=False, bootstrap=20)
    path = mse.condition(
        scratch / "fit", scratch / "own/s.toml", years=3, draws=2, quiet=True, page=False
    )
    yield Seed("conditioned", path.parent, path.name)
    for study in bundled_studies():
        path = mse.new(study, scratch / study / "s.toml")
        yield Seed(study, path.parent, path.name, runs=False)
