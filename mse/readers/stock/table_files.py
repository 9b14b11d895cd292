"""Read a stock from CSV or Excel tables: one file, the sheets of a workbook, or a folder."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.core.arrays import ratio
from mse.core.errors import InputError, listing
from mse.io.folders import NOT_READ, empty_note, table_files, unused_note
from mse.io.naming import given_name, how_to_name, is_naming
from mse.io.sniffing import head_of_table, headings_of
from mse.readers.stock.columns import CATCHES, ERRORS, Column, columns_of, is_survey, subject_of
from mse.readers.stock.combining import one_of, summed
from mse.readers.stock.companions import is_spare, is_timing_table, survey_times, usual_name
from mse.readers.stock.headings import is_biology, is_foreign, key_of, meaning_of
from mse.readers.stock.layouts import Layout, layouts_of
from mse.readers.stock.length_samples import Sample, raise_to_landings, samples_at_age
from mse.readers.stock.options import TableOptions
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable, read_file
from mse.readers.stock.table_errors import described
from mse.readers.stock.table_series import biology_of, fleets_of, surveys_of
from mse.readers.stock.units import KILOGRAMS, unit_in

_SAMPLES = ("sample", "sample_weight")
_UNNAMED = ("", "remark")
_LAYOUTS = (
    "a header with year or age and the names of its columns, such as year, age, catch; or years or "
    "ages across the top; and rows of data below it"
)


def is_stock_table(path: Path, claims_faulty: bool = False) -> bool:
    """Whether a file, or one in a folder, has enough of such a table to be told what it lacks.

    With `claims_faulty`, so has an empty or damaged table, which no other reader can explain.
    """
    if path.is_dir():
        files = [f for f in table_files(path) if meaning_of(_label(f), False).quantity != "sample"]
        return any(map(is_stock_table, files))
    file = head_of_table(path)
    try:
        layouts = layouts_of(file) if file else []
    except InputError:
        file = None
    if not (file and file.content.strip()):
        return claims_faulty and path.suffix.lower() in (".csv", ".xlsx", ".xls")
    if layouts and (given_name(path.name) or path.stem != usual_name(path) == "cpue"):
        return True
    if any(layout.across for layout in layouts):
        return not any(is_foreign(cell) for layout in layouts for cell in layout.header)
    for header in [layout.header for layout in layouts] or map(list, headings_of(path)):
        known = [h for h in header if key_of(h) or meaning_of(h, True).quantity not in _UNNAMED]
        named = bool(layouts) and subject_of(layouts[0]).quantity not in _UNNAMED
        if len(known) + named > 1 and not any(map(is_foreign, header)):
            return True
    return False


def read_tables(path: Path, options: TableOptions) -> RawStock:
    """Tables are chosen by their names if one is named for the catch, and else by content."""
    held = RawStock()
    times = survey_times(path)
    layouts = _chosen(path, held, times)
    columns = [
        column for layout in layouts if not _is_sample(layout) for column in columns_of(layout)
    ]
    aged = any(c.by_age and c.meaning.quantity in CATCHES for c in columns)
    sampled = [layout for layout in layouts if _is_sample(layout)]
    raising = options.catch_at_age_from == "samples" or not (aged or options.catch_at_age_from)
    if options.catch_at_age_from == "samples" and not sampled:
        raise InputError(f"catch_at_age_from = 'samples', but {path} has no table of samples.")
    if raising and sampled:
        columns = [c for c in columns if not (c.by_age and c.meaning.quantity in CATCHES)]
        columns += [column for layout in sampled for column in columns_of(layout)]
    elif sampled:
        names = listing(layout.source for layout in sampled)
        held.notes.append(f"Samples that are not used: {names} (catch_at_age_from).")
    if options.length_weight and not (raising and sampled):
        raise InputError("length_weight is given, but no samples are raised. Leave it out.")

    _refuse_survey_effort(columns)
    held.fleets = fleets_of(columns, held)
    held.surveys = surveys_of(columns, held.fleets, held)
    for n, survey in enumerate(held.surveys):
        if time := times.get(survey.name):
            held.surveys[n] = replace(survey, timing=sum(time) / 2, duration=time[1] - time[0])
    held.biology = biology_of(columns, held)
    if raising and sampled:
        _raise_samples(columns, options, held)
    if not layouts:
        raise InputError(f"{path} has no table with {_LAYOUTS}. {how_to_name('COLUMN:year')}")
    if not held.fleets + held.surveys:
        found = listing(dict.fromkeys(cell for layout in layouts for cell in layout.header if cell))
        raise InputError(
            f"{path} has no column of catch, effort or an index; it has {found}. Give the folder "
            f"that also holds the catch. {how_to_name('COLUMN:catch')}"
        )
    if not any(fleet.at_age or fleet.total for fleet in held.fleets):
        held.notes.append("No table gives the catch.")
        held.fleets = held.fleets or [RawSeries(name="fishery")]
    _note_use(layouts, columns, held)
    return held


def _label(file: Path, tab: str = "") -> str:
    """The name that a file or its worksheet goes by."""
    if not (given := given_name(tab, file.name) if tab else given_name(file.name)):
        return tab or usual_name(file)
    meaning = meaning_of(given, True, is_title=True)
    if meaning.quantity in _UNNAMED and not is_biology(given):
        raise InputError(
            f"holds: {tab or file.name} cannot hold '{given}'. Use words such as catch, landings, "
            "discards, effort, survey, weight, catch_weight, maturity, natural_mortality or "
            "biology."
        )
    if meaning.quantity == "index" and not meaning.name:  # Each survey needs a name.
        return f"{given} {meaning_of(tab or file.stem, True).name}"
    return given


def _chosen(path: Path, held: RawStock, surveys: Collection[str]) -> list[Layout]:
    """`surveys` are the names of those that a table of timings lists."""
    files = table_files(path)
    labels = {file: _label(file) for file in files}
    for file, label in labels.items():
        if meaning_of(label, True).name in surveys and not meaning_of(label, True).quantity:
            labels[file] = f"survey {label}"
    subjects = {file: meaning_of(labels[file], True, is_title=True).quantity for file in files}
    by_name = path.is_dir() and any(s in CATCHES for s in subjects.values())
    layouts, used = [], []
    for file, subject in subjects.items():
        is_workbook = file.suffix.lower().startswith((".xl", ".ods"))
        wanted = not path.is_dir() or subject not in _UNNAMED or given_name(file.name)
        by_content = subject != "remark" and (is_workbook or is_biology(file.stem) or not by_name)
        found = []
        if wanted or (by_content and is_stock_table(file)):
            found = layouts_of(read_file(file))
        elif is_naming() and subject != "remark":
            found = [t for t in layouts_of(read_file(file)) if _has_given_column(t)]
        if wanted and not found:
            advice = empty_note(file) or f" {how_to_name('COLUMN:year')}"
            raise InputError(f"{file.name} needs {_LAYOUTS}.{advice}")
        found = [replace(t, label=_label(file, t.sheet.tab)) if t.sheet.tab else t for t in found]
        if len(found) == 1 and not (found[0].sheet.tab and subject_of(found[0]).quantity):
            # A workbook's only table goes by the name of the file.
            found = [replace(found[0], label=labels[file])]
        layouts += found
        used += [(file.name, layout.sheet.tab) for layout in found]
    if len(layouts) == 1 and subject_of(layouts[0]).quantity == "sample":
        # Samples are of no use alone, so such a name more likely means an example.
        layouts = [replace(layouts[0], label="")]
    named = any(subject_of(layout).quantity in CATCHES for layout in layouts)
    unwanted = () if len(layouts) == 1 else _UNNAMED if named else ("remark",)
    kept = {
        place: layout
        for place, layout in zip(used, layouts, strict=True)
        if (subject := subject_of(layout).quantity) not in unwanted
        or (not subject and (is_biology(layout.label) or _has_given_column(layout)))
    }
    timed = [(file.name, "") for file in files if surveys and is_timing_table(file)]
    spare = [
        (f.name, "") for f in files if path.is_dir() and is_spare(f) and not given_name(f.name)
    ]
    if spare:
        names = listing((name for name, _ in spare), 30)
        held.notes.append(f"Not needed, as copies with no plus group or shares landed: {names}.")
    held.notes += unused_note(path, [*kept, *timed, *spare], "survey") + _neighbours_note(path)
    return list(kept.values())


def _has_given_column(layout: Layout) -> bool:
    """A name for the column of years or ages says nothing of what a table holds."""
    return not all(map(key_of, layout.sheet.given))


def _neighbours_note(path: Path) -> list[str]:
    """A file that is given alone is read alone, though the rest of its stock may lie beside it."""
    try:
        others = [] if path.is_dir() else table_files(path.parent)
    except InputError:
        return []
    names = [
        file.name
        for file in others
        if file.name != path.name
        and (is_biology(file.stem) or meaning_of(file.stem, True, True).quantity not in _UNNAMED)
    ]
    note = f"{NOT_READ} {listing(names)}. To use the tables beside {path.name}, give the folder."
    return [note] if names else []


def _is_sample(layout: Layout) -> bool:
    return "length" in layout.keys or subject_of(layout).quantity in _SAMPLES


def _refuse_survey_effort(columns: Sequence[Column]) -> None:
    """Effort in a table of indices and no catch is a survey's, and must not pass for a fleet's."""
    for effort in (column for column in columns if column.meaning.quantity == "effort"):
        beside = {c.meaning.quantity for c in columns if c.layout is effort.layout}
        if is_survey(subject_of(effort.layout)) and not beside & set(CATCHES):
            raise InputError(
                f"{effort.source} may be a survey's effort or a fleet's. Give the index per unit "
                "of effort, and put a fleet's effort beside its catch."
            )


def _raise_samples(columns: Sequence[Column], options: TableOptions, held: RawStock) -> None:
    """Raise each grade or gear to its own landings, or all together if they are not split."""
    counts = [column for column in columns if column.meaning.quantity == "sample"]
    landed = [c for c in columns if c.meaning.quantity in ("catch", "landings")]
    if not (counts and landed):
        raise InputError(
            "Raising needs a table of sampled fish and one of landings by year, but there is no "
            f"table of {'landings' if counts else 'sampled fish'}."
        )
    samples = samples_at_age(counts, options.length_weight, held)
    weights = [column for column in columns if column.meaning.quantity == "sample_weight"]
    # Landings set beside the samples' weights were meant for them.
    landed.sort(key=lambda column: not any(column.layout is w.layout for w in weights))

    def raised(own: list[Sample], group: str | None, landings: Column) -> YearAgeTable:
        parts: dict[str, list[YearAgeTable]] = {}
        for w in weights:
            if group is None or w.meaning.name.casefold() == group:
                parts.setdefault(w.raw.name.casefold(), []).append(w.grid(by_age=False))
        if group is None and len(parts) > 1 and parts.keys() != samples.keys() != {""}:
            raise InputError(
                f"There are weights for {listing(parts)}, but samples for {listing(samples)}."
            )
        weighed = summed([one_of(grids, held) for grids in parts.values()]) if parts else None
        grid = landings.grid(by_age=False)
        if not grid.unit and unit_in(options.weight_units or "") in KILOGRAMS:
            grid = replace(grid, unit=unit_in(options.weight_units or ""))
        return raise_to_landings(own, weighed, grid, held)

    split = {c.meaning.name.casefold(): c for c in reversed(landed) if c.meaning.name}
    if len(split) > 1 or split.keys() == samples.keys():
        if split.keys() != samples.keys():
            raise InputError(
                f"There are landings for {listing(sorted(split))}, but samples for "
                f"{listing(name or 'no named group' for name in samples)}. Give each its own."
            )
        catch = {group: raised([samples[group]], group, split[group]) for group in samples}
    else:
        catch = {"": raised(list(samples.values()), None, landed[0])}
    for n, fleet in enumerate(held.fleets):
        own = [catch[fleet.name.casefold()]] if len(held.fleets) > 1 else list(catch.values())
        held.fleets[n] = replace(fleet, at_age=summed(own))
    sample, *others = samples.values()
    if sample.weights is not None and not others and "catch_weight" not in held.biology:
        mean = ratio(sample.weights, sample.fish.values)
        mean[:, ~np.isfinite(mean).any(axis=0)] = 0
        source = f"length_weight on {sample.fish.source}"
        held.biology["catch_weight"] = replace(sample.fish, source=source, values=mean, unit="kg")


def _note_use(layouts: Sequence[Layout], columns: Sequence[Column], held: RawStock) -> None:
    read, unused = [], {}
    for column in columns:
        quantity = column.meaning.quantity
        if quantity in _UNNAMED or (quantity in ERRORS and not described(column, columns)):
            if column.raw.heading in column.layout.sheet.given:
                raise InputError(
                    f"holds: a column of {column.layout.source} cannot hold "
                    f"'{column.raw.heading}'. Use words such as year, age, catch, effort, index "
                    "or weight, and put a CV to the right of what it describes."
                )
            if not column.raw.heading.startswith("note "):
                unused[f"{column.raw.heading or 'the values'} of {column.layout.source}"] = (
                    column.handle
                )
        elif column.raw.cells[0].column is not None:
            what = quantity.replace("_", " ") + " at age" * column.by_age
            read.append(f"{what} from {column.layout.source}")
    for layout in layouts:
        if layout.across == "year":
            for heading in (layout.header[n] for n in layout.value_columns()):
                unused[f"{heading} of {layout.source}"] = heading
    held.notes.insert(0, f"Read: {'; '.join(dict.fromkeys(read))}.")
    if unused:
        advice = how_to_name(f"{next(iter(unused.values()))}:index")
        held.notes.append(f"Columns that are not used: {listing(unused, 30)}. {advice}")
