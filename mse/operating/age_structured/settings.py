"""The scenario keys of the age-structured model."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mse.core.files import InputFile
from mse.core.parameters import (
    Name,
    Names,
    NonNegative,
    Parameters,
    Positive,
    Proportion,
    SprTarget,
    Years,
)
from mse.core.schedule import Schedule, UnitSchedule
from mse.data.stock import Unit


class Area(Parameters):
    """A part of the stock's range."""

    name: Name
    """How fleets, surveys and tags refer to it."""
    recruits: NonNegative = 1
    """Its unfished recruits, relative to the other areas'."""
    covariate_slope: float | None = None
    """In place of the slope under recruitment.covariate."""


class Movement(Parameters):
    """Where fish go at the start of a season."""

    rates: tuple[tuple[Proportion, ...], ...]
    """A row for each area of origin and a column for each destination. Rows sum to 1."""
    ages: Years | None = None
    """By default, all."""
    seasons: Names = ()
    """By default, each of them."""


class Covariate(Parameters):
    """Multiplies recruits by exp(slope x value), scaled to average 1 over the history."""

    values: Schedule
    """By the year of the recruits that they act on."""
    slope: float
    """Of log recruits on the covariate."""
    sd: NonNegative = 0
    """Of normal variation about those values. Managers see what it comes to."""


class Tagging(Parameters):
    """A tagging programme. Each of its years and areas makes a release group."""

    name: Name
    """How assessments and [observation] refer to the programme."""
    years: Years
    """The years of release."""
    season: Name | None = None
    """By default, the first."""
    areas: Names = ()
    """By default, all."""
    after_movement: bool = False
    """Release after that season's movement, and not before it."""
    fish: Annotated[int, Field(ge=0, le=10**9)]
    """Tagged in each group."""
    selectivity: Schedule | None = None
    """By age, of the gear that catches them. By default, the sum of the area's fleets'."""
    by_age: Schedule | None = None
    """Fixed relative numbers at age, in place of a selectivity."""
    deaths: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share that die of tagging."""
    loss: NonNegative = 0
    """The instantaneous rate at which tags are shed, per year."""
    searched: Proportion | dict[Name, Proportion] = 1.0
    """The share of the catch searched for tags. In a table by fleet, those left out have 0."""
    reporting: Proportion | dict[Name, Proportion] = 1.0
    """The share of tags in that catch which are found and reported; likewise by fleet."""
    search_years: Annotated[int, Field(ge=1)] | None = None
    """The years for which a group is sought, counting that of its release. By default, all."""
    rate_sd: Annotated[float, Field(ge=0, le=5)] = 0
    """Of a lognormal error, with mean 1, in the fishing of tagged fish by year, area and age."""

    @model_validator(mode="after")
    def _has_one_age_pattern(self) -> Self:
        if self.selectivity and self.by_age:
            raise ValueError("give a selectivity or by_age, and not both")
        return self


_ZERO, _ONE = Schedule(0.0), Schedule(1.0)
Catch = Literal["catch", "landings"]
_WIDEST_LOG_SD = 5
_LogSd = Annotated[float, Field(ge=0, le=_WIDEST_LOG_SD)]
_CURVE_KEYS = {
    "ricker": [{"alpha", "beta"}, {"unfished", "steepness"}],
    "beverton-holt": [{"alpha", "beta"}, {"unfished", "steepness"}],
    "hockey-stick": [{"unfished", "breakpoint"}],
    "resampled": [{"values"}, {"values", "breakpoint"}],
    "mixture": [
        {"alpha", "beta"},
        {"unfished", "steepness"},
        {"unfished", "steepness", "breakpoint"},
    ],
}


class Recruitment(Parameters):
    """Fish of the youngest age, from spawning output S."""

    model: Literal["ricker", "beverton-holt", "hockey-stick", "resampled", "mixture"]
    """The stock-recruit curve, or recruits drawn from `values`. In a mixture, the column
    recruitment.model of the table of draws names each row's curve."""
    alpha: Schedule | None = None
    """Ricker: alpha S exp(-beta S). Beverton-Holt: alpha S / (1 + beta S)."""
    beta: Schedule | None = None
    """With alpha, the strength of density dependence."""
    unfished: Schedule | None = None
    """Recruits with no fishing: with steepness, in place of alpha and beta."""
    steepness: Schedule | None = None
    """The share of the unfished recruits that 20% of the unfished S gives."""
    breakpoint: Schedule | None = None
    """The S below which hockey-stick or resampled recruitment falls in proportion."""
    values: Annotated[tuple[Positive, ...], Field(min_length=1)] | None = None
    """The recruitments to resample."""
    lag: Annotated[int, Field(ge=0, le=100)] | None = None
    """Years from spawning to recruitment. By default, the youngest age."""
    sd: Schedule = _ZERO
    """Of the log deviations in any one year."""
    autocorrelation: Schedule = _ZERO
    """Of the log deviations, from one year to the next."""
    bias_correction: bool = True
    """If true the curve is the mean of recruitment, and if false its median."""
    cap: Positive | None = None
    """The most recruits in a year."""
    known: dict[int, NonNegative] = Field(default_factory=dict)
    """Recruits in particular years, in place of the curve's."""
    known_sd: _LogSd = 0
    """Of those, on the log scale, among iterations."""
    in_first_ages: bool = False
    """Let the first year's ages, below any plus group, vary as recruitment does."""
    covariate: Covariate | None = None
    """Multiplies recruits by exp(slope x value), scaled to average 1 over the history."""
    local: bool = True
    """Each area's recruits come from its own spawners; if false, from the whole stock's."""
    area_correlation: Proportion = 0
    """Of the log deviations in any two areas."""

    @model_validator(mode="after")
    def _keys_fit_the_curve(self) -> Self:
        every = {key for options in _CURVE_KEYS.values() for keys in options for key in keys}
        if {key for key in every if getattr(self, key) is not None} not in _CURVE_KEYS[self.model]:
            options = ", or ".join(" and ".join(sorted(keys)) for keys in _CURVE_KEYS[self.model])
            hint = ". To lower or raise this curve, use operating.scale.recruitment"
            raise ValueError(
                f"'{self.model}' takes {options}, and no other curve's keys"
                + hint * bool(self.alpha and self.unfished)
            )
        return self


class Effort(Parameters):
    """Effort that ignores the quota: base + per_fish x abundance + a normal error, at least 0."""

    base: Schedule = _ZERO
    """The effort with no fish."""
    per_fish: Schedule = _ZERO
    """The effort that each fish in the stock, or in the fleet's area, adds."""
    sd: Schedule = _ZERO
    """Of a normal error in each year's effort."""


class Growth(Parameters):
    """Length at age, which is normal about its mean and the same in every year."""

    linf: UnitSchedule | None = None
    """With k and t0, of the von Bertalanffy curve."""
    k: UnitSchedule | None = None
    """Per year."""
    t0: UnitSchedule = UnitSchedule(0.0)
    """The age at a length of 0."""
    cv: UnitSchedule = UnitSchedule(0.1)
    """Of length at any age."""
    length: UnitSchedule | None = None
    """The mean by age at the start of the year, in place of that curve."""
    length_sd: UnitSchedule | None = None
    """Its SD, in place of cv."""
    mid_length: UnitSchedule | None = None
    """The mean in the middle of the year. By default, halfway to the next age's."""
    mid_length_sd: UnitSchedule | None = None
    """Its SD, likewise."""
    weight_a: UnitSchedule | None = None
    """Weight is weight_a x length^weight_b, in place of weights by age."""
    weight_b: UnitSchedule = UnitSchedule(3.0)
    """It also divides a catch's weight at a size limit."""
    l50: UnitSchedule | None = None
    """The length at which half are mature, in place of maturity by age."""
    l95: UnitSchedule | None = None
    """The length at which 95% are."""
    mortality: Literal["then", "gislason", "jensen"] | None = None
    """The relation that gives natural mortality from linf and k. Lengths must be in cm."""
    class_width: Positive | None = None
    """Of the classes of length samples. By default, a round number that gives 25 to 60."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.linf and self.k) and (self.mortality or not self.length):
            raise ValueError("give linf and k, or else a length by age and no mortality")
        if not self.length and (self.length_sd or self.mid_length or self.mid_length_sd):
            raise ValueError("length_sd, mid_length and mid_length_sd need a length by age")
        if (self.l50 is None) != (self.l95 is None):
            raise ValueError("l50 and l95 need each other")
        return self


class LengthCurve(Parameters):
    """A logistic curve of length, or a dome that is the product of two, with a peak of 1."""

    l50: UnitSchedule
    """The length at which it has risen to a half."""
    l95: UnitSchedule
    """The length at which it has risen to 95%."""
    upper_l95: UnitSchedule | None = None
    """The length at which a dome has fallen to 95%."""
    upper_l50: UnitSchedule | None = None
    """The length at which it has fallen to a half."""

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.upper_l50 is None) != (self.upper_l95 is None):
            raise ValueError("upper_l95 and upper_l50 need each other")
        return self


class Fleet(Parameters):
    """A fleet, run by a share of the quota or by effort. Its values by age may go by season."""

    name: Name
    """Names it in dotted keys, under [observation] and in the results."""
    selectivity: UnitSchedule | None = None
    """By age. The rate at which fish are caught is catchability x effort x selectivity."""
    selectivity_at_length: LengthCurve | None = None
    """In its place."""
    catchability: Schedule = _ONE
    """The F of a unit of effort, where selectivity is 1."""
    creep: Schedule | None = None
    """The share by which catchability rises in each managed year."""
    catch_weight: UnitSchedule | None = None
    """Of a fish that it lands. By default, the stock's `catch_weight`."""
    retention: UnitSchedule | None = None
    """The share of the fish caught that it lands. By default, all."""
    retention_at_length: LengthCurve | None = None
    """In its place."""
    discard_mortality: UnitSchedule | None = None
    """The share of its discards that die. By default all, but a size limit needs it stated."""
    discard_weight: UnitSchedule | None = None
    """Of a discarded fish. By default, that of a landed one."""
    quota_share: Proportion | None = None
    """Its share of the quota. Give this or `effort`."""
    quota_use: Schedule = _ONE
    """The catch that it aims at over its share; above 1 for catch beyond the quota."""
    effort_use: Schedule | None = None
    """Its effort over that advised."""
    effort: Effort | None = None
    """Effort that ignores the quota: base + per_fish x abundance + an error, at least 0."""
    past_f: Schedule | None = None
    """Catchability x effort in the years before management. A quota fleet needs it."""
    area: Name | None = None
    """Where it fishes."""
    season_shares: tuple[Proportion, ...] | None = None
    """Of its quota or effort. By default, equal."""

    @model_validator(mode="after")
    def _has_one_control(self) -> Self:
        if (self.quota_share is None) == (self.effort is None):
            raise ValueError("give a fleet either a quota_share or an effort, and not both")
        if self.retention and self.retention_at_length:
            raise ValueError("give a retention or a retention_at_length, and not both")
        if self.discard_weight and not self.discards:
            raise ValueError("a discard_weight needs a retention")
        if self.effort_use and self.effort:
            raise ValueError("effort_use needs a quota_share, as this fleet ignores advice")
        return self

    @property
    def discards(self) -> bool:
        """Whether it may put fish back."""
        return bool(self.retention or self.retention_at_length or self.discard_mortality)


class Survey(Parameters):
    """A survey. Its errors are under [observation]."""

    name: Name
    """Names it in dotted keys, under [observation] and in the results."""
    selectivity: UnitSchedule | None = None
    """By age. The index sums catchability x selectivity x the fish alive."""
    selectivity_at_length: LengthCurve | None = None
    """In its place."""
    catchability: Schedule = _ONE
    """The index of one fish, or one unit of weight, where selectivity is 1."""
    creep: Schedule | None = None
    """The share by which catchability rises in each managed year."""
    power: UnitSchedule | None = None
    """By age, to which it raises the numbers that it meets."""
    hyperstability: Schedule | None = None
    """The power to which the index follows the stock, about its last historical level."""
    weight: UnitSchedule | None = None
    """Of the fish that it catches. By default, the stock's."""
    timing: Annotated[float, Field(ge=-0.084, le=1)] = 0
    """The share of the year gone by. ASAP's month 0 is -1/12, traced back at this year's Z."""
    duration: Proportion | None = None
    """The share of the year, centred on that time, over which it takes the mean."""
    unit: Unit = "numbers"
    """Whether the index counts fish or weighs them."""
    spawning: bool | None = None
    """If true, it sees only the mature fish, at their spawning weight: an index of SSB."""
    areas: Names = ()
    """Those that it covers. By default, all."""


class Quota(Parameters):
    """How advice becomes fishing."""

    unit: Unit = "weight"
    """Of the quota and of reported catches."""
    limits: Catch = "catch"
    """What counts against it: the landings and dead discards, or the landings alone."""
    shares_of: Literal["catch", "f"] = "catch"
    """What the fleets' quota_share and season_shares divide, there and at MSY."""
    first: NonNegative | None = None
    """The quota of the first managed year, if it is already set."""
    flat: bool = False
    """Turn an advised F into a quota as if every age were fully selected."""
    f_ceiling: Annotated[float, Field(gt=0, le=20)] = 2
    """The highest F that a quota fleet can put on any age. The rest is a shortfall."""
    implementation_sd: _LogSd = 0
    """Of a lognormal error, with median 1, in the F of the quota fleets together."""
    effort_sd: _LogSd = 0
    """Of a further such error in an advised effort."""
    size_sd: _LogSd = 0
    """Of such an error in each year's size limits."""
    size_bias: Positive = 1
    """The size limits that fleets keep to, over those advised."""


class Resample(Parameters):
    """Past years whose departures from their own mean recur at random in the projection."""

    biology: Years | None = None
    """For natural mortality, maturity, fecundity and every weight, which are drawn together."""
    selectivity: Years | None = None
    """For the fleets' selectivity and retention."""
    recruitment: Years | None = None
    """For the history's recruitment.deviations, which are scaled to recruitment.sd."""
    smooth: bool = False
    """Add normal noise to those, with Silverman's bandwidth."""


def _dotted(given: Any) -> Any:
    """TOML reads a dotted key with no quotes as tables within tables."""
    if not isinstance(given, Mapping):
        return given
    flat: dict[str, Any] = {}
    for key, value in given.items():
        if isinstance(value, Mapping) and not any(str(k).isdecimal() for k in value):
            flat |= {f"{key}.{inner}": v for inner, v in _dotted(value).items()}
        else:
            flat[key] = value
    return flat


class Draw(Parameters):
    """A parameter's distribution among iterations."""

    distribution: Literal["lognormal", "normal", "uniform"]
    """Lognormal multiplies the given value and normal adds to it, both cut off at its bounds.
    Uniform replaces it."""
    sd: NonNegative | None = None
    """Of the normal, or of the log of the lognormal."""
    low: float | None = None
    """The least value of the uniform."""
    high: float | None = None
    """Its greatest value."""

    @model_validator(mode="after")
    def _keys_fit_the_distribution(self) -> Self:
        wanted = {"low", "high"} if self.distribution == "uniform" else {"sd"}
        if {key for key in ("sd", "low", "high") if getattr(self, key) is not None} != wanted:
            raise ValueError(f"'{self.distribution}' takes {' and '.join(sorted(wanted))}")
        if self.distribution == "lognormal" and (self.sd or 0) > _WIDEST_LOG_SD:
            raise ValueError(f"a lognormal sd is of the log, and must not exceed {_WIDEST_LOG_SD}")
        if (self.low or 0) > (self.high or 0):
            raise ValueError("low must not exceed high")
        return self


class Settings(Parameters):
    """Everything under `[operating]`."""

    years: Years
    """The managed years."""
    history_from: int
    """The first year of the stock, and of its data. It comes before the managed years."""
    youngest_age: Annotated[int, Field(ge=0, le=100)]
    """The age of recruits."""
    oldest_age: Annotated[int, Field(ge=1, le=300)]
    """The last age that is followed."""
    plus_group: bool = True
    """Whether the oldest age holds all older fish. If not, they die."""
    units: dict[Name, Positive] | None = None
    """Sexes or growth groups, with their relative shares of the recruits. Any value by age may
    then be a table by their names."""
    growth: Growth | None = None
    """Length at age, from which weight, maturity and natural mortality may follow."""
    natural_mortality: UnitSchedule | None = None
    """Per year."""
    survival_sd: UnitSchedule | None = None
    """Of a lognormal error, with median 1, in the survivors that enter each age."""
    weight: UnitSchedule | None = None
    """In the stock, at the start of the year."""
    catch_weight: UnitSchedule | None = None
    """By default, `weight`."""
    spawning_weight: UnitSchedule | None = None
    """By default, `weight`."""
    weight_units: Name = "kg"
    """Of numbers times weight."""
    number_units: Name = "fish"
    """What numbers are counted in, such as thousands. It is only a label."""
    maturity: UnitSchedule | None = None
    """The share that spawns."""
    fecundity: UnitSchedule | None = None
    """Spawning output of a mature female. By default, her spawning weight."""
    spawn_units: Name | None = None
    """Of spawning output. By default, `weight_units`, or eggs if there is a fecundity."""
    female_fraction: Annotated[float, Field(gt=0, le=1)] = 1
    """Scales spawning output, but not spawning biomass."""
    spawning_time: Proportion = 0
    """The share of the year gone by at spawning."""
    f_before_spawning: UnitSchedule | None = None
    """The share of the year's F that comes before spawning. By default, `spawning_time`."""
    m_before_spawning: UnitSchedule | None = None
    """The share of the year's M that comes before spawning. By default, `spawning_time`."""
    mean_f_ages: Years | None = None
    """The ages that mean F covers, such as "3-6". By default, all."""
    spr_target: SprTarget = 0.4
    reference_years: Years | None = None
    """Those whose mean biology and gear give the reference points, and turn steepness into a
    curve. By default the first managed year gives the points, and the first year the curve."""
    yield_of: Catch | None = None
    """What MSY and the metric yield count. By default, what the quota limits."""
    first_numbers: UnitSchedule | None = None
    """Fish by age in the first year. By default, the unfished equilibrium."""
    history: InputFile | None = None
    """The past as a table of year, age, numbers and f, and optionally fleet and draw; or as an
    .npz file of arrays. It takes the place of `first_numbers` and `past_f`."""
    resample: Resample | None = None
    """Past years whose departures from their own mean recur at random in the projection."""
    recruitment: Recruitment
    """Fish of the youngest age, from spawning output S."""
    fleets: Annotated[tuple[Fleet, ...], Field(min_length=1)]
    """Each is run by a share of the quota or by effort."""
    surveys: tuple[Survey, ...] = ()
    """What each one catches. Their errors are under [observation]."""
    quota: Quota = Quota()
    """How advice becomes fishing."""
    areas: tuple[Area, ...] = ()
    """The parts of the stock's range. By default there is one."""
    seasons: Names = ()
    """Of equal length, in the order of the year."""
    movement: tuple[Movement, ...] = ()
    """Fish of an age and season that no entry covers stay where they are."""
    harvest: Literal["continuous", "pulse"] = "continuous"
    """In a pulse, catchability x effort and past_f are the share of fully selected fish taken."""
    pulse_timing: Proportion = 0
    """The share of each season gone by at its pulse."""
    tags: tuple[Tagging, ...] = ()
    """Tagging programmes. Each of their years and areas makes a release group."""
    draws: dict[str, Draw] = Field(default_factory=dict)
    """By dotted key in quotes, such as "recruitment.alpha" or "fleets.trawl.catchability"."""
    draw_table: InputFile | None = None
    """Each iteration takes one row at random. Columns are dotted keys, with .AGE for one age."""
    draw_factors: InputFile | None = None
    """Such a table whose numbers multiply the stated values, where draw_table replaces them."""
    scale: Annotated[dict[str, Schedule], BeforeValidator(_dotted)] | None = None
    """By dotted key, what multiplies a value, drawn or not. `recruitment` multiplies the curve,
    and `weight` every weight at age."""

    @property
    def ages(self) -> tuple[int, ...]:
        """From the youngest to the oldest."""
        return tuple(range(self.youngest_age, self.oldest_age + 1))

    @property
    def past(self) -> int:
        """The number of years before management."""
        return self.years[0] - self.history_from

    @property
    def discards(self) -> bool:
        """Whether any fleet may put fish back."""
        return any(fleet.discards for fleet in self.fleets)

    @property
    def yields_landings(self) -> bool:
        """Whether dead discards are left out of yield."""
        return (self.yield_of or self.quota.limits) == "landings"

    @property
    def recruitment_lag(self) -> int:
        """Years from spawning to recruitment."""
        return self.youngest_age if self.recruitment.lag is None else self.recruitment.lag
