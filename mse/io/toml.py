"""Read the TOML of a scenario or a settings file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.text import decode

_DEEPEST = 30
_BACKSLASHES = " Write a Windows path in single quotes, or with / in place of each backslash."


def read_toml(path: Path, name: str) -> dict[str, Any]:
    """The keys of a file, which messages call `name`."""
    text = decode(InputFile.read(path)).replace("\u00a0", " ")  # as a web page writes its spaces
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        problem = str(error).partition(";")[0]
        line = re.search(r"at line (\d+)", problem)
        shown = (
            f" The line is: {text.split(chr(10))[int(line[1]) - 1].strip():.100}" if line else ""
        )
        hint = _BACKSLASHES * ("\\" in shown)
        raise InputError(f"{name} is not valid TOML: {problem}.{shown}{hint}") from None
    level: list[Any] = [keys]
    for _ in range(_DEEPEST):
        holders = (value for value in level if isinstance(value, dict | list))
        level = [v for held in holders for v in (held.values() if isinstance(held, dict) else held)]
    if level:
        raise InputError(f"{name} nests its tables or lists more than {_DEEPEST} deep.")
    return keys
