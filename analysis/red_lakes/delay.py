"""The delay-difference spreadsheet of Takade (2010): eqs. 1-7 and Appendix 1."""

from dataclasses import dataclass

import numpy as np

from analysis.red_lakes.fitting import Floats, least

M = 0.2
RECRUIT_WEIGHT, EARLIER_WEIGHT = 0.9125, 0.5341  # pounds, which the spreadsheet reads as kg
RICKER_A, RICKER_B = 1.74129847, 5.2384e-7
SHARES = 0.1, 0.3, 0.6
"""Of a year's recruits, from the spawners of three years in a row, the latest first."""
_GUESSED_Q = 0.03, 0.1, 0.3


@dataclass(frozen=True)
class Model:
    """By default DDM1, with the curve of eq. 3 and the lags of Figure A.1.1."""

    rho: float = 0.6573
    alpha: float = RICKER_A
    """Recruits per kg of a small stock. Eq. 3 has a, and Figure A.1.1 follows from exp(a)."""
    first_lag: int = 1
    late_terms: tuple[int, ...] = ()
    """The terms of eq. 1 that take their survival from a year too late, as a slip would."""

    def spawned(self, biomass: Floats) -> Floats:
        """Eq. 3."""
        return self.alpha * biomass * np.exp(-RICKER_B * biomass)

    def recruits(self, spawned: list[Floats]) -> Floats:
        """Eq. 4, for the year after the last of `spawned`."""
        first, second, third = (p * spawned[-self.first_lag - n] for n, p in enumerate(SHARES))
        return first + second + third

    def project(
        self, biomass: list[Floats], recruits: Floats, spawned: list[Floats], s: Floats, c: Floats
    ) -> tuple[Floats, Floats]:
        """Biomass and recruits [..., year] by eq. 7, from two years' biomass and one's recruits.

        Survival `s` [..., year] and the multipliers of growth `c` begin with those two years.
        """
        (before, last), spawned, years = biomass, list(spawned), []
        for t in range(2, s.shape[-1]):
            t1, t2, t3, t4 = (t - 1 + (term in self.late_terms) for term in (1, 2, 3, 4))
            growth = s[..., t2] * c[t - 1] * last - s[..., t3] * s[..., t3 - 1] * c[t - 2] * before
            growth -= s[..., t4] * c[t - 1] * EARLIER_WEIGHT * recruits
            recruits = self.recruits(spawned)
            before, last = last, s[..., t1] * last + self.rho * growth + RECRUIT_WEIGHT * recruits
            spawned.append(self.spawned(last))
            years.append((last, recruits))
        path = np.moveaxis(np.array(years), 0, -1)
        return path[0], path[1]

    def from_start(self, start: Floats, s: Floats, c: Floats) -> tuple[Floats, Floats]:
        """The same from the spreadsheet's cells: B a year before, B two before, and R a year
        before, which also stands for all that was spawned before the first year."""
        last, before, recruits = np.moveaxis(start, -1, 0)
        return self.project([before, last], recruits, [recruits] * (self.first_lag + 2), s, c)

    def fit(self, catch: Floats, effort: Floats, c: Floats) -> tuple[float, Floats, float]:
        """q, biomass by year, and the sum of squares of catch per effort, which is q B / E.

        Effort and growth before the first year are not printed, and are taken to be as in it.
        """
        size, padded, c = catch.mean(), np.pad(effort, (2, 0), "edge"), np.pad(c, (2, 0), "edge")

        def biomass(x: Floats) -> Floats:
            return self.from_start(size * x[..., 1:], survival(x[..., :1], padded), c)[0]

        def residuals(x: Floats) -> Floats:
            return (catch - x[..., :1] * biomass(x)) / effort

        starts = (np.array([q, 1 / q, 1 / q, 1 / (3 * q)]) for q in _GUESSED_Q)
        x, squares = least(residuals, starts, 0, np.inf)
        return float(x[0]), biomass(x), squares


def survival(q: Floats | float, effort: Floats) -> Floats:
    """Eq. 2, whose effort is in thousands of lifts."""
    return np.exp(-M - q * effort / 1000)
