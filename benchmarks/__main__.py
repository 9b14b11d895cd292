"""python -m benchmarks [NAME]..."""

import sys
from collections.abc import Callable, Iterable

from benchmarks import (
    adapt,
    catch_at_age,
    chinook,
    eqsim,
    feedback,
    imports_ss3,
    little_data,
    loop,
    recoveries,
    reports,
    sam,
    scale,
    structure,
    tagging,
    workers,
)

SUITES: dict[str, Callable[[], Iterable[object]]] = {
    "chinook": chinook.rows,
    "feedback": feedback.rows,
    "loop": loop.rows,
    "structure": structure.rows,
    "little-data": little_data.rows,
    "recoveries": recoveries.rows,
    "catch-at-age": catch_at_age.rows,
    "sam": sam.rows,
    "adapt": adapt.rows,
    "tagging": tagging.rows,
    "eqsim": eqsim.rows,
    "import": imports_ss3.rows,
    "reports": reports.rows,
    "workers": workers.rows,
    "scale": scale.rows,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SUITES):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(SUITES)}.")
    print("| Workload | Peer | Ours | Peer's | Ratio | Target | Note |\n" + "|---" * 7 + "|")
    for name in sys.argv[1:] or SUITES:
        for row in SUITES[name]():
            print(row, flush=True)
