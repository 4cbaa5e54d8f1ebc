"""The figure that suits a stored result, and saving it."""

import os
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ..core.errors import XfracError, warn
from ..core.grids import horizontal
from ..io.stores.location import exists_error, refuse_overlap
from ..io.stores.results import replacing
from . import diagnostics, fan, maps, style
from .skill import rmse

_FORMATS = ".png", ".pdf", ".svg"
_USUAL_DAYS = {"lead": (1, 7, 14, 28), "lag": (2, 7, 14)}
_MOST_DAYS = 4


def check_free(out: str, inputs: Iterable[str], overwrite: bool) -> None:
    refuse_overlap(out, inputs)
    if not out.lower().endswith(_FORMATS) or os.path.isdir(out):
        raise XfracError(f"{out} must be a file that ends in {', '.join(_FORMATS)}.")
    if os.path.exists(out) and not overwrite:
        raise exists_error(out)


def save(figure: Any, out: str) -> None:
    import matplotlib.pyplot as plt

    with replacing(out) as draft:
        figure.savefig(draft, dpi=150, bbox_inches="tight")
    plt.close(figure)


def _selected(result: xr.Dataset, choices: list[str]) -> xr.Dataset:
    for choice in choices:
        dim, _, label = choice.partition("=")
        if dim not in result.dims:
            raise XfracError(
                f"{choice!r} is not DIM=LABEL with one of {', '.join(map(str, result.dims))}."
            )
        labels = result[dim].values
        places = [i for i, each in enumerate(labels) if label in (str(each), str(each)[:10])]
        with suppress(ValueError):
            if labels.dtype.kind in "iuf":
                distance = np.abs(labels - float(label))
                between = labels.dtype.kind == "f" and labels.min() <= float(label) <= labels.max()
                places = [int(distance.argmin())] if between or distance.min() == 0 else []
        if not places:
            raise XfracError(
                f"The result has no {dim} {label!r}; it has {labels[0]} to {labels[-1]}."
            )
        result = result.isel({dim: places[0]})
    return result


def _one_of_each(data: style.Data, kept: Iterable[Hashable]) -> style.Data:
    """The latest start, the last model, and the first of anything else."""
    others = [dim for dim in data.dims if dim not in kept]
    if several := [str(dim) for dim in others if data.sizes[dim] > 1]:
        warn(f"The figure shows one {' and one '.join(several)}; choose with select=DIM=LABEL.")
    return data.isel({dim: -(dim in ("init", "time", "model")) for dim in others})


def _panels(field: xr.DataArray, across: str) -> xr.DataArray:
    """Keep every window or model that fits in a figure, or a few leads or lags, and say which."""
    most = (
        _MOST_DAYS if across in _USUAL_DAYS else maps.MAX_PANELS // field.sizes.get("variable", 1)
    )
    if field.sizes[across] <= most:
        return field
    usual = np.flatnonzero(np.isin(field[across], _USUAL_DAYS.get(across, ())))
    shown = field.isel({across: usual if usual.size > 1 else slice(max(most, 1))})
    labels = ", ".join(map(str, shown[across].values))
    warn(
        f"The figure shows {across} {labels} of the {field.sizes[across]} in the result; "
        f"choose another with select={across}=LABEL."
    )
    return shown


def _map(result: xr.Dataset, show: str | None, cells: set[Hashable]) -> Any:
    if show is None and "xfrac_format" in result.attrs:
        show = next(name for name in ("hurst", "d", "phi", "cycle") if name in result)
    field = maps.chosen(result, show)
    if "significant" in result and field.name == "value":
        field = field.assign_coords(significant=result["significant"])
    across = next(
        (dim for dim in ("lead", "window", "lag", "model") if field.sizes.get(dim, 0) > 1), None
    )
    if across:
        field = _panels(field, across)
    field = _one_of_each(field, {*cells, across, "variable", "category"})
    down = "variable" if across and field.sizes.get("variable", 0) > 1 else None
    return maps.plot_map(field, col=across, row=down, stipple=field.coords.get("significant"))


def _series(result: xr.Dataset, show: str | None) -> None:
    """A plain line, for what has no figure of its own."""
    name = show or next(
        (
            each
            for each in ("phi", "coupling", "cycle")
            if each in result and result[each].ndim > ("variable" in result.dims)
        ),
        next(iter(result.data_vars)),
    )
    if name not in result.data_vars:
        raise XfracError(
            f"The result has no {name!r}; choose show= from {', '.join(map(str, result))}."
        )
    values = result[name] if result[name].ndim else result[name].expand_dims("entry")
    usual = [dim for dim in ("time", "lead", "lag", "month") if dim in values.dims]
    along, ax = usual[0] if usual else values.dims[-1], style.axes(None)
    values = _one_of_each(values, {along, "variable", "model"})
    dated = hasattr(values[along].values[0], "calendar")
    x = np.arange(values.sizes[along]) if dated else values[along].values
    for own, look in style.lines(values, along):
        ax.plot(
            [*map(style.literal, x)] if x.dtype.kind in "OUT" else x,
            own,
            marker="o" if x.size < 70 else None,
            markersize=3,
            **look,
        )
    style.finish(
        ax,
        values,
        "Day of the record" if dated else style.label(values[along]),
        style.label(values),
    )


def figure_for(result: xr.Dataset, show: str | None, choices: list[str]) -> Any:
    import matplotlib.pyplot as plt

    result = _selected(result, choices)
    found = horizontal(result)
    cells = set() if found is None else {*found[0].dims, *found[1].dims}
    own_figures: dict[str, tuple[Callable[..., Any], set[str]]] = {
        "ensemble_mean": (fan.fan_chart, {"lead", "quantile"}),
        "rmse": (rmse, {"model", "lead"}),
        "drift_binned": (diagnostics.drift_diffusion, {"bin"}),
        "fluctuation": (diagnostics.dfa, {"scale", "variable"}),
        "linf": (diagnostics.memory_error, {"memory", "variable"}),
    }
    kind = next((name for name in own_figures if name in result and show in (None, name)), None)
    if found and any(result.sizes[dim] > 1 for dim in cells) and np.isfinite(found[0]).any():
        _map(result, show, cells)
    elif kind and own_figures[kind][1] - {"variable", "model", "quantile"} <= set(result.dims):
        draw, kept = own_figures[kind]
        needed = [
            name
            for name, each in result.data_vars.items()
            if set(each.dims) <= {*result[kind].dims, *kept}
        ]
        draw(_one_of_each(result[needed], kept))
    elif "lag" in result.dims and "xfrac_format" not in result.attrs and show is None:
        diagnostics.lag_curves(_one_of_each(result, {"lag", "variable", "driver"}))
    else:
        _series(result, show)
    return plt.gcf()
