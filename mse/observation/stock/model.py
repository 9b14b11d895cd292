"""The monitoring programme as a plug-in."""

from typing import Any

from pydantic import PrivateAttr

from mse.core.errors import InputError
from mse.core.plugins import observation_model
from mse.core.streams import Streams
from mse.data.areas import StockByArea
from mse.data.census import Census
from mse.data.stock import StockData
from mse.data.totals import SurveyTotals
from mse.observation.stock.area_monitor import AreaMonitor
from mse.observation.stock.monitor import Monitor
from mse.observation.stock.programme import MonitoringKeys, SamplingDesign, build_programme
from mse.operating.age_structured.area_world import AreaWorld
from mse.operating.age_structured.model import AgeStructured
from mse.operating.age_structured.world import StockWorld

_BLOCK_CELLS = 2**20


@observation_model("monitoring")
class Monitoring(MonitoringKeys):
    """Catch, effort, survey indices, age compositions and a recruit forecast, with errors."""

    _programme: SamplingDesign = PrivateAttr()
    _by_area: bool = PrivateAttr(False)
    _cells: int = PrivateAttr(1)

    @property
    def yearly_data(self) -> tuple[type, ...]:
        """What an assessment inside the loop can read."""
        return (StockData, Census, StockByArea) if self._by_area else (StockData, Census)

    @property
    def block_data(self) -> type | None:
        """What an assessment reads of a block of iterations, if this world can be run in blocks."""
        return None if self._by_area else SurveyTotals

    @property
    def largest_block(self) -> int:
        """The iterations whose arrays by year, series and age fit in some tens of megabytes."""
        return max(_BLOCK_CELLS // self._cells, 1)

    @property
    def history_data(self) -> type:
        """What an estimator reads."""
        return StockByArea if self._by_area else StockData

    def check(self, model: Any) -> None:
        """Refuse another family of models, and series that this one lacks."""
        if not isinstance(model, AgeStructured):
            raise InputError("observation.model 'monitoring' needs the model 'age-structured'.")
        self._programme, self._by_area = build_programme(self, model), model.by_area
        self._cells = self._programme.bias.size * (model.oldest_age - model.youngest_age + 1)

    def start(self, world: StockWorld, streams: Streams) -> Monitor:
        """Begin to monitor a world."""
        if isinstance(world, AreaWorld):
            return AreaMonitor(self._programme, world, streams)
        return Monitor(self._programme, world, streams)
