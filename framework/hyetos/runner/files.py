"""The few file operations that a store needs, alike on a disk and in a bucket."""

import os
import shutil
from contextlib import suppress

from hyetos.data.locations import Location, files_under

PARTIAL = ".hyetos-partial"


def put(file: Location, content: bytes) -> None:
    """Write a small file so that it is either whole or absent."""
    if not file.local:
        file.fs.pipe_file(file.path, content)
        return
    os.makedirs(os.path.dirname(file.url), exist_ok=True)
    temporary = f"{file.url}.{os.getpid()}{PARTIAL}"
    with open(temporary, "wb") as stream:
        stream.write(content)
    os.replace(temporary, file.url)


def names_in(folder: Location) -> list[str]:
    """What a folder holds, leaving out half-written files and what file browsers leave behind."""
    try:
        names = [os.path.basename(name.rstrip("/")) for name in folder.fs.ls(folder.path, detail=False)]
    except FileNotFoundError:
        return []
    return [name for name in names if not name.endswith(PARTIAL) and name not in (".DS_Store", "Thumbs.db")]


def remove(location: Location) -> None:
    with suppress(FileNotFoundError):
        if not location.local:
            if paths := location.fs.find(location.path):
                location.fs.rm(paths)
        elif os.path.isdir(location.url) and not os.path.islink(location.url):
            shutil.rmtree(location.url)
        else:
            os.remove(location.url)


def copy_files(source: Location, target: Location, *, leave: str) -> None:
    names = [file.url[len(source.url) + 1 :] for file in files_under(source)]
    if names := [name for name in names if name != leave]:
        source.fs.copy([f"{source.path}/{name}" for name in names], [f"{target.path}/{name}" for name in names])
