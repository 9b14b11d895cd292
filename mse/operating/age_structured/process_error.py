"""The part of an iteration that no procedure can change, drawn before the first year.

Arrays may lead with the iterations of a block, as `mse.core.blocks` describes.
"""

import math
from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats, kernel
from mse.core.blocks import side_by_side
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.dynamics.recruitment import CURVES, HOCKEY_STICK, from_steepness
from mse.dynamics.reference_points import Curve, LifeTable, per_recruit
from mse.operating.age_structured.settings import Settings
from mse.operating.age_structured.year import Biology, Fishing

Values = Mapping[str, Floats]


def life_tables(s: Settings, values: Values, y: int, block: tuple[int, ...]) -> list[LifeTable]:
    """The biology of one year in each iteration, with a selectivity of 0."""
    mortality, catch_weight, weight, maturity = (
        values[key][..., y, :]
        for key in ("natural_mortality", "catch_weight", "spawning_weight", "maturity")
    )
    idle = np.zeros((*block, mortality.shape[-1]))
    columns = mortality, idle, catch_weight, weight * maturity, _spawn(s, values)[..., y, :]
    tables = side_by_side(columns, -2).reshape(-1, len(columns), idle.shape[-1])
    return [LifeTable._make((*table, float(s.spawning_time), s.plus_group)) for table in tables]


def mean_curves(
    s: Settings, values: Values, biology: Biology, y: int, block: tuple[int, ...]
) -> list[Curve]:
    """The curve of mean recruitment in one year of each iteration, on which equilibria rest."""
    lift = np.exp((not s.recruitment.bias_correction) * values["recruitment.sd"] ** 2 / 2)
    pairs = side_by_side([lift[..., y] * biology.curve_a[..., y], biology.curve_b[..., y]])
    pairs = np.broadcast_to(pairs, (*block, 2)).reshape(-1, 2)
    return [Curve(biology.curve, a, b, biology.cap) for a, b in pairs.tolist()]


def log_deviations(values: Values, shocks: Floats) -> Floats:
    """Of recruitment, from a standard normal shock for each year."""
    series, correlation = shocks.copy(), values["recruitment.autocorrelation"]
    if correlation.any():
        _autocorrelate(*np.atleast_2d(series, correlation + 0 * shocks))
    return values["recruitment.sd"] * series


def _spawn(s: Settings, values: Values) -> Floats:
    """Of one fish [year, age]."""
    fecundity = values.get("fecundity", values["spawning_weight"])
    return s.female_fraction * values["maturity"] * fecundity


def draw_biology(s: Settings, values: Values, streams: Streams) -> Biology:
    """Growth, maturity, the stock-recruit curve and its deviations."""
    r, sd = s.recruitment, values["recruitment.sd"]
    years, ages = map(int, values["weight"].shape[-2:])
    shocks = streams.generator("recruitment").standard_normal(years)
    deviations = log_deviations(values, shocks)
    factor = np.exp(deviations - r.bias_correction * sd**2 / 2)
    curve = HOCKEY_STICK if r.model == "resampled" else CURVES[r.model]
    if r.values:
        picks = streams.generator("resampled recruitment").random(years) * len(r.values)
        a, b = np.full(years, np.mean(r.values)), values.get("recruitment.breakpoint", 0 * sd)
        factor *= np.array(r.values)[picks.astype(int)] / a
    elif r.alpha:
        a, b = values["recruitment.alpha"], values["recruitment.beta"]
    elif r.steepness:
        tables = life_tables(s, values, 0, streams.shape)
        unfished = np.reshape([per_recruit(life, 0.0)[2] for life in tables], (*streams.shape, 1))
        if not unfished.all():
            raise InputError("operating.maturity and fecundity give no spawning output at any age.")
        a, b = from_steepness(
            curve, values["recruitment.unfished"], values["recruitment.steepness"], unfished
        )
    else:
        a, b = values["recruitment.unfished"], values["recruitment.breakpoint"]

    known = values.get("known_numbers", np.full((years, ages), np.nan))
    if r.known:
        rows = np.array(list(r.known)) - s.history_from
        errors = r.known_sd * streams.generator("known recruitment").standard_normal(years)
        known = np.broadcast_to(known, (*streams.shape, years, ages)).copy()
        known[..., rows, 0] = list(r.known.values()) * np.exp(errors)[..., rows]
    return Biology(
        natural_mortality=values["natural_mortality"],
        catch_weight=values["catch_weight"],
        spawn_per_fish=_spawn(s, values),
        spawning_time=float(s.spawning_time),
        plus_group=s.plus_group,
        curve=curve,
        curve_a=a,
        curve_b=b,
        lag=s.recruitment_lag,
        recruit_factor=factor,
        deviations=deviations,
        known_numbers=known,
        cap=float(r.cap or math.inf),
    )


def draw_fishing(s: Settings, values: Values, streams: Streams, past: int) -> Fishing:
    """What each fleet will do, apart from the quota and the abundance that it meets.

    Management begins after `past` years.
    """
    years = values["weight"].shape[-2]
    is_past, nothing = np.arange(years) < past, np.zeros(years)
    by_fleet = []
    for fleet in s.fleets:
        key, base, per_fish, share = f"fleets.{fleet.name}", nothing, nothing, nothing
        if fleet.effort:
            q = values[f"{key}.catchability"]
            shocks = streams.generator(f"{key}.effort").standard_normal(years)
            noise = values[f"{key}.effort.sd"] * shocks
            base = q * (values[f"{key}.effort.base"] + noise)  # eq. 4.2.21
            per_fish = q * values[f"{key}.effort.per_fish"]
        else:
            share = np.where(is_past, 0, (fleet.quota_share or 0) * values[f"{key}.quota_use"])
        if f"{key}.past_f" in values:
            base = np.where(is_past, values[f"{key}.past_f"], base)
            per_fish = np.where(is_past, 0, per_fish)
        by_fleet.append((base, per_fish, share))
    base_f, f_per_fish, shares = map(side_by_side, zip(*by_fleet, strict=True))
    shocks = streams.generator("implementation").standard_normal(years)
    return Fishing(
        selectivity=side_by_side([values[f"fleets.{f.name}.selectivity"] for f in s.fleets], -2),
        base_f=base_f,
        f_per_fish=f_per_fish,
        quota_share=shares,
        quota_in_weight=s.quota.unit == "weight",
        f_ceiling=float(s.quota.f_ceiling),
        implementation=np.exp(s.quota.implementation_sd * shocks),
    )


@kernel
def _autocorrelate(series: Floats, correlation: Floats) -> None:
    """Turn shocks [iteration, year] into first-order series of variance 1 in every year."""
    for i in range(series.shape[0]):
        for y in range(1, series.shape[1]):
            kept = correlation[i, y]
            series[i, y] = kept * series[i, y - 1] + math.sqrt(1 - kept * kept) * series[i, y]
