"""A small stock in two areas and two seasons, of our own making, with no noise in its life."""

import copy
import tomllib

from mse.core.parameters import validate
from mse.observation.stock.model import Monitoring
from mse.operating.age_structured.model import AgeStructured
from mse.scenario.bundled import bundled_studies
from tests.support.truth import start

RATES = [[0.85, 0.15], [0.05, 0.95]]
NET, LINE = [0.05, 0.4, 0.9, 1, 1, 0.8], [0, 0.1, 0.5, 0.9, 1, 1]
PAST = {1990: 0.05, 1998: 0.3, 2004: 0.15, "interpolate": True}
OPERATING = {
    "history_from": 1990,
    "years": "2005-2010",
    "youngest_age": 1,
    "oldest_age": 6,
    "natural_mortality": [0.5, 0.3, 0.25, 0.2, 0.2, 0.2],
    "weight": [0.2, 0.7, 1.5, 2.4, 3.1, 4.2],
    "maturity": [0, 0.3, 0.8, 1, 1, 1],
    "mean_f_ages": "3-5",
    "recruitment": {"model": "beverton-holt", "unfished": 1e6, "steepness": 0.7},
    "harvest": "pulse",
    "pulse_timing": 0.5,
    "areas": [{"name": "north", "recruits": 3}, {"name": "south", "recruits": 1}],
    "seasons": ["wet", "dry"],
    "movement": [{"rates": RATES, "ages": "2-6"}],
    "fleets": [
        {"name": "net", "area": "north", "selectivity": NET, "quota_share": 0.6, "past_f": PAST},
        {"name": "line", "area": "south", "selectivity": LINE, "quota_share": 0.4, "past_f": 0.2},
    ],
    "surveys": [{"name": "trawl", "selectivity": 1, "timing": 0.8, "areas": ["south"]}],
    "tags": [
        {
            "name": "dart",
            "years": [2000, 2003],
            "fish": 2000,
            "deaths": 0.1,
            "loss": 0.2,
            "reporting": 0.8,
            "searched": {"net": 0.5, "line": 1},
        }
    ],
}
AGED = {"ages": "multinomial", "sample_size": 200}
OBSERVATION = {"series": {"net": AGED, "line": AGED, "trawl": {"sd": 0.2}}}


def started(changes=None, observing=None, iteration=1, managed=False):
    """A world and its observer. Changes go by dotted key, with lists by position from 0."""
    keys = copy.deepcopy(OPERATING)
    for dotted, value in (changes or {}).items():
        *steps, last = (int(step) if step.isdecimal() else step for step in dotted.split("."))
        table = keys
        for step in steps:
            table = table[step]
        table[last] = value
    model = validate(AgeStructured, keys, "operating")
    monitoring = validate(Monitoring, OBSERVATION | (observing or {}), "observation")
    monitoring.check(model)
    return start(model, monitoring, 1, iteration, managed)


def chapter_three(changes=None, iteration=1):
    """The world of the bundled simulation's first scenario, and one sample of its data."""
    keys = tomllib.loads(bundled_studies()["snapper-simulation"].read_text("utf-8"))
    operating = {key: value for key, value in keys["operating"].items() if key != "model"}
    model = validate(AgeStructured, operating | (changes or {}))
    monitoring = validate(Monitoring, keys["observation"])
    monitoring.check(model)
    truth, observer = start(model, monitoring, 1, iteration, managed=False)
    return truth, observer.sample(1)
