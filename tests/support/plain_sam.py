"""The state-space model in plain NumPy, as its specification, and a stock that follows it."""

from dataclasses import replace

import numpy as np

from mse.data.stock import Series, StockData, StockSpec
from tests.support.stock_files import rows, write

AGES = (2, 3, 4, 5, 6)
Q = np.array([0.02, 0.04, 0.05, 0.05, 0.05])
CATCH_SD, SURVEY_SD, SURVIVAL_SD = 0.15, 0.25, 0.15


def simulated(years=30, seed=1):
    """The data, and the true numbers and F [year, age]. The last year has one survey only."""
    rng, ages = np.random.default_rng(seed), len(AGES)
    m = np.outer(rng.uniform(0.9, 1.1, years + 1), [0.4, 0.3, 0.25, 0.2, 0.2])
    weight = np.outer(rng.uniform(0.9, 1.1, years + 1), [0.5, 1, 2, 3, 4.5])
    maturity = np.tile([0, 0.4, 0.8, 1, 1], (years + 1, 1))
    steps = rng.multivariate_normal(np.zeros(4), 0.12**2 * _ar1(0.8, 4), years)
    f = ([0.2, 0.4, 0.6, 0.6] * np.exp(steps.cumsum(axis=0) - steps.cumsum(axis=0).mean(axis=0)))[
        :, [0, 1, 2, 3, 3]
    ]
    z, numbers = f + m[:-1], np.empty((years, ages))
    numbers[0] = 1e4 * np.exp(-0.7 * np.arange(ages))
    for y in range(1, years):
        alive = numbers[y - 1] * np.exp(-z[y - 1])
        ssb = numbers[max(y - AGES[0], 0)] @ (weight * maturity)[0]
        mean = [3 * ssb / (1 + ssb / 5e3), *alive[:-2], alive[-2:].sum()]
        numbers[y] = mean * np.exp(rng.normal(0, [0.4] + [SURVIVAL_SD] * (ages - 1)))
    exact = [
        numbers * f / z * (1 - np.exp(-z)),
        *(Q * numbers * np.exp(-t * z) for t in (0.2, 0.7)),
    ]
    sd = np.array([CATCH_SD, SURVEY_SD, SURVEY_SD])[:, None]
    at_age = np.stack(exact, axis=1) * np.exp(sd * rng.standard_normal((years, 3, ages)))
    at_age[-1, [0, 2]] = at_age[:, 2, -1] = at_age[:4, 1:] = np.nan
    spawners = (numbers * np.exp(-0.1 * f - 0.3 * m[:-1]) * (weight * maturity)[:-1]).sum(axis=1)
    eggs = 0.01 * spawners * np.exp(rng.normal(0, SURVEY_SD, years))
    eggs[-1] = np.nan
    data = StockData(
        conventions=StockSpec(
            ages=AGES,
            plus_group=True,
            spawning_time=0.3,
            mean_f_ages=np.isin(AGES, (3, 4, 5)),
            weight_units="t",
            quota_unit="weight",
            flat_quota=False,
        ),
        years=range(1990, 1990 + years),
        fleets=(Series(name="fishery", unit="numbers", sd=0.1),),
        surveys=(
            Series(name="spring", unit="numbers", sd=0.3, timing=0.2),
            Series(name="autumn", unit="numbers", sd=0.3, timing=0.7, ages=(2, 5)),
            Series(name="eggs", unit="weight", sd=0.3, timing=0.1, spawning=True),
        ),
        totals=np.column_stack([np.zeros((years, 3)), eggs]),
        effort=np.full((years, 1), np.nan),
        compositions=np.zeros((years, 4, ages)),
        sample_size=np.zeros((years, 4)),
        natural_mortality=m,
        weight=weight,
        maturity=maturity,
        f_before_spawning=np.full(m.shape, 0.1),
    )
    at_age = np.concatenate([at_age, np.full((years, 1, ages), np.nan)], axis=1)
    return with_numbers(data, at_age), numbers, f


def with_numbers(data, at_age):
    """The same data with other numbers [year, series, age]. An index with no ages stays."""
    known = ~np.isnan(at_age).all(axis=2)
    sums = np.where(known, np.nansum(at_age, axis=2), np.nan)
    totals = np.where(known.any(axis=0), sums, data.totals)
    shares = at_age / np.where(sums > 0, sums, np.nan)[..., None]
    return replace(data, totals=totals, compositions=shares, reported_at_age=at_age)


def write_files(folder, stock):
    """Lowestoft files of 30 years of the simulated stock."""

    def grid(code, values):
        return f"Title\n1 {code}\n1990 {1989 + len(values)}\n2 6\n1\n{rows(values)}"

    def survey(name, time, ages, values):
        body = rows(np.column_stack([np.ones(30), np.nan_to_num(values, nan=-1)]))
        return f"{name}\n1990 2019\n1 1 {time} {time}\n{ages}\n{body}"

    at_age = stock.reported_at_age
    return write(
        folder,
        cn__dat=grid(2, at_age[:-1, 0]),
        sw__dat=grid(4, stock.weight[:-1]),
        nm__dat=grid(5, stock.natural_mortality[:-1]),
        mo__dat=grid(6, stock.maturity[:-1]),
        pf__dat=grid(7, np.full((30, 5), 0.1)),
        pm__dat=grid(8, np.full((30, 5), 0.3)),
        survey__dat="Surveys\n103\n"
        + survey("spring", 0.2, "2 6", at_age[:, 1])
        + survey("autumn", 0.7, "2 5", at_age[:, 2, :-1])
        + survey("eggs", 0, "-1 -1", stock.index[:, 2]),
    )


def _ar1(rho, size):
    return rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def _normal(misses, covariance):
    quadratic = misses @ np.linalg.solve(covariance, misses)
    return (quadratic + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2


def joint(data, keys, parameters, states):
    """The negative log density of the states [year, state] and the data, with none missing in a
    series whose variance is linked. `keys` give every group, and `parameters` are by family and
    group."""
    ages, years = data.conventions.ages, data.years

    def values(family, groups):
        return np.array([parameters.get((family, group), 0.0) for group in groups])

    log_n, walks = np.hsplit(states, [len(ages)])
    f = np.where(np.array(keys["f_states"]) < 0, 0, np.exp(walks[:, keys["f_states"]]))
    m = data.natural_mortality[:-1]
    z, spawning = f + m, data.f_before_spawning[:-1] * f + data.conventions.spawning_time * m
    ssb = (np.exp(log_n - spawning) * (data.weight * data.maturity)[:-1]).sum(axis=1)

    count, rho = walks.shape[1], np.tanh(parameters.get(("atanh_f_correlation", 0), 0))
    is_ar1 = keys["f_correlation"] == "ar1"
    correlation = _ar1(rho, count) if is_ar1 else rho + (1 - rho) * np.eye(count)
    groups = [keys["f_sd_groups"][keys["f_states"].index(walk)] for walk in range(count)]
    f_sd, n_sd = np.exp(values("log_f_sd", groups)), np.exp(values("log_n_sd", keys["n_sd_groups"]))
    total, (height, bend) = 0.0, values("recruitment", (0, 1))
    for y in range(1, len(years)):
        s, alive = ssb[max(y - ages[0], 0)], log_n[y - 1] - z[y - 1]
        period = sum(years[y] > year for year in keys["recruitment_breaks"] or ())
        recruits = {
            "random-walk": log_n[y - 1, 0],
            "ricker": height + np.log(s) - np.exp(bend) * s,
            "beverton-holt": height + np.log(s / (1 + np.exp(bend) * s)),
            "constant": parameters.get(("recruitment", period)),
        }[keys["recruitment"]]
        oldest = np.logaddexp(*alive[-2:]) if data.conventions.plus_group else alive[-2]
        total += _normal(log_n[y] - [recruits, *alive[:-2], oldest], np.diag(n_sd**2))
        total += _normal(walks[y] - walks[y - 1], correlation * np.outer(f_sd, f_sd))

    for s, series in enumerate(data.fleets + data.surveys):
        name, observed = series.name if s else "catch", data.reported_at_age[:, s]
        q, power, sd, link, gaps = (
            values(f"log_{family}", keys.get(f"{key}_groups", {}).get(name, [-1] * len(ages)))
            for family, key in (
                *((same, same) for same in ("catchability", "power", "observation_sd")),
                *(("variance_link", "variance_link"), ("distance", "correlation")),
            )
        )
        alive = np.exp(log_n - series.timing * z)
        if name in keys.get("survey_plus_ages", {}):
            a = ages.index(keys["survey_plus_ages"][name])
            alive[:, a] = alive[:, a:].sum(axis=1)
        if s and np.isnan(observed).all():
            observed = np.where(np.arange(len(ages)) == 0, data.totals[:, [s]], np.nan)
            alive[:, 0] = ssb if series.spawning else (alive * data.weight[:-1]).sum(axis=1)
        mean = q + np.exp(power) * np.log(alive)
        if not s:
            observed = np.where(f > 0, observed, np.nan)
            mean = np.log(np.where(f > 0, alive * f / z * (1 - np.exp(-z)), 1))
            for year, groups in keys.get("catch_multiplier_groups", {}).items():
                mean[years.index(year)] -= values("log_multiplier", groups)
        sds = np.exp(sd) + 0 * mean
        if name in keys.get("variance_link_groups", {}):
            sds = np.sqrt(np.log(1 + np.exp(sd + (np.exp(link) - 1) * mean)))
        correlation = np.eye(len(ages))
        if name in keys.get("correlation_groups", {}):
            line = np.cumsum([0, *np.exp(gaps)])
            correlation = 0.5 ** np.abs(np.subtract.outer(line, line))
        for y, seen in enumerate(observed > 0):
            covariance = (correlation * np.outer(sds[y], sds[y]))[np.ix_(seen, seen)]
            total += _normal(np.log(observed[y, seen]) - mean[y, seen], covariance)
    return total
