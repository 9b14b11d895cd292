"""From the arrays of a fit with one area and one season to a `StockFit` and its `StockData`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.core.arrays import LARGEST_INPUT, Floats, known_mean, ratio
from mse.core.errors import InputError, listing
from mse.core.estimate import Fitted
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import format_years
from mse.data.fit import FittedSeries, StockFit, with_parts
from mse.data.stock import Series, StockData, StockSpec, Unit
from mse.dynamics.mortality import mean_over_year
from mse.readers.fits.files import require_room
from mse.readers.fits.imported import NOT_A_WEIGHT, ImportedFit
from mse.readers.stock.raw import require_size
from mse.readers.stock.series import DEFAULTS

_SHARES = ("f_before_spawning", "m_before_spawning", "retention", "discard_mortality")
_OF_FLEETS = ("f", "catch_weight", "retention", "discard_mortality", "discard_weight")
_NOTABLE = 0.01


@dataclass(kw_only=True)
class Observed:
    """A fleet's or a survey's data, and what the fit says of them. NaN is missing."""

    name: str
    at_age: Floats | None = None
    """Numbers [year, age]."""
    total: Floats | None = None
    """[year]; by default, the sum of the numbers."""
    unit: Unit = "numbers"
    weight: Floats | None = None
    """Of a fish in a total of weight, where the source gives this series its own [year, age]."""
    sd: Floats | None = None
    """Of the log of the total [year]."""
    sample_size: Floats | None = None
    catchability: Floats | None = None
    """[year, age]. Where the source has none, it is worked out from the data and the fit."""
    plus_age: int | None = None
    """The age whose numbers hold the older ones too, if that is not the stock's oldest."""
    about: dict[str, Any] = field(default_factory=dict)
    """Further fields of `Series`."""
    fitted: FittedSeries = field(default_factory=FittedSeries)

    def set_ages(self, shares: Floats) -> None:
        """Raise shares by number [year, age] to the total. A year with none has no sample."""
        shares = np.where(shares > 1e-14, shares, 0)  # ASAP writes 1e-15 for none
        if self.total is not None and shares.any():
            each = (shares * (1 if self.weight is None else self.weight)).sum(axis=1)
            numbers = shares * ratio(self.total, each)[:, None]
            self.at_age = np.where(self.total[:, None] == 0, 0, numbers)


def carried(values: Floats, years: int) -> Floats:
    """On so many years [draw, year, ...]. A gap takes the last value before it, or the first."""
    values = values[:, np.minimum(np.arange(years), values.shape[1] - 1)]
    if np.isnan(values).any():
        for order in (values, values[:, ::-1]):
            for y in range(1, years):
                order[:, y] = np.where(np.isnan(order[:, y]), order[:, y - 1], order[:, y])
    return values


@dataclass(kw_only=True)
class AnnualStock:
    """What a reader has found so far. Arrays are named as the fields of `StockFit`, and are
    [draw, year, unit, age] or, for fleets, [draw, year, fleet, unit, age]."""

    source: str
    years: range
    ages: range
    mean_f_ages: Sequence[int]
    plus_group: bool = True
    number_units: str = "thousands"
    weight_units: str = "t"
    units: tuple[str, ...] = ("all",)
    arrays: dict[str, Floats] = field(default_factory=dict)
    fleets: list[Observed] = field(default_factory=list)
    surveys: list[Observed] = field(default_factory=list)
    more: dict[str, Any] = field(default_factory=dict)
    """Further fields of `StockFit`."""
    stated: dict[str, Labelled] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, Any] = field(default_factory=dict)

    def set_biology(self, **arrays: Floats) -> None:
        """From arrays [year, age] of the best fit."""
        self.arrays |= {name: values[None, :, None] for name, values in arrays.items()}

    def set_fishing(self, **arrays: Floats) -> None:
        """From arrays [year, fleet, age] of the best fit."""
        self.arrays |= {name: values[None, :, :, None] for name, values in arrays.items()}

    def state(self, name: str, values: Floats) -> None:
        """Record one of the source's own series, from the first year on."""
        known = np.full(len(self.years), np.nan)
        known[: len(values)] = values[: len(known)]
        self.stated[name] = Labelled(known, {"year": self.years})

    def split_catch(self, mean: Floats, share: Floats, landed: Floats, lost: Floats) -> None:
        """Set the landed share and the weights of landings and of discards, scaled so that together
        they give the `mean` weight of the catch, on which its source's catch rests."""
        mean, share, landed, lost = (
            carried(values, len(self.years) + 1) for values in (mean, share, landed, lost)
        )
        share = np.where(np.isnan(share), 1, np.clip(share, 0, 1))
        landed = np.where(landed > 0, landed, mean)
        lost = np.where((lost > 0) | ((lost == 0) & (share > 0) & (share < 1)), lost, mean)
        mixed = share * landed + (1 - share) * lost
        scale = np.where(np.isnan(mean), 1, ratio(mean, mixed, 1))
        if (share == 1).all():
            self.arrays["catch_weight"] = landed * scale
            return
        self.arrays |= {"catch_weight": landed * scale, "discard_weight": lost * scale}
        self.arrays["retention"] = share
        if (gap := np.abs(scale - 1)[mean > 0].max(initial=0)) > _NOTABLE:
            self.notes.append(
                f"The weights of landings and discards are scaled, by up to {gap:.0%}, so that "
                "their mean is the weight in the catch."
            )

    def imported(self, **about: Any) -> ImportedFit:
        """Check and join it all. `about` has the other fields of `ImportedFit`."""
        series = self.fleets + self.surveys
        require_size(len(self.years), len(self.ages), len(series), self.source)
        if not self.fleets:
            raise InputError(f"{self.source} has no fishing fleet, and one is wanted.")
        if len(self.ages) < 2 or not set(self.mean_f_ages) <= set(self.ages):
            raise InputError(
                f"{self.source} has ages {format_years(self.ages)}, and its mean F covers "
                f"{format_years(self.mean_f_ages)}. Two ages or more are wanted, with those inside."
            )
        _name_apart(series)
        arrays = self._checked()
        arrays["numbers"] = self._with_survivors(arrays)
        biology = _whole_stock(arrays)
        self.surveys = [survey for survey in self.surveys if self._is_seen(survey)]
        data = _with_discards(self._data(biology), arrays)
        arrays = {k: v[:, :, None] if k in _OF_FLEETS else v for k, v in arrays.items()}
        arrays["numbers"] = arrays["numbers"][:, :, :, None]
        names = tuple(fleet.name for fleet in self.fleets)
        fields: dict[str, Any] = arrays | self.more
        fit = StockFit(data=data, years=self.years, fleets=names, units=self.units, **fields)
        fit = replace(fit, series=self._fitted_series(fit))
        own = {name: getattr(self, name) for name in ("stated", "warnings", "notes", "tables")}
        return ImportedFit(fit=fit, fitted=self._beside_the_data(fit), **own, **about)

    def _checked(self) -> dict[str, Floats]:
        """Biology reaches the year after the last. Of numbers, only known ones do."""
        arrays, count = dict(self.arrays), len(self.years)
        arrays.setdefault("spawning_weight", arrays["weight"])
        for name, values in arrays.items():
            require_room(self.source, len(values), count + 1, *values.shape[2:])
            if name not in ("numbers", "f"):
                values = arrays[name] = carried(values, count + 1)
            if name in ("catch_weight", "discard_weight") and np.isnan(values).any():
                stock = carried(arrays["weight"], count + 1)[:, :, None]
                values = arrays[name] = np.where(np.isnan(values), stock, values)
                self.assumed.append("Where no weight in the catch is given, it is the stock's.")
            most = 1 if name in _SHARES else LARGEST_INPUT
            for place in np.argwhere(~((values >= 0) & (values <= most))[:, :count])[:1]:
                bounds = "from 0 to 1" if most == 1 else "0 or more, and finite"
                raise InputError(
                    f"{self.source}: {name.replace('_', ' ')} is {values[tuple(place)]:g} in "
                    f"{self.years[place[1]]} at age {self.ages[place[-1]]}. It must be {bounds}."
                )
        if (arrays["maturity"] > 1 + 1e-9).any():
            self.warnings.append(f"Maturity holds fecundity. {NOT_A_WEIGHT}")
            arrays["spawning_weight"] = arrays["spawning_weight"] * arrays["maturity"]
            arrays["maturity"] = np.sign(arrays["maturity"])
        return arrays | {"f": arrays["f"][:, :count]}

    def _with_survivors(self, arrays: Mapping[str, Floats]) -> Floats:
        last, numbers = len(self.years) - 1, arrays["numbers"]
        z = arrays["natural_mortality"][:, last] + arrays["f"][:, last].sum(axis=1)
        alive = numbers[:, last] * np.exp(-z)
        survivors = np.roll(alive, 1, axis=-1)
        survivors[..., -1] += self.plus_group * alive[..., -1]
        survivors[..., 0] = np.nan
        if numbers.shape[1] > last + 1:
            given = numbers[:, last + 1]
            survivors = np.where((given >= 0) & (given <= LARGEST_INPUT), given, survivors)
        numbers = np.broadcast_to(numbers, (len(survivors), *numbers.shape[1:]))
        return np.concatenate([numbers[:, : last + 1], survivors[:, None]], axis=1)

    def _is_seen(self, survey: Observed) -> bool:
        values = survey.at_age if survey.total is None else survey.total
        if not (seen := values is not None and bool((values > 0).any())):
            self.notes.append(f"{survey.name} is left out, for it has no value in these years.")
        return seen

    def _data(self, biology: Mapping[str, Floats]) -> StockData:
        laid = [self._laid(one, "catch", biology["catch_weight"][:-1]) for one in self.fleets]
        laid += [self._laid(one, "survey", biology["weight"][:-1]) for one in self.surveys]
        series = tuple(one[0] for one in laid)
        totals, numbers, sizes, sd = (np.stack([x[n] for x in laid], axis=1) for n in range(1, 5))
        compositions = ratio(numbers, np.nansum(numbers, axis=2, keepdims=True))
        fields: dict[str, Any] = dict(biology)
        return StockData(
            conventions=StockSpec(
                ages=tuple(self.ages),
                plus_group=self.plus_group,
                spawning_time=float(np.median(biology["m_before_spawning"])),
                mean_f_ages=np.isin(self.ages, self.mean_f_ages),
                weight_units=self.weight_units,
                quota_unit="weight",
                flat_quota=False,
                number_units=self.number_units,
            ),
            years=self.years,
            fleets=series[: len(self.fleets)],
            surveys=series[len(self.fleets) :],
            totals=totals,
            effort=np.full((len(self.years), len(self.fleets)), np.nan),
            compositions=compositions,
            sample_size=np.where(np.isnan(compositions).all(axis=2), 0, sizes),
            reported_at_age=numbers,
            yearly_sd=sd if (sd != sd[0]).any() else None,
            sample_sizes_stated=all(fleet.sample_size is not None for fleet in self.fleets),
            assumed=tuple(dict.fromkeys(self.assumed)),
            **fields,
        )

    def _laid(self, one: Observed, kind: str, weight: Floats) -> tuple[Any, ...]:
        """A `Series`, with its totals, numbers, sample sizes and SDs by year."""
        first, last = one.about.get("ages") or (self.ages[0], self.ages[-1])
        inside = np.isin(self.ages, range(first, last + 1))
        numbers = np.where(inside, np.nan if one.at_age is None else one.at_age, weight * np.nan)
        numbers = np.where((numbers >= 0) & (numbers <= LARGEST_INPUT), numbers, np.nan)
        aged = ~np.isnan(numbers).all(axis=1)
        total = np.where(aged, np.nansum(numbers, axis=1), np.nan)
        if one.total is not None:
            total = np.where((one.total >= 0) & (one.total <= LARGEST_INPUT), one.total, np.nan)
        if one.unit == "weight" and one.weight is not None:
            # A stock has one weight for its catch and one for surveys; each series keeps its fish.
            scale = ratio(*(np.nansum(numbers * w, axis=1) for w in (weight, one.weight)))
            if (scale > 0).any():
                total = total * np.where(np.isnan(scale), known_mean(scale), scale)
                if (np.abs(scale - 1) > _NOTABLE).any():
                    self.notes.append(f"The totals of {one.name} are put in the stock's weights.")
            elif one.catchability is not None:
                one.catchability = one.catchability * ratio(one.weight, weight, 1)
        stated = np.array([] if one.sd is None else one.sd)
        stated = stated[(stated > 0) & (stated < LARGEST_INPUT)]
        usual = float(np.median(stated)) if stated.size else DEFAULTS[f"{kind}_sd"][0]
        sd = np.full(len(total), usual)
        sd = sd if one.sd is None else np.where(np.isin(one.sd, stated), one.sd, sd)
        size = np.full(len(total), float(DEFAULTS[f"{kind}_sample_size"][0]))
        size = size if one.sample_size is None else np.fmin(np.fmax(one.sample_size, 0), 1e9)
        if not -1 / 12 <= (timing := one.about.get("timing", 0)) <= 1:
            raise InputError(
                f"{self.source}: {one.name} is at {timing:g} of the year. Give 0 to 1."
            )
        series = Series(
            name=one.name, unit=one.unit, sd=usual, sd_stated=bool(stated.size), **one.about
        )
        return series, total, numbers, size, sd

    def _fitted_series(self, fit: StockFit) -> dict[str, FittedSeries]:
        """Each survey's catchability gives, in every draw, the mean residual of the best fit."""
        data, found = fit.data, {fleet.name: fleet.fitted for fleet in self.fleets}
        for s, (one, survey) in enumerate(zip(self.surveys, data.surveys, strict=True), len(found)):
            fish, fitted = _available(fit, survey), one.fitted
            if fitted.power is not None:
                fish = fish ** fitted.power[:, None]
            first, last = survey.ages or (self.ages[0], self.ages[-1])
            seen, counted = data.totals[:, s] > 0, np.isin(self.ages, range(first, last + 1))
            if one.catchability is not None:
                shift = known_mean(_log(ratio(fish[:1], fish))[:, seen], axis=1)[:, None]
                q = np.nan_to_num(one.catchability, posinf=0, neginf=0)[None]
                q = (q[:, :1] if (q == q[:, :1]).all() else q) * np.exp(np.nan_to_num(shift))
            else:
                logs = _log(ratio(data.at_age()[:, s], fish))
                if one.at_age is None:
                    whole = (fish * counted * data.series_weights()[:, s]).sum(axis=2)
                    logs = _log(ratio(data.totals[:, s], whole))[..., None]
                mean = known_mean(logs, axis=1)[:, None]
                q = np.nan_to_num(np.exp(mean))
                if one.at_age is not None:
                    fitted = replace(fitted, sd=np.sqrt(known_mean((logs - mean) ** 2, axis=1)))
            found[one.name] = replace(fitted, catchability=(q * counted)[:, :, None])
        return found

    def _beside_the_data(self, fit: StockFit) -> list[Fitted]:
        """What the imported stock predicts of each series."""
        best, data = fit.pick([0]), fit.data
        caught, weights = best.catch_at_age()[0].sum(axis=(1, 3)), data.series_weights()
        by_year: Axes = {"year": self.years}
        at_age: Axes = {**by_year, "age": self.ages}
        counted, found = data.counted(), []
        for s, (one, series) in enumerate(
            zip(self.fleets + self.surveys, data.fleets + data.surveys, strict=True)
        ):
            own = best.series[one.name]
            if own.catchability is None:
                fish = caught[:, s]
            else:
                fish, power = _available(best, series)[0], 1 if own.power is None else own.power[0]
                if one.plus_age is not None:
                    at = self.ages.index(one.plus_age)
                    fish[:, at] = fish[:, at:].sum(axis=1)
                fish = own.catchability[0, :, 0] * fish**power
            fish = np.where(counted[:, s], fish, 0)
            kind: Any = "catch" if s < len(self.fleets) else "index"
            if one.total is None:
                found.append(Fitted(one.name, kind, Labelled(data.at_age()[:, s], at_age), fish))
                continue
            total = (fish * weights[:, s]).sum(axis=1)
            found.append(Fitted(one.name, kind, Labelled(data.totals[:, s], by_year), total))
            if (size := data.sample_size[:, [s]]).any():
                seen = np.where(size > 0, data.compositions[:, s], np.nan)
                shares = ratio(fish, fish.sum(axis=1, keepdims=True))
                pearson = ratio(seen - shares, np.sqrt(ratio(shares * (1 - shares), size)))
                found.append(Fitted(one.name, "ages", Labelled(seen, at_age), shares, pearson))
        return found

    def refuse(self, feature: str, accepted: bool, instead: str) -> None:
        """A feature that would change the stock's future, and that we cannot follow."""
        if not accepted:
            raise InputError(
                f"{self.source} has {feature}, which mse cannot follow. With --accept-unsupported "
                f"it is imported all the same, and {instead}."
            )
        self.warnings.append(f"The fit has {feature}, which is not followed: {instead}.")

    def leave_out(self, names: Sequence[str], what: str) -> None:
        """Warn of data that the fit used, and that simulated managers will not have."""
        if names:
            self.warnings.append(f"These data are left out, as {what}: {listing(names)}.")


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _name_apart(series: Sequence[Observed]) -> None:
    taken: set[str] = set()
    for n, one in enumerate(series, 1):
        # A full stop would part a dotted key of a scenario.
        one.name = " ".join(one.name.replace(".", " ").split()) or f"series {n}"
        while one.name.casefold() in taken:
            one.name += f" {n}"
        taken.add(one.name.casefold())


def _available(fit: StockFit, survey: Series) -> Floats:
    """The fish in the sea during a survey [draw, year, age]."""
    z = fit.natural_mortality[:, :-1] + fit.f.sum(axis=(2, 3))
    fish = fit.numbers[:, :-1, :, 0] * np.exp(-z * (survey.timing - survey.duration / 2))
    total: Floats = (mean_over_year(fish, z * survey.duration) if survey.duration else fish).sum(2)
    return total


def _with_discards(data: StockData, arrays: Mapping[str, Floats]) -> StockData:
    """The observed catch is split by the best fit's landed shares, as a mean over units."""
    if "retention" not in arrays:
        return data
    kept, weight = arrays["retention"], arrays.get("discard_weight", arrays["catch_weight"])
    dying = (1 - kept) * arrays.get("discard_mortality", 1.0)
    shape = len(data.years) + 1, len(data.fleets), len(data.conventions.ages)
    parts = ratio(dying, kept + dying, 0), weight
    return with_parts(data, *(np.broadcast_to(v[0].mean(axis=2), shape) for v in parts))


def _whole_stock(arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    """The best fit's biology [year + 1, age], as means over units and fleets."""

    def mean(drawn: Floats, weights: Floats) -> Floats:
        values, weights = np.broadcast_arrays(drawn[0], weights)
        inner = tuple(range(1, values.ndim - 1))
        weighted = ratio((values * weights).sum(axis=inner), weights.sum(axis=inner))
        return np.where(np.isnan(weighted), values.mean(axis=inner), weighted)

    fish = np.nan_to_num(arrays["numbers"][0])
    spawners = fish * arrays["maturity"][0]
    biology = {n: mean(arrays[n], fish) for n in ("natural_mortality", "weight", "maturity")}
    for name in ("spawning_weight", "f_before_spawning", "m_before_spawning"):
        biology[name] = mean(arrays[name], spawners)
    kept, landed = arrays.get("retention", 1.0), arrays["catch_weight"]
    dying = (1 - kept) * arrays.get("discard_mortality", 1.0)
    dead = ratio(kept * landed + dying * arrays.get("discard_weight", landed), kept + dying)
    caught = carried(arrays["f"][:1], len(fish))[0] * fish[:, None]
    return biology | {"catch_weight": mean(np.where(np.isnan(dead), landed, dead), caught)}
