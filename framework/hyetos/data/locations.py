"""Paths and URLs: finding what a source names, and telling whether it has changed."""

import glob
import hashlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import fsspec

from hyetos import secrets
from hyetos.data.retries import OutOfReach, is_refusal, patiently
from hyetos.data.storage_options import is_web, options_for
from hyetos.errors import InputError, missing_extra

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | Sequence[PathLike]
ZARR_ROOTS = ("zarr.json", ".zmetadata", ".zgroup")
_EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}
_MOST_HASHED_BYTES = 64 * 2**20
_CONTENT_MARKS = ("ETag", "etag", "md5Hash")
_CHANGE_MARKS = (*_CONTENT_MARKS, "mtime", "modify", "LastModified", "last_modified", "updated", "Last-Modified")


def is_url(text: str) -> bool:
    return bool(re.match(r"(\w+::)*[a-zA-Z][\w+.-]+://", text))


def resolve(text: PathLike, folder: PathLike = ".") -> str:
    """A URL as it is; a path made absolute from `folder`, since workers have other working directories."""
    text = os.fspath(text)
    if text.startswith("file://"):
        text = text.removeprefix("file://")
        if os.path.splitdrive(text[1:])[0].endswith(":"):  # file:///C:/rain.nc
            text = text[1:]
    return text if is_url(text) else os.path.abspath(os.path.join(folder, os.path.expanduser(text)))


@dataclass(frozen=True)
class Location:
    """A file or folder, local or remote. It prints without credentials."""

    url: str
    storage_options: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(cls, where: PathLike, storage_options: Mapping[str, Any] | None = None) -> "Location":
        secrets.remember(storage_options)
        url = resolve(where)
        return cls(
            url if url.startswith("http") else url.rstrip("/") or "/",
            dict(storage_options or {}) if is_url(url) else {},
        )

    def __str__(self) -> str:
        if self.local and self.url.startswith(os.getcwd() + os.sep):
            return os.path.relpath(self.url)
        return secrets.redact(self.url)

    __repr__ = __str__

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url.rstrip('/')}/{name}", self.storage_options)

    def with_suffix_added(self, suffix: str) -> "Location":
        return Location(self.url + suffix, self.storage_options)

    @property
    def name(self) -> str:
        return os.path.basename(secrets.redact(self.url).rstrip("/"))

    @property
    def local(self) -> bool:
        return not is_url(self.url)

    @property
    def _options(self) -> dict[str, Any]:
        return options_for(self.url, self.storage_options)

    def _open(self, **how: bool) -> tuple[Any, str]:
        if self.local:
            return fsspec.filesystem("file"), self.url
        protocol = self.url.partition("://")[0]
        try:
            if is_web(self.url):
                from hyetos.data.web import Web

                return Web(**self._options, **how), self.url
            fs, path = fsspec.core.url_to_fs(self.url, **self._options)
        except ImportError as error:
            if protocol in _EXTRAS:
                raise missing_extra(f"{protocol}://", _EXTRAS[protocol]) from None
            raise InputError(f"{self}: {error}") from None
        except (ValueError, TypeError) as error:
            raise InputError(f"{self}: {secrets.redact(str(error))}; check the address and storage options") from None
        fs.invalidate_cache()  # other processes write here too
        return fs, path

    @property
    def fs(self) -> Any:
        return self._open()[0]

    @property
    def path(self) -> str:
        return self._open()[1]

    def exists(self) -> bool:
        try:
            return bool(self.fs.exists(self.path))
        except PermissionError:
            if self.is_zarr():  # credentials may end at a store, and then its own name is outside
                return True
            raise

    def read(self, most: int | None = None) -> bytes:
        if most is None:
            return bytes(patiently(self, self.fs.cat_file, self.path))
        return bytes(patiently(self, self.fs.cat_file, self.path, start=0, end=most))[:most]

    def sends_parts(self) -> bool:
        return not is_web(self.url) or bool(self.fs.sends_parts(self.url))

    @contextmanager
    def explaining_refusal(self) -> Iterator[None]:
        """A bucket's own answer is one word, and does not say what was asked for."""
        try:
            yield
        except Exception as error:
            if self.local or is_web(self.url) or not is_refusal(error):
                raise
            raise InputError(
                f"{self} may not be read ({error}); check the address, the endpoint and the credentials. "
                "A public S3 bucket needs the storage option anon: true, or FSSPEC_S3_ANON=true"
            ) from None

    def zarr_roots(self) -> Iterator["Location"]:
        for root in (self / name for name in ZARR_ROOTS):
            with suppress(PermissionError):  # what a bucket says of an absent file to those who may not list it
                if root.fs.exists(root.path):
                    yield root

    def is_zarr(self) -> bool:
        if not self.local and "?" in self.url:  # nothing can be added to an address that ends in a query
            return False
        return any(self.zarr_roots())

    def zarr_store(self, *, read_only: bool = True) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        from hyetos.data.bucket_store import BucketStore

        if self.local:
            return LocalStore(self.url, read_only=read_only)
        if is_web(self.url):
            fs, path = self._open(asynchronous=True)
            return FsspecStore(fs, read_only=read_only, path=path.rstrip("/"))
        self._open()
        return BucketStore.from_url(self.url, storage_options=self._options, read_only=read_only)


def as_list(source: Source) -> list[str]:
    try:
        return [os.fspath(item) for item in ([source] if isinstance(source, str | os.PathLike) else source)]
    except TypeError:
        raise InputError(
            f"a source is a path, a pattern, a URL or a list of them, not {type(source).__name__}"
        ) from None


def _local_matches(pattern: str) -> list[str]:
    """As a shell would. Folders that exist under their very name, such as "rain [old]", are no part of the pattern."""
    folder = os.path.dirname(pattern)
    while not os.path.isdir(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    return glob.glob(os.path.join(glob.escape(folder), os.path.relpath(pattern, folder)), recursive=True)


def _is_there(location: Location) -> bool:
    try:
        return location.exists() or location.is_zarr()
    except OutOfReach as error:
        raise InputError(str(error)) from None


def _named_by(location: Location) -> list[Location]:
    if _is_there(location):
        return [location]
    fs, path = location.fs, location.path
    if not re.search(r"[*]" if location.url.startswith("http") else r"[*?\[]", path):
        raise InputError(f"{location} does not exist or cannot be reached; check the spelling")
    matches = sorted(_local_matches(path) if location.local else fs.glob(path))
    if not matches:
        raise InputError(f"nothing matches {location}; check the pattern")
    return [Location(m if location.local else fs.unstrip_protocol(m), location.storage_options) for m in matches]


def expand(source: Source, storage_options: Mapping[str, Any] | None = None) -> list[Location]:
    """Every file or store that a source names. A name is a pattern only if nothing has that very name."""
    found: list[Location] = []
    for text in as_list(source):
        location = Location.of(text, storage_options)
        with location.explaining_refusal():
            found += _named_by(location)
    if not found:
        raise InputError("the list of sources is empty; name at least one file")
    return list(dict.fromkeys(found))


def files_under(folder: Location) -> dict[Location, Mapping[str, Any]]:
    fs, path = folder.fs, folder.path
    listing = fs.find(path, detail=True)
    return {folder / name[len(path) :].lstrip("/"): listing[name] for name in sorted(listing)}


def fingerprint(files: Mapping[Location, Mapping[str, Any]]) -> str:
    """A digest of files, given with their listing details.

    Small local input is known by its bytes, so a copy is the same input. Else addresses, sizes and change marks stand
    in: the members of an ensemble may share a name, a size and a second.
    """
    small = sum(info.get("size") or 0 for info in files.values()) <= _MOST_HASHED_BYTES
    digest = hashlib.sha256()
    for file, info in files.items():
        key = next((key for key in _CHANGE_MARKS if info.get(key)), None)
        by_content = small and (file.local or key is None)
        name = file.name if by_content and file.local else secrets.without_credentials(file.url)
        if not by_content and key not in _CONTENT_MARKS:
            name += file.url.partition("?")[2]  # a query may choose the data
        digest.update(f"{name}\0{info.get('size')}\0".encode(errors="replace"))
        digest.update(file.read() if by_content else str(info.get(key or "")).encode())
    return digest.hexdigest()


def fingerprint_of(files: Sequence[Location]) -> str:
    return fingerprint({file: file.fs.info(file.path) for file in files})


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:32]
