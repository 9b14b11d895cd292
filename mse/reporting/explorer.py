"""What the page's explorer holds of a run: summaries from which it can score any choice.

A weighted mean over operating models is a sum of their means, and its standard error is that of
the same sum of their residuals. Distributions are kept as a few quantiles.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from mse.core.arrays import Floats, Ints, known_mean, ratio
from mse.core.parameters import format_years
from mse.core.points import CASE, Setting, setting_text
from mse.reporting.document import Explorer
from mse.reporting.families import Family, families
from mse.reporting.periods import can_rescore, rescored, usual_periods
from mse.reporting.procedure_figures import main_measures, schemes_of
from mse.reporting.series import KOBE, Series, drawn_iterations
from mse.reporting.shortlist import shortlist
from mse.reporting.words import Words, capitalised
from mse.results.store import Results
from mse.summaries.comparisons import tradeoff_pairs
from mse.summaries.eligibility import knowing
from mse.summaries.measures import Measure, is_per_iteration, measure_values, measures
from mse.summaries.objectives import Objectives, objectives_of
from mse.summaries.robustness import Contest
from mse.summaries.statistics import quantiles

_LEVELS = (0, 0.02, 0.05, 0.12, 0.25, 0.37, 0.5, 0.63, 0.75, 0.88, 0.95, 0.98, 1)
_RUNS = 3
# The budgets are counts of values, which take two or three bytes each, or eight for a mean.
_MOST_MEANS, _MOST_RESIDUALS, _FEWEST_BATCHES = 100_000, 500_000, 8
_MOST_YEARLY, _MOST_SPREADS, _MOST_RULES = 600_000, 150_000, 60
_MOST_CANDIDATES, _MOST_STATES, _MOST_LEVELS = 2000, 5000, 12
_LONGEST_STEP, _POOLED_RUNS, _READ_VALUES = 5, 400, 2**20

_Pool = list[tuple[int, Ints]]
"""Some states, each with the positions of some of its iterations."""


def explorer_of(results: Results) -> Explorer:
    """For a run whose procedures have metrics."""
    contest, objectives = Contest(results), objectives_of(results)
    table = shortlist(contest, objectives) if objectives else None
    states, candidates = len(contest.states), len(contest.candidates)
    needed = states * candidates * (len(objectives.measures) + 2 if objectives else 2)
    if states > _MOST_STATES or candidates > _MOST_CANDIDATES or needed > _MOST_MEANS:
        text = (
            f"{candidates:,} procedures on {states:,} operating models are too many for the page "
            "to hold, so it has no explorer."
        )
        return Explorer(None, thinned=text, shortlist=table)
    builder = _Builder(contest, objectives)
    return Explorer(builder.data(), bytes(builder.numbers), shortlist=table)


class _Builder:
    """Gathers arrays, each known by its position, and sentences on what was thinned."""

    def __init__(self, contest: Contest, objectives: Objectives | None) -> None:
        self.contest, self.results = contest, contest.results
        self.words = Words(self.results)
        shape = len(self.results.points), len(self.results.axes["procedure"])
        places: Any = np.moveaxis(np.indices(shape), 0, -1)
        self.points, self.procedures = np.moveaxis(contest.arranged(places).astype(int), -1, 0)
        """[state, candidate]"""
        self.arrays: list[dict[str, Any]] = []
        self.numbers = bytearray()
        self.thinned: list[str] = []
        self.objectives, every = objectives, measures(self.results)
        aims = objectives.measures if objectives else []
        traded = [name for pair in tradeoff_pairs(self.results)[:1] for name in pair]
        self.pair = [*dict.fromkeys([*aims[:2], *traded, *every]), *every][:2]
        self.main = main_measures(self.results)
        wanted = list(dict.fromkeys([*aims, *self.pair, *self.main, *every]))
        kept = wanted[: _MOST_MEANS // self.points.size]
        if len(kept) < len(every):
            self.thinned.append(f"The explorer holds {len(kept)} of the {len(every)} metrics.")
        self.measures = [one for name, one in every.items() if name in kept]
        self.periods = self.results.provenance.scenario.get("periods") or {}
        self.rescored: list[Measure] = []
        """Those that are also scored here, over the usual periods."""
        if not self.periods:
            self._add_usual_periods()

    def _add_usual_periods(self) -> None:
        """If they fit, and every standard error can still be exact."""
        first = self.results.at(0)
        periods = usual_periods(first.axes.get("year", ()))
        means = self.points.size * len(self.measures) * (1 + len(periods))
        if periods and means <= min(_MOST_MEANS, _MOST_RESIDUALS / len(first.iterations)):
            self.rescored = [one for one in self.measures if can_rescore(first, one)]
            self.periods = periods if self.rescored else {}

    def data(self) -> dict[str, Any]:
        """The whole, but for the numbers."""
        results, objectives = self.results, self.objectives
        names = [one.name for one in self.measures]
        copies = [
            (replace(one, name=f"{one.name}:{period}", period=period, years=years), one.name)
            for one in self.rescored
            for period, years in self.periods.items()
        ]
        every = [*((one, one.name) for one in self.measures), *copies]
        knows: Any = np.array([knowing(view) for view in results.each_point()])
        family = families().get(results.provenance.family)
        constraints = objectives.constraints if objectives else ()
        limits = [self.measures[names.index(one.measure)].limit for one in constraints]
        scores, spreads = self._scores(len(every))
        return {
            **self._candidates(),
            **self._states(),
            **scores,
            "spreads": spreads,
            "measures": [self._measure(*pair) for pair in every],
            "shown": [n for n, name in enumerate(names) if name in self.main],
            "periods": [
                {
                    "name": name,
                    "label": f"{capitalised(name)}, {format_years(years).replace('-', ' to ')}",
                    "span": [min(years), max(years)],
                }
                for name, years in self.periods.items()
            ],
            "pair": [names.index(name) for name in self.pair],
            "goal": objectives and names.index(objectives.goal),
            "sign": objectives and objectives.sign,
            "constraints": [vars(c) | {"measure": names.index(c.measure)} for c in constraints],
            "limited": [limit.quantity for limit in limits if limit],
            "knowing": self._add(self.contest.arranged(knows)),
            "levels": _LEVELS,
            "yearly": family and self._yearly(family),
            "rules": self._rules(family) if family else [],
            "arrays": self.arrays,
            "thinned": self.thinned,
        }

    def _add(self, values: Any, bits: int = 11) -> int:
        """Keep an array to so many binary digits. Like bytes lie together, which compress well."""
        if bits > 23:
            stored = np.ascontiguousarray(values, "<f8")
        else:
            with np.errstate(over="ignore"):
                fraction, power = np.frexp(np.asarray(values, np.float64))
                stored = np.ldexp(np.round(fraction * 2**bits), power - bits).astype("<f4", "C")
        entry = {"offset": len(self.numbers), "shape": stored.shape, "size": stored.itemsize}
        self.numbers += stored.reshape(-1, 1).view(np.uint8).T.tobytes()
        self.arrays.append(entry)
        return len(self.arrays) - 1

    def _measure(self, one: Measure, source: str) -> dict[str, Any]:
        return {
            **{key: getattr(one, key) for key in ("name", "base", "period", "sign")},
            "label": self.words.metric(source)
            if one.name == source
            else self.words.measure(one, True),
            "units": self.words.units(source),
            "about": self.words.about_measure(one),
            "spreads": is_per_iteration(self.results, source) or not (one.stored or one.across),
        }

    def _candidates(self) -> dict[str, Any]:
        contest, words = self.contest, self.words
        schemes, short = schemes_of(self.results, [c.procedure for c in contest.candidates])
        candidates = [
            {
                "name": str(candidate),
                "label": words.candidate(candidate),
                "procedure": words.procedure(candidate.procedure),
                "short": candidate.tuning or short[n],
                "scheme": words.procedure(candidate.procedure) if contest.choices else schemes[n],
                "about": words.about_procedure(candidate.procedure),
                "tuning": [
                    setting_text(candidate.settings[key]) if key in candidate.settings else None
                    for key in contest.choices
                ],
                "fault": contest.faults[n],
            }
            for n, candidate in enumerate(contest.candidates)
        ]
        tunings = [{"key": key, "label": words.key(key)} for key in contest.choices]
        return {"candidates": candidates, "tunings": tunings}

    def _states(self) -> dict[str, Any]:
        states, factors, places = self.contest.states, [], []
        keys = list(states[0].labels)
        points = self.results.points
        repeats = Counter(tuple(point.labels[key] for key in keys) for point in points)
        weights = {point.labels.get(CASE): point.weight for point in points}
        for key in keys:
            values = [state.labels[key] for state in states]
            found = self._levels(key, values)
            levels = {
                name: {
                    "name": f"{key}={name}",
                    "label": label,
                    "about": self.words.about_case(name) if key == CASE else "",
                    "weight": weights[name] if key == CASE else 1,
                }
                for _, name, label in sorted(found, key=lambda level: level[0])
            }
            order = {name: n for n, name in enumerate(levels)}
            places.append([order[name] for _, name, _ in found])
            factors.append({"key": key, "label": self.words.key(key), "levels": [*levels.values()]})
        listed = [
            {
                "label": self.words.point(state.labels)[:200],
                "short": ", ".join(self.words.level(*pair) for pair in state.labels.items())[:100],
                "group": state.group,
                "repeats": repeats[tuple(state.labels.values())],
                "levels": [of_key[s] for of_key in places],
            }
            for s, state in enumerate(states)
        ]
        return {"states": listed, "factors": factors, "groups": self.contest.groups}

    def _levels(self, key: str, values: Sequence[Setting]) -> list[tuple[float, str, str]]:
        """The order, name and label of each state's level. A design's many values go in thirds."""
        if isinstance(values[0], str):
            return [(0, str(value), self.words.level(key, value)) for value in values]
        numbers = np.array(values, dtype=np.float64)
        if len(set(values)) <= _MOST_LEVELS:
            return [(float(value), str(value), self.words.level(key, value)) for value in values]
        thirds = np.searchsorted(np.quantile(numbers, [1 / 3, 2 / 3]), numbers).tolist()
        spans = {n: numbers[np.equal(thirds, n)] for n in set(thirds)}
        labels = {n: f"{some.min():.3g} to {some.max():.3g}" for n, some in spans.items()}
        return [(n, labels[n], labels[n]) for n in thirds]

    def _values(self, state: int, size: int, some: slice) -> Floats:
        """[candidate, measure, iteration]"""
        found = np.empty((self.points.shape[1], size, len(self.results.iterations[some])))
        for point in np.unique(self.points[state]).tolist():
            here, view = self.points[state] == point, self.results.at(point)
            stored = measure_values(view, [one.name for one in self.measures], some)
            values = [*stored.swapaxes(0, 1)]
            for one in self.rescored:
                values += [v[:, some] for v in rescored(view, one.name, [*self.periods.values()])]
            found[here] = np.stack(values, axis=1)[self.procedures[state, here]]
        return found

    def _scores(self, size: int) -> tuple[dict[str, int], dict[str, Any]]:
        """For so many measures: means [measure, state, candidate] with residuals whose squares sum
        to their variances, and quantiles [pool, candidate, measure, level]."""
        count, each = len(self.results.iterations), size * len(_LEVELS)
        by_set = (
            len(self.points) > len(self.contest.groups) and self.points.size * each > _MOST_SPREADS
        )
        step = max(_READ_VALUES // (self.points.shape[1] * size), _POOLED_RUNS)
        pools = self._pools(by_set, min(count, step))
        self.thinned += [f"Distributions use the first {step:,} iterations."] * (count > step)
        stored = self._stored(len(pools) * each, _MOST_SPREADS, "the distributions")
        picks, samples = {state: at for pool in pools for state, at in pool}, {}
        batches = min(max(_MOST_RESIDUALS // (self.points.size * size), _FEWEST_BATCHES), count)
        if batches < count:
            self.thinned.append(
                f"To keep the page small, the explorer holds the {count:,} iterations as {batches} "
                "batches. Every mean is exact, and so is its standard error in one operating "
                "model. The errors of differences, and of means over several models, are "
                f"uncertain by about {1 / math.sqrt(2 * (batches - 1)):.0%}."
            )
        means, residuals = [], []
        for state in range(len(self.points)):
            blocks = (self._values(state, size, slice(n, n + step)) for n in range(0, count, step))
            first = next(blocks)
            if state in picks:
                some = first[:stored, :, picks[state]]
                samples[state] = some if by_set else _knots(some)
            mean, own = _batched(chain([first], blocks), np.arange(count) * batches // count)
            means.append(mean)
            residuals.append(own)
        knots = [np.concatenate([samples[state] for state, _ in pool], -1) for pool in pools]
        knots = list(map(_knots, knots)) if by_set else knots
        return {
            "means": self._add(np.transpose(means, (2, 0, 1)), 53),
            "residuals": self._add(
                np.transpose(residuals, (2, 0, 1, 3)), 16 if batches == count else 8
            ),
        }, {"bySet": by_set, "stored": stored, "knots": self._add(knots)}

    def _pools(self, by_set: bool, count: int) -> list[_Pool]:
        """Each state alone, or for each set a sample of its states' iterations by their weights."""
        if not by_set:
            return [[(state, np.arange(count))] for state in range(len(self.points))]
        pools = []
        for members in map(self.contest.members, self.contest.groups):
            shares = np.cumsum([self.contest.states[state].weight for state in members])
            steps = np.arange(_POOLED_RUNS)
            picked = members[np.searchsorted(shares / shares[-1], (steps + 0.5) / _POOLED_RUNS)]
            pools.append([(int(s), steps[picked == s] % count) for s in np.unique(picked)])
        return pools

    def _stored(self, values_of_each: int, most: int, what: str) -> int:
        """How many candidates fit a budget."""
        stored = min(max(most // values_of_each, 1), count := self.points.shape[1])
        if stored < count:
            self.thinned.append(
                f"The page holds {what} of the first {stored:,} of {count:,} procedures."
            )
        return stored

    def _yearly(self, family: Family) -> dict[str, Any] | None:
        """For each quantity, quantiles [pool, candidate, year, level], single runs and lines."""
        views = [drawn_iterations(view)[0] for view in self.results.each_point()]
        first: dict[str, Series] = {}
        for view in {frozenset(view.variables): view for view in reversed(views)}.values():
            first = {**first, **family.series(view.during(slice(1)), view.axes["procedure"][:1])}
        if not first:
            return None
        years, past = (
            sorted({year for view in views for year in view.axes.get(axis, ())})
            for axis in ("year", "past_year")
        )
        by_year = len(first) * (len(_LEVELS) + _RUNS) + 4
        size = by_year * (len(years) * self.points.size + len(past) * len(self.points))
        by_set = len(self.points) > len(self.contest.groups) and size > _LONGEST_STEP * _MOST_YEARLY
        pools = self._pools(by_set, len(views[0].iterations))
        step = min(math.ceil(size / len(self.points) * len(pools) / _MOST_YEARLY), _LONGEST_STEP)
        years, past = years[::-step][::-1], past[::-step][::-1]
        room = _MOST_YEARLY - by_year * len(past) * len(pools)
        stored = self._stored(by_year * len(years) * len(pools), room, "the projections")
        self.thinned += [f"The explorer's charts over time show one year in {step}."] * (step > 1)
        self.thinned += filter(None, [drawn_iterations(self.results)[1].strip()])
        gathered: dict[tuple[str, str], list[Floats]] = {}
        for pool in pools:
            parts: dict[tuple[str, str], list[Floats]] = {}
            for some in self._batches(stored, pool, len(years)):
                runs = self._runs(family, views, pool, some, first, years, past)
                for key, values in _summarised(runs):
                    parts.setdefault(key, []).append(values)
            for key, pieces in parts.items():
                whole = pieces[0] if key[1] == "past" else np.concatenate(pieces)
                gathered.setdefault(key, []).append(whole)
        at = {key: self._add(values) for key, values in gathered.items()}
        series = [
            {
                "name": name,
                "label": one.label,
                "units": one.units,
                **{part: at.get((name, part)) for part in ("knots", "runs", "past")},
                "lines": [
                    {
                        "label": n.label,
                        "tone": n.tone,
                        "is_limit": n.is_limit,
                        "levels": at[name, n.label],
                    }
                    for n in one.lines
                ],
            }
            for name, one in first.items()
        ]
        runs_kept = gathered[series[0]["name"], "runs"][0].shape[1]  # type: ignore[index]
        found = {"bySet": by_set, "stored": stored, "years": years, "past_years": past}
        return found | {"series": series, "runs": runs_kept, "kobe": at.get(("kobe", ""))}

    def _batches(self, stored: int, pool: _Pool, years: int) -> list[Ints]:
        """Of candidates, so that few values are in memory at once."""
        runs = max(sum(len(at) for _, at in pool), len(self.results.iterations))
        return np.array_split(
            np.arange(stored), min(stored * runs * years // _READ_VALUES + 1, stored)
        )

    def _runs(
        self,
        family: Family,
        views: Sequence[Results],
        pool: _Pool,
        some: Ints,
        first: Mapping[str, Series],
        years: Sequence[int],
        past: Sequence[int],
    ) -> dict[tuple[str, str], Floats]:
        """By quantity, its values and past [candidate, run, year] and lines [candidate, run]."""
        count, done = sum(len(at) for _, at in pool), 0
        runs = {}
        for name, one in first.items():
            runs[name, "values"] = np.full((len(some), count, len(years)), np.nan)
            if one.past is not None:
                runs[name, "past"] = np.full((len(some), count, len(past)), np.nan)
            runs |= {(name, line.label): np.full((len(some), count), np.nan) for line in one.lines}
        for state, at in pool:
            for point in np.unique(self.points[state, some]).tolist():
                rows = np.flatnonzero(self.points[state, some] == point)
                names = [
                    views[point].axes["procedure"][p] for p in self.procedures[state, some[rows]]
                ]
                for name, one in family.series(views[point], names).items():
                    found = {line.label: line.levels for line in one.lines}
                    found |= {"values": one.in_years(years), "past": one.in_years(past)}
                    for part in (part for part in found if (name, part) in runs):
                        runs[name, part][rows, done : done + len(at)] = found[part][:, at]
            done += len(at)
        return runs

    def _rules(self, family: Family) -> list[dict[str, Any] | None]:
        """For each candidate, its dots in the first state: [x, y and kind, dot]."""
        rules: list[dict[str, Any] | None] = []
        for point, procedure in zip(self.points[0, :_MOST_RULES], self.procedures[0], strict=False):
            view = self.results.at(int(point)).during(slice(50))
            if not (shape := family.rule_shape(view, view.axes["procedure"][procedure])):
                rules.append(None)
                continue
            (rows, x, y), (kind, kinds) = shape, shape[0]["advice"].factorize()
            dots = self._add([rows["x"], rows["y"], kind])
            rules.append({"dots": dots, "kinds": list(kinds), "titles": [x.title, y.title]})
        return rules


def _batched(blocks: Iterator[Floats], batch_of: Ints) -> tuple[Floats, Floats]:
    """From blocks of values [..., iteration]: their mean, and its residual in each batch, scaled
    so that their squares sum to the mean's variance."""
    done, batches = 0, batch_of[-1] + 1
    for block in blocks:
        if not done:  # sums of squares keep their digits about a value near the mean
            centre = np.nan_to_num(known_mean(block, axis=-1))[..., None]
            sums, counts = np.zeros((2, *block.shape[:-1], batches))
            squares, total = np.zeros_like(centre), np.zeros(block.shape[:-1])
        own, starts = np.unique(batch_of[done : done + block.shape[-1]], return_index=True)
        offsets = np.nan_to_num(block - centre)
        sums[..., own] += np.add.reduceat(offsets, starts, axis=-1)
        counts[..., own] += np.add.reduceat(~np.isnan(block), starts, axis=-1, dtype=np.float64)
        squares += np.sum(offsets**2, axis=-1, keepdims=True)
        total += np.nansum(block, axis=-1)  # as the advice sums them, so that ties are the same
        done += block.shape[-1]
    count = counts.sum(axis=-1, keepdims=True)
    shift = ratio(sums.sum(axis=-1, keepdims=True), count)
    variance = ratio(np.maximum(squares - count * shift**2, 0), count * np.maximum(count - 1, 0))
    residuals = sums - counts * shift
    rough = np.sum(residuals**2, axis=-1, keepdims=True)
    # Batches that happen to cancel still leave the error of one operating model.
    shares = np.where(rough > 0, ratio(residuals, np.sqrt(rough)), batches**-0.5)
    return ratio(total, count[..., 0]), shares * np.sqrt(variance)


def _knots(values: Floats) -> Floats:
    """[..., run] as [..., level]."""
    return np.moveaxis(quantiles(values[..., None], _LEVELS), 0, -1)


def _summarised(runs: Mapping[tuple[str, str], Floats]) -> Iterator[tuple[tuple[str, str], Floats]]:
    for (name, part), values in runs.items():
        if part == "values":
            yield (name, "knots"), _knots(values.swapaxes(1, 2))
            yield (
                (name, "runs"),
                values[:, np.unique(np.linspace(0, values.shape[1] - 1, _RUNS, dtype=int))],
            )
        elif part == "past":  # procedures share it, but one that failed has none
            yield (name, part), _knots(np.fmax.reduce(values).T)
        else:
            yield (name, part), quantiles(values[..., None], [0.5])[0]
    if all((name, "values") in runs for name in KOBE):
        ssb, f = (runs[name, "values"] for name in KOBE)
        quadrants = [
            (ssb >= 1) & (f <= 1),
            (ssb >= 1) & (f > 1),
            (ssb < 1) & (f <= 1),
            (ssb < 1) & (f > 1),
        ]
        counts = np.moveaxis(np.sum(quadrants, axis=2), 0, -1)
        yield ("kobe", ""), 100 * ratio(counts, counts.sum(axis=-1, keepdims=True))
