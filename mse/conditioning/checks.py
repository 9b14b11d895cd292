"""Run a conditioned scenario as a user would, and set what it gives beside its source."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.conditioning.basis import Basis, Conditioned
from mse.core.arrays import Floats, ratio
from mse.core.errors import FitError, InputError, listing
from mse.core.estimate import Advice
from mse.core.files import FileStore
from mse.core.labelled import Axes, Labelled, tidy
from mse.core.parameters import format_years
from mse.core.streams import BatchStreams
from mse.data.stock import StockData, StockSpec
from mse.engine.procedure import fit
from mse.engine.workers import run_chunk
from mse.scenario.plan import build_plan
from mse.scenario.scenario import Scenario, build_scenario
from mse.scenario.source import Source

QUANTITIES = {"ssb": "SSB", "recruits": "Recruits", "mean_f": "Fbar"}
POINTS = {
    "ssb_unfished": "Unfished SSB",
    "msy": "MSY",
    "ssb_msy": "SSB at MSY",
    "f_msy": "FMSY",
    "f_spr": "F at 40% of spawning per recruit",
    "forecast_catch": "First forecast catch",
}
ITERATIONS = 20
SAMPLES = 60
_ASSESSED_YEARS = 3
_HISTORY_GAP = 0.001
_POINT_GAP = 0.01
_ESTIMATES = 0.8, 1.25
_REPEATED = 0.05
_MOST_FAILED = 0.01
_MOST_OUTSIDE = 1 / 3
_FEWEST_VALUES = 6
_RUN = 5
"""Recent recruitment residuals of one sign that get a warning. By chance, 1 in 16 have so many."""
_SURVEY_RUN = 7
_SMALLEST_RESIDUAL = 0.01
_TRIED_CATCHES = np.geomspace(0.5, 2, 15)


@dataclass(frozen=True)
class Checked:
    """One operating model beside its source. A table is empty where there is nothing to compare."""

    basis: Basis
    conventions: StockSpec
    history: pd.DataFrame
    """`quantity`, `year`, `source`, `scenario`, their `gap`, the iterations' `q05`, `median` and
    `q95`, and the first estimate `in_loop`."""
    largest_gap: float
    """In SSB: of the best fit, and of each iteration from its own draw."""
    data: pd.DataFrame
    """`series`, `year`, `real`, and the `median`, `q05` and `q95` of data simulated afresh."""
    ages: pd.DataFrame
    """`series`, `age`, and the mean shares that are `real` and `simulated`."""
    points: pd.DataFrame
    """`name`, `source`, `scenario`, their `gap`, and the iterations' `q05` and `q95`."""
    estimates: pd.DataFrame
    """`iteration`, `year`, `true_ssb`, `estimated_ssb` and their `ratio`."""
    assessment: str = ""
    fits: int = 0
    failures: Mapping[str, int] | None = None
    """By reason."""

    def warnings(self) -> Iterator[str]:
        """Of each mismatch."""
        yield from self._of_history()
        yield from self._of_recruitment()
        yield from self._of_data()
        for row in self.points[self.points["gap"].abs() > _POINT_GAP].to_dict("records"):
            yield (
                f"{POINTS[row['name']]} is {row['scenario']:,.6g} in the scenario and "
                f"{row['source']:,.6g} in the source, a gap of {row['gap']:+.1%}. "
                + (self.basis.departure or "The operating model does not follow all of the source.")
            )
        yield from self._of_estimates()

    def ratios(self) -> "pd.Series[float]":
        """The median of estimated over true SSB, by year."""
        return self.estimates.groupby("year")["ratio"].median()

    def _of_history(self) -> Iterator[str]:
        if self.largest_gap > _HISTORY_GAP:
            yield f"Past SSB differs from the source's by up to {self.largest_gap:.2%}."
        for name in ("recruits", "mean_f"):
            rows = self.history[self.history["quantity"] == name]
            if len(wide := rows[rows["gap"].abs() > _POINT_GAP]):
                yield (
                    f"{QUANTITIES[name]} in the scenario and in the source differ by up to "
                    f"{wide['gap'].abs().max():.1%}, in {format_years(wide['year'].tolist())}."
                )
        for last in (
            self.history.query("quantity == 'ssb'")
            .dropna(subset="source")
            .tail(1)
            .to_dict("records")
        ):
            if not _ESTIMATES[0] <= (times := last["median"] / last["source"]) <= _ESTIMATES[1]:
                yield (
                    f"The draws' median SSB in {last['year']} is {times:.2f} times the best fit's, "
                    "so most iterations do not start where the assessment ends. Try --draws 0 too."
                )
        found = self.points.set_index("name")["scenario"]
        if not found.get("ssb_unfished", 1) > 0:
            yield (
                "Under the projected biology the stock cannot replace itself even unfished, so it "
                "has no reference points. Choose other recruitment or biology years."
            )
        elif not found["f_msy"] > 0:
            yield (
                "Yield rises with F without a peak, so there is no MSY, and metrics that need it "
                "are blank. A curve that falls at a small stock, such as hockey-stick, gives one."
            )

    def _of_recruitment(self) -> Iterator[str]:
        if (pairs := self.basis.pairs) is None:
            return
        run = _last_run(pairs.set_index("year")["residual"].dropna())
        if len(run) >= _RUN:
            yield (
                f"The last {len(run)} recruitments, of {format_years(run.index.tolist())}, are all "
                f"{'above' if run.iloc[0] > 0 else 'below'} the curve, at {np.exp(run.mean()):.2f} "
                "times it on average. The projection returns to the curve. If the change may last, "
                "give --recruitment-years, or add a case with operating.scale.recruitment."
            )

    def _of_data(self) -> Iterator[str]:
        for name, rows in self.data[self.data["real"] > 0].groupby("series", sort=False):
            outside = ~rows["real"].between(0.999 * rows["q05"], 1.001 * rows["q95"])
            if len(rows) >= _FEWEST_VALUES and outside.mean() > _MOST_OUTSIDE:
                yield (
                    f"{outside.mean():.0%} of the real values of {name} lie outside the central "
                    "90% of the simulated ones, so its future data will be better behaved than its "
                    "past."
                )
            logs = np.log(ratio(rows["real"].to_numpy(), rows["median"].to_numpy()))
            run = _last_run(pd.Series(logs, rows["year"]).dropna())
            if len(run) >= _SURVEY_RUN and abs(run.mean()) > 10 * _SMALLEST_RESIDUAL:
                yield (
                    f"The last {len(run)} values of {name} are all "
                    f"{'above' if run.iloc[0] > 0 else 'below'} "
                    f"what the stock should give, at {np.exp(run.mean()):.2f} times it on average. "
                    "Simulated values will not keep that up."
                )

    def _of_estimates(self) -> Iterator[str]:
        if self.failures and (failed := sum(self.failures.values())) >= _MOST_FAILED * self.fits:
            yield (
                f"{failed} of {self.fits} trial fits of {self.assessment} in the loop failed: "
                f"{listing(self.failures)}."
            )
        ratios = self.ratios().dropna()
        if self.assessment == "shortcut" or not (off := ratios[~ratios.between(*_ESTIMATES)]).size:
            return
        year, start = off.index[0], ratios.index[0]
        why = (
            "That is after the first simulated data. An assessment is slow to follow a change in F "
            "or in recruitment, and simulated data lack any misfit of the real ones."
        )
        if year == start:
            why = self._why_first_differs()
        yield (
            f"In {year}, {self.assessment} in the loop puts SSB at {off.iloc[0]:.2f} times the "
            f"truth (the median of {ITERATIONS} iterations). {why}"
        )

    def _why_first_differs(self) -> str:
        rows = self.history.query("quantity == 'ssb'").dropna(subset=["in_loop", "scenario"])
        if rows.empty:
            return " ".join(self.basis.unrepeated)
        last = rows.iloc[-1]
        refit, drawn = last["in_loop"] / last["scenario"], last["median"] / last["scenario"]
        if abs(refit - 1) > _REPEATED:
            why = " ".join(self.basis.unrepeated) or "It finds another optimum for the same data."
            return f"Its SSB of {last['year']} is {refit:.2f} times the best fit's. {why}"
        late = (
            f" Spawning is at {self.conventions.spawning_time:.2g} of the year, and it supposes "
            "that last year's F goes on until then."
        )
        return (
            f"It repeats the best fit's SSB of {last['year']}, of which the draws' median is "
            f"{drawn:.2f} times. The rest arises in the step to the next year, whose young fish it "
            f"must assume.{late * (self.conventions.spawning_time > 0)}"
        )


def check(conditioned: Conditioned) -> Iterator[Checked]:
    """Each operating model of a scenario."""
    plan = build_plan(_source(conditioned))
    for point, basis in enumerate(conditioned.bases):
        source = plan.source_at(point)
        drawn = _short(source, source.files.contents, conditioned.assessed_by)
        central = _short(source, {**source.files.contents, **conditioned.central}, None)
        (state, observer), (states, seen) = _start(central, 1), _start(drawn, SAMPLES)
        refit = _first_fit(drawn, seen) if conditioned.assessed_by else {}
        history, largest_gap = _history(basis, state, states, refit)
        yield Checked(
            basis,
            state.conventions,
            history,
            largest_gap,
            *_data(basis, observer, central.model.years[0]),
            _points(basis, central, state, states),
            **_assessed(drawn, conditioned.assessed_by),
        )


def reference_points_of(conditioned: Conditioned) -> dict[str, float]:
    """The best fit's, in a scenario that has no procedures yet."""
    source = _source(conditioned)
    state, _ = _start(_short(source, {**conditioned.files, **conditioned.central}, None), 1)
    return {name: float(values[0]) for name, values in state.reference_points.items()}


def _source(conditioned: Conditioned) -> Source:
    files = FileStore(None, dict(conditioned.files))
    return Source("The conditioned scenario", tomllib.loads(conditioned.text()), files)


def _short(source: Source, files: Mapping[str, bytes], procedure: str | None) -> Scenario:
    """The scenario's first years, with one of its procedures or with a closure."""
    keys = {k: deepcopy(v) for k, v in source.keys.items() if k not in ("periods", "objectives")}
    first, _, last = str(keys["operating"]["years"]).partition("-")
    stop = min(int(first) + _ASSESSED_YEARS, int(last or first) + 1)
    keys["operating"]["years"], keys["metrics"] = format_years(range(int(first), stop)), []
    if procedure:
        keys["only"] = [procedure]
    else:
        keys["operating"].get("quota", {}).pop("first", None)
        keys["procedures"] = [{"name": "closed", "rule": {"name": "constant-catch", "catch": 0}}]
    return build_scenario(replace(source, keys=keys, files=FileStore(None, dict(files))))


def _start(scenario: Scenario, count: int) -> tuple[Any, Any]:
    streams: Any = BatchStreams(scenario.keys.seed, range(1, count + 1))
    state = scenario.model.start(streams)
    return state, scenario.observation.start(state, streams)


def _first_fit(scenario: Scenario, observer: Any) -> Mapping[str, Labelled]:
    """The series that the first iteration's managers estimate in the first year."""
    procedure = scenario.procedures[0]
    data = observer.observe(scenario.model.years[0], procedure.data, 0)
    with suppress(FitError, InputError):  # the trial in the loop reports these
        return fit(procedure.assessment.build(), data).series
    return {}


def _history(
    basis: Basis, state: Any, states: Any, refit: Mapping[str, Labelled]
) -> tuple[pd.DataFrame, float]:
    best, each = state.truth(0), [states.truth(row) for row in range(states.count)]
    past, frames, largest = slice(state.past), [], np.nan
    for name in QUANTITIES:
        own, drawn = best[name].values[past], np.array([one[name].values[past] for one in each])
        source = basis.history.get(name, np.nan * own[None])
        axes: Axes = {"quantity": [name], "year": best[name].axes["year"][past]}
        gap = _gap(own, source[0])
        frame = tidy(axes, source=source[0], scenario=own, gap=gap, **_spread(drawn))
        again = (
            dict(zip(refit[name].axes["year"], refit[name].values, strict=True))
            if name in refit
            else {}
        )
        frames.append(frame.assign(in_loop=frame["year"].map(again).astype(float)))
        if name == "ssb" and name in basis.history:
            nearest = [np.nan_to_num(abs(_gap(one, source))).max(axis=1).min() for one in drawn]
            largest = float(max(np.nanmax(abs(gap)), *nearest))
    return pd.concat(frames, ignore_index=True), largest


def _data(basis: Basis, observer: Any, year: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What managers are given, beside data that the best fit's stock would have given."""
    real = observer.observe(year, StockData, 0)
    samples = [observer.row(0).sample(n) for n in range(1, SAMPLES + 1)]
    past, counted = slice(len(real.years)), real.counted()
    totals = np.array([sample.totals[past] for sample in samples])
    shares = np.array([sample.compositions[past] for sample in samples])
    data, ages = [], []
    for s, series in enumerate(real.fleets + real.surveys):
        if series.name not in basis.observed or not (seen := real.totals[:, s] >= 0).any():
            continue
        width = counted[:, s].sum(axis=1)
        seen &= width == width[seen].max()  # a total that lacks an age is not comparable
        axes: Axes = {"series": [series.name], "year": real.years}
        data.append(tidy(axes, real=real.totals[:, s], **_spread(totals[..., s]))[seen])
        if (aged := seen & (real.compositions[:, s] > 0).any(axis=1)).any():
            ours, theirs = (np.nan_to_num(v[..., aged, s, :]) for v in (shares, real.compositions))
            axes = {"series": [series.name], "age": real.conventions.ages}
            ages.append(tidy(axes, real=theirs.mean(axis=0), simulated=ours.mean(axis=(0, 1))))
    empty = pd.DataFrame(columns=["series", "year", "real", "q05", "median", "q95"])
    return pd.concat(data or [empty]), pd.concat(ages or [pd.DataFrame()])


def _points(basis: Basis, central: Scenario, state: Any, states: Any) -> pd.DataFrame:
    stated = {"f_spr": basis.reference_points.get("f_spr40", np.nan), **basis.reference_points}
    ours = {name: float(values[0]) for name, values in state.reference_points.items()}
    if basis.forecast_f is not None:
        ours["forecast_catch"] = _catch_at(central, basis.forecast_f, stated["forecast_catch"])
    rows = []
    for name in filter(ours.__contains__, POINTS):
        theirs, drawn = stated.get(name, np.nan), states.reference_points.get(name, [np.nan])
        row = {"name": name, "source": theirs, "scenario": ours[name]}
        rows.append(row | {"gap": float(_gap(ours[name], theirs))} | _spread(np.array(drawn)))
    return pd.DataFrame(rows)


def _catch_at(central: Scenario, f: float, near: float) -> float:
    """The first managed year's catch at an Fbar, between the TACs that come closest to it."""
    if not f:
        return 0.0
    state, _ = _start(central, _TRIED_CATCHES.size)
    state.step(central.model.years[0], Advice(catch=near * _TRIED_CATCHES))
    record = state.record()
    taken = record["catch_weight"].values[:, 0].sum(axis=1)
    logs = np.log([record["mean_f"].values[:, 0], taken])
    return float(np.exp(np.interp(np.log(f), *logs)))


def _assessed(scenario: Scenario, procedure: str) -> dict[str, Any]:
    """The fields of `Checked` that a few years of the loop give."""
    empty = pd.DataFrame(columns=["iteration", "year", "true_ssb", "estimated_ssb", "ratio"])
    if not procedure:
        return {"estimates": empty}
    name, axes = (
        scenario.procedures[0].assessment.plugin.name,
        {"iteration": range(1, ITERATIONS + 1)},
    )
    try:
        chunk = run_chunk(scenario, axes["iteration"])
    except InputError as error:
        return {"estimates": empty, "assessment": name, "fits": 1, "failures": {str(error): 1}}
    found = {key: values.select(procedure=procedure) for key, values in chunk.variables.items()}
    failures = {str(failure): 1 for failure in chunk.incidents[:1]}
    if reasons := found.get("failed_fits_by_reason"):
        counts = np.nansum(reasons.ordered("reason").values, axis=1).astype(int).tolist()
        failures |= zip(map(str, reasons.axes["reason"]), counts, strict=True)
    table = empty
    if {"ssb", "assessed_ssb"} <= found.keys():
        true, seen = found["ssb"].values, found["assessed_ssb"].values
        table = tidy(found["ssb"].axes, true_ssb=true, estimated_ssb=seen, ratio=ratio(seen, true))
    fits = int(np.nansum(found["fits"].values)) if "fits" in found else 1
    return {"estimates": table, "assessment": name, "fits": fits, "failures": failures}


def _gap(ours: Any, theirs: Any) -> Floats:
    """As a share of theirs."""
    return np.where(ours == theirs, 0, ratio(ours, theirs) - 1)


def _spread(drawn: Floats) -> dict[str, Any]:
    quantiles = np.quantile(drawn, [0.05, 0.5, 0.95], axis=0)
    return dict(zip(("q05", "median", "q95"), quantiles, strict=True))


def _last_run(residuals: "pd.Series[float]") -> "pd.Series[float]":
    """The latest residuals that share a sign."""
    signs = np.sign(residuals.to_numpy()) * (residuals.abs().to_numpy() > _SMALLEST_RESIDUAL)
    alike = np.logical_and.accumulate((signs[::-1] == signs[-1:]) & (signs[::-1] != 0))
    return residuals.iloc[len(residuals) - int(alike.sum()) :]
