"""Figures of a hindcast, at one place or averaged over many."""

from typing import Any

import numpy as np
import xarray as xr

from ..core import checks
from . import style

_LEAD = "Lead (days)"
_LEAST_CASES_IN_BIN = 10
_NAMES = {"mse_skill": "MSE skill", "crps_skill": "CRPS skill"}


def _with_intervals(hindcast: xr.Dataset, name: str, maker: str, label: str, ax: Any) -> list[Any]:
    scores = style.holding(hindcast, [name, f"{name}_low", f"{name}_high"], maker)
    scores, ax, drawn = style.only(scores, "model", "lead"), style.axes(ax), []
    for own, look in style.lines(scores, "lead"):
        drawn += ax.plot(own["lead"], own[name], **look)
        ax.fill_between(
            own["lead"],
            own[f"{name}_low"],
            own[f"{name}_high"],
            color=look["color"],
            alpha=0.18,
            linewidth=0,
        )
    ax.axhline(0, color="black", linestyle="--", linewidth=0.8)
    ax.margins(x=0)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], -0.25))  # persistence falls far below
    shaded = (
        f"shaded: {100 * hindcast.attrs['confidence']:g} % interval"
        if "confidence" in hindcast.attrs
        else None
    )
    style.finish(ax, scores, _LEAD, label, title=shaded, title_fontsize="small")
    return drawn


def _side(hindcast: xr.Dataset, stem: str, side: str | None) -> str:
    default = "below" if f"{stem}_below" in hindcast else "above"
    return checks.choice("side", side or default, ("below", "above"))


def rmse(hindcast: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """Each model's RMSE against lead. Its horizon is where it crosses the dashed reference."""
    scores = style.holding(hindcast, ["rmse", "reference_rmse"], ".frac.hindcast")
    scores, ax, drawn = style.only(scores, "model", "lead"), style.axes(ax), []
    for own, look in style.lines(scores, "lead"):
        drawn += ax.plot(own["lead"], own["rmse"], **look)
    reference = style.literal(hindcast.attrs.get("reference", "climatology"))
    drawn += ax.plot(
        own["lead"], own["reference_rmse"], "k--", linewidth=1, label=f"reference ({reference})"
    )
    ax.margins(x=0)
    ax.set_ylim(
        top=min(ax.get_ylim()[1], 1.12 * np.nanmax(own["reference_rmse"].values, initial=1e-9))
    )
    style.finish(ax, scores, _LEAD, style.label(scores["rmse"], "RMSE"), loc="lower right")
    return drawn


def skill(hindcast: xr.Dataset, score: str = "mse_skill", *, ax: Any = None) -> list[Any]:
    """A skill score, or its ``_difference`` from the baseline, against lead, with its interval."""
    reference = hindcast.attrs.get("baseline" if score.endswith("difference") else "reference")
    name = _NAMES.get(score.removesuffix("_difference"), style.literal(score))
    word = "less that of" if score.endswith("difference") else "against"
    return _with_intervals(
        hindcast,
        score,
        ".frac.hindcast",
        f"{name} {word} {style.literal(reference)}" if reference else name,
        ax,
    )


def brier_skill(hindcast: xr.Dataset, side: str | None = None, *, ax: Any = None) -> list[Any]:
    """The Brier skill for one threshold, "below" or "above", against lead, with its interval."""
    name = f"brier_skill_{_side(hindcast, 'brier_skill', side)}"
    return _with_intervals(hindcast, name, ".frac.hindcast(below=...)", "Brier skill", ax)


def reliability(hindcast: xr.Dataset, side: str | None = None, *, ax: Any = None) -> list[Any]:
    """Observed frequency against forecast probability, pooled over the leads that are given.

    Dots grow with the number of cases; bins with fewer than ten are left out.
    """
    side = _side(hindcast, "reliability_cases", side)
    names = [f"reliability_{each}_{side}" for each in ("cases", "forecast", "observed")]
    table = style.holding(hindcast, names, ".frac.hindcast(below=..., scores=['reliability'])")
    table, ax, drawn = style.only(table, "model", "lead", "bin"), style.axes(ax, (4.6, 4.6)), []
    for own, look in style.lines(table, "lead", "bin"):
        pooled = [dim for dim in own.dims if dim == "lead"]
        cases = own[names[0]].sum(pooled)
        kept = (cases >= _LEAST_CASES_IN_BIN).values
        x, y = ((own[name] * own[names[0]]).sum(pooled)[kept] / cases[kept] for name in names[1:])
        drawn += ax.plot(x, y, **look)
        ax.scatter(
            x,
            y,
            s=8 + 150 * np.sqrt(cases[kept] / cases.sum()),
            color=look["color"],
            linewidths=0,
            clip_on=False,
        )
    ax.plot([0, 1], [0, 1], "k--", linewidth=0.8)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    style.finish(ax, table, "Forecast probability", "Observed frequency", loc="upper left")
    return drawn


def rank_histogram(hindcast: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """Where observations fall in the forecast, averaged over leads. Flat is right."""
    table = style.holding(hindcast, ["rank_histogram"], ".frac.hindcast(scores=['ranks'])")
    table, ax, drawn = style.only(table, "model", "lead", "bin"), style.axes(ax), []
    for own, look in style.lines(table, "lead", "bin"):
        shares = own["rank_histogram"].mean([dim for dim in own.dims if dim == "lead"])
        drawn += ax.plot(own["bin"], shares, marker="o", **look)
    ax.axhline(1 / table.sizes["bin"], color="black", linestyle="--", linewidth=0.8)
    ax.set(xlim=(0, 1), ylim=(0, 1.25 * ax.get_ylim()[1]))
    style.finish(ax, table, "Forecast quantile of the observation", "Share of cases")
    return drawn
