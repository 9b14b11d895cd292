"""How a year's advice becomes fishing: a TAC, an effort and size limits, each with its errors."""

import numpy as np

from mse.core.arrays import Floats, ratio, side_by_side, spread, total
from mse.core.errors import InputError
from mse.core.estimate import Advice
from mse.core.streams import BatchStreams
from mse.dynamics.projection import Projection
from mse.operating.age_structured.gear import Gear, Values
from mse.operating.age_structured.lengths import Lengths
from mse.operating.age_structured.settings import Settings

_SETTLED = 1e-9
_MOST_ROUNDS = 40
_FLATTEST = 0.01
_FIRST_SHARE_OF_CEILING = 0.1


class Implementation:
    """The fleets of a batch under management."""

    def __init__(
        self,
        s: Settings,
        values: Values,
        projection: Projection,
        gear: Gear,
        lengths: Lengths | None,
        streams: BatchStreams,
    ) -> None:
        self._s, self.projection, self._lengths = s, projection, lengths
        self._count, years, seasons, fleets, units, ages = projection.stock.catch.shape
        self.on_quota = np.array([fleet.effort is None for fleet in s.fleets])
        self.shares = np.array([fleet.quota_share or 0.0 for fleet in s.fleets])
        self.quota = np.zeros((self._count, years))

        def of_fleets(key: str) -> Floats:
            one = np.ones((1, years))
            return side_by_side([values.get(f"fleets.{f.name}.{key}", one) for f in s.fleets], 2)

        self._use, self._catchability = (
            self.shares * of_fleets("quota_use"),
            of_fleets("catchability"),
        )
        error = np.exp(streams.normal("effort implementation", (years, 1), sd=s.quota.effort_sd))
        self._effort_use = error * of_fleets("effort_use")
        self._by_f = s.quota.shares_of == "f" and seasons * fleets > 1
        self._level = np.full(self._count, np.nan)

        self.unlimited = self.gear = gear
        """With no size limit, and as it is."""
        self.sizes = np.zeros((2, self._count, years))
        """The least and the most that is landed."""
        self.sizes[1], self.limits_sizes = np.inf, False
        self.within: Floats | None = None
        """The shares of fish and weight within them [2, iteration, year, 1, fleet, unit, age]."""
        if lengths and all(fleet.discard_mortality for fleet in s.fleets if not fleet.effort):
            self.within = np.ones((2, self._count, years, 1, fleets, units, ages))
            self.gear = gear.limited(*self.within)
            changed = ("retention", "quota_weight")
            own = {name: getattr(projection.fleets, name).copy() for name in changed}
            projection.fleets = projection.fleets._replace(**own)
            error = np.exp(streams.normal("size implementation", (years,), sd=s.quota.size_sd))
            self._size_error = s.quota.size_bias * error

    def effort(self, years: slice) -> Floats:
        """[iteration, year, fleet] (Berger 2011, eq. 4.2.19)"""
        rates = self.projection.stock.rates
        effort: Floats = rates[:, years].sum(axis=2) / self._catchability[:, years]
        return effort

    def fish(self, y: int, advice: Advice) -> None:
        """Share the TAC and the effort among the fleets that follow advice, and project a year."""
        s, control, effort = self._s, self.projection.control, advice.effort
        if y == s.past and s.quota.first is not None:
            advice, effort = Advice(catch=s.quota.first), None
        if advice.f is not None and not np.isnan(advice.f).all():
            raise InputError(
                "the rule advises an F, but this assessment gives no numbers at age, with a "
                "selectivity, to turn it into a TAC. Choose a rule that advises a catch, or "
                "another assessment."
            )
        self.quota[:, y] = np.nan if advice.catch is None else advice.catch
        control.tac[:, y] = self.quota[:, y, None] * self._use[:, y]
        if advice.min_size is not None or advice.max_size is not None:
            self._limit_sizes(y, advice)
            effort = np.nan if effort is None else effort
            if (is_free := np.isnan(self.quota[:, y]) & np.isnan(effort)).any():
                effort = np.where(is_free, 1.0, effort)
        if effort is not None and not np.isnan(effort).all():
            self._limit_effort(y, spread(effort, self._count))
        if self._by_f:
            self._fish_by_shares_of_f(y)
        else:
            self.projection.run(y, y + 1)

    def _limit_effort(self, y: int, effort: Floats) -> None:
        control, last = self.projection.control, self._s.past - 1
        usual = self.effort(slice(last, last + 1)) * self.on_quota
        if not (usual.any(axis=(1, 2)) | np.isnan(effort)).all():
            raise InputError(
                "the rule advises a multiple of the last historical year's effort, but no "
                "fleet with a quota_share fished in that year."
            )
        most = effort[:, None] * usual[:, 0] * self._catchability[:, y] * self._effort_use[:, y]
        control.most_f[:, y] = np.where(np.isnan(most), np.inf, most)
        control.tac[np.isnan(self.quota[:, y]), y] = np.where(self.on_quota, np.inf, 0)

    def _limit_sizes(self, y: int, advice: Advice) -> None:
        """Fleets put back what lies outside the limits, besides what they put back anyway."""
        s, fleets = self._s, self.projection.fleets
        if self.within is None or self._lengths is None:
            raise InputError(
                "the rule advises a size limit, which needs [operating.growth] and a "
                "discard_mortality for each fleet with a quota_share."
            )
        for limit, size in zip(
            self.sizes[:, :, y], (advice.min_size, advice.max_size), strict=True
        ):
            if size is not None:
                np.copyto(limit, size * self._size_error[:, y], where=~np.isnan(size))
        self.sizes[1, :, y], self.limits_sizes = self.sizes[:, :, y].max(axis=0), True
        for n in np.flatnonzero(self.on_quota):
            key = f"fleets.{s.fleets[n].name}"
            self.within[:, :, y, 0, n] = self._lengths.within(key, y, self.sizes[:, :, y])
        year = slice(y, y + 1)
        gear = self.unlimited.during(year).limited(*self.within[:, :, year])
        self.gear.landed[:, year], self.gear.thrown[:, year] = gear.landed, gear.thrown
        self.gear.retention[:, year] = fleets.retention[:, year] = gear.retention
        fleets.quota_weight[:, year] = gear.counted(s.quota.unit, s.quota.limits == "landings")

    def _fish_by_shares_of_f(self, y: int) -> None:
        """Find the one level of fishing that takes the TAC, by the secant method on logs."""
        projection, control, stock = self.projection, self.projection.control, self.projection.stock
        has_tac = ~np.isnan(self.quota[:, y])
        target = np.where(has_tac, total(control.tac[:, y]), 0)
        control.tac[has_tac, y] = 0
        fullest = projection.fleets.selectivity[:, y].max(axis=(1, 3, 4))
        ceiling = control.f_ceiling / (fullest * self.shares).max(axis=1)
        most = control.most_f[:, y]
        highest = np.minimum(ceiling, ratio(most, self.shares, otherwise=0).max(axis=1))

        def caught(level: Floats, error: Floats | float = 1.0) -> Floats:
            rates = np.minimum(level[:, None] * self.shares, most) * np.asarray(error)[..., None]
            control.f[:, y] = np.minimum(rates, ceiling[:, None] * self.shares)
            projection.run(y, y + 1)
            counted = stock.catch[:, y] * projection.fleets.quota_weight[:, y]
            return total(counted.reshape(self._count, -1))

        start = np.where(self._level > 0, self._level, _FIRST_SHARE_OF_CEILING * ceiling)
        level, slope = np.minimum(start, highest) * (target > 0), np.ones(self._count)
        with np.errstate(all="ignore"):
            gap = np.log(target / (catch := caught(level)))
            for _ in range(_MOST_ROUNDS):
                is_open = (abs(gap) > _SETTLED) & (target > 0) & ((level < highest) | (gap < 0))
                if not is_open.any():
                    break
                tried = np.where(is_open, np.minimum(level * np.exp(gap / slope), highest), level)
                left = np.log(target / (catch := caught(tried)))
                slope = np.fmin(np.fmax((gap - left) / np.log(tried / level), _FLATTEST), 1.0)
                level, gap = tried, left
        if self._s.quota.implementation_sd:
            caught(level, control.error[:, y])
        is_short = has_tac & (target - catch > 2 * _SETTLED * target)
        stock.shortfall[is_short, y], self._level = (target - catch)[is_short], level
