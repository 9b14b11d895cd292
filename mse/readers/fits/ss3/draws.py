"""Stocks that obey the catch equation, and vary as much as the source says that its own does.

Stock Synthesis gives no covariance of numbers at age. We draw the first year's abundance, each
year's recruits and the curve, with the F that keeps each year's catch, and run them forward.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.data.fit import StockFit
from mse.readers.fits.ss3.report import Estimates, Report, number

_R0, _SHAPE, _FIRST, _RECRUITS = range(4)
"""The order of what is drawn. All but the curve's shape are on the log scale."""
_SWEEPS = 6
_WIDEST = 1.5
"""The largest log-scale SD that is drawn."""


def advance(fit: StockFit, year: int, fish: Floats, effort: Floats) -> Floats:
    """Next year's numbers [draw, unit, area, age], with no recruits, at multiples of F [draw]."""
    seasons, areas = len(fit.seasons), np.array(fit.fleet_areas)
    m = fit.natural_mortality[0, year % fit.natural_mortality.shape[1], :, None] / seasons
    for s in range(seasons):
        if s and fit.movement is not None:
            fish = np.einsum("...ia,aij->...ja", fish, fit.movement[s])
        f = np.stack([fit.f[0, year, s, areas == a].sum(axis=0) for a in range(len(fit.areas))], 1)
        fish = fish * np.exp(-m - effort[:, None, None, None] * f)
    older = np.zeros_like(fish)
    older[..., 1:] = fish[..., :-1]
    older[..., -1] += fish[..., -1]
    if fit.movement is not None:
        older = np.einsum("...ia,aij->...ja", older, fit.movement[0])
    return older


@dataclass(frozen=True)
class Draws:
    """The best fit comes first."""

    fit: StockFit
    r0: Floats
    """As a multiple of the estimate [draw]."""
    shape: Floats
    """As a difference from it [draw]."""
    source: str
    """What the spread rests on; empty if nothing was drawn."""


def log_sd(estimates: Estimates, label: str) -> float:
    """That of a lognormal with the stated value and SD."""
    value = estimates.positive(label)
    cv = estimates.sd[label] / value if value else 0
    return min(float(np.sqrt(np.log1p(min(cv, 1e6) ** 2))), _WIDEST)


def draw(
    fit: StockFit,
    estimates: Estimates,
    covar: Report | None,
    count: int,
    generator: np.random.Generator,
    warnings: list[str],
) -> Draws:
    """`count` stocks beside the best fit."""
    years = [*fit.years, fit.years.stop]
    labels = [*estimates.of_curve[:2], f"SSB_{years[0]}", *(f"Recr_{year}" for year in years)]
    sd = np.array([log_sd(estimates, label) for label in labels])
    sd[:_FIRST] = [np.clip(estimates.sd[label], 0, _WIDEST) for label in labels[:_FIRST]]
    if not count or not sd[_FIRST:].any():
        return Draws(fit, np.ones(1), np.zeros(1), "")
    correlation = _correlation(covar, labels, estimates, warnings) if covar else None
    source = "the correlations in covar.sso and the SDs in the report"
    if correlation is None:
        source = "the SDs in the report, as its correlations (covar.sso) are not at hand"
        loading = ratio(sd[_R0], sd, 0).clip(max=0.99)  # all that they share is the scale, R0
        loading[_SHAPE] = 0
        correlation = np.outer(loading, loading)
        np.fill_diagonal(correlation, 1)
    to_effort, to_ssb = _linearised(fit)
    ssb_sd = np.array([log_sd(estimates, f"SSB_{year}") for year in fit.years])
    root = _with_spread(
        _root(correlation) * sd[:, None], np.vstack([np.eye(len(sd)), to_ssb]), np.r_[sd, ssb_sd]
    )
    root[:_FIRST] *= ratio(sd[:_FIRST], np.linalg.norm(root[:_FIRST], axis=1), 0)[:, None]
    normal = generator.standard_normal((count, len(sd)))

    def multiples(slopes: Floats) -> Floats:
        """With a mean of 1, after the best fit's [draw, slope]."""
        slopes = slopes * ratio(_WIDEST, np.linalg.norm(slopes, axis=1), 1).clip(max=1)[:, None]
        logs = normal @ slopes.T - (slopes**2).sum(axis=1) / 2
        return np.exp(np.vstack([np.zeros(len(slopes)), logs]))

    scale, effort = multiples(root), multiples(to_effort @ root)
    numbers = np.empty((count + 1, *fit.numbers.shape[1:]))
    numbers[:, 0] = fit.numbers[0, 0] * scale[:, _FIRST, None, None, None]
    for y in range(len(years)):
        if y:  # as a ratio, so that whatever our equations lack in the best fit stays in each draw
            older = advance(fit, y - 1, numbers[:, y - 1], effort[:, y - 1])
            numbers[:, y] = fit.numbers[0, y] * ratio(older, older[0], 1)
        numbers[:, y, ..., 0] = fit.numbers[0, y, ..., 0] * scale[:, _RECRUITS + y, None, None]
    drawn = replace(fit, numbers=numbers, f=fit.f * effort[:, :, None, None, None, None])
    return Draws(drawn, scale[:, _R0], np.r_[0, normal @ root[_SHAPE]], source)


def _root(correlation: Floats) -> Floats:
    """Rounding in the file can leave a direction with a little less than no variance."""
    values, vectors = np.linalg.eigh(correlation)
    root: Floats = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    return root


def _linearised(fit: StockFit) -> tuple[Floats, Floats]:
    """How log F and log SSB answer to what is drawn, with the catch unchanged [year, drawn]."""
    years = len(fit.years)
    fish, f = fit.numbers[0, :-1].sum(axis=2), fit.f_at_age()[0]
    caught = (fit.catch_at_age()[0] * fit.catch_weight[0, :years]).sum(axis=(1, 2, 3))
    spawners = (fish * (fit.maturity * fit.spawning_weight)[0, :years]).sum(axis=1)
    z = f + ratio((fish * fit.natural_mortality[0, :years]).sum(axis=1), fish.sum(axis=1), 0)
    z = z.clip(1e-6, 50)
    response = 1 - f.clip(0, z) * (
        1 / z - 1 / np.expm1(z)
    )  # of a catch to F, by Baranov's equation
    survivors = fish.sum(axis=1) * np.exp(-z)
    before = fit.data.conventions.spawning_time
    slopes = np.zeros((f.shape[1], _RECRUITS + years + 1))
    slopes[1:, _FIRST] = 1
    to_effort, to_ssb = np.zeros((2, years, slopes.shape[1]))
    for y in range(years):
        slopes[0] = 0
        slopes[0, _RECRUITS + y] = 1
        to_effort[y] = ratio(-caught[y] @ slopes, caught[y] @ response[y], 0)
        deaths = np.outer(f[y], to_effort[y])
        to_ssb[y] = ratio(spawners[y] @ (slopes - before * deaths), spawners[y].sum(), 0)
        slopes = (slopes - deaths).clip(-1e6, 1e6)
        oldest = ratio(survivors[y, -2:] @ slopes[-2:], survivors[y, -2:].sum(), 0)
        slopes = np.vstack([slopes[:1], slopes[:-2], oldest])
    return to_effort, to_ssb


def _with_spread(root: Floats, sums: Floats, sd: Floats) -> Floats:
    """The root of the nearest covariance in which some weighted sums have these SDs.

    This is iterative proportional fitting. Where not all can be met, the last sum is.
    """
    wanted = [(row, target) for row, target in zip(sums, sd, strict=True) if target > 0]
    for _ in range(_SWEEPS):
        for row, target in wanted:
            along = row @ root
            if (variance := float(along @ along)) > 1e-4 * target**2:
                root = root + np.outer(
                    root @ along, along * (target / variance**0.5 - 1) / variance
                )
    return root


def _correlation(
    covar: Report, labels: list[str], estimates: Estimates, warnings: list[str]
) -> Floats | None:
    """None if the file is not of this run, or is cut off."""
    end = covar.content.find(b"SPRratio_")  # all that we need comes before
    label = rb"(SR_\S+|Recr_\d+|S[SP]B_\d+)"
    rows = re.findall(
        rb"[ \t]" + label + rb"[ \t]+(?:" + label + rb"|_)[ \t]+(\S+)\s",
        covar.content[:end] if end > 0 else covar.content,
    )
    at = {name: n for n, name in enumerate(labels) if estimates.sd.get(name, 0) > 0}
    position = {name.encode(): n for name, n in at.items()}
    position |= {name.replace(b"SSB_", b"SPB_"): n for name, n in position.items()}
    found = np.full((len(labels), len(labels)), np.nan)
    for first, second, word in rows:
        if first in position and (not second or second in position):
            i, j = position[first], position[second or first]
            try:
                found[i, j] = found[j, i] = number(word.decode())
            except ValueError:
                break
    own = list(at.values())
    stated, sd = found[np.ix_(own, own)], np.array([estimates.sd[name] for name in at])
    same_run = np.allclose(stated.diagonal(), sd, rtol=0.01, atol=0)
    np.fill_diagonal(stated, 1)
    if not same_run or not (abs(stated) <= 1.001).all():
        warnings.append(
            f"{covar.name} is cut off, or is not of the same run as the report, so it is not used."
        )
        return None
    correlation = np.eye(len(labels))
    correlation[np.ix_(own, own)] = stated
    return correlation
