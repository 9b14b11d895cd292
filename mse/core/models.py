"""What the engine asks of operating and observation models."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from mse.core.errors import InputError, suggest
from mse.core.estimate import Advice
from mse.core.labelled import Axes, Labelled
from mse.core.streams import Streams


class OperatingModelState(Protocol):
    """The truth of one iteration under one procedure."""

    def step(self, year: int, advice: Advice) -> None:
        """Implement the advice, and project one year."""

    def record(self) -> Mapping[str, Labelled]:
        """What happened. Metrics read it, and it is stored."""

    def truth(self) -> Mapping[str, Labelled]:
        """The true values that estimators aim at, under the names of their series."""


class OperatingModel(Protocol):
    """The parameters of a simulated fishery."""

    family: str
    """Models of one family share their default metrics, tables and figures."""
    years: Sequence[int]
    """The managed years."""
    advice_axes: Axes
    """The axes of an advised catch; empty where it is one number."""

    def start(self, streams: Streams) -> OperatingModelState:
        """Begin an iteration."""


class Observer(Protocol):
    """The monitoring of one iteration."""

    def observe(self, year: int, kind: type) -> Any:
        """The data of one kind at hand when the advice for this year is due."""

    def sample(self, number: int) -> Any:
        """One sample of data from the finished history."""

    def record(self) -> Mapping[str, Labelled]:
        """What was observed in each year, for a replay."""


class ObservationModel(Protocol):
    """The parameters of a monitoring programme.

    It may also say which kinds of data it `provides`, against which plug-ins' needs are checked.
    """

    yearly_data: tuple[type, ...]
    """What `observe` can return. An assessment gets the first that its annotation admits."""
    history_data: type
    """What `sample` returns."""

    def check(self, model: Any) -> None:
        """Raise `InputError` if this programme does not fit the operating model."""

    def start(self, world: Any, streams: Streams) -> Observer:
        """Begin to monitor the state of an iteration."""


class History(dict[str, Labelled]):
    """The record of one iteration by name, as a metric sees it."""

    def __missing__(self, name: str) -> Labelled:
        raise InputError(f"The history holds no '{name}'. {suggest(name, self)}")

    def during(self, years: Sequence[int] | None) -> "History":
        """The same record, cut to some years."""
        if years is None:
            return self
        return History(
            {n: v.select(year=years) if "year" in v.axes else v for n, v in self.items()}
        )
