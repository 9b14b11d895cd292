"""An output folder: who may write there, and which of its files are ours to replace."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mse.core.errors import InputError
from mse.results.atomic import replacing
from mse.results.block import PART_SUFFIX, Part, Piece, open_part
from mse.results.provenance import FILE_NAME, SHARD_FILE_NAME, Provenance
from mse.results.writer import write_results

PAGE_NAME = "report.html"
_REPORT_FOLDERS = ("tables", "figures")
_MANIFEST = ".report-files.json"
_LOCK = ".lock"


class OutputFolder:
    """The folder of one run or assessment."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.results = self.path / FILE_NAME
        self.shard = self.path / SHARD_FILE_NAME
        self.page = self.path / PAGE_NAME
        self.parts = self.path / ".parts"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other writers out. A new folder that is left empty is removed."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give --out a folder.")
        is_new = not self.path.exists()
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / _LOCK, blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing to {self.path}. Wait for it, or choose another --out."
            ) from None
        try:
            yield
        finally:
            unused = is_new and {entry.name for entry in self.path.iterdir()} <= {_LOCK}
            lock.release()
            if unused:
                with suppress(OSError):
                    (self.path / _LOCK).unlink(missing_ok=True)
                    self.path.rmdir()

    def holds_results(self) -> bool:
        """Whether a finished run or shard is here."""
        return self.results.exists() or self.shard.exists()

    def holds_report(self) -> bool:
        """Whether writing a report here could replace something."""
        folders = [self.path / name for name in _REPORT_FOLDERS]
        return self.page.exists() or any(f.is_dir() and any(f.iterdir()) for f in folders)

    def refusal(self, what: str) -> InputError:
        """The error for a folder that is already in use."""
        return InputError(
            f"{self.path} already holds {what}. Choose another --out, or add --overwrite."
        )

    def saved_parts(self) -> list[Part]:
        """The undamaged parts of an unfinished run."""
        paths = sorted(self.parts.glob(f"*{PART_SUFFIX}"))
        return [part for path in paths if (part := open_part(path))]

    def remove_parts(self, keep: Sequence[Part] = ()) -> None:
        """Delete the part files, whole or not."""
        if self.parts.is_dir():
            for path in set(self.parts.iterdir()) - {part.path for part in keep}:
                path.unlink()
            if not keep:
                self.parts.rmdir()

    def replace_results(self, provenance: Provenance, pieces: Sequence[Piece]) -> None:
        """Write a run or a shard. An earlier one's tables must not stand beside it."""
        ours, other = (self.shard, self.results) if provenance.shard else (self.results, self.shard)
        write_results(ours, provenance, pieces)
        other.unlink(missing_ok=True)
        self.replace_report({})

    def replace_report(self, files: Mapping[str, bytes]) -> None:
        """Write report files by relative path, and delete those that an earlier report left."""
        manifest = self.path / _MANIFEST
        try:
            earlier = set(json.loads(manifest.read_bytes()))
        except (OSError, ValueError, TypeError):
            earlier = set()
        present = [self.page, *(p for f in _REPORT_FOLDERS for p in (self.path / f).glob("*"))]
        for path in present:
            if path.relative_to(self.path).as_posix() in earlier:
                path.unlink(missing_ok=True)
        for name, content in {_MANIFEST: json.dumps(list(files)).encode(), **files}.items():
            with replacing(self.path / name) as draft:
                draft.write_bytes(content)
