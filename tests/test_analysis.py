"""The scripts of the published studies use only what any user can."""

import ast
from pathlib import Path

import pytest

import mse

ANALYSIS = Path(__file__).parents[1] / "analysis"


def private_uses(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                used = [alias.name for alias in names]
            case ast.ImportFrom(module, names):
                used = [f"{module}.{alias.name}" for alias in names]
            case ast.Attribute(ast.Name("mse"), name):
                used = [f"mse.{name}"]
            case _:
                continue
        yield from (n for n in used if n.startswith("mse.") and n[4:] not in mse.__all__)


def test_the_scripts_use_only_the_public_api():
    found = {p: list(private_uses(p.read_text("utf-8"))) for p in ANALYSIS.rglob("*.py")}
    assert found and not {path: names for path, names in found.items() if names}


@pytest.mark.parametrize(
    "source", ["import mse.core", "from mse import io", "from mse.io import run", "mse.engine.pool"]
)
def test_a_private_use_is_found(source):
    assert len(list(private_uses(source))) == 1
