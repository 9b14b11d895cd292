"""A stock of 20 ages with lengths, and small tables of its kind. All of it is made up."""

import numpy as np
import pandas as pd

from mse.scenario.allowed import LIFE_HISTORY, allowed_procedures
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source

GROWTH = {"linf": 80, "k": 0.14, "t0": 0, "cv": 0.1, "l50": 42, "l95": 50}
BELIEFS = {
    "depletion": 0.35,
    "abundance": 3e5,
    "resilience": "low",
    "catch_ref": 6e4,
    "index_ref": 50,
}
EVERY = allowed_procedures(["catch", "index", "mean_length", "lengths", *LIFE_HISTORY], BELIEFS)


def keys(procedures, years="2000-2011", lengths=200, **more):
    """A scenario's."""
    fleet = {
        "name": "trawl",
        "selectivity_at_length": {"l50": 32, "l95": 40},
        "discard_mortality": 0.2,
        "quota_share": 1,
        "past_f": 0.15,
    }
    operating = {
        "model": "age-structured",
        "history_from": 1980,
        "years": years,
        "youngest_age": 1,
        "oldest_age": 20,
        "natural_mortality": 0.21,
        "growth": GROWTH | {"weight_a": 1e-5, "weight_b": 3},
        "recruitment": {"model": "beverton-holt", "unfished": 1e6, "steepness": 0.8, "sd": 0.4},
        "fleets": [fleet],
        "surveys": [{"name": "autumn", "selectivity": 1, "catchability": 5e-5, "timing": 0.8}],
    }
    sampled = {"length_sample": lengths} if lengths else {}
    series = {"trawl": {"sd": 0.1, **sampled}, "autumn": {"sd": 0.2}}
    return {
        "format_version": 2,
        "operating": operating,
        "observation": {"series": series},
        "procedures": procedures,
        **more,
    }


def scenario(procedures, changes=None, **options):
    return build_scenario(read_source(keys(procedures, **options), changes))


def yearly():
    """Twelve years of a falling stock."""
    n = np.arange(12)
    columns = {"catch": 100 + 5.0 * n, "index": 2 * np.exp(-0.05 * n), "mean_length": 50 - 0.4 * n}
    return pd.DataFrame({"year": 2001 + n, **columns})


def lengths(years=(2011, 2012)):
    """Counts in classes of 4 cm, by their midpoints."""
    counts = [2, 9, 38, 104, 171, 178, 148, 113, 83, 58, 39, 25, 15, 8, 4, 2]
    rows = [(y, 22 + 4 * n, count) for y in years for n, count in enumerate(counts)]
    return pd.DataFrame(rows, columns=["year", "length", "count"])
