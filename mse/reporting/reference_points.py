"""The report of reference points that were found by simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, Ints
from mse.core.version import __version__
from mse.data.stock import StockSpec
from mse.dynamics.recruitment import CURVES, HOCKEY_STICK
from mse.management.eqsim import Scan
from mse.management.stock_recruit import fit_curve
from mse.reporting.chart import Axis, Chart, Layer, rule, titled
from mse.reporting.document import Document, Section, Table
from mse.reporting.numbers import number, with_error

_MEANINGS = {
    "f_msy": "The F with the highest median landings, before any cap at Fp05",
    "f_msy_lower": "The lowest F with 95% of those landings",
    "f_msy_upper": "The highest F with 95% of those landings",
    "f_p05": "The target F with a 5% risk that SSB is below Blim, under the advice rule",
    "f_lim": "The F with a 50% risk, with no error and no rule",
    "f_p05_no_rule": "The F with a 5% risk, with no rule",
    "msy": "The median landings at FMSY",
    "ssb_msy": "The median SSB at FMSY",
}
_RUNS = {"error": "Error in F", "error_rule": "Error in F, and the rule", "no_error": "No error"}
_CURVE_NAMES = {"ricker": "Ricker", "beverton-holt": "Beverton-Holt", "hockey-stick": "Segmented"}
_FAR_BEYOND = 2.0
_NEAR_LARGEST = 0.9


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What was simulated. A limit of 0 is none."""

    name: str
    spec: StockSpec
    models: Sequence[str]
    pairs: tuple[Ints, Floats, Floats]
    """Years of recruitment, SSB and recruits."""
    blim: float
    btrigger: float
    facts: Mapping[str, str]
    warnings: Sequence[str]
    has_own_curve: bool
    own_f_msy: float


def reference_points_document(setting: Setting, scan: Scan) -> Document:
    """The points, the curves that they lie on, and the stock-recruit fits."""
    points = pd.DataFrame(
        {"name": name, "value": scan.points[name], "mc_se": scan.errors[name], "meaning": meaning}
        for name, meaning in _MEANINGS.items()
    )
    curves = pd.concat(
        (pd.DataFrame({"run": run, "f": scan.grid, **own}) for run, own in scan.curves.items()),
        ignore_index=True,
    )
    shown = {"value": "Value", "mc_se": "Monte Carlo SE", "meaning": "Meaning"}
    caption = "The reference points. Their errors are those of simulation alone."
    by_f: list[str | Chart | Table] = [_equilibrium(setting, scan, curves)]
    by_f += [_risk(scan, curves)] if setting.blim else []
    by_f.append(Table("curves", "The long-term stock at each F.", curves, ["run", "f"], open=False))
    limits = {"Blim": setting.blim, "Btrigger": setting.btrigger}
    facts = {name: f"{value:,.10g}" if value else "None." for name, value in limits.items()}
    notes = ["The fit's own stock-recruit curve is not used, so its own FMSY may differ."]
    return Document(
        title=f"Reference points: {setting.name}",
        description="From long stochastic projections at each F, by the method of ICES's EqSim.",
        answer=_answer(setting, scan),
        sections=[
            Section(
                "Reference points", [Table("reference-points", caption, points, ["name"], shown)]
            ),
            Section("The stock at each F", by_f),
            Section("Stock and recruitment", _recruitment(setting, scan)),
        ],
        warnings=[*setting.warnings, *_doubts(setting, scan)],
        facts={**setting.facts, **facts, "Software": f"mse {__version__}"},
        notes=notes * setting.has_own_curve,
    )


def _answer(setting: Setting, scan: Scan) -> list[str]:
    p, said = scan.points, []
    exact = {name: with_error(value, scan.errors[name]) for name, value in p.items()}
    if p["f_msy"] > 0:
        upper = number(p["f_msy_upper"]) if p["f_msy_upper"] > 0 else f"over {scan.grid[-1]:g}"
        said.append(
            f"FMSY is {exact['f_msy']}, and its range is from {number(p['f_msy_lower'])} to "
            f"{upper}. Median landings are then {number(p['msy'])} {setting.spec.weight_units}."
        )
    if p["f_p05"] > 0:
        under = "with the advice rule" if setting.btrigger else "with no advice rule"
        cap = " ICES would cap FMSY at that." * bool(p["f_p05"] < p["f_msy"])
        said.append(f"Fp05 is {exact['f_p05']}, {under}.{cap}")
    said += [f"Flim is {exact['f_lim']}."] * bool(p["f_lim"] > 0)
    return said or ["No reference point was found."]


def _doubts(setting: Setting, scan: Scan) -> list[str]:
    p, spawners, found = scan.points, setting.pairs[1], []
    beyond = f"lies beyond the highest F that was tried, {scan.grid[-1]:g} (--highest-f)."
    if not scan.curves["error"]["landings_median"].max() > 0:
        found.append("The stock gives no landings at any F. Look at the stock-recruit curves.")
    elif np.isnan(p["f_msy"]):
        found.append(f"Landings have no peak, so FMSY is not defined or {beyond}")
    elif np.isnan(p["f_msy_upper"]):
        found.append(f"The upper end of the FMSY range {beyond}")
    if p["f_msy"] < scan.grid[3]:
        found.append(
            "FMSY lies among the first values of F. Give a lower --highest-f to refine it."
        )
    if p["ssb_msy"] > _FAR_BEYOND * spawners.max():
        found.append(
            f"SSB at FMSY is {number(p['ssb_msy'] / spawners.max())} times the largest seen, so it "
            "rests on the stock-recruit curves far beyond their data."
        )
    b = scan.mixture.b
    bends = np.where(scan.mixture.model == HOCKEY_STICK, b, 1 / b)
    if (share := np.mean(bends > _NEAR_LARGEST * spawners.max())) > 0.5:
        found.append(
            f"In {share:.0%} of resamples recruitment still rises at the largest SSB seen, so the "
            "data say little of where it levels off. Try other --curves or --recruitment-years."
        )
    if abs(np.log(p["f_msy"] / (setting.own_f_msy or np.nan))) > np.log(_FAR_BEYOND):
        found.append(
            f"The fit's own FMSY is {number(setting.own_f_msy)}, far from this one. Compare the "
            "stock-recruit curves, and the years of biology and selectivity."
        )
    if not setting.blim:
        return [*found, "Fp05 and Flim need --blim, and are left blank."]
    if not setting.btrigger:
        found.append("With no --btrigger, Fp05 is without the advice rule, and lower than ICES's.")
    elif setting.btrigger < setting.blim:
        found.append("--btrigger is below --blim. Check that they are not swapped.")
    if not spawners.min() / 10 < setting.blim < 10 * spawners.max():
        found.append(
            f"--blim is {setting.blim:,.10g}, and SSB has been from {number(spawners.min())} to "
            f"{number(spawners.max())} {setting.spec.weight_units}. Check the units."
        )
    unfished = scan.curves["error"]["risk"][0]
    for name, title, level in (("f_p05", "Fp05", 0.05), ("f_lim", "Flim", 0.5)):
        if np.isnan(p[name]):
            none = f"does not exist: the risk is {unfished:.0%} even with no fishing."
            found.append(f"{title} {none if unfished > level else beyond}")
    return found


def _marks(scan: Scan, *names: str) -> list[Layer]:
    looks = {"f_msy": ("FMSY", "black"), "f_p05": ("Fp05", "orange"), "f_lim": ("Flim", "red")}
    return [
        rule(x=scan.points[name], label=looks[name][0], tone=looks[name][1], style="dashed")
        for name in names
        if scan.points[name] > 0
    ]


def _equilibrium(setting: Setting, scan: Scan, curves: pd.DataFrame) -> Chart:
    own, spec = curves[curves["run"] == "error"], setting.spec
    titles = {
        "landings": titled("Landings", spec.weight_units),
        "ssb": titled("SSB", spec.weight_units),
        "recruits": titled("Recruits", spec.number_units),
    }
    frame = pd.concat(
        own[["f"]].assign(quantity=title, **{q: own[f"{k}_{q}"] for q in ("median", "q05", "q95")})
        for k, title in titles.items()
    )
    layers = [Layer("line", frame, "f", "median", y_spread=("q05", "q95"))]
    if setting.blim:
        level = pd.DataFrame({"quantity": [titles["ssb"]], "level": setting.blim})
        layers.append(Layer("rule", level, y="level", label="Blim", tone="grey", style="dotted"))
    return Chart(
        "equilibrium",
        "Long-term medians, with 90% of the years, under error in F and no advice rule.",
        [*layers, *_marks(scan, "f_msy", "f_lim")],
        x=Axis("Intended Fbar", low=0),
        y={title: Axis(title, low=0, shared=False) for title in titles.values()},
        facet="quantity",
    )


def _risk(scan: Scan, curves: pd.DataFrame) -> Chart:
    frame = curves[["f", "risk"]].assign(run=curves["run"].map(_RUNS))
    levels = [rule(y=level, tone="grey", style="dotted") for level in (0.05, 0.5)]
    return Chart(
        "risk",
        "The share of years with SSB below Blim. The dotted lines are at 5% and 50%.",
        [Layer("line", frame, "f", "risk", colour="run"), *levels, *_marks(scan, "f_p05", "f_lim")],
        x=Axis("Intended Fbar", low=0),
        y=Axis("Risk that SSB is below Blim", low=0, high=1),
    )


def _recruitment(setting: Setting, scan: Scan) -> list[str | Chart | Table]:
    (years, spawners, recruits), spec = setting.pairs, setting.spec
    pairs = pd.DataFrame({"year": years, "ssb": spawners, "recruits": recruits})
    ssb, rows, lines = np.linspace(0, 1.1 * spawners.max(), 100), [], []
    for model in setting.models:
        curve = fit_curve(model, spawners, recruits, bounded=False, refined=True)
        a, b = curve.parameters()
        rows.append(
            {
                "curve": (name := _CURVE_NAMES[model]),
                "share": np.mean(scan.mixture.model == CURVES[model]),
                "a": a / b if model == "hockey-stick" else a,
                "b": b,
                "sd": np.log(recruits / curve.recruits(spawners)).std(),
                "log_likelihood": curve.log_likelihood,
            }
        )
        lines.append(pd.DataFrame({"curve": name, "ssb": ssb, "recruits": curve.recruits(ssb)}))
    low, median, high = np.quantile(scan.mixture.recruits(ssb), [0.05, 0.5, 0.95], axis=0)
    band = pd.DataFrame({"ssb": ssb, "recruits": median, "q05": low, "q95": high})
    chart = Chart(
        "stock-recruit",
        "Each curve's fit to all the pairs. The band holds 90% of the resampled curves.",
        [
            Layer(
                "line",
                band,
                "ssb",
                "recruits",
                y_spread=("q05", "q95"),
                label="Resampled",
                tone="grey",
                style="thin",
            ),
            Layer("line", pd.concat(lines), "ssb", "recruits", colour="curve"),
            Layer(
                "points", pairs.astype({"year": str}), "ssb", "recruits", name="year", tone="black"
            ),
        ],
        x=Axis(titled("SSB", spec.weight_units), low=0),
        y=Axis(titled("Recruits", spec.number_units), low=0),
    )
    caption = (
        "The fits, and the share of resamples in which each was the likeliest. Recruits are "
        "a S exp(-b S) (Ricker), a S / (1 + b S) (Beverton-Holt) or a min(S, b) (segmented)."
    )
    return [
        chart,
        Table("stock-recruit", caption, pd.DataFrame(rows), ["curve"]),
        Table("pairs", "Recruits, and the SSB that gave them.", pairs, ["year"], open=False),
    ]
