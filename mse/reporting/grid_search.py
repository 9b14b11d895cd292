"""The report of a search over two parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.core.errors import listing
from mse.reporting.advice import (
    Verdict,
    constraint_words,
    measure_name,
    measure_title,
    terms,
    valued,
)
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.document import Document, Section, Table
from mse.reporting.tuning import design_facts, knows_truth, metrics_section
from mse.reporting.warnings import run_warnings
from mse.reporting.words import key_words
from mse.summaries.grid_search import Cell
from mse.summaries.objectives import Decision

_MARKS = {"best": "\u2605", "level": "\u2248", "passes": "", "fails": "\u2717", "left out": "?"}


@dataclass(frozen=True, kw_only=True)
class Grid:
    """What was searched, and what was found."""

    procedure: str
    axes: Mapping[str, Sequence[float]]
    """The values of each of the two keys."""
    seed: int
    trials: Mapping[Cell, Decision]
    best: Cell
    level: Sequence[Cell]
    """The others that pass, and that the best does not clearly beat."""

    @property
    def met(self) -> bool:
        """Whether any cell passes."""
        return self.trials[self.best].advised is not None

    def values(self, cell: Cell) -> list[float]:
        """Those of the two parameters."""
        return [values[at] for values, at in zip(self.axes.values(), cell, strict=True)]

    def words(self, cell: Cell) -> str:
        """As in "ftarget = 0.3 and btrigger = 150000"."""
        names = [key.rpartition(".")[2] for key in self.axes]
        names = names if len(set(names)) > 1 else list(self.axes)
        pairs = zip(names, self.values(cell), strict=True)
        return " and ".join(f"{name} = {value:.10g}" for name, value in pairs)

    def verdict(self, cell: Cell) -> str:
        """One of `_MARKS`."""
        if (found := self.trials[cell]).advised is None:
            return "fails" if found.usable[0] else "left out"
        return "best" if cell == self.best else "level" if cell in self.level else "passes"


def grid_document(grid: Grid, best: Verdict, fresh: Verdict | None) -> Document:
    """The best pair of values and its confirmation, or else why there is none."""
    results, objectives = (fresh or best).results, best.objectives
    limits = " and ".join(constraint_words(results, c, best.over) for c in objectives.constraints)
    goal, warnings, verdict = (
        measure_name(results, objectives.goal),
        run_warnings(results),
        "no value",
    )
    if fresh:
        found = fresh.decision
        verdict = "too close to call" if found.may_pass[0] and found.usable[0] else "not confirmed"
        verdict = verdict if found.advised is None else "confirmed"
        outcome = {
            "confirmed": "Fresh seeds confirm it.",
            "too close to call": "On fresh seeds it misses a limit, within Monte Carlo error.",
            "not confirmed": "Fresh seeds do not confirm it.",
        }
        among = f" of the values that keep {limits}" * bool(limits)
        answer = [
            f"{grid.words(grid.best)} give the best {goal}{among}. {best.scores(0)}",
            f"{outcome[verdict]} {fresh.scores(0)}",
            *_alternatives(grid, best),
        ]
        warnings += _doubts(grid, verdict)
    else:
        answer = [_refusal(grid, best, limits)]
    answer += [terms(results, objectives, best.over), *best.starts(), *best.few_iterations(None)]
    answer += knows_truth(grid.procedure, results) if fresh else []
    trials, size = _trials(grid, best), math.prod(map(len, grid.axes.values()))
    items: list[str | Chart | Table] = [
        f"The search ran {len(grid.trials):,} of the grid's {size:,} cells, on the same futures.",
        _heat_map(grid, best),
        Table(
            "tuning",
            "The tuned values",
            _tuned(grid, best, fresh, verdict),
            ["procedure", "parameter"],
        ),
        Table(
            "trials", "Each trial, in the order made", trials, ["value", "second_value", "metric"]
        ),
    ]
    sections = [Section("The search", items), *([metrics_section(results)] if fresh else [])]
    facts = design_facts(grid.seed, results, bool(fresh))
    return Document(f"Tuning {grid.procedure}", "", answer, sections, warnings, facts)


def _refusal(grid: Grid, best: Verdict, limits: str) -> str:
    if not best.decision.usable[0]:
        why = best.contest.faults[0] or "a metric has no value"
        return f"{grid.procedure} cannot be tuned: with {grid.words(grid.best)}, {why}."
    return (
        f"None of the {len(grid.trials):,} pairs of values that were tried keeps {limits}; "
        f"{grid.words(grid.best)} come closest. {best.scores(0)} Change the ranges, or the "
        "objectives."
    )


def _alternatives(grid: Grid, best: Verdict) -> list[str]:
    lines, objectives = [], best.objectives
    if grid.level:
        level = listing(map(grid.words, grid.level), 4, "; ")
        lines.append(f"Level with it within Monte Carlo error: {level}.")
    clear = {cell: d for cell, d in grid.trials.items() if d.advised is not None and not d.near[0]}
    if clear and grid.best not in clear:
        cell = max(clear, key=lambda cell: objectives.sign * clear[cell].values[0, 0])
        gain = valued(
            best.results, objectives.goal, clear[cell].values[0, 0], clear[cell].errors[0, 0]
        )
        lines.append(f"The best tried that clearly passes is {grid.words(cell)}, with {gain}.")
    return [" ".join(lines)] * bool(lines)


def _doubts(grid: Grid, verdict: str) -> list[str]:
    doubts = [
        f"The best value of {key} is at the end of its range, so a better one may lie beyond."
        for (key, values), at in zip(grid.axes.items(), grid.best, strict=True)
        if at in (0, len(values) - 1)
    ]
    if count := sum(not found.usable[0] for found in grid.trials.values()):
        doubts.append(
            f"In {count:,} of the cells, the procedure did not really run or a metric had no "
            "value. They are left out."
        )
    if verdict != "confirmed":
        doubts.append(
            "The best of many trials tends to be a lucky one, and this one does not pass on fresh "
            "seeds. Raise --iterations, or take values that pass clearly."
        )
    return doubts


def _tuned(grid: Grid, best: Verdict, fresh: Verdict | None, verdict: str) -> pd.DataFrame:
    row: dict[str, Any] = {"metric": best.objectives.goal, "target": np.nan}
    row |= {"mean": best.decision.values[0, 0], "mc_se": best.decision.errors[0, 0]}
    row["fresh_mean"] = fresh.decision.values[0, 0] if fresh else np.nan
    row["fresh_mean_mc_se"] = fresh.decision.errors[0, 0] if fresh else np.nan
    values = grid.values(grid.best) if fresh else np.nan
    keys = {"procedure": grid.procedure, "parameter": list(grid.axes), "value": values}
    return pd.DataFrame(keys | row | {"verdict": verdict})


def _trials(grid: Grid, best: Verdict) -> pd.DataFrame:
    rows = [
        (*grid.values(cell), name, found.values[m, 0], found.errors[m, 0], grid.verdict(cell))
        for cell, found in grid.trials.items()
        for m, name in enumerate(best.objectives.measures)
    ]
    columns = ["value", "second_value", "metric", "mean", "mc_se", "verdict"]
    return pd.DataFrame(rows, columns=columns).drop_duplicates(ignore_index=True)


def _heat_map(grid: Grid, best: Verdict) -> Chart:
    """A panel for the goal, and one for each constraint."""
    results, rows = best.results, []
    (first, columns), (second, lines) = grid.axes.items()
    names = best.objectives.measures
    for m in (m for m, name in enumerate(names) if names.index(name) == m):
        panel = measure_title(results, names[m])
        for cell in ((i, j) for j in reversed(range(len(lines))) for i in range(len(columns))):
            x, y = (f"{value:,.8g}" for value in grid.values(cell))
            found = grid.trials.get(cell)
            value, mark = (
                (found.values[m, 0], _MARKS[grid.verdict(cell)]) if found else (np.nan, "")
            )
            rows.append((panel, x, y, value, mark))
    frame = pd.DataFrame(rows, columns=["measure", "first", "second", "value", "mark"])
    caption = (
        "The cells that were run, with a dash for the rest. {best} is the best, {level} is level "
        "with it within Monte Carlo error, {fails} misses a limit, and {left out} is left out."
    ).format_map(_MARKS)
    layer = Layer("heat", frame, "first", "second", value="value", text="mark")
    across, up = (
        Axis(key_words(key.removeprefix(f"procedures.{grid.procedure}.")))
        for key in (first, second)
    )
    return Chart("tuning", caption, [layer], across, up, facet="measure", columns=1)
