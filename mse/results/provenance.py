"""What a results file says about its run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

from mse.core.differences import Difference, differences
from mse.core.errors import InputError
from mse.core.files import code_fingerprint
from mse.core.points import Point
from mse.core.version import __version__

FORMAT_VERSION = 1
FILE_NAME = "results.h5"
SHARD_FILE_NAME = "shard.h5"
PROCESSOR = "processor"
_AND = " and "


@dataclass(frozen=True)
class Shard:
    """One of `count` nearly equal shares of a run, numbered from 1."""

    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        """Read I/N."""
        number, _, count = (word.strip() for word in str(text).partition("/"))
        if not (number.isdecimal() and count.isdecimal() and 1 <= int(number) <= int(count)):
            raise InputError(f"--shard {text}: write it as I/N with I from 1 to N, such as 1/3.")
        return cls(int(number), int(count))

    def iterations(self, points: int, iterations: int) -> list[range]:
        """Its iterations at each point. Every shard gets a share of the dear points."""
        edges = [points * iterations * n // self.count for n in (self.number - 1, self.number)]
        return [
            range(*(1 + (edge - point + points - 1) // points for edge in edges))
            for point in range(points)
        ]

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"


@cache
def running_versions() -> dict[str, str]:
    """All outside a scenario that can change its numbers: software, and the kind of processor."""
    from llvmlite.binding import get_host_cpu_name  # type: ignore[import-untyped]

    libraries = {name: version(name) for name in ("numpy", "numba", "scipy")}
    software = {"mse": __version__, "python": python_version(), **libraries}
    return software | {PROCESSOR: get_host_cpu_name()}


def joined_versions(many: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """Those of a run that was computed in several places, as in "2.4.6 and 2.5.0"."""
    seen: dict[str, set[str]] = {}
    for versions in many:
        for name, text in versions.items():
            seen.setdefault(name, set()).update(text.split(_AND))
    return {name: _AND.join(sorted(texts)) for name, texts in seen.items()}


def mixed_versions(versions: Mapping[str, str]) -> list[str]:
    """The software of which a run used several versions."""
    return [f"{n} {text}" for n, text in versions.items() if _AND in text and n != PROCESSOR]


def version_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """The software that differs, in words."""
    names = [name for name in new if name != PROCESSOR and old.get(name, new[name]) != new[name]]
    return [f"{name} {old[name]}, not {new[name]}" for name in names]


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What was run: enough to report it, and to run it again."""

    scenario: dict[str, Any]
    """The resolved keys; of the first point, if there is a sweep."""
    written: dict[str, Any]
    """The keys that run it again: the same, or a sweep's as they were written."""
    points: Sequence[Point]
    differences: Sequence[Sequence[Difference]]
    """Of each point's resolved keys from `scenario`."""
    files: Mapping[str, bytes]
    sources: Sequence[str] = ()
    """Of the plug-ins that a program or package defines."""
    family: str
    digest: str
    metrics: dict[str, dict[str, Any]]
    """The units, better direction and summary of each metric, and its part in the objectives."""
    truth: Mapping[str, str] | None
    """The assessments that read the true stock, each with the key that holds the standard
    deviation of its error, if it declares one. None in a file that does not say."""
    shard: Shard | None = None
    versions: Mapping[str, str] = field(default_factory=running_versions)

    @property
    def is_sweep(self) -> bool:
        """Whether the variables have an axis of points."""
        return bool(self.points[0].labels)

    @property
    def iterations(self) -> int:
        """Of each point of the whole run."""
        return int(self.written["iterations"])

    @property
    def code(self) -> str:
        """A fingerprint of the source of the user's plug-ins."""
        return code_fingerprint([*(self.files[n] for n in self.scenario["plugins"]), *self.sources])

    def spans(self) -> list[range]:
        """The iterations that the file holds at each point."""
        return (self.shard or Shard()).iterations(len(self.points), self.iterations)

    def mismatch(self, other: "Provenance") -> str:
        """What makes this another run than `other`, whose fingerprint differs."""
        if (ours := self.versions["mse"]) != other.versions["mse"]:
            return f"another version of mse ({ours}, not {other.versions['mse']})"
        if (seed := self.scenario["seed"]) != other.scenario["seed"]:
            return f"another seed ({seed}, not {other.scenario['seed']})"
        return f"another scenario ({self._first_difference(other)})"

    def _first_difference(self, other: "Provenance") -> str:
        if list(self.points) != list(other.points):
            return "its sweep differs"
        for steps, _ in differences(
            self.scenario, other.scenario | {"iterations": self.iterations}
        ):
            key = ".".join(str(step + 1) if isinstance(step, int) else step for step in steps)
            return f"{key or 'its set of keys'} differs"
        for name in (name for name in self.files if name not in self.scenario["plugins"]):
            if self.files[name] != other.files.get(name):
                return f"the file {name} differs"
        return "a case differs, or the release that made it"
