"""Where a fit starts, and whether to believe where it ends."""

from collections.abc import Mapping

import numpy as np

from mse.assessments.integrated.objective import Objective
from mse.assessments.integrated.optimiser import Optimum, minimise
from mse.assessments.integrated.parameters import ParameterTable
from mse.assessments.integrated.problem import ABSENT, FIRST_R0, PENALTY
from mse.core.arrays import Floats
from mse.core.errors import FitError
from mse.core.streams import Streams

_FIRST_RATES = 0.4 * 0.6 ** np.arange(12)
"""Mean catches over the unfished biomass, from which the first R0 is chosen."""
_LEAST_RATE = 1e-4
_DEVIATION_SCALE = 0.15
_JITTER = 0.5


def scales(objective: Objective) -> Floats:
    """Deviations are many and alike, so only the other parameters' scales are measured."""
    deviations = np.isin(objective.table.free, objective.wiring.deviations)
    return np.where(deviations, _DEVIATION_SCALE, np.nan)


def search(
    objective: Objective, last: Mapping[str, float], starts: int, seed: int
) -> list[Optimum]:
    """The fit from the last one, if it is sound, or else fresh ones, the best sound one first."""
    table, scale = objective.table, scales(objective)
    if not (len(objective.tags.where) or len(objective.indices.where) or len(objective.ages.where)):
        raise FitError("there are no tags, indices or age samples to fit")
    with np.errstate(all="ignore"):
        if last:
            x = np.array(
                [
                    last.get(n, x)
                    for n, x in zip(table.names, table.working(table.values), strict=True)
                ]
            )
            found = minimise(objective, x, table.low, table.high, scale)
            if not fault(objective, found):
                return [found]
        first = first_values(objective)
        fits = [minimise(objective, first, table.low, table.high, scale)]
        for start in range(1, starts):
            # Rival optima tend to differ from the best so far in only a few parameters.
            x = _scattered(table, first if start % 2 else fits[0].x, seed, start)
            fits.append(minimise(objective, x, table.low, table.high, scale))
            fits.sort(key=lambda fit: (bool(fault(objective, fit)), fit.value))
        return fits


def fault(objective: Objective, found: Optimum) -> str:
    """Why a fit cannot be used; empty if it can. It leaves the objective at that fit."""
    objective.value_at(objective.table.values_at(found.x))
    if objective.tape.terms[PENALTY] > 0 and objective.tape.leaving.max() <= 1:
        return "the catches could not have been taken from a stock of the size that the data imply"
    # Of all areas together, as one of them may look sound while another's size has run away.
    caught, exposed = objective.stock.catch.sum(axis=1), objective.tape.exposed.sum(axis=1)
    if not (caught > _LEAST_RATE * exposed).any():
        return "the data do not tell the size of the stock"
    return "" if found.converged else "it did not converge"


def first_values(objective: Objective) -> Floats:
    """The estimated parameters, with the best of some sizes of the stock."""
    tried = (_scaled(objective, rate) for rate in _FIRST_RATES)
    return objective.table.working(min(tried, key=lambda pair: pair[0])[1])


def _scattered(table: ParameterTable, x: Floats, seed: int, start: int) -> Floats:
    shocks = _JITTER * Streams(seed, start).generator("start").standard_normal(x.size)
    spread = np.minimum((table.high - table.low) / 2, np.abs(x))
    spread[table.logged] = 1
    return x + shocks * spread


def _scaled(objective: Objective, rate: float) -> tuple[float, Floats]:
    """The objective and the values with R0 set by the catches, and catchabilities to match."""
    table, stock, indices = objective.table, objective.stock, objective.indices
    values, areas = table.values.copy(), stock.amount.shape[1]
    caught = stock.catch.mean(axis=0) * stock.seasons @ np.eye(areas)[stock.fleet_area]
    mortality = values[0] * stock.mortality[0] * stock.seasons
    alive = np.exp(mortality - mortality.cumsum())
    guesses = (caught + caught.mean()) / 2 / (stock.amount[0] @ alive) / rate

    def guess(position: int, value: float) -> None:
        if (p := table.parameters[position]).free and not p.started:
            values[position] = np.clip(value, p.low, p.high)

    for i in range(areas):
        guess(FIRST_R0 + i, guesses[i])
    for q in set(indices.where[:, 2].tolist()) - {ABSENT}:
        objective.value_at(values)
        gaps = (indices.values[:, 0] - np.log(indices.fitted))[indices.where[:, 2] == q]
        guess(q, values[q] * np.exp(gaps.mean()))
    return float(np.nan_to_num(objective.value_at(values), nan=np.inf)), values
