"""Asking a server for one thing, patiently, and without showing the key."""

import email.utils
import json
import logging
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import quote_plus, urlsplit

from ..core.errors import XfracError
from ..core.version import __version__

Result = TypeVar("Result")
_ATTEMPTS = 3
_FIRST_WAIT = 0.5  # seconds, doubled after each attempt
_LONGEST_WAIT = 90
_TIMEOUT = 10, 60  # seconds to connect, and of silence
_DEADLINE = 600  # seconds for a whole reply
_MOST_BYTES = 100 * 2**20
_PASSING = 408, 429, 500, 502, 503, 504
_NOTICEABLE_WAIT = 2  # seconds
# Open-Meteo has sent the status 200 by the time that it fails in this way.
_FAILURE_IN_REPLY = b"Unexpected error while streaming data"

_CHECK_NETWORK = "Check the network, and try again"
_WAIT_FOR_SERVER = "The fault is the server's; try again later"
_UNUSABLE_REPLY = "The server, or a proxy before it, gave no usable reply; try again later"
_CHECK_KEY = "Check the key; the archive and the ensembles need the Professional plan, or no key"
_REMEDIES = {
    400: "The server refused the request; check the names and the position in it",
    401: "The server refuses access; check its address",
    403: "The server refuses access; check its address",
    404: "Check the server's address",
    429: "The service's limit is used up; try again later",
}


class DownloadError(Exception):
    """Why there is no usable reply. ``wait`` is the least pause before a retry; None for never."""

    def __init__(
        self, reason: str, wait: float | None = None, remedy: str = _CHECK_NETWORK
    ) -> None:
        super().__init__(reason)
        self.wait = wait
        self.remedy = remedy

    def for_user(self, alternative: str) -> XfracError:
        """Give the error with its remedy, and with an ``alternative`` that needs no service."""
        return XfracError(f"{self}. {self.remedy}, or {alternative}.")


def pause(seconds: float, reason: str) -> None:
    """Sleep, and say why on the terminal if it is long enough to be noticed."""
    if seconds >= _NOTICEABLE_WAIT:
        print(f"xfrac: waiting {seconds:.0f} seconds {reason}.", file=sys.stderr, flush=True)
    time.sleep(seconds)


def public(url: str) -> str:
    """Without a password or a query."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def base_address(given: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(str(given))
        if parts.scheme in ("http", "https") and parts.hostname and not parts.query:
            return str(given).rstrip("/")
    raise XfracError("The base address must be like 'https://example.org', without a query.")


def _hidden(text: str, key: str | None) -> str:
    return text.replace(quote_plus(key), "***").replace(key, "***") if key else text


@contextmanager
def _kept_out_of_logs(key: str | None) -> Iterator[None]:
    """urllib3 logs each address with its query."""

    def hide(record: logging.LogRecord) -> bool:
        record.msg, record.args = _hidden(record.getMessage(), key), ()
        return True

    loggers = [logging.getLogger(f"urllib3.{name}") for name in ("connectionpool", "connection")]
    for logger in loggers:
        logger.addFilter(hide)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(hide)


def _retry_after(header: str) -> float:
    """In seconds or as a date."""
    if header.strip().isdecimal():
        return float(header)
    date = email.utils.parsedate_tz(header)
    return max(email.utils.mktime_tz(date) - time.time(), 0) if date else 0


def printable(text: str) -> str:
    """Put text on one line, without characters that a terminal would obey."""
    return "".join(letter for letter in " ".join(text.split()) if letter.isprintable())


def _one_line(text: str, key: str | None) -> str:
    """Make a server's words fit for a message."""
    return printable(_hidden(text, key))[:200].rstrip(".")


def _refusal(reply: Any, body: bytes, key: str | None) -> DownloadError:
    reason = ""
    with suppress(ValueError, KeyError, TypeError):
        reason = _one_line(str(json.loads(body)["reason"]), key)
    text = f"HTTP {reply.status_code}" + f": {reason}" * bool(reason)
    remedy = _REMEDIES.get(reply.status_code, _WAIT_FOR_SERVER)
    if key and (reply.status_code in (401, 403) or "key" in reason.lower()):
        remedy = _CHECK_KEY
    if reply.status_code not in _PASSING:
        return DownloadError(text, remedy=remedy)
    wait = _retry_after(reply.headers.get("Retry-After", ""))
    if reply.status_code == 429 and not wait:  # Open-Meteo names the limit in words instead
        if reason.startswith(("Hourly", "Daily")):
            return DownloadError(text, remedy=remedy)
        wait = 60 * reason.startswith("Minutely")
    if wait > _LONGEST_WAIT:
        text += f"; the server asks to wait {wait / 60:.0f} minutes"
        return DownloadError(text, remedy=remedy)
    return DownloadError(text, wait, remedy)


def _get(url: str, query: Mapping[str, Any], key: str | None) -> bytes:
    import requests

    body, deadline = bytearray(), time.monotonic() + _DEADLINE
    try:
        with requests.get(
            url,
            params={**query, "apikey": key},
            headers={"User-Agent": f"xfrac/{__version__}"},
            stream=True,
            timeout=_TIMEOUT,
        ) as reply:
            for piece in reply.iter_content(2**16):
                body += piece
                if len(body) > _MOST_BYTES:
                    raise DownloadError(f"the reply is past the limit of {_MOST_BYTES >> 20} MiB")
                if time.monotonic() > deadline:
                    raise DownloadError(f"the reply took more than {_DEADLINE} seconds")
    # The library's own messages hold the whole address, and so the key.
    except requests.Timeout:
        failure = DownloadError("the server did not answer in time")
    except requests.exceptions.SSLError:
        failure = DownloadError("the server's certificate could not be verified")
    except requests.exceptions.ChunkedEncodingError:
        failure = DownloadError("the reply is cut off", wait=0)
    except requests.RequestException:
        failure = DownloadError("no connection", wait=0)
    else:
        if reply.status_code != 200:
            raise _refusal(reply, bytes(body), key)
        if not body.strip():
            raise DownloadError("the reply is empty", wait=0, remedy=_WAIT_FOR_SERVER)
        if (start := body.find(_FAILURE_IN_REPLY)) >= 0:
            message = _one_line(body[start:].decode(errors="replace"), key)
            raise DownloadError(message, wait=0, remedy=_WAIT_FOR_SERVER)
        measured = "Content-Length" in reply.headers or "Transfer-Encoding" in reply.headers
        if not measured and body[-1:] not in b"\n}":
            raise DownloadError("the reply is cut off", wait=0)
        return bytes(body)
    raise failure


def download(
    url: str,
    read: Callable[[bytes], Result],
    *,
    query: Mapping[str, Any] | None = None,
    key: str | None = None,
    before_request: Callable[[], None] | None = None,
) -> Result:
    """Give what ``read`` makes of the reply. One that it refuses counts as a passing fault.

    ``before_request`` is called before every attempt, as a service charges for failed ones too.
    """
    for attempt in range(_ATTEMPTS):
        if before_request:
            before_request()
        try:
            with _kept_out_of_logs(key):
                return read(_get(url, query or {}, key))
        except DownloadError as error:
            failure = error
        except XfracError as error:
            reason = _hidden(str(error), key).rstrip(".")
            failure = DownloadError(reason, wait=0, remedy=_UNUSABLE_REPLY)
        if failure.wait is None or attempt == _ATTEMPTS - 1:
            break
        pause(max(failure.wait, _FIRST_WAIT * 2**attempt), f"to ask again ({failure})")
    raise DownloadError(f"{public(url)} could not be downloaded ({failure})", remedy=failure.remedy)
