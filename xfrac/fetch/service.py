"""Open-Meteo's addresses, and asking it about one place."""

import datetime
import numbers
import os
import time
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import XfracError, warn
from ..core.timeaxis import DAY
from . import cache, limits, replies
from .downloader import DownloadError, Result, base_address, download
from .replies import Reply

CREDIT = "from Open-Meteo.com (CC BY 4.0)"
ONE_DAY = pd.Timedelta(days=1)
# Each endpoint's host, before ".open-meteo.com", and its path.
_ENDPOINTS = {
    "archive": ("archive-api", "v1/archive"),
    "forecast": ("api", "v1/forecast"),
    "ensemble": ("ensemble-api", "v1/ensemble"),
    "seasonal": ("seasonal-api", "v1/seasonal"),
    "previous runs": ("previous-runs-api", "v1/forecast"),
    "search": ("geocoding-api", "v1/search"),
}


def today(utc_offset: int) -> pd.Timestamp:
    return pd.Timestamp(time.time() + 3600 * utc_offset, unit="s").normalize()


def zone_name(utc_offset: int) -> str:
    """Name a zone without summer time. These names reverse the sign."""
    return f"Etc/GMT{-utc_offset:+d}" if utc_offset else "GMT"


def is_current(path: Path, max_age: float, utc_offset: int) -> bool:
    """Tell whether a copy is younger than ``max_age`` days, and from after local midnight."""
    since_midnight = (time.time() + 3600 * utc_offset) % DAY / DAY
    with suppress(OSError):
        return cache.age_in_days(path) < min(max_age, since_midnight)
    return False


@dataclass(frozen=True)
class Server:
    """The public service, its customers' servers if there is a key, or another at ``base``."""

    base: str | None
    key: str | None = field(repr=False)

    @classmethod
    def chosen(cls, base_url: str | None, api_key: str | None) -> "Server":
        """Take from the environment what the arguments leave open."""
        base = base_url or os.environ.get("XFRAC_OPEN_METEO_URL")
        key = str(api_key or os.environ.get("XFRAC_OPEN_METEO_KEY") or "").strip()
        return cls(base=base_address(base) if base else None, key=key or None)

    @property
    def folder(self) -> Path:
        return cache.folder(self.base) / "open-meteo"

    def url(self, endpoint: str, path: str | None = None) -> str:
        """Give the address of an endpoint, or of another ``path`` on its host."""
        host, own_path = _ENDPOINTS[endpoint]
        if self.key:
            host = f"customer-{host}"
        return f"{self.base or f'https://{host}.open-meteo.com'}/{path or own_path}"

    def ask(
        self, url: str, read: Callable[[Reply], Result], *, calls: float = 1, **query: Any
    ) -> Result:
        """Give what ``read`` makes of the reply to a request that counts as so many ``calls``."""
        return download(
            url,
            lambda content: read(replies.parsed(content)),
            query=query,
            key=self.key,
            before_request=None if self.key else partial(limits.spend, calls),
        )


def _degrees(name: str, value: Any, low: int, high: int) -> float:
    if np.ndim(value) == 0 and hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        raise XfracError(f"{name} must be one number from {low} to {high} degrees, not {value!r}.")
    return float(value)


def _standard_hours(reply: Reply) -> int:
    """Give the whole hours by which the reply's zone is east of UTC outside summer time."""
    try:
        seconds = float(reply["utc_offset_seconds"])
    except (ValueError, KeyError, TypeError):
        raise XfracError(replies.UNREADABLE) from None
    with suppress(KeyError, ValueError, TypeError, OSError):  # a zone that this machine lacks
        zone = zoneinfo.ZoneInfo(reply["timezone"])
        year = datetime.date.today().year
        offsets = [zone.utcoffset(datetime.datetime(year, month, 1)) for month in (1, 7)]
        seconds = min(offset.total_seconds() for offset in offsets if offset is not None)
    return int(seconds / 3600)


@dataclass(frozen=True)
class Point:
    """A position at a server, with the folder of its copies."""

    latitude: float
    longitude: float
    server: Server

    @classmethod
    def at(cls, latitude: Any, longitude: Any, server: Server) -> "Point":
        north = _degrees("latitude", latitude, -90, 90)
        east = _degrees("longitude", longitude, -180, 360)
        if east > 180:
            east -= 360
        return cls(round(north, 4), round(east, 4), server)

    def path(self, name: str) -> Path:
        return self.server.folder / f"{self.latitude:.4f}_{self.longitude:.4f}" / name

    def ask(
        self, endpoint: str, read: Callable[[Reply], Result], *, calls: float = 1, **query: Any
    ) -> Result:
        """Ask about this position, as in ``Server.ask``."""
        position = {"latitude": f"{self.latitude:.4f}", "longitude": f"{self.longitude:.4f}"}
        return self.server.ask(self.server.url(endpoint), read, calls=calls, **position, **query)

    def utc_offset(self) -> int:
        """Give the whole hours of the place's standard time, and the same ever after.

        With its own zone the service would shift all of history whenever summer time begins.
        """
        with suppress(OSError, ValueError):
            return int(self.path("utc_offset").read_text())
        try:
            hours = self.ask("forecast", _standard_hours, timezone="auto", forecast_days=1)
        except DownloadError as failure:
            if "Invalid timezone" not in str(failure):
                raise
            hours = round(self.longitude / 15)
            warn(
                "Open-Meteo cannot name this place's time zone, so its days are those of "
                f"UTC{hours:+d}, as its longitude suggests."
            )
        cache.store(self.path("utc_offset"), str(hours).encode())
        return hours
