"""The one place that compiles: serial, without the GIL, cached on disk."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from hyetos.kernels.cache_folder import cache_folder
from hyetos.kernels.interpreting import Interpretable

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _with_our_cache(function: Callable[..., Any]) -> Any:
    from hyetos.kernels.native.cache import Cache

    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not hasattr(compiled, "_cache"):
        raise AttributeError("numba's dispatcher keeps its cache elsewhere")
    compiled._cache = Cache(function)
    return compiled


def _with_numbas_cache(function: Callable[..., Any]) -> Any:
    return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)


def kernel(function: F) -> F:
    """Compile a function that Python calls. Division by zero gives inf or NaN, as in NumPy."""
    if cache_folder() is not None:
        for cached in (_with_our_cache, _with_numbas_cache):
            with suppress(Exception):  # a later numba may have changed its private classes in any way
                return cast(F, cached(function))
    return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


def light_kernel(function: F) -> F:
    """A `kernel` that Python runs itself on one series until it is compiled, so that a first fit starts at once.

    It returns nothing, has a row for each series in its first argument, and must give the same bits both ways:
    no `summing`, no powers of floats with `**`, no `math.gamma`, and no intrinsic without a plain form.
    """
    compiled: Any = kernel(function)
    is_stored = getattr(getattr(compiled, "_cache", None), "holds_any", lambda: True)
    return cast(F, Interpretable(function, compiled, is_stored))


def inner(function: F) -> F:
    """Compile a function that kernels call. It builds faster than a `kernel`; from Python it runs as Python."""
    return cast(F, numba.extending.register_jitable(**_OPTIONS)(function))


def summing(function: F) -> F:
    """An `inner` function whose order of addition is left to the vectoriser. NaN and inf keep their meaning."""
    return cast(F, numba.extending.register_jitable(**_OPTIONS, fastmath={"reassoc", "contract"})(function))
