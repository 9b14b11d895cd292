"""The verb that writes a scenario from an assessment."""

import sys
from pathlib import Path

from mse.api.paths import tables_folder
from mse.conditioning.scenario import Choices, conditioned
from mse.core.parameters import validate
from mse.core.threads import one_thread
from mse.io.atomic import write_new
from mse.results.assessed import read_fit


@one_thread()
def condition(
    folder: str | Path,
    path: str | Path,
    *,
    years: int = 25,
    draws: int = 100,
    recruitment: str = "beverton-holt",
    recent_years: int = 5,
    quiet: bool = False,
) -> Path:
    """Write a scenario to `path` whose stock is that of the assessment in `folder`.

    It manages `years` years, with the biology and fishing of the `recent_years`. With `draws=0`
    every iteration has the fitted history and parameters. Nothing is overwritten. Warnings go to
    standard error and into the scenario's description.
    """
    given = {
        "years": years,
        "draws": draws,
        "recruitment": recruitment,
        "recent_years": recent_years,
    }
    choices, target = validate(Choices, given), Path(path)
    tables = tables_folder(target)
    scenario = conditioned(read_fit(folder, choices.draws), choices, tables.name)
    texts = {
        target.parent / name: table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
        for name, table in scenario.tables.items()
    }
    write_new({place: text.encode() for place, text in (texts | {target: scenario.text}).items()})
    for text in () if quiet else scenario.warnings:
        print(f"Warning: {text}", file=sys.stderr)
    return target
