"""Find the RMIS downloads in a folder, by their columns."""

from pathlib import Path

from mse.io.columns import Header, find_header
from mse.io.folders import table_files
from mse.salmon.readers.tags.recoveries import TELLING
from mse.salmon.readers.tags.releases import CODE


def find_downloads(path: Path) -> tuple[list[Header], list[Header]]:
    """The headers of releases and of recoveries. A file that is named is alone of its kind."""

    def is_recoveries(names: list[str]) -> bool:
        return "tag_code" in names and len({*names} & {*TELLING}) > 2 and "outcome" not in names

    folder = path if path.is_dir() else path.parent
    files = sorted({*table_files(folder, or_no_suffix=True), *table_files(path)})
    found = [h for f in files if (h := find_header(f, lambda n: CODE in n or is_recoveries(n)))]
    kinds = [[h for h in found if (CODE in h.names) == wanted] for wanted in (True, False)]
    releases, recoveries = ([h for h in kind if h.path == path] or kind for kind in kinds)
    return releases, recoveries


def holds_rmis(path: Path) -> bool:
    """Whether this is an RMIS download, or a folder with one."""
    if path.is_file():
        return bool(find_header(path, lambda names: bool({CODE, "tag_code"} & {*names})))
    return any(find_downloads(path))
