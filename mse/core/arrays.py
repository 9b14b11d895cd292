"""Array types and small array helpers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

LARGEST_INPUT = 1e30
"""No fishery has a larger number, and products of a few such still fit a float."""

SMALLEST_INPUT = 1e-30
"""A smaller number is read as the 0 that it stands for, as dividing by it would overflow."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDER = {"reassoc", "contract"}


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile with numba, keeping the machine code on disk wherever a cache can be written."""
    from numba import njit

    compiler = partial(njit, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled = compiler()(function)
    with suppress(RuntimeError, OSError):  # no writable cache folder
        try:
            from mse.core.compile_cache import SharedCache

            if not hasattr(compiled, "_cache"):
                raise AttributeError("_cache")
            compiled._cache = SharedCache(function)
        except (ImportError, AttributeError, TypeError):  # numba's internals have moved
            compiled = compiler(cache=True)(function)
    return cast(_Function, compiled)


def inner_kernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. It compiles sooner, with no way in from Python."""
    return kernel(function, no_cpython_wrapper=True)


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, so that its loops use vector instructions."""
    return kernel(function, fastmath=_REORDER)


def vector_kernel(function: _Function) -> _Function:
    """An inner kernel of that kind, small enough to be copied into its callers."""
    return kernel(function, fastmath=_REORDER, forceinline=True, no_cpython_wrapper=True)


def bound(calls: Sequence[tuple[Any, ...]]) -> list[Callable[[], Any]]:
    """Kernels, each with its arguments, as calls that need not work out their types every time."""
    from numba import config, typeof

    if config.DISABLE_JIT:
        return [partial(function, *arguments) for function, *arguments in calls]
    distinct = {id(argument): argument for _, *arguments in calls for argument in arguments}
    types = {key: typeof(argument) for key, argument in distinct.items()}
    return [
        partial(compiled.compile(tuple(types[id(argument)] for argument in arguments)), *arguments)
        for compiled, *arguments in calls
    ]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the divisor is zero. A missing divisor stays missing."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=np.float64)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out


def known_mean(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """The mean of the values that are not missing; missing where all are."""
    return ratio(np.nansum(values, axis=axis), np.sum(~np.isnan(values), axis=axis))
