"""The exact gradient of the Laplace approximation, by one backward pass through `likelihood.py`.

The objective is J + log det H / 2 at the mode u of the states, where H is J's Hessian. With S the
inverse of H held fixed, the second term changes as G = trace(S H) / 2 does, which needs S only
inside the band. The mode moves with the parameters too, so the gradient is that of

    J + G - v . dJ/du,  with v = S d(J + G)/du held fixed (Skaug and Fournier 2006).

Both derivatives are those of J + t . dJ/dm + trace(C d2J/dm2) / 2, where m holds the rows' levels
and C is their covariance under S. They differ only in t, which is called the tilt.
"""

import math

import numpy as np

from mse.assessments.sam.banded import scalar_kernel
from mse.assessments.sam.likelihood import (
    LINEAR,
    NONE,
    TIED,
    WALK,
    Records,
    bend_of,
    correlation_of,
    log_sd_of,
)
from mse.core.arrays import Floats


@scalar_kernel
def spread(
    parts: Records,
    rows: Records,
    couples: Records,
    entries: Records,
    slopes: Floats,
    part_years: Records,
    pair_years: Records,
    j1: Floats,
    by_couple: Floats,
    inverse: Floats,
    tilt: Floats,
    room: Floats,
) -> None:
    """C, the tilt of G, and G's derivatives by the parts' shares and by their log F.

    `inverse` [state, gap] is S from its diagonal on, and `room` is [year].
    """
    years = j1.shape[1]
    width = inverse.shape[0] // years
    for y in range(years):
        for p in range(pair_years.shape[0]):
            pair_years[p, y].covariance = 0.0
        for k in range(part_years.shape[0]):
            part_years[k, y].by_share = part_years[k, y].by_f = 0.0
        for i in range(rows.size):
            tilt[i, y] = 0.0

    for c in range(couples.size):
        couple = couples[c]
        p, first = couple.pair, max(couple.first, 0)
        for y in range(years):
            room[y] = 0.0
        for e in range(couple.first_entry, couple.stop_entry):
            entry = entries[e]
            times, place, gap = entry.sign * entry.count / 2, entry.place, entry.gap
            k, m = entry.k, entry.l
            for y in range(first, years):
                half = times * inverse[np.uint64(y * width + place), gap]
                room[y] += half * slopes[k, y] * slopes[m, y]
                if k < parts.size:
                    part_years[k, y].by_f += half * by_couple[c, y] * slopes[m, y]
                if m < parts.size:
                    part_years[m, y].by_f += half * by_couple[c, y] * slopes[k, y]
        for y in range(first, years):
            a, b, pair = part_years[couple.k, y], part_years[couple.l, y], pair_years[p, y]
            both, weight = a.share * b.share * room[y], pair.j2
            pair.covariance += both
            if p < rows.size:
                pair.covariance += both
                weight -= j1[p, y]
                tilt[p, y] -= both
                if couple.k == couple.l:
                    tilt[p, y] += a.share * room[y]
                    a.by_share += j1[p, y] * room[y]
            a.by_share += weight * b.share * room[y]
            b.by_share += weight * a.share * room[y]

    for i in range(rows.size):
        row = rows[i]
        for y in range(max(row.first, 0), years):
            mean = 0.0
            for k in range(row.first_part, row.stop_part):
                part, own = parts[k], part_years[k, y]
                if part.f != NONE:
                    half = inverse[np.uint64((y - part.lag) * width + part.f), 0] / 2
                    tilt[i, y] += own.share * own.h2 * half
                    own.by_share += j1[i, y] * own.h2 * half
                    own.by_f = own.by_f * own.h2 + j1[i, y] * own.share * own.h3 * half
                mean += own.share * own.by_share
            for k in range(row.first_part, row.stop_part):
                part_years[k, y].by_share -= mean  # the shares sum to 1


@scalar_kernel
def lean(
    parts: Records, rows: Records, slopes: Floats, part_years: Records, v: Floats, tilt: Floats
) -> None:
    """Take from the tilt what a step `v` in the states adds to the levels."""
    years = tilt.shape[1]
    width = v.size // years
    for k in range(parts.size):
        part = parts[k]
        for y in range(max(rows[part.row].first, 0), years):
            start = (y - part.lag) * width
            change = v[np.uint64(start + part.plus)]
            if part.minus != NONE:
                change -= v[np.uint64(start + part.minus)]
            if part.f != NONE:
                change += v[np.uint64(start + part.f)] * slopes[k, y]
            tilt[part.row, y] -= part_years[k, y].share * change


@scalar_kernel
def backward(
    theta: Floats,
    rows: Records,
    pairs: Records,
    weights: Floats,
    row_years: Records,
    pair_years: Records,
    tilt: Floats,
    by_level: Floats,
    by_theta: Floats,
) -> None:
    """The derivatives by the levels and the parameters: `joint` in reverse."""
    years = tilt.shape[1]
    for n in range(by_theta.size):
        by_theta[n] = 0.0
    for i in range(rows.size):
        for y in range(max(rows[i].first, 0), years):
            own, alone = row_years[i, y], pair_years[i, y]
            own.by_pull = own.z1 * tilt[i, y] + own.z2 * alone.covariance / 2
            own.by_z = own.pull + alone.q * own.by_pull
            own.by_z1 = own.pull * tilt[i, y] + alone.q * own.z1 * alone.covariance

    for p in range(rows.size, pairs.size):
        pair, by_off, by_more, count = pairs[p], 0.0, 0.0, 0
        for y in range(years):
            if pair_years[p, y].on:
                a, b = row_years[pair.i, y], row_years[pair.j, y]
                off, covariance = pair_years[p, y].q, pair_years[p, y].covariance
                a.by_z += off * b.by_pull
                b.by_z += off * a.by_pull
                a.by_z1 += off * b.z1 * covariance
                b.by_z1 += off * a.z1 * covariance
                by_off += (a.z + a.by_pull) * b.z + b.by_pull * a.z + a.z1 * b.z1 * covariance
                by_more += (
                    a.z * (a.z + 2 * a.by_pull)
                    + a.z1 * a.z1 * pair_years[pair.i, y].covariance
                    + b.z * (b.z + 2 * b.by_pull)
                    + b.z1 * b.z1 * pair_years[pair.j, y].covariance
                ) / 2
                count += 1
        if pair.kind != TIED:
            (rho, slope), others = correlation_of(pair.kind, theta, weights, p), pair.size - 1
            scale = 1 / ((1 - rho) * (1 + others * rho))
            off1 = -(1 + others * rho * rho) * scale * scale
            by_rho = by_off * off1 + by_more * rho * (scale - off1) - count * rho * scale
            for n in range(theta.size):
                if weights[p, n]:
                    each = 1.0 if pair.kind == WALK else math.exp(theta[n])
                    by_theta[n] += by_rho * slope * weights[p, n] * each

    for i in range(rows.size):
        row = rows[i]
        power, link = math.exp(theta[row.power]), math.exp(theta[row.link]) - 1
        precision, rate = math.exp(-theta[row.sd]), link * power
        by_sd = by_power = by_link = by_bend = 0.0
        for y in range(max(row.first, 0), years):
            own = row_years[i, y]
            by_z, by_z1 = own.seen * own.by_z, own.seen * own.by_z1
            # The objective gives back a missing value's log SD, which only steers the mode.
            by_s = (own.seen and own.has_sd) - by_z * own.z - by_z1 * own.z1
            by_mean, by_r1, by_bent = by_z * precision, by_z1 * precision, 0.0
            if row.kind != LINEAR:
                mean = row.sign * theta[own.shift] + power * own.level
                b, b1, b2, b3 = bend_of(row.kind, theta[row.bend] + own.level)
                s, s1, s2, s3 = log_sd_of(row.kind, theta[row.sd] + link * mean)
                half = pair_years[i, y].covariance / 2
                by_s -= own.pull * half * own.z2
                k, t1, t2 = math.exp(-s), s1 * rate, s2 * rate * rate
                r, r1 = mean - own.observed - b, power - b1
                by_z, by_z1, by_r2 = by_z * k, by_z1 * k, own.pull * half * k
                by_r = by_z - by_z1 * t1 + by_r2 * (t1 * t1 - t2)
                by_r1 = by_z1 - 2 * by_r2 * t1
                by_t1 = own.has_sd * tilt[i, y] - by_z1 * r + 2 * by_r2 * (r * t1 - r1)
                by_t2 = own.has_sd * half - by_r2 * r
                by_s = by_s * s1 + (by_t1 * s2 + by_t2 * s3 * rate) * rate
                by_rate = by_t1 * s1 + 2 * by_t2 * s2 * rate
                by_mean, by_bent = by_r + by_s * link, -(by_r * b1 + by_r1 * b2 + by_r2 * b3)
                by_link += by_s * mean + by_rate * power
                by_power += by_rate * link
                by_bend += by_bent
            by_sd += by_s
            by_power += by_mean * own.level + by_r1
            by_level[i, y] = by_mean * power + by_bent
            if own.shift != NONE:
                by_theta[own.shift] += row.sign * by_mean
        by_theta[row.sd] += by_sd
        by_theta[row.power] += by_power * power
        by_theta[row.link] += by_link * (link + 1)
        by_theta[row.bend] += by_bend
