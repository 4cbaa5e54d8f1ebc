"""Copies of what was downloaded, which also stand in when a service is out of reach."""

import hashlib
import numbers
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from ..core.errors import XfracError, warn
from ..core.timeaxis import DAY
from ..io.stores.results import replacing
from .downloader import DownloadError, Result, download, public


def folder(address: str | None = None) -> Path:
    """Another server than the usual one has its own copies."""
    root = Path(os.environ.get("XFRAC_CACHE") or platformdirs.user_cache_dir("xfrac")).absolute()
    return root / hashlib.sha256(public(address).encode()).hexdigest()[:12] if address else root


def store(path: Path, content: bytes) -> None:
    try:
        with replacing(str(path)) as draft:
            Path(draft).write_bytes(content)
    except (OSError, XfracError):
        warn(f"{path} cannot be written, so nothing is kept; set XFRAC_CACHE to another folder.")


def age_in_days(path: Path) -> float:
    return (time.time() - path.stat().st_mtime) / DAY


def checked_age(name: str, limit: Any) -> float:
    if not isinstance(limit, numbers.Real) or not float(limit) >= 0:
        raise XfracError(f"{name} must be a number from 0 up, not {limit!r}.")
    return float(limit)


def warn_of_copy(failure: DownloadError, path: Path) -> None:
    days = age_in_days(path)
    age = f"{days:.0f} days" if days >= 2 else f"{days * 24:.0f} hours"
    warn(f"{failure}; using a copy that is {age} old.")


def cached_file(
    url: str, path: Path, opener: Callable[[str], Result], max_age_days: float
) -> Result:
    """A file that is downloaded whole. Only one that ``opener`` reads replaces the copy."""

    def read(content: bytes) -> Result:
        with tempfile.TemporaryDirectory() as scratch:
            (draft := Path(scratch) / path.name).write_bytes(content)
            try:
                opened = opener(str(draft))
            except XfracError as error:
                raise XfracError(str(error).replace(str(draft), "the reply")) from None
        store(path, content)
        return opened

    limit = checked_age("max_age_days", max_age_days)
    with suppress(OSError, XfracError):  # no copy, or a damaged one
        if age_in_days(path) < limit:
            return opener(str(path))
    try:
        return download(url, read)
    except DownloadError as error:
        failure = error
    try:
        opened = opener(str(path))
    except XfracError:
        raise failure.for_user(
            "download it by hand and open the file; xfrac.tutorial.synthetic() needs no network"
        ) from None
    warn_of_copy(failure, path)
    return opened
