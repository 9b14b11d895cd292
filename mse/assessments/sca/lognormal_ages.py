"""Numbers at age with lognormal errors, for data that state no sample sizes.

Agencies raise such numbers from thousands of fish, and know a scarce age far better than a
multinomial sample would. A multinomial then leaves the spawners almost unobserved.
"""

import numpy as np

from mse.assessments.sca.layout import form_of
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import Problem, State
from mse.assessments.zeros import without_zeros
from mse.core.arrays import Bools, Floats
from mse.core.errors import listing
from mse.data.stock import StockData

FIRST_SD = 0.5
"""Every SD starts here, and is drawn towards it as by one more residual."""
_SMALLEST_SD = 0.2
"""With no floor, the recruits could follow one series exactly, and the likelihood has no peak."""
_SETTLED = 1e-3
_MAIN_CATCH = 0.99
_FLAT_AGES = 3


def is_lognormal(data: StockData, options: Options) -> bool:
    """Whether the options, or else the data, call for this error."""
    return options.age_error == "lognormal" or not (options.age_error or data.sample_sizes_stated)


def numbers_at_age(data: StockData, options: Options, aged: Bools, notes: list[str]) -> Floats:
    """Those of the years and series that were `aged`; 0 where left out [year, series, age]."""
    at_age, fleets = np.where(aged[..., None], data.at_age(), np.nan), len(data.fleets)
    labels = [f"{s.name} age {age}" for s in data.surveys for age in data.conventions.ages]
    index, found = without_zeros(at_age[:, fleets:].reshape(len(at_age), -1), labels, options.zeros)
    at_age[:, fleets:] = index.reshape(at_age[:, fleets:].shape)
    notes += found
    # Left out, a zero catch would let a cohort that no fleet met be of any size.
    catch = at_age[:, :fleets]
    if zeros := np.count_nonzero(catch == 0):
        smallest = np.fmin.reduce(np.where(catch > 0, catch, np.nan))
        smallest = np.where(smallest > 0, smallest, np.fmin.reduce(smallest, axis=1)[:, None])
        catch[:] = np.where(catch == 0, smallest / 2, catch)
        notes.append(
            f"Zeros in the catch at age: {zeros}, taken as half that age's smallest catch."
        )
    if not options.age_error:
        notes.append(
            "The data state no sample sizes, so numbers at age have lognormal errors, whose SDs "
            "are estimated (age_error)."
        )
    return np.nan_to_num(at_age)


def unused_errors(data: StockData, options: Options, restated: Bools) -> list[str]:
    """Warnings of what these errors replace. Ages stand for `restated` totals [year, series]."""
    warnings = options.idle("ages are lognormal", "age_weight", "iterate_sample_sizes")
    if options.age_error and not options.stated:  # whoever asks for these errors gives up the SDs
        return warnings
    weighted = {name for name, one in (options.stated or {}).items() if one.weight != 1}
    names = [
        one.name
        for s, one in enumerate(data.fleets + data.surveys)
        if (one.name in weighted or (one.sd_stated and not options.age_error))
        and restated[:, s].any()
    ]
    if names:
        warnings.append(
            f"The stated SD or weight of {listing(names)} is not used in years with ages, whose "
            "lognormal errors are estimated. To use it, give --age-error multinomial."
        )
    return warnings


def with_flat_top(data: StockData, options: Options, notes: list[str]) -> Options:
    """The options with a `flat_from`, without which unseen old fish can swell the stock."""
    if options.flat_from is not None:
        return options
    weight = np.nan_to_num(data.weight_in_catch[:-1], nan=1)
    caught = np.nansum(data.catch_at_age() * weight, axis=0).cumsum()
    oldest = int(np.searchsorted(caught, _MAIN_CATCH * caught[-1]))
    age = data.conventions.ages[max(oldest + 1 - _FLAT_AGES, 1)]
    if any(form_of(fleet.name, options) == "free" for fleet in data.fleets):
        notes.append(f"The fleets' selectivity is taken to be flat from age {age} (flat_from).")
    return options.model_copy(update={"flat_from": age})


def reweigh(p: Problem, state: State, series_weights: Floats) -> bool:
    """Set each series' SD at each age from its residuals. Returns whether any has moved."""
    used = p.at_age_weight > 0
    if not used.any():
        return False
    residuals = p.log_at_age - np.log(state.predicted, out=np.zeros(used.shape), where=used)
    variance = ((residuals**2).sum(axis=0) + FIRST_SD**2) / (used.sum(axis=0) + 1)
    weight = series_weights[:, None] * used / np.maximum(variance, _SMALLEST_SD**2)
    if moved := not np.allclose(weight, p.at_age_weight, rtol=_SETTLED):
        p.at_age_weight[:] = weight
    return moved
