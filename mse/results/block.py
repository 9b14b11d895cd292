"""The results of a few iterations, and the part file that keeps them until a run is whole."""

import json
import zipfile
from dataclasses import asdict, dataclass
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from mse.core.errors import InputError
from mse.core.labelled import Labelled, shape_of
from mse.results.atomic import replacing

PART_SUFFIX = ".part"

Layout: TypeAlias = dict[str, dict[str, Any]]
"""The `axes` and `units` of each variable. The axis of iterations has no labels."""


@dataclass(frozen=True)
class Incident:
    """Something that went wrong in one iteration of one procedure."""

    procedure: str
    iteration: int
    year: int | None
    stage: str
    message: str

    def __str__(self) -> str:
        year = "" if self.year is None else f", year {self.year}"
        return (
            f"procedure '{self.procedure}', iteration {self.iteration}{year}, "
            f"{self.stage}: {self.message}"
        )


@dataclass(frozen=True)
class Block:
    """Variables whose first axes are procedure and iteration."""

    iterations: range
    variables: dict[str, Labelled]
    incidents: tuple[Incident, ...]
    point: int = 0


class Piece(Protocol):
    """Finished iterations of one point, somewhere on disk."""

    @property
    def point(self) -> int: ...
    @property
    def iterations(self) -> range: ...
    @property
    def layout(self) -> Layout: ...
    @property
    def incidents(self) -> tuple[Incident, ...]: ...

    def variables(self, iterations: range) -> dict[str, Labelled]:
        """Load some of its iterations."""


def overlap(first: range, second: range) -> range:
    """The iterations that two spans share."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


@dataclass(frozen=True, slots=True)
class Part:
    """A block on disk."""

    path: Path
    digest: str
    point: int
    iterations: range
    layout: Layout
    incidents: tuple[Incident, ...]

    def variables(self, iterations: range) -> dict[str, Labelled]:
        """Load some of its iterations."""
        if (members := _members(self.path)) is None:
            raise InputError(
                f"{self.path} was damaged or removed during the run. The same command computes "
                "its iterations again, and keeps the rest."
            )
        flat, found = np.frombuffer(members[2], dtype="<f8"), {}
        first = iterations.start - self.iterations.start
        for name, entry in self.layout.items():
            shape = shape_of(entry["axes"] | {"iteration": self.iterations})
            values, flat = flat[: prod(shape)].reshape(shape), flat[prod(shape) :]
            axes = entry["axes"] | {"iteration": iterations}
            found[name] = Labelled(values[:, first : first + len(iterations)], axes, entry["units"])
        return found


def save_part(folder: Path, block: Block, digest: str) -> Part:
    """Write a block, marked with the fingerprint of its scenario."""
    span = block.iterations
    path = folder / f"{block.point + 1}-{span[0]}-{span[-1]}{PART_SUFFIX}"
    header = {
        "digest": digest,
        "point": block.point,
        "iterations": [span.start, span.stop],
        "incidents": [asdict(incident) for incident in block.incidents],
    }
    layout = {
        name: {
            "axes": {a: [] if a == "iteration" else list(labels) for a, labels in v.axes.items()},
            "units": v.units,
        }
        for name, v in block.variables.items()
    }
    texts = [json.dumps(document, default=int).encode() for document in (header, layout)]
    values = b"".join(
        v.values.astype("<f8", copy=False).tobytes() for v in block.variables.values()
    )
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in zip(_MEMBERS, [*texts, values], strict=True):
            archive.writestr(name, content)
    return _part(path, *texts)


def open_part(path: Path) -> Part | None:
    """A part file's description, or None if the file is damaged."""
    members = _members(path)
    return None if members is None else _part(path, *members[:2])


_MEMBERS = ("header", "layout", "values")


def _members(path: Path) -> list[bytes] | None:
    """The archive checks each member against its checksum as it is read."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [archive.read(name) for name in _MEMBERS]
    except (MemoryError, PermissionError):
        raise
    except Exception:  # a stray byte can ask for a password, or for any decompressor
        return None


def _part(path: Path, header_text: bytes, layout_text: bytes) -> Part:
    header = json.loads(header_text)
    incidents = tuple(Incident(**entry) for entry in header["incidents"])
    span = range(*header["iterations"])
    return Part(path, header["digest"], header["point"], span, _layout(layout_text), incidents)


@lru_cache(maxsize=256)
def _layout(text: bytes) -> Layout:
    """Parts share one copy, or a long run would hold thousands."""
    layout: Layout = json.loads(text)
    return layout
