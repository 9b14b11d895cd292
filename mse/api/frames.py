"""DataFrames as data. They go through the readers of tables, so that both mean the same."""

import re
import tempfile
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import pandas as pd

from mse.core.errors import InputError

Data: TypeAlias = str | Path | pd.DataFrame | Mapping[str, pd.DataFrame]
_PREFIX = "mse-frames-"
_Verb = TypeVar("_Verb", bound=Callable[..., Any])


def taking_frames(verb: _Verb) -> _Verb:
    """Let a verb's second argument be a DataFrame, or several by the names of their files."""

    @wraps(verb)
    def call(first: Any, data: Data, /, *others: Any, **keywords: Any) -> Any:
        if not isinstance(data, pd.DataFrame | Mapping):
            return verb(first, data, *others, **keywords)
        with tempfile.TemporaryDirectory(prefix=_PREFIX) as scratch:
            (folder := Path(scratch, "data")).mkdir()
            for name, frame in ({"data": data} if isinstance(data, pd.DataFrame) else data).items():
                if (path := folder / (re.sub(r"[^\w -]", "_", name) + ".csv")).exists():
                    raise InputError(f"The table '{name}' has nearly the name of another.")
                _with_labels(frame).to_csv(path, index=False, na_rep="NA")
            try:
                return verb(
                    first, path if isinstance(data, pd.DataFrame) else folder, *others, **keywords
                )
            except InputError as error:
                raise InputError(shown(error)) from None

    return cast(_Verb, call)


def shown(text: object) -> str:
    """Without the place where DataFrames were written."""
    place = re.escape(str(Path(tempfile.gettempdir(), _PREFIX)))
    return re.sub(rf"{place}\w+[/\\](data[/\\])?", "", str(text))


def _with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name, or holds years, is a column like the others."""
    index = frame.index
    if any(index.names):
        return frame.reset_index()
    has_years = "year" in map(str.lower, map(str, frame.columns))
    is_years = index.dtype.kind == "i" and index.min() >= 1800 and not has_years
    return frame.reset_index(names="year") if is_years else frame
