"""The harvest loop in plain Python: the readable specification of both compiled engines."""

from bisect import bisect_right
from collections import defaultdict
from itertools import accumulate


def fish_one_by_one(fish, quota, odds, uniform):
    """Hook fish until the quota is landed or no legal fish is left.

    `fish` is [legal counts, undersized counts] by group; `odds` are the chances that a hooking
    lands a legal fish, kills a legal fish, or kills an undersized one. Returns each by group.
    """
    groups = len(fish[0])
    alive = [*fish[0], *fish[1]]
    landed, legal_deaths, undersized_deaths = ([0] * groups for _ in range(3))
    lands, kills_legal, kills_undersized = odds
    total, legal = sum(alive), sum(fish[0])
    while quota > 0 and legal > 0:
        place, cell = int(uniform() * total), 0
        while place >= alive[cell]:
            place -= alive[cell]
            cell += 1
        chance = uniform()
        if cell >= groups:
            if chance >= kills_undersized:
                continue
            undersized_deaths[cell - groups] += 1
        elif chance < lands:
            landed[cell] += 1
            quota -= 1
            legal -= 1
        elif chance < lands + kills_legal:
            legal_deaths[cell] += 1
            legal -= 1
        else:
            continue
        alive[cell] -= 1
        total -= 1
    return [landed, legal_deaths, undersized_deaths]


def fish_by_rejection(fish, quota, odds, uniform):
    """The same, as fast as plain Python goes: draw any fish that started, and pass over the dead.

    It is the benchmark's peer.
    """
    groups = len(fish[0])
    starts = list(accumulate([*fish[0], *fish[1]], initial=0))
    total, ends = starts[-1], starts[1:]
    alive_until = ends.copy()
    landed, legal_deaths, undersized_deaths = ([0] * groups for _ in range(3))
    lands, removes_legal, kills_undersized = odds[0], odds[0] + odds[1], odds[2]
    legal = starts[groups]
    ends = [float(end) for end in ends]
    while quota and legal:
        place = uniform() * total
        cell = bisect_right(ends, place)
        if place >= alive_until[cell]:
            continue
        chance = uniform()
        if cell >= groups:
            if chance >= kills_undersized:
                continue
            undersized_deaths[cell - groups] += 1
        elif chance < lands:
            landed[cell] += 1
            quota -= 1
            legal -= 1
        elif chance < removes_legal:
            legal_deaths[cell] += 1
            legal -= 1
        else:
            continue
        alive_until[cell] -= 1
    return [landed, legal_deaths, undersized_deaths]


def exact_distribution(legal, undersized, quota, odds):
    """For one group, the probability of every (landed, legal deaths, undersized deaths)."""
    running = {(0, 0, 0): 1.0}
    stopped = defaultdict(float)
    while running:
        following = defaultdict(float)
        for state, probability in running.items():
            legal_left = legal - state[0] - state[1]
            if state[0] == quota or legal_left == 0:
                stopped[state] += probability
                continue
            weights = [
                legal_left * odds[0],
                legal_left * odds[1],
                (undersized - state[2]) * odds[2],
            ]
            for fate, weight in enumerate(weights):
                if weight:
                    after = tuple(n + (i == fate) for i, n in enumerate(state))
                    following[after] += probability * weight / sum(weights)
        running = following
    return dict(stopped)
