"""Other readings of Takade (2010), and settings found by looking at the gaps. None is adopted."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

from analysis.red_lakes import delay, equations
from analysis.red_lakes.models import AGE_PERIODS, DDM2_RHO, gaps, refit

BUILT_IN_DELAY: dict[str, Any] = {
    "method": "delay-difference",
    "form": "published",
    "rho": delay.Model.rho,
    "recruit_weight": delay.RECRUIT_WEIGHT,
    "earlier_weight": delay.EARLIER_WEIGHT,
    "recruitment": "ricker",
    "alpha": delay.RICKER_A,
    "beta": delay.RICKER_B,
    "recruit_lags": dict(enumerate(delay.SHARES, 1)),
}
"""It takes the first years' recruits from the starting biomasses."""
_BUILT_IN_ADAPT: dict[str, Any] = {
    "method": "adapt",
    "oldest_f_ages": "6-8",
    "last_oldest_f": "rule",
    "bootstrap": 0,
}
READINGS: dict[tuple[str, str], dict[str, Any]] = {
    ("DDM1", "exp(a), as in Figure A.1.1"): {"alpha": equations.FIGURE_A_1_1.alpha},
    ("DDM1", "built in"): BUILT_IN_DELAY,
    ("DDM1", "built in, lags 2-4"): BUILT_IN_DELAY
    | {"recruit_lags": dict(enumerate(delay.SHARES, 2))},
    ("ADAPT", "no intercept at ages 5-9"): {"proportional_ages": (5, 6, 7, 8, 9)},
    ("ADAPT", "two survivors from the tables"): {"survivors": {3: 1.2e6, 4: 1e6}},
    ("ADAPT", "built in, with the trend"): _BUILT_IN_ADAPT | {"trend": {"fishery": "2-4, 10"}},
    ("ADAPT", "built in, no trend"): _BUILT_IN_ADAPT,
    ("ADAPT", "an untuned VPA"): {"method": "vpa", "oldest_f_ages": "6-8"},
    ("SCAA", "catch weighs 2"): {"catch_weight": 2},
    ("SCAA", "catch weighs 100"): {"catch_weight": 100},
}
RECIPES = {
    ("DDM1", "1959-1969"): delay.Model(first_lag=2),
    ("DDM1", "1949-1969"): delay.Model(),
    ("DDM1", "1949-1957"): delay.Model(DDM2_RHO, first_lag=2, late_terms=(1, 2)),
    ("DDM1", "1949-1996"): delay.Model(first_lag=2, late_terms=(3, 4)),
    ("DDM2", "1949-1996"): delay.Model(DDM2_RHO, first_lag=2, late_terms=(3, 4)),
}
"""What each published run follows, as found from its own table."""
STEPPED_CASES = "step-10-20", "step-20-30", "catch-20-effort-10", "catch-40-effort-20"


def readings() -> Iterator[dict[str, Any]]:
    """The median and the largest gap of each, in percent."""
    for ((model, name), options), period in product(READINGS.items(), AGE_PERIODS):
        gap = 100 * gaps(refit(model, period, **options), model, period).abs()
        sizes = {"median": gap.median(), "largest": gap.max()}
        yield {"model": model, "reading": name, "period": period, **sizes}


def separable_vpa(period: str) -> pd.DataFrame:
    """The largest gap in percent to the published VPA, by the unprinted terminal values."""
    rows = []
    for f, s in product((0.5, 0.8, 1, 1.2), (0.5, 1, 1.5)):
        terminal = {"terminal_f": f, "oldest_selectivity": s}
        found = refit("VPA", period, method="separable-vpa", reference_age=4, **terminal)
        rows.append(terminal | {"largest": 100 * gaps(found, "VPA", period).abs().max()})
    return pd.DataFrame(rows)


def recipes() -> Iterator[dict[str, Any]]:
    """Each run continued from its first five years, by the equations and by its own recipe."""
    for (name, period), recipe in RECIPES.items():
        plain = delay.Model(DDM2_RHO if name == "DDM2" else delay.Model.rho)
        first, second = (equations.delay_run(name, period, model) for model in (plain, recipe))
        yield {
            "model": name,
            "period": period,
            "percent_as_specified": 100 * (first["ours"] / first["published"] - 1).abs().max(),
            "kg_by_recipe": (second["ours"] - second["published"]).abs().max(),
            "rho": recipe.rho,
            "first_lag": recipe.first_lag,
            "late_terms": recipe.late_terms,
        }
