"""Finding a place by its name, with Open-Meteo's search of GeoNames."""

import hashlib
import json
import math
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.errors import XfracError
from . import cache, replies
from .downloader import DownloadError, printable
from .replies import Reply
from .service import Server

_MOST_RESULTS = 100  # the service's limit
_NAME_LENGTHS = 2, 200  # the service finds nothing for one letter
_POSSIBLE_HEIGHTS = -500, 8900  # m; outside them, a number is a code for "unknown"
_AREAS = "country", "country_code", "admin1", "admin2", "admin3", "admin4"


@dataclass(frozen=True)
class Place:
    """A place as :func:`place` finds it. ``str`` of it describes it in one line.

    Attributes
    ----------
    name, region, country
        In English where there is such a name; empty where there is none.
    latitude, longitude
        In degrees north and east.
    elevation
        In metres above the sea; NaN if it is unknown.
    others
        Further places of the same name, the likeliest first.
    """

    name: str
    region: str
    country: str
    latitude: float
    longitude: float
    elevation: float
    others: tuple["Place", ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        full_name = ", ".join(filter(None, [self.name, self.region, self.country]))
        height = "height unknown" if math.isnan(self.elevation) else f"{self.elevation:.0f} m"
        return f"{full_name} (at {self.latitude:.2f} {self.longitude:.2f}, {height})"


def _plain(text: Any) -> str:
    """Drop the case and the accents, for comparing names."""
    letters = unicodedata.normalize("NFKD", str(text).strip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _as_place(result: dict[str, Any]) -> Place:
    """Read one result. The service leaves out every number that is zero."""
    elevation = float(result.get("elevation", 0))
    lowest, highest = _POSSIBLE_HEIGHTS
    return Place(
        name=printable(str(result["name"])),
        region=printable(str(result.get("admin1", ""))),
        country=printable(str(result.get("country") or result.get("country_code", ""))),
        latitude=float(result.get("latitude", 0)),
        longitude=float(result.get("longitude", 0)),
        elevation=elevation if lowest <= elevation <= highest else math.nan,
    )


def _results(reply: Reply) -> list[dict[str, Any]]:
    """Check a reply's results. One without a match has none, and no error."""
    try:
        results = list(reply.get("results", []))
        for result in results:
            _as_place(result)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise XfracError(replies.UNREADABLE) from None
    return results


def _search(server: Server, text: str) -> list[dict[str, Any]]:
    """Ask once for each text, so that a name goes on meaning the same place."""
    digest = hashlib.sha256(text.casefold().encode(errors="replace")).hexdigest()[:16]
    path = server.folder / "places" / f"{digest}.json"
    with suppress(OSError, XfracError):
        return _results(replies.parsed(path.read_bytes()))
    try:
        results = server.ask(server.url("search"), _results, name=text, count=_MOST_RESULTS)
    except DownloadError as failure:
        raise failure.for_user("give the place's latitude and longitude") from None
    if results:
        cache.store(path, json.dumps({"results": results}).encode())
    return results


def _lies_in(result: dict[str, Any], areas: list[str]) -> bool:
    own_areas = {_plain(result[key]) for key in _AREAS if key in result}
    return all(_plain(area) in own_areas for area in areas)


def place(name: str, *, api_key: str | None = None, base_url: str | None = None) -> Place:
    """The likeliest place of a ``name``, such as "Visby" or "Springfield, Illinois".

    After a comma may come its region, its country or that country's two letters. Print the result
    to see which place was chosen; its ``others`` are the further places of that name. ``api_key``
    and ``base_url`` are as in :func:`temperature`.
    """
    server = Server.chosen(base_url, api_key)
    shortest, longest = _NAME_LENGTHS
    text = printable(name) if isinstance(name, str) else ""
    town, *areas = [part.strip() for part in text.split(",")]
    if len(town) < shortest or len(text) > longest:
        raise XfracError(
            f"A place's name has {shortest} to {longest} letters, as in 'Visby' or 'Visby, Sweden'."
        )
    areas = [area for area in areas if area]
    namesakes = _search(server, town)
    results = [result for result in namesakes if _lies_in(result, areas)]
    if namesakes and not results:
        # The service knows more names of areas, and more places than one reply holds.
        results = _search(server, text)
    if not results:
        known = "; ".join(str(_as_place(result)) for result in namesakes[:5])
        hint = f" It knows {known}." if known else ""
        raise XfracError(
            f"Open-Meteo knows no place {text!r}.{hint} Check the spelling, put a comma before a "
            "region or country, name a town nearby, or give the latitude and longitude."
        )

    chosen, *rest = map(_as_place, results)
    # The service also finds names that merely begin so.
    same_names = {_plain(town), _plain(chosen.name)}
    others = [other for other in rest if _plain(other.name) in same_names]
    return replace(chosen, others=tuple(others))
