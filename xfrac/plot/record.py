"""A record as it was read, with its gaps and doubtful days marked."""

from typing import Any, NamedTuple

import numpy as np

from ..core.apply import Array
from ..core.calendars import Calendar, Days
from . import style

_COLOURS = {"tmax": style.RED, "tmin": style.BLUE}
_FEW_DAYS = 120  # up to which each value gets a dot


class Panel(NamedTuple):
    variable: str
    label: str  # of the axis
    values: Array  # for each day
    is_doubtful: Array
    gaps: Days  # by (gap, first and last), as positions among the days


def _abscissa(days: Days, calendar: Calendar) -> Array:
    """Give dates, or years with a fraction in a calendar that matplotlib lacks."""
    if calendar.name == "standard":
        return days.astype("M8[D]")
    fields = calendar.fields(days)
    return np.asarray(fields.year + fields.day_of_year / fields.year_length)


def _draw(ax: Any, dates: Array, panel: Panel) -> None:
    colour = _COLOURS.get(panel.variable, style.GREEN)
    is_short = dates.size <= _FEW_DAYS
    ax.plot(dates, panel.values, color=colour, linewidth=1 if is_short else 0.5)

    # A line leaves out a value that has a gap on both sides.
    has_value = np.pad(np.isfinite(panel.values), 1)
    is_dot = has_value[1:-1] & (is_short | ~(has_value[:-2] | has_value[2:]))
    ax.plot(dates[is_dot], panel.values[is_dot], ".", color=colour, markersize=3)

    if panel.gaps.size:
        before = dates[panel.gaps[:, 0] - 1]
        after = dates[panel.gaps[:, 1] + 1]
        bands = list(zip(before, after - before, strict=True))
        look = {"color": "0.8", "linewidth": 0.6, "zorder": 0, "label": "gap"}
        ax.broken_barh(bands, (0, 1), transform=ax.get_xaxis_transform(), **look)
    if panel.is_doubtful.any():
        doubtful = dates[panel.is_doubtful], panel.values[panel.is_doubtful]
        ax.plot(*doubtful, "o", color="black", fillstyle="none", label="doubtful")

    ax.set_ylabel(style.literal(panel.label))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def figure(title: str, days: Days, calendar: Calendar, panels: list[Panel]) -> Any:
    """Draw one panel for each variable, over consecutive ``days``."""
    import matplotlib.dates
    import matplotlib.pyplot as plt

    size = 10, 0.8 + 2.2 * len(panels)
    drawn, axes = plt.subplots(
        len(panels), sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    dates = _abscissa(days, calendar)
    for ax, panel in zip(axes[:, 0], panels, strict=True):
        _draw(ax, dates, panel)
    axes[0, 0].set_title(style.literal(title), loc="left", fontsize="medium")
    bottom = axes[-1, 0]
    if calendar.name == "standard":
        locator = bottom.xaxis.get_major_locator()
        bottom.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    else:
        bottom.ticklabel_format(axis="x", useOffset=False)
        bottom.set_xlabel(f"Year of the {calendar.name} calendar")
    return drawn
