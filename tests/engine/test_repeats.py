"""Stored iterations are joined only to those that the same code gives."""

import json
import random
import runpy
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import mse
from mse.engine import repeats
from tests.support.processes import tables

KEYS = {
    "operating.years": "2000-2003",
    "operating.recruitment.sd": 0.6,
    "metrics": [{"name": "yield", "metric": "yield"}],
    "procedures.it.rule": "mine",
}
FILE = "import mse\n\n@mse.rule('mine')\ndef mine(estimate):\n    return mse.Advice(f=0.1)\n"


@pytest.fixture
def run(cod):
    def ran(iterations, out="out", keys=None, **options):
        options = {"jobs": 1, "page": False, "iterations": iterations} | options
        return mse.run(cod, out=cod.with_name(out), set=KEYS | (keys or {}), **options)

    return ran


@pytest.fixture
def elsewhere():
    """Constants that a rule reads, as from another module."""
    held = SimpleNamespace(f=0.1, above=float("inf"), fails_above=float("inf"))

    @mse.rule("mine")
    class Mine:
        def __call__(self, estimate):
            if estimate.ssb > held.fails_above:
                sys.exit()
            return mse.Advice(f=0.5 if estimate.ssb > held.above else held.f)

    return held


def rare_ssb(folder):
    """A level that one iteration alone exceeds, and not the first."""
    peaks = mse.read(folder, "assessed_ssb").groupby("iteration")["assessed_ssb"].max()
    assert peaks.idxmax() > 1
    return peaks.nlargest(2).mean()


@pytest.mark.parametrize("iterations", [3, 6])
def test_an_edited_constant_is_refused_and_nothing_is_lost(run, elsewhere, iterations):
    first = run(3)
    before, elsewhere.f = tables(first.folder), 0.1001
    with pytest.raises(mse.InputError, match=r"iteration 1, year 2000: rule_f is 0.1 .* 0.1001"):
        run(iterations)
    assert tables(first.folder) == before
    assert set(mse.read(run(iterations, overwrite=True).folder, "rule_f")["rule_f"]) == {0.1001}


def test_an_unchanged_class_extends_and_merges(run, elsewhere, tmp_path):
    run(2)
    shards = [run(4, f"s{n}", shard=f"{n}/2").folder for n in (1, 2)]
    merged = mse.merge(shards, out=tmp_path / "merged", page=False)
    assert tables(run(4).folder) == tables(merged.folder)
    elsewhere.f = 0.2
    shards = [run(4, f"s{n}", shard=f"{n}/2", overwrite=True).folder for n in (1, 2)]
    with pytest.raises(mse.InputError, match="a run with other results"):
        mse.merge(shards, out=merged.folder)


def test_an_edit_that_shows_in_one_iteration(run, elsewhere, tmp_path):
    level = rare_ssb(run(8).folder)
    old = [run(8, f"old{n}", shard=f"{n}/2").folder for n in (1, 2)]
    elsewhere.above = level
    with pytest.raises(mse.InputError, match="does not repeat"):
        run(9)
    new = [run(8, f"new{n}", shard=f"{n}/2").folder for n in (1, 2)]
    for mixed in ([old[0], new[1]], [new[0], old[1]]):
        with pytest.raises(mse.InputError, match="disagree on an iteration"):
            mse.merge(mixed, out=tmp_path / "merged")


def test_failed_iterations_are_checked_even_with_no_time(run, elsewhere, monkeypatch):
    monkeypatch.setattr(repeats, "_SECONDS", -1)
    elsewhere.fails_above = rare_ssb(run(8, "whole").folder)
    for _ in range(2):
        with pytest.raises(mse.InputError, match=r"sys\.exit\(\).*Failures in all: 1"):
            run(8)
    elsewhere.fails_above = float("inf")
    with pytest.raises(mse.InputError, match="failed is 1 in one and 0"):
        run(8)


def test_a_rule_that_only_a_later_case_uses_is_checked(run, elsewhere, monkeypatch):
    monkeypatch.setattr(repeats, "_SECONDS", -1)
    other = {"name": "a", "set": {"procedures.it.rule": {"name": "constant-f", "f": 0.2}}}
    run(2, keys=(keys := {"cases": [other, {"name": "b"}]}))
    elsewhere.f = 0.3
    with pytest.raises(mse.InputError, match="does not repeat: case b"):
        run(3, keys=keys)


def test_the_parts_of_a_stopped_run_are_checked(run, elsewhere, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("mse.results.folder.write_results", lambda *_: sys.exit())
        run(3)
    elsewhere.f = 0.3
    with pytest.raises(mse.InputError, match="does not repeat"):
        run(3)
    assert set(mse.read(run(3, overwrite=True).folder, "rule_f")["rule_f"]) == {0.3}


def test_a_plugin_file_may_gain_a_comment_but_no_rare_branch(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(repeats, "_SECONDS", -1)
    file, keys = tmp_path / "mine.py", {"plugins": ["mine.py"]}
    file.write_text(FILE)
    folder = run(6, keys=keys).folder
    file.write_text(f"# A comment\n{FILE}")
    run(8, keys=keys)
    assert "Ran 1 of 6 stored" in capsys.readouterr().err
    file.write_text(FILE.replace("0.1", f"0.1 + (estimate.ssb > {rare_ssb(folder)})"))
    with pytest.raises(mse.InputError, match="does not repeat"):
        run(8, keys=keys)


def as_if_from(folder, factor, **versions):
    with h5py.File(folder / "results.h5", "r+") as file:
        file.attrs["versions"] = json.dumps(json.loads(file.attrs["versions"]) | versions)
        file["ssb"][...] = file["ssb"][...] * factor


def test_other_versions_are_named_for_good_or_refused(run):
    keys = {"procedures.it.rule": {"name": "constant-f", "f": 0.2}}
    as_if_from(folder := run(2, keys=keys).folder, 1 + 1e-9, numpy="1.0")
    for outcome in (run(3, keys=keys), mse.report(folder, page=False)):
        assert "different versions of software (numpy 1.0 and " in outcome.warnings[0]
    as_if_from(folder, 1.01, numpy="1.0")
    with pytest.raises(mse.InputError, match=r"made with numpy 1\.0, not"):
        run(4, keys=keys)


def test_a_replay_that_is_not_the_stored_iteration_says_so(run, elsewhere, capsys):
    folder = run(2, quiet=True).folder
    for elsewhere.f, is_told in {0.1: False, 0.2: True}.items():
        mse.replay(folder, "it", 2)
        assert ("not the iteration" in capsys.readouterr().err) == is_told


def test_another_processor_may_round_otherwise(run, elsewhere):
    as_if_from(run(2).folder, 1 + 1e-5, processor="abacus")
    assert not run(3).warnings


@pytest.mark.parametrize("name", ["plain", "sweep"])
def test_a_run_of_the_first_release_is_known_again(name, tmp_path, capsys):
    kept = Path(__file__).parents[1] / "results" / "format-1"
    with h5py.File(shutil.copy(kept / f"{name}.h5", tmp_path / "results.h5"), "r+") as file:
        file.attrs["digest"] = "of keys that have since gained defaults"
    mse.run(kept / f"{name}.toml", out=tmp_path, jobs=1, page=False)
    assert "already holds this very run" in capsys.readouterr().err


def test_an_edit_at_one_point_is_found_with_no_time(run, elsewhere, monkeypatch):
    monkeypatch.setattr(repeats, "_SECONDS", -1)
    keys = {"sweep.operating.recruitment.unfished": [1e6, 1e9, 2e6]}
    run(2, keys=keys)
    elsewhere.above = 1e8
    with pytest.raises(mse.InputError, match=r"does not repeat: operating\.recruitment\.unfished"):
        run(3, keys=keys)


def test_a_rare_branch_in_a_programs_rule_is_found_with_no_time(run, tmp_path, monkeypatch):
    monkeypatch.setattr(repeats, "_SECONDS", -1)

    def define(text):
        (path := tmp_path / "script.py").write_text(text)
        runpy.run_path(str(path), run_name="__main__")

    define(FILE)
    level, old = rare_ssb(run(8).folder), run(8, "old", shard="1/2").folder
    define(f"# A comment\n{FILE}")
    mse.merge([old, run(8, "same", shard="2/2").folder], out=tmp_path / "merged", page=False)
    define(FILE.replace("0.1", f"0.1 + (estimate.ssb > {level})"))
    with pytest.raises(mse.InputError, match="does not repeat"):
        run(9)
    with pytest.raises(mse.InputError, match="other code in a plug-in"):
        mse.merge([old, run(8, "new", shard="2/2").folder], out=tmp_path / "mixed")


def test_a_shard_that_an_edit_leaves_alone_can_still_merge(run, elsewhere, tmp_path):
    level = rare_ssb(run(8).folder)
    shards = [run(8, f"s{n}", shard=f"{n}/2").folder for n in (1, 2)]
    elsewhere.above, stale = level, []
    for n in (1, 2):
        try:
            run(8, f"s{n}", shard=f"{n}/2")
        except mse.InputError:
            stale.append(run(8, f"s{n}", shard=f"{n}/2", overwrite=True))
    merged = mse.merge(shards, out=tmp_path / "merged", page=False)
    assert len(stale) == 1 and tables(merged.folder) == tables(run(8, overwrite=True).folder)


@pytest.mark.parametrize("only", [(), "noisy"])
def test_a_rule_with_its_own_random_numbers_goes_on_with_a_warning(run, elsewhere, capsys, only):
    @mse.rule("noisy")
    def noisy(estimate):
        return mse.Advice(f=random.uniform(0.1, 0.2))

    rules = {"it": "mine", "noisy": "noisy"}
    keys = {"procedures": [{"name": n, "assessment": "perfect", "rule": rules[n]} for n in rules]}
    options = {"keys": keys, "only": only, "quiet": True}
    first = mse.read(run(2, **options).folder, "rule_f").query("procedure == 'noisy'")
    longer = run(3, **options).folder
    assert set(first["rule_f"]) < set(mse.read(longer, "rule_f")["rule_f"])
    assert "Warning: the results of noisy differ each time" in capsys.readouterr().err
    shards = [run(2, f"s{n}", shard=f"{n}/2", **options).folder for n in (1, 2)]
    assert capsys.readouterr().err.count("joined unchecked") == 2
    mse.merge(shards, out=longer.with_name("merged"), page=False)
    if not only:
        elsewhere.f = 0.3
        with pytest.raises(mse.InputError, match="does not repeat: procedure it,"):
            run(3, **options)


@pytest.mark.parametrize("edited", ["rule", "metric", "estimator"])
def test_a_small_edit_to_any_plugin_is_found(run, tmp_path, edited):
    (file := tmp_path / "edited.txt").write_text("")

    def size(kind):
        return 1.001 if file.read_text() == kind else 1.0

    mse.rule("mine")(lambda e: mse.Advice(f=0.1 * size("rule") ** (e.year == 2003)))
    mse.metric("size")(lambda history: size("metric"))

    @mse.assessment("guess")
    def guess(data: mse.StockData):
        ssb = mse.Labelled(np.array([size("estimator")]), {"year": [2003]})
        return mse.Estimate(series={"ssb": ssb})

    keys = {
        "metrics": [{"name": "size", "metric": "size"}],
        "estimators": [{"name": "guess", "assessment": "guess"}],
    }
    run(2, keys=keys)
    file.write_text(edited)
    with pytest.raises(mse.InputError, match=f"does not repeat: .*{edited[:6]}"):
        run(2, keys=keys, until_se={"size": 1})


def test_a_run_that_recorded_fewer_variables_repeats():
    def of(**values):
        return {name: mse.Labelled([value], {"iteration": [1]}) for name, value in values.items()}

    stored = of(rule_input_ssb=5, assessed_ssb_unfished=9, rule_f=0.1)
    new = of(rule_input_ssb=5, rule_input_f_msy=0.2, rule_f=0.1, observed_error=0)
    assert repeats._unequal(stored, new, 1e-6) is None
    assert "rule_input_ssb" in repeats._unequal(stored, new | of(rule_input_ssb=6), 1e-6)
    assert "rule_f" in repeats._unequal(stored, new | of(rule_f=np.nan), 1e-6)
