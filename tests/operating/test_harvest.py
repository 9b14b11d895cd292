from collections import Counter

import numpy as np
import pytest
from scipy import stats

from mse.salmon.operating.harvest import ENGINES, fish_in_batches, fish_one_by_one, hooking_odds
from tests.support import plain_harvest

ODDS = np.array([0.8, 0.08, 0.3])
# Far below any level that chance reaches in a few hundred checks, and far above a real fault's.
SIGNIFICANCE = 1e-5


def draws(engine, fish, quota, count, odds=ODDS, seed=0):
    rng, fish = np.random.default_rng(seed), np.array(fish)
    return np.array([engine(fish, quota, odds, rng) for _ in range(count)])


def test_odds_of_a_hooking():
    odds = hooking_odds(np.array(0.2), np.array(0.4), np.array(0.25))
    assert odds == pytest.approx([0.8, 0.08, 0.08 + 0.8 * 0.25])


def test_the_compiled_loop_is_the_plain_one_draw_for_draw():
    fish = [[400, 0, 30, 900], [250, 70, 0, 600]]
    plain = plain_harvest.fish_one_by_one(fish, 700, ODDS, np.random.default_rng(0).random)
    assert draws(fish_one_by_one, fish, 700, 1)[0].tolist() == plain


def test_the_benchmarks_peer_fishes_as_the_engines_do():
    fish, uniform = [[30, 3, 0], [20, 0, 9]], np.random.default_rng(0).random
    peer = np.array([plain_harvest.fish_by_rejection(fish, 25, ODDS, uniform) for _ in range(2000)])
    ours = draws(ENGINES["batched"], fish, 25, 2000)
    for first, second in zip(peer.reshape(2000, -1).T, ours.reshape(2000, -1).T, strict=True):
        assert stats.ks_2samp(first, second, method="asymp").pvalue > SIGNIFICANCE


@pytest.mark.parametrize("engine", ENGINES.values())
@pytest.mark.parametrize(
    ("legal", "undersized", "quota"),
    [(3, 2, 2), (4, 6, 9), (1, 90, 1), (120, 90, 40), (80, 70, 73), (70, 60, 500)],
)
def test_engines_follow_the_exact_distribution(engine, legal, undersized, quota):
    count = 20_000
    exact = plain_harvest.exact_distribution(legal, undersized, quota, ODDS)
    seen = Counter(map(tuple, draws(engine, [[legal], [undersized]], quota, count)[:, :, 0]))
    assert set(seen) <= set(exact)
    common = [state for state, chance in exact.items() if chance * count >= 10]
    observed, expected = [seen[s] for s in common], [exact[s] * count for s in common]
    if (rare := count - sum(expected)) > 1e-6:
        observed, expected = [*observed, count - sum(observed)], [*expected, rare]
    assert stats.chisquare(observed, expected).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("fish", "quota"),
    [
        ([[9000, 3, 700, 1, 0], [4000, 2, 0, 5, 800]], 2500),
        ([[2000, 3, 300, 1, 0], [900, 2, 0, 5, 400]], 2095),  # about all that can be landed
        ([[2000, 3, 300, 1, 0], [900, 2, 0, 5, 400]], 2304),  # every legal fish
        ([[2, 1, 3, 0, 1], [1, 4, 0, 2, 1]], 4),
        ([[5, 1, 0, 0, 2], [3000, 0, 40, 2, 0]], 6),
    ],
)
def test_engines_agree_in_distribution(fish, quota):
    both = [draws(engine, fish, quota, 4000, seed=n) for n, engine in enumerate(ENGINES.values())]
    one, batched = (np.column_stack([d.reshape(len(d), -1), d.sum(axis=2)]) for d in both)
    for first, second in zip(one.T, batched.T, strict=True):
        assert stats.ks_2samp(first, second, method="asymp").pvalue > SIGNIFICANCE
        error = np.sqrt((first.var() + second.var()) / len(first))
        assert abs(first.mean() - second.mean()) <= stats.norm.isf(SIGNIFICANCE) * error


def test_large_batches_meet_the_closed_form():
    """With no legal deaths, landings are hypergeometric and undersized survival is a power."""
    fish, quota, odds = [[600_000, 400_000], [500_000, 0]], 300_000, np.array([1.0, 0.0, 0.25])
    found = draws(fish_in_batches, fish, quota, 4000, odds)
    landed = stats.hypergeom(1_000_000, 600_000, quota)
    assert stats.kstest(found[:, 0, 0], landed.cdf).pvalue > SIGNIFICANCE
    assert found[:, 2, 0].mean() == pytest.approx(500_000 * (1 - 0.7**0.25), rel=5e-4)


@pytest.mark.parametrize("engine", ENGINES.values())
def test_quotas_are_met_to_the_fish_or_the_legal_fish_run_out(engine):
    rng = np.random.default_rng(1)
    for _ in range(1500):
        fish = rng.integers(0, rng.choice([2, 10, 400]), size=(2, rng.integers(1, 7)))
        quota = int(rng.integers(0, 1.3 * fish[0].sum() + 2))
        odds = hooking_odds(*rng.choice([0.0, 0.3, 0.9], size=3))
        landed, legal_deaths, undersized_deaths = removed = engine(fish, quota, odds, rng)
        assert removed.min() >= 0
        assert (landed + legal_deaths <= fish[0]).all() and (undersized_deaths <= fish[1]).all()
        assert landed.sum() <= quota
        assert landed.sum() == quota or (landed + legal_deaths == fish[0]).all()
