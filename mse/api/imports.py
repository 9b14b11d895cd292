"""The verb that imports another program's fit."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.api.options import described
from mse.api.outcome import Outcome
from mse.core.errors import InputError, suggest
from mse.core.parameters import Parameters, validate
from mse.core.threads import one_thread
from mse.core.version import __version__
from mse.readers.fits.imported import ImportedFit
from mse.readers.fits.readers import choose_reader
from mse.reporting.assessment.imported import import_document
from mse.reporting.files import report_files
from mse.results.assessed import FILE_NAME, to_bytes
from mse.results.folder import OutputFolder
from mse.scenario.catalogue import Catalogue


class _Reporting(Parameters):
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.9


@one_thread()
def import_fit(
    fit: str | Path,
    /,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    page: bool = True,
    **options: Any,
) -> Outcome:
    """Read another program's fit, and if `out` is given write the folder that `assess` would.

    `fit` is a file, or a folder that holds one fit. `options` are `interval` and the parameters of
    its reader, such as `draws`, which `mse list "fit reader"` shows.
    """
    folder = None if out is None else OutputFolder(out)
    if folder:
        folder.require_free(overwrite)
    plugin, file, implied = choose_reader(Path(fit), Catalogue().of_kind("fit reader"))
    known = [*plugin.parameters().model_fields, *_Reporting.model_fields]
    for name in options.keys() - known:
        raise InputError(f"There is no option '{name}' for {file}. {suggest(name, known)}")
    reporting = validate(_Reporting, {n: options.pop(n) for n in options.keys() & {"interval"}})
    reader, source = plugin.configure(implied | options, ""), Path(fit).resolve().name
    # A damaged fit may overflow anywhere. The readers refuse what is not finite where it matters.
    with np.errstate(all="ignore"):
        imported: ImportedFit = reader.build()(file)
        facts = {
            "Fit": f"{file}, from {imported.program}.",
            "Options of the reader": described(reader) or "None.",
            "Software": f"mse {__version__}",
        }
        title = f"{imported.program}: {source}"
        document = import_document(title, imported, reporting.interval, facts)
    if folder is None:
        return Outcome(document, None)
    warnings = tuple(document.warnings)
    stock = replace(imported.fit, method=imported.program, source=source, warnings=warnings)
    with folder.claimed():
        folder.require_free(overwrite)
        folder.replace_work(
            report_files(document, page) | {FILE_NAME: to_bytes(stock_fit=stock, options={})}
        )
    return Outcome(document, folder, page)
