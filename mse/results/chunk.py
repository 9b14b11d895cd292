"""The results of a few iterations, and the part file that keeps them until a run is whole."""

import errno
import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from mse.core.errors import InputError
from mse.core.labelled import Labelled, shape_of
from mse.io.atomic import replacing
from mse.results.provenance import running_versions

PART_SUFFIX = ".part"

Layout: TypeAlias = dict[str, dict[str, Any]]
"""The `axes` and `units` of each variable. The axis of iterations has no labels."""


@dataclass(frozen=True)
class Failure:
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
class Chunk:
    """Variables whose first axes are procedure and iteration."""

    iterations: range
    variables: dict[str, Labelled]
    incidents: tuple[Failure, ...]
    point: int = 0
    versions: Mapping[str, str] = field(default_factory=running_versions)
    """Those of the process that computed it."""

    def load(self, iterations: range) -> dict[str, Labelled]:
        """Some of its iterations."""
        return {name: v.select(iteration=iterations) for name, v in self.variables.items()}


class Computed(Protocol):
    """Finished iterations of one point."""

    @property
    def point(self) -> int: ...
    @property
    def iterations(self) -> range: ...
    @property
    def incidents(self) -> tuple[Failure, ...]: ...
    @property
    def versions(self) -> Mapping[str, str]: ...

    def load(self, iterations: range) -> dict[str, Labelled]:
        """Some of its iterations."""


class Piece(Computed, Protocol):
    """The same, somewhere on disk."""

    @property
    def layout(self) -> Layout: ...
    @property
    def code(self) -> str:
        """The fingerprint of the plug-ins that computed it."""

    def load(self, iterations: range, only: str | None = None) -> dict[str, Labelled]:
        """Some of its iterations, of one variable or of all."""


def overlap(first: range, second: range) -> range:
    """The iterations that two spans share."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


@dataclass(frozen=True, slots=True)
class Part:
    """A chunk as a file, or as the content of one."""

    path: Path
    digest: str
    point: int
    iterations: range
    layout: Layout
    incidents: tuple[Failure, ...]
    versions: Mapping[str, str]
    code: str
    content: bytes | None = None

    def load(self, iterations: range, only: str | None = None) -> dict[str, Labelled]:
        """Some of its iterations, of one variable or of all."""
        if (members := _members(self.path, self.content)) is None:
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
        return {only: found[only]} if only else found


def save_part(folder: Path, chunk: Chunk, digest: str, code: str = "") -> Part:
    """Write a chunk, marked with the fingerprints of its scenario and plug-ins."""
    span = chunk.iterations
    path = folder / f"{chunk.point + 1}-{span[0]}-{span[-1]}{PART_SUFFIX}"
    with replacing(path) as draft:
        return _part(path, *_pack(draft, chunk, digest, code))


def packed(chunk: Chunk) -> bytes:
    """The content of a part file, to be kept inside another file."""
    _pack(buffer := io.BytesIO(), chunk, "", "")
    return buffer.getvalue()


def _pack(target: Path | io.BytesIO, chunk: Chunk, digest: str, code: str) -> tuple[bytes, bytes]:
    """Write a chunk, and give its header and layout."""
    span = chunk.iterations
    header = {
        "digest": digest,
        "code": code,
        "versions": dict(chunk.versions),
        "point": chunk.point,
        "iterations": [span.start, span.stop],
        "incidents": [asdict(incident) for incident in chunk.incidents],
    }
    layout = {
        name: {
            "axes": {a: [] if a == "iteration" else list(labels) for a, labels in v.axes.items()},
            "units": v.units,
        }
        for name, v in chunk.variables.items()
    }
    texts = [json.dumps(document, default=int).encode() for document in (header, layout)]
    values = b"".join(
        v.values.astype("<f8", copy=False).tobytes() for v in chunk.variables.values()
    )
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in zip(_MEMBERS, [*texts, values], strict=True):
            archive.writestr(name, content)
    return texts[0], texts[1]


def open_part(path: Path, content: bytes | None = None) -> Part | None:
    """A part file's description, or None if the file is damaged."""
    members = _members(path, content)
    return None if members is None else _part(path, members[0], members[1], content)


_MEMBERS = ("header", "layout", "values")


def _members(path: Path, content: bytes | None) -> list[bytes] | None:
    """The archive checks each member against its checksum as it is read."""
    try:
        with zipfile.ZipFile(path if content is None else io.BytesIO(content)) as archive:
            return [archive.read(name) for name in _MEMBERS]
    except MemoryError:
        raise
    except OSError as error:
        if error.errno not in (None, errno.ENOENT, errno.EINVAL):  # unreadable is not damaged
            raise
        return None
    except Exception:  # a stray byte can ask for a password, or for any decompressor
        return None


def _part(path: Path, header_text: bytes, layout_text: bytes, content: bytes | None = None) -> Part:
    header = json.loads(header_text)
    incidents = tuple(Failure(**entry) for entry in header["incidents"])
    span = range(*header["iterations"])
    origin = header.get("versions", {}), header.get("code", "")
    layout = _layout(layout_text)
    return Part(path, header["digest"], header["point"], span, layout, incidents, *origin, content)


@lru_cache(maxsize=256)
def _layout(text: bytes) -> Layout:
    """Parts share one copy, or a long run would hold thousands."""
    layout: Layout = json.loads(text)
    return layout
