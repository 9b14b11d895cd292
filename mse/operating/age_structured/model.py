"""The age-structured operating model as a plug-in."""

from typing import Any, ClassVar

import numpy as np
from pydantic import PrivateAttr

from mse.core.errors import InputError
from mse.core.labelled import Axes
from mse.core.parameters import require_span, require_unique, require_within
from mse.core.plugins import operating_model
from mse.core.streams import BatchStreams, Streams
from mse.data.stock import StockSpec
from mse.dynamics.recruitment import HOCKEY_STICK
from mse.operating.age_structured.history import DEVIATIONS
from mse.operating.age_structured.layout import Layout, build_layout
from mse.operating.age_structured.parameters import ParameterSet
from mse.operating.age_structured.settings import Fleet, Resample, Settings, Survey
from mse.operating.age_structured.state import StockState

_MOST_YEARS = 2_000


@operating_model("age-structured", observation="monitoring")
class AgeStructured(Settings):
    """A stock by age, with a stock-recruit curve, and fleets run by quota or by effort."""

    family: ClassVar[str] = "age-structured"
    advice_axes: ClassVar[Axes] = {}
    _conventions: StockSpec = PrivateAttr()
    _parameters: ParameterSet = PrivateAttr()
    _layout: Layout = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        ages, shares = self.ages, [fleet.quota_share for fleet in self.fleets]
        by_catch = self.quota.shares_of == "catch" and not self.quota.flat
        divided = by_catch and len(shares) > 1 and None not in shares
        self._check_time(ages)
        self._check_fleets()
        self._check_sources()
        self._check_units()
        self._conventions = StockSpec(
            ages=ages,
            plus_group=self.plus_group,
            spawning_time=self.spawning_time,
            mean_f_ages=np.isin(ages, self.mean_f_ages or ages),
            weight_units=self.weight_units,
            quota_unit=self.quota.unit,
            flat_quota=self.quota.flat,
            number_units=self.number_units,
            quota_shares=tuple(share or 0.0 for share in shares) if divided else (),
            outside_quota=tuple(n for n, share in enumerate(shares) if share is None),
            quota_on_landings=self.quota.limits == "landings",
        )
        self._parameters = ParameterSet(self)
        self._layout = build_layout(self, ages)
        self._check_values()
        self._check_resampling()

    @property
    def parameters(self) -> ParameterSet:
        """Its values as arrays."""
        return self._parameters

    @property
    def by_area(self) -> bool:
        """Whether its results and data are also given by area and season."""
        return self._layout.by_area

    def start(self, streams: Streams | BatchStreams) -> StockState:
        """Begin some iterations."""
        return StockState(self, self._conventions, self._parameters, self._layout, streams)

    def start_unmanaged(self, streams: Streams | BatchStreams) -> StockState:
        """Project them to the end under each fleet's `past_f` or effort."""
        if self.history:
            raise InputError("operating.history ends before the managed years. Add a procedure.")
        return StockState(self, self._conventions, self._parameters, self._layout, streams, False)

    def _check_time(self, ages: tuple[int, ...]) -> None:
        if len(ages) < 2:
            raise InputError("operating.oldest_age must be above operating.youngest_age.")
        require_within("operating.mean_f_ages", self.mean_f_ages or (), ages, "the ages")
        require_span("operating.years", self.years)
        if not self.years[-1] - _MOST_YEARS < self.history_from < self.years[0]:
            raise InputError(
                f"operating.history_from = {self.history_from}: it must come before "
                f"{self.years[0]}, and the whole run must be under {_MOST_YEARS:,} years."
            )
        lived = range(self.history_from, self.years[-1] + 1)
        require_within(
            "operating.recruitment.known", self.recruitment.known, lived, "the stock's years"
        )
        held = range(lived.start, lived.stop + 1)
        require_within("operating.reference_years", self.reference_years or (), held, "its years")

    def _check_fleets(self) -> None:
        require_unique(
            "fleets or surveys", [*(f.name for f in self.fleets), *(s.name for s in self.surveys)]
        )
        if (total := sum(fleet.quota_share or 0 for fleet in self.fleets)) > 1 + 1e-6:
            raise InputError(
                f"operating.fleets: the quota shares sum to {total:g}. Keep them to 1 or less."
            )
        if self.quota.shares_of == "f" and (not total or any(f.effort for f in self.fleets)):
            raise InputError('operating.quota.shares_of = "f" needs a quota_share for every fleet.')
        for fleet in self.fleets:
            if fleet.effort is None and fleet.past_f is None and self.history is None:
                raise InputError(
                    f"operating.fleets.{fleet.name}.past_f is missing. Add it; 0 will do."
                )

    def _check_sources(self) -> None:
        """Each value comes by age or from length. Beside a table of lengths, that by age holds."""
        g = self.growth
        by_length = {"natural_mortality": "mortality", "weight": "weight_a", "maturity": "l50"}
        for key, other in by_length.items():
            ways = [getattr(self, key), getattr(g, other, None)]
            if not any(ways):
                raise InputError(f"operating.{key} is missing. Add it, or growth.{other}.")
            if g and all(ways) and (other == "mortality" or not g.length):
                raise InputError(f"Give operating.{key} or growth.{other}, and not both.")
        gears: dict[str, Fleet | Survey] = {f"fleets.{f.name}": f for f in self.fleets}
        for key, gear in (gears | {f"surveys.{s.name}": s for s in self.surveys}).items():
            if not (gear.selectivity or gear.selectivity_at_length):
                raise InputError(f"operating.{key}.selectivity is missing. Add it.")
            if gear.selectivity and gear.selectivity_at_length:
                raise InputError(f"operating.{key} has two selectivities. Keep one.")
            if not g and (gear.selectivity_at_length or getattr(gear, "retention_at_length", None)):
                raise InputError(f"operating.{key} has a curve of length. Add [operating.growth].")
        for survey in (survey for survey in self.surveys if survey.duration):
            key, half = f"operating.surveys.{survey.name}.duration", (survey.duration or 0) / 2
            if len(self.seasons) > 1 or self.harvest == "pulse":
                raise InputError(f"{key} needs one season and continuous harvest.")
            if abs(survey.timing - 0.5) > 0.5 - half + 1e-6:
                raise InputError(f"{key} reaches outside the year. Its timing is its middle.")

    def _check_units(self) -> None:
        for name in self.units or ():
            if name.isdecimal() or name in (*self.seasons, "interpolate"):
                raise InputError(
                    f"operating.units: '{name}' could be a year or a season. Choose another name."
                )

    def _check_resampling(self) -> None:
        keys, history = self.resample or Resample(), self._parameters.history
        for kind in ("biology", "selectivity"):
            past = range(self.history_from, self.years[0] + 1)
            key = f"operating.resample.{kind}"
            require_within(key, getattr(keys, kind) or (), past, "the historical period")
        if not keys.recruitment:
            if keys.smooth:
                raise InputError("operating.resample.smooth needs resample.recruitment.")
            return
        key = "operating.resample.recruitment"
        if history is None or history.deviations is None:
            raise InputError(f"{key} needs a history that holds {DEVIATIONS}.")
        known = self.history_from + np.flatnonzero(~np.isnan(history.deviations).any(axis=0))
        require_within(key, keys.recruitment, known.tolist(), "the years with a deviation")
        pool = history.deviations[:, np.subtract(keys.recruitment, self.history_from)]
        if not np.ptp(pool, axis=1).all():
            raise InputError(f"{key} needs years whose deviations differ.")
        if len(self.areas) > 1 and self.recruitment.area_correlation < 1:
            raise InputError(f"{key} needs recruitment.area_correlation = 1.")

    def _check_values(self) -> None:
        given, curves, r = self._parameters.given, self._parameters.curves, self.recruitment
        if curves is not None and HOCKEY_STICK in curves and not (r.alpha or r.breakpoint):
            raise InputError("operating.recruitment.breakpoint is missing, for the hockey sticks.")
        is_seasonal = any(len(given[f"fleets.{f.name}.selectivity"][0]) > 1 for f in self.fleets)
        if self.tags and (is_seasonal or self.discards or len(self.units or ()) > 1):
            raise InputError(
                "operating.tags cannot follow several units, discards or selectivity by season."
            )
        for fleet in self.fleets if self.harvest == "pulse" else ():
            key = f"fleets.{fleet.name}"
            if fleet.past_f and given[f"{key}.past_f"].max() > max(len(self.seasons), 1):
                raise InputError(
                    f"operating.{key}.past_f has {given[f'{key}.past_f'].max():g}, but under pulse "
                    "harvest it is a share of the fish. Give 1 - exp(-F) in place of an F."
                )
        if self.recruitment_lag == 0 and given["maturity"][..., 0].any():
            raise InputError(
                "With a recruitment lag of 0, recruits come from the same year's spawning, so "
                "the youngest age's maturity must be 0."
            )
