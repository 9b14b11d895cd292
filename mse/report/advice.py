"""The sentences that name a procedure to advise: the best of those whose risk is acceptable."""

import numpy as np

from mse.core.arrays import Bools
from mse.core.errors import listing
from mse.metrics.comparisons import (
    USUAL_RISK_PCT,
    best_within_risk,
    direction,
    is_risk,
    pair_means,
    tradeoff_pairs,
)
from mse.metrics.procedures import metric_units
from mse.metrics.statistics import CLEAR_MARGIN
from mse.report.numbers import with_error
from mse.results.store import Results

TOO_CLOSE = " That risk is within Monte Carlo error of the limit, so run more iterations."


def risk_pair(results: Results) -> tuple[str, str] | None:
    """The first trade-off that sets a gain against a risk."""
    pairs = tradeoff_pairs(results)
    return next((p for p in pairs if is_risk(results, p[1]) and direction(results, p[0])), None)


def benchmarks(results: Results) -> Bools:
    """The procedures that act on the true stock, which no manager can. None, if all of them do."""
    entries = {entry["name"]: entry for entry in results.provenance.scenario["procedures"]}
    knowing: Bools = np.array(
        [
            entries[name]["assessment"]["name"] == "perfect"
            and entries[name]["rule"]["name"] != "constant-catch"
            for name in results.axes["procedure"]
        ]
    )
    return knowing & (not knowing.all())


def valued(results: Results, metric: str, mean: float, error: float) -> str:
    """A mean with its error and units."""
    units = metric_units(results, metric).removeprefix("ratio")
    return f"{with_error(mean, error)} {units}".strip().replace(" %", "%")


def is_near_limit(risk: float, error: float) -> bool:
    """Whether a risk that is under the limit might be over it."""
    return bool(risk + CLEAR_MARGIN * error > USUAL_RISK_PCT)


def terms(results: Results, risk: str) -> str:
    """What risk means here, and who is left out of the advice."""
    meaning = results.provenance.metrics[risk]["summary"]
    name = "Risk" if risk == "risk" else f"Risk is {risk}"
    text = f"{name}: {meaning[:1].lower()}{meaning[1:].rstrip('.')}. "
    text += f"The usual limit is {USUAL_RISK_PCT}%."
    if names := np.array(results.axes["procedure"])[benchmarks(results)].tolist():
        text += f" Left out, as no manager knows the true stock: {listing(names, 4)}."
    return text


def advice(results: Results, pair: tuple[str, str]) -> list[str]:
    """For a run with no sweep."""
    limit, names = f"risk at or under {USUAL_RISK_PCT}%", results.axes["procedure"]
    usable = ~benchmarks(results)
    if not (found := best_within_risk(results, pair, usable)):
        return [f"No procedure keeps {limit}.", terms(results, pair[1])]
    (best, *level), (means, errors) = found, pair_means(results, pair)
    text = (
        f"{names[best]} has the best {pair[0]} of the procedures that keep {limit}: "
        f"{valued(results, pair[0], means[0, best], errors[0, best])}, at a risk of "
        f"{with_error(means[1, best], errors[1, best])}%."
    )
    if level:
        text += f" Level with it within Monte Carlo error: {listing((names[n] for n in level), 4)}."
    if is_near_limit(means[1, best], errors[1, best]):
        text += TOO_CLOSE
        clear = usable & [
            not is_near_limit(*risk) for risk in zip(means[1], errors[1], strict=True)
        ]
        for safer in best_within_risk(results, pair, clear)[:1]:
            gain = valued(results, pair[0], means[0, safer], errors[0, safer])
            text += f" The best that is clearly under it is {names[safer]}, with {gain}."
    return [text, terms(results, pair[1])]
