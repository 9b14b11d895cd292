"""Read results.h5. docs/results.md has the format."""

import base64
import json
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any, TypeVar, cast

import h5py

from mse.core.arrays import Floats
from mse.core.differences import patched
from mse.core.errors import InputError, suggest
from mse.core.labelled import Label, Labelled
from mse.core.points import Point, Setting
from mse.results.chunk import Failure, Layout, Part, open_part
from mse.results.hdf5 import reading
from mse.results.provenance import FILE_NAME, FORMAT_VERSION, SHARD_FILE_NAME, Provenance, Shard

_SMALL_VALUES, _KEPT_VALUES, _ENTRY_VALUES = 2**18, 2**22, 2**14


_Summary = TypeVar("_Summary")


def is_run(place: str | Path) -> bool:
    """Whether a path names a results file, or a folder with one."""
    return Path(place).suffix == ".h5" or Path(place, FILE_NAME).is_file()


class Results:
    """A results file, or a view of one point of its sweep. Variables are read when asked for."""

    def __init__(self, place: str | Path, *, allow_shard: bool = False) -> None:
        self.path = path = Path(place) / FILE_NAME if Path(place).is_dir() else Path(place)
        if not path.is_file() and Path(place, SHARD_FILE_NAME).is_file():
            self.path = Path(place, SHARD_FILE_NAME)
        if not self.path.is_file():
            raise InputError(f"There is no {self.path}. Name the folder of a finished run.")
        self.labels: dict[str, Setting] = {}
        """The case and swept values, in the view of one point."""
        self._point: int | None = None
        self._kept: dict[tuple[int | None, str], Floats] = {}  # its views share these
        with self._opened() as file:
            self._read_provenance(file)
            self._read_layout(file)
        if self.provenance.shard and not allow_shard:
            raise InputError(
                f"{place} holds only shard {self.provenance.shard} of a run. Join the shards "
                "with: mse merge DIR... --out DIR"
            )

    @property
    def managed(self) -> bool:
        """False for a scenario that has estimators and no procedures."""
        return bool(self.provenance.scenario["procedures"])

    @property
    def iterations(self) -> range:
        """Those in view."""
        labels = self.axes["iteration"]
        return range(labels[0], labels[-1] + 1)

    @property
    def points(self) -> list[Point]:
        """Those of the sweep, or else one with no labels."""
        return list(self.provenance.points)

    def at(self, point: int) -> "Results":
        """One point, counted from 0, as if it had been run alone."""
        if not self.provenance.is_sweep:
            return self
        view, whole, own = copy(self), self.provenance, self._layouts[point]
        keys = patched(whole.scenario, whole.differences[point])
        view.provenance = replace(
            whole, scenario=keys, written=keys, points=[Point()], differences=[[]]
        )
        view.labels, view._point = whole.points[point].labels, point
        view.axes = {axis: tuple(labels) for axis, labels in own["axes"].items()}
        view.axes["iteration"] = self.axes["iteration"]
        view.units = own["units"]
        view.variables = {name: self.variables[name][1:] for name in view.units}
        view.incidents = self._incidents.get(point, [])
        return view

    def each_point(self) -> Iterator["Results"]:
        """The view of every point in turn."""
        return map(self.at, range(len(self.provenance.points)))

    def during(self, iterations: slice) -> "Results":
        """A view of some of the iterations, by their position."""
        view = copy(self)
        view.axes = {**self.axes, "iteration": self.axes["iteration"][iterations]}
        return view

    def of_procedure(self, position: int) -> "Results":
        """A view of one procedure."""
        view = copy(self)
        view.axes = {**self.axes, "procedure": self.axes["procedure"][position : position + 1]}
        return view

    def remembered(self, key: Hashable, compute: Callable[[], _Summary]) -> _Summary:
        """A small summary of what is in view, worked out once."""
        whole = key, self._point, self.iterations, tuple(self.axes["procedure"])
        if whole not in self._summaries:
            self._summaries[whole] = compute()
        return cast(_Summary, self._summaries[whole])

    def read(self, name: str, **one: Label) -> Labelled:
        """A variable, or its slice at one label of each named axis."""
        if (whole := self._remembered(name)) is not None:
            return self._read(lambda place: whole[place].copy(), name, one)
        with self._opened() as file:
            return self._read(self._stored(file, name), name, one)

    def read_all(self) -> dict[str, Labelled]:
        """Every variable; meant for a view of a few iterations."""
        with self._opened() as file:
            return {name: self._read(self._stored(file, name), name, {}) for name in self.variables}

    def pieces(self) -> list["StoredPoint"]:
        """What the file holds, for the writer of another."""
        spans, code = self.provenance.spans(), self.provenance.code
        return [
            StoredPoint(view, point, spans[point], tuple(view.incidents), code)
            for point, view in enumerate(self.each_point())
        ]

    def witnesses(self) -> list[Part]:
        """The iterations of the next shard that this one also computed."""
        with self._opened() as file:
            found = [
                open_part(self.path, d[()].tobytes()) for d in file.get("witnesses", {}).values()
            ]
            if None in found:
                raise ValueError("a checksum fails")
        return [part for part in found if part]

    def stored_bytes(self) -> int:
        """The space that the variables take, apart from the file's fixed cost."""
        with self._opened() as file:
            return sum(file[name].id.get_storage_size() for name in self.variables)

    def _remembered(self, name: str) -> Floats | None:
        """A small variable at this point, whole. A report reads many slices of each, and HDF5
        takes far longer to find and unpack a slice than to hand it over."""
        if name not in self.variables:
            raise InputError(f"{self.path} holds no '{name}'. {suggest(name, self.variables)}")
        size = prod(len(self._stored_axes[axis]) for axis in self.variables[name])
        if size > _SMALL_VALUES:
            return None
        # Where all the points' values are as few, one read serves them all.
        point = self._point
        is_whole = point is None or size * len(self._stored_axes["point"]) <= _SMALL_VALUES
        if (key := (None if is_whole else point, name)) not in (kept := self._kept):
            if sum(max(values.size, _ENTRY_VALUES) for values in kept.values()) > _KEPT_VALUES:
                kept.clear()
            with self._opened() as file:
                kept[key] = file[name][() if is_whole else point]
        return kept[key][point] if is_whole and point is not None else kept[key]

    def _stored(self, file: Any, name: str) -> Callable[[tuple[Any, ...]], Any]:
        return lambda place: file[name][(*([] if self._point is None else [self._point]), *place)]

    def _read(self, at: Callable[[Any], Any], name: str, one: dict[str, Label]) -> Labelled:
        stored, shown = self._stored_axes, self.iterations
        first = shown.start - stored["iteration"][0]
        place: dict[str, Any] = dict.fromkeys(self.variables[name], slice(None))
        place["iteration"] = slice(first, first + len(shown))
        stored = {**stored, "procedure": (wanted := self.axes["procedure"])}
        start = self._stored_axes["procedure"].index(wanted[0])
        place["procedure"] = slice(start, start + len(wanted))
        place |= {a: self._stored_axes[a].index(one[a]) for a in place if a in one}
        values = at(tuple(place.values()))
        axes = {a: shown if a == "iteration" else stored[a] for a in place if a not in one}
        narrower = {axis: self.axes[axis] for axis in axes if self.axes[axis] != axes[axis]}
        return Labelled(values, axes, self.units[name]).select(**narrower)

    def _opened(self) -> AbstractContextManager[Any]:
        return reading(self.path, f"{self.path} is damaged, or is not a results file of mse.")

    def _read_provenance(self, file: Any) -> None:
        if (found := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {found}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade mse."
            )
        documents = {name: json.loads(item[()]) for name, item in file["provenance"].items()}
        sweep = documents.get("sweep", {"first": documents["scenario"], "points": []})
        entries = sweep["points"]
        self.provenance = Provenance(
            scenario=sweep["first"],
            written=documents["scenario"],
            points=[Point(e["labels"], e["weight"], e["group"]) for e in entries] or [Point()],
            differences=[entry["differences"] for entry in entries] or [[]],
            files={name: base64.b64decode(text) for name, text in documents["files"].items()},
            sources=documents.get("sources", []),
            family=file.attrs["family"],
            digest=file.attrs["digest"],
            metrics=documents["metrics"],
            truth=documents.get("truth"),
            shard=Shard.parse(file.attrs["shard"]) if "shard" in file.attrs else None,
            versions=json.loads(file.attrs["versions"]),
        )
        self._layouts = [sweep["layouts"][entry["layout"]] for entry in entries]
        self._incidents: dict[int, list[Failure]] = {}
        for entry in documents["incidents"]:
            self._incidents.setdefault(entry.pop("point") - 1, []).append(Failure(**entry))
        self.incidents = [incident for some in self._incidents.values() for incident in some]

    def _read_layout(self, file: Any) -> None:
        datasets = {
            name: item
            for name, item in file.items()
            if isinstance(item, h5py.Dataset) and "swept_key" not in item.attrs
        }
        iterations = datasets.pop("iteration")
        scales = {name: datasets.pop(name) for name in list(datasets) if datasets[name].is_scale}
        self.axes: dict[str, Sequence[Any]] = {
            name: tuple((item.asstr() if item.dtype.kind == "O" else item)[()].tolist())
            for name, item in scales.items()
        }
        self.axes["iteration"] = range(iterations[0], iterations[-1] + 1)
        self._stored_axes = self.axes
        self._summaries: dict[Hashable, object] = {}
        self.units: dict[str, str] = {name: d.attrs["units"] for name, d in datasets.items()}
        # Asked for the name of a dimension's scale, HDF5 would search the whole file each time.
        names = {item.id: name for name, item in {**scales, "iteration": iterations}.items()}
        self.variables: dict[str, list[str]] = {
            name: [names[h5py.h5r.dereference(at[0], file.id)] for at in d.attrs["DIMENSION_LIST"]]
            for name, d in datasets.items()
        }


@dataclass(frozen=True)
class StoredPoint:
    """One point of a results file or a shard, as a piece of a larger one."""

    view: Results
    point: int
    iterations: range
    incidents: tuple[Failure, ...]
    code: str

    @property
    def versions(self) -> Mapping[str, str]:
        """Those that computed the file."""
        return self.view.provenance.versions

    @property
    def layout(self) -> Layout:
        """The axes and units of each variable."""
        axes = {**self.view.axes, "iteration": ()}
        return {
            name: {"axes": {axis: axes[axis] for axis in names}, "units": self.view.units[name]}
            for name, names in self.view.variables.items()
        }

    def load(self, iterations: range, only: str | None = None) -> dict[str, Labelled]:
        """Some of its iterations, of one variable or of all."""
        first = iterations.start - self.view.iterations.start
        view = self.view.during(slice(first, first + len(iterations)))
        return {only: view.read(only)} if only else view.read_all()
