"""The sentences that open a report, and the doubts beside them."""

import h5py
import pytest

import mse
from mse.assessments.baselines import Shortcut, perfect
from tests.support.simulated import simulated, write_tables

RISK = {"name": "risk", "limit": 0.3}
METRICS = [{"name": "yield", "metric": "yield"}, {"name": "risk", "metric": RISK}]


def procedure(name, f, assessment=None):
    seen = assessment or {"name": "shortcut", "sd": 0.1}
    return {"name": name, "assessment": seen, "rule": {"name": "constant-f", "f": f}}


def run(cod, changes):
    options = {"out": cod.with_name("out"), "jobs": 1, "iterations": 2, "page": False}
    return mse.run(cod, set={"metrics": METRICS, **changes}, **options)


def test_advice_passes_over_the_risky_and_the_all_knowing(cod):
    procedures = [
        procedure("light", 0.02),
        procedure("middling", 0.04),
        procedure("oracle", 0.06, "perfect"),
        procedure("heavy", 0.8),
    ]
    found = run(cod, {"procedures": procedures, "operating.fleets.trawl.past_f": 0.05})
    means = found["metrics"].pivot(index="procedure", columns="metric", values="mean")
    assert means["yield"].sort_values().index.tolist() == ["light", "middling", "oracle", "heavy"]
    assert (means["risk"] > 5).tolist() == [True, False, False, False]
    assert found.answer[0].startswith("middling has the best yield")
    assert found.answer[1].endswith("knows the true stock: oracle.")


@pytest.fixture
def flawed():
    """A modest procedure, and bolder ones that each have a flaw."""

    @mse.assessment("peeking")
    def peeking(data: mse.Census):
        return perfect(data)

    @mse.assessment("moody")
    class Moody(Shortcut):
        def __call__(self, data: mse.Census):
            if data.year % 2:
                raise mse.FitError("no optimum")
            return super().__call__(data)

    procedures = [
        procedure("modest", 0.02),
        procedure("exact", 0.06, {"name": "shortcut", "sd": 0}),
        procedure("nearly", 0.06, {"name": "shortcut", "sd": 0.001}),
        procedure("own", 0.06, "peeking"),
        procedure("shaky", 0.06, {"name": "moody", "sd": 0.2}),
    ]
    return {"procedures": procedures, "operating.fleets.trawl.past_f": 0.05}


@pytest.mark.parametrize("sweep", [{}, {"sweep.operating.recruitment.sd": [0.1, 0.2]}])
def test_flawed_procedures_are_named_and_never_advised(cod, flawed, sweep):
    found = run(cod, flawed | sweep)
    with h5py.File(found.folder / "results.h5", "r+") as file:
        del file["provenance/truth"]  # as the first release stored it
    for outcome in (found, mse.report(found.folder, page=False)):
        assert outcome.answer[0].startswith("modest has the best yield")
        assert "shaky (50% of its fits failed)" in outcome.answer[1]
        assert outcome.answer[1].endswith("knows the true stock: exact, nearly, own.")
        assert "under shaky: " in outcome.warnings[0] and "(50%)" in outcome.warnings[0]


def test_a_procedure_whose_fits_often_fail_is_not_tuned(cod, flawed):
    goal = {"parameter": "f", "between": (0.01, 0.1), "metric": "yield", "target": 2e5}
    options = {"out": cod.with_name("out"), "jobs": 1, "iterations": 2, "page": False}
    with pytest.raises(mse.InputError, match=r"shaky cannot be tuned.*50% of its fits failed"):
        mse.tune(cod, procedure="shaky", set=flawed | {"metrics": METRICS}, **goal, **options)


def test_a_fixed_catch_does_not_know_the_truth(cod):
    fixed = {
        "name": "fixed",
        "assessment": "perfect",
        "rule": {"name": "constant-catch", "catch": 9},
    }
    found = run(cod, {"procedures": [fixed, procedure("oracle", 0.02, "perfect")]})
    assert found.answer[1].endswith("knows the true stock: oracle.")


@pytest.mark.parametrize("in_case", [False, True])
def test_a_procedure_that_can_never_fit_is_refused_by_check_and_not_advised(cod, in_case):
    cod.write_text(cod.read_text().replace('ages = "logistic-normal"', "sd = 0.1"))
    changes = {"procedures.it.assessment": "sca"}
    if in_case:
        changes = {"cases": [{"name": "a"}, {"name": "b", "set": changes}]}
    with pytest.raises(mse.InputError, match=r"procedures.it: .*'sca'.*age compositions"):
        mse.check(cod, set=changes)
    assert "not those of the rule: it (100% of its fits failed" in run(cod, changes).answer[-1]


def test_a_metric_that_is_missing_in_some_iterations(cod):
    values = iter([1.0, float("nan")])
    mse.metric("gappy")(lambda history: next(values))
    (warning,) = run(cod, {"metrics": [{"name": "gappy", "metric": "gappy"}]}).warnings
    assert "gappy is missing" in warning and "it, 1 of 2 (50%)" in warning


def test_a_sweep_advises_on_the_worst_state(cod):
    changes = {
        "procedures": [procedure("light", 0.02), procedure("bold", 0.1)],
        "operating.fleets.trawl.past_f": 0.05,
        "cases": [
            {"name": "usual", "weight": 99},
            {"name": "fooled", "set": {"procedures.bold.assessment.bias": 5}},
        ],
    }
    found = run(cod, changes)
    bold = found["robustness"].set_index(["procedure", "metric"]).loc["bold", "risk"]
    assert bold["weighted_mean"] < 5 < bold["worst"]
    assert found.answer[0].startswith("light has the best yield")


@pytest.fixture
def tables(cod):
    return write_tables(simulated(cod, {"operating.spawning_time": 0})[0], cod.with_name("data"))


def test_an_assessment_tells_of_its_guesses(tables):
    assert not any(
        "--survey-timing" in w for w in mse.assess("adapt", tables, bootstrap=0).warnings
    )
    (tables / "mse.toml").unlink()
    catch = tables / "catch.csv"
    catch.write_bytes("D\xe9barquements\n".encode("cp1252") + catch.read_bytes())
    found = mse.assess("adapt", tables, bootstrap=0)
    assert any("--survey-timing" in text for text in found.warnings)
    assert any("catch.csv is not UTF-8, and is read as cp1252" in text for text in found.notes)
    assert any("single fish" in text for text in found.notes)


def test_a_refusal_names_the_table_that_was_passed_over(tables):
    (tables / "natural_mortality.csv").rename(tables / "deaths.csv")
    with pytest.raises(mse.InputError, match=r"no natural mortality.*Not read: deaths\.csv"):
        mse.assess("adapt", tables)


def test_a_conditioned_run_spares_its_assessment_and_owns_up_to_a_fixed_past(tables, tmp_path):
    mse.assess("adapt", tables, bootstrap=0, out=tmp_path / "fit", page=False)
    scenario = mse.condition(
        tmp_path / "fit", tmp_path / "own.toml", years=2, draws=0, quiet=True, page=False
    )
    options = {"only": "recent-catch", "iterations": 1, "jobs": 1, "page": False}
    with pytest.raises(mse.InputError, match="holds an assessment"):
        mse.run(scenario, out=tmp_path / "fit", **options)
    for key, is_told in {"natural_mortality": True, "recruitment.sd": False}.items():
        changes = {f"sweep.operating.{key}": [0.2, 0.3]}
        found = mse.run(scenario, out=tmp_path / key, set=changes, **options)
        assert any("not fitted again" in text for text in found.warnings) == is_told
