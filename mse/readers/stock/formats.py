"""Tell a file's format from its first lines."""

import re
from pathlib import Path

from mse.io.sniffing import first_lines
from mse.readers.stock.free_format import Words
from mse.readers.stock.lowestoft_files import Opening, opening_of


def lowestoft_opening(path: Path) -> Opening | None:
    """What kind of Lowestoft file this is, if any."""
    return opening_of(Words.of(path.name, first_lines(path)))


def text_format(path: Path) -> str | None:
    """The reader of a file in one of the formats that programs define."""
    head = first_lines(path)
    if re.search(r"(?im)^\W*VPA/ADAPT\s+V|^\W*MODEL ID[^\w\n]*\n.*\n\W*PARAM\W*$", head):
        return "vpa-adapt"
    if re.search(r"(?im)^\s*#\s*ASAP\s+VERSION|^#\s*Number of Years\s*\n.*\n#.*\bYear\b", head):
        return "asap"
    return "lowestoft" if opening_of(Words.of(path.name, head)) else None
