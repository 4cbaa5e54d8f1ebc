"""Knowing a day's minimum, mean and maximum by their names."""

import re
from collections.abc import Hashable, Sequence

import xarray as xr

from .timeaxis import Data
from .variables import along_time

Group = list[xr.DataArray]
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


def one_place_each(data: Data, dim: Hashable) -> list[Group]:
    """Group a minimum, mean and maximum with the same dimensions. Other variables stand alone."""
    by_dims: dict[frozenset[Hashable], Group] = {}
    for variable in along_time(data, dim):
        by_dims.setdefault(frozenset(variable.dims), []).append(variable)
    groups = []
    for alike in by_dims.values():
        joined = sorted(ascending([variable.name for variable in alike]))
        groups.append([alike[position] for position in joined])
        groups += [[variable] for position, variable in enumerate(alike) if position not in joined]
    return [group for group in groups if group]
