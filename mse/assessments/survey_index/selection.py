"""Choose a part's terms by AICc: random terms backwards, and then every subset of fixed terms."""

import math
from dataclasses import dataclass, field
from itertools import combinations

from mse.assessments.survey_index.mixed import Fit, Part
from mse.assessments.survey_index.terms import RandomTerm
from mse.core.errors import InputError, listing

_MOST_OPTIONAL_TERMS = 8


@dataclass(frozen=True)
class Selection:
    """The chosen model, by REML where that applies, and the models that it was compared with."""

    part: Part
    best: Fit
    stages: dict[str, list[Fit]] = field(default_factory=dict)
    importance: dict[str, float] = field(default_factory=dict)
    """The rise in AICc without each fixed term."""


def select(part: Part, margin: float) -> Selection:
    """Berger's (2011) procedure. A term stays while a random interaction that holds it does."""
    random, tried = _select_random(part, margin)
    held = {name for term in random if len(term) > 1 for name in term}
    free = [term for term in part.fixed if term not in held]
    if len(free) > _MOST_OPTIONAL_TERMS:
        raise InputError(
            f"{listing(free, 20)} make {2 ** len(free):,} models to compare. Name at most "
            f"{_MOST_OPTIONAL_TERMS} in --factors and --covariates, or give --select false."
        )
    subsets = {
        frozenset(kept): part.fit([t for t in part.fixed if t in held or t in kept], random, False)
        for size in range(len(free) + 1)
        for kept in combinations(free, size)
    }
    kept, best = min(subsets.items(), key=lambda item: item[1].aicc)
    return Selection(
        part,
        part.fit(best.fixed, random, reml=True),
        {"random": tried, "fixed": list(subsets.values())},
        {term: subsets[kept - {term}].aicc - best.aicc for term in kept},
    )


def _select_random(part: Part, margin: float) -> tuple[tuple[RandomTerm, ...], list[Fit]]:
    """With every fixed term in, drop the term that most lowers AICc, the highest orders first."""
    current = part.fit(part.fixed, part.random, reml=True)
    tried = {current.random: current}
    while True:
        terms = current.random
        outer = [term for term in terms if not any(set(term) < set(other) for other in terms)]
        for order in sorted({len(term) for term in outer}, reverse=True):
            fits = [
                part.fit(part.fixed, [other for other in terms if other != term], reml=True)
                for term in outer
                if len(term) == order
            ]
            tried |= {fit.random: fit for fit in fits}
            best = min(fits, key=lambda fit: fit.aicc)
            if best.aicc < current.aicc - margin or math.isinf(current.aicc):
                current = best
                break
        else:
            return terms, list(tried.values())
