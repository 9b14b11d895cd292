"""The catch-at-age objective in plain NumPy, written from the equations: its specification."""

import numpy as np
from scipy.special import expit


def plain_problem(data, options, layout):
    """What the objective reads of the data, by the manual's account of the model.

    Only the layout of the parameters, and their priors, are taken from the package's own problem.
    """
    if window := options.get("window"):
        data = data.between(data.years[-window], data.years[-1])
    series = data.fleets + data.surveys
    lognormal, weights = options.get("age_error") == "lognormal", options.get("data_weights", {})
    totals, effort = data.totals.copy(), data.effort
    sd = np.tile([max(s.sd, 0.05) for s in series], (len(totals), 1))
    effort_sd = np.array([max(fleet.effort_sd, 0.05) for fleet in data.fleets])
    if "f_sd" in options:
        effort, effort_sd = np.ones(effort.shape), options["f_sd"]
    fishing = (data.catch != 0) & (effort != 0)
    for n, catch in enumerate(data.catch.T):
        lost = np.flatnonzero(np.isnan(catch) & np.isnan(effort[:, n]))
        known = np.flatnonzero(catch > 0)
        totals[lost, n], sd[lost, n] = np.exp(np.interp(lost, known, np.log(catch[known]))), 0.5
    per_fish = np.stack([data.weight[:-1] ** (s.unit == "weight") for s in series], axis=1)
    for n, fleet in enumerate(data.fleets):
        per_fish[:, n] = data.weight_in_catch[:-1] ** (fleet.unit == "weight")
    ages = np.array(data.conventions.ages)
    for n, one in enumerate(series):
        if one.ages:
            per_fish[:, n, (ages < one.ages[0]) | (ages > one.ages[1])] = 0
    at_age = np.nan_to_num(data.at_age()) * lognormal
    aged = at_age.any(axis=2)
    totals[aged] = np.nan  # the numbers at age stand in for their total
    for y, n, a in np.argwhere((aged[..., None] & (at_age == 0))[:, : len(data.fleets)]):
        at_age[y, n, a] = min(c for c in data.at_age()[:, n, a] if c > 0) / 2
    counts = np.nan_to_num(data.compositions * data.sample_size[..., None])
    return layout._replace(
        ages=ages,
        plus_group=data.conventions.plus_group,
        natural_mortality=data.natural_mortality[:-1],
        timing=np.array([s.timing for s in series]),
        per_fish=per_fish,
        fishing=fishing,
        log_total=np.log(np.where(totals > 0, totals, 1)),
        total_weight=(totals > 0) / sd**2,
        log_effort=np.log(np.where(effort > 0, effort, 1)),
        effort_weight=((effort > 0) & fishing) * weights.get("effort", 1) / effort_sd**2,
        counts=counts * (not lognormal),
        log_at_age=np.log(np.where(at_age > 0, at_age, 1)),
        at_age_weight=(at_age > 0) / 0.5**2,  # where every SD starts
        recruit_precision=options.get("recruitment_sd", 10) ** -2.0,
        variance_floor=0.05**2,
        fixed_variance=options.get("error_scale", lognormal) ** 2,
    )


def plain_objective(x, p):
    years, series, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    yearly = x[: years * (fleets + 1)].reshape(years, -1)
    first, shared = np.split(x[yearly.size :], [ages - 1])

    curves = []
    for form, start, stop in zip(p.curve_form, p.curve_start, p.curve_start[1:], strict=False):
        own, age = shared[start:stop], p.ages + (p.ages[0] == 0)
        if form == 0:
            curve = np.exp(np.insert(own, min(p.reference, own.size), 0))
            curve = np.pad(curve, (0, ages - curve.size), "edge")
        elif form == 1:
            curve = expit(np.exp(own[1]) * (p.ages - own[0]))
        else:
            curve = age ** own[0] * np.exp(-own[1] * age)
        curves.append(curve / curve[p.reference])
    selectivity, log_q = np.array(curves)[p.curve], shared[p.catchability]

    f = (np.exp(yearly[:, :fleets]) * p.fishing)[..., None] * selectivity[:, :fleets]
    z = p.natural_mortality + f.sum(axis=1)
    numbers = np.empty((years, ages))
    numbers[:, 0], numbers[0, 1:] = np.exp(yearly[:, -1]), np.exp(first)
    for y in range(years - 1):
        left = numbers[y] * np.exp(-z[y])
        numbers[y + 1, 1:] = left[:-1]
        numbers[y + 1, -1] += left[-1] * p.plus_group
    catch = f * (numbers * (1 - np.exp(-z)) / z)[:, None]
    seen = numbers[:, None] * np.exp(-p.timing[:, None] * z[:, None])
    predicted = np.hstack([catch, (np.exp(log_q)[..., None] * selectivity * seen)[:, fleets:]])

    totals = (predicted * p.per_fish).sum(axis=2)
    used = p.total_weight > 0
    squares = p.total_weight[used] @ (p.log_total[used] - np.log(totals[used])) ** 2
    squares += np.sum(
        p.effort_weight * (yearly[:, :fleets] - log_q[:, :fleets] - p.log_effort) ** 2
    )
    count = used.sum() + np.count_nonzero(p.effort_weight)
    value = count / 2 * np.log(squares / max(count, 1) + p.variance_floor)
    if p.fixed_variance:
        value = squares / (2 * p.fixed_variance)

    for y, s in np.ndindex(years, series):
        aged = p.counts[y, s] > 0
        expected = predicted[y, s, aged] * p.counts[y, s].sum()
        value += p.counts[y, s, aged] @ np.log(
            p.counts[y, s, aged] * (predicted[y, s] @ p.counted[y, s]) / expected
        )
    by_age = p.at_age_weight > 0
    value += p.at_age_weight[by_age] @ (p.log_at_age[by_age] - np.log(predicted[by_age])) ** 2 / 2
    value += p.recruit_precision * np.sum((yearly[:, -1] - shared[0]) ** 2) / 2
    centre = yearly[0, -1] + p.first_shape if p.first_shape.size else shared[0]
    value += p.first_precision * np.sum((first - centre) ** 2) / 2
    return value + p.prior_precision @ (shared - p.prior_mean) ** 2 / 2


def plain_asap_objective(file, log_f, log_recruits, log_first, estimates, log_q):
    """ASAP 3's objective at a steepness of 1, from a file's own fields, less its true constants.

    `estimates` holds the selectivity parameters that have a phase, by block or index.
    """
    ages, fleets, (years, count) = np.array(file.ages), len(file.fleets), file["maturity"].shape
    priors = []

    def squares(gap, cv):
        return np.sum(gap**2 / np.log(1 + cv**2)) / 2

    def curve(name, form, table):
        start, phase, weight, cv = np.split(table, [count, count + 2])[int(form) - 1].T
        p = start.copy()
        p[phase > 0] = estimates.get(name, [])
        priors.extend(
            weight[k] * squares(np.log(p[k] / start[k]), cv[k]) for k in np.flatnonzero(phase > 0)
        )
        if form == 1:
            return p
        shape = expit((ages - p[0]) / p[1]) * (1 - expit((ages - p[2]) / p[3]) if form == 3 else 1)
        return shape / shape.max()

    def multinomial(observed, predicted, size):
        shares = np.maximum(predicted / predicted.sum(axis=1, keepdims=True), 1e-15)
        return -size @ ((observed * np.log(shares)).sum(axis=1) / observed.sum(axis=1))

    blocks = zip(file["block forms"], file["block parameters"], strict=True)
    curves = np.array([curve(f"block {b}", *block) for b, block in enumerate(blocks, 1)])
    selectivity = curves[file["fleet blocks"].reshape(fleets, years).astype(int) - 1]
    f = np.exp(log_f.T)[..., None] * selectivity
    z = file["natural mortality"] + f.sum(axis=0)
    numbers = np.exp([[log_recruits[0], *log_first]])
    for y in range(1, years):
        left = numbers[-1] * np.exp(-z[y - 1])
        numbers = np.vstack([numbers, [np.exp(log_recruits[y]), *left[:-2], left[-2:].sum()]])
    mean_numbers, value = numbers * -np.expm1(-z) / z, 0.0

    for n in range(fleets):
        own = slice(int(file["fleet start age"][n]) - 1, int(file["fleet end age"][n]))
        catch, table = f[n] * mean_numbers, file["catch"][n]
        landed = (catch * file["weights"][int(file["weight pointers"][2 * n]) - 1])[:, own].sum(1)
        gaps = np.log(table[:, -1] / landed)
        value += file["catch lambda"][n] * squares(gaps, file["catch CV"][:, n])
        value += multinomial(table[:, own], catch[:, own], file["catch sample size"][:, n])
        gap = log_f[0, n] - np.log(file["first F"][n])
        value += file["first F lambda"][n] * squares(gap, file["first F CV"][n])
        changes = np.diff(log_f[:, n])
        value += file["F deviation lambda"][n] * squares(changes, file["F deviation CV"][n])
    for n, name in enumerate(file.indices):
        link, month, table = file["index link"][n], file["index month"][n], file["index data"][n]
        own = slice(int(file["index start age"][n]) - 1, int(file["index end age"][n]))
        seen = mean_numbers if month == -1 else numbers * np.exp(-(month - 1) / 12 * z)
        seen = np.exp(log_q[n]) * seen
        if link > 0:
            seen *= selectivity[int(link) - 1]
        else:
            seen *= curve(name, file["index forms"][n], file["index parameters"][n])
        each = file["weights"][int(file["index weights"][n]) - 1] ** (file["index units"][n] == 1)
        rows = table[:, 1] > 0
        gaps = np.log(table[rows, 1] / (seen * each)[rows, own].sum(axis=1))
        value += file["index lambda"][n] * squares(gaps, table[rows, 2])
        if file["use proportions"][n]:
            value += multinomial(table[rows, 3:-1][:, own], seen[rows, own], table[rows, -1])
        gap = log_q[n] - np.log(file["first q"][n])
        value += file["first q lambda"][n] * squares(gap, file["first q CV"][n])

    mean, constants = log_recruits.mean(), file["likelihood constants"]
    recruits = squares(log_recruits - mean, file["recruitment CV"]) + constants * years * mean
    expected = np.log(file["first numbers"])
    if file["numbers flag"] == 1:
        expected = mean - np.cumsum([0, *z[0, :-1]])
        expected[-1] -= np.log(-np.expm1(-z[0, -1]))
    first = squares(np.log(numbers[0]) - expected, file["first numbers CV"])
    value += file["first numbers lambda"] * (first + constants * expected.sum())
    return value + file["recruitment lambda"] * recruits + sum(priors)
