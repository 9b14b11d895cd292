"""Optional libraries, imported when first needed."""

import importlib
import warnings
from typing import Any

from mse.core.errors import InputError


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a module that an extra provides, or else say how to install it."""
    try:
        with warnings.catch_warnings():  # a library's news of its next release is not for our users
            warnings.simplefilter("ignore", FutureWarning)
            return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'In a clone of mse, run: pip install ".[{extra}]"'
        ) from None
