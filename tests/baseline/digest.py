"""The stored baseline: a few numbers for each variable of each case. `make baseline` renews it.

`python -m tests.baseline.digest CASE...` renews only those cases.
"""

import json
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from llvmlite.binding import get_host_cpu_name

from tests.baseline.cases import CASES

FILE = Path(__file__).with_name("baseline.json")
_MOST_PARTS = 4
_SMALL = 1e-3


def digest(values):
    """The size, the count of unknown values, and a weighted mean of each of a few parts.

    The means are of asinh, which is a logarithm but for small values, so a mean moves by the
    relative change of its values, whatever their units. The weights tell one order from another.
    """
    flat = np.ravel(values)
    known = np.isfinite(flat)
    weights = 0.5 + (np.arange(flat.size) * 0.6180339887) % 1
    terms = weights * np.arcsinh(np.where(known, flat, 0) / _SMALL)
    parts = np.array_split(terms, min(flat.size, _MOST_PARTS)) if flat.size else []
    return [flat.size, int((~known).sum()), *(round(float(part.mean()), 11) for part in parts)]


def digests(case):
    with tempfile.TemporaryDirectory() as folder:
        return {name: digest(values) for name, values in CASES[case](Path(folder)).items()}


def machine():
    """What decides the last digits of an optimum."""
    versions = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"cpu": f"{platform.machine()} {get_host_cpu_name()}", **versions}


def sampler():
    """NumPy 2.5 draws other binomials from the same seed, so the draws tell, not the version."""
    return int(np.random.default_rng(1).binomial(1000, 0.2, 100_000).sum())


if __name__ == "__main__":
    chosen = sys.argv[1:] or CASES
    entries = json.loads(FILE.read_text()) if sys.argv[1:] else {}
    entries = {key: value for key, value in entries.items() if key.split(": ")[0] not in chosen}
    entries |= {"machine": machine(), "sampler": sampler()}
    entries |= {f"{case}: {name}": d for case in chosen for name, d in digests(case).items()}
    order = sorted(
        entries, key=lambda key: ["machine", "sampler", *CASES].index(key.split(": ")[0])
    )
    lines = (f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in order)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
