"""Minimum and slot sizes: alone, or on top of any other rule."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.core.errors import InputError
from mse.core.estimate import Advice, Estimate, Step
from mse.core.parameters import Positive, Proportion
from mse.core.plugins import register
from mse.core.presets import family
from mse.management.lengths import below_linf
from mse.management.yearly import Linf, Told, told, untold

_BEYOND_ANY_FISH = 2
"""A multiple of linf."""


def _require_same_unit(data: Any, **sizes: float | None) -> None:
    linf = np.median(getattr(getattr(data, "life_history", None), "linf", np.nan))
    for name, size in sizes.items():
        if size and size > _BEYOND_ANY_FISH * linf:
            raise InputError(
                f"{name} is {size:g} and linf is {linf:.4g}, so they seem to be in different "
                f"units, such as mm and cm. Give {name} in the unit of linf."
            )


def _needs(keys: Any) -> list[str]:
    basis = {"l50": ["l50"], "lopt": ["linf", "k", "natural_mortality"], "length": []}
    return untold(keys, *dict.fromkeys(basis[keys.relative_to] + ["linf"] * bool(keys.slot)))


@family(
    "size-limit",
    _needs,
    {
        "matlenlim": {},
        "matlenlim2": {"size": 1.1},
        "slotlim": {"size": 1.1, "slot": 0.75},
        "minlenLopt1": {"size": 0.8, "relative_to": "lopt"},
    },
)
def size_limit(
    estimate: Estimate,
    *,
    size: Annotated[Positive, Field(description="The minimum, over its reference.")] = 1,
    relative_to: Annotated[
        Literal["l50", "lopt", "length"],
        Field(description="The reference. With length, size is itself the minimum."),
    ] = "l50",
    slot: Annotated[
        Proportion, Field(description="If not 0, a maximum: this far from the minimum to linf.")
    ] = 0,
    l50: Told = None,
    linf: Linf = None,
    k: Told = None,
    natural_mortality: Told = None,
    weight_b: Annotated[Positive | None, Field(description="The life history's, or 3.")] = None,
) -> Advice:
    """A minimum size of `size` x l50, or x Lopt = linf b / (M/k + b), where b is weight_b. Effort
    stays as it was (Carruthers and Hordyk 2018; Lopt after Hordyk et al. 2015)."""
    data, reference = estimate.data, 1.0
    if relative_to == "l50":
        reference = told(data, "l50", l50)
    elif relative_to == "lopt":
        b, m = (
            told(data, "weight_b", weight_b, 3),
            told(data, "natural_mortality", natural_mortality),
        )
        reference = told(data, "linf", linf) * b / (m / told(data, "k", k) + b)
    elif estimate.year == estimate.last_historical_year + 1:
        _require_same_unit(data, size=size)
    least = size * reference
    # DLMtool's retention rises to the minimum from here.
    foot = least * (0.9 if relative_to == "lopt" else 0.95)
    estimate.show(reference_length=reference, length_5pct_retained=foot)
    if not slot:
        return Advice(min_size=least)
    largest = told(data, "linf", linf)
    room = largest - below_linf(least, "the minimum size", largest)
    return Advice(min_size=least, max_size=least + slot * room)


@register("wrapper", "size-limit", vectorized=True, gives_way=True)
def with_sizes(
    step: Step,
    *,
    min_size: Annotated[Positive | None, Field(description="Shorter fish go back.")] = None,
    max_size: Annotated[Positive | None, Field(description="Longer fish go back.")] = None,
) -> Advice:
    """Add a minimum size, a maximum or both to the TAC or effort of any rule. A size that is left
    out stays as the rule advises it."""
    if not (min_size or max_size) or (min_size or 0) >= (max_size or float("inf")):
        raise InputError("give min_size, max_size or both, with min_size the smaller.")
    advice = step.advise()
    if step.previous is None:
        _require_same_unit(step.estimate.data, min_size=min_size, max_size=max_size)
    least, most = min_size or advice.min_size, max_size or advice.max_size
    if least is not None and most is not None and np.any(np.greater_equal(least, most)):
        raise InputError(
            f"with the rule's own limit, the minimum size is {np.nanmax(least):.4g} and the "
            f"maximum is {np.nanmin(most):.4g}. Give both min_size and max_size."
        )
    return replace(advice, min_size=least, max_size=most)
