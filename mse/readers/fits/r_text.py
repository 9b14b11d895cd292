"""Read data in the notation of R's dput(), as ADMB2R writes it. Nothing is evaluated."""

import re
from pathlib import Path

import numpy as np

from mse.core.errors import InputError
from mse.core.files import InputFile
from mse.io.text import decode
from mse.readers.fits.files import DEEPEST_NESTING, unzipped
from mse.readers.fits.r_objects import Part, RObject

LARGEST_TEXT_BYTES = 32 * 2**20
_SPACE = re.compile(r"(?:\s++|#[^\n]*+)*+")
_NUMBER = (
    r"[-+]?+(?:1\.\#[A-Z]++[\de+]*+|(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+L?+"
    r"|(?i:nan(?:\(ind\))?|inf)\b|NA(?:_real_|_integer_)?\b|TRUE\b|FALSE\b)"
)
_NUMBERS = re.compile(rf"c\(\s*+({_NUMBER}(?:\s*+,\s*+{_NUMBER})*+)\s*+\)")
_SCALAR = re.compile(rf"({_NUMBER})(?::(\d{{1,4}})\b)?")
_STRING = re.compile(r'"((?:[^"\\]|\\.)*+)"')
_NAME = re.compile(r'(?:([A-Za-z.][\w.]*+)|`([^`]*+)`|"([^"]*+)")\s*+=')
_CALL = re.compile(r"([A-Za-z.][\w.]*+)\s*+\(")
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}


def read_r_text(path: Path) -> Part:
    """The one object in the file."""
    if len(content := unzipped(path)) > LARGEST_TEXT_BYTES:
        raise InputError(f"{path} is over the limit of {LARGEST_TEXT_BYTES >> 20} MiB of text.")
    text = _Text(decode(InputFile(str(path), content)), str(path))
    found = text.value(0)
    if text.match(re.compile(r"\Z")) is None:
        raise text.unexpected()
    return Part(found, str(path))


def _number(word: str) -> float:
    try:
        return float(word.strip().removesuffix("L"))
    except ValueError:  # NA, or a NaN as some C library prints it
        return {"TRUE": 1.0, "FALSE": 0.0}.get(word.strip(), np.nan)


class _Text:
    _COMMA, _CLOSE, _NULL = re.compile(","), re.compile(r"\)"), re.compile(r"NULL\b")

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name, self.at, self.spanned = text, name, 0, 0

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.at = space.end() if (space := _SPACE.match(self.text, self.at)) else self.at
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def unexpected(self) -> InputError:
        line, rest = self.text.count("\n", 0, self.at) + 1, self.text[self.at :].strip()
        if "\n" not in rest and not rest.endswith(")"):
            return InputError(f"{self.name} is cut off at line {line}. Copy or write it again.")
        return InputError(
            f"{self.name}, line {line} has '{rest[:30].splitlines()[0]}' where plain data are "
            "wanted. Give the file as its program wrote it."
        )

    def value(self, depth: int) -> RObject:
        if depth > DEEPEST_NESTING:
            raise InputError(f"{self.name} nests deeper than the limit of {DEEPEST_NESTING}.")
        if found := self.match(_NUMBERS):
            return RObject(np.array([_number(word) for word in found[1].split(",")]))
        if found := self.match(_SCALAR):
            first = _number(found[1])
            if not found[2]:
                return RObject(np.array([first]))
            self.spanned += int(found[2])
            if not 0 <= first <= int(found[2]) or self.spanned > LARGEST_TEXT_BYTES:
                raise self.unexpected()
            return RObject(np.arange(first, int(found[2]) + 1))
        if found := self.match(_STRING):
            return RObject([found[1]])
        if self.match(self._NULL):
            return RObject()
        if not (found := self.match(_CALL)) or found[1] not in ("structure", "list", "c"):
            self.at = found.start() if found else self.at
            raise self.unexpected()
        names, values = self.arguments(depth)
        if found[1] == "structure" and values:
            given = zip(names[1:], values[1:], strict=True)
            values[0].attributes |= {_ATTRIBUTES.get(name, name): v for name, v in given}
            return values[0]
        joined = RObject(values, {"names": RObject(names)} if any(names) else {})
        if found[1] == "c" and values:
            if all(isinstance(one.value, np.ndarray) for one in values):
                joined.value = np.concatenate([one.value for one in values])
            else:
                joined.value = [text for one in values for text in Part(one, "").strings()]
        return joined

    def arguments(self, depth: int) -> tuple[list[str], list[RObject]]:
        names: list[str] = []
        values: list[RObject] = []
        while not self.match(self._CLOSE):
            if values and not self.match(self._COMMA):
                raise self.unexpected()
            name = self.match(_NAME)
            names.append("".join(name.groups("")) if name else "")
            values.append(self.value(depth + 1))
        return names, values
