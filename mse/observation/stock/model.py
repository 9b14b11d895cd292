"""The monitoring programme as a plug-in."""

from typing import Any, ClassVar

from pydantic import PrivateAttr

from mse.core.errors import InputError
from mse.core.plugins import observation_model
from mse.core.streams import Streams
from mse.data.stock import Census, StockData
from mse.observation.stock.monitor import Monitor
from mse.observation.stock.programme import MonitoringKeys, Programme, build_programme
from mse.operating.age_structured.model import AgeStructured
from mse.operating.age_structured.world import StockWorld


@observation_model("monitoring")
class Monitoring(MonitoringKeys):
    """Catch, effort, survey indices, age compositions and a recruit forecast, with errors."""

    yearly_data: ClassVar[tuple[type, ...]] = (StockData, Census)
    history_data: ClassVar[type] = StockData
    _programme: Programme = PrivateAttr()

    def check(self, model: Any) -> None:
        """Refuse another family of models, and series that this one lacks."""
        if not isinstance(model, AgeStructured):
            raise InputError("observation.model 'monitoring' needs the model 'age-structured'.")
        self._programme = build_programme(self, model)

    def start(self, world: StockWorld, streams: Streams) -> Monitor:
        """Begin to monitor a world."""
        return Monitor(self._programme, world, streams)
