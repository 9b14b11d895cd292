"""The monitoring programme as a plug-in."""

from typing import Any, ClassVar

import numpy as np
from pydantic import PrivateAttr

from mse.core.errors import InputError
from mse.core.plugins import observation_model
from mse.core.streams import BatchStreams, Streams
from mse.data.census import Census
from mse.data.stock import LifeHistory, StockData
from mse.observation.stock.design import MonitoringKeys, SamplingDesign, build_design
from mse.observation.stock.life_history import told_life_history
from mse.observation.stock.observer import ObserverOfOne, StockObserver
from mse.operating.age_structured.model import AgeStructured
from mse.operating.age_structured.state import StockState

_BATCH_CELLS = 2**20


@observation_model("monitoring")
class Monitoring(MonitoringKeys):
    """Catch, effort, survey indices, age compositions and a recruit forecast, with errors."""

    yearly_data: ClassVar[tuple[type, ...]] = (StockData, Census)
    history_data: ClassVar[type] = StockData
    _design: SamplingDesign = PrivateAttr()
    _keyed_by_name: bool = PrivateAttr()
    _model: AgeStructured = PrivateAttr()
    _cells: int = PrivateAttr(1)

    def model_post_init(self, context: Any) -> None:
        self._keyed_by_name = (context or {}).get("format_version", 1) > 1

    @property
    def largest_batch(self) -> int:
        """The iterations whose arrays fit in some tens of megabytes."""
        return max(_BATCH_CELLS // self._cells, 1)

    @property
    def catch_lag(self) -> int:
        """The years from the latest catch of all fleets to the year that the advice is for."""
        return self._design.catch_lag

    @property
    def provides(self) -> dict[str, str]:
        """Each kind of data that a plug-in can need, and what would give it, if it is lacking."""
        design, fleets = self._design, len(self._design.fleets)
        totals, real = ~np.isnan(design.bias), design.past
        measured, sampling = design.length_sample.any(), "Give a series a length_sample."
        kinds: dict[str, tuple[Any, str]] = {
            "catch": (totals[:, :fleets].any(), "Give a fleet's catch some years."),
            "index": (totals[:, fleets:].any(), "Add a survey under [[operating.surveys]]."),
            "ages": (
                (design.sample_size > 0).any() or "at_age" in real,
                "Give a series ages under [observation.series].",
            ),
            "effort": (
                (design.effort_bias >= 0).any() or "effort" in real,
                "Give a fleet an effort_sd under [observation.series].",
            ),
            "by_area": (self._model.by_area, "Add areas, seasons or tags."),
            "discards": (self._model.discards, "Give a fleet a retention."),
            "lengths": (measured, sampling),
            "mean_length": (measured, sampling),
            "life_history": (self._model.growth, "Add [operating.growth]."),
        }
        told = told_life_history(self._model, self._model.parameters.given)
        for name in LifeHistory.__dataclass_fields__:
            kinds[name] = name in told, f"Give {name} under [operating.growth]."
        return {name: "" if is_there else remedy for name, (is_there, remedy) in kinds.items()}

    @property
    def first_tac(self) -> tuple[int, float] | None:
        """The first managed year and its TAC, if that is already set."""
        first = self._model.quota.first
        return None if first is None else (self._model.years[0], first)

    def check(self, model: Any) -> None:
        """Refuse another family of models, and series that this one lacks."""
        if not isinstance(model, AgeStructured):
            raise InputError("observation.model 'monitoring' needs the model 'age-structured'.")
        self._design, self._model = build_design(self, model, self._keyed_by_name), model
        parts = max(len(model.seasons), 1) * max(len(model.areas), 1) * len(model.units or [1])
        self._cells = self._design.bias.size * (model.oldest_age - model.youngest_age + 1) * parts

    def start(
        self, state: StockState, streams: Streams | BatchStreams
    ) -> StockObserver | ObserverOfOne:
        """Begin to monitor a batch, or one iteration."""
        observer = StockObserver(self._design, state, BatchStreams.of(streams))
        return observer if state.leading else observer.row(0)
