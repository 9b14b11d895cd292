"""Writing a report, beside the first release; and redrawing its explorer in Chromium."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row
from tests.support.browser import CHROMIUM, chromium

_RELEASE = "9f52e14"
_ROOT = Path(__file__).parents[1]
_STUDIES = {"chinook-feedback": 10, "lake-erie": 20, "lake-erie-robustness": 4}
_RUN = "import mse; mse.run({!r}, out={!r}, iterations={}, page=False, quiet=True)"
# Libraries that both need are loaded first.
_REPORT = (
    "import time, matplotlib.figure, mse.api.studies; start = time.process_time(); "
    "mse.report({!r}); print(time.process_time() - start)"
)
_REDRAW = """{{
  explorer.change({{ view: "{view}", drop: [] }});
  await explorer.drawn;
  const start = performance.now();
  explorer.change({{ drop: explorer.study.data.candidates[explorer.decision.ranked[0]].name }});
  await explorer.drawn;
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  (performance.now() - start) / 1000;
}}"""
_AIM = 0.2


def _python(code: str, tree: Path) -> str:
    variables = os.environ | {"PYTHONPATH": str(tree)}
    return subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tree, env=variables)


def _redraws(page: Path, folder: Path) -> dict[str, float]:
    with chromium(folder) as browser:
        browser.open(page)
        return {
            view: statistics.median(browser.run(_REDRAW.format(view=view)) for _ in range(5))
            for view in browser.run("explorer.views.map((view) => view.key)")
        }


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tree:
            tree.extractall(release := scratch / "release", filter="data")
        for study, iterations in _STUDIES.items():
            out = str(scratch / study)
            _python(_RUN.format(study, out, iterations), release)
            times = [
                [float(_python(_REPORT.format(out), t)) for t in (release, _ROOT)] for _ in "abc"
            ]
            theirs, ours = map(min, zip(*times, strict=True))
            page = Path(out, "report.html")
            size = f"CPU time; the page is {page.stat().st_size / 1e6:.1f} MB"
            yield Row(f"The report of `{study}`", f"Commit {_RELEASE}", ours, theirs, 2, size)
            if CHROMIUM and study.startswith("lake-erie"):
                seconds = _redraws(page, scratch / "chromium")
                slowest = max(seconds, key=seconds.__getitem__)
                note = (
                    f"the median of {len(seconds)} views; {slowest} takes {seconds[slowest]:.2f} s"
                )
                typical = statistics.median(seconds.values())
                yield Row(f"A redraw of `{study}`", "The aim", typical, _AIM, 1, note)
