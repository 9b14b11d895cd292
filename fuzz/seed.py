"""A sound input, which cases damage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ADVISE = "advise "
"""Before a rule's name, among the methods of a seed."""
BY_AGE: dict[str, dict[str, Any]] = {
    "vpa": {"terminal_f": 0.3},
    "pope": {"terminal_f": 0.3},
    "survey-mean": {},
}
TUNED = BY_AGE | {"adapt": {"bootstrap": 0}, "separable-vpa": {}, "spa": {}, "sca": {}}


@dataclass(frozen=True)
class Seed:
    """A folder of data for some methods or, if it has none, the folder of a scenario."""

    name: str
    folder: Path
    entry: str = ""
    """The file to give, if not the folder."""
    methods: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """With their options."""
    runs: bool = True
    """False where a fit or an iteration is slow, so that the input is only read."""


def written(folder: Path, files: Mapping[str, str | bytes]) -> Path:
    """A folder with these files."""
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder
