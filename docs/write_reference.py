"""Write reference.md from the code: python docs/write_reference.py"""

import ast
import inspect
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import typer

import mse
from mse.api.listing import keys_of
from mse.cli.main import app
from mse.scenario.schema import ScenarioKeys
from mse.scenario.sweep import CaseKeys, DesignKeys

PAGE = Path(__file__).with_name("reference.md")
_KEY_HEADINGS = ("Key", "Type", "Default", "Meaning")
_SECTIONS = {
    "study": "Studies",
    "example data": "Example data",
    "operating model": "Operating models",
    "observation model": "Observation models",
    "assessment": "Assessments",
    "rule": "Rules",
    "wrapper": "Wrappers",
    "metric": "Metrics",
    "reader": "Readers",
}
_OPENING = """# Reference

`make docs` writes this page from the code. `mse list NAME` and `mse COMMAND --help` print parts
of it. Nothing but what it lists is public. With `mse assess`, a key of an assessment or a reader is
an option: `plus_age` is `--plus-age`."""
_METHODS = {
    "Estimate": ["show"],
    "History": ["during"],
    "Labelled": ["select", "to_frame"],
    "Outcome": ["dataset", "figure"],
    "StockData": ["catch_at_age"],
    "Streams": ["generator"],
}
"""The public ones. The other methods of these classes may change."""
_FOR_READERS = ("by_area", "remarks", "sample_sizes_stated", "source")
"""Attributes that only our own readers and assessments use."""


def reference() -> str:
    """The whole page."""
    headings = ["Commands", "Python", "Scenario keys", *_SECTIONS.values()]
    links = " | ".join(f"[{h}](#{h.lower().replace(' ', '-')})" for h in headings)
    parts = [_OPENING, links, *_commands(), *_python(), *_scenario_keys(), *_plugins()]
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        "| " + " | ".join(cell.replace("|", "\\|") for cell in (f"`{name}`", *rest)) + " |"
        for name, *rest in rows
        if name
    ]
    top = [f"| {' | '.join(headings)} |", "|---" * len(headings) + "|"]
    return "\n".join(top + lines) if lines else ""


def _summary(text: str | None) -> str:
    return " ".join(inspect.cleandoc(text or "").split("\n\n")[0].split())


def _commands() -> Iterator[str]:
    yield "## Commands"
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        yield f"### mse {name}"
        yield inspect.cleandoc(command.help)
        rows = []
        for given in command.params:
            flag = given.opts[0] if given.opts[0].startswith("--") else ""
            value = given.metavar or ("" if flag else given.name.upper())
            rows.append((f"{flag} {value}".strip(), given.help or ""))
        yield _table(("Argument", "Meaning"), rows)


def _python() -> Iterator[str]:
    yield "## Python"
    rows = []
    for name in mse.__all__:
        if callable(thing := getattr(mse, name)):
            arguments = "" if isinstance(thing, type) else f"({', '.join(_arguments(thing))})"
            rows.append((f"mse.{name}{arguments}", _summary(thing.__doc__)))
    yield _table(("Name", "Meaning"), rows)
    for name in mse.__all__:
        if rows := list(members(name)):
            yield f"### mse.{name}"
            yield _table(("Attribute", "Meaning"), rows)


def members(name: str) -> Iterator[tuple[str, str]]:
    """The public attributes and methods of a public name, each with its docstring."""
    if not isinstance(thing := getattr(mse, name), type):
        return
    for kind in (kind for kind in thing.__mro__[::-1] if kind.__module__.startswith("mse.")):
        body = ast.parse(inspect.getsource(kind)).body[0].body  # type: ignore[attr-defined]
        for node, below in pairwise([*body, None]):
            member = ast.unparse(node.target) if isinstance(node, ast.AnnAssign) else "_"
            if member not in _FOR_READERS and not member.startswith("_"):
                text = ast.literal_eval(below.value) if isinstance(below, ast.Expr) else ""
                yield member, " ".join(text.split())
    for method in _METHODS.get(name, ()):
        function = getattr(thing, method)
        yield f"{method}({', '.join(list(_arguments(function))[1:])})", _summary(function.__doc__)


def _arguments(function: Any) -> Iterator[str]:
    for given in inspect.signature(function).parameters.values():
        yield str(given.replace(annotation=given.empty))


def _scenario_keys() -> Iterator[str]:
    yield "## Scenario keys"
    rows = [row for row in keys_of(ScenarioKeys) if row[0] not in ("cases", "design")]
    rows += [*keys_of(CaseKeys, "cases."), *keys_of(DesignKeys, "design.")]
    yield _table(_KEY_HEADINGS, rows)


def _plugins() -> Iterator[str]:
    listed = mse.list()
    for kind, heading in _SECTIONS.items():
        yield f"## {heading}"
        of_kind = listed[listed["kind"] == kind]
        if (of_kind["parameter"] == "").all():
            yield _table(("Name", "Subject"), of_kind[["name", "summary"]].to_numpy().tolist())
            continue
        for name, rows in of_kind.groupby("name", sort=False):
            yield f"### {name}"
            yield rows["summary"].iloc[0]
            keys = rows[["parameter", "type", "default", "description"]].to_numpy().tolist()
            yield _table(_KEY_HEADINGS, keys)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
