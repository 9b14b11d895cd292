"""Render a document as one HTML file that opens offline."""

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from mse.core.points import setting_text
from mse.reporting.chart import Chart
from mse.reporting.document import Document, Table
from mse.reporting.numbers import MISSING, decimals, number

_OPEN_ROWS = 24
_MOST_ROWS = 500
_SHORT_TEXT = 36
_ROOMY_COLUMNS = 4


@dataclass(frozen=True)
class _Cell:
    text: str
    kind: str
    error: str = ""


@dataclass(frozen=True)
class _Column:
    heading: str
    ours: list[_Cell]
    published: list[_Cell] | None
    group: str = ""


def render_page(document: Document, pictures: Mapping[str, bytes]) -> str:
    """The page, with its pictures inside it. The template escapes all text."""
    environment = Environment(
        loader=PackageLoader("mse.reporting", "."), autoescape=True, undefined=StrictUndefined
    )
    sections = [(s.heading, [_item(item, pictures) for item in s.items]) for s in document.sections]
    sections = [(title, items) for title, items in sections if any(i.get("rows", 1) for i in items)]
    return environment.get_template("page.html").render(document=document, sections=sections)


def _item(item: str | Chart | Table, pictures: Mapping[str, bytes]) -> dict[str, Any]:
    if isinstance(item, str):
        return {"kind": "text", "text": item}
    if isinstance(item, Chart):
        data = base64.b64encode(pictures[item.name]).decode()
        return {"kind": "figure", "caption": item.full_caption(), "data": data}
    columns = _columns(item)
    return {
        "kind": "table",
        "table": item,
        "columns": columns,
        "paired": any(column.published for column in columns),
        "rows": min(len(item.frame), _MOST_ROWS),
        "open": len(item.frame) <= _OPEN_ROWS if item.open is None else item.open,
        "dense": len(item.groups) > _ROOMY_COLUMNS,
        "groups": [
            (group, sum(2 if column.published else 1 for column in members))
            for group, members in groupby(columns, lambda column: column.group)
            if item.groups
        ],
    }


def _columns(table: Table) -> list[_Column]:
    frame = table.frame.head(_MOST_ROWS)
    shown = table.shown or {c: _heading(c) for c in frame.columns if not c.endswith("mc_se")}
    columns = []
    for name, heading in ({key: _heading(key) for key in table.keys} | dict(shown)).items():
        if name not in frame:
            continue
        values = frame[name]
        if name in table.keys or not pd.api.types.is_numeric_dtype(values):
            texts = [MISSING if pd.isna(value) else setting_text(value) for value in values]
            cells = [_Cell(text, "prose" if len(text) > _SHORT_TEXT else "label") for text in texts]
            columns.append(_Column(heading, cells, None))
            continue
        places = _places(table, name)
        errors = frame.get(f"{name}_mc_se")
        if errors is None and name in ("mean", "mean_pct", "difference"):
            errors = frame.get("mc_se")
        margins = (
            [""] * len(frame)
            if errors is None
            else ["" if pd.isna(e) else number(e, p) for e, p in zip(errors, places, strict=False)]
        )
        kinds = _marked("number", frame, name, table)
        cells = list(map(_Cell, map(number, values, places), kinds, margins))
        theirs = None
        if table.published is not None and name in table.published:
            kinds = _marked("published", table.published, name, table)
            theirs = list(map(_Cell, map(number, table.published[name], places), kinds))
        columns.append(_Column(heading, cells, theirs, table.groups.get(name, "")))
    return columns


def _marked(kind: str, frame: pd.DataFrame, name: str, table: Table) -> list[str]:
    """The style of each cell of a column."""
    for rivals in table.rivals:
        if name in rivals:
            lowest = frame[name] == frame.reindex(columns=list(rivals)).min(axis=1, skipna=False)
            return [f"{kind} lowest" if is_lowest else kind for is_lowest in lowest]
    return [kind] * len(frame)


def _places(table: Table, name: str) -> list[int]:
    """Decimal places by row: alike down a column, unless its rows are different quantities."""
    values = table.frame[name].head(_MOST_ROWS)
    if pd.api.types.is_integer_dtype(values) or (values.dropna() % 1 == 0).all():
        return [0] * len(values)
    if name.endswith("_pct"):
        return [1] * len(values)
    if {"metric", "name", "finding", "quantity"} & set(table.keys):
        return [0 if value % 1 == 0 else decimals(value) for value in values]
    return [decimals(float(values.abs().quantile(0.75)))] * len(values)


def _heading(column: str) -> str:
    if "." in column:  # a swept key, which may break after any dot
        return column.replace(".", ".\u200b")
    words = re.sub(r"^q(05|95)", lambda level: f"{int(level[1])}th percentile", column)
    words = re.sub(r"^age(?=\d)", "age ", words)
    return words.replace("_pct", " (%)").replace("_", " ").capitalize()
