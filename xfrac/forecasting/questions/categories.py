"""Terciles, quintiles and other categories of a window's mean."""

from typing import Any

import numpy as np
import xarray as xr

from ...core.apply import Array
from ...core.errors import XfracError

NAMES = {
    3: ("below normal", "near normal", "above normal"),
    5: ("well below normal", "below normal", "near normal", "above normal", "well above normal"),
}


def count(categories: Any, edges: xr.DataArray | xr.Dataset | None) -> int:
    """Give the number of categories that is asked for, or that the user's ``edges`` make; or 0."""
    is_whole = isinstance(categories, int | np.integer)
    if edges is not None:
        made = edges.sizes["edge"] + 1
        if categories is not None and not (is_whole and categories == made):
            raise XfracError(
                f"{made - 1} edges make {made} categories, not {categories!r}; leave out "
                "categories=."
            )
        return made
    if categories is not None and not (is_whole and categories in NAMES):
        raise XfracError(f"categories is 3 for terciles or 5 for quintiles, not {categories!r}.")
    return int(categories or 0)


def levels(categories: int) -> Array:
    """Give the share of the climate that lies below each edge."""
    return np.arange(1, categories) / max(categories, 1)


def coordinates(categories: int) -> dict[str, xr.Variable]:
    if not categories:
        return {}
    numbers = np.arange(1, categories + 1)
    names = np.array(NAMES.get(categories, [f"category {number}" for number in numbers]), object)
    return {
        "category": xr.Variable("category", numbers, {"long_name": "category, coldest first"}),
        "category_name": xr.Variable("category", names, {"long_name": "name of the category"}),
        "edge": xr.Variable("edge", numbers[:-1], {"long_name": "category below the edge"}),
    }
