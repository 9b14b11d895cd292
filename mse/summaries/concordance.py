"""How well several assessments of one stock agree with its catch, and with each other."""

import hashlib
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.core.estimate import Estimate, Fitted
from mse.core.labelled import Labelled, union

COMPARED = ("ssb", "biomass", "recruits", "mean_f")


def concordance(first: Labelled, second: Labelled) -> dict[str, float]:
    """Pearson's r and the concordance sum of squares (Takade 2010, eq. 18), over shared years."""
    axes = union([first.axes, second.axes])
    x, y = (series.spread_over(axes).values for series in (first, second))
    x, y = x[known := ~np.isnan(x + y)], y[known]
    if not x.size:
        return {"years": 0, "r": np.nan, "css": np.nan}
    dx, dy = x - x.mean(), y - y.mean()
    r = ratio(dx @ dy, np.sqrt((dx @ dx) * (dy @ dy))) if x.size > 2 else np.nan
    return {"years": x.size, "r": float(r), "css": float((x - y) @ (x - y))}


def method_scores(estimates: Mapping[str, Estimate], landings: Labelled) -> pd.DataFrame:
    """A row for each method. An AIC is given only beside another of the very same data."""
    rows = []
    for name, estimate in estimates.items():
        details = estimate.details()
        numbers = {n: float(v.values) for n, v in details.items() if not v.axes} | estimate.fit
        catch = (
            concordance(details["predicted_catch"], landings)
            if "predicted_catch" in details
            else {}
        )
        rows.append(
            {"method": name}
            | {f"catch_{key}": catch.get(key, np.nan) for key in ("years", "r", "css")}
            | {key: numbers.get(key, np.nan) for key in ("parameters", "aic")}
            | {"aic_group": _fingerprint(estimate) if "aic" in numbers else None}
        )
    table = pd.DataFrame(rows)
    shared = table["aic_group"].notna() & table["aic_group"].duplicated(keep=False)
    table["aic"] = table["aic"].where(shared)
    groups = pd.factorize(table["aic_group"].where(shared))[0] + 1
    table["aic_group"] = pd.Series(groups, dtype="Int64").where(shared)
    table["delta_aic"] = table["aic"] - table["aic"].groupby(groups).transform("min")
    return table


def agreement(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """Each pair of methods, on each quantity that both give."""
    rows = [
        {"quantity": q, "method": name, "other": other} | concordance(one.series[q], two.series[q])
        for q in COMPARED
        for (name, one), (other, two) in combinations(estimates.items(), 2)
        if q in one.series and q in two.series
    ]
    return pd.DataFrame(rows, columns=["quantity", "method", "other", "years", "r", "css"])


def _fingerprint(estimate: Estimate) -> str:
    """The same for two fits whose likelihoods are of the same values on the same scale."""
    digest = hashlib.sha256()
    for fitted in estimate.fitted():
        values = fitted.observed.values[~np.isnan(fitted.residuals())]
        digest.update(f"{fitted.kind} {fitted.residual is None}".encode())
        digest.update(values.astype(np.float32).tobytes())
        if fitted.kind == "ages":
            digest.update(_sample_sizes(fitted).astype(np.float32).tobytes())
    return digest.hexdigest()


def _sample_sizes(ages: Fitted) -> Floats:
    """Those behind a composition's Pearson residuals, to four digits [year]."""
    p, miss = ages.predicted, ages.observed.values - ages.predicted
    sizes = ratio(
        np.nansum(ages.residuals() ** 2 * p * (1 - p), axis=1), np.nansum(miss**2, axis=1), 0
    )
    return np.log1p(sizes).round(4)
