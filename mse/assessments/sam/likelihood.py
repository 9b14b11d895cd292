"""The joint likelihood of the states and the data, with its gradient and Hessian by the states.

Every term of Nielsen and Berg (2014) has one form, so each derivative is written once:

- A **part** is a constant, plus one state, minus another, plus a function of one log F.
- A **row** predicts one thing. Its level is the log of the sum of its parts' exponentials, and its
  standardised residual z is a function of that level and of the parameters.
- A **pair** of rows has an entry in the precision matrix Q of the residuals.

The joint negative log-likelihood is J = z'Qz / 2 - log det Q / 2 + the sum of the rows' log SDs.
`layout.py` lists one year's parts, rows and pairs, and the kernels repeat them over the years.

The derivatives are closed forms, which the tests hold to finite differences of a plain twin. A
whole refit may take 5 ms, and with JAX one objective and gradient took 3 ms, after 10 s of
compiling in each worker. A name that ends in 1, 2 or 3 is that derivative; one that starts with
`by_` is the derivative of the objective by that quantity.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from mse.assessments.sam.banded import inlined_kernel, scalar_kernel
from mse.core.arrays import Floats

Records: TypeAlias = Any
"""A structured array."""


def _record(kind: type, names: str) -> np.dtype[Any]:
    return np.dtype((np.record, [(name, kind) for name in names.split()]), align=True)


NONE = -1
"""In place of a parameter, the last place, which holds 0. In place of a state, no state."""
LINEAR, LINKED, RICKER, BEVERTON_HOLT = range(4)
"""Kinds of row. The SD of a linked one depends on its prediction."""
ALONE, TIED, WALK, DISTANCE = range(4)
"""Kinds of pair: a row with itself; two halves of one residual; steps of F; ages of one series."""

PART = _record(np.int64, "row lag age table plus minus f is_catch")
"""`plus`, `minus` and `f` are places among the states, from the start of the year `lag` before."""
ROW = _record(np.int64, "kind first first_part stop_part sign sd power link bend")
"""`first` is its first year. The last four are parameters."""
PAIR = _record(np.int64, "kind i j size")
"""The first pairs are the rows with themselves. `size` rows share a common correlation."""
COUPLE = _record(np.int64, "pair first k l first_entry stop_entry")
"""Two parts of a pair's rows."""
ENTRY = _record(np.int64, "k l place gap sign count")
"""Where the product of two parts' slopes goes in the Hessian, and how often it is there."""

PART_YEAR = _record(np.float64, "share h2 h3 by_share by_f")
ROW_YEAR = np.dtype(
    (
        np.record,
        [
            *_record(np.float64, "observed level z z1 z2 log_sd1 log_sd2 pull").descr,
            *_record(np.float64, "by_pull by_z by_z1").descr,
            ("shift", np.int32),
            ("seen", np.bool_),
            ("has_sd", np.bool_),
        ],
    ),
    align=True,
)
"""`pull` is Q z. `shift` is the parameter added to the prediction. A row with an SD that is not
seen is a missing value."""
PAIR_YEAR = _record(np.float64, "on q j2 covariance")


@scalar_kernel
def predict(
    states: Floats,
    f: Floats,
    tables: Floats,
    parts: Records,
    rows: Records,
    slopes: Floats,
    part_years: Records,
    row_years: Records,
) -> None:
    """Each row's level, each part's share of it, and the part's derivatives by its log F.

    `f` is the exponential of `states`. `tables` [2, table, age, year] has the parts' constants, and
    the share of F that acts on them; but for a catch the first is natural mortality.
    """
    years = row_years.shape[1]
    width = states.size // years
    for i in range(rows.size):
        row = rows[i]
        for k in range(row.first_part, row.stop_part):
            part = parts[k]
            for y in range(max(row.first, 0), years):
                then, own = np.uint64(y - part.lag), part_years[k, y]
                start = (y - part.lag) * width
                value = tables[0, part.table, part.age, then]
                if part.is_catch:
                    rate = f[np.uint64(start + part.f)]
                    z = rate + value
                    alive = math.exp(-z)
                    odds, share = rate * alive / (1 - alive), rate / z
                    value = math.log(share * (1 - alive))  # Baranov's equation
                    first, second = odds - share, share * share - odds * (rate + odds)
                    third = odds * (rate + odds) * (rate + 2 * odds) - 2 * share * share * share
                    slopes[k, y] = 1 + first
                    own.h2, own.h3 = first + second, first + 3 * second + third
                elif part.f != NONE:
                    loss = -tables[1, part.table, part.age, then] * f[np.uint64(start + part.f)]
                    value += loss
                    slopes[k, y] = own.h2 = own.h3 = loss
                value += states[np.uint64(start + part.plus)]
                if part.minus != NONE:
                    value -= states[np.uint64(start + part.minus)]
                if row.stop_part - row.first_part == 1:
                    row_years[i, y].level, own.share = value, 1.0
                else:
                    own.share = math.exp(value)
        if row.stop_part - row.first_part > 1:
            for y in range(max(row.first, 0), years):
                total = 0.0
                for k in range(row.first_part, row.stop_part):
                    total += part_years[k, y].share
                for k in range(row.first_part, row.stop_part):
                    part_years[k, y].share /= total
                row_years[i, y].level = math.log(total)


@inlined_kernel
def _softplus(x: float) -> tuple[float, float, float, float]:
    """log(1 + exp(x)), and three derivatives."""
    small = math.exp(-abs(x))
    p = (1 if x > 0 else small) / (1 + small)
    return max(x, 0.0) + math.log1p(small), p, p * (1 - p), p * (1 - p) * (1 - 2 * p)


@inlined_kernel
def bend_of(kind: int, x: float) -> tuple[float, float, float, float]:
    """What density takes from log recruits per spawner, and three derivatives."""
    if kind == BEVERTON_HOLT:
        return _softplus(x)  # type: ignore[no-any-return]
    value = math.exp(x) if kind == RICKER else 0.0
    return value, value, value, value


@inlined_kernel
def log_sd_of(kind: int, x: float) -> tuple[float, float, float, float]:
    """With three derivatives. A linked variance is log(1 + exp(x))."""
    if kind != LINKED:
        return x, 1.0, 0.0, 0.0
    v, v1, v2, v3 = _softplus(x)
    a, b, c = v1 / v, v2 / v, v3 / v
    return math.log(v) / 2, a / 2, (b - a * a) / 2, (c - 3 * a * b + 2 * a * a * a) / 2


@inlined_kernel
def correlation_of(kind: int, theta: Floats, weights: Floats, p: int) -> tuple[float, float]:
    """A pair's correlation, and its derivative by the sum over its parameters."""
    total = 0.0
    for n in range(theta.size):
        if weights[p, n]:
            total += weights[p, n] * (theta[n] if kind == WALK else math.exp(theta[n]))
    if kind == WALK:
        rho = math.tanh(total)
        return rho, 1 - rho * rho
    rho = math.exp(-math.log(2) * total)
    return rho, -math.log(2) * rho


@scalar_kernel
def joint(
    theta: Floats,
    rows: Records,
    pairs: Records,
    weights: Floats,
    row_years: Records,
    pair_years: Records,
    j1: Floats,
) -> tuple[float, float]:
    """J without its constant, and the part of it that comes from missing values.

    It leaves J's first and second derivatives by the levels. `weights` [pair, parameter] says how
    often a parameter counts toward a pair's correlation.
    """
    years, total, missing = row_years.shape[1], 0.0, 0.0
    for i in range(rows.size):
        row = rows[i]
        power, link = math.exp(theta[row.power]), math.exp(theta[row.link]) - 1
        s, s1, s2, rate = theta[row.sd], 1.0, 0.0, link * power
        precision = math.exp(-s)
        for y in range(max(row.first, 0), years):
            own = row_years[i, y]
            mean = row.sign * theta[own.shift] + power * own.level
            r, r1, r2 = mean - own.observed, power, 0.0
            if row.kind != LINEAR:
                b, b1, b2, _ = bend_of(row.kind, theta[row.bend] + own.level)
                s, s1, s2, _ = log_sd_of(row.kind, theta[row.sd] + link * mean)
                precision, s1, s2 = math.exp(-s), s1 * rate, s2 * rate * rate
                r, r1, r2 = r - b, r1 - b1, -b2
                r1, r2 = r1 - r * s1, r2 - 2 * r1 * s1 + r * (s1 * s1 - s2)
                own.log_sd1, own.log_sd2 = own.has_sd * s1, own.has_sd * s2
            if own.seen:
                own.z, own.z1, own.z2 = r * precision, r1 * precision, r2 * precision
            if own.has_sd:
                total += s
                missing += 0.0 if own.seen else s
            own.pull, pair_years[i, y].q = own.z, 1.0

    for p in range(rows.size, pairs.size):
        pair, off, more, constant = pairs[p], -1.0, 0.0, 0.0
        if pair.kind != TIED:
            rho, others = correlation_of(pair.kind, theta, weights, p)[0], pair.size - 1
            off = -rho / ((1 - rho) * (1 + others * rho))
            more = -rho * off
            constant = (math.log(1 - rho) + math.log(1 + others * rho) / others) / pair.size
        for y in range(years):
            if pair_years[p, y].on:
                a, b = row_years[pair.i, y], row_years[pair.j, y]
                a.pull += more * a.z + off * b.z
                b.pull += more * b.z + off * a.z
                pair_years[pair.i, y].q += more
                pair_years[pair.j, y].q += more
                pair_years[p, y].q, pair_years[p, y].j2 = off, off * a.z1 * b.z1
                total += constant

    for i in range(rows.size):
        squares = 0.0
        for y in range(max(rows[i].first, 0), years):
            own, alone = row_years[i, y], pair_years[i, y]
            squares += own.z * own.pull
            j1[i, y] = own.pull * own.z1 + own.log_sd1
            alone.j2 = alone.q * own.z1 * own.z1 + own.pull * own.z2 + own.log_sd2
        total += squares / 2
    return total, missing


@scalar_kernel
def to_states(
    parts: Records,
    rows: Records,
    slopes: Floats,
    part_years: Records,
    by_level: Floats,
    with_parts: bool,
    gradient: Floats,
) -> None:
    """From a gradient by the levels, and perhaps by the parts too, to that by the states."""
    years = by_level.shape[1]
    width = gradient.size // years
    for n in range(gradient.size):
        gradient[n] = 0.0
    for k in range(parts.size):
        part = parts[k]
        for y in range(max(rows[part.row].first, 0), years):
            own, start = part_years[k, y], (y - part.lag) * width
            by_part = own.share * (by_level[part.row, y] + (own.by_share if with_parts else 0.0))
            gradient[np.uint64(start + part.plus)] += by_part
            if part.minus != NONE:
                gradient[np.uint64(start + part.minus)] -= by_part
            if part.f != NONE:
                by_f = by_part * slopes[k, y] + (own.by_f if with_parts else 0.0)
                gradient[np.uint64(start + part.f)] += by_f


@scalar_kernel
def hessian(
    parts: Records,
    rows: Records,
    couples: Records,
    entries: Records,
    slopes: Floats,
    part_years: Records,
    pair_years: Records,
    j1: Floats,
    by_couple: Floats,
    band: Floats,
) -> None:
    """Add J's Hessian by the states to `band`, and leave that by the parts in `by_couple`."""
    years = j1.shape[1]
    width = band.shape[0] // years
    for c in range(couples.size):
        couple = couples[c]
        p, first = couple.pair, max(couple.first, 0)
        for y in range(first, years):
            a, b = part_years[couple.k, y].share, part_years[couple.l, y].share
            by_couple[c, y] = pair_years[p, y].j2 * a * b
            if p < rows.size:
                by_couple[c, y] += j1[p, y] * a * ((couple.k == couple.l) - b)
        for e in range(couple.first_entry, couple.stop_entry):
            entry = entries[e]
            times = float(entry.sign * (1 if entry.gap else entry.count))
            one, other, place, gap = slopes[entry.k], slopes[entry.l], entry.place, entry.gap
            for y in range(first, years):
                band[np.uint64(y * width + place), gap] += (
                    times * by_couple[c, y] * one[y] * other[y]
                )
    for k in range(parts.size):
        part = parts[k]
        for y in range(max(rows[part.row].first, 0), 0 if part.f == NONE else years):
            own = part_years[k, y]
            band[np.uint64((y - part.lag) * width + part.f), 0] += (
                j1[part.row, y] * own.share * own.h2
            )
