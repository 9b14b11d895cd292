"""Tag data that follow the estimators' equations exactly."""

import numpy as np

import mse
from mse.salmon.data.tags import StratumRates


def exact_tags(rates, shares, released=1e6):
    """Stocks of one age, fished forward with no chance in it."""
    (years, periods, fisheries), stocks = rates.shape, len(shares)
    legal = np.linspace(0.5, 1, periods * fisheries * stocks).reshape(periods, fisheries, stocks)
    ocean, spawners = np.zeros((*rates.shape, stocks)), np.zeros((years, stocks))
    for y, s in np.ndindex(spawners.shape):
        fish = released * (1 + s + y)
        for p in range(periods):
            hooked = fish * shares[s] * rates[y, p]
            ocean[y, p, :, s] = landed = hooked * legal[p, :, s]
            fish -= (landed + 0.25 * (hooked - landed) + 0.02 * hooked).sum()
        spawners[y, s] = fish
    return mse.TagRecoveries(
        years=tuple(range(1, years + 1)),
        base=(1,),
        fisheries=tuple("abcd"[:fisheries]),
        stocks=tuple("UVWXYZ"[:stocks]),
        ages=(3,),
        ocean=ocean[..., None],
        terminal=np.zeros((years, stocks, 1)),
        escapement=spawners[..., None],
        tagged=np.ones((years, stocks, 1), dtype=bool),
        catch=10 * ocean.sum(axis=3),
        maturation_period=np.full(stocks, periods - 1),
        mean_maturation=np.ones((stocks, 1)),
        survival=np.ones(1),
        legal_share=legal[..., None],
        release_mortality=np.full(fisheries, 0.25),
        drop_off_deaths=np.full(fisheries, 0.02),
        terminal_drop_off_deaths=0,
    )


def tables(landed, base=(1,)):
    """Cohorts of 1,000 in one stratum, from recoveries [year, stock]; NaN is an untagged brood."""
    given = np.array(landed, dtype=float)[:, None, None, :, None]
    landed = np.nan_to_num(given)
    return mse.CohortTables(
        years=tuple(range(1, len(given) + 1)),
        base=base,
        strata=("all",),
        fisheries=("troll",),
        stocks=tuple("ABC"[: given.shape[3]]),
        ages=(3,),
        cohort=given * 0 + 1000,
        landed=landed,
        total=landed + 10,
        aeq_landed=landed * 0.5,
        aeq_total=landed * 0.5 + 20,
        complete=np.ones(given[:, :, 0].shape, dtype=bool),
        catch=np.full((len(given), 1, 1), 5000.0),
    )


def strata(catch, rate, base=(1,)):
    catch, rate = np.array(catch, dtype=float), np.array(rate, dtype=float)
    names = tuple("xyz"[: catch.shape[1]])
    years = tuple(range(1, len(catch) + 1))
    return StratumRates(
        years=years, base=base, strata=names, catch=catch, aeq_catch=catch, harvest_rate=rate
    )


def index(method, data):
    return method(data).series["index"].values[:, 0]
