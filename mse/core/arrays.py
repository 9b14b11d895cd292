"""Array types, small array helpers, and the ways in which kernels are compiled."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from functools import partial, wraps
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
_Value = TypeVar("_Value")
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


def lean_kernel(function: _Function) -> _Function:
    """An inner kernel that makes no array, and so is spared the counting of references."""
    return kernel(function, no_cpython_wrapper=True, _nrt=False)


def strided_kernel(function: _Function) -> _Function:
    """A lean kernel, compiled once for arrays of any strides, so that it can read broadcast ones.

    Nothing checks later calls against the first, so make their arrays with `spread` or `laid_out`.
    """
    from numba import config, typeof, types

    def type_of(value: Any) -> Any:
        if isinstance(value, tuple):
            return types.BaseTuple.from_types([*map(type_of, value)], type(value))
        found = typeof(value)
        return found.copy(layout="A", readonly=False) if isinstance(value, np.ndarray) else found

    compiled: Any = kernel(function, _nrt=False)
    entry: Any = function if config.DISABLE_JIT else None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or compiled.compile(tuple(map(type_of, arguments)))
        return entry(*arguments)

    return cast(_Function, call)


def spread(values: ArrayLike, *shape: int) -> Floats:
    """Floats of this shape, as a view of the values if they are floats."""
    floats = np.asarray(values, np.float64)
    return floats if floats.shape == shape else np.broadcast_to(floats, shape)


def laid_out(sizes: Mapping[str, int], table: _Value, axes: str) -> _Value:
    """A named tuple with its arrays spread over their axes, which `axes` gives a word for each."""
    words, given = iter(axes.split()), list(cast(Any, table))
    for n, values in enumerate(given):
        if isinstance(values, np.ndarray):
            shape = [sizes[axis] for axis in next(words)]
            if values.ndim not in (0, len(shape)):
                raise ValueError(f"field {n} of {type(table).__name__} needs {len(shape)} axes")
            given[n] = values if values.dtype == np.int64 else spread(values, *shape)
    return type(table)(*given)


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


def total(values: Floats) -> Floats:
    """The sum over the last axis. NumPy's order of adding follows the order in memory, which
    would make an iteration's digits depend on the batch that it ran in."""
    return cast(Floats, np.add.reduce(np.ascontiguousarray(values, np.float64), -1))


def side_by_side(arrays: Sequence[Floats], axis: int) -> Floats:
    """Stack arrays along a new axis, even if only some are shared among the iterations."""
    return np.stack(np.broadcast_arrays(*arrays), axis)


def read_only(value: _Value) -> _Value:
    """The same array, or record of arrays, through which nothing can be written."""
    given: Any = value
    if isinstance(given, np.ndarray):
        (given := given.view()).flags.writeable = False
    elif hasattr(given, "read_only"):
        given = given.read_only()
    elif is_dataclass(given):
        parts = {f.name: read_only(getattr(given, f.name)) for f in fields(given) if f.init}
        given = replace(cast(Any, given), **parts)
    elif type(given) is tuple:
        given = tuple(map(read_only, given))
    return cast(_Value, given)
