"""What managers are told of a stock's growth, maturity and natural mortality."""

from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio, total
from mse.data.stock import LifeHistory
from mse.operating.age_structured.gear import Values
from mse.operating.age_structured.settings import Settings

_ERRORS = {"linf": 0, "k": 1, "l50": 2, "l95": 2, "natural_mortality": 3}


def told_life_history(s: Settings, values: Values, errors: Floats | None = None) -> dict[str, Any]:
    """The known fields of `LifeHistory` in the first managed year, for the first unit that spawns.

    They are numbers; or with `errors` [iteration, 4] they, and the `values`, are by iteration.
    """
    year = {key: (v[None] if errors is None else v)[:, s.past] for key, v in values.items()}
    unit = int(year["maturity"].any(axis=(0, 2)).argmax())
    names = (name for name in LifeHistory.__dataclass_fields__ if f"growth.{name}" in year)
    told = {name: year[f"growth.{name}"][:, unit] for name in names}
    mature = year["maturity"][:, unit]
    told["natural_mortality"] = ratio(
        total(year["natural_mortality"][:, unit] * mature), total(mature)
    )
    if "growth.length_sd" in year:
        sd, length = (year[f"growth.{name}"][:, unit] for name in ("length_sd", "length"))
        told["cv"] = ratio(total(sd * mature), total(length * mature))
    if errors is None:
        return {name: float(value[0]) for name, value in told.items()}
    exact = np.ones(len(errors))
    return {n: v * (errors[:, _ERRORS[n]] if n in _ERRORS else exact) for n, v in told.items()}
