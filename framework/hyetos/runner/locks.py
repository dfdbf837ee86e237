"""One job at a time on an output."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from hyetos.data.locations import Location
from hyetos.errors import InputError

SUFFIX = ".hyetos-lock"


@contextmanager
def exclusive(store: Location) -> Iterator[None]:
    """The operating system frees the lock when its holder dies."""
    lock = FileLock(store.url + SUFFIX, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another job is writing {store}; wait for it, or choose another output") from None
    except OSError as error:
        raise InputError(f"{store} cannot be written ({error.strerror}); choose another output") from None
    try:
        yield
    finally:
        with suppress(OSError):
            os.remove(lock.lock_file)
        lock.release()
