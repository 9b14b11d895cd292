"""The verb that writes a scenario from assessments, with a report that checks it."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from mse.api.paths import require_new, tables_folder
from mse.conditioning.basis import Conditioned
from mse.conditioning.checks import check
from mse.conditioning.choices import RECENT_YEARS, Choices
from mse.conditioning.life_history.scenario import from_life_history
from mse.conditioning.scenario import conditioned
from mse.core.errors import InputError
from mse.core.parameters import validate
from mse.core.threads import one_thread
from mse.io.atomic import write_new
from mse.reporting.conditioning import conditioning_document
from mse.reporting.document import Document
from mse.reporting.files import report_files
from mse.reporting.life_history import with_draws
from mse.results.assessed import read_fit

_Years = str | Sequence[int] | None


class _UsualName(str):
    """A default that gives way to the source's own choice, as the same value given does not."""


class _UsualCount(int):
    """Likewise."""


_CURVE, _RECENT = _UsualName("beverton-holt"), _UsualCount(RECENT_YEARS)


@one_thread()
def condition(
    folder: str | Path | Sequence[str | Path],
    path: str | Path,
    *,
    years: int = 25,
    draws: int = 100,
    recruitment: str | Sequence[str] = _CURVE,
    recruitment_years: _Years = None,
    recruitment_lag: int | None = None,
    bootstrap: bool = True,
    residuals: str = "normal",
    recent_years: int = _RECENT,
    biology_years: _Years = None,
    selectivity_years: _Years = None,
    resample: bool = False,
    intermediate_catch: float | None = None,
    blim: float | None = None,
    btrigger: float | None = None,
    ftarget: float | None = None,
    weights: str | Sequence[float] | None = None,
    page: bool = True,
    quiet: bool = False,
) -> Path:
    """Write a scenario to `path` whose stock is that of the assessment in `folder`.

    Several folders give a reference set, with their `weights`. It manages `years` years, after any
    whose TAC is the `intermediate_catch`. With `draws=0` every iteration has the best fit.

    The future has the source's own curve and benchmark, or else a Beverton-Holt curve and the last
    five years. `recruitment` names another curve, or several for a mixture. With `blim`, `btrigger`
    and `ftarget` the scenario has the ICES procedures.

    In place of a folder, a life-history .toml file gives a stock that has no such assessment.

    The report goes to NAME-report beside it, with no figures if `page` is false. Nothing is
    overwritten. Warnings go to standard error, the report and the scenario's description.
    """
    given = {name: value for name, value in locals().items() if name in Choices.model_fields}
    given = {name: v for name, v in given.items() if not isinstance(v, _UsualName | _UsualCount)}
    choices, target = validate(Choices, given), Path(path)
    tables = tables_folder(target)
    require_new(report_folder(target))
    folders = [Path(one) for one in ([folder] if isinstance(folder, str | Path) else folder)]
    if any(one.suffix.lower() == ".toml" and not one.is_dir() for one in folders):
        stock = from_life_history(folders, choices, tables.name)
        _write(stock.scenario, target, page, quiet, partial(with_draws, stock))
        return target
    fits = {name: read_fit(one, choices.draws) for name, one in _named(folders).items()}
    _write(conditioned(fits, choices, tables.name), target, page, quiet)
    return target


def report_folder(scenario: Path) -> Path:
    """Where a scenario's conditioning report lies."""
    return scenario.with_name(f"{scenario.stem}-report")


def _named(folders: Sequence[Path]) -> dict[str, Path]:
    """Each by as much of its path as tells it from the others."""
    paths = [folder.resolve().parts for folder in folders]
    if not paths or len(set(paths)) < len(paths):
        raise InputError("Give the --out folder of `mse assess` or `mse import` once for each fit.")
    depth = next(
        n for n in range(1, max(map(len, paths)) + 1) if len({p[-n:] for p in paths}) == len(paths)
    )
    return {"-".join(parts[-depth:]): folder for parts, folder in zip(paths, folders, strict=True)}


def _write(
    scenario: Conditioned,
    target: Path,
    page: bool,
    quiet: bool,
    amend: Callable[[Document], Document] = lambda document: document,
) -> None:
    """Check a scenario from any source, and write it with its report."""
    checks = list(check(scenario))
    found = [
        f"{one.basis.name}: {text}" if len(checks) > 1 else text
        for one in checks
        for text in one.warnings()
    ]
    scenario = replace(scenario, warnings=[*scenario.warnings, *found])
    report = report_files(amend(conditioning_document(scenario, checks)), page)
    files = {target.parent / name: content for name, content in scenario.files.items()}
    files |= {report_folder(target) / name: content for name, content in report.items()}
    write_new(files | {target: scenario.text().encode()})
    for text in () if quiet else scenario.warnings:
        print(f"Warning: {text}", file=sys.stderr)
