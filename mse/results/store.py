"""results.h5: the one place that writes and reads it. docs/results.md describes the format."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import h5py
import numpy as np

from mse.core.errors import InputError, suggest
from mse.core.labelled import Label, Labelled, shape_of, union
from mse.core.version import __version__
from mse.results.atomic import replacing
from mse.results.block import Incident, Part

FORMAT_VERSION = 1
FILE_NAME = "results.h5"
_CHUNK_VALUES = 2**14


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What was run: enough to report it, and to run it again."""

    scenario: dict[str, Any]
    """The resolved keys."""
    files: Mapping[str, bytes]
    family: str
    digest: str
    metrics: dict[str, dict[str, Any]]
    """The units, better direction and summary of each metric."""


def write_results(path: Path, provenance: Provenance, parts: Sequence[Part]) -> None:
    """Join part files, one at a time, into a results file."""
    parts = sorted(parts, key=lambda part: part.iterations)
    axes = union(entry["axes"] for part in parts for entry in part.layout.values())
    layout = {name: entry for part in parts for name, entry in part.layout.items()}
    position = {iteration: at for at, iteration in enumerate(axes["iteration"])}
    with replacing(path) as draft, h5py.File(draft, "w") as file:
        _write_provenance(file, provenance, [i for part in parts for i in part.incidents])
        for name, labels in axes.items():
            kind = h5py.string_dtype() if isinstance(labels[0], str) else np.int32
            file.create_dataset(name, data=list(labels), dtype=kind).make_scale(name)
        datasets = {
            name: _create_variable(
                file, name, {axis: axes[axis] for axis in entry["axes"]}, entry["units"]
            )
            for name, entry in layout.items()
        }
        for part in parts:
            first = position[part.iterations[0]]
            for name, variable in part.variables().items():
                values = variable.spread_over(axes | {"iteration": part.iterations}).values
                datasets[name][:, first : first + len(part.iterations)] = values


def _create_variable(file: Any, name: str, axes: Mapping[str, Sequence[Label]], units: str) -> Any:
    _, iterations, *cell = shape = shape_of(axes)
    per_chunk = min(iterations, max(1, _CHUNK_VALUES // int(np.prod(cell))))
    dataset = file.create_dataset(
        name,
        shape,
        np.float64,
        chunks=(1, per_chunk, *cell),
        compression="gzip",
        compression_opts=1,
        fletcher32=True,
        fillvalue=np.nan,
    )
    dataset.attrs["units"] = units
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(file[axis])
    return dataset


def _write_provenance(file: Any, provenance: Provenance, incidents: Sequence[Incident]) -> None:
    libraries = {name: version(name) for name in ("numpy", "numba", "scipy")}
    file.attrs.update(
        format_version=FORMAT_VERSION,
        title=provenance.scenario["title"],
        seed=provenance.scenario["seed"],
        family=provenance.family,
        digest=provenance.digest,
        versions=json.dumps({"mse": __version__, "python": python_version(), **libraries}),
    )
    documents = {
        "scenario": provenance.scenario,
        "files": {name: base64.b64encode(data).decode() for name, data in provenance.files.items()},
        "metrics": provenance.metrics,
        "incidents": [asdict(incident) for incident in incidents],
    }
    for name, document in documents.items():
        file[f"provenance/{name}"] = json.dumps(document)


def is_run(place: str | Path) -> bool:
    """Whether a path names a results file, or a folder with one."""
    return Path(place).suffix == ".h5" or Path(place, FILE_NAME).is_file()


class Results:
    """A results file. Variables are read when asked for."""

    def __init__(self, place: str | Path) -> None:
        self.path = Path(place) / FILE_NAME if Path(place).is_dir() else Path(place)
        if not self.path.is_file():
            raise InputError(f"There is no {self.path}. Name the folder of a finished run.")
        try:
            with h5py.File(self.path, "r") as file:
                self._read_header(file)
        except (OSError, KeyError, ValueError):
            raise self._damaged() from None

    def _read_header(self, file: Any) -> None:
        if (found := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {found}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade mse."
            )
        documents = {name: json.loads(item[()]) for name, item in file["provenance"].items()}
        self.provenance = Provenance(
            scenario=documents["scenario"],
            files={name: base64.b64decode(text) for name, text in documents["files"].items()},
            family=file.attrs["family"],
            digest=file.attrs["digest"],
            metrics=documents["metrics"],
        )
        self.versions: dict[str, str] = json.loads(file.attrs["versions"])
        self.incidents = [Incident(**entry) for entry in documents["incidents"]]
        datasets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        self.axes: dict[str, tuple[Any, ...]] = {
            name: tuple((item.asstr() if item.dtype.kind == "O" else item)[()].tolist())
            for name, item in datasets.items()
            if item.is_scale
        }
        self.units: dict[str, str] = {
            n: d.attrs["units"] for n, d in datasets.items() if not d.is_scale
        }
        self.variables: dict[str, list[str]] = {
            name: [dimension[0].name.lstrip("/") for dimension in item.dims]
            for name, item in datasets.items()
            if not item.is_scale
        }

    def read(self, name: str, **one: Label) -> Labelled:
        """A variable, or its slice at one label of each named axis."""
        if name not in self.variables:
            raise InputError(f"{self.path} holds no '{name}'. {suggest(name, self.variables)}")
        axes = self.variables[name]
        place = tuple(self.axes[a].index(one[a]) if a in one else slice(None) for a in axes)
        try:
            with h5py.File(self.path, "r") as file:
                values = file[name][place]
        except OSError:
            raise self._damaged() from None
        return Labelled(values, {a: self.axes[a] for a in axes if a not in one}, self.units[name])

    def stored_bytes(self) -> int:
        """The space that the variables take, apart from the file's fixed cost."""
        with h5py.File(self.path, "r") as file:
            return sum(file[name].id.get_storage_size() for name in self.variables)

    def _damaged(self) -> InputError:
        return InputError(f"{self.path} is damaged, or is not a results file of mse.")
