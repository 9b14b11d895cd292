"""Lay a table out for the page: in words, and with no more digits than it deserves."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any

import pandas as pd
from markupsafe import Markup

from mse.core.points import setting_text
from mse.reporting.document import Table
from mse.reporting.numbers import MISSING, decimals, number
from mse.reporting.words import Words

_OPEN_ROWS = 24
_SHORT_TEXT, _LONGEST_TEXT = 60, 400
_ROOMY_COLUMNS = 4


@dataclass(frozen=True)
class _Column:
    heading: str
    ours: list[str]
    """The HTML of each cell."""
    published: list[str] | None = None
    group: str = ""
    is_text: bool = False
    about: str = ""


def laid_out(table: Table, words: Words | None, most_rows: int) -> dict[str, Any]:
    """What the template needs. Cells are escaped here, as a template is slow over thousands."""
    columns = _columns(table, table.frame.head(most_rows), words)
    cells = [some for column in columns for some in (column.ours, column.published) if some]
    heads = [
        " ".join(filter(None, [column.group, column.heading.replace("\u200b", ""), side]))
        for column in columns
        for side in (["", "(published)"] if column.published else [""])
    ]
    return {
        "kind": "table",
        "table": table,
        "columns": columns,
        "heads": heads,
        "body": Markup("\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))),
        "paired": any(column.published for column in columns),
        "rows": min(len(table.frame), most_rows),
        "open": len(table.frame) <= _OPEN_ROWS if table.open is None else table.open,
        "dense": len(table.groups) > _ROOMY_COLUMNS,
        "groups": [
            (group, sum(2 if column.published else 1 for column in members))
            for group, members in groupby(columns, lambda column: column.group)
            if table.groups
        ],
    }


def _columns(table: Table, frame: pd.DataFrame, words: Words | None) -> list[_Column]:
    shown = table.shown or {c: _heading(c) for c in frame.columns if not c.endswith("mc_se")}
    columns = []
    for name, heading in ({key: _heading(key) for key in table.keys} | dict(shown)).items():
        if name not in frame:
            continue
        values, heading = frame[name], words.key(name) if words and "." in name else heading
        if name in table.keys or not pd.api.types.is_numeric_dtype(values):
            say = words.of_column(name) if words else None
            made = {value: _text_cell(value, say) for value in values.unique()}
            cells = [made.get(value) or _text_cell(value, say) for value in values]
            columns.append(_Column(heading, cells, is_text=True))
            continue
        places = _places(table, values)
        errors = frame.get(f"{name}_mc_se")
        if errors is None and name in ("mean", "mean_pct", "difference"):
            errors = frame.get("mc_se")
        texts = list(map(number, values, places))
        for row, error in enumerate(() if errors is None else errors):
            if not pd.isna(error):
                texts[row] += f" <small>\u00b1\u00a0{number(error, places[row])}</small>"
        ours, theirs = _number_cells("", texts, frame, name, table), None
        if table.published is not None and name in table.published:
            texts = list(map(number, table.published[name], places))
            theirs = _number_cells("published", texts, table.published, name, table)
        about = table.meanings.get(name, "")
        columns.append(_Column(heading, ours, theirs, table.groups.get(name, ""), about=about))
    return columns


def _text_cell(value: Any, say: Callable[[str], tuple[str, str]] | None) -> str:
    text, about = MISSING if pd.isna(value) else setting_text(value), ""
    if say and not pd.isna(value):
        text, about = say(text)
    text = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}\u2026"
    title = f' title="{escape(about[:_LONGEST_TEXT])}"' * bool(about)
    return (
        f'<td class="{"prose" if len(text) > _SHORT_TEXT else "label"}"{title}>{escape(text)}</td>'
    )


def _number_cells(
    kind: str, texts: list[str], frame: pd.DataFrame, name: str, table: Table
) -> list[str]:
    kinds = [kind] * len(texts)
    for rivals in (rivals for rivals in table.rivals if name in rivals):
        lowest = frame[name] == frame.reindex(columns=list(rivals)).min(axis=1, skipna=False)
        kinds = [f"{kind} lowest" if is_lowest else kind for is_lowest in lowest]
    return [
        f'<td class="{style}">{text}</td>' if style else f"<td>{text}</td>"
        for style, text in zip(kinds, texts, strict=False)
    ]


def _places(table: Table, values: pd.Series) -> list[int]:
    """Decimal places by row: alike down a column, unless its rows are different quantities."""
    if pd.api.types.is_integer_dtype(values) or (values.dropna() % 1 == 0).all():
        return [0] * len(values)
    if str(values.name).endswith("_pct"):
        return [1] * len(values)
    if {"metric", "name", "finding", "quantity", "curve", "parameter"} & set(table.keys):
        return [0 if value % 1 == 0 else decimals(value) for value in values]
    return [decimals(float(values.abs().quantile(0.75)))] * len(values)


def _heading(column: str) -> str:
    if "." in column:  # a swept key, which may break after any dot
        return column.replace(".", ".\u200b")
    words = re.sub(r"^q(05|95)", lambda level: f"{int(level[1])}th percentile", column)
    words = re.sub(r"^age(?=\d)", "age ", words)
    words = words.replace("_pct", " (%)").replace("_", " ").capitalize()
    return re.sub(r"(?i)\b(ssb|sd)\b", lambda short: short[0].upper(), words)
