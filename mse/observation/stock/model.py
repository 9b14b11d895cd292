"""The monitoring programme as a plug-in."""

from typing import Any, ClassVar

import numpy as np
from pydantic import PrivateAttr

from mse.core.errors import InputError
from mse.core.plugins import observation_model
from mse.core.streams import BatchStreams, Streams
from mse.data.census import Census
from mse.data.stock import StockData
from mse.observation.stock.design import MonitoringKeys, SamplingDesign, build_design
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
    _by_area: bool = PrivateAttr(False)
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
        kinds = {
            "catch": (design.bias[:, :fleets], "Give a fleet's catch some years."),
            "index": (design.bias[:, fleets:], "Add a survey under [[operating.surveys]]."),
            "ages": (design.sample_size, "Give a series ages under [observation.series]."),
            "effort": (design.effort_bias, "Give a fleet an effort_sd under [observation.series]."),
            "by_area": (np.array(self._by_area or np.nan), "Add areas, seasons or tags."),
        }
        return {name: remedy * bool(np.isnan(v).all()) for name, (v, remedy) in kinds.items()}

    def check(self, model: Any) -> None:
        """Refuse another family of models, and series that this one lacks."""
        if not isinstance(model, AgeStructured):
            raise InputError("observation.model 'monitoring' needs the model 'age-structured'.")
        self._design, self._by_area = build_design(self, model, self._keyed_by_name), model.by_area
        parts = max(len(model.seasons), 1) * max(len(model.areas), 1)
        self._cells = self._design.bias.size * (model.oldest_age - model.youngest_age + 1) * parts

    def start(
        self, state: StockState, streams: Streams | BatchStreams
    ) -> StockObserver | ObserverOfOne:
        """Begin to monitor a batch, or one iteration."""
        observer = StockObserver(self._design, state, BatchStreams.of(streams))
        return observer if state.leading else observer.row(0)
