import signal
import sys

import numpy as np
import pytest

import mse

HEADER = "import numpy as np\nimport mse\n"
SHARE = """
@mse.rule("share")
def share(estimate: mse.Estimate, *, times: float) -> mse.Advice:
    "A multiple of the expected catch."
    return mse.Advice(catch=times * estimate.expected_catch)

@mse.metric("peak", units="fish", better="higher")
def peak(history: mse.History) -> float:
    return history["catch"].values.max()
"""
OWN_MODEL = """
from dataclasses import dataclass

@mse.operating_model("pond", observation="count")
@dataclass
class Pond:
    growth: float
    family, years, advice_axes = "pond", range(1, 6), {}

    def start(self, streams):
        return PondWorld(self.growth, [100.0])

@dataclass
class PondWorld:
    growth: float
    fish: list

    def step(self, year, advice):
        self.fish.append((self.fish[-1] - advice.catch) * self.growth)

    def record(self):
        return {"fish": mse.Labelled(self.fish[1:], {"year": Pond.years}, "fish")}

@mse.observation_model("count")
class Count:
    yearly_data, history_data = (float,), float

    def check(self, model): ...

    def start(self, world, streams):
        self.world = world
        return self

    def observe(self, year, kind):
        return self.world.fish[-1]

mse.assessment("as-counted")(lambda data: mse.Estimate(abundance=data))
mse.rule("half")(lambda estimate: mse.Advice(catch=estimate.abundance / 2))
mse.metric("last")(lambda history: history["fish"].values[-1])
"""


def run(small, code, changes, **options):
    (small.parent / "mine.py").write_text(HEADER + code)
    changes = {"plugins": ["mine.py"], "estimators": [], **changes}
    return mse.run(
        small, out=small.parent / "out", set=changes, **{"jobs": 1, "page": False} | options
    )


def test_a_rule_and_metric_from_a_file_run_on_workers(small):
    outcome = run(small, SHARE, {"procedures.heavy.rule": {"name": "share", "times": 1}}, jobs=2)
    means = outcome["metrics"].pivot(index="metric", columns="procedure", values="mean")
    assert "peak" in means.index and (means["heavy"] == means["light"]).all()
    assert mse.list("share", plugins=[small.parent / "mine.py"])["parameter"].tolist() == ["times"]
    assert "share" not in mse.list()["name"].tolist()


def test_a_rule_defined_in_a_program_runs_on_workers(small):
    quota = np.array([100.0, 50.0])

    @mse.rule("fixed-in-program")
    def fixed(estimate):
        return mse.Advice(catch=quota)

    outcome = run(small, "", {"procedures.heavy.rule": "fixed-in-program"}, jobs=2, only="heavy")
    assert outcome["metrics"].set_index("metric")["mean"]["ocean-catch"] == 150


def test_a_whole_model_can_be_a_plugin(tmp_path):
    (tmp_path / "pond.toml").write_text(
        'iterations = 2\noperating = { model = "pond", growth = 3 }\n'
        'procedures = [{ name = "half", assessment = "as-counted", rule = "half" }]'
    )
    outcome = run(tmp_path / "pond.toml", OWN_MODEL, {}, page=True)
    assert outcome["metrics"]["mean"].tolist() == [100 * 1.5**5]


@pytest.mark.parametrize(
    ("code", "rule", "message"),
    [
        (SHARE, {"name": "share", "time": 1}, "Did you mean 'times'"),
        (SHARE, {"name": "share", "times": "twice"}, "rule.times = 'twice'"),
        (SHARE.replace('"share"', '"stepped-abundance"'), "share", "already exists"),
        ("x = 1 / 0", "share", r"ZeroDivisionError.*mine.py, line 3"),
        ("def broken(:", "share", r"SyntaxError.*line 3"),
    ],
)
def test_mistakes_in_plugins_stop_the_run_before_it_starts(small, code, rule, message):
    with pytest.raises(mse.InputError, match=message):
        run(small, code, {"procedures.heavy.rule": rule})
    assert not (small.parent / "out").exists()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 / 0", r"ZeroDivisionError.*mine.py, line 6"),
        ("mse.Advice(catch=-estimate.expected_catch)", "finite and not negative"),
        ("mse.Advice(catch=np.nan)", "finite and not negative"),
        ("mse.Estimate(ssb=np.nan).ssb", "finds no 'ssb' for this stock"),
        ("1000", "must return mse.Advice"),
    ],
)
def test_a_failing_rule_is_placed_and_the_rest_is_kept(small, body, message):
    code = f"""@mse.rule("bad")
def bad(estimate):
    if estimate.year < 2004: return mse.Advice(catch=0)
    return {body}"""
    with pytest.raises(mse.InputError, match=f"'heavy', iteration 1, year 2004, rule: .*{message}"):
        run(small, code, {"procedures.heavy.rule": "bad"})
    kept = mse.report(small.parent / "out", page=False)
    assert kept["fits"]["failed_iterations"].tolist() == [0, 4]
    assert kept["metrics"].groupby("procedure")["mean"].count().to_dict() == {
        "heavy": 0,
        "light": 6,
    }
    assert "Failures: 4" in kept.warnings[0]


def test_a_rule_whose_assessment_lacks_its_input_stops_the_run_at_once(small):
    rule = {"name": "hockey-stick", "f": 0.2, "trigger": 1}
    message = r"iteration 1, year \d+, rule: the assessment gives no 'ssb'; it gives expected_catch"
    with pytest.raises(mse.InputError, match=message):
        run(small, "", {"procedures.heavy.rule": rule})
    assert not (small.parent / "out" / "results.h5").exists()


def test_a_run_in_which_everything_fails_still_reports(small):
    with pytest.raises(mse.InputError, match="Failures in all: 4"):
        run(
            small,
            "mse.rule('bad')(lambda e: 1 / 0)",
            {"procedures.heavy.rule": "bad"},
            only="heavy",
            page=True,
        )
    assert "ZeroDivisionError" in (small.parent / "out" / "report.html").read_text()


def test_failed_fits_are_counted_and_the_last_advice_stands(small):
    code = """
@mse.assessment("moody")
class Moody:
    calls = 0

    def __call__(self, data):
        self.calls += 1
        if self.calls in (1, 4):
            raise mse.FitError("no optimum")
        catch = np.full(2, 100.0 * self.calls)
        return mse.Estimate(expected_catch=catch, converged=self.calls != 5)
"""
    changes = {
        "procedures.light.assessment": "moody",
        "estimators": [{"name": "m", "assessment": "moody"}],
    }
    outcome = run(small, code, changes, only="light", iterations=1)
    advised = mse.read(outcome.folder, "advised_catch").query("fishery == 'north'")["advised_catch"]
    assert advised.tolist()[:6] == [0, 200, 300, 300, 300, 600]
    assert outcome["fits"][["fits", "failed"]].iloc[0].tolist() == [10, 3]
    assert outcome["estimator-errors"]["failed"].tolist() == [2]


@pytest.mark.parametrize(
    ("code", "changes", "message"),
    [
        ("mse.rule('x')(lambda e: sys.exit())", {"procedures.heavy.rule": "x"}, "rule: it called"),
        ("mse.metric('x')(lambda h: sys.exit(3))", {}, r"metric 'x': it called sys.exit\(3\)"),
        ("raise GeneratorExit", {}, "mine.py fails: GeneratorExit"),
        (
            "@mse.rule('x')\nclass X:\n def __init__(self): sys.exit()",
            {"procedures.heavy.rule": "x"},
            "the rule 'x' fails: it called",
        ),
        (
            "@mse.assessment('x')\ndef x(data): raise BaseException('odd')",
            {"estimators": [{"name": "x", "assessment": "x"}]},
            "estimator 'x': BaseException: odd",
        ),
    ],
)
def test_an_exit_is_a_failure_like_another(small, code, changes, message):
    with pytest.raises(mse.InputError, match=message):
        run(small, f"import sys\n{code}", changes, iterations=1)


def test_an_exit_from_the_programs_signal_handler_still_ends_it(small):
    code = "import signal\nmse.rule('x')(lambda e: signal.raise_signal(signal.SIGUSR1))"
    usual = signal.signal(signal.SIGUSR1, lambda *_: sys.exit(7))
    try:
        with pytest.raises(SystemExit, match="7"):
            run(small, code, {"procedures.heavy.rule": "x"})
    finally:
        signal.signal(signal.SIGUSR1, usual)
