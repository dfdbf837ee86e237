"""Our cache of compiled kernels. It builds on numba's private classes.

numba's own goes stale when a callee in another file changes, can mix up two signatures that are saved at once, and
fails where nothing is writable. Ours is keyed by the text of a module and of the kernels that it imports, and saves
under a lock.
"""

import hashlib
import logging
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import caching
from numba.core.runtime import rtsys

from hyetos.kernels.cache_folder import cache_folder

_SOURCE_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (hyetos\.kernels[\w.]*) import (\([^)]*\)|.*)", re.M)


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


@cache
def _tell_once() -> None:
    logging.getLogger("hyetos").info("compiling for this machine; later runs of this task start faster")


class Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    def _stored(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would first load all that it needs to compile, which takes half a second; running needs only this.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged entry only costs a compilation
            return None

    def holds_any(self) -> bool:
        """Whether the kernel was compiled before, for whatever types."""
        return os.path.exists(self._cache_file._index_path)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = self._stored(sig, target_context)
        if loaded is None:
            _tell_once()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a kernel that cannot be saved still runs
            os.makedirs(self.cache_path, exist_ok=True)
            with FileLock(f"{self.cache_path}/lock", timeout=60):
                try:
                    super().save_overload(sig, data)
                except Exception:  # a damaged index: start it again
                    self.flush()
