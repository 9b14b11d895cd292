"""The catch-at-age spreadsheet of Takade (2010): eq. 16 and Appendix 4."""

from dataclasses import dataclass

import numpy as np

from analysis.red_lakes.cohorts import share_caught
from analysis.red_lakes.fitting import Floats, least

ANCHOR_F = 0.2
"""Figure A.4.2's "Fishing" term follows from this."""
LEAST_F = 0.001
_GUESSED_F = 0.2, 0.8


@dataclass(frozen=True)
class Spreadsheet:
    """Its data. Parameters are ln R0, A50, the slope, each year's log deviation of recruits, and
    each year's log F."""

    catch_at_age: Floats
    landings: Floats
    survey: Floats
    """Biomass by year; NaN where there is none."""
    ages: Floats
    weight: Floats
    m: float

    def project(self, x: Floats) -> tuple[Floats, Floats]:
        """Numbers and F [..., year, age]. The first year has the shape of an unfished stock."""
        deviations, log_f = np.split(x[..., 3:], 2, axis=-1)
        f = np.exp(log_f)[..., None] * self._selectivity(x)
        numbers, survival = np.empty(f.shape), np.exp(-f - self.m)
        numbers[..., 0] = np.exp(x[..., :1] + deviations)
        numbers[..., 0, :] = numbers[..., 0, :1] * np.exp(-self.m * (self.ages - self.ages[0]))
        numbers[..., 0, -1] /= 1 - np.exp(-self.m)
        for y in range(1, len(self.landings)):
            left = numbers[..., y - 1, :] * survival[..., y - 1, :]
            numbers[..., y, 1:] = left[..., :-1]
            numbers[..., y, -1] += left[..., -1]
        return numbers, f

    def residuals(self, x: Floats) -> dict[str, Floats]:
        """The five arrays whose squares are summed. That of catch at age is not printed, and is
        taken to be like the other data's, without its zeros."""
        numbers, f = self.project(x)
        deviations, log_f = np.split(x[..., 3:], 2, axis=-1)
        caught, surveyed = numbers * share_caught(f, self.m), numbers * self._selectivity(x)
        aged, seen = self.catch_at_age > 0, self.survey > 0
        return {
            "catch": np.log(self.landings / (caught @ self.weight)),
            "catch at age": np.log(self.catch_at_age[aged] / caught[..., aged]),
            "survey": np.log(self.survey[seen] / (surveyed @ self.weight)[..., seen]),
            "recruits": deviations[..., 1:],  # with the first year's, the example's would be 0.16
            "fishing": log_f - np.log(ANCHOR_F),
        }

    def fit(self, weights: dict[str, float]) -> tuple[Floats, float]:
        """The parameters, and the weighted sum of squares. A term that is not named weighs 1."""

        def weighted(x: Floats) -> Floats:
            terms = self.residuals(x).items()
            return np.concatenate([weights.get(name, 1) ** 0.5 * r for name, r in terms], axis=-1)

        years, fish = len(self.landings), self.catch_at_age.sum(axis=1).mean()
        middle = self.ages[self.catch_at_age.sum(axis=0).argmax()]
        starts = (
            np.r_[np.log(fish / f), middle, 1, np.zeros(years), np.full(years, np.log(f))]
            for f in _GUESSED_F
        )
        # Selectivity must rise, as in the published runs. One that falls fits 1959-1969 better.
        low = np.r_[-np.inf, -np.inf, 0, np.full(years, -np.inf), np.full(years, np.log(LEAST_F))]
        return least(weighted, starts, low, np.inf)

    def _selectivity(self, x: Floats) -> Floats:
        middle, slope = x[..., 1, None, None], x[..., 2, None, None]
        selected: Floats = 1 / (1 + np.exp(-slope * (self.ages - middle)))
        return selected
