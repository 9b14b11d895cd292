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
from mse.operating.age_structured.layout import Layout, build_layout
from mse.operating.age_structured.parameters import ParameterSet
from mse.operating.age_structured.settings import Settings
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
        ages = tuple(range(self.youngest_age, self.oldest_age + 1))
        self._check_time(ages)
        self._check_fleets()
        self._conventions = StockSpec(
            ages=ages,
            plus_group=self.plus_group,
            spawning_time=self.spawning_time,
            mean_f_ages=np.isin(ages, self.mean_f_ages or ages),
            weight_units=self.weight_units,
            quota_unit=self.quota.unit,
            flat_quota=self.quota.flat,
            number_units=self.number_units,
        )
        self._parameters = ParameterSet(self, range(self.history_from, self.years[-1] + 2), ages)
        self._layout = build_layout(self, ages)
        self._check_values()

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

    def _check_fleets(self) -> None:
        require_unique(
            "fleets or surveys", [*(f.name for f in self.fleets), *(s.name for s in self.surveys)]
        )
        if (total := sum(fleet.quota_share or 0 for fleet in self.fleets)) > 1 + 1e-6:
            raise InputError(
                f"operating.fleets: the quota shares sum to {total:g}. Keep them to 1 or less."
            )
        for fleet in self.fleets:
            if fleet.effort is None and fleet.past_f is None and self.history is None:
                raise InputError(
                    f"operating.fleets.{fleet.name}.past_f is missing. Add it; 0 will do."
                )

    def _check_values(self) -> None:
        given = self._parameters.given
        for key, values in given.items():
            if key.endswith(".selectivity") and not values.any(axis=(1, 2)).all():
                raise InputError(f"operating.{key} is 0 at every age.")
        fished = sum(given[f"fleets.{fleet.name}.selectivity"] for fleet in self.fleets)
        if not np.all(np.sum(fished, axis=1) @ self._conventions.mean_f_ages):
            raise InputError("operating.mean_f_ages holds no age that a fleet selects.")
        for fleet in self.fleets if self.harvest == "pulse" else ():
            key = f"fleets.{fleet.name}"
            if f"{key}.past_f" in given and given[f"{key}.past_f"].max() > max(
                len(self.seasons), 1
            ):
                raise InputError(
                    f"operating.{key}.past_f has {given[f'{key}.past_f'].max():g}, but under pulse "
                    "harvest it is a share of the fish. Give 1 - exp(-F) in place of an F."
                )
        if self.recruitment_lag == 0 and given["maturity"][..., 0].any():
            raise InputError(
                "With a recruitment lag of 0, recruits come from the same year's spawning, so "
                "the youngest age's maturity must be 0."
            )
