"""Read the numbers that the manual prints, so that a test holds the code to the manual's claim."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?")


def as_printed(text):
    """The numbers in some text. Each equals any value that rounds to it."""
    numbers = [number.replace(",", "") for number in _NUMBER.findall(text)]
    return [pytest.approx(float(n), abs=0.501 * 0.1 ** len(n.partition(".")[2])) for n in numbers]


def row(label, below="", page="published.md"):
    """The numbers of the first table row that starts with `label`, below some words."""
    text = (DOCS / page).read_text("utf-8")
    found = re.search(rf"(?m)^\| {re.escape(label)}[^|]*\|(.*)", text[text.index(below) :])
    return as_printed(found[1])
