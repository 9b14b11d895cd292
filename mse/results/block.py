"""The results of a few iterations, and the part file that keeps them until a run is whole."""

import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.labelled import Labelled
from mse.results.atomic import replacing

_HEADER = "header"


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

    iterations: tuple[int, ...]
    variables: dict[str, Labelled]
    incidents: tuple[Incident, ...]


@dataclass(frozen=True)
class Part:
    """A block on disk."""

    path: Path
    digest: str
    iterations: tuple[int, ...]
    layout: dict[str, dict[str, Any]]
    """The axes and units of each variable."""
    incidents: tuple[Incident, ...]

    def variables(self) -> dict[str, Labelled]:
        """Load the values."""
        with np.load(self.path, allow_pickle=False) as stored:
            return {
                name: Labelled(stored[f"_{name}"], entry["axes"], entry["units"])
                for name, entry in self.layout.items()
            }


def save_part(folder: Path, block: Block, digest: str) -> Part:
    """Write a block, marked with the fingerprint of its scenario."""
    path = folder / f"{block.iterations[0]}-{block.iterations[-1]}.npz"
    header = {
        "digest": digest,
        "iterations": block.iterations,
        "layout": {
            name: {"axes": {a: list(labels) for a, labels in v.axes.items()}, "units": v.units}
            for name, v in block.variables.items()
        },
        "incidents": [asdict(incident) for incident in block.incidents],
    }
    text = json.dumps(header, default=int)
    arrays: dict[str, Any] = {f"_{name}": v.values for name, v in block.variables.items()}
    arrays[_HEADER] = np.frombuffer(text.encode(), dtype=np.uint8)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)
    return _part(path, text)


def open_part(path: Path) -> Part | None:
    """A part file's description, or None if the file is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                return None
        with np.load(path, allow_pickle=False) as stored:
            return _part(path, stored[_HEADER].tobytes().decode())
    except (zipfile.BadZipFile, EOFError, KeyError, ValueError, NotImplementedError, OSError):
        return None


def _part(path: Path, text: str) -> Part:
    header = json.loads(text)
    incidents = tuple(Incident(**entry) for entry in header["incidents"])
    return Part(path, header["digest"], tuple(header["iterations"]), header["layout"], incidents)
