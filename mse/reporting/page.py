"""Render a document as one HTML file that opens offline.

Each part has a budget. With those of `explorer.py` and the library, they keep it under 12 MB.
"""

import base64
import gzip
import json
from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from mse.reporting.chart import MOST_PANELS, TONES, Axis, Chart, Layer
from mse.reporting.document import Document, Table
from mse.reporting.page_tables import laid_out

_PICTURE_BYTES, _TABLE_BYTES = 1_400_000, 1_000_000
_CHART_VALUES = 200_000
_MOST_ROWS = 500
_SCRIPTS = ("text", "charts", "page")
_EXPLORER_SCRIPTS = ("text", "charts", "study", "views", "explorer", "page")


def render_page(document: Document, pictures: Mapping[str, bytes]) -> str:
    """The page, with all that it needs inside it. The template escapes all text."""
    explorer = document.explorer() if document.explorer else None
    is_explored = bool(explorer and explorer.data)
    parts = _Parts(document, pictures)
    shortlist = explorer and explorer.shortlist and parts.of(explorer.shortlist)
    sections = [
        (section.heading, items, section.folded)
        for section in sorted(document.sections, key=lambda section: section.folded)
        if (items := [parts.of(item) for item in section.items if _is_shown(item)])
    ]
    packed = {}
    if parts.charts or is_explored:
        data = {"charts": parts.charts, "explorer": explorer.data if explorer else None}
        packed = {
            "library": _library(),
            "data": _packed(json.dumps(data, allow_nan=False).encode()),
        }
    if explorer and is_explored:
        packed["numbers"] = _packed(explorer.numbers)
    scripts = _EXPLORER_SCRIPTS if is_explored else _SCRIPTS
    return _template().render(
        document=document,
        sections=sections,
        shortlist=shortlist,
        explorer=is_explored,
        thinned=explorer.thinned if explorer else "",
        tones=Markup(json.dumps(TONES)),
        style=_asset("page.css"),
        script=Markup("\n").join(_asset(f"{name}.js") for name in scripts),
        packed=packed,
    )


def _is_shown(item: str | Chart | Table) -> bool:
    return not isinstance(item, Table) or len(item.frame) > 0


class _Parts:
    """Takes items in their order on the page, until each budget is spent."""

    def __init__(self, document: Document, pictures: Mapping[str, bytes]) -> None:
        self._words, self._pictures = document.words, pictures
        self._picture_bytes, self._chart_values = _PICTURE_BYTES, _CHART_VALUES
        tables = [i for s in document.sections for i in s.items if isinstance(i, Table)]
        self._tables, self._table_bytes = sum(len(t.frame) > 0 for t in tables), _TABLE_BYTES
        self.charts: list[dict[str, Any]] = []

    def of(self, item: str | Chart | Table) -> dict[str, Any]:
        """What the template needs."""
        if isinstance(item, str):
            return {"kind": "text", "text": item}
        return self._figure(item) if isinstance(item, Chart) else self._table(item)

    def _figure(self, chart: Chart) -> dict[str, Any]:
        picture, live = base64.b64encode(self._pictures[chart.name]).decode(), None
        if is_embedded := len(picture) <= self._picture_bytes:
            self._picture_bytes -= len(picture)
        plain = plain_chart(chart)
        count = sum(len(v) for layer in plain["layers"] for v in layer.get("data", {}).values())
        if count <= self._chart_values:
            self._chart_values -= count
            live = len(self.charts)
            self.charts.append(plain)
        found = {"kind": "figure", "name": chart.name, "caption": chart.full_caption()}
        return found | {"picture": Markup(picture * is_embedded), "live": live}

    def _table(self, table: Table) -> dict[str, Any]:
        share = self._table_bytes / max(self._tables / 2, 1)  # most tables need far less
        found = laid_out(table, self._words, _MOST_ROWS)
        if (size := len(found["body"].encode())) > share:
            found = laid_out(table, self._words, max(int(found["rows"] * share / size), 1))
        self._tables -= 1
        self._table_bytes -= len(found["body"].encode())
        return found


def plain_chart(chart: Chart) -> dict[str, Any]:
    """For JSON. Names are never its keys, as JavaScript gives some keys a meaning."""

    def axis(given: Axis | Mapping[str, Axis]) -> Any:
        if isinstance(given, Axis):
            within = given.within and [float(np.nan_to_num(end)) for end in given.within]
            return vars(given) | {"within": within}
        return [[title, axis(one)] for title, one in given.items()]

    panels = chart.panels()[:MOST_PANELS]
    return {
        **{name: getattr(chart, name) for name in ("name", "caption", "facet", "columns")},
        "height": float(chart.height),
        "x": axis(chart.x),
        "y": axis(chart.y),
        "tones": list(chart.tones.items()),
        "layers": [_plain_layer(layer, chart.facet, panels) for layer in chart.layers],
    }


def _plain_layer(layer: Layer, facet: str, panels: list[str]) -> dict[str, Any]:
    plain = {f.name: v for f in fields(layer) if f.name != "data" and (v := getattr(layer, f.name))}
    rows, names = layer.data, {facet, layer.colour, layer.group, layer.text, layer.name}
    if facet in rows and len(panels) == MOST_PANELS:
        rows = rows[rows[facet].astype(str).isin(panels)]
    if columns := dict.fromkeys([*[facet] * (facet in rows), *layer.columns()]):
        plain["data"] = {name: _plain_values(rows[name], name in names) for name in columns}
    return plain


def _plain_values(column: pd.Series, is_name: bool) -> list[Any]:
    if is_name or not pd.api.types.is_numeric_dtype(column):
        return [str(value) for value in column.tolist()]
    values = column.to_numpy(dtype=np.float64, na_value=np.nan).tolist()
    return [float(f"{value:.6g}") if value - value == 0 else None for value in values]


def _packed(content: bytes, level: int = 6) -> Markup:
    return Markup(base64.b64encode(gzip.compress(content, level, mtime=0)).decode())


@cache
def _library() -> Markup:
    """Plotly's script, which is 5 MB until it is compressed."""
    from plotly.offline import get_plotlyjs

    return _packed(get_plotlyjs().encode(), 1)


@cache
def _asset(name: str) -> Markup:
    return Markup((files("mse.reporting") / "assets" / name).read_text("utf-8"))


@cache
def _template() -> Template:
    loader = PackageLoader("mse.reporting", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template("page.html")
