"""The part of an iteration that no procedure can change, drawn before the first year."""

import math
from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats, kernel
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.dynamics.recruitment import BEVERTON_HOLT, HOCKEY_STICK, RICKER, from_steepness
from mse.dynamics.reference_points import Curve, LifeTable, per_recruit
from mse.operating.age_structured.settings import Settings
from mse.operating.age_structured.year import Biology, Fishing

Values = Mapping[str, Floats]
_CURVES = {"ricker": RICKER, "beverton-holt": BEVERTON_HOLT}


def life_table(s: Settings, values: Values, y: int, selectivity: Floats) -> LifeTable:
    """The biology of one year."""
    weight, maturity = values["spawning_weight"][y], values["maturity"][y]
    spawn = s.female_fraction * maturity * values.get("fecundity", values["spawning_weight"])[y]
    mortality = values["natural_mortality"][y]
    return LifeTable(
        mortality,
        selectivity,
        values["catch_weight"][y],
        weight * maturity,
        spawn,
        float(s.spawning_time),
        s.plus_group,
    )


def mean_curve(s: Settings, values: Values, biology: Biology, y: int) -> Curve:
    """The curve of mean recruitment in one year, on which equilibria rest."""
    lift = 1.0 if s.recruitment.bias_correction else math.exp(values["recruitment.sd"][y] ** 2 / 2)
    return Curve(biology.curve, lift * biology.curve_a[y], biology.curve_b[y], biology.cap)


def log_deviations(values: Values, shocks: Floats) -> Floats:
    """Of recruitment, from a standard normal shock for each year."""
    return values["recruitment.sd"] * _autocorrelated(shocks, values["recruitment.autocorrelation"])


def draw_biology(s: Settings, values: Values, streams: Streams) -> Biology:
    """Growth, maturity, the stock-recruit curve and its deviations."""
    r, sd = s.recruitment, values["recruitment.sd"]
    shocks = streams.generator("recruitment").standard_normal(sd.size)
    deviations = log_deviations(values, shocks)
    factor = np.exp(deviations - r.bias_correction * sd**2 / 2)
    curve = _CURVES.get(r.model, HOCKEY_STICK)
    if r.values:
        picks = streams.generator("resampled recruitment").random(sd.size) * len(r.values)
        a, b = np.full(sd.size, np.mean(r.values)), values.get("recruitment.breakpoint", 0 * sd)
        factor *= np.array(r.values)[picks.astype(int)] / a
    elif r.alpha:
        a, b = values["recruitment.alpha"], values["recruitment.beta"]
    elif r.steepness:
        unfished = per_recruit(life_table(s, values, 0, 0 * values["weight"][0]), 0.0)[2]
        if unfished == 0:
            raise InputError("operating.maturity and fecundity give no spawning output at any age.")
        a, b = from_steepness(
            curve, values["recruitment.unfished"], values["recruitment.steepness"], unfished
        )
    else:
        a, b = values["recruitment.unfished"], values["recruitment.breakpoint"]

    known = values.get("known_numbers", np.full(values["weight"].shape, np.nan))
    if r.known:
        rows = np.array(list(r.known)) - s.history_from
        errors = r.known_sd * streams.generator("known recruitment").standard_normal(sd.size)
        known[rows, 0] = list(r.known.values()) * np.exp(errors[rows])
    return Biology(
        natural_mortality=values["natural_mortality"],
        catch_weight=values["catch_weight"],
        spawn_per_fish=s.female_fraction
        * values["maturity"]
        * values.get("fecundity", values["spawning_weight"]),
        spawning_time=float(s.spawning_time),
        plus_group=s.plus_group,
        curve=curve,
        curve_a=a,
        curve_b=b,
        lag=s.youngest_age if r.lag is None else r.lag,
        recruit_factor=factor,
        deviations=deviations,
        known_numbers=known,
        cap=float(r.cap or math.inf),
    )


def draw_fishing(s: Settings, values: Values, streams: Streams, past: int) -> Fishing:
    """What each fleet will do, apart from the quota and the abundance that it meets.

    Management begins after `past` years.
    """
    years = len(values["weight"])
    base_f, f_per_fish, shares = np.zeros((3, years, len(s.fleets)))
    for n, fleet in enumerate(s.fleets):
        key = f"fleets.{fleet.name}"
        if fleet.effort:
            q = values[f"{key}.catchability"]
            noise = values[f"{key}.effort.sd"] * streams.generator(f"{key}.effort").standard_normal(
                years
            )
            base_f[:, n] = q * (values[f"{key}.effort.base"] + noise)  # eq. 4.2.21
            f_per_fish[:, n] = q * values[f"{key}.effort.per_fish"]
        else:
            shares[past:, n] = (fleet.quota_share or 0) * values[f"{key}.quota_use"][past:]
        if f"{key}.past_f" in values:
            base_f[:past, n], f_per_fish[:past, n] = values[f"{key}.past_f"][:past], 0
    shocks = streams.generator("implementation").standard_normal(years)
    return Fishing(
        selectivity=np.stack([values[f"fleets.{f.name}.selectivity"] for f in s.fleets], axis=1),
        base_f=base_f,
        f_per_fish=f_per_fish,
        quota_share=shares,
        quota_in_weight=s.quota.unit == "weight",
        f_ceiling=float(s.quota.f_ceiling),
        implementation=np.exp(s.quota.implementation_sd * shocks),
    )


@kernel
def _autocorrelated(shocks: Floats, correlation: Floats) -> Floats:
    """A first-order series of variance 1 in every year."""
    series = shocks.copy()
    for y in range(1, series.size):
        series[y] = correlation[y] * series[y - 1] + np.sqrt(1 - correlation[y] ** 2) * shocks[y]
    return series
