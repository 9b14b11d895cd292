"""What a command prints once its report is written."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mse.api.outcome import Outcome


def announce(outcome: "Outcome") -> None:
    """Print the warnings and notes, the answer, and where the page is."""
    for label, texts in (("Warning", outcome.warnings), ("Note", outcome.notes)):
        for text in texts:
            print(f"{label}: {text}", file=sys.stderr)
    print(*outcome.answer, f"Report: {outcome.page}", sep="\n")
