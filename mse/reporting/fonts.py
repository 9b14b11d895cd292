"""Fonts for figures, where names have letters that matplotlib's own font lacks."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

_OWN = "DejaVu Sans"
_PLACEHOLDERS = "Last Resort"


def text_width(text: str) -> int:
    """In letters, of which a Chinese or Japanese character takes two."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def fonts_for(texts: Iterable[str]) -> tuple[list[str], str]:
    """The installed fonts that together draw some texts, and the letters that none of them has."""
    letters = {letter for text in texts if not text.isascii() for letter in text}
    return _covering(frozenset(letter for letter in letters if letter.isprintable()))


@cache
def _covering(letters: frozenset[str]) -> tuple[list[str], str]:
    chosen, wanted = [_OWN], set(letters)
    for name, face in _faces() if wanted else ():
        if found := {letter for letter in wanted if face.get_char_index(ord(letter))}:
            chosen.append(name)
            if not (wanted := wanted - found):
                break
    return list(dict.fromkeys(chosen)), "".join(sorted(wanted))


def _faces() -> Iterator[tuple[str, Any]]:
    """Matplotlib's own font, the others that it has listed, then any installed since it did."""
    from matplotlib.font_manager import findSystemFonts, fontManager, get_font

    def opened(fonts: Iterable[Any]) -> Iterator[tuple[str, Any]]:
        upright = [f for f in fonts if f.style == "normal" and not f.name.startswith(_PLACEHOLDERS)]
        for font in sorted(upright, key=lambda f: (f.name != _OWN, "Sans" not in f.name, f.name)):
            with suppress(OSError, RuntimeError):  # removed since it was listed, or damaged
                yield font.name, get_font(font.fname)

    yield from opened(listed := list(fontManager.ttflist))
    for path in sorted(set(findSystemFonts()) - {font.fname for font in listed}):
        with suppress(OSError, RuntimeError):
            fontManager.addfont(path)
    yield from opened(fontManager.ttflist[len(listed) :])


def font_warnings(texts: Iterable[str]) -> list[str]:
    """One, if any letter cannot be drawn."""
    if not (missing := fonts_for(texts)[1]):
        return []
    return [
        f"No installed font has some letters of the names, such as {missing[:5]}, so the files in "
        "figures/ show boxes for them. The page's own charts use the browser's fonts. To mend the "
        "files, install a font such as Noto Sans CJK."
    ]
