"""What a stored model keeps of the climate, so that a forecast needs only the recent days."""

import numpy as np
import xarray as xr

from ..core import attrs
from ..core.apply import Arrays, Output
from ..core.timeaxis import TimeAxis
from . import harmonics, months, normals, percentiles, window_climate
from .models.base import Source
from .normals import BasePeriod, Normal
from .record import Record
from .settings import Settings
from .window_climate import WindowClimate


def base_periods(training: TimeAxis) -> dict[str, BasePeriod]:
    """Give the base periods that a model keeps, by the prefix of their variables' names.

    A model that ends on New Year's Eve has the next year's too.
    """
    last_days = BasePeriod.before(training, training.size - 1)
    next_days = BasePeriod.after(training)
    if next_days == last_days:
        return {"": last_days}
    return {"": last_days, "next_": next_days}


def normal_layout(source: Source) -> dict[str, Output]:
    """Describe the normal of one base period."""
    described = attrs.on_scale(source, "the base period's cycle: mean, cos 1, sin 1, cos 2, ...")
    cycle = Output(described, {"normal_term": 2 * normals.HARMONICS + 1})
    return {"normal_cycle": cycle} | normals.YEAR_OUTPUTS


def window_layout(source: Source) -> dict[str, Output]:
    """Describe the ``WindowClimate`` of one base period."""
    cycle = attrs.on_scale(source, "cycle that the category edges lie around")
    spread = attrs.difference(source, "spread of the base period's window means")
    skewness = attrs.plain("skewness of the base period's window means")
    dims = {"window_length": window_climate.LENGTHS.size, "month": months.MONTHS}
    return {
        "category_cycle": Output(cycle, {"category_term": 2 * harmonics.HARMONICS + 1}),
        "category_spread": Output(spread, dims, np.float32),
        "category_skewness": Output(skewness, dims, np.float32),
    }


def percentile_layout(source: Source, settings: Settings) -> dict[str, Output]:
    """Describe the percentiles of all the training days."""
    cycle = attrs.on_scale(source, "cycle that the percentiles lie around")
    anomaly = attrs.difference(source, "percentile of the daily anomaly")
    dims = {"month": months.MONTHS, "percentile": percentiles.STORED_LEVELS.size}
    return {
        "percentile_cycle": Output(cycle, {"percentile_term": 2 * settings.plain_harmonics + 1}),
        "percentiles": Output(anomaly, dims, np.float32),
    }


def layout(source: Source, settings: Settings, training: TimeAxis) -> dict[str, Output]:
    """Describe all that ``learn`` gives."""
    outputs = percentile_layout(source, settings)
    for prefix, period in base_periods(training).items():
        of_period = normal_layout(source) | window_layout(source)
        of_period["normal_cycle"].attrs["base_period"] = period.on(training)
        outputs |= {prefix + name: output for name, output in of_period.items()}
    return outputs


def coordinates() -> dict[str, xr.Variable]:
    lengths = attrs.in_days("length of the window")
    levels = attrs.plain("percentile", "%")
    in_percent = (100 * percentiles.STORED_LEVELS).round(1)
    never_missing = {"_FillValue": None}  # as CF demands of a coordinate
    return {
        "window_length": xr.Variable("window_length", window_climate.LENGTHS, lengths),
        "percentile": xr.Variable("percentile", in_percent, levels, never_missing),
    }


def learn(record: Record) -> Arrays:
    """Give the variables of ``layout`` for a tile of training days."""
    learnt = {
        "percentile_cycle": record.cycle.coefficients,
        "percentiles": percentiles.by_month(record, percentiles.STORED_LEVELS),
    }
    for prefix, period in base_periods(record.timeline.axis).items():
        normal = Normal(record, period)
        timeline, values = normal.base_days
        windows = WindowClimate.learn(timeline, values, normal.cycle)
        of_period = normal.years | {
            "normal_cycle": normal.cycle,
            "category_cycle": windows.cycle,
            "category_spread": windows.spread,
            "category_skewness": windows.skewness,
        }
        learnt |= {prefix + name: values for name, values in of_period.items()}
    return learnt


def stored_windows(stored: Arrays) -> WindowClimate:
    """Take a tile's ``WindowClimate`` from the variables of ``window_layout``."""
    return WindowClimate(
        stored["category_cycle"], stored["category_spread"], stored["category_skewness"]
    )


def with_own_years(model: xr.Dataset) -> xr.Dataset:
    """State on each normal the years that the cells have, if the model is computed."""
    for prefix in "", "next_":
        if f"{prefix}normal_cycle" not in model:
            continue
        first, last = model[f"{prefix}base_first_year"], model[f"{prefix}base_last_year"]
        if years := normals.years_text(first, last):
            model[f"{prefix}normal_cycle"].attrs["base_period"] = years
    return model
