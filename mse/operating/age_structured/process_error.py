"""The part of each iteration that no procedure can change, drawn before the first year.

Arrays have the axes of `mse.dynamics.projection`. What the iterations share has one row.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, side_by_side, spread, total
from mse.core.errors import InputError
from mse.core.streams import BatchStreams
from mse.dynamics.projection import Biology, Control, Fleets
from mse.dynamics.recruitment import (
    BEVERTON_HOLT,
    CURVES,
    HOCKEY_STICK,
    RICKER,
    StockRecruit,
    from_steepness,
)
from mse.operating.age_structured.gear import Gear, Values
from mse.operating.age_structured.history import GivenHistory, drawn_rows, laid_over, past_seasons
from mse.operating.age_structured.layout import Layout
from mse.operating.age_structured.settings import Settings

_ROUNDING = 1e-6


class Residuals(NamedTuple):
    """What is known of the log deviations of recruits."""

    past: Floats | None
    """NaN where there is none [iteration, year]."""
    pool: Floats | None
    """Those to resample, with mean 0 and SD 1 [iteration, residual]."""
    bandwidth: Floats
    """The SD of the noise that is added to them [iteration, 1]."""

    @classmethod
    def of(cls, s: Settings, history: GivenHistory | None, row: Ints) -> "Residuals":
        """Those of each iteration's draw of the history."""
        if history is None or history.deviations is None:
            return cls(None, None, np.zeros((1, 1)))
        unknown = np.full((1, s.past + len(s.years) + 1), np.nan)
        past = laid_over(unknown, drawn_rows(history.deviations, row))
        if not (s.resample and s.resample.recruitment):
            return cls(past, None, np.zeros((1, 1)))
        pool = past[:, np.subtract(s.resample.recruitment, s.history_from)]
        count = pool.shape[1]
        pool = pool - total(pool)[:, None] / count
        pool /= np.sqrt(total(pool**2)[:, None] / (count - 1))
        low, high = np.percentile(pool, [25, 75], axis=1, keepdims=True)
        silverman = 0.9 * np.minimum(1, (high - low) / 1.34) * count**-0.2
        return cls(past, pool, silverman * s.resample.smooth)

    def log_mean(self, sd: Floats) -> Floats:
        """The log of the mean of their exponentials [iteration, year]."""
        if self.pool is None:
            return sd**2 / 2
        mean = total(np.exp(sd[..., None] * self.pool[:, None])) / self.pool.shape[1]
        return np.asarray(np.log(mean) + (sd * self.bandwidth) ** 2 / 2)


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


def fleets_of(s: Settings, layout: Layout, values: Values, gear: Gear) -> Fleets:
    """What the fleets catch, and what counts against the TAC and toward yield."""
    return Fleets(
        area=layout.fleet_area,
        selectivity=side_by_side([values[f"fleets.{f.name}.selectivity"] for f in s.fleets], 3),
        quota_weight=gear.counted(s.quota.unit, s.quota.limits == "landings"),
        yield_weight=gear.counted("weight", s.yields_landings),
        retention=gear.retention,
        discard_mortality=gear.discard_mortality,
        pulse=math.nan if layout.pulse is None else layout.pulse,
    )


def curve_of(s: Settings, values: Values, blank: StockRecruit, per_recruit: Floats) -> StockRecruit:
    """The stock-recruit curve, given its `model` and the unfished output `per_recruit` [i]."""
    r, model = s.recruitment, blank.model[:, None]
    if r.values:
        a, b = np.full((1, 1), np.mean(r.values)), values.get("recruitment.breakpoint", blank.b)
    elif r.alpha:
        a, b = values["recruitment.alpha"], values["recruitment.beta"]
        a, b = np.where(model == HOCKEY_STICK, a / b, a), np.where(model == HOCKEY_STICK, 1 / b, b)
    else:
        a, b = values["recruitment.unfished"], values.get("recruitment.breakpoint", blank.b)
    if r.steepness:
        if not per_recruit.all():
            raise InputError("operating.maturity and fecundity give no spawning output at any age.")
        unfished, steepness = a, values["recruitment.steepness"]
        for kind in (kind for kind in (RICKER, BEVERTON_HOLT) if kind in model):
            own_a, own_b = from_steepness(kind, unfished, steepness, per_recruit[:, None])
            a, b = np.where(model == kind, own_a, a), np.where(model == kind, own_b, b)
    return blank._replace(
        a=a * values.get("recruitment", 1.0),
        b=b,
        lag=s.recruitment_lag,
        cap=float(r.cap or math.inf),
        local=r.local and len(blank.area_shares) > 1,
    )


def blank_curve(s: Settings, layout: Layout, curves: Floats | None, row: Ints) -> StockRecruit:
    """Each iteration's kind of curve and the shares of its recruits, with no parameters."""
    if curves is None:
        curves = np.full(1, float(CURVES.get(s.recruitment.model, HOCKEY_STICK)))
    units, none = np.array([*(s.units or {"": 1.0}).values()], np.float64), np.zeros((1, 1))
    return StockRecruit(drawn_rows(curves, row), none, none, layout.shares, units / units.sum())


def mean_curve(s: Settings, values: Values, curve: StockRecruit, past: Residuals) -> StockRecruit:
    """That of mean recruitment, on which equilibria rest."""
    if s.recruitment.bias_correction:
        return curve
    return curve._replace(a=curve.a * np.exp(past.log_mean(values["recruitment.sd"])))


def draw_recruitment(
    s: Settings, layout: Layout, values: Values, streams: BatchStreams, known: Residuals
) -> Floats:
    """What multiplies the curve [iteration, year, area], apart from any covariate."""
    r, sd = s.recruitment, values["recruitment.sd"]
    years, correction = sd.shape[1], r.bias_correction * known.log_mean(sd)
    shocks, is_fresh = streams.normal("recruitment", (years,), sd=sd.any()), None
    if known.pool is not None:
        picks = _picks(streams, "resampled residuals", years, known.pool.shape[1])
        rows = np.arange(len(picks))[:, None] % len(known.pool)
        shocks = known.pool[rows, picks] + known.bandwidth * shocks
    level = -correction
    if known.past is not None:
        is_fresh = ~np.logical_or.accumulate(~np.isnan(known.past[:, ::-1]), axis=1)[:, ::-1]
        is_last = np.diff(is_fresh, append=True) & ~is_fresh
        last = total(np.where(is_last, known.past + correction, 0))[:, None]
        kept = np.where(is_fresh, values["recruitment.autocorrelation"], 1).cumprod(axis=1)
        level = np.where(np.isnan(known.past), level + is_fresh * kept * last, known.past)
    common = _log_deviations(values, shocks, is_fresh)
    factor = np.exp(common + level)
    if r.values:
        picks = _picks(streams, "resampled recruitment", years, len(r.values))
        factor = factor * np.array(r.values)[picks] / np.mean(r.values)
    if len(layout.areas) == 1:
        return factor[..., None]
    shared, own = math.sqrt(r.area_correlation), math.sqrt(1 - r.area_correlation)
    each = (streams.normal(f"recruitment in {a}", (years,), sd=sd.any()) for a in layout.areas)
    logs = (_log_deviations(values, one, is_fresh) for one in each)
    return side_by_side([factor * np.exp((shared - 1) * common + own * one) for one in logs], 2)


def _picks(streams: BatchStreams, process: str, years: int, count: int) -> Ints:
    shares = np.array([rng.random(years) for rng in streams.generators(process)])
    return (shares * count).astype(np.int64)


def _log_deviations(values: Values, series: Floats, is_fresh: Bools | None) -> Floats:
    """A first-order series [iteration, year] from standard shocks. It has the stated SD in every
    year, or else grows to it from 0 in the years that are fresh."""
    sd, correlation = values["recruitment.sd"], values["recruitment.autocorrelation"]
    series = series if is_fresh is None else series * is_fresh
    if correlation.any() and sd.any():
        fresh = np.sqrt(1 - correlation * correlation) * series
        for y in range(1, series.shape[1]):
            series[:, y] = correlation[:, y] * series[:, y - 1] + fresh[:, y]
    return sd * series


def draw_survival(values: Values, streams: BatchStreams) -> Floats:
    """What multiplies the survivors that enter a year [iteration, year, unit, age]."""
    if (sd := values.get("survival_sd")) is None:
        return np.ones(())
    return np.exp(sd * streams.normal("survival", (sd.shape[1], 1, sd.shape[3]), sd=sd.any()))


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


def draw_known(
    s: Settings, layout: Layout, numbers: Floats | None, streams: BatchStreams, units: Floats
) -> Floats:
    """The `numbers` of a history and the known recruits, or NaN [iteration, year, unit, area, age].
    With one area they are totals."""
    r, years = s.recruitment, s.past + len(s.years) + 1
    known = np.full((1, years if r.known or numbers is not None else 1, 1, 1, len(s.ages)), np.nan)
    if numbers is not None:
        known = laid_over(known, numbers if numbers.shape[3] == 1 else _unmoved(numbers, layout))
    if r.known:
        rows = np.array(list(r.known)) - s.history_from
        errors = np.exp(streams.normal("known recruitment", (years,), sd=r.known_sd))
        shares = np.outer(units, layout.shares if known.shape[3] > 1 else 1.0)
        count = max(len(known), len(errors))
        known = spread(known, count, years, *shares.shape, len(s.ages)).copy()
        recruits = errors[:, rows] * list(r.known.values())
        known[..., 0][:, rows] = recruits[..., None, None] * shares
    return known


def _unmoved(numbers: Floats, layout: Layout) -> Floats:
    """Fish that the year's first movement would turn into these [..., area, age]."""
    there = layout.movement[0]
    before = (numbers[..., None, :] * np.linalg.pinv(there).transpose(1, 2, 0)).sum(axis=-3)
    again = (before[..., None, :] * there.transpose(1, 2, 0)).sum(axis=-3)
    if (abs(again - numbers) > _ROUNDING * numbers.sum(axis=-2, keepdims=True)).any():
        raise InputError(
            "operating.history has fish in areas where the first season's operating.movement "
            "cannot have left them."
        )
    found: Floats = before
    return found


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
    f = side_by_side(rates, 2)
    return Control(
        f=spread(f, *shape).copy() if s.quota.shares_of == "f" else f,
        f_per_fish=side_by_side(per_fish, 2),
        tac=np.zeros(shape),
        most_f=np.full(shape, np.inf),
        season_share=past_seasons(s, values, layout.season_shares),
        error=np.exp(streams.normal("implementation", (years,), sd=s.quota.implementation_sd)),
        f_ceiling=float(s.quota.f_ceiling),
    )
