"""Everything that a user's program may rely on, one line each."""

import inspect
import tempfile
from pathlib import Path

import typer

import mse
from docs.write_reference import members
from mse.api.listing import keys_of
from mse.cli.main import app
from mse.scenario.schema import ScenarioKeys
from mse.scenario.sweep import CaseKeys, DesignKeys
from tests.baseline.cases import variables
from tests.support import salmon, stock

QUICK = {"iterations": 2, "jobs": 1, "page": False, "quiet": True}
IN_THE_LOOP = {
    **{name: {} for name in ("perfect", "survey-mean", "sca", "adapt", "vpa", "separable-vpa")},
    "shortcut": {"sd": 0.2},
    "pope": {"terminal_f": 0.2},
    "spa": {"full_ages": "4"},
    "production": {},
    "delay-difference": {"steepness": 0.7},
}


def python_names():
    for name in mse.__all__:
        thing = getattr(mse, name)
        yield f"python {name}"
        if inspect.isfunction(thing) or thing is mse.Estimate:
            for argument, given in inspect.signature(thing).parameters.items():
                yield f"python {name}({argument})"
                if given.default is not given.empty and not callable(given.default):
                    yield f"default python {name}({argument}) = {given.default!r}"
        yield from (f"python {name}.{member}" for member, _ in members(name))


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        flags = (flag for given in command.params for flag in given.opts if flag.startswith("--"))
        yield from (f"command {name} {flag}" for flag in flags)


def keys():
    rows = [
        (f"scenario {key}", default)
        for model, prefix in ((ScenarioKeys, ""), (CaseKeys, "cases."), (DesignKeys, "design."))
        for key, _, default, _ in keys_of(model, prefix)
    ]
    listed = mse.list()[["kind", "name", "parameter", "default"]].to_numpy()
    rows += [(f"{kind} {name} {key}".strip(), default) for kind, name, key, default in listed]
    for key, default in rows:
        yield key
        if default not in ("", "required"):
            yield f"default {key} = {default}"


def what_rules_read(folder):
    """What each assessment gives a rule, on the small stock."""
    (folder / "cod.toml").write_text(stock.TOML)
    given = {}

    @mse.rule("spy")
    def spy(estimate, *, method: str):
        given[method] = [*estimate.status, *(f"forecast.{name}" for name in forecasts(estimate))]
        return mse.Advice(catch=1e5)

    def forecasts(estimate):
        forecast = estimate.status.get("forecast")
        return [name for name in ("catch_at", "f_for") if hasattr(forecast, name)]

    procedures = [
        {
            "name": name,
            "assessment": {"name": name, **keys},
            "rule": {"name": "spy", "method": name},
        }
        for name, keys in IN_THE_LOOP.items()
    ]
    changes = {"procedures": procedures, "operating.years": "2000-2001"}
    mse.run(folder / "cod.toml", out=folder / "spy", set=changes, **QUICK)
    assert set(given) == set(IN_THE_LOOP)
    yield from (f"estimate {method} {name}" for method, names in given.items() for name in names)


def columns(folder):
    """Those of the tables that every run, sweep and fit writes, and the variables of results.h5."""
    (folder / "cod.toml").write_text(stock.TOML)
    sweep = {"sweep": {"operating.spr_target": [0.3, 0.4]}, "detail": "age"}
    outcomes = {
        "run": mse.run(
            salmon.write_small(folder), out=folder / "a", set={"detail": "age"}, **QUICK
        ),
        "sweep": mse.run(folder / "cod.toml", out=folder / "b", set=sweep, **QUICK),
        "assess": mse.assess("adapt", mse.new("haddock-data", folder / "c"), bootstrap=5, retro=1),
    }
    for verb, outcome in outcomes.items():
        for name, table in outcome.items():
            yield from (f"table {verb} {name} {column}" for column in table.columns)
    for family, run in {"chinook": "a", "age-structured": "b"}.items():
        yield from (f"results {family} {name}" for name in variables(folder / run))


def surface(folder):
    return sorted(
        {*python_names(), *commands(), *keys(), *columns(folder), *what_rules_read(folder)}
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*surface(Path(scratch)), sep="\n")
