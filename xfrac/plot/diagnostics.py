"""Figures of the analysis that comes before a forecast."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.errors import XfracError
from ..core.seasons import Season
from ..core.timeaxis import TimeAxis
from . import style


def lag_curves(dependence: xr.DataArray | xr.Dataset, *, ax: Any = None) -> list[Any]:
    """Correlation or mutual information against lag, a curve for each variable and driver."""
    if isinstance(dependence, xr.Dataset):
        first = next(iter(dependence.data_vars.values()))
        dependence = (
            dependence["value"]
            if "value" in dependence
            else dependence.to_dataarray().assign_attrs(first.attrs)
        )
    if "lag" not in dependence.dims:
        raise XfracError("This figure needs a dimension 'lag'; give it a result of .causal.")
    ax, drawn = style.axes(ax), []
    for own, look in style.lines(dependence.sortby("lag"), "lag"):
        drawn += ax.plot(own["lag"], own, marker="o", markersize=2.5, **look)
    ax.axhline(0, color="black", linewidth=0.6)
    style.finish(ax, dependence, "Lead of the driver (days)", style.label(dependence))
    return drawn


def memory_error(errors: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """The round trip's errors against the length of the memory."""
    errors = style.holding(errors, ["l2", "linf"], ".frac.memory_error")
    ax, drawn = style.axes(ax), []
    for own, look in style.lines(errors, "memory"):
        for name, words, line in ("linf", "largest", "o-"), ("l2", "root mean square", "s--"):
            label = ", ".join(filter(None, [look["label"], words]))
            drawn += ax.loglog(
                own["memory"], own[name], line, markersize=3.5, color=look["color"], label=label
            )
    style.finish(ax, errors, "Memory (days)", "Error (standard deviations)")
    return drawn


def histogram(
    anomalies: xr.DataArray, season: Any = None, *, bins: int = 50, log: bool = True, ax: Any = None
) -> Any:
    """The density of one series' anomalies in a season, with the Gaussian of equal variance.

    Returns the densities, the edges and the bars, as xarray's ``hist`` does.
    """
    if not isinstance(anomalies, xr.DataArray):
        raise XfracError("This figure shows one variable; select it, as in anomalies.tmax.")
    axis, months = TimeAxis.daily(anomalies), Season.parse(season)
    series = style.only(anomalies, axis.dim).assign_attrs(season=str(months))
    values = series.values[
        months.contains(axis.fields)[axis.rows >= 0] & np.isfinite(series.values)
    ]
    if np.unique(values).size < 2:
        raise XfracError(f"The series does not vary in the season {months}; choose another.")
    ax, mean, spread = style.axes(ax), values.mean(), values.std()
    skewness = f"{np.mean((values - mean) ** 3) / spread**3:.2f}".replace("-", "\N{MINUS SIGN}")
    drawn = ax.hist(
        values, bins, density=True, log=log, color=style.SKY, label=f"data, skewness {skewness}"
    )
    limits, x = ax.get_ylim(), np.linspace(drawn[1][0], drawn[1][-1], 200)
    density = np.exp(-0.5 * ((x - mean) / spread) ** 2) / (spread * np.sqrt(2 * np.pi))
    ax.plot(x, density, color="black", linewidth=1.2, label="Gaussian")
    ax.set_ylim(limits[0], max(limits[1], 1.05 * density.max()))
    style.finish(ax, series, style.label(series), "Probability density", loc="upper left")
    return drawn


def dfa(result: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """The fluctuation function, with the fitted line over the scales that gave H."""
    result = style.holding(result, ["fluctuation", "hurst"], ".frac.dfa")
    ax, drawn = style.axes(ax), []
    for own, look in style.lines(result, "scale"):
        used = own["fluctuation"].dropna("scale")
        scales, hurst = used["scale"].values, float(own["hurst"])
        drawn += ax.loglog(scales, used, "o", markersize=4, color=look["color"])
        if used.size:
            level = np.exp(np.mean(np.log(used.values) - hurst * np.log(scales)))
            words = f"H = {hurst:.2f}, fitted from {scales[0]:,} to {scales[-1]:,} days"
            look["label"] = ": ".join(filter(None, [look["label"], words]))
            drawn += ax.loglog(scales, level * scales**hurst, linewidth=1, **look)
    style.finish(ax, result, "Window length (days)", style.label(result["fluctuation"]))
    return drawn


def drift_diffusion(diagnosis: xr.Dataset) -> Any:
    """The fitted drift and squared diffusion against binned data. Returns the two axes."""
    import matplotlib.pyplot as plt

    names = [f"{term}_{kind}" for term in ("drift", "diffusion") for kind in ("binned", "fitted")]
    table = style.only(style.holding(diagnosis, ["z_binned", *names], ".frac.diagnose"), "bin")
    panels, z = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")[1], table["z_binned"]
    squared = f" ({style.units(z)}²)" if style.units(z) else ""
    labels = {
        "drift": style.label(z, "Drift: next day's z"),
        "diffusion": f"Squared diffusion{squared}",
    }
    for ax, (term, label) in zip(panels, labels.items(), strict=True):
        ax.plot(z, table[f"{term}_binned"], "o", color="black", markersize=4, label="binned data")
        ax.plot(z, table[f"{term}_fitted"], color=style.RED, label="fitted model")
        style.finish(ax, table, style.label(z, "Differenced anomaly z"), label)
    panels[1].set_title("", loc="left")
    panels[1].set_ylim(bottom=0)
    return panels
