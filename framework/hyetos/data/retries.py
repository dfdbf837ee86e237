"""Trying a request to a disk or a server again, after a pause that grows."""

import errno
import logging
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, TypeVar

from hyetos.secrets import redact

log = logging.getLogger("hyetos")
T = TypeVar("T")
PAUSES = (0.5, 1.0, 2.0, 4.0, 8.0)  # seconds
_LONGEST_ASKED_PAUSE = 60.0
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_PASSING_ERRNOS = ("EIO", "EAGAIN", "EBUSY", "ESTALE", "EREMOTEIO", "ENETDOWN", "ENETUNREACH", "EHOSTUNREACH")
# Known by name, since the libraries of buckets are optional and aiohttp is slow to import.
_PASSING_CLASSES = {"ClientConnectionError", "ClientPayloadError", "ConnectionError", "HTTPClientError", "TimeoutError"}
_WITHOUT_CREDENTIALS = {"NoCredentialsError", "PartialCredentialsError"}
_STORAGE_LIBRARIES = {"aiohttp", "botocore", "aiobotocore", "s3fs", "gcsfs", "google"}


class OutOfReach(OSError):
    """Every attempt has failed, so whoever catches this does not try again."""


def is_storage_error(error: BaseException) -> bool:
    return isinstance(error, OSError) or type(error).__module__.partition(".")[0] in _STORAGE_LIBRARIES


def is_refusal(error: BaseException) -> bool:
    return isinstance(error, PermissionError) or type(error).__name__ in _WITHOUT_CREDENTIALS


def _may_pass(error: Exception) -> bool:
    classes = {base.__name__ for base in type(error).__mro__}
    if "ClientSSLError" in classes:
        return False
    if "ClientResponseError" in classes:
        return getattr(error, "status", None) in _PASSING_STATUSES
    return bool(classes & _PASSING_CLASSES) or errno.errorcode.get(getattr(error, "errno", 0)) in _PASSING_ERRNOS


def reason_of(error: Exception) -> str:
    if status := getattr(error, "status", None):
        return f"{status} {getattr(error, 'message', '')}".strip()
    return redact(str(error)) or type(error).__name__


def _pause_after(error: Exception, pauses: Iterator[float], what: object) -> float:
    """Raises if there is no further attempt."""
    if not _may_pass(error):
        raise error
    pause = next(pauses, None)
    if pause is None:
        raise OutOfReach(
            f"{redact(str(what))} failed {len(PAUSES) + 1} times ({reason_of(error)}); "
            "check the address and the connection, or try later"
        ) from None
    pause *= random.uniform(1, 1.5)  # requests that failed together do not return together
    asked = str((getattr(error, "headers", None) or {}).get("Retry-After", ""))
    if asked.isdecimal():
        pause = max(pause, min(float(asked), _LONGEST_ASKED_PAUSE))
    log.info("%s: %s; trying again in %.1f s", redact(str(what)), reason_of(error), pause)
    return pause


def patiently(what: object, request: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    pauses = iter(PAUSES)
    while True:
        try:
            return request(*args, **kwargs)
        except Exception as error:
            time.sleep(_pause_after(error, pauses, what))


async def patiently_awaited(what: object, request: Callable[..., Awaitable[T]], *args: Any, **kwargs: Any) -> T:
    import asyncio

    pauses = iter(PAUSES)
    while True:
        try:
            return await request(*args, **kwargs)
        except Exception as error:
            await asyncio.sleep(_pause_after(error, pauses, what))
