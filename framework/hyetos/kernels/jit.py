"""The one place that compiles: serial, without the GIL, cached on disk.

numba's own cache goes stale when a callee in another file changes, can mix up two signatures that are saved at
once, and fails where nothing is writable. Ours is keyed by the text of a module and of the kernels that it
imports, saves under a lock, and falls back to a private temporary folder, or to no cache.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.core import caching
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (hyetos\.kernels[\w.]*) import (\([^)]*\)|.*)", re.M)


@cache
def cache_folder() -> Path | None:
    """Where compiled kernels go. A folder named in the environment is used even if it is read-only."""
    if chosen := os.environ.get("HYETOS_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    user = os.getuid() if hasattr(os, "getuid") else 0
    for place in (
        lambda: platformdirs.user_cache_path("hyetos"),
        lambda: Path(tempfile.gettempdir(), f"hyetos-cache-{user}"),
    ):
        with suppress(OSError, RuntimeError, KeyError):
            folder = place()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            # The cache holds machine code: never load it from a folder that someone else made.
            if folder.is_absolute() and folder.lstat().st_uid == user:
                return folder
    return None


@cache
def _sources(path: Path) -> frozenset[bytes]:
    text = path.read_bytes()
    found = {text}
    for module, names in _IMPORT.findall(text.decode()):
        base = _SOURCE_ROOT.joinpath(*module.split("."))
        for file in (base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))):
            if file.is_file():
                found |= _sources(file)
    return frozenset(found)


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        parts = [numba.__version__.encode(), function.__module__.encode(), *sorted(_sources(Path(file)))]
        self._stamp = hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return f"{cache_folder()}/{Path(self._py_file).stem}-{self._stamp}"

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would first load all that it needs to compile, which takes half a second; running needs only this.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged entry only costs a compilation
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            os.makedirs(self.cache_path, exist_ok=True)
            with FileLock(f"{self.cache_path}/lock", timeout=60):
                try:
                    super().save_overload(sig, data)
                except Exception:  # a damaged index: start it again
                    self.flush()


def kernel(function: F) -> F:
    """Compile a function that Python calls. Division by zero gives inf or NaN, as in NumPy."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if cache_folder() is not None and hasattr(compiled, "_cache"):
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def inner(function: F) -> F:
    """Compile a function that kernels call. It builds faster than a `kernel`; from Python it runs as Python."""
    return cast(F, numba.extending.register_jitable(**_OPTIONS)(function))


def summing(function: F) -> F:
    """An `inner` function whose order of addition is left to the vectoriser. NaN and inf keep their meaning."""
    return cast(F, numba.extending.register_jitable(**_OPTIONS, fastmath={"reassoc", "contract"})(function))
