"""Opening a weather forecast that a command names beside its record."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ...core.errors import XfracError, collecting, warn
from .fields import NoStartError
from .opening import open_forecast

_SHARED = "statistic", "date_order", "utc_offset", "storage_options"


def _with_own_remedy(message: str) -> str:
    """A command has no lead=, and its units=, variable=, header= and the like are the record's."""
    message = re.sub(r"(?<=, )(or )?(give )?lead=", r"\1\2a column 'lead_days'", message)
    message = re.sub(
        r"([gG])ive units=.*", r"\1ive them in its names, as in 't2m (degC)'.", message
    )
    if re.search(r"\b(variable|duplicates|header|sheet|date_format)=", message):
        message += (
            " For a weather forecast, give that keyword to xfrac.open_forecast in Python, and save "
            "its result with to_netcdf."
        )
    return message


def open_beside(paths: list[str], reading: Mapping[str, Any], *, init: Any) -> xr.Dataset:
    """``reading`` has the record's keywords, and ``init`` is for a file that names no start."""
    shared = {name: reading[name] for name in _SHARED if reading.get(name) is not None}
    try:
        with collecting() as messages:
            try:
                opened = open_forecast(paths, **shared)
            except NoStartError:
                if init is None:
                    raise
                opened = open_forecast(paths, init=init, **shared)
    except XfracError as error:
        raise XfracError(_with_own_remedy(str(error))) from None
    for message in dict.fromkeys(messages):
        warn(_with_own_remedy(message))
    return opened
