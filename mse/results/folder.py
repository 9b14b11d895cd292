"""An output folder: who may write there, and which of its files are ours to replace."""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mse.core.errors import InputError
from mse.io.atomic import replacing, swap, undo_swap
from mse.results import assessed
from mse.results.chunk import PART_SUFFIX, Chunk, Part, Piece, open_part
from mse.results.provenance import FILE_NAME, SHARD_FILE_NAME, Provenance
from mse.results.writer import write_results

PAGE_NAME = "report.html"
CONFIRMATION = "confirmation"
EXCEPTIONAL = "exceptional"
_STORES = (FILE_NAME, SHARD_FILE_NAME, assessed.FILE_NAME)
_REPORT_FOLDERS = ("tables", "figures")
_MANIFEST = ".report-files.json"
_LOCK = ".lock"


class Occupied(InputError):
    """A folder holds other work, which --overwrite would replace."""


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
            undo_swap(self.path)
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

    def holds_assessment(self) -> bool:
        """Whether a stored fit is here."""
        return (self.path / assessed.FILE_NAME).exists()

    def holds_work(self) -> bool:
        """Whether anything finished is here."""
        return self.holds_results() or self.holds_assessment() or self.holds_report()

    def require_free(self, overwrite: bool) -> None:
        """For the verbs that make no run: they never replace one, and other work only if asked."""
        if self.holds_results():
            raise InputError(f"{self.path} holds a run. Choose another --out.")
        if not overwrite and self.holds_report():
            raise self.refusal("a report, tables or figures")
        if not overwrite and self.holds_assessment():
            raise self.refusal("an assessment")

    def refusal(self, what: str) -> Occupied:
        """The error for a folder that is already in use."""
        return Occupied(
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

    def discard_run(self) -> None:
        """Delete a run that is of no use, so that no new part can be joined to it."""
        self.remove_parts()
        self.results.unlink(missing_ok=True)
        self.shard.unlink(missing_ok=True)

    def replace_results(
        self, provenance: Provenance, pieces: Sequence[Piece], witnesses: Sequence[Chunk] = ()
    ) -> None:
        """Write a run or a shard. The reports of an earlier one must not stand beside it."""
        name = SHARD_FILE_NAME if provenance.shard else FILE_NAME
        points = [path for folder in self._reports("point-[0-9]*") for path in folder._report()]
        with self._staged([self.results, self.shard, *self._report(), *points]) as stage:
            write_results(stage / name, provenance, pieces, witnesses)

    def replace_report(self, files: Mapping[str, bytes]) -> None:
        """Put files, by relative path, in the place of the earlier report: all of them or none."""
        self._replace(self._report(), files)

    def replace_work(self, files: Mapping[str, bytes]) -> None:
        """The same, in the place of all that we have written here."""
        self._replace(self._work(), files)

    @contextmanager
    def successor(self, verb: str) -> Iterator["OutputFolder"]:
        """A hidden folder, whose work takes the place of this one's if the block succeeds.

        Otherwise both stay as they are, so that the new work can resume.
        """
        hidden = OutputFolder(self.path / f".next-{verb}")
        try:
            undo_swap(hidden.path)
            yield hidden
        except BaseException:
            with suppress(OSError):
                hidden.path.rmdir()
            raise
        self._swap(self._work(), hidden.path, hidden._work())
        self.remove_parts()
        for unfinished in self.path.glob(".next-*"):
            shutil.rmtree(unfinished)

    def workplace(self, verb: str, overwrite: bool) -> AbstractContextManager["OutputFolder"]:
        """Where a run is made: here, or in a successor if it is to replace finished work."""
        return self.successor(verb) if overwrite and self.holds_work() else nullcontext(self)

    def _replace(self, old: Sequence[Path], files: Mapping[str, bytes]) -> None:
        with self._staged(old) as stage:
            for name, content in {**files, _MANIFEST: json.dumps(list(files)).encode()}.items():
                with replacing(stage / name) as draft:
                    draft.write_bytes(content)

    @contextmanager
    def _staged(self, old: Sequence[Path]) -> Iterator[Path]:
        """A place for new files, which replace the old only once they are all whole."""
        stage = self.path / ".staged"
        shutil.rmtree(stage, ignore_errors=True)
        try:
            yield stage
            self._swap(old, stage, [path for path in stage.rglob("*") if path.is_file()])
        except OSError as error:
            if error.filename and (path := Path(error.filename)).is_relative_to(stage):
                error.filename = str(self.path / path.relative_to(stage))
            raise
        finally:
            shutil.rmtree(stage, ignore_errors=True)

    def _swap(self, old: Sequence[Path], source: Path, new: Sequence[Path]) -> None:
        leaving = [path.relative_to(self.path) for path in old]
        try:
            swap(self.path, leaving, source, [path.relative_to(source) for path in new])
        except PermissionError as error:  # as on Windows, for a file that is open
            raise InputError(
                f"Cannot replace {error.filename}: permission denied. Close any program that has "
                "it open, and run the command again. The earlier work is as it was."
            ) from None

    def _report(self) -> list[Path]:
        """The files of the last report, by its own list. Any others are the user's."""
        manifest = self.path / _MANIFEST
        try:
            listed = set(json.loads(manifest.read_bytes()))
        except (OSError, ValueError, TypeError):
            listed = set()
        present = [self.page, *(p for f in _REPORT_FOLDERS for p in (self.path / f).glob("*"))]
        ours = [path for path in present if path.relative_to(self.path).as_posix() in listed]
        return [path for path in (*ours, manifest) if path.is_file()]

    def _reports(self, pattern: str) -> list["OutputFolder"]:
        """The folders inside that report on this one's work, and hold none of their own."""
        inside = [OutputFolder(path) for path in self.path.glob(pattern) if not path.is_symlink()]
        return [f for f in inside if not (f.holds_results() or f.holds_assessment())]

    def _work(self) -> list[Path]:
        """Every finished file of ours."""
        found = [*self._report(), *(self.path / name for name in _STORES)]
        inside = [*self._reports("point-[0-9]*"), *self._reports(EXCEPTIONAL)]
        if self.path / "tables" / "tuning.csv" in found:
            inside.append(OutputFolder(self.path / CONFIRMATION))
        found += [path for folder in inside for path in (*folder._work(), folder.path / _LOCK)]
        return [path for path in found if path.is_file()]
