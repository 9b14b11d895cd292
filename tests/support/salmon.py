"""A small salmon scenario of our own making, and ways to drive it."""

import numpy as np

from mse import Advice, Streams
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source

FILES = {
    "small.toml": """
title = "Small"
iterations = 4
samples = 2
scored_years = "2003-2006"

[operating]
model = "chinook"
years = "2000-2009"
base = "2003-2004"
periods = 2
matures_after = { spring = 1, fall = 2 }
survival = [0.6, 0.7, 0.8]
stocks = "stocks.csv"
cohorts = "cohorts.csv"
base_rates = "rates.csv"
distribution = "distribution.csv"
lengths = "lengths.csv"
terminal = { harvest_rate = 0.3, drop_off_deaths = 0.05 }
cv = { recruitment = 0.3, distribution = 0.2, maturation = 0.1, tag_rate = 0.1 }

[[operating.fisheries]]
name = "north"
size_limit = 500
drop_off = 0.1
drop_off_mortality = 0.3
release_mortality = 0.25
seasons = [{ first_year = 2000, shares = [0.4, 0.6] }, { first_year = 2005, shares = [1, 0] }]

[[operating.fisheries]]
name = "south"
size_limit = 450
drop_off = 0.05
drop_off_mortality = 0.2
release_mortality = 0.2
seasons = [{ first_year = 2000, shares = [0.5, 0.5] }]

[[procedures]]
name = "light"
assessment = "expected-catch"
rule = { name = "stepped-abundance", triggers = [[], []], steps = [[1], [1]] }

[[procedures]]
name = "heavy"
assessment = "expected-catch"
rule = { name = "stepped-abundance", triggers = [[], []], steps = [[2], [1.5]] }

[[estimators]]
name = "rom"
assessment = "rom"

[[estimators]]
name = "spfi"
assessment = "spfi"

[[estimators]]
name = "cohort"
assessment = "cohort"
""",
    "stocks.csv": "stock,run,tag_rate\nAlder,spring,0.2\nBirch,fall,0.1\nCedar,fall,0\n",
    "cohorts.csv": """stock,age,cohort,maturation
Alder,2,90000,0.1
Alder,3,45000,0.5
Alder,4,14000,1
Birch,2,200000,0.2
Birch,3,90000,0.6
Birch,4,22000,1
Cedar,2,60000,0.05
Cedar,3,30000,0.4
Cedar,4,10000,1
""",
    "rates.csv": "fishery,stock,age,rate\n"
    + "".join(
        f"{fishery},{stock},{age},0.06\n"
        for fishery in ("north", "south")
        for stock in ("Alder", "Birch", "Cedar")
        for age in (2, 3, 4)
    ),
    "distribution.csv": """stock,fishery,share
Alder,north,0.8
Alder,south,0.2
Birch,north,0.3
Birch,south,0.7
Cedar,north,0.5
Cedar,south,0.5
""",
    "lengths.csv": "age,mean,sd\n2,510,50\n3,700,60\n4,820,70\n",
}


def write_small(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder / "small.toml"


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def load(path, changes=None):
    return build_scenario(read_source(path, changes))


def live(scenario, quota_of, iteration=1):
    """Run one history, with `quota_of(year, world)` as the rule. Returns world and observer."""
    streams = Streams(scenario.keys.seed, iteration)
    world = scenario.model.start(streams)
    observer = scenario.procedures[0].observation.start(world, streams)
    for year in scenario.model.years:
        world.step(year, Advice(catch=np.array(quota_of(year, world), dtype=float)))
    return world, observer
