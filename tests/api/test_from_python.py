"""What a scientist gives the functions from a notebook."""

import inspect
import os
import pickle
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from tests.support.stock import TOML

QUICK = {"jobs": 1, "page": False, "quiet": True}
VERBS = [name for name in mse.__all__ if hasattr(getattr(mse, name), "__wrapped__")]


def test_a_dict_runs_as_its_file_does(cod, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = tomllib.loads(TOML)
    keys["operating"]["weight"] = np.array(keys["operating"]["weight"])
    outcome = mse.run(keys, **QUICK)
    assert outcome.folder.resolve() == tmp_path / "runs" / "scenario"
    assert outcome["metrics"].equals(mse.run(cod, out="file", **QUICK)["metrics"])
    assert mse.replay({"extends": "cod.toml"}, "it").equals(mse.replay(cod, "it"))
    with pytest.raises(mse.InputError, match=r"^scenario: operating is missing"):
        mse.check({})


def test_dataframes_are_read_as_their_files_are(tmp_path):
    folder = mse.new("walleye-data", tmp_path / "data")
    (folder / "mse.toml").unlink(missing_ok=True)
    frames = {path.stem: pd.read_csv(path, comment="#") for path in folder.glob("*.csv")}
    assert mse.assess("production", frames)["fit"].equals(mse.assess("production", folder)["fit"])
    by_year = pd.DataFrame({"catch": 5.0, "index": [4, np.nan, 2.0]}, index=[2001, 2002, 2003])
    found = mse.assess("survey-mean", by_year)["by-year"].set_index("year")["index"]
    assert found.dropna().to_dict() == {2001: 4, 2003: 2}
    with pytest.raises(mse.InputError, match=r"^adapt on data.csv: it needs catch at age"):
        mse.assess("adapt", by_year)


@pytest.mark.parametrize("name", VERBS)
def test_a_wrong_type_is_named_with_what_is_accepted(name):
    verb = getattr(mse, name)
    every = [p for p in inspect.signature(verb).parameters.values() if p.kind != p.VAR_KEYWORD]
    for wrong in every:
        given = {
            p.name: object() if p is wrong else "1"
            for p in every
            if p is wrong or p.default is p.empty
        }
        first = [
            given.pop(p.name) for p in every if p.default is p.empty and p.kind < p.KEYWORD_ONLY
        ]
        with pytest.raises(mse.InputError, match=rf"^mse.{name}: \w+ is <object .*\. Give \w"):
            verb(*first, **given)
    assert pickle.loads(pickle.dumps(verb)) is verb


def test_text_is_not_taken_for_true(cod):
    with pytest.raises(mse.InputError, match=r"overwrite is 'no'\. Give True or False"):
        mse.run(cod, overwrite="no")


def test_a_tilde_is_the_home_folder(cod, monkeypatch):
    monkeypatch.setenv("HOME", str(cod.parent))
    monkeypatch.setenv("USERPROFILE", str(cod.parent))
    (cod.parent / "draws.csv").write_text("recruitment.steepness\n0.6\n")
    (cod.parent / "child.toml").write_text(
        'extends = "~/cod.toml"\noperating.draw_table = "~/draws.csv"'
    )
    assert mse.run("~/child.toml", out="~/run", **QUICK).folder == cod.parent / "run"


@pytest.mark.parametrize("path", [r"C:\Users\me\draws.csv", r"data\table.csv"])
def test_a_windows_path_in_double_quotes_gets_a_hint(cod, path):
    cod.write_text(TOML.replace("[operating]", f'[operating]\ndraw_table = "{path}"'))
    with pytest.raises(mse.InputError, match="Windows path in single quotes"):
        mse.check(cod)


def test_a_copy_finds_its_parent_on_another_drive(cod, tmp_path, monkeypatch):
    def refuse(*_):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    (tmp_path / "child.toml").write_text('extends = "cod.toml"')
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", refuse)
        copy = mse.new(tmp_path / "child.toml", tmp_path / "other" / "copy.toml")
    assert tomllib.loads(copy.read_text())["extends"] == cod.as_posix()


def test_python_m_mse_is_the_command():
    assert mse.__version__ in subprocess.check_output(
        [sys.executable, "-m", "mse", "--version"], text=True
    )


def test_an_outcome_shows_itself_and_opens_as_a_dataset(cod, tmp_path):
    outcome = mse.run(cod, out=tmp_path / "run", set={"procedures.it.name": "<b>"}, **QUICK)
    assert "&lt;b&gt;" in (page := outcome._repr_html_()) and "<b>" not in page and "<table" in page
    with outcome.dataset() as results:
        assert (
            results["ssb"].values.ravel().tolist()
            == mse.read(outcome.folder, "ssb")["ssb"].tolist()
        )
