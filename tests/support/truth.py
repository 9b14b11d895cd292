"""The one way in which tests look inside a simulated stock."""

import mse


class Truth:
    """One iteration of a stock of one unit, with its axes of length 1 taken out."""

    def __init__(self, state):
        stock, self.settings, self.layout = state.stock, state.settings, state.layout
        self.step, self.record, self.truth, self._stock = (
            state.step,
            state.record,
            state.truth,
            stock,
        )
        self.values = {key: v[0, :, 0] if v.ndim > 2 else v[0] for key, v in state.values.items()}
        self.reference_points = {name: v[0] for name, v in state.reference_points.items()}
        self.f, self.shortfall, self.rates = stock.f[0], stock.shortfall[0], stock.rates[0]
        self.start = stock.numbers[0, :, 0]
        """[year, area, age]"""
        self.moved = stock.present[0, :, :, 0]
        """[year, season, area, age]"""
        self.season_catch = stock.catch[0, :, :, :, 0]
        """[year, season, fleet, age]"""
        self.selectivity = state.projection.fleets.selectivity[0, :, 0, :, 0]
        """[year, fleet, age]"""

    @property
    def numbers(self):
        """[year, age]"""
        return self.start.sum(axis=1)

    @property
    def catch(self):
        """[year, fleet, age]"""
        return self.season_catch.sum(axis=1)


def start(model, observation, seed=1, iteration=1, managed=True):
    """The truth at the start of management, or at the end of an unmanaged run, and its observer."""
    streams = mse.Streams(seed, iteration)
    state = model.start(streams) if managed else model.start_unmanaged(streams)
    return Truth(state), observation.start(state, streams)
