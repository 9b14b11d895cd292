"""What the verbs that work from a stored fit share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.api.outcome import Outcome
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.fit import StockFit
from mse.management.recent import with_mean_f_ages
from mse.reporting.document import Document
from mse.reporting.files import report_files
from mse.results.assessed import read_fit
from mse.results.folder import OutputFolder


def opened_fit(
    path: Path, mean_f_ages: Sequence[int] | None, draws: int = 0
) -> tuple[StockFit, dict[str, str], list[str]]:
    """The fit, with the facts and the warnings that a report on it must carry."""
    fit = read_fit(path, draws)
    fit = with_mean_f_ages(fit, mean_f_ages) if mean_f_ages else fit
    spec = fit.data.conventions
    facts = {
        "Fit": f"{path}: {fit.method} on {fit.source}.",
        "Fbar": f"Ages {format_years(np.array(spec.ages)[spec.mean_f_ages].tolist())}.",
    }
    if len(fit.units) * len(fit.areas) > 1:
        facts["Fbar"] += " F at age is that which would leave the same survivors in one stock."
    kept = (text for text in fit.warnings if not (mean_f_ages and "--mean-f-ages" in text))
    warnings = [f"Of the fit: {text}" for text in kept]
    if "source_f_msy" in fit.reference_points:
        warnings.append(
            f"F here is a mean over {facts['Fbar'].partition('.')[0].lower()}, and cannot be "
            f"compared with the source's own, which is {fit.f_basis or 'another measure'}."
        )
    return fit, facts, warnings


def report_folder(out: str | Path | None, overwrite: bool) -> OutputFolder | None:
    """A place for the report, which never takes that of a fit."""
    if out is None:
        return None
    if (folder := OutputFolder(out)).holds_assessment():
        raise InputError(f"{out} holds an assessment. Choose another --out.")
    folder.require_free(overwrite)
    return folder


def written(
    document: Document, folder: OutputFolder | None, overwrite: bool, page: bool
) -> Outcome:
    """Write the report, if it has a place."""
    if folder:
        with folder.claimed():
            report_folder(folder.path, overwrite)
            folder.replace_work(report_files(document, page))
    return Outcome(document, folder, page)
