"""The studies and example data that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_EXAMPLE_DATA = {
    "walleye-data": ("red-lakes/data", "Catch at age, effort and a survey (Takade 2010)"),
    "haddock-data": ("spa-haddock/data", "Catch at age and effort (O'Boyle 1981)"),
    "snapper-data": ("snapper-sna1", "Three assessments by area, with tags (Maunder 1998)"),
}


def _folder() -> Path:
    """Inside an installed wheel, or beside a checkout."""
    return (
        _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "scenarios"
    )


def bundled_studies() -> dict[str, Path]:
    """Each study's scenario file by name."""
    return {path.stem: path for path in sorted(_folder().glob("*.toml"))}


def example_data() -> dict[str, tuple[Path, str]]:
    """Each set's folder and summary by name."""
    return {name: (_folder() / place, summary) for name, (place, summary) in _EXAMPLE_DATA.items()}
