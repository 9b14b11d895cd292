"""What a fit on the log scale does with a zero in an index."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.parameters import Positive

Zeros = Annotated[
    Literal["omit", "half-minimum", "refuse"] | Positive,
    Field(
        description="A zero in an index is left out, replaced by half of that index's smallest "
        "value, refused, or replaced by this number."
    ),
]


def without_zeros(values: Floats, names: list[str], zeros: Zeros) -> tuple[Floats, list[str]]:
    """Indices [year, index] with no zero, and the note that counts them if there were any."""
    is_zero = values == 0
    if not is_zero.any():
        return values, []
    counts = listing(
        f"{name} ({n})" for name, n in zip(names, is_zero.sum(axis=0), strict=True) if n
    )
    if zeros == "refuse":
        raise InputError(f"there are zeros in {counts}. Choose another --zeros, or mend them.")
    stand_in: Floats | float
    if zeros == "omit":
        stand_in, done = np.nan, "left out"
    elif zeros == "half-minimum":
        stand_in = np.fmin.reduce(np.where(is_zero, np.nan, values)) / 2
        done = "replaced by half of the index's smallest value"
    else:
        stand_in, done = zeros, f"replaced by {zeros:g}"
    note = f"Zeros in the indices: {is_zero.sum()}, {done}. They are in {counts}."
    return np.where(is_zero, stand_in, values), [note]
