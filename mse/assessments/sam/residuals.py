"""The data beside their predictions, and the residuals one step ahead."""

from typing import Literal

import numpy as np

from mse.assessments.sam.likelihood import NONE
from mse.assessments.sam.optimiser import Fit
from mse.core.arrays import Floats
from mse.core.estimate import Fitted
from mse.core.labelled import Axes, Labelled

_VAGUE_SD = 10.0
"""Of the first year's states, about their estimates."""


def fitted_of(fit: Fit) -> list[Fitted]:
    """Each series in numbers at age, or else as its total."""
    design, layout, theta = fit.design, fit.design.layout, fit.theta
    fit.laplace.joint(theta, fit.value.states)
    rows, data = design.row_years, design.data
    means = layout.rows["sign"][:, None] * theta[rows["shift"]]
    means += np.exp(theta[layout.rows["power"], None]) * rows["level"]
    predicted = np.full(design.observed.shape, np.nan)
    for i, s, a in layout.cells:
        predicted[s, a, layout.rows[i].first :] = np.exp(means[i, layout.rows[i].first :])
    fitted = []
    for s, source in enumerate(layout.shape.sources):
        kind: Literal["catch", "index"] = "index" if s else "catch"
        name = data.fleets[0].name if not s and len(data.fleets) == 1 else source.name
        ages = source.ages[0] if source.is_total else slice(None)
        axes: Axes = {"year": design.years} | (
            {} if source.is_total else {"age": layout.shape.ages}
        )
        if source.ages:
            observed = Labelled(design.observed[s, ages].T, axes)
            fitted.append(Fitted(name, kind, observed, predicted[s, ages].T))
    return fitted


def one_step_residuals(fit: Fit) -> Labelled:
    """Each log observation less its prediction from those before it, over that one's SD.

    Unlike the residuals about the fitted states, these are independent and standard normal if the
    model is right (Thygesen et al. 2017). The order is by year, series and age, and the model is
    taken as linear about the mode. A value with nothing before it to predict it has none.
    """
    from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
    from scipy.sparse.linalg import inv

    design, layout = fit.design, fit.design.layout
    fit.laplace.joint(fit.theta, fit.value.states)
    jacobian, precision = _linearised(fit)
    rows, series, ages = np.array(layout.cells).T
    seen = design.row_years["seen"]
    year, cell = np.nonzero(seen[rows].T)
    observed = rows[cell] * seen.shape[1] + year
    process = np.setdiff1d(np.flatnonzero(seen), observed)

    z, weighted = (
        design.row_years["z"].ravel(),
        jacobian[process].T @ precision[process][:, process],
    )
    prior = (weighted @ jacobian[process]).toarray()
    prior[np.diag_indices(layout.width)] += _VAGUE_SD**-2
    factor, seeing = cho_factor(prior), jacobian[observed]
    misses = z[observed] - seeing @ cho_solve(factor, weighted @ z[process])
    covariance = seeing @ cho_solve(factor, seeing.T.toarray())
    root = cholesky(
        covariance + inv(precision[observed][:, observed].tocsc()).toarray(), lower=True
    )
    is_vague = np.diag(root) > np.abs(design.row_years["z1"].ravel()[observed]) * _VAGUE_SD / 3

    values: Floats = np.full(design.observed.shape, np.nan).swapaxes(1, 2)
    found = np.where(is_vague, np.nan, -solve_triangular(root, misses, lower=True))
    values[series[cell], year, ages[cell]] = found
    names = [source.name for source in layout.shape.sources]
    return Labelled(values, {"series": names, "year": design.years, "age": layout.shape.ages})


def _linearised(fit: Fit):  # type: ignore[no-untyped-def]  # noqa: ANN202
    """The derivatives of the rows' z by the states, and the precision of z; both are sparse."""
    from scipy.sparse import coo_array

    layout, rows, pairs = fit.design.layout, fit.design.row_years, fit.design.pair_years
    years, entries = rows.shape[1], []
    for k, part in enumerate(layout.parts):
        y = np.flatnonzero(rows["seen"][part.row])
        by_part = rows["z1"][part.row, y] * fit.laplace.part_years["share"][k, y]
        for place, slope in ((part.plus, 1), (part.minus, -1), (part.f, fit.laplace.slopes[k, y])):
            if place != NONE:
                state = (y - part.lag) * layout.width + place
                entries.append((by_part * slope, part.row * years + y, state))
    values, i, j = map(np.concatenate, zip(*entries, strict=True))
    jacobian = coo_array((values, (i, j)), (rows.size, fit.value.states.size)).tocsr()
    p, y = np.nonzero(pairs["on"])
    i, j = (layout.pairs[end][p] * years + y for end in "ij")
    half = coo_array((pairs["q"][p, y] / (1 + (i == j)), (i, j)), (rows.size, rows.size))
    return jacobian, (half + half.T).tocsr()
