"""The parts of results.h5 that describe its values: labels, swept keys and provenance."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np

from mse.core.labelled import Label, union
from mse.results.block import Layout, Piece
from mse.results.provenance import FORMAT_VERSION, Provenance


def write_labels(file: Any, name: str, labels: Sequence[Label | float]) -> Any:
    if isinstance(labels[0], str):
        return file.create_dataset(name, data=list(labels), dtype=h5py.string_dtype())
    values = np.asarray(labels)
    is_small = values.dtype.kind == "i" and np.abs(values).max() < 2**31
    return file.create_dataset(name, data=values.astype(np.int32 if is_small else np.float64))


def write_settings(file: Any, provenance: Provenance) -> Iterator[str]:
    """The case and each swept key along the points, under a name that netCDF allows."""
    for key in provenance.points[0].labels:
        name = re.sub(r"^[^A-Za-z]|[^\w.-]", "_", key, flags=re.ASCII)
        while name in file:
            name += "_"
        dataset = write_labels(file, name, [point.labels[key] for point in provenance.points])
        dataset.attrs["swept_key"] = key
        dataset.dims[0].attach_scale(file["point"])
        yield name


def write_provenance(
    file: Any, provenance: Provenance, by_point: list[list[Piece]], layouts: list[Layout]
) -> None:
    file.attrs.update(
        format_version=FORMAT_VERSION,
        title=provenance.scenario["title"],
        seed=provenance.scenario["seed"],
        family=provenance.family,
        digest=provenance.digest,
        versions=json.dumps(provenance.versions),
    )
    if provenance.shard:
        file.attrs["shard"] = str(provenance.shard)
    incidents = [
        {"point": point + 1, **asdict(incident)}
        for point, (pieces, span) in enumerate(zip(by_point, provenance.spans(), strict=True))
        for incident in sorted(
            dict.fromkeys(i for piece in pieces for i in piece.incidents if i.iteration in span),
            key=lambda incident: incident.iteration,
        )
    ]
    documents: dict[str, Any] = {
        "scenario": provenance.written,
        "files": {name: base64.b64encode(data).decode() for name, data in provenance.files.items()},
        "metrics": provenance.metrics,
        "incidents": incidents,
    }
    if provenance.sources:
        documents["sources"] = provenance.sources
    if provenance.truth is not None:
        documents["truth"] = provenance.truth
    if provenance.is_sweep:
        documents["sweep"] = _sweep_document(provenance, layouts)
    for name, document in documents.items():
        file[f"provenance/{name}"] = json.dumps(document)


def _sweep_document(provenance: Provenance, layouts: list[Layout]) -> dict[str, Any]:
    distinct: dict[str, int] = {}
    points = []
    for point, changes, layout in zip(
        provenance.points, provenance.differences, layouts, strict=True
    ):
        own = {
            "axes": union(entry["axes"] for entry in layout.values()),
            "units": {name: entry["units"] for name, entry in layout.items()},
        }
        number = distinct.setdefault(json.dumps(own), len(distinct))
        points.append({**asdict(point), "differences": changes, "layout": number})
    return {
        "first": provenance.scenario,
        "points": points,
        "layouts": [json.loads(text) for text in distinct],
    }
