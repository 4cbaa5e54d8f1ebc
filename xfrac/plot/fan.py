"""The fan chart of one forecast."""

from typing import Any

import numpy as np
import xarray as xr

from ..analysis.seasonal import Cycle, checked_cycle
from ..core import attrs
from ..core.apply import Array
from ..core.calendars import Calendar, Days
from ..core.errors import XfracError
from ..core.timeaxis import DAY, TimeAxis
from . import style

_LEAST_DAYS_FOR_CLIMATE = 730


def _normal(axis: TimeAxis, values: Array, init: int, days: Days) -> Array:
    """The seasonal cycle of the record up to ``init``."""
    known = axis.part(0, init - axis.first + 1)
    coefficients, _ = checked_cycle(known, 2).fit(values[None, : known.size])
    return Cycle.on(axis.calendar, axis.calendar.fields(days), 2).at(
        coefficients, np.arange(days.size)
    )[0]


def fan_chart(
    forecast: xr.Dataset,
    observed: xr.DataArray | xr.Dataset | None = None,
    *,
    history: int = 30,
    ax: Any = None,
) -> list[Any]:
    """One forecast's mean and quantile bands.

    With the ``observed`` series, also its last ``history`` days, what followed if that is known,
    and the climatological mean of the days up to ``init``.
    """
    names = ["ensemble_mean", *(["quantiles"] if "quantiles" in forecast else [])]
    forecast = style.only(style.holding(forecast, names, ".frac.forecast"), "lead", "quantile")
    start = forecast["init"].values.reshape(1)
    calendar = Calendar.of(start) or Calendar()
    init = int(calendar.seconds(start)[0] // DAY)

    def dated(days: Days) -> Array:
        return days - init if calendar.cftime_name else calendar.stamps(days)

    ax, ahead = style.axes(ax, (7.6, 4)), dated(init + forecast["lead"].values)
    levels = np.sort(forecast["quantile"].values) if "quantiles" in forecast else np.empty(0)
    for i, (low, high) in enumerate(zip(levels[: levels.size // 2], levels[::-1], strict=False)):
        band = (forecast["quantiles"].sel(quantile=level) for level in (low, high))
        ax.fill_between(
            ahead,
            *band,
            color=style.BLUE,
            alpha=min(0.16 * (i + 1), 0.6),
            linewidth=0,
            label=f"{100 * low:g} to {100 * high:g} %",
        )
    drawn = ax.plot(
        ahead, forecast["ensemble_mean"], color=style.BLUE, linewidth=2, label="forecast mean"
    )
    if isinstance(observed, xr.Dataset):
        if "variable" not in forecast.coords:
            raise XfracError("Select the variable that was forecast, as in observed.tmax.")
        observed = observed[forecast["variable"].item()]
    if observed is not None:
        if (
            len(
                {
                    attrs.canonical_units(each.attrs)
                    for each in (observed, forecast["ensemble_mean"])
                }
                - {""}
            )
            > 1
        ):
            raise XfracError("The observations are in other units than the forecast; convert them.")
        axis = TimeAxis.daily(observed)
        values = np.where(axis.rows >= 0, style.only(observed, axis.dim).values[axis.rows], np.nan)
        days = np.arange(init - history, init + int(forecast["lead"].max()) + 1)
        if init - axis.first >= _LEAST_DAYS_FOR_CLIMATE:
            drawn += ax.plot(
                dated(days),
                _normal(axis, values, init, days),
                "--",
                color=style.GREY,
                linewidth=1.2,
                label="climatology",
            )
        seen = days[(days >= axis.first) & (days <= axis.last)]
        drawn += ax.plot(
            dated(seen), values[seen - axis.first], color="black", linewidth=1.1, label="observed"
        )
        ax.axvline(dated(np.array([init]))[0], color=style.GREY, linewidth=0.6)
    if not calendar.cftime_name:
        from matplotlib import dates

        ax.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))
    ax.margins(x=0)
    quantity = "Temperature" if observed is None else observed.attrs.get("long_name", "Temperature")
    x = "Lead (days)" if calendar.cftime_name else None
    style.finish(
        ax,
        forecast,
        x,
        style.label(forecast["ensemble_mean"], style.literal(quantity)),
        ncols=5,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16 if x else -0.09),
    )
    return drawn
