"""The verb that assesses a user's own data."""

from pathlib import Path
from typing import Any

from mse.api.outcome import Outcome, publish
from mse.core.errors import FitError, InputError, listing, suggest
from mse.core.estimate import Estimate
from mse.core.files import InputFile
from mse.core.parameters import format_years
from mse.core.plugins import Configured, Plugin
from mse.core.version import __version__
from mse.report.assessment import assessment_document
from mse.results.folder import OutputFolder
from mse.scenario.catalogue import Catalogue, describe


def assess(
    method: str,
    data: str | Path,
    /,
    *,
    out: str | Path | None = None,
    plugins: str | Path | list[str | Path] | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Outcome:
    """Run one assessment on a file or folder, and write its report if `out` is given.

    `options` are the parameters of the method and of the data's reader; `mse list` shows both.
    """
    paths = [plugins] if isinstance(plugins, str | Path) else plugins or []
    catalogue = Catalogue(InputFile.read(Path(path)) for path in paths)
    assessment, reader = catalogue.find("assessment", method), _reader_of(Path(data), catalogue)
    assessing, reading = _share_options(options, assessment, reader)
    observed = reading.build()(Path(data))
    if not assessment.accepts(type(observed)):
        fitting = [p.name for p in catalogue.of_kind("assessment") if p.accepts(type(observed))]
        raise InputError(f"'{method}' cannot use the data in {data}. {suggest('', fitting)}")
    facts = {
        "Data": f"{data}. {reader.summary}",
        "Options": "; ".join([*_settings(reading), *_settings(assessing)]) or "None.",
        "Software": f"mse {__version__}",
    }
    title = f"{method}: {Path(data).resolve().name}"
    document = assessment_document(
        title, assessment.summary, _fit(assessing, observed, data), facts
    )
    if out is None:
        return Outcome(document, None)
    folder = OutputFolder(out)
    with folder.claimed():
        if folder.results.exists():
            raise InputError(f"{folder.path} holds a run. Choose another --out.")
        if folder.holds_report() and not overwrite:
            raise folder.refusal("a report, tables or figures")
        return publish(document, folder)


def _reader_of(path: Path, catalogue: Catalogue) -> Plugin:
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    readers = catalogue.of_kind("reader")
    for reader in readers:
        if reader.traits["matches"](path):
            return reader
    formats = " ".join(reader.summary for reader in readers)
    raise InputError(f"{path} is in no format that mse reads. It reads these: {formats}")


def _share_options(options: dict[str, Any], *plugins: Plugin) -> list[Configured]:
    fields = [plugin.parameters().model_fields for plugin in plugins]
    known = [name for names in fields for name in names]
    for option in options:
        if option not in known:
            raise InputError(f"There is no option '{option}' here. {suggest(option, known)}")
    for plugin, own in zip(plugins, fields, strict=True):
        for name, field in own.items():
            if field.is_required() and name not in options:
                hint = f": {field.description}" if field.description else ""
                raise InputError(
                    f"The {plugin.kind} '{plugin.name}' needs --{name.replace('_', '-')}{hint}."
                )
    return [
        plugin.configure({k: v for k, v in options.items() if k in own}, "")
        for plugin, own in zip(plugins, fields, strict=True)
    ]


def _fit(assessing: Configured, observed: Any, data: str | Path) -> Estimate:
    name = assessing.plugin.name
    try:
        estimate = assessing.build()(observed)
    except (FitError, InputError) as error:
        raise InputError(f"{name} on {data}: {error}") from None
    except Exception as error:
        if not assessing.plugin.from_file:
            raise
        raise InputError(f"The assessment '{name}' fails: {describe(error)}") from None
    if not isinstance(estimate, Estimate):
        raise InputError(f"The assessment '{name}' must return mse.Estimate.")
    return estimate


def _settings(configured: Configured) -> list[str]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return listing(f"{key}:{item}" for key, item in value.items())
        if isinstance(value, tuple):
            return format_years(value) if isinstance(value[0], int) else listing(value)
        return str(value)

    return [f"{name} = {text(v)}" for name, v in configured.settings if v is not None and v != ()]
