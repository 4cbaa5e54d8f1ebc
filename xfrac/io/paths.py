"""The files that a path, a list or a glob names, and what kind each is."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from ..core.errors import XfracError

_ZARR_MARKS = "zarr.json", ".zgroup", ".zmetadata"
RUN_FOLDER = "_xfrac"  # the bookkeeping inside a store that xfrac writes
_HEAD_BYTES = 1024
# A bulletin has a heading of plain text before its first message, and Fortran writes its length.
_GRIB = re.compile(rb"([\x01\t\r\n -~]*?|.{4})GRIB...[\x01\x02]", re.DOTALL)


def is_url(path: str) -> bool:
    return "://" in path


def expand(paths: Any) -> list[str]:
    many = not isinstance(paths, str | os.PathLike) and hasattr(paths, "__iter__")
    found: list[str] = []
    for path in paths if many else [paths]:
        if not isinstance(path, str | os.PathLike):
            raise XfracError(f"Give a path, a list of paths or a glob, not {type(path).__name__}.")
        name = os.path.expanduser(os.fspath(path))
        matches = (
            [name]
            if is_url(name) or os.path.exists(name)
            else sorted(glob.glob(name, recursive=True))
        )
        if not matches:
            raise XfracError(f"No file is at or matches {name!r}; check the path.")
        found += matches
    if not found:
        raise XfracError("The list of paths is empty; check the folder or the pattern.")
    return list(dict.fromkeys(found))


def short_name(paths: list[str]) -> str:
    """Name files by the first of them, without its folder or the secrets that a URL may hold."""
    first = os.path.basename(paths[0].split("?")[0].rstrip("/"))
    return f"{first} and {len(paths) - 1:,} more" if paths[1:] else first


def kind_of_bytes(head: bytes) -> str:
    if head.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "netcdf"
    return "grib" if _GRIB.match(head[:_HEAD_BYTES]) else "other"


def kind(path: str) -> str:
    """ "zarr", "netcdf", "grib" or "other", from the content."""
    if is_url(path):
        return "zarr"
    if Path(path).is_dir():
        if any((Path(path) / mark).exists() for mark in (*_ZARR_MARKS, RUN_FOLDER)):
            return "zarr"
        raise XfracError(
            f"{path} is a folder, not a Zarr store; name its files, as in "
            f"{os.path.join(path, '*.nc')!r}."
        )
    try:
        with open(path, "rb") as file:
            return kind_of_bytes(file.read(_HEAD_BYTES))
    except OSError as error:
        raise XfracError(
            f"{path} cannot be read: {error.strerror}. Check its permissions."
        ) from None
