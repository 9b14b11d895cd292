"""Charts of an age-structured run, each with a panel per procedure."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.reporting.chart import Axis, Chart, Layer, titled
from mse.reporting.series import BANDS, Series, Shape, bands
from mse.reporting.words import Words, capitalised, spoken
from mse.results.store import Results
from mse.summaries.stock_status import final_status

MOST_PROCEDURES = 24
KOBE_REACH = 2.5
_SINGLE_RUNS = 3
_MOST_DOTS = 200
_RULE_REACH = 0.9  # of the statuses; the rare highest ones would squeeze the bends into a corner
_STATUSES = ("ssb", "abundance", "biomass", "index")


def trajectories(name: str, caption: str, results: Results, parts: Sequence[Series]) -> Chart:
    """Bands and single runs of a yearly quantity, or of its parts in their own colours."""
    projected, past, runs, levels = [], [], [], []
    for n, label in enumerate(_procedures(results).values()):
        for part in parts:
            keys = {"procedure": label, "part": part.label}
            projected.append(bands(part.years, part.values[n]).assign(**keys))
            if part.past is not None:
                past.append(bands(part.past_years, part.past[n]).assign(**keys))
        first, some = parts[0], parts[0].values[n, :_SINGLE_RUNS]
        run, year = (at.ravel() for at in np.indices(some.shape))
        columns = {"iteration": run + 1, "year": np.array(first.years)[year], "value": some.ravel()}
        runs.append(pd.DataFrame(columns).assign(procedure=label))
        levels += [(label, line.label, line.level(n), line.is_limit) for line in first.lines]
    rows, lines = (
        pd.concat(projected),
        pd.DataFrame(levels, columns=["procedure", "line", "level", "is_limit"]).dropna(),
    )
    is_limit = lines["is_limit"].astype(bool)
    layers = [
        Layer("line", pd.concat(runs), "year", "value", "", "iteration", tone="grey", style="thin"),
        Layer("line", rows, "year", "median", "part" * (len(parts) > 1), y_spread=BANDS),
        Layer("rule", lines[is_limit], y="level", colour="line", style="dashed"),
        Layer("rule", lines[~is_limit], y="level", colour="line", style="dotted"),
    ]
    if past:
        history = pd.concat(past)
        layers.append(Layer("line", history, "year", "median", "", "part", (), BANDS, tone="grey"))
    top = np.fmax.reduce([0, *pd.concat([rows, *past])["q95"], *lines["level"]])
    title = titled(
        " and ".join([parts[0].label, *(p.label.lower() for p in parts[1:])]), parts[0].units
    )
    y, tones = Axis(title, 0, 1.05 * top or 1), {line.label: line.tone for line in parts[0].lines}
    caption += _left_out(results)
    return Chart(name, caption, layers, Axis("Year"), y, "procedure", 4, tones=tones)


def kobe(caption: str, results: Results) -> Chart:
    """Final biomass and F against their MSY levels."""
    dots, middles, shares = [], [], []
    for procedure, label in _procedures(results).items():
        ssb, f = final_status(results, procedure)
        known = ~np.isnan(ssb + f)
        ssb, f = ssb[known], f[known]
        dots.append(_dots(label, ssb.clip(max=KOBE_REACH), f.clip(max=KOBE_REACH)))
        middle = (
            np.minimum([np.median(ssb), np.median(f)], KOBE_REACH) if ssb.size else [np.nan] * 2
        )
        middles.append((label, *middle))
        shares += [
            (label, x, y, f"{np.mean(((ssb >= 1) == (x > 1)) & ((f > 1) == (y > 1))):.0%}")
            for x in (0.3, KOBE_REACH - 0.3)
            for y in (0.15, KOBE_REACH - 0.17)
            if ssb.size
        ]
    medians = pd.DataFrame(middles, columns=["procedure", "x", "y"])
    corners = pd.DataFrame(shares, columns=["procedure", "x", "y", "share"])
    layers = [
        Layer("kobe"),
        Layer("points", pd.concat(dots), "x", "y", tone="black", style="faint"),
        Layer("points", medians, "x", "y", tone="black", style="diamond", open=True),
        Layer("text", corners.astype({"x": float, "y": float}), "x", "y", text="share"),
    ]
    x, y = (Axis(f"{name} over that at MSY", 0, KOBE_REACH) for name in ("SSB", "Mean F"))
    return Chart("kobe", caption + _left_out(results), layers, x, y, "procedure", 4)


def estimates(caption: str, results: Results) -> list[Chart]:
    """The assessed status against the true one, if any procedure assesses it."""
    dots, alike, x, y = [], [], {}, {}
    for procedure, label in _procedures(results).items():
        name, assessed = _first_known(results, procedure, "assessed_", _STATUSES)
        if assessed is not None:
            true_name = "abundance" if name == "index" else name
            dots.append(_dots(label, results.read(true_name, procedure=procedure).values, assessed))
            alike += [label] * (name == true_name)
            x[label] = Axis(f"True {_heading(results, true_name)}", low=0)
            y[label] = Axis("Index" if name == "index" else "Estimate", low=0)
    if not dots:
        return []
    layers = [
        Layer("points", pd.concat(dots), "x", "y", style="faint"),
        Layer("diagonal", pd.DataFrame({"procedure": alike}), tone="black", style="dashed"),
    ]
    return [Chart("estimates", caption + _left_out(results), layers, x, y, "procedure", 4)]


def rules(caption: str, results: Results) -> list[Chart]:
    """Advice against the status that the rule read, if any procedure gave advice."""
    dots, x, y = [], {}, {}
    for procedure, label in _procedures(results).items():
        if shape := rule_shape(results, procedure):
            rows, x[label], y[label] = shape
            dots.append(rows.assign(procedure=label))
    if not dots:
        return []
    layers = [Layer("points", pd.concat(dots), "x", "y", "advice", style="faint")]
    return [Chart("rules", caption + _left_out(results), layers, x, y, "procedure", 4)]


def rule_shape(results: Results, procedure: str) -> Shape | None:
    """A sample of what a rule read (x) and gave (y), and of what constraints made of that."""
    name, status = _first_known(results, procedure, "rule_input_", _STATUSES)
    if status is None:
        name, status = _first_known(results, procedure, "assessed_", _STATUSES)
    unit, advised = _first_known(results, procedure, "rule_", ("catch", "f"))
    if status is None or advised is None:
        return None
    status = np.where(status <= np.nanquantile(status, _RULE_REACH), status, np.nan)
    final = _first_known(results, procedure, "advised_", (unit,))[1]
    if final is None:
        final = advised
    elif np.isnan(advised[~np.isnan(status)]).any():
        # A rule that gives F in some years and a catch in others is drawn as its quotas.
        advised = np.where(np.isnan(advised), final, advised)
    changed = _dots(procedure, status, np.where(final == advised, np.nan, final))
    own = _dots(procedure, status, advised).assign(advice="The rule's advice")
    rows = pd.concat([own, changed.assign(advice="After its constraints")])
    up = "F (per year)" if unit == "f" else titled("TAC", results.units.get("quota", ""))
    return rows, Axis(f"Assessed {_heading(results, name)}", low=0), Axis(capitalised(up), low=0)


def _procedures(results: Results) -> dict[str, str]:
    """The labels of those that have a panel."""
    words = Words(results)
    return {name: words.procedure(name) for name in results.axes["procedure"][:MOST_PROCEDURES]}


def _left_out(results: Results) -> str:
    count = len(results.axes["procedure"])
    return f" The first {MOST_PROCEDURES} of {count} procedures are drawn." * (
        count > MOST_PROCEDURES
    )


def _heading(results: Results, name: str) -> str:
    return titled(spoken(name), results.units.get(name, ""))


def _first_known(
    results: Results, procedure: str, prefix: str, names: Sequence[str]
) -> tuple[str, Floats | None]:
    """The first of some yearly variables that this procedure has values of."""
    for name in names:
        if prefix + name in results.variables:
            values = results.read(prefix + name, procedure=procedure).values
            if not np.isnan(values).all():
                return name, values
    return "", None


def _dots(label: str, x: Floats, y: Floats) -> pd.DataFrame:
    """A sample. Every nth value could fall in the same few years."""
    known = np.flatnonzero(~np.isnan(x + y))
    kept = np.random.default_rng(0).permutation(known)[:_MOST_DOTS]
    return pd.DataFrame({"procedure": label, "x": x.ravel()[kept], "y": y.ravel()[kept]})
