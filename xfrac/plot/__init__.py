"""Figures of results. Matplotlib and cartopy are imported when the first one is drawn.

A figure of one panel takes ``ax=``. Maps return what xarray's plots return, a mesh or a
``FacetGrid``; line plots return their lines.
"""

from .diagnostics import dfa, drift_diffusion, histogram, lag_curves, memory_error
from .fan import fan_chart
from .maps import plot_map
from .skill import brier_skill, rank_histogram, reliability, rmse, skill

__all__ = [
    "brier_skill",
    "dfa",
    "drift_diffusion",
    "fan_chart",
    "histogram",
    "lag_curves",
    "memory_error",
    "plot_map",
    "rank_histogram",
    "reliability",
    "rmse",
    "skill",
]
