"""Regression values: our own earlier output, which shows drift and proves nothing right."""

import json

import numpy as np
import pytest

import mse
from tests.baseline.cases import CASES, FITS, STUDIES
from tests.baseline.digest import FILE, digest, digests, machine, sampler

STORED = json.loads(FILE.read_text())
NEED_A_SIMULATION = {"expected-catch", "none", "perfect", "shortcut", "tag-index", "true-index"}


@pytest.mark.parametrize("case", CASES)
def test_results_are_those_of_the_baseline(case):
    if sampler() != STORED["sampler"]:
        pytest.skip("this NumPy draws other binomials than the one that made the baseline")
    # Rounding on another machine moves an optimum within the optimiser's own tolerance.
    tolerance = 1e-9 if machine() == STORED["machine"] else 1e-3
    found, prefix = digests(case), f"{case}: "
    stored = {k.removeprefix(prefix): v for k, v in STORED.items() if k.startswith(prefix)}
    assert stored
    moved = [n for n, v in stored.items() if found.get(n) != pytest.approx(v, abs=tolerance)]
    assert not moved, "if these are meant to change, run make baseline and add an upgrade note"


def test_the_baseline_covers_every_study_and_method():
    assert set(mse.list("study")["name"]) == set(STUDIES)
    methods = set(mse.list("assessment")["name"])
    assert methods - NEED_A_SIMULATION == set(FITS)


def test_a_digest_shows_a_small_change_and_another_order():
    values = np.geomspace(0.01, 1e7, 40)
    for other in (values * (1 + 1e-8), values[::-1], np.where(values < 0.02, 0.0101, values)):
        assert digest(other) != pytest.approx(digest(values), abs=1e-9)
    assert digest(values * (1 + 1e-11)) == pytest.approx(digest(values), abs=1e-9)
