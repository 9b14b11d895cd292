"""The sentences that name a procedure to advise: the best of those whose risk is acceptable."""

from collections.abc import Sequence
from itertools import compress

from mse.core.arrays import Bools
from mse.core.errors import listing
from mse.reporting.numbers import with_error
from mse.results.store import Results
from mse.summaries.comparisons import (
    USUAL_RISK_PCT,
    best_within_risk,
    direction,
    is_risk,
    pair_means,
    tradeoff_pairs,
)
from mse.summaries.eligibility import benchmarks, eligible, faults, knowing
from mse.summaries.procedures import metric_units
from mse.summaries.statistics import CLEAR_MARGIN

TOO_CLOSE = " That risk is within Monte Carlo error of the limit, so run more iterations."


def risk_pair(results: Results) -> tuple[str, str] | None:
    """The first trade-off that sets a gain against a risk."""
    pairs = tradeoff_pairs(results)
    return next((p for p in pairs if is_risk(results, p[1]) and direction(results, p[0])), None)


def left_out(names: Sequence[object], reasons: Sequence[str], know: Bools) -> list[str]:
    """Who cannot be advised, and why."""
    lines = []
    if faulty := [f"{name} ({why})" for name, why in zip(names, reasons, strict=True) if why]:
        lines.append(f"Left out, as the scores are not those of the rule: {listing(faulty)}.")
    if benchmarks(know).any():
        lines.append(
            f"Left out, as no manager knows the true stock: {listing(compress(names, know))}."
        )
    elif know.any():
        who = "every procedure here" if len(names) > 1 else names[0]
        lines.append(f"This is not advice: {who} acts on the true stock, which no manager knows.")
    return lines


def procedure_of(among: Bools) -> str:
    """The word for one of those that are compared."""
    return "procedure" if among.all() else "procedure that can be advised"


def left_out_of(results: Results) -> list[str]:
    """The same, for a run with no sweep."""
    return left_out(results.axes["procedure"], faults(results), knowing(results))


def valued(results: Results, metric: str, mean: float, error: float) -> str:
    """A mean with its error and units."""
    units = metric_units(results, metric).removeprefix("ratio")
    return f"{with_error(mean, error)} {units}".strip().replace(" %", "%")


def is_near_limit(risk: float, error: float) -> bool:
    """Whether a risk that is under the limit might be over it."""
    return bool(risk + CLEAR_MARGIN * error > USUAL_RISK_PCT)


def terms(results: Results, risk: str, exclusions: Sequence[str]) -> str:
    """What risk means here, then who is left out of the advice."""
    meaning = results.provenance.metrics[risk]["summary"]
    name = "Risk" if risk == "risk" else f"Risk is {risk}"
    text = f"{name}: {meaning[:1].lower()}{meaning[1:].rstrip('.')}. "
    return " ".join([f"{text}The usual limit is {USUAL_RISK_PCT}%.", *exclusions])


def advice(results: Results, pair: tuple[str, str]) -> list[str]:
    """For a run with no sweep."""
    limit, names = f"risk at or under {USUAL_RISK_PCT}%", results.axes["procedure"]
    usable, meaning = eligible(results), terms(results, pair[1], left_out_of(results))
    if not usable.any():
        return ["No procedure can be advised.", meaning]
    if not (found := best_within_risk(results, pair, usable)):
        return [
            f"No {procedure_of(usable)} keeps {limit}.",
            meaning,
        ]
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
    return [text, meaning]
