"""The files that a scenario names. They are read once, and then travel with it."""

import ast
import hashlib
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic_core import core_schema

from mse.core.errors import InputError

LARGEST_FILE_BYTES = 256 * 2**20


@dataclass(frozen=True)
class InputFile:
    """A file's name, as the user wrote it, and its content. As a parameter, it is a path."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path, name: str | None = None) -> "InputFile":
        """Read a file from disk."""
        try:
            if not path.is_file():
                if not str(path).isprintable():  # TOML reads "data\table.csv" as holding a tab
                    raise InputError(
                        f"There is no file {str(path)!r}. Write a Windows path in single quotes."
                    )
                raise InputError(f"There is no file {path}. Check the path.")
            if path.stat().st_size > LARGEST_FILE_BYTES:
                raise InputError(f"{path} is over the limit of {LARGEST_FILE_BYTES >> 20} MiB.")
            return cls(name or str(path), path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        def fetch(name: Any, info: core_schema.ValidationInfo) -> InputFile:
            if not isinstance(name, str | Path):
                raise ValueError("it should be the path of a file, in quotes")
            store: FileStore = (info.context or {}).get("files") or FileStore(Path())
            try:
                return store.fetch(str(name))
            except InputError as error:
                raise ValueError(str(error)) from None

        return core_schema.with_info_plain_validator_function(
            fetch, serialization=core_schema.plain_serializer_function_ser_schema(lambda f: f.name)
        )


@dataclass
class FileStore:
    """Files by the names that a scenario gives them. With no folder, the disk is never read."""

    folder: Path | None
    contents: dict[str, bytes] = field(default_factory=dict)

    def fetch(self, name: str) -> InputFile:
        """The file of that name, read from the folder on first use."""
        if name not in self.contents:
            if self.folder is None:
                raise InputError(f"The file {name} is not stored with this scenario.")
            self.contents[name] = InputFile.read(self.folder / at_home(name)).content
        return InputFile(name, self.contents[name])


def at_home(name: str | Path) -> Path:
    """A path, in which a first ~ is the user's home folder."""
    return Path(name).expanduser() if Path(name).parts[:1] == ("~",) else Path(name)


def code_fingerprint(sources: Iterable[bytes | str]) -> str:
    """Of pieces of Python, whatever their comments and layout. Empty if there are none."""
    texts = []
    for source in sources:
        with (
            suppress(SyntaxError, ValueError, RecursionError),
            warnings.catch_warnings(action="ignore"),
        ):
            source = ast.dump(ast.parse(source))
        texts.append(hashlib.sha256(repr(source).encode()).hexdigest())
    return " ".join(texts)
