"""Write keys as TOML that a person can read: short numbers, and comments."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

_DIGITS = 6


def comment(text: str) -> str:
    """Wrapped lines."""
    return textwrap.fill(" ".join(text.split()), 98, initial_indent="# ", subsequent_indent="# ")


def section(header: str, keys: Mapping[str, Any], remark: str = "") -> str:
    """A table with one key on a line. Keys whose value is None are left out."""
    lines = [comment(remark)] * bool(remark) + [header] * bool(header)
    return "\n".join(
        lines + [f"{key(k)} = {_wrapped(value(v))}" for k, v in keys.items() if v is not None]
    )


def _wrapped(text: str) -> str:
    """A long string over several lines. TOML joins those that end in a backslash."""
    if not text.startswith('"') or len(text) < 100:
        return text
    lines = textwrap.wrap(text[1:-1], 96, break_long_words=False, break_on_hyphens=False)
    return '"""\n' + " \\\n".join(lines) + '"""'


def key(name: str) -> str:
    """Quoted if it must be."""
    return tomlkit.key(name).as_string()


def value(given: Any) -> str:
    """On one line."""
    return str(tomlkit.item(_plain(given)).as_string())


def _plain(given: Any) -> Any:
    """With short numbers, and with tables inline."""
    if isinstance(given, Mapping):
        table = tomlkit.inline_table()
        table.update({k: _plain(v) for k, v in given.items() if v is not None})
        return table
    if isinstance(given, list | tuple | np.ndarray):
        row = tomlkit.array()
        row.extend(map(_plain, given))
        return row
    return tomlkit.value(f"{given:.{_DIGITS}g}") if isinstance(given, float) else given
