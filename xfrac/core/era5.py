"""The two ways in which ERA5 spreads one series over more than one dimension."""

from typing import Any

import numpy as np

from .apply import Array
from .errors import XfracError
from .variables import Like


def is_preliminary(expver: Array) -> Array:
    """Final ERA5 is experiment version 1, written as 1 or "0001"."""
    labels, which = np.unique(expver.astype(str), return_inverse=True)
    final = np.array([label.strip("b'").removesuffix(".0").lstrip("0") == "1" for label in labels])
    return ~final[which].reshape(expver.shape)


def with_one_time_axis(data: Like) -> Like:
    """Merge an ``expver`` dimension, final values first, and flatten GRIB's (time, step)."""
    if "expver" in data.dims:
        order = np.argsort(is_preliminary(data["expver"].values), kind="stable")
        merged = data.isel(expver=order[0], drop=True)
        for version in order[1:]:
            merged = merged.fillna(data.isel(expver=version, drop=True))
        data = merged
    if "valid_time" in data.coords and data["valid_time"].ndim > 1:
        dims = data["valid_time"].dims
        if "lead" in dims:
            raise XfracError(
                "The data is a forecast over (init, lead); this method takes observations."
            )
        flat: Any = data.stack(_valid=dims, create_index=False).drop_vars(dims, errors="ignore")
        data = flat.swap_dims(_valid="valid_time").sortby("valid_time")
    return data
