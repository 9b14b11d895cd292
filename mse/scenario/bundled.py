"""The studies that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_studies() -> dict[str, Path]:
    """Each study's scenario file by name: inside an installed wheel, or beside a checkout."""
    folder = _PACKAGE / "bundled"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
