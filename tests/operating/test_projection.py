"""The kernel and the equilibrium against their plain twin, with every axis in use."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mse.dynamics.equilibrium import Equilibrium
from mse.dynamics.projection import Biology, Control, Deviations, Fleets, Projection
from mse.dynamics.recruitment import BEVERTON_HOLT, StockRecruit
from tests.support import areas as two_areas
from tests.support.plain_stock import PlainStock
from tests.support.stock import MATURITY, SELECTIVITY, WEIGHT, M, history, started

SHAPES = {
    "plain": {"seasons": 1, "units": 1, "areas": 1},
    "seasons": {"seasons": 3, "units": 1, "areas": 1, "plus_group": False, "lag": 2},
    "sexes": {"seasons": 1, "units": 2, "areas": 1, "lag": 0},
    "all": {"seasons": 2, "units": 2, "areas": 3, "local": True},
    "pulse": {"seasons": 2, "units": 2, "areas": 2, "pulse": 0.4},
}
FLEETS, AGES, COVERED = 3, 6, np.isin(range(6), [2, 3, 4])


def made_up(seasons, units, areas, pulse=None, plus_group=True, lag=1, local=False):
    rng, gear = np.random.default_rng(1), (seasons, FLEETS, units, AGES)
    stock = PlainStock(
        m=M * rng.uniform(0.8, 1.3, (units, 1)),
        weight=WEIGHT * rng.uniform(0.8, 1.3, (units, 1)),
        maturity=MATURITY * (np.arange(units) == 0)[:, None],
        f_before=0.3,
        m_before=0.45,
        movement=rng.dirichlet(np.ones(areas), (seasons, AGES, areas)) * 0.3 + np.eye(areas) * 0.7,
        area=np.arange(FLEETS) % areas,
        selectivity=SELECTIVITY * rng.uniform(0.5, 1, gear),
        retention=rng.uniform(0.4, 1, gear),
        discard_mortality=rng.uniform(0, 1, gear),
        pulse=pulse,
        plus_group=plus_group,
        alpha=4.0,
        beta=3e-3,
        lag=lag,
        area_shares=rng.dirichlet(np.full(areas, 9)),
        unit_shares=rng.dirichlet(np.full(units, 9)),
    )
    unfished = Equilibrium(*inputs(stock), COVERED).at()
    return replace(stock, spawn_shares=unfished.spawn_shares[0] if local else None), unfished


def inputs(p):
    mature = (p.weight * p.maturity * np.exp((p.f_before - p.m_before) * p.m))[None, None, :, None]
    time = np.full((1, 1, 1), p.f_before)
    biology = Biology(p.m[None, None], time, mature, mature, p.movement, p.plus_group)
    curve = StockRecruit(
        *(np.full(1, float(BEVERTON_HOLT)), np.full((1, 1), p.alpha), np.full((1, 1), p.beta)),
        *(p.area_shares, p.unit_shares),
        np.ones(()) if p.spawn_shares is None else p.spawn_shares[None],
        lag=p.lag,
        local=p.spawn_shares is not None,
    )
    landed, gear = p.retention * p.weight, (p.retention, p.discard_mortality)
    arrays = (values[None, None] for values in (p.selectivity, landed, landed, *gear))
    return biology, curve, Fleets(p.area, *arrays, math.nan if p.pulse is None else p.pulse)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernel_is_its_twin(shape):
    stock, unfished = made_up(**SHAPES[shape])
    rng, years, seasons = np.random.default_rng(2), 5, len(stock.movement)
    first = np.einsum("o,oura->ura", unfished.recruits[0], unfished.numbers[0])
    shares = rng.dirichlet(np.full(seasons, 5), FLEETS).T
    free, tac = rng.uniform(0, 0.4, (years + 1, FLEETS)), rng.uniform(5, 15, (years + 1, FLEETS))
    free[:, 1:], tac[:, 0] = 0, 0
    free[-2, 0], tac[-2] = 6, 0  # more than a pulse can take
    strength = rng.lognormal(0, 0.5, (years + 1, len(stock.area_shares)))
    survival = rng.lognormal(0, 0.1, (years + 1, *stock.m.shape))
    control = Control(f=free[None], tac=tac[None], season_share=shares[None, None])
    run = Projection(2, years, *inputs(stock), control, Deviations(strength[None], survival[None]))
    run.stock.numbers[:, 0] = first
    run.run(0, years)
    by_season = (values[:-1, None] * shares for values in (free, tac))
    expected = stock.project(first, *by_season, strength, survival)
    for found, plain in zip(
        (run.stock.numbers, run.stock.ssb, run.stock.catch), expected, strict=True
    ):
        np.testing.assert_allclose(found[1, :years], plain, rtol=1e-9)
    assert not run.stock.shortfall.any()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_twin_settles_at_the_equilibrium_and_msy_is_its_peak(shape):
    stock, unfished = made_up(**SHAPES[shape])
    stock, years = replace(stock, lag=1), 250  # a lag does not move an equilibrium
    first = np.einsum("o,oura->ura", unfished.recruits[0], unfished.numbers[0])
    mix = np.random.default_rng(3).uniform(0.5, 1, (len(stock.movement), FLEETS))
    equilibrium = Equilibrium(*inputs(stock), COVERED)
    points, at_msy = equilibrium.reference_points(mix[None], 0.4)
    rates = equilibrium._scaled(mix[None])[0] * at_msy.totals[0, -1]

    def settled(factor):
        free, ones = np.tile(factor * rates, (years, 1, 1)), np.ones((years + 1, 1, 1))
        numbers, ssb, catch = stock.project(first, free, 0 * free, ones[:, 0], ones)
        left = stock.year(numbers[-1], free[0], 0 * rates)[0].sum(axis=(0, 1))
        f = np.log((numbers[-1].sum(axis=1) * np.exp(-stock.m)).sum(axis=0) / left)
        landed = sum(stock.landings(s, caught).sum() for s, caught in enumerate(catch[-1]))
        return landed, ssb[-1].sum(), f[COVERED].mean()

    best = settled(1)
    assert best == pytest.approx(
        [points[name][0] for name in ("msy", "ssb_msy", "f_msy")], rel=1e-7
    )
    assert settled(0.99)[0] < best[0] > settled(1.01)[0]
    assert stock.year(first, 0 * rates, 0 * rates)[1].sum() == pytest.approx(
        points["ssb_unfished"][0]
    )


def test_f_01_under_a_pulse(cod):
    def per_recruit(rate):
        m, chosen, weight = (np.pad(v, (0, 400), "edge") for v in (M, SELECTIVITY, WEIGHT))
        numbers = np.cumprod(np.r_[1, (np.exp(-m) * (1 - rate * chosen))[:-1]])
        fbar = -np.log(1 - rate * SELECTIVITY[2:5]).mean()
        return numbers * np.exp(-m / 2) * rate * chosen @ weight, fbar

    landed, fbar = np.array([per_recruit(rate) for rate in np.linspace(0, 0.4, 4001)]).T
    slope = np.gradient(landed, fbar, edge_order=2)
    truth, _ = started(cod, {"operating.harvest": "pulse", "operating.pulse_timing": 0.5})
    expected = np.interp(-0.1 * slope[0], -slope, fbar)
    assert truth.reference_points["f_01"] == pytest.approx(expected, rel=1e-5)


def test_separate_shares_of_f_and_m_come_before_spawning(cod):
    h = history(cod, {"operating.f_before_spawning": 0.1, "operating.m_before_spawning": 0.6})
    ssb = h["numbers"] * np.exp(-0.1 * h["f"] - 0.6 * M) @ (WEIGHT * MATURITY)
    np.testing.assert_allclose(h["ssb"], ssb)
    np.testing.assert_allclose(h["assessed_ssb"][1:], ssb[1:])


def test_effort_advice_sets_f_and_a_tac_caps_it(cod):
    cod.with_name("own.py").write_text(
        "import mse\n@mse.rule('effort')\n"
        "def effort(estimate, *, catch: float | None = None):\n"
        "    return mse.Advice(effort=1.5, catch=catch)\n"
    )
    changes = {"plugins": ["own.py"], "procedures": [{"name": "it", "rule": {"name": "effort"}}]}
    changes["operating.fleets.trawl.catchability"] = {"1980": 0.001, "2005": 0.002}
    free = history(cod, changes)
    np.testing.assert_allclose(free["f"].max(axis=1), [0.3] * 5 + [0.6] * 7)
    np.testing.assert_allclose(free["effort"], 300)
    capped = history(cod, changes | {"procedures.it.rule.catch": 4.2e5})
    assert np.maximum(capped["effort"] / 300, capped["catch_weight"] / 4.2e5) == pytest.approx(1)
    assert capped["effort"].min() < 290 and capped["catch_weight"].min() < 4.1e5


def test_a_given_history_joins_areas_seasons_and_tags(tmp_path):
    years = range(1990, 2006)
    numbers = {(y, a): 1e6 / a / (1 + y % 3) for y in years for a in range(1, 7)}
    rows = [
        f"{y},{a},{fleet},{n},{0.03 * a}"
        for (y, a), n in numbers.items()
        for fleet in ("net", "line")
    ]
    (tmp_path / "past.csv").write_text("\n".join(["year,age,fleet,numbers,f", *rows]))
    changes = {"history": tmp_path / "past.csv", "fleets.0.past_f": None, "fleets.1.past_f": None}
    truth, observer = two_areas.started(changes, managed=True)
    np.testing.assert_allclose(truth.numbers[:16].ravel(), list(numbers.values()))
    np.testing.assert_allclose(truth.rates[:15], 0.09)
    assert truth.start[:16, :, 0] / truth.numbers[:16, :1] == pytest.approx(
        np.tile([0.75, 0.25], (16, 1))
    )
    groups = observer.observe(2005, object).by_area.programmes[0].groups
    assert all(group.recaptured.sum() > 20 for group in groups)
