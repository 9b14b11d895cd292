"""The verb that writes a run for other programs."""

from pathlib import Path

from mse.api.outcome import Outcome
from mse.core.errors import InputError
from mse.io.atomic import replacing
from mse.reporting.document import Document
from mse.reporting.slick import slick_file
from mse.reporting.sweep import run_document
from mse.reporting.warnings import run_warnings
from mse.reporting.workbook import workbook_file
from mse.results.store import Results


def export(folder: str | Path, file: str | Path, *, overwrite: bool = False) -> Outcome:
    """Write a run as a `.slick` file for the viewer Slick, or as an `.xlsx` workbook."""
    path = Path(file).expanduser()
    if (suffix := path.suffix.lower()) not in (".slick", ".xlsx"):
        raise InputError(f"{file}: end the name in .slick for Slick, or in .xlsx for Excel.")
    if path.is_dir() or (path.exists() and not overwrite):
        fix = "Choose another name" + ", or add --overwrite" * path.is_file()
        raise InputError(f"{file} already exists. {fix}.")
    results = Results(folder)
    if suffix == ".xlsx":
        content, warnings = workbook_file(results, run_document(results))
    elif results.managed and "metric_value" in results.variables:
        content, warnings = slick_file(results)
    else:
        raise InputError(
            f"{folder} has no procedures with metrics, which are what Slick shows. Export it as "
            f"{path.with_suffix('.xlsx')}."
        )
    with replacing(path) as draft:
        draft.write_bytes(content)
    return Outcome(Document("", "", [f"Wrote {file}."], [], run_warnings(results) + warnings), None)
