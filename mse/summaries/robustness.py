"""Score procedures across a sweep: weighted means, worst cases, regret, and the effect of a key."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats, Ints
from mse.core.labelled import Axes, tidy
from mse.core.points import CASE, Point, Setting, describe_labels, sets_procedure, setting_text
from mse.results.store import Results
from mse.summaries.comparisons import direction
from mse.summaries.contrasts import Means, weighted
from mse.summaries.eligibility import benchmarks, faults, knowing
from mse.summaries.procedures import metric_units


@dataclass(frozen=True)
class Candidate:
    """A procedure, with one value of each of its own swept keys."""

    procedure: str
    settings: dict[str, Setting]

    @property
    def tuning(self) -> str:
        """Those values, each under the last step of its key."""
        pairs = self.settings.items()
        return ", ".join(f"{key.rpartition('.')[2]} = {setting_text(v)}" for key, v in pairs)

    def __str__(self) -> str:
        return f"{self.procedure} ({self.tuning})" if self.settings else self.procedure


class Contest:
    """A sweep as candidates, which managers choose, against states of the world, which they meet.

    A swept key under `procedures` makes candidates; every other key, and the case, makes states.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self._means: dict[tuple[str, ...], Means] = {}
        points, procedures = results.points, results.axes["procedure"]
        self.choices, names = _choices(results), written_procedures(results)
        states: dict[str, Point] = {}
        candidates: dict[tuple[int, str], Candidate] = {}
        cells = {}
        for at, point in enumerate(points):
            labels = {key: v for key, v in point.labels.items() if key not in self.choices}
            # A design of whole numbers can repeat a state, which then counts each time.
            state = states.get(repr(labels), Point(labels, 0, point.group))
            states[repr(labels)] = replace(state, weight=state.weight + point.weight)
            for p, procedure in enumerate(procedures):
                own = {
                    k: point.labels[k] for k in self.choices if sets_procedure(k, procedure, names)
                }
                candidates.setdefault((p, repr(own)), Candidate(procedure, own))
                cells[repr(labels), (p, repr(own))] = at
        order = sorted(candidates, key=lambda key: key[0])
        self.states = list(states.values())
        self.candidates = [candidates[key] for key in order]
        self.groups = list(dict.fromkeys(state.group for state in self.states))
        self._points = np.array([[cells[state, key] for key in order] for state in states])
        self._procedures = np.array([p for p, _ in order])
        views = list(results.each_point())
        found = np.array([faults(view) for view in views])[self._points, self._procedures]
        self.faults = [str(next(filter(None, by_state), "")) for by_state in found.T]
        """Why each candidate did not really run, in the first state where it did not."""
        self.whole = np.array([not fault for fault in self.faults])
        self._knowing = np.array([knowing(view) for view in views])[self._points, self._procedures]
        self.metrics: Sequence[str] = results.axes["metric"]
        self.signs = np.array([direction(results, metric) for metric in self.metrics])

    def members(self, group: str) -> Ints:
        """The positions of a group's states."""
        return np.flatnonzero([state.group == group for state in self.states])

    def knowing(self, group: str) -> Bools:
        """The candidates that act on the true stock in half of a group's states or more."""
        return self.knowing_in(self.members(group))

    def knowing_in(self, states: Ints) -> Bools:
        """The same, for any states."""
        return np.asarray(self._knowing[states].mean(axis=0) >= 0.5)

    def means_of(self, names: Sequence[str]) -> Means:
        """Those of any measures."""
        if (key := tuple(names)) not in self._means:
            self._means[key] = Means(self.results, names)
        return self._means[key]

    @property
    def means(self) -> Means:
        """Those of the metrics."""
        return self.means_of(self.metrics)

    def place(self, state: int, candidate: int) -> tuple[Results, int]:
        """The point at which a candidate met a state, and the position of its procedure."""
        point = int(self._points[state, candidate])
        return self.results.at(point), int(self._procedures[candidate])

    def eligible(self, group: str) -> Bools:
        """The candidates that can be the best of a group."""
        return np.asarray(self.whole & ~benchmarks(self.knowing(group)))

    def arranged(self, values: Floats) -> Floats:
        """[point, procedure, ...] as [state, candidate, ...]."""
        arranged: Floats = values[self._points, self._procedures]
        return arranged

    def weighted(self, values: Floats, group: str) -> Floats:
        """[point, procedure, ...] averaged over a group's states, as [candidate, ...]."""
        weights = np.array([state.weight * (state.group == group) for state in self.states])
        return weighted(self.arranged(values), weights)

    def regret(self, values: Floats) -> Floats:
        """How far each candidate falls short of the one with the best mean in the same state
        [state, candidate, metric, ...]. Missing for a metric with no better direction."""
        signs = np.where(self.signs == 0, np.nan, self.signs)
        merit = np.nan_to_num(self.arranged(self.means.values) * signs, nan=-np.inf)
        if self.whole.any():
            merit[:, ~self.whole] = -np.inf
        arranged = self.arranged(values)
        best = np.take_along_axis(arranged, merit.argmax(axis=1)[:, None, :, None], axis=1)
        shortfall: Floats = (best - arranged) * signs[:, None] + 0.0
        return shortfall

    def keyed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Replace a column of positions of candidates by their procedures and settings."""
        at = list(table.columns).index("candidate")
        chosen = [self.candidates[n] for n in table.pop("candidate")]
        for key in reversed(self.choices):
            table.insert(at, key, pd.Series([c.settings.get(key) for c in chosen], table.index))
        table.insert(at, "procedure", [candidate.procedure for candidate in chosen])
        return table


def robustness(contest: Contest) -> pd.DataFrame:
    """For each group, candidate and metric: the weighted mean, the worst state, and the regret.

    Rows are in that order, and `candidate` is a position.
    """
    by_group = [partial(contest.weighted, group=group) for group in contest.groups]
    (means, errors), (regrets, regret_errors), *averages = contest.means.of(
        [contest.arranged, contest.regret, *by_group]
    )
    names = np.array([describe_labels(state.labels) for state in contest.states], dtype=object)
    axes: Axes = {"candidate": range(len(contest.candidates)), "metric": contest.metrics}
    frames = []
    for group, (average, average_error) in zip(contest.groups, averages, strict=True):
        members = contest.members(group)
        columns = {"weighted_mean": average, "weighted_mean_mc_se": average_error}
        extremes = {
            "worst": (means, errors, -means * np.where(contest.signs == 0, np.nan, contest.signs)),
            "max_regret": (regrets, regret_errors, regrets),
        }
        for name, (values, value_errors, badness) in extremes.items():
            at = members[badness[members].argmax(axis=0)][None]  # a missing mean comes first
            known = ~np.isnan(np.take_along_axis(badness, at, axis=0)[0])
            for suffix, source in {"": values, "_mc_se": value_errors}.items():
                picked = np.take_along_axis(source, at, axis=0)[0]
                columns[name + suffix] = np.where(known, picked, np.nan)
            columns[f"{name}_at"] = np.where(known, names[at[0]], np.array(None))
        units = [metric_units(contest.results, metric) for metric in contest.metrics]
        frames.append(tidy({"group": [group], **axes}, **columns, units=units))
    return pd.concat(frames, ignore_index=True)


def design_keys(results: Results) -> list[str]:
    """The keys that a design varies. Each point has values of its own."""
    return list((results.provenance.written.get("design") or {}).get("ranges", ()))


def effects(results: Results, means: Means) -> pd.DataFrame:
    """Each metric in each case, and at each value of each key of the grid, averaged over the rest.

    A key's average is over the cases of the first group, by their weights.
    """
    points, levels = results.points, []
    counted = np.array([point.weight * (point.group == points[0].group) for point in points])
    for key in (key for key in points[0].labels if key not in design_keys(results)):
        for value in dict.fromkeys(point.labels[key] for point in points):
            here = np.array([point.labels[key] == value for point in points], dtype=np.float64)
            levels.append((key, value, here if key == CASE else here * counted))
    found = means.of([partial(weighted, weights=weights) for _, _, weights in levels])
    axes: Axes = {axis: results.axes[axis] for axis in ("procedure", "metric")}
    frames = [
        tidy({"key": [key], "value": [0], **axes}, mean=mean, mc_se=error).assign(
            value=pd.Series([value] * mean.size, dtype=object)
        )
        for (key, value, _), (mean, error) in zip(levels, found, strict=True)
    ]
    empty = pd.DataFrame(columns=["key", "value", *axes, "mean", "mc_se"])
    return pd.concat(frames, ignore_index=True) if frames else empty


def written_procedures(results: Results) -> list[str]:
    """The names of the scenario's procedures in order, with any that were not run."""
    return [entry["name"] for entry in results.provenance.scenario["procedures"]]


def _choices(results: Results) -> list[str]:
    """The swept keys of procedures, but for those that a design has tied to other keys."""
    keys = [key for key in results.points[0].labels if key.startswith("procedures.")]
    design = design_keys(results)
    return keys if set(design) <= set(keys) else [key for key in keys if key not in design]
