"""Letting Python run a kernel on one series. That takes milliseconds, where compiling it takes seconds."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import update_wrapper
from typing import Any

import numba
import numpy as np

MOST_VALUES = 100_000
MOST_SECONDS = 0.2  # for one kernel in one process; who fits gauge after gauge is better off with compiled code


def _widened(argument: Any) -> Any:
    """A copy in 64 bits. Compiled code computes in those, where NumPy would keep to the narrow type."""
    if not isinstance(argument, np.ndarray):
        return argument
    return argument.astype(np.float64 if argument.dtype.kind == "f" else np.int64)


def interpret(function: Callable[..., None], arguments: Sequence[Any]) -> None:
    """If it raises, as `math.log` does where compiled code gives NaN, the arguments are unchanged."""
    copies = [_widened(argument) for argument in arguments]
    with np.errstate(all="ignore"):
        function(*copies)
    for argument, copy in zip(arguments, copies, strict=True):
        if isinstance(argument, np.ndarray) and argument.flags.writeable:
            argument[...] = copy


class Interpretable:
    """Calls the compiled kernel, unless it has yet to be compiled and the first argument has one short row."""

    def __init__(self, function: Callable[..., None], compiled: Any, is_stored: Callable[[], bool]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.compiled = compiled
        self._is_stored = is_stored
        self._seconds = 0.0

    def _is_worth_interpreting(self, rows: Any) -> bool:
        is_small = len(rows) == 1 and rows.size <= MOST_VALUES and self._seconds < MOST_SECONDS
        # With Intel's library of vector functions, compiled code rounds otherwise than Python.
        return is_small and not (self.compiled.signatures or numba.config.USING_SVML or self._is_stored())  # type: ignore[attr-defined]

    def __call__(self, *arguments: Any) -> None:
        if self._is_worth_interpreting(arguments[0]):
            start = time.perf_counter()
            with suppress(ArithmeticError, ValueError):
                interpret(self.function, arguments)
                self._seconds += time.perf_counter() - start
                return
        self.compiled(*arguments)
