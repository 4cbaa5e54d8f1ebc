"""Made-up weather forecasts in the centres' layouts. Every run starts on 2023-05-04 at 00 UTC."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

START = pd.Timestamp("2023-05-04")
KELVIN = 273.15
MEAN, MAXIMUM, MINIMUM = 0, 2, 3  # WMO code table 4.10
_TEMPLATES = {"reading": 0, "member's reading": 1, "interval": 8, "member's interval": 11}


def after(hours):
    return pd.to_timedelta(np.asarray(hours), "h")


def by_lead(array):
    """Give the first run, member and cell as a dictionary from lead to value."""
    series = array.isel({dim: 0 for dim in array.dims if dim != "lead"}).dropna("lead")
    return dict(zip(series.lead.values.tolist(), series.values.astype(float).round(2), strict=True))


def windows_of(forecast):
    return list(zip(forecast.first_lead.values, forecast.last_lead.values, strict=True))


def run(hours, celsius, name="t2m", **attrs):
    """Make one run at one place, over ``step``."""
    values = KELVIN + np.broadcast_to(celsius, len(hours))
    variable = "step", values, {"units": "K"} | attrs
    return xr.Dataset({name: variable}, {"time": START, "step": after(hours)})


def encode(keys, celsius, *, edition=2, rows=2):
    """Make a GRIB message on ``rows`` by ``rows`` points from 46 N 6 E to 44 N 8 E."""
    eccodes = pytest.importorskip("eccodes")
    grid = {
        "Ni": rows,
        "Nj": rows,
        "latitudeOfFirstGridPointInDegrees": 46,
        "longitudeOfFirstGridPointInDegrees": 6,
        "latitudeOfLastGridPointInDegrees": 44,
        "longitudeOfLastGridPointInDegrees": 8,
        "iDirectionIncrementInDegrees": 2 / (rows - 1),
        "jDirectionIncrementInDegrees": 2 / (rows - 1),
    }
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    for key, value in (grid | {"dataDate": 20230504, "dataTime": 0} | keys).items():
        if isinstance(value, list):
            eccodes.codes_set_array(handle, key, value)
        else:
            eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, KELVIN + np.zeros(rows**2) + np.ravel(celsius))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def grib2(hours, celsius, *, process=MAXIMUM, member=None, rows=2, **keys):
    """Make a temperature at 2 m. ``hours`` is a step, or the first and last of an interval."""
    is_interval = isinstance(hours, tuple)
    kind = "interval" if is_interval else "reading"
    product = {
        "centre": "edzw",
        "tablesVersion": 30,
        "productDefinitionTemplateNumber": _TEMPLATES[
            kind if member is None else f"member's {kind}"
        ],
        "typeOfProcessedData": 1 if member is None else 4,
        "parameterCategory": 0,
        "parameterNumber": 0,
        "typeOfFirstFixedSurface": 103,
        "scaleFactorOfFirstFixedSurface": 0,
        "scaledValueOfFirstFixedSurface": 2,
    }
    if member is not None:
        product |= {"numberOfForecastsInEnsemble": 51, "perturbationNumber": member}
    if is_interval:
        product["typeOfStatisticalProcessing"] = process
    product["stepRange"] = "{}-{}".format(*hours) if is_interval else str(hours)
    return encode(product | keys, celsius, rows=rows)


def readings(celsius, first=24, last=42, **keys):
    """Make six-hourly messages; by default those of lead 1."""
    return [grib2(hour, celsius, **keys) for hour in range(first, last + 1, 6)]


def write(name, messages):
    Path(name).write_bytes(b"".join(messages))
    return name
