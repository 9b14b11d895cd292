"""The error of each procedure's assessment, in the terms of the shortcut."""

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.inference.retrospective import ERROR_KEYS, error_of, error_sums
from mse.results.store import Results

_COLUMNS = *ERROR_KEYS, "advice_bias", "advice_sd", "f_bias", "f_sd"


def shortcut_errors(results: Results) -> pd.DataFrame:
    """`bias`, `sd` and `autocorrelation` are of the SSB from which the forecast starts, and so are
    the keys of a matching shortcut. The others are of the advice year's SSB, and of the F realised
    over that which the TAC was meant for. Each has a jackknife error over iterations."""
    rows, years = [], results.axes["year"]
    for procedure in results.axes["procedure"] if "assessed_ssb" in results.variables else ():

        def read(name: str, procedure: str = str(procedure)) -> Floats:
            is_there = name in results.variables
            return results.read(name, procedure=procedure).values if is_there else np.array(np.nan)

        true = read("ssb")
        base = advice = _log_ratio(read("assessed_ssb"), true)
        if not (np.abs(advice) > 1e-9).any():
            continue
        if not np.isnan(places := read("assessed_base_year") - years[0]).all():
            then = np.take_along_axis(true, np.nan_to_num(places).astype(int).clip(0), axis=1)
            base = _log_ratio(read("assessed_base_ssb"), np.where(places >= 0, then, np.nan))
        f = _log_ratio(read("mean_f"), read("advised_f"))
        found = np.vstack([_jackknife(base), _jackknife(advice)[:2], _jackknife(f)[:2]])
        rows.append((procedure, *found.ravel()))
    columns = [f"{name}{suffix}" for name in _COLUMNS for suffix in ("", "_mc_se")]
    return pd.DataFrame(rows, columns=["procedure", *columns])


def _log_ratio(top: Floats, bottom: Floats) -> Floats:
    quotient = ratio(top, bottom)
    return np.log(np.where(quotient > 0, quotient, np.nan))


def _jackknife(logs: Floats) -> Floats:
    """Each key's value and standard error [3, 2]."""
    sums = error_sums(logs)
    sums = sums[sums[:, 0] > 0]
    whole, count = sums.sum(axis=0), len(sums)
    error = error_of(whole - sums).std(axis=1) * (count - 1) ** 0.5 if count > 1 else [np.nan] * 3
    return np.column_stack([error_of(whole), error])
