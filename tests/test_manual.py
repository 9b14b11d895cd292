"""The manual's examples run as written."""

import re
from pathlib import Path

import mse
from mse.api.studies import load_plan

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_the_python_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks("scenarios.md", "python") + blocks("results.md", "python"):
        exec(code, {})
    printed = capsys.readouterr().out
    assert "decided_catch" in printed and "xarray.DataArray 'ssb'" in printed


def test_the_plugin_and_procedure_examples(tmp_path):
    path = mse.new("lake-erie", tmp_path / "my.toml")
    (tmp_path / "my_rules.py").write_text(blocks("plugins.md", "python")[0])
    top, end = blocks("plugins.md", "toml")[0].split("\n", 1)
    path.write_text("\n".join([top, path.read_text(), end, *blocks("scenarios.md", "toml")]))
    found = mse.run(
        path, out=tmp_path / "out", iterations=1, only=["ramp", "triennial/F0.3"], page=False
    )
    lowest = found["metrics"].query("metric == 'lowest-ssb'")
    assert (lowest["mean"] > 0).all() and lowest["units"].tolist() == ["kg", "kg"]


def test_the_sweep_examples(tmp_path):
    sweep, design = blocks("sweeps.md", "toml")
    (path := tmp_path / "my.toml").write_text(sweep)
    assert len(load_plan(path, {}).variants) == 18
    path.write_text('extends = "lake-erie"\nonly = ["survey-index/FB"]\n' + design)
    assert len(load_plan(path, {"design.points": 2}).variants) == 2


def test_the_age_structured_example(tmp_path):
    (tmp_path / "my.toml").write_text(blocks("age-structured.md", "toml")[0])
    found = mse.run(tmp_path / "my.toml", out=tmp_path / "out", jobs=1, page=False)
    assert not found.warnings and found["metrics"]["mean"].notna().all()
