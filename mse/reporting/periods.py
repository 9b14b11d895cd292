"""Short, medium and long terms for the explorer, where a scenario names no periods.

The built-in metrics are scored again from the stored years. A user's own are never run by a report.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np

from mse.core.arrays import Floats, known_mean
from mse.core.errors import InputError
from mse.core.labelled import Labelled
from mse.core.models import History
from mse.core.plugins import registered
from mse.results.slices import views
from mse.results.store import Results
from mse.summaries.measures import WORST_YEAR, Measure, measure, measure_values, yearly_blocks
from mse.summaries.pooled import worst_years

_SHORT_YEARS, _FEWEST_YEARS = 5, 6
_CHECKED_ITERATIONS = 3


def usual_periods(years: Sequence[int]) -> dict[str, tuple[int, ...]]:
    """The first five years, or the first third if that is fewer; the last third; and between."""
    if len(years) < _FEWEST_YEARS:
        return {}
    short, long = min(_SHORT_YEARS, len(years) // 3), len(years) - len(years) // 3
    spans = {"short": years[:short], "medium": years[short:long], "long": years[long:]}
    return {f"{name} term": tuple(span) for name, span in spans.items()}


def can_rescore(view: Results, one: Measure) -> bool:
    """Whether scoring it here, over the whole run, gives what the run stored."""
    if one.years != tuple(view.axes["year"]):
        return False
    if one.across or not one.stored:
        return one.across in ("", WORST_YEAR)
    some = view.during(slice(_CHECKED_ITERATIONS))
    with suppress(InputError, LookupError):  # it is not ours, or needs what was not stored
        (again,), stored = rescored(some, one.name, [one.years]), measure_values(some, [one.name])
        return bool(np.allclose(again, stored[:, 0], equal_nan=True))
    return False


def rescored(view: Results, name: str, spans: Sequence[tuple[int, ...]]) -> list[Floats]:
    """At one point, a measure's values [procedure, iteration] over each span of years."""
    one, shape = measure(view, name), (len(view.axes["procedure"]), len(view.iterations))
    found = [np.full(shape, np.nan) for _ in spans]
    for values, years in zip(found, spans, strict=True):
        if not set(years) <= set(view.axes["year"]):  # this point has a shorter run
            continue
        if one.across or not one.stored:
            yearly = np.concatenate([*yearly_blocks(view, replace(one, years=years))], axis=1)
            worst = worst_years(known_mean(yearly, axis=1), one.sign)
            values[:] = yearly[range(shape[0]), :, worst] if one.across else known_mean(yearly, -1)
        else:
            parts = [_scored(some, one, years) for some in views(view, shape[0] * len(years))]
            values[:] = np.concatenate(parts, axis=1)
    return found


def _scored(view: Results, one: Measure, years: tuple[int, ...]) -> Floats:
    import_module("mse.metrics.age_structured")
    plugin = registered()["metric", one.keys["name"]]
    if not (plugin.target.__module__.startswith("mse.") and plugin.vectorized):
        raise LookupError(one.name)
    keys = {key: value for key, value in one.keys.items() if key != "name"}
    values = plugin.configure(keys, one.name).build()(_Stored(view, years))
    # An iteration that failed has no value, whatever a metric makes of its missing years.
    return (
        np.reshape(values, (len(view.axes["procedure"]), -1))
        + 0 * measure_values(view, [one.name])[:, 0]
    )


class _Stored(History):
    """Every procedure's iterations as one batch, read as a metric asks for them."""

    def __init__(self, view: Results, years: tuple[int, ...]) -> None:
        self._view, self._years = view, years

    def __missing__(self, name: str) -> Labelled:
        whole = self._view.read(name)
        some = whole.select(year=self._years) if "year" in whole.axes else whole
        values = some.values.reshape(-1, *some.values.shape[2:])
        if name == "on_quota":  # the same in every iteration but those that failed
            values = np.broadcast_to(np.fmax.reduce(values), values.shape)
        axes = {"iteration": range(len(values)), **dict([*some.axes.items()][2:])}
        return Labelled(values, axes, some.units)
