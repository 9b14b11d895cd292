"""The command that lists what a scenario can name."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def show(
    name: Annotated[str | None, Argument(help="One name, or one kind such as rule.")] = None,
    plugins: Annotated[
        list[Path] | None, Option(metavar="FILE.py", help="Also list a file of your own.")
    ] = None,
) -> None:
    """List studies, models, assessments, rules and metrics, with their parameters."""
    from mse.api.listing import list_all

    width = min(shutil.get_terminal_size().columns, 100)

    def line(text: str, indent: int) -> None:
        print(
            textwrap.fill(
                text, width, initial_indent=" " * indent, subsequent_indent=" " * (indent + 4)
            )
        )

    for kind, of_kind in list_all(name, plugins=plugins or []).groupby("kind", sort=False):
        print(str(kind).upper())
        for title, rows in of_kind.groupby("name", sort=False):
            line(f"{title}: {rows['summary'].iloc[0]}", 2)
            for row in rows[rows["parameter"] != ""].to_dict("records"):
                default = {"": "", "required": ", required"}.get(
                    row["default"], f", default {row['default']}"
                )
                line(f"{row['parameter']} ({row['type']}{default}) {row['description']}", 6)
        print()
