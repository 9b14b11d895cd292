"""The cost of a simulated year, beside the first release's, on a stock of 8 ages.

Each side is a process of its own. They take turns, and the quickest turn of each counts, as other
work on the machine only adds time.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any

RELEASE = "9f52e14"
_YEARS, _REPEATS = 50, 7
_SCENARIO = """
plugins = ["rule.py"]
[operating]
model = "age-structured"
history_from = 1980
years = "2000-2049"
youngest_age = 1
oldest_age = 8
natural_mortality = 0.25
weight = [0.2, 0.7, 1.5, 2.4, 3.1, 4.2, 4.8, 5.2]
maturity = [0, 0.3, 0.8, 1, 1, 1, 1, 1]
recruitment = { model = "beverton-holt", unfished = 1e6, steepness = 0.7, sd = 0.5 }
draws = { natural_mortality = { distribution = "lognormal", sd = 0.1 } }
surveys = [{ name = "autumn", selectivity = 1, catchability = 1e-4, timing = 0.8 }]
AREA
[[operating.fleets]]
name = "trawl"
selectivity = [0.05, 0.4, 0.9, 1, 1, 1, 1, 1]
quota_share = 1
past_f = 0.2
[observation.series]
trawl = { sd = 0.1 AGES }
autumn = { sd = 0.2 AGES }
[[procedures]]
name = "it"
"""
_RULE = """
import mse
@mse.rule("own")
def own(estimate):
    return mse.Advice(catch=1.5e3 * estimate.index)
"""
_INDEX = 'assessment = "survey-mean"\nrule = { name = "index-target", target = 200, catch = 3e5 }'
_OWN, _F = 'assessment = "survey-mean"\nrule = "own"', '\nrule = { name = "constant-f", f = 0.2 }'
_AGES = ', ages = "multinomial"'
_CASES = {
    "A built-in index rule": (_INDEX, "", "", 400, 0.8),
    "A user's scalar rule": (_OWN, "", "", 200, 3),
    "The same, with age samples that nothing reads": (_OWN, _AGES, "", 200, 4.5),
    "`shortcut` with an F rule": (
        'assessment = { name = "shortcut", sd = 0.3 }' + _F,
        "",
        "",
        200,
        5,
    ),
    "One named area": (_INDEX, "", 'areas = [{ name = "bank" }]', 100, 25),
    "`sca` refitted every year": ('assessment = "sca"' + _F, _AGES, "", 8, 0.8),
}


def rows() -> Iterator[object]:
    """Run in a clone that holds the release."""
    from benchmarks.timing import Row

    root = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as cache:
        packed = subprocess.check_output(["git", "archive", RELEASE, "mse", "scenarios"], cwd=root)
        with tarfile.open(fileobj=BytesIO(packed)) as archive:
            archive.extractall(release, filter="data")
        options: dict[str, Any] = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "text": True,
        }
        fresh = os.environ | {"NUMBA_CACHE_DIR": cache}
        sides = [
            subprocess.Popen(
                [sys.executable, __file__], env=fresh | {"PYTHONPATH": str(code)}, **options
            )
            for code in (root, release)
        ]
        first = [_ask(side, next(iter(_CASES))) for side in sides]
        yield Row("A first run, with its compiling", "The release", first[0], first[1], 0.8)
        for name, (*_, iterations, target) in _CASES.items():
            times = [[_ask(side, name) for side in sides] for _ in range(_REPEATS + 1)][1:]
            ours, theirs = (min(t) / iterations / _YEARS for t in zip(*times, strict=True))
            yield Row(f"{name}, for a year", "The release", ours, theirs, target)
        for side in sides:
            side.communicate()


def _ask(side: Any, name: str) -> float:
    print(name, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def _serve(folder: Path) -> None:
    """Give the CPU seconds of each case that is named on the standard input."""
    from mse.scenario.scenario import build_scenario
    from mse.scenario.source import read_source

    workers = import_module("mse.engine.workers")
    run = getattr(workers, "run_chunk", None) or workers.run_block
    (folder / "rule.py").write_text(_RULE)
    for line in sys.stdin:
        procedure, ages, area, iterations, _ = _CASES[line.strip()]
        text = _SCENARIO.replace("AGES", ages).replace("AREA", area) + procedure
        (folder / "stock.toml").write_text(text)
        scenario, start = build_scenario(read_source(folder / "stock.toml")), time.process_time()
        if failures := run(scenario, range(1, iterations + 1)).incidents:
            sys.exit(str(failures[0]))
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _serve(Path(scratch))
