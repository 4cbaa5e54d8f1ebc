"""Knowing a day's minimum, mean and maximum by their names."""

import re
from collections.abc import Hashable, Sequence

_NAMES = (
    r"(.*[^a-z])?(t|tas|t2m|temp)?min(imum)?([^a-z].*)?|tn|mn2t\d*",
    r"(.*[^a-z])?(t|temp)?(mean|avg)([^a-z].*)?|tg|tas|t2m",
    r"(.*[^a-z])?(t|tas|t2m|temp)?max(imum)?([^a-z].*)?|tx|mx2t\d*",
)


def rank(name: Hashable) -> int | None:
    """Give 0, 1 or 2 for the usual names of a day's minimum, mean and maximum; else None."""
    matches = [bool(re.fullmatch(pattern, str(name).lower())) for pattern in _NAMES]
    return matches.index(True) if sum(matches) == 1 else None


def ascending(names: Sequence[Hashable]) -> list[int]:
    """Give the positions of the minimum, mean and maximum among ``names``, if two or more are."""
    ranks = [rank(name) for name in names]
    positions = [ranks.index(number) for number in range(3) if ranks.count(number) == 1]
    return positions if len(positions) > 1 else []
