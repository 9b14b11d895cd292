"""How often ADAPT's intervals hold the truth, and which delay-difference fits are warned of.

`python -m tests.support.calibration` prints the figures of docs/assessments.md, in a few minutes.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessments.biomass.delay_difference import DelayDifference
from mse.assessments.vpa.adapt import Adapt
from mse.inference.plausibility import doubts
from tests.support.simulated import KNIFE_EDGE, TUNED, simulated
from tests.support.stock import TOML

SETS = 200
LIGHTER = {"1980": 0.05, "1992": 0.25, "1999": 0.1, "interpolate": True}


def with_errors(data, rng, catch_sd, year_sd):
    """The survey also errs at each age, by 0.3. The total catch has no error of its own."""
    at_age = data.at_age().copy()
    at_age[:, 0] *= rng.lognormal(0, catch_sd, (20, 6))
    at_age[:, 1] *= rng.lognormal(0, 0.3, (20, 6)) * rng.lognormal(0, year_sd, (20, 1))
    return replace(data, reported_at_age=at_age, fleets=(replace(data.fleets[0], sd=0),))


def coverage(path, catch_sd, year_sd):
    """Of SSB in the first 15 years, and in the last."""
    rng, held = np.random.default_rng(1), []
    for n in range(SETS):
        data, truth = simulated(path, iteration=n + 1)
        estimate = Adapt(**TUNED, bootstrap=200, seed=n)(with_errors(data, rng, catch_sd, year_sd))
        low, high = np.quantile(estimate.draws()["ssb"].values, [0.05, 0.95], axis=0)
        held.append((low <= truth["ssb"]) & (truth["ssb"] <= high))
    return f"past {np.mean(held, axis=0)[:15].mean():.1%}, last {np.mean(held, axis=0)[-1]:.1%}"


def warned(path, changes):
    """The converged fits and their warnings, by how many times the last biomass is off."""
    noise = {"operating.recruitment.sd": 0.4, "observation.series.autumn": {"sd": 0.2}}
    fits = []
    for n in range(SETS):
        data, truth = simulated(path, KNIFE_EDGE | noise | changes, n + 1)
        estimate = DelayDifference(steepness=0.7, recruit_age=3, indices="autumn")(data)
        if estimate.converged:
            times = estimate.series["biomass"].values[-1] / truth["biomass"][-1]
            fits.append((times, bool(doubts(estimate, data, estimate.details(), {}))))
    frame = pd.DataFrame(fits, columns=["times", "warned"])
    bands = pd.cut(frame["times"], [0, 0.5, 0.8, 1.25, 2, np.inf])
    return frame.groupby(bands, observed=False)["warned"].agg(fits="size", warned="sum")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (cod := Path(folder, "cod.toml")).write_text(TOML)
        for more in ({}, {"operating.fleets.trawl.past_f": LIGHTER}):
            print(warned(cod, more), flush=True)
        for sds in ((0, 0), (0.2, 0), (0, 0.2)):
            print(f"Catch and year-effect SDs {sds}: {coverage(cod, *sds)}", flush=True)
