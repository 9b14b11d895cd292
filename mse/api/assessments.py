"""The verbs that assess a user's own data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from mse.api.frames import Data, shown, taking_frames
from mse.api.options import described
from mse.api.outcome import Outcome
from mse.api.requests import Paths, Request
from mse.core.errors import FitError, InputError
from mse.core.estimate import require_converged
from mse.core.parameters import require_unique
from mse.core.threads import one_thread
from mse.core.version import __version__
from mse.inference.plausibility import doubts
from mse.inference.retrospective import retrospective
from mse.io.folders import NOT_READ
from mse.reporting.assessment.comparison import comparison_document
from mse.reporting.assessment.single import Assessed, assessment_document
from mse.reporting.document import Document
from mse.reporting.families import families
from mse.reporting.files import report_files
from mse.results.assessed import FILE_NAME, to_bytes
from mse.results.folder import OutputFolder


@taking_frames
@one_thread()
def assess(
    method: str,
    data: Data,
    /,
    *,
    out: str | Path | None = None,
    settings: str | Path | None = None,
    plugins: Paths = None,
    overwrite: bool = False,
    page: bool = True,
    **options: Any,
) -> Outcome:
    """Run one assessment, and write its report if `out` is given.

    `data` is a file, a folder, a DataFrame, or DataFrames by the names that their files would have.
    `options` are the parameters of the method and of the data's reader, which `mse list` shows,
    and `retro`, `interval` and `accept_unsupported`. `settings` names a TOML file of them.
    """
    _require_free(out, overwrite)
    data = cast(Path, data)
    request = Request([method], data, options, settings, plugins)
    chosen, observed = request.methods[method], request.data
    plugin, stock = chosen.configured.plugin, request.stock
    if chosen.reporting.retro and stock is None:
        raise InputError(f"--retro is for a stock's catches and indices, and {data} holds others.")
    name = Path(data).resolve().name
    title, facts = f"{method}: {name}", _facts(request, data)
    for family in families().values():
        if own := family.own_assessment(plugin, observed, title, facts):
            document, more_tables = own
            files = {} if out is None else {f"tables/{n}": v for n, v in more_tables().items()}
            return _write(request, document, out, overwrite, page, files)
    try:
        estimate = chosen.fit(observed)
        details, draws = estimate.details(), estimate.draws()
    except (FitError, InputError) as error:
        reason = f"{plugin.name} on {data}: {str(error).rstrip('.')}.".replace("?.", "?")
        raise InputError(reason + _unread(observed)) from None
    if out is not None and not estimate.converged and OutputFolder(out).holds_assessment():
        raise InputError(
            f"{plugin.name} on {data} did not converge, so the earlier fit in {out} is kept. "
            "To see the report of this one, choose another --out."
        )
    estimate.warnings[:0] = doubts(estimate, observed, details, draws)
    retro, options = None, chosen.configured.resolved("method")
    if stock and chosen.reporting.retro and estimate.converged:
        retro = retrospective(chosen.fit, stock, estimate, chosen.reporting.retro, options)
    found = Assessed(estimate, details, draws, chosen.reporting.interval, retro)
    document = assessment_document(title, plugin.summary, observed, found, facts)
    document = replace(document, warnings=[*chosen.warnings, *document.warnings])
    for family in families().values():
        document = family.amend_assessment(document, observed)
    stored = {"method": options.pop("method"), "source": name, "warnings": tuple(document.warnings)}
    if out is not None and estimate.converged and estimate.stock_fit:
        fit = estimate.stock_fit().with_discards()
        stored["warnings"] += fit.warnings
        stored = {"stock_fit": replace(fit, **stored)}
    else:
        stored["data"] = stock
        if stock and estimate.converged:
            stored |= {
                "series": {**estimate.series, **details},
                "draws": draws,
                "fit": estimate.fit,
            }
    files = {} if out is None else {FILE_NAME: to_bytes(**stored, options=options)}
    return _write(request, document, out, overwrite, page, files)


@taking_frames
@one_thread()
def compare(
    methods: str | Sequence[str],
    data: Data,
    /,
    *,
    out: str | Path | None = None,
    settings: str | Path | None = None,
    plugins: Paths = None,
    overwrite: bool = False,
    page: bool = True,
    **options: Any,
) -> Outcome:
    """Run several assessments on one stock, and set them side by side.

    An option goes to every method that has it. One that is named after a method is a table of its
    own options, and a table with a `method` key makes a variant under a name of your own.
    """
    labels = [m.strip() for m in methods.split(",")] if isinstance(methods, str) else list(methods)
    require_unique("methods", labels)
    if len(labels) < 2:
        raise InputError("Give two methods or more, as in adapt,sca.")
    _require_free(out, overwrite)
    data = cast(Path, data)
    request = Request(labels, data, options, settings, plugins)
    if not request.stock:
        raise InputError(f"compare is for a stock's catches and indices, and {data} holds others.")
    if "retro" in options:
        raise InputError("--retro is an option of `mse assess`.")
    estimates, failures = {}, {}
    for label, method in request.methods.items():
        try:
            estimate = require_converged(method.fit(request.data))
            details, notes = estimate.details(), list(estimate.notes)
            estimate.warnings[:0] = doubts(estimate, request.data, details, estimate.draws())
            estimate.notes[:] = notes  # the draws add notes on intervals, which are not shown
            estimate.warnings += method.warnings
            estimates[label] = estimate
        except (FitError, InputError) as error:
            failures[label] = str(error)
    if not estimates:
        reasons = " ".join(f"{label}: {why.rstrip('.')}." for label, why in failures.items())
        raise InputError(
            f"No method gives an estimate from {data}. {reasons}{_unread(request.data)}"
        )
    title = f"{', '.join(labels)}: {Path(data).resolve().name}"
    document = comparison_document(title, request.data, estimates, failures, _facts(request, data))
    return _write(request, document, out, overwrite, page, {})


def _unread(data: object) -> str:
    """What a method lacks is often in a file or sheet that was passed over."""
    return "".join(f" {note}" for note in getattr(data, "notes", ()) if note.startswith(NOT_READ))


def _facts(request: Request, data: str | Path) -> Mapping[str, str]:
    facts = {"Data": f"{shown(data)}. {request.reading.plugin.summary}"}
    if request.options.file:
        facts["Settings file"] = str(request.options.file)
    facts["Options of the reader"] = described(request.reading) or "None."
    for label, method in request.methods.items():
        facts[f"Options of {label}"] = described(method.configured) or "None."
    return facts | {"Software": f"mse {__version__}"}


def _require_free(out: str | Path | None, overwrite: bool) -> None:
    if out is not None:
        OutputFolder(out).require_free(overwrite)


def _write(
    request: Request,
    document: Document,
    out: str | Path | None,
    overwrite: bool,
    page: bool,
    files: Mapping[str, bytes],
) -> Outcome:
    document = replace(document, notes=[*request.notes, *document.notes])
    if out is None:
        return Outcome(document, None)
    folder = OutputFolder(out)
    with folder.claimed():
        folder.require_free(overwrite)
        folder.replace_work({**report_files(document, page), **files})
    return Outcome(document, folder, page)
