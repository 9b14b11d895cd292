"""The two harvest engines beside plain Python, and the whole Chinook study."""

import random
import tempfile
from collections.abc import Iterator

import numpy as np

import mse
from benchmarks.timing import Row, median_seconds, run_command
from mse.salmon.operating.harvest import fish_in_batches, fish_one_by_one
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source
from tests.support import plain_harvest

QUOTA = 90_000


def rows() -> Iterator[Row]:
    # The study's 256 groups, as the third fishery meets them in its second period.
    world = build_scenario(read_source("chinook-hri")).model.start(mse.Streams(1, 1))
    inputs, future = world.inputs, world.future  # type: ignore[attr-defined]
    present = world.fish * inputs.distribution[1, :, :, 2, None]  # type: ignore[attr-defined]
    legal = present * inputs.legal_share[1, 2, :, :, None]
    fish = np.array([legal.ravel(), (present - legal).ravel()]).astype(np.int64)
    odds, rng = future.odds[0, 1, 2], np.random.default_rng(1)

    plain = median_seconds(
        lambda: plain_harvest.fish_by_rejection(fish.tolist(), QUOTA, odds.tolist(), random.random),
        7,
    )
    one_by_one = median_seconds(lambda: fish_one_by_one(fish, QUOTA, odds, rng), 101)
    batched = median_seconds(lambda: fish_in_batches(fish, QUOTA, odds, rng), 2001)
    yield Row("A quota of 90,000 by `fish`", "A plain Python loop", one_by_one, plain, 30)
    yield Row("A quota of 90,000 by `batched`", "`fish`", batched, one_by_one, 50)

    with tempfile.TemporaryDirectory() as out:  # also compiles
        mse.run("chinook-hri", out=out, jobs=1, page=False, quiet=True)
        landed = mse.read(out, "catch")["catch"].sum()
    seconds, megabytes = run_command("chinook-hri")
    peer = f"Plain Python at that rate for its {landed / 1e6:,.0f} million fish"
    yield Row(
        "`mse run chinook-hri`",
        peer,
        seconds,
        plain * landed / QUOTA,
        40,
        f"peak {megabytes:,.0f} MB",
    )
