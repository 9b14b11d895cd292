"""A small age-structured scenario of our own making, with no noise until a test adds some."""

import numpy as np

from mse.engine.loop import Batch, one_iteration
from tests.support.salmon import load
from tests.support.truth import start

TOML = """
iterations = 3

[operating]
model = "age-structured"
history_from = 1980
years = "2000-2011"
youngest_age = 1
oldest_age = 6
natural_mortality = [0.5, 0.3, 0.25, 0.2, 0.2, 0.2]
weight = [0.2, 0.7, 1.5, 2.4, 3.1, 4.2]
maturity = [0, 0.3, 0.8, 1, 1, 1]
mean_f_ages = "3-5"
recruitment = { model = "beverton-holt", unfished = 1e6, steepness = 0.7 }

[[operating.fleets]]
name = "trawl"
selectivity = [0.05, 0.4, 0.9, 1, 1, 0.8]
catchability = 0.001
quota_share = 1
past_f = { 1980 = 0.05, 1992 = 0.6, 1999 = 0.2, interpolate = true }

[[operating.surveys]]
name = "autumn"
selectivity = [0.5, 0.9, 1, 1, 1, 1]
catchability = 1e-4
timing = 0.8

[observation.series]
trawl = { ages = "logistic-normal", effort_sd = 0 }
autumn = { ages = "logistic-normal" }

[[procedures]]
name = "it"
assessment = "perfect"
rule = { name = "constant-f", f = 0.2 }
"""
M = np.array([0.5, 0.3, 0.25, 0.2, 0.2, 0.2])
WEIGHT = np.array([0.2, 0.7, 1.5, 2.4, 3.1, 4.2])
MATURITY = np.array([0, 0.3, 0.8, 1, 1, 1])
SELECTIVITY = np.array([0.05, 0.4, 0.9, 1, 1, 0.8])
TRAWL = {"name": "trawl", "selectivity": SELECTIVITY.tolist(), "past_f": 0.1}
NOISY = {
    "operating.recruitment.sd": 0.6,
    "observation.series.trawl": {"sd": 0.1, "effort_sd": 0.2, "ages": "multinomial"},
    "observation.series.autumn": {"sd": 0.25, "ages": "multinomial", "sample_size": 60},
}


def history(path, changes=None, iteration=1):
    """One iteration's record as plain arrays by name."""
    scenario = load(path, {"detail": "age", **(changes or {})})
    done = Batch(scenario, scenario.procedures[0], [iteration]).run()
    assert not done.failures, done.failures
    record = one_iteration(done.record)
    metrics = zip(record["metric_value"].axes["metric"], record["metric_value"].values, strict=True)
    return {name: values.values for name, values in record.items()} | {"metrics": dict(metrics)}


def histories(path, changes, iterations):
    """The records of the first few iterations, run as one batch, with the iteration first."""
    scenario = load(path, changes)
    done = Batch(scenario, scenario.procedures[0], range(1, iterations + 1)).run()
    assert not done.failures, done.failures
    return {name: values.values for name, values in done.record.items()}


def started(path, changes=None, iteration=1):
    """The truth at the start of management, and its observer."""
    scenario = load(path, changes)
    return start(scenario.model, scenario.procedures[0].observation, scenario.keys.seed, iteration)
