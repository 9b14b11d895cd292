"""Which procedures can be advised: those that really ran, on what a manager could know."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.core.arrays import Bools, Floats, ratio
from mse.results.store import Results
from mse.summaries.procedures import fit_table

MOST_FAILED_FITS = 0.1
"""Beyond this share, a procedure's scores owe too much to the quota that stands in for advice."""
_LEAST_ERROR = 0.03
"""An estimate whose log error has a smaller standard deviation is as good as the truth."""
_SAMPLE = 200
_FORMAT_1_TRUTH = {"perfect": "", "shortcut": "sd", "true-index": ""}
"""The built-in assessments that read the truth in files that do not list them."""


def faults(results: Results) -> list[str]:
    """For each procedure of one point, why its scores are not its rule's; empty if they are."""
    found = []
    for row in fit_table(results).to_dict("records"):
        if lost := row["failed_iterations"]:
            found.append(f"it failed in {lost:,} of {len(results.iterations):,} iterations")
        elif row["failed"] > MOST_FAILED_FITS * row["fits"]:
            found.append(f"{min(row['failed'] / max(row['fits'], 1), 1):.0%} of its fits failed")
        else:
            found.append("its rule was never applied" * (results.managed and not row["fits"]))
    return found


def sound(results: Results) -> Bools:
    """The procedures of one point with no such fault."""
    return np.array([not fault for fault in faults(results)])


def knowing(results: Results) -> Bools:
    """The procedures of one point that act on the true stock, or nearly, which no manager can."""
    entries = {entry["name"]: entry for entry in results.provenance.scenario["procedures"]}
    some = results.during(slice(_SAMPLE))
    return np.array(
        [name in entries and _knows(some, entries[name]) for name in results.axes["procedure"]]
    )


def benchmarks(know: Bools) -> Bools:
    """Those that know are left out, unless all do: then the run compares rules on equal terms."""
    return know & (not know.all())


def eligible(results: Results) -> Bools:
    """The procedures of one point that may lead, or be advised."""
    return sound(results) & ~benchmarks(knowing(results))


def _knows(results: Results, entry: Mapping[str, Any]) -> bool:
    stated = results.provenance.truth
    truth = _FORMAT_1_TRUTH if stated is None else stated

    def values(name: str) -> Floats:
        if name not in results.variables:
            return np.array(np.nan)
        return results.read(name, procedure=entry["name"]).values

    def is_exact(keys: Mapping[str, Any]) -> bool:
        """As far as its keys tell."""
        return keys["name"] in truth and float(keys.get(truth[keys["name"]], 0)) < _LEAST_ERROR

    if (interim := entry.get("interim_assessment")) and is_exact(interim):
        held = np.isnan(values("rule_f")) & np.isnan(values("rule_catch"))
        if (held & ~np.isnan(values("advised_f"))).any():
            return True
    main = entry["assessment"]
    if not (is_exact(main) or (stated is None and main["name"] not in truth)):
        return False
    if not truth.get(main["name"]):  # it may add an error of its own
        pairs = [(values(f"assessed_{n}"), values(n)) for n in ("abundance", "biomass", "ssb")]
        spreads = [spread for pair in pairs if (spread := _log_spread(*pair)) is not None]
        if not (min(spreads) < _LEAST_ERROR if spreads else is_exact(main)):
            return False
    # One fixed catch makes no use of what it is told.
    catches = values("rule_catch")
    is_fixed = np.unique(catches[~np.isnan(catches)]).size == 1
    read = [name for name in results.variables if name.startswith("rule_input_")]
    return not (is_fixed and all(np.isnan(values(n)).all() for n in ("advised_f", *read)))


def _log_spread(estimated: Floats, true: Floats) -> float | None:
    """A known bias hides nothing, so only the scatter about it counts."""
    if estimated.shape != true.shape:
        return None
    quotients = ratio(estimated, true)
    usable = quotients[np.isfinite(quotients) & (quotients > 0)]
    return float(np.log(usable).std()) if usable.size > 1 else None
