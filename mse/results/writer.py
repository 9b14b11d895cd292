"""Write results.h5 from pieces, a window of iterations at a time. See docs/results.md."""

import base64
import errno
import json
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.labelled import Axes, Label, shape_of, union
from mse.io.atomic import replacing
from mse.results.chunk import Chunk, Layout, Piece, overlap, packed
from mse.results.provenance import FORMAT_VERSION, Provenance, joined_versions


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


_CHUNK_VALUES = 2**14
_WINDOW_VALUES = 2**19
_METADATA_CACHE_BYTES = 2**20


def write_results(
    path: Path, provenance: Provenance, pieces: Sequence[Piece], witnesses: Sequence[Chunk] = ()
) -> None:
    """Join pieces that cover the run, and may overlap. The file appears whole or not at all."""
    spans = provenance.spans()
    by_point: list[list[Piece]] = [[] for _ in spans]
    for piece in sorted(pieces, key=lambda piece: piece.iterations.start):
        if overlap(piece.iterations, spans[piece.point]):
            by_point[piece.point].append(piece)
    layouts = [_joined([piece.layout for piece in group]) for group in by_point]
    versions = joined_versions(piece.versions for group in by_point for piece in group)
    provenance = replace(provenance, versions=versions or provenance.versions)
    filled = [span for span in spans if span]
    iterations = range(min(s.start for s in filled), max(s.stop for s in filled))
    with replacing(path) as draft:
        try:
            with _create(draft) as file:
                write_provenance(file, provenance, by_point, layouts)
                for n, chunk in enumerate(witnesses):
                    file[f"witnesses/{n}"] = np.frombuffer(packed(chunk), np.uint8)
                variables = _Variables(file, provenance, _joined(layouts), iterations)
                for point, (group, span) in enumerate(zip(by_point, spans, strict=True)):
                    variables.fill(point, group, span)
        except (OSError, RuntimeError) as error:
            raise _plain_error(error, path) from None


def _create(path: Path) -> Any:
    # Many cluster file systems refuse HDF5's locks, and no one else knows of a draft.
    file = h5py.File(path, "w", locking=False, rdcc_nbytes=0)
    cache = file.id.get_mdc_config()
    cache.set_initial_size = True
    cache.initial_size = cache.min_size = cache.max_size = _METADATA_CACHE_BYTES
    file.id.set_mdc_config(cache)
    return file


def _plain_error(error: BaseException, path: Path) -> OSError:
    """HDF5 buries the system's error in a page of its own words, and fails again on closing."""
    cause: BaseException | None = error
    while cause:
        if found := re.search(r"errno = (\d+)", str(cause)):
            return OSError(int(found[1]), os.strerror(int(found[1])), str(path))
        cause = cause.__context__
    return error if isinstance(error, OSError) else OSError(errno.EIO, str(error), str(path))


def _joined(layouts: Sequence[Layout]) -> Layout:
    """Every variable, on every label of its axes, in an order that chunks do not affect."""
    distinct = {id(layout): layout for layout in layouts}.values()
    axes = union(entry["axes"] for layout in distinct for entry in layout.values())
    for axis, labels in axes.items():
        if axis == "reason":
            axes[axis] = tuple(sorted(labels))
        elif axis.endswith("_estimator"):
            axes[axis] = tuple(name for name in axes["estimator"] if name in labels)
    joined: Layout = {}
    for layout in distinct:
        for name, entry in layout.items():
            first = joined.setdefault(name, entry | {"axes": {a: axes[a] for a in entry["axes"]}})
            if list(first["axes"]) != list(entry["axes"]):
                raise InputError(
                    f"'{name}' has different axes from one point or iteration to another, so one "
                    "file cannot hold it. Run those cases as separate scenarios."
                )
    return dict(sorted(joined.items()))


class _Variables:
    """The datasets. A window is a whole number of chunks, so that each is compressed once."""

    def __init__(
        self, file: Any, provenance: Provenance, layout: Layout, iterations: range
    ) -> None:
        self._iterations = iterations
        self._is_sweep = provenance.is_sweep
        self._axes: dict[str, Axes] = {name: entry["axes"] for name, entry in layout.items()}
        sizes = [prod(shape_of({**axes, "iteration": [1]})) for axes in self._axes.values()]
        self._window = _power_of_two(_WINDOW_VALUES // sum(sizes))
        points = {"point": range(1, len(provenance.points) + 1)} if self._is_sweep else {}
        labels = {**points, **union(self._axes.values()), "iteration": iterations}
        self._scales = {axis: write_labels(file, axis, values) for axis, values in labels.items()}
        for axis, scale in self._scales.items():
            scale.make_scale(axis)
        settings = " ".join(write_settings(file, provenance)) if self._is_sweep else ""
        self._datasets = {}
        for name, entry in layout.items():
            axes = {axis: labels[axis] for axis in (*points, *entry["axes"])}
            dataset = self._datasets[name] = self._create(file, name, axes)
            dataset.attrs["units"] = entry["units"]
            if settings:
                dataset.attrs["coordinates"] = settings

    def _create(self, file: Any, name: str, axes: Axes) -> Any:
        shape = shape_of(axes)
        procedures, iterations, *cell = shape[self._is_sweep :]
        run = min(iterations, self._window, _power_of_two(_CHUNK_VALUES // prod(cell)))
        together = procedures if procedures * run * prod(cell) <= _CHUNK_VALUES else 1
        dataset = file.create_dataset(
            name,
            shape,
            "<f8",
            chunks=(*[1] * self._is_sweep, together, run, *cell),
            shuffle=True,
            compression="gzip",
            compression_opts=1,
            fillvalue=np.nan,
        )
        for dimension, axis in zip(dataset.dims, axes, strict=True):
            dimension.attach_scale(self._scales[axis])
        return dataset

    def fill(self, point: int, pieces: Sequence[Piece], span: range) -> None:
        """Copy one point's iterations from pieces that are in order."""
        waiting = list(reversed(pieces))
        active: list[Piece] = []
        for at in range(0, len(self._iterations), self._window):
            window = self._iterations[at : at + self._window]
            if not overlap(window, span):
                continue
            while waiting and waiting[-1].iterations.start < window.stop:
                active.append(waiting.pop())
            active = [piece for piece in active if piece.iterations.stop > window.start]
            for name, values in self._gathered(active, window, overlap(window, span)).items():
                self._write(self._datasets[name], values, point, at)

    def _write(self, dataset: Any, values: Floats, point: int, at: int) -> None:
        """Shuffle and deflate as HDF5 would, but look only for runs of bytes: on noisy numbers
        that is twice as fast and no larger. zlib's checksum guards each chunk."""
        together, run, *cell = dataset.chunks[self._is_sweep :]
        for procedure, first in product(
            range(0, len(values), together), range(0, values.shape[1], run)
        ):
            filled = values[procedure : procedure + together, first : first + run]
            chunk = np.full((together, run, *cell), np.nan, dtype="<f8")
            chunk[:, : filled.shape[1]] = filled
            deflate = zlib.compressobj(level=1, strategy=zlib.Z_RLE)
            packed = deflate.compress(chunk.view(np.uint8).reshape(-1, 8).T.tobytes())
            place = (*[point] * self._is_sweep, procedure, at + first, *[0] * len(cell))
            dataset.id.write_direct_chunk(place, packed + deflate.flush())

    def _gathered(self, pieces: Sequence[Piece], window: range, wanted: range) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        covered = wanted.start
        for piece in pieces:
            if not (shared := overlap(piece.iterations, range(covered, wanted.stop))):
                continue
            if shared.start != covered:
                break
            covered = shared.stop
            for name, variable in piece.load(shared).items():
                axes = self._axes[name]
                if name not in found:
                    found[name] = np.full(shape_of({**axes, "iteration": window}), np.nan)
                spread = variable.spread_over({**axes, "iteration": shared})
                found[name][:, _within(shared, window)] = spread.values
        if covered != wanted.stop:
            raise ValueError(f"no piece holds iteration {covered}")
        return found


def _within(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


def _power_of_two(most: int) -> int:
    return 1 << max(most.bit_length() - 1, 0)
