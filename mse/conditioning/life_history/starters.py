"""A first set of the procedures for little data, each tried on the stock's own past."""

import tomllib
from collections.abc import Iterator, Sequence
from typing import Any

from mse.conditioning.basis import Conditioned
from mse.conditioning.layout import comment, section
from mse.core.files import FileStore
from mse.core.parameters import format_years
from mse.engine.workers import run_chunk
from mse.scenario.allowed import allowed_procedures
from mse.scenario.scenario import build_scenario
from mse.scenario.source import Source

_COUNT = 20
_SIZED = "AvC-size-limit"
_FIRST = (
    *("curE", "curE75", "matlenlim", "slotlim", "AvC", _SIZED, "CC1", "DCAC", "DBSRA", "rfb"),
    *("chr", "rb", "2-over-3", "Islope1", "Itarget1", "Ltarget1", "LstepCC1", "spr-target"),
    *("ItargetE1", "LtargetE1", "CC3", "GB_slope", "Iratio", "L95target", "minlenLopt1"),
)
"""One or two of each family, in the order in which they join the set."""
_BY_EFFORT = (
    *("curE", "curE75", "ItargetE1", "LtargetE1", "LstepCE1", "spr-target"),
    *("matlenlim", "matlenlim2", "slotlim", "minlenLopt1"),
)
_TRIALS = range(1, 3)
_RECOVERY = 10
"""Years that the objectives leave out, as the stock may start below its limit."""


def candidates(
    data: Sequence[str], depletion: float, min_size: float, has_effort: bool
) -> list[dict[str, Any]]:
    """The procedures that these kinds of data allow, in order of preference."""
    beliefs = {"depletion": float(f"{depletion:.3g}")}
    allowed = {entry["name"]: entry for entry in allowed_procedures(data, beliefs)}
    limit = {"name": "size-limit", "min_size": min_size}
    allowed[_SIZED] = allowed["AvC"] | {"name": _SIZED, "wrappers": [limit]}
    order = dict.fromkeys([*filter(allowed.__contains__, _FIRST), *allowed])
    return [allowed[name] for name in order if has_effort or name not in _BY_EFFORT]


def starter_sections(
    stock: Conditioned, allowed: Sequence[dict[str, Any]], years: range
) -> Iterator[str]:
    """The first of those that can advise in the first year, and objectives to judge them by."""
    failing = _failing(stock, allowed, years.start)
    working = [entry for entry in allowed if entry["name"] not in failing]
    remark = (
        "A starter set. `mse list NAME` describes each. A depletion in a rule is what its managers "
        "believe, in every year (assumed)."
    )
    if others := [entry["name"] for entry in working[_COUNT:]]:
        remark += f" These data also allow {', '.join(others)}."
    if failing:
        remark += f" These fail on the past data with their default keys: {', '.join(failing)}."
    yield comment(remark)
    for entry in working[:_COUNT]:
        yield section("[[procedures]]", entry)
    if later := years[_RECOVERY:]:
        yield section(
            "[periods]", {"short": format_years(years[:_RECOVERY]), "long": format_years(later)}
        )
        aims = {
            "maximise": "yield",
            "years": "long",
            "constraints": [{"metric": "prob3", "at_most": 5}],
        }
        yield section("[objectives]", aims, "Assumed. The stock is given ten years to recover.")


def _failing(stock: Conditioned, procedures: Sequence[dict[str, Any]], year: int) -> list[str]:
    keys = tomllib.loads(stock.text())
    keys.update(procedures=list(procedures), metrics=[])
    keys["operating"]["years"] = str(year)
    source = Source("The conditioned scenario", keys, FileStore(None, dict(stock.files)))
    found = run_chunk(build_scenario(source), _TRIALS).variables
    counts = [found[kind] for kind in ("failed", "failed_fits") if kind in found]
    names = (entry["name"] for entry in procedures)
    return [n for n in names if any((c.select(procedure=n).values > 0).all() for c in counts)]
