"""The Chinook operating model as a plug-in."""

from typing import Any, ClassVar

from pydantic import PrivateAttr

from mse.core.labelled import Axes
from mse.core.plugins import operating_model
from mse.core.streams import Streams
from mse.salmon.operating.inputs import Inputs, build_inputs
from mse.salmon.operating.settings import Settings
from mse.salmon.operating.world import ChinookWorld


@operating_model("chinook", observation="tag-sampling")
class Chinook(Settings):
    """Tagged and untagged salmon of many stocks, fished by quota in ocean fisheries."""

    family: ClassVar[str] = "chinook"
    _inputs: Inputs = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._inputs = build_inputs(self)

    @property
    def inputs(self) -> Inputs:
        """The tables as arrays."""
        return self._inputs

    @property
    def advice_axes(self) -> Axes:
        """Advice is a catch for each fishery."""
        return {"fishery": self._inputs.fisheries}

    def start(self, streams: Streams) -> ChinookWorld:
        """Begin an iteration."""
        return ChinookWorld(self, self._inputs, streams)
