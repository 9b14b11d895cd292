import numpy as np
import pytest

import mse
from mse.summaries.tuning import Trial, search
from tests.support.stock import NOISY

METRICS = {"metrics": [{"name": name, "metric": name} for name in ("f-over-fmsy", "b-over-bmsy")]}


def found(curve, target, error=0.0, low=0, high=1, **options):
    return search(lambda x: Trial(x, curve(x), error), low, high, target, **options)


def test_a_root_is_found_to_a_tenth_of_the_standard_error():
    result = found(lambda x: 100 * x**4, 5, error=0.1)
    assert result.met and abs(100 * result.best.value**4 - 5) <= 0.01 and len(result.trials) < 16


def test_a_curve_that_turns_back_gives_its_lower_root_and_names_the_other():
    result = found(lambda x: x * (1 - x), 0.21)
    assert result.best.value == pytest.approx(0.3, abs=1e-3)
    assert result.crossings[1][0].value < 0.7 < result.crossings[1][1].value


def test_a_mean_that_rests_on_the_target_is_followed_to_its_edge():
    for curve in (lambda x: max(x - 0.41, 0), lambda x: max(0.41 - x, 0)):
        result = found(curve, 0, error=0.01)
        assert result.met and result.best.value == pytest.approx(0.41, abs=1e-3)


def test_a_jump_or_a_miss_is_no_answer():
    assert not found(lambda x: 10.0 * (x > 0.4), 5, error=0.1).met
    assert not found(lambda x: x, 2, error=0.1).met


def test_whole_numbers():
    result = found(lambda x: x**2, 1370, error=5, low=1, high=100, whole=True)
    assert result.met and result.best.value == 37
    assert all(isinstance(trial.value, int) for trial in result.trials)


def test_tuning_to_f_msy_gives_f_msy(cod, command):
    """With perfect knowledge and no noise, the answer is known beforehand."""
    words = ["tune", cod, "--parameter", "f", "--between", 0.01, 1, "--iterations", 2, "--jobs", 1]
    status, text, _ = command(*words, "--target", "f-over-fmsy=1", "--out", cod.parent / "out")
    f_msy = mse.read(cod.parent / "out/confirmation", "f_msy")["f_msy"].mean()
    assert status == 0 and "which confirms it" in text
    assert float(text.split()[2]) == pytest.approx(f_msy, rel=1e-3)
    status, _, errors = command(*words, "--target", "f-over-fmsy=1", "--out", cod.parent / "out")
    assert status == 2 and "--overwrite" in errors
    words += ["--target", "f-over-fmsy=99", "--out", cod.parent / "out", "--overwrite"]
    assert "earlier work" in command(*words)[2]
    assert mse.read(cod.parent / "out/confirmation", "f_msy")["f_msy"].mean() == f_msy


def test_the_search_shares_its_futures_and_the_confirmation_does_not(cod):
    options = {"iterations": 4, "jobs": 1, "page": False}
    goal = {"parameter": "f", "between": (0.05, 0.6), "metric": "b-over-bmsy", "target": 0.9}
    tuned = mse.tune(cod, **goal, set=NOISY | METRICS, out=cod.parent / "out", **options)
    row = tuned["tuning"].iloc[0]
    changes = NOISY | METRICS | {"procedures.it.rule.f": row["value"]}
    runs = [mse.run(cod, set=changes, seed=n, out=cod.parent / str(n), **options) for n in (1, 2)]
    means = [run["metrics"]["mean"].iloc[1] for run in runs]
    assert means == pytest.approx([row["mean"], row["fresh_mean"]]) and means[0] != means[1]
    assert abs(means[0] - 0.9) <= 0.1 * row["mc_se"]
    assert (np.diff(tuned["trials"].sort_values("value")["mean"]) < 0).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": 99}, r"No value of procedures.it.rule.f from 0.1 to 0.2 .*closest at 0.1\b"),
        ({"metric": "b-over-bmys"}, "Did you mean 'b-over-bmsy'"),
        ({"parameter": "ff"}, "Did you mean 'f'"),
        ({"between": (0.2, 0.1)}, "the lower one first"),
        ({"procedure": "that"}, "no procedure 'that'"),
        (
            {"set": {"cases": [{"name": "a", "set": {"procedures.it.rule.f": 1}}]}},
            "would change nothing in the cases",
        ),
    ],
)
def test_it_says_why_there_is_no_answer(cod, changes, message):
    goal = {"parameter": "f", "between": (0.1, 0.2), "metric": "b-over-bmsy", "target": 1}
    with pytest.raises(mse.InputError, match=message):
        mse.tune(cod, **goal | changes, out=cod.parent / "out", iterations=2, jobs=1, page=False)
