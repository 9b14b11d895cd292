"""The yearly quantities of an age-structured run, with their limits and targets."""

from collections.abc import Sequence

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.reporting.series import Line, Series
from mse.results.store import Results
from mse.summaries.measures import measures

_LEVELS = {"unfished": "unfished", "msy": "that at MSY"}


def stock_series(results: Results, procedures: Sequence[str]) -> dict[str, Series]:
    """For some procedures. Landings and discards are there if the run has discards."""

    def read(name: str) -> Floats:
        if len(procedures) == len(results.axes["procedure"]):
            values = results.read(name).values
        else:
            values = np.array([results.read(name, procedure=p).values for p in procedures])
        if results.variables[name][-1] != "fleet" or name == "on_quota":
            return values
        on_quota = read("on_quota")[:, :, None] > 0
        counted = on_quota | ~on_quota.any(axis=(1, 3), keepdims=True)
        return np.asarray((values * counted).sum(axis=-1))

    def series(name: str, label: str, lines: Sequence[Line] = ()) -> Series:
        past = read(f"past_{name}") if f"past_{name}" in results.variables else None
        years = results.axes["past_year"] if past is not None else ()
        units = results.units[name]
        return Series(label, units, results.axes["year"], read(name), years, past, lines)

    def limits(quantity: str) -> list[Line]:
        """Those of the scenario's risks."""
        lines = {}
        for one in (one for one in bounds if one.quantity == quantity):
            if one.relative_to in _LEVELS:
                label = f"Limit: {100 * one.limit:g}% of {_LEVELS[one.relative_to]}"
                lines[label] = Line(label, True, one.limit * read(f"{quantity}_{one.relative_to}"))
            else:
                label = f"Limit: {one.limit:,.10g} {results.units[quantity]}"
                lines[label] = Line(label, True, np.full_like(ssb_msy, one.limit))
        return list(lines.values())

    def relative(whole: Series, level: Floats, is_limit: bool) -> Series:
        values, past = (
            None if v is None else ratio(v, level[..., None]) for v in (whole.values, whole.past)
        )
        assert values is not None
        lines = [Line("At MSY", is_limit, np.ones_like(level))]
        label = f"{whole.label} over that at MSY"
        return Series(label, "", whole.years, values, whole.past_years, past, lines)

    if "ssb" not in results.variables:  # every iteration failed
        return {}
    ssb_msy = read("ssb_msy")
    bounds = dict.fromkeys(one.limit for one in measures(results).values() if one.limit)
    found = {
        "ssb": series("ssb", "SSB", [*limits("ssb"), Line("SSB at MSY", False, ssb_msy)]),
        "catch": series("catch_weight", "Catch"),
    }
    if "discards" in results.variables:
        found |= {"landings": series("landings", "Landings")}
        found |= {"discards": series("discards", "Dead discards")}
    others = {"spawn": "Spawning output", "abundance": "Abundance", "biomass": "Biomass"}
    found |= {n: series(n, label, lines) for n, label in others.items() if (lines := limits(n))}
    return found | {
        "ssb_over_msy": relative(found["ssb"], ssb_msy, False),
        "f_over_msy": relative(series("mean_f", "Mean F"), read("f_msy"), True),
    }
