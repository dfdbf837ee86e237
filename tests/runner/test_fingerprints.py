"""Other input must never pass for the same."""

import os

import fsspec
import pytest

from hyetos.data.locations import Location, fingerprint, fingerprint_of


def test_large_files_of_one_name_size_and_time_differ_by_their_folder(tmp_path):
    files = [tmp_path / member / "pr.nc" for member in ("r1", "r2")]
    for file in files:
        file.parent.mkdir()
        file.touch()
        os.truncate(file, 65 * 2**20)
        os.utime(file, (1e9, 1e9))
    assert len({fingerprint_of([Location.of(file)]) for file in files}) == 2


@pytest.mark.parametrize(
    ("other", "mark", "same"),
    [
        ("https://host/b/rain.nc?q=1", "ETag", False),
        ("https://host/a/rain.nc?q=2", "Last-Modified", False),
        ("https://host/a/rain.nc?q=signed-again", "ETag", True),
        ("https://me:password@host/a/rain.nc?q=1", "Last-Modified", True),
    ],
)
def test_remote_files_differ_by_their_address_but_not_by_their_credentials(other, mark, same):
    first, second = (
        fingerprint({Location(url): {"size": 5, mark: "x"}}) for url in ("https://host/a/rain.nc?q=1", other)
    )
    assert (first == second) == same


def test_a_remote_file_without_a_change_mark_is_known_by_its_bytes():
    file, found = Location.of("memory://unmarked.nc"), set()
    for content in (b"1", b"2"):
        fsspec.filesystem("memory").pipe_file(file.path, content)
        found.add(fingerprint_of([file]))
    file.fs.rm_file(file.path)
    assert len(found) == 2
