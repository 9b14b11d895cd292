"""Where a new scenario and its tables go."""

from pathlib import Path

from mse.core.errors import InputError


def tables_folder(scenario: Path) -> Path:
    """The folder beside a new scenario file. Neither may exist yet."""
    if not scenario.name:
        raise InputError(f"Give the new file a name, such as {scenario / 'my.toml'}.")
    folder = scenario.with_name(f"{scenario.stem}-tables")
    require_new(scenario, folder)
    return folder


def require_new(*places: Path) -> None:
    """Refuse to write where something is."""
    for place in filter(Path.exists, places):
        raise InputError(f"{place} already exists. Choose another name, or remove it.")
