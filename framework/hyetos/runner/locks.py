"""One job at a time on an output. A dead job never blocks the next."""

import json
import logging
import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from filelock import FileLock, Timeout

from hyetos.data.locations import Location
from hyetos.data.retries import is_refusal, is_storage_error
from hyetos.errors import InputError, RunError
from hyetos.runner.files import LOCK

log = logging.getLogger("hyetos")
BEAT_SECONDS = 2.0
SILENCE_SECONDS = 30.0
_RACE = re.compile("ConditionalRequestConflict|PreconditionFailed")  # S3's answers to the second of two writers


def lock_file(store: Location) -> Location:
    """Beside a folder, which is renamed when it is replaced. In a bucket inside, as credentials may end there."""
    return store.with_suffix_added(LOCK) if store.local else store / LOCK


def _busy(store: Location) -> InputError:
    return InputError(f"another job is writing {store}; wait for it, or choose another output")


@contextmanager
def _on_disk(store: Location) -> Iterator[Callable[[], None]]:
    """The operating system frees the lock when its holder dies."""
    lock = FileLock(lock_file(store).url, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise _busy(store) from None
    except OSError as error:
        raise InputError(f"{store} cannot be written ({error.strerror}); choose another output") from None
    try:
        yield lambda: None
    finally:
        with suppress(OSError):
            os.remove(lock.lock_file)
        lock.release()


def _machine() -> str:
    """Equal only where process numbers mean the same."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')} {psutil.boot_time() // 60}"
    return f"{socket.gethostname()} {uuid.getnode()}"


def _is_alive(lease: dict[str, Any]) -> bool | None:
    """None if the holder runs on another machine."""
    if lease.get("machine") != _machine():
        return None
    try:
        process = psutil.Process(lease["pid"])
        return abs(process.create_time() - lease["since"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class _Lease:
    """A bucket has no locks. The holder keeps rewriting a small object; whoever sees it stand still may take over.

    Only changes are watched, so the machines' clocks need not agree.
    """

    def __init__(self, store: Location) -> None:
        self.store = store
        self.file = lock_file(store)
        me = psutil.Process()
        self.mine = {
            "job": uuid.uuid4().hex,
            "machine": _machine(),
            "pid": me.pid,
            "since": me.create_time(),
            "beat": 0,
        }
        self.released = threading.Event()

    def read(self) -> dict[str, Any] | None:
        try:
            return dict(json.loads(self.file.read()))
        except FileNotFoundError:
            return None
        except ValueError:
            return {}

    def write(self, **how: str) -> None:
        self.file.fs.pipe_file(self.file.path, json.dumps(self.mine).encode(), **how)

    @property
    def held(self) -> bool:
        return (self.read() or {}).get("job") == self.mine["job"]

    def _outwait(self, theirs: dict[str, Any]) -> None:
        alive = _is_alive(theirs)
        if alive is None:
            log.info("waiting up to %g s to see whether the job that holds %s lives", SILENCE_SECONDS, self.store)
            deadline = time.monotonic() + SILENCE_SECONDS
            while (now := self.read()) == theirs and time.monotonic() < deadline:
                time.sleep(BEAT_SECONDS / 4)
            alive = now is not None and now != theirs
        if alive:
            raise _busy(self.store)

    def _take(self) -> None:
        self.write()
        time.sleep(BEAT_SECONDS / 4)  # of two that write at once, the later wins

    def _create(self) -> None:
        try:
            self.write(mode="create")
        except (PermissionError, FileNotFoundError):
            raise
        except Exception as error:
            if not (is_storage_error(error) or isinstance(error, NotImplementedError)):
                raise
            lost_race = isinstance(error, FileExistsError) or _RACE.search(str(error.__cause__))
            if not lost_race and self.read() is None:  # a service without conditional writes
                self._take()

    def acquire(self) -> None:
        if (theirs := self.read()) is None:
            self._create()
        else:
            self._outwait(theirs)
            self._take()
        if not self.held:
            raise _busy(self.store)

    def beat(self) -> None:
        while not self.released.wait(BEAT_SECONDS):
            with suppress(Exception):  # the next beat may get through, and `confirm` has the last word
                if not self.held:
                    return
                self.mine["beat"] += 1
                self.write()

    def confirm(self) -> None:
        if not self.held:
            raise RunError(f"another job took over {self.store} while this one was out of reach; let that one finish")


@contextmanager
def _in_bucket(store: Location) -> Iterator[Callable[[], None]]:
    if store.fs.isfile(store.path):  # some services would turn it into a folder for the lock, and lose it
        raise InputError(f"{store} is a file, so it is never replaced; choose another output")
    lease = _Lease(store)
    try:
        lease.acquire()
    except Exception as error:
        if not (is_refusal(error) or isinstance(error, FileNotFoundError | NotImplementedError)):
            raise
        raise InputError(
            f"{store} cannot be written ({error}); check the bucket, and that the credentials may list, read, write "
            f"and delete under {store}/, where the job first writes {LOCK}"
        ) from None
    heart = threading.Thread(target=lease.beat, daemon=True)
    heart.start()
    try:
        yield lease.confirm
    finally:
        lease.released.set()
        heart.join()
        with suppress(Exception):  # a lease that stays only makes the next job wait
            if lease.held:
                lease.file.fs.rm_file(lease.file.path)


def exclusive(store: Location) -> Any:
    """A context that holds the output. It gives a function which raises if the hold was lost."""
    return (_on_disk if store.local else _in_bucket)(store)
