"""Monte Carlo management strategy evaluation for fisheries.

The names in `__all__` are the public API; nothing else is public. Each is imported on first use,
so that `mse --help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mse.core.version import __version__

_HOMES = {
    "api.advise": ["advise"],
    "api.assessments": ["assess", "compare"],
    "api.conditioning": ["condition"],
    "api.checks": ["check"],
    "api.exceptional": ["exceptional"],
    "api.copies": ["new"],
    "api.exports": ["export"],
    "api.forecasts": ["forecast"],
    "api.imports": ["import_fit"],
    "api.listing": ["list"],
    "api.outcome": ["Outcome"],
    "api.reference_points": ["reference_points"],
    "api.replays": ["replay"],
    "api.tuning": ["tune"],
    "api.studies": ["merge", "read", "report", "run"],
    "core.errors": ["FitError", "InputError"],
    "core.estimate": ["Advice", "Estimate", "Fitted", "Step"],
    "core.labelled": ["Labelled"],
    "core.models": ["History"],
    "core.plugins": [
        "assessment",
        "metric",
        "observation_model",
        "operating_model",
        "rule",
        "wrapper",
    ],
    "core.streams": ["Streams"],
    "salmon.data.seasons": ["TagsToDate"],
    "data.census": ["Census", "TrueState"],
    "data.stock": ["StockData"],
    "salmon.data.tags": ["CohortTables", "Preseason", "TagRecoveries"],
}

__all__ = [
    "Advice",
    "Census",
    "CohortTables",
    "Estimate",
    "FitError",
    "Fitted",
    "History",
    "InputError",
    "Labelled",
    "Outcome",
    "Preseason",
    "Step",
    "StockData",
    "Streams",
    "TagRecoveries",
    "TagsToDate",
    "TrueState",
    "__version__",
    "advise",
    "assess",
    "assessment",
    "check",
    "compare",
    "condition",
    "exceptional",
    "export",
    "forecast",
    "import_fit",
    "list",
    "merge",
    "metric",
    "new",
    "observation_model",
    "operating_model",
    "read",
    "reference_points",
    "replay",
    "report",
    "rule",
    "run",
    "tune",
    "wrapper",
]

if TYPE_CHECKING:
    from mse.api.advise import advise
    from mse.api.assessments import assess, compare
    from mse.api.checks import check
    from mse.api.conditioning import condition
    from mse.api.copies import new
    from mse.api.exceptional import exceptional
    from mse.api.exports import export
    from mse.api.forecasts import forecast
    from mse.api.imports import import_fit
    from mse.api.listing import list_all as list
    from mse.api.outcome import Outcome
    from mse.api.reference_points import reference_points
    from mse.api.replays import replay
    from mse.api.studies import merge, read, report, run
    from mse.api.tuning import tune
    from mse.core.errors import FitError, InputError
    from mse.core.estimate import Advice, Estimate, Fitted, Step
    from mse.core.labelled import Labelled
    from mse.core.models import History
    from mse.core.plugins import (
        assessment,
        metric,
        observation_model,
        operating_model,
        rule,
        wrapper,
    )
    from mse.core.streams import Streams
    from mse.data.census import Census, TrueState
    from mse.data.stock import StockData
    from mse.salmon.data.seasons import TagsToDate
    from mse.salmon.data.tags import CohortTables, Preseason, TagRecoveries
else:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                found = getattr(
                    import_module(f"mse.{home}"), "list_all" if name == "list" else name
                )
                if home.startswith("api.") and not isinstance(found, type):
                    found = import_module("mse.api.arguments").checked(found, name)
                return globals().setdefault(name, found)
        raise AttributeError(f"module 'mse' has no attribute '{name}'")

    def __dir__() -> Any:
        return __all__
