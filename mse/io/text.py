"""Decode text files as people save them."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mse.core.errors import InputError
from mse.core.files import InputFile

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GUESSED: ContextVar[dict[str, str]] = ContextVar("guessed")


@contextmanager
def guessed_encodings() -> Iterator[dict[str, str]]:
    """Collects the code page that is guessed for each file that is not Unicode, by its name."""
    token = _GUESSED.set({})
    try:
        yield _GUESSED.get()
    finally:
        _GUESSED.reset(token)


def decode(file: InputFile) -> str:
    """The text of a file in any common encoding, with its lines ended by a newline."""
    try:
        text = file.content.decode(_encoding(file.content))
    except UnicodeDecodeError as error:
        if _has_stray_byte(file.content, error.start):
            line = file.content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{file.name}, line {line} has a byte that is not in the encoding of the lines "
                "above. Retype it, and save the file as UTF-8."
            ) from None
        _GUESSED.get({})[file.name] = code_page = _legacy_encoding(file.content)
        text = file.content.decode(code_page, errors="replace")
    if "\0" in text:
        raise InputError(f"{file.name} is not a text file. Save it as UTF-8 text.")
    text = re.sub("\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "```" in text:  # copied from a web page with its code fence
        text = re.sub(r"(?m)\A\s*```\w*$|^```\s*\Z", "", text)
    return unicodedata.normalize("NFC", text)  # so that a name is the same in every file


def name_key(name: str) -> str:
    """The same for a name in any letter case, width or spacing, and with a full stop after it."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def decode_start(content: bytes) -> str:
    """Enough of the text to tell its format by. Faults are left for `decode` to report."""
    text = content.decode(_encoding(content), errors="replace")
    return "" if "\0" in text else re.sub("\r*\n|\r", "\n", text.lstrip("\ufeff"))


def _has_stray_byte(content: bytes, first_fault: int) -> bool:
    """Whether the text is UTF-8 above its first fault, or nearly everywhere."""
    if not content[:first_fault].decode(errors="ignore").isascii():
        return True
    text = content.decode(errors="replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 3 * text.count("\ufffd")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 4:  # UTF-16 with no mark: every other byte is empty
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _legacy_encoding(content: bytes) -> str:
    from charset_normalizer import from_bytes

    matches = from_bytes(content)
    best = matches.best()
    # Short files fit many code pages equally well; Windows' western one is then the likeliest.
    if best is None or any(
        "cp1252" in m.could_be_from_charset and m.chaos <= best.chaos + 0.1 for m in matches
    ):
        return "cp1252"
    return best.encoding
