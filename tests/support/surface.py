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
from tests.support import salmon, stock


def python_names():
    for name in mse.__all__:
        thing = getattr(mse, name)
        yield f"python {name}"
        if inspect.isfunction(thing) or thing is mse.Estimate:
            yield from (f"python {name}({a})" for a in inspect.signature(thing).parameters)
        yield from (f"python {name}.{member}" for member, _ in members(name))


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        flags = (flag for given in command.params for flag in given.opts if flag.startswith("--"))
        yield from (f"command {name} {flag}" for flag in flags)


def keys():
    for model, prefix in ((ScenarioKeys, ""), (CaseKeys, "cases."), (DesignKeys, "design.")):
        yield from (f"scenario {row[0]}" for row in keys_of(model, prefix))
    for kind, name, key in mse.list()[["kind", "name", "parameter"]].to_numpy():
        yield f"{kind} {name} {key}".strip()


def columns(folder):
    """Those of the tables that every run, sweep and stock assessment writes."""
    (folder / "cod.toml").write_text(stock.TOML)
    quick = {"iterations": 2, "jobs": 1, "page": False, "quiet": True}
    sweep = {"sweep": {"operating.spr_target": [0.3, 0.4]}}
    outcomes = {
        "run": mse.run(salmon.write_small(folder), out=folder / "a", **quick),
        "sweep": mse.run(folder / "cod.toml", out=folder / "b", set=sweep, **quick),
        "assess": mse.assess("adapt", mse.new("haddock-data", folder / "c"), bootstrap=5, retro=1),
    }
    for verb, outcome in outcomes.items():
        for name, table in outcome.items():
            yield from (f"table {verb} {name} {column}" for column in table.columns)


def surface(folder):
    return sorted({*python_names(), *commands(), *keys(), *columns(folder)})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*surface(Path(scratch)), sep="\n")
