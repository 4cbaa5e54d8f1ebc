"""Bringing a stored model of an older format to today's, so that it forecasts as it did."""

import json

import numpy as np
import xarray as xr

from ..core.errors import XfracError
from .harmonics import HARMONICS
from .models.baselines import ORDER
from .models.extended import noise
from .models.extended.normal import KNOTS

FORMAT = 4
_FORMAT_1_PREDICTORS = (
    "constant",
    "trend",
    "z",
    "size of z",
    "size of the last change",
    "anomaly 1 day before",
    "anomaly 2 days before",
    "mean anomaly of 14 days",
)


def _from_format_1(model: xr.Dataset) -> xr.Dataset:
    """It had one memory for all cells, independent days, and no intercept, level or scale."""
    name, drivers = model.attrs["model"], json.loads(model.attrs.get("drivers", "[]"))
    model = model.assign(memory_length=np.int32(model.attrs["memory"]))
    if name in ("climatology", "trend"):
        model["partial_autocorrelation"] = "order", np.zeros(ORDER)
    if name == "linear":
        model["intercept"] = "lag", np.zeros(model.sizes["lag"])
    if name == "extended":
        changes = [f"change of {each}" for each in drivers]
        names = [*_FORMAT_1_PREDICTORS, *drivers[:1], *changes[:1], *drivers[1:], *changes[1:]]
        model = model.assign(level=("knot", np.zeros(KNOTS)), level_span=("bound", [0.0, 1.0]))
        model = model.drop_vars("warp").assign(
            warp=model["warp"].variable.pad(shape=(0, 1), constant_values=1)
        )
        unchanging = np.zeros((model.sizes["month"], 2, 2))
        model["spread_effect"] = ("month", "spread_predictor", "slope_and_mean"), unchanging
        dims = "noise_year", "noise_day"
        dither = xr.Variable(dims, noise.dither(tuple(model.sizes[dim] for dim in dims)))
        model["noise"] = noise.STEPS * model["noise"].variable - dither  # and not rounded
        model = model.assign_attrs(predictors=json.dumps(names), noise_years=20)
    return model.assign_attrs(xfrac_format=2)


def _from_formats_2_and_3(model: xr.Dataset) -> xr.Dataset:
    """They took the normal as exact, and stated its years once for all cells.

    What they lack of the climate is learnt from the data, as it was then.
    """
    is_extended = model.attrs["model"] == "extended"
    if is_extended:
        model = model.assign(normal_error=0.0)
    for prefix in "", "next_":
        if f"{prefix}normal_cycle" in model:
            stated = model[f"{prefix}normal_cycle"].attrs.get("base_period", "nan-nan")
            first, last = map(float, stated.split("-"))
            model = model.assign(
                {f"{prefix}base_first_year": first, f"{prefix}base_last_year": last}
            )
    has_adaptive_cycle = is_extended and model.attrs["harmonics"] == HARMONICS
    return model.assign_attrs(xfrac_format=FORMAT, adaptive_cycle=int(has_adaptive_cycle))


def migrated(model: xr.Dataset) -> xr.Dataset:
    """Raises KeyError for what is no stored model. ``guidance.format_2`` converts calibrations."""
    version = model.attrs["xfrac_format"]
    if not isinstance(version, int | np.integer) or version < 1:
        raise KeyError("xfrac_format")
    if version > FORMAT:
        raise XfracError(
            f"The model has the newer format {version} (xfrac_format), and this xfrac reads up "
            f"to {FORMAT}. Upgrade xfrac."
        )
    if version == 1:
        model = _from_format_1(model)
    return model if version == FORMAT else _from_formats_2_and_3(model)
