"""Intake catalogs: finding one, and opening an entry."""

import re
from pathlib import Path
from typing import Any

from hyetos.data.locations import Location
from hyetos.errors import InputError, suggest


def shipped() -> dict[str, Path]:
    """The catalogs that come with hyetos: inside the package in a wheel, beside the source in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "catalogs" if (package / "catalogs").is_dir() else package.parents[1] / "catalogs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def split_entry(text: str) -> tuple[str, str] | None:
    """`(catalog, entry)` if the text has the form CATALOG::ENTRY, which fsspec's chained URLs resemble."""
    catalog, mark, entry = text.rpartition("::")
    if mark and "://" not in entry and (re.search(r"\.ya?ml$", catalog, re.I) or catalog in shipped()):
        return str(shipped().get(catalog, catalog)), entry
    return None


def open_catalog(location: Location) -> Any:
    import intake

    if not location.exists():
        raise InputError(f"the catalog {location} does not exist; those shipped are {', '.join(shipped())}")
    try:
        return intake.open_catalog(location.url)
    except Exception as error:  # Intake raises whatever the YAML leads it to
        raise InputError(f"{location} is not a valid Intake catalog: {error!r}") from None


def read_entry(location: Location, entry: str, parameters: dict[str, Any]) -> Any:
    catalog = open_catalog(location)
    if entry not in list(catalog):
        raise InputError(f"{location} has no entry {entry!r}; {suggest(entry, catalog)}")
    return (catalog(**parameters) if parameters else catalog)[entry].read()
