"""The seasons in which each cell was scored, which are fewer than the dates' if it has gaps."""

import numpy as np
import xarray as xr

from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...core.calendars import Days

_MASK = "is_tested"  # it only serves the attribute `test_seasons`


def layout(years: Days) -> dict[str, Output]:
    """Describe what ``by_cell`` gives."""
    return {
        "seasons_tested": Output(attrs.plain("number of seasons scored"), dtype=np.int32),
        "first_test_season": Output({"long_name": "first season scored"}, dtype=np.float32),
        "last_test_season": Output({"long_name": "last season scored"}, dtype=np.float32),
        _MASK: Output({}, {"test_season": years.size}, bool),
    }


def by_cell(is_tested: Array, years: Days) -> Arrays:
    """Sum up a mask by (cell, season), whose seasons are named by the ``years``."""
    tested_years = np.where(is_tested, years, np.nan)
    return {
        "seasons_tested": is_tested.sum(axis=1),
        "first_test_season": np.fmin.reduce(tested_years, axis=1),
        "last_test_season": np.fmax.reduce(tested_years, axis=1),
        _MASK: is_tested,
    }


def stated(result: xr.Dataset, years: Days, scheduled: Days) -> xr.Dataset:
    """Add the attribute ``test_seasons``: the ``years`` in which any cell was scored.

    A lazy result cannot know them, and names the ``scheduled`` ones among the years.
    """
    mask = result[_MASK]
    tested = scheduled
    if mask.chunks is None:
        tested = np.flatnonzero(mask.any(set(mask.dims) - {"test_season"}).values)
    return result.drop_vars(_MASK).assign_attrs(test_seasons=" ".join(map(str, years[tested])))
