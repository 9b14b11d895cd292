"""The part of each iteration that no procedure can change, drawn before the first year.

Arrays have the axes of `mse.dynamics.projection`. What the iterations share has one row.
"""

import math
from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats, side_by_side
from mse.core.errors import InputError
from mse.core.streams import BatchStreams
from mse.dynamics.projection import Biology, Control, Fleets
from mse.dynamics.recruitment import CURVES, HOCKEY_STICK, StockRecruit, from_steepness
from mse.operating.age_structured.layout import Layout
from mse.operating.age_structured.settings import Settings

Values = Mapping[str, Floats]


def of_fleets(s: Settings, values: Values, key: str) -> Floats:
    """One parameter of every fleet [iteration, year, fleet, ...]."""
    return side_by_side([values[f"fleets.{fleet.name}.{key}"] for fleet in s.fleets], 2)


def biology_of(s: Settings, layout: Layout, values: Values) -> Biology:
    """Mortality, spawning and movement."""
    mortality, time = values["natural_mortality"], np.full((1, 1, 1, 1), float(s.spawning_time))
    of_f, of_m = (values.get(f"{kind}_before_spawning", time) for kind in "fm")
    mature = values["maturity"]
    if np.any(of_f != of_m):
        mature = mature * np.exp((of_f - of_m) * mortality)
    output = s.female_fraction * mature * values.get("fecundity", values["spawning_weight"])
    return Biology(
        natural_mortality=mortality,
        spawning_time=of_f[:, :, 0],
        spawning_output=output[..., None, :],
        mature_weight=(mature * values["spawning_weight"])[..., None, :],
        movement=layout.movement,
        plus_group=s.plus_group,
    )


def fleets_of(s: Settings, layout: Layout, values: Values) -> Fleets:
    """The gear, which is the same in every season."""
    weight = values["catch_weight"][:, :, None, None]
    return Fleets(
        area=layout.fleet_area,
        selectivity=of_fleets(s, values, "selectivity")[:, :, None],
        quota_weight=weight if s.quota.unit == "weight" else np.ones((1,) * 6),
        yield_weight=weight,
        pulse=math.nan if layout.pulse is None else layout.pulse,
    )


def curve_of(s: Settings, values: Values, blank: StockRecruit, per_recruit: Floats) -> StockRecruit:
    """The stock-recruit curve, given the first year's unfished output `per_recruit` [iteration]."""
    r = s.recruitment
    model = HOCKEY_STICK if r.model == "resampled" else CURVES[r.model]
    if r.values:
        a, b = np.full((1, 1), np.mean(r.values)), values.get("recruitment.breakpoint", blank.b)
    elif r.alpha:
        a, b = values["recruitment.alpha"], values["recruitment.beta"]
    elif r.steepness:
        if not per_recruit.all():
            raise InputError("operating.maturity and fecundity give no spawning output at any age.")
        unfished, steepness = values["recruitment.unfished"], values["recruitment.steepness"]
        a, b = from_steepness(model, unfished, steepness, per_recruit[:, None])
    else:
        a, b = values["recruitment.unfished"], values["recruitment.breakpoint"]
    return blank._replace(
        model=np.full(1, float(model)),
        a=a,
        b=b,
        lag=s.recruitment_lag,
        cap=float(r.cap or math.inf),
        local=r.local and len(blank.area_shares) > 1,
    )


def mean_curve(s: Settings, values: Values, curve: StockRecruit) -> StockRecruit:
    """That of mean recruitment, on which equilibria rest."""
    if s.recruitment.bias_correction:
        return curve
    return curve._replace(a=curve.a * np.exp(values["recruitment.sd"] ** 2 / 2))


def draw_recruitment(s: Settings, layout: Layout, values: Values, streams: BatchStreams) -> Floats:
    """What multiplies the curve [iteration, year, area], apart from any covariate."""
    r, sd = s.recruitment, values["recruitment.sd"]
    common = _log_deviations(values, streams, "recruitment")
    factor = np.exp(common - r.bias_correction * sd**2 / 2)
    if r.values:
        each = streams.generators("resampled recruitment")
        picks = np.array([rng.random(sd.shape[1]) for rng in each]) * len(r.values)
        factor = factor * np.array(r.values)[picks.astype(int)] / np.mean(r.values)
    if len(layout.areas) == 1:
        return factor[..., None]
    shared, own = math.sqrt(r.area_correlation), math.sqrt(1 - r.area_correlation)
    logs = (_log_deviations(values, streams, f"recruitment in {area}") for area in layout.areas)
    return side_by_side([factor * np.exp((shared - 1) * common + own * one) for one in logs], 2)


def _log_deviations(values: Values, streams: BatchStreams, process: str) -> Floats:
    """A first-order series [iteration, year], with the stated SD in every year."""
    sd, correlation = values["recruitment.sd"], values["recruitment.autocorrelation"]
    series = streams.normal(process, sd.shape[1:], sd=sd.any())
    if correlation.any() and sd.any():
        fresh = np.sqrt(1 - correlation * correlation) * series
        for y in range(1, series.shape[1]):
            series[:, y] = correlation[:, y] * series[:, y - 1] + fresh[:, y]
    return sd * series


def draw_covariate(s: Settings, layout: Layout, streams: BatchStreams) -> tuple[Floats, Floats]:
    """What the covariate comes to [iteration, year], and its effect on recruits by area."""
    keys, planned = s.recruitment.covariate, layout.covariate
    if keys is None or planned is None:
        return np.empty((1, 0)), np.ones((1, 1, 1))
    covariate = planned + streams.normal("covariate", planned.shape, sd=keys.sd)
    usual = planned[: s.years[0] - s.history_from]
    level = np.exp(np.outer(usual - usual.mean(), layout.slopes)).mean(axis=0)
    level *= np.exp((layout.slopes * keys.sd) ** 2 / 2)
    return covariate, np.exp((covariate - usual.mean())[..., None] * layout.slopes) / level


def draw_first_ages(s: Settings, values: Values, streams: BatchStreams, areas: int) -> Floats:
    """What multiplies the first year's fish [iteration, age, area of origin]."""
    r, ages = s.recruitment, values["weight"].shape[-1]
    sd = values["recruitment.sd"][:, :1, None] * r.in_first_ages
    shocks = streams.normal("first ages", (ages, areas + 1), sd=r.in_first_ages)
    mixed = math.sqrt(r.area_correlation) * shocks[..., :1]
    mixed = mixed + math.sqrt(1 - r.area_correlation) * shocks[..., 1:]
    # The first numbers rest on mean recruitment, with or without bias correction.
    varied: Floats = np.exp(sd * mixed - sd**2 / 2)
    varied[:, ages - s.plus_group :] = 1
    return varied


def draw_known(s: Settings, values: Values, streams: BatchStreams, units: Floats) -> Floats:
    """The numbers that are given, or NaN [iteration, year, unit, 1, age]."""
    r, shape = s.recruitment, values["weight"].shape[1:]
    known = values.get("known_numbers", np.full((1, 1, 1, shape[-1]), np.nan))
    if r.known:
        rows = np.array(list(r.known)) - s.history_from
        errors = np.exp(streams.normal("known recruitment", shape[:1], sd=r.known_sd))
        known = np.broadcast_to(known, (max(len(known), len(errors)), *shape)).copy()
        known[..., 0][:, rows] = (errors[:, rows] * list(r.known.values()))[..., None] * units
    return known[..., None, :]


def draw_control(
    s: Settings, layout: Layout, values: Values, streams: BatchStreams, past: int
) -> Control:
    """What each fleet will do without advice, which comes after `past` years."""
    years = values["weight"].shape[1]
    is_past, rates, per_fish = np.arange(years) < past, [], []
    for fleet in s.fleets:
        key, rate, growth = f"fleets.{fleet.name}", np.zeros((1, years)), np.zeros((1, years))
        if fleet.effort:
            q = values[f"{key}.catchability"]
            noise = streams.normal(f"{key}.effort", (years,), sd=values[f"{key}.effort.sd"])
            rate = q * (values[f"{key}.effort.base"] + noise)  # Berger (2011), eq. 4.2.21
            growth = q * values[f"{key}.effort.per_fish"]
        if f"{key}.past_f" in values:
            rate = np.where(is_past, values[f"{key}.past_f"], rate)
            growth = np.where(is_past, 0, growth)
        rates.append(rate)
        per_fish.append(growth)
    shape = len(streams.iterations), years, len(s.fleets)
    return Control(
        f=side_by_side(rates, 2),
        f_per_fish=side_by_side(per_fish, 2),
        tac=np.zeros(shape),
        most_f=np.full(shape, np.inf),
        season_share=layout.season_shares[None, None],
        error=np.exp(streams.normal("implementation", (years,), sd=s.quota.implementation_sd)),
        f_ceiling=float(s.quota.f_ceiling),
    )
