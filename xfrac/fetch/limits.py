"""Counting requests as Open-Meteo does, and keeping to its free limit for a minute."""

import time
from collections import deque

from .downloader import pause

_CALLS_A_MINUTE = 600
_spent: deque[tuple[float, float]] = deque()  # when this process asked, and for how many calls


def cost(columns: int, days: int) -> float:
    """Give the calls that a request counts as. ``columns`` is its variables times its members."""
    return max(1, columns / 10 * max(1, days / 14))


def spend(calls: float) -> None:
    """Wait until so many more ``calls`` fit in the limit, and count them."""
    free_from = 0.0
    while _spent and sum(earlier for _, earlier in _spent) + calls > _CALLS_A_MINUTE:
        asked_at, _ = _spent.popleft()
        free_from = asked_at + 60
    wait = free_from - time.monotonic()
    if wait > 0:
        pause(wait, f"for Open-Meteo's limit of {_CALLS_A_MINUTE} calls a minute")
    _spent.append((time.monotonic(), calls))
