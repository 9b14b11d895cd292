"""A scenario as written: its keys before validation, and where its files are found."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.core.errors import InputError, listing, suggest
from mse.core.files import FileStore, InputFile
from mse.core.plugins import Plugin
from mse.data.text import decode
from mse.scenario.bundled import bundled_studies


@dataclass(frozen=True)
class Source:
    """All that a worker needs to rebuild a scenario."""

    name: str
    """The file or study as the user named it."""
    keys: dict[str, Any]
    files: FileStore
    program_plugins: tuple[Plugin, ...] = ()
    """Plug-ins defined by the calling program or notebook, which workers do not import."""


def locate(scenario: str | Path) -> Path:
    """The file of a bundled study's name, or of a path."""
    studies, path = bundled_studies(), Path(scenario)
    if path.is_file():
        return path
    if str(scenario) in studies:
        return studies[str(scenario)]
    raise InputError(
        f"'{scenario}' is neither a file nor a bundled study. {suggest(path.stem, studies)}"
    )


def read_source(scenario: str | Path, changes: Mapping[str, Any] | None = None) -> Source:
    """Parse a scenario file, and change some of its dotted keys."""
    path = locate(scenario)
    try:
        keys = tomllib.loads(decode(InputFile.read(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{scenario} is not valid TOML: {error}.") from None
    if any(_holds_key(value, "plugins") for value in keys.values()):
        raise InputError(
            f"{scenario}: 'plugins' stands below a [table], so TOML makes it a key of that table. "
            "Move it to the top of the file."
        )
    for dotted, value in (changes or {}).items():
        set_key(keys, dotted, value)
    return Source(str(scenario), keys, FileStore(path.parent))


def _holds_key(value: Any, key: str) -> bool:
    if isinstance(value, dict):
        return key in value or _holds_key(list(value.values()), key)
    return isinstance(value, list) and any(_holds_key(item, key) for item in value)


def parse_change(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML, or else taken as text."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as operating.harvest=fish.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def set_key(keys: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a dotted key. An entry of a list goes by its name, or else by its position from 1."""
    holder: Any = keys
    rest = dotted
    while True:
        step, rest = _next_step(holder, rest, dotted)
        if not rest:
            holder[step] = value
            return
        inner = holder.setdefault(step, {}) if isinstance(holder, dict) else holder[step]
        if isinstance(inner, str) and step in ("assessment", "rule", "metric"):
            inner = holder[step] = {"name": inner}
        holder = inner


def _next_step(holder: Any, rest: str, dotted: str) -> tuple[Any, str]:
    step, _, after = rest.partition(".")
    if isinstance(holder, dict):
        return step, after
    if not isinstance(holder, list):
        raise InputError(f"Cannot set {dotted}: '{step}' lies inside the plain value {holder!r}.")
    names = {str(e["name"]): n for n, e in enumerate(holder) if isinstance(e, dict) and "name" in e}
    for name in sorted(names, key=len, reverse=True):  # a name may itself hold a dot
        if rest == name or rest.startswith(f"{name}."):
            return names[name], rest[len(name) + 1 :]
    if step.isdecimal() and 1 <= int(step) <= len(holder):
        return int(step) - 1, after
    by_name = f", or a name ({listing(names)})" if names else ""
    raise InputError(
        f"Cannot set {dotted}: the list has no entry '{step}'. "
        f"Use a position from 1 to {len(holder)}{by_name}."
    )
