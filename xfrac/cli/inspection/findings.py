"""What an inspection says of the values: their period, their gaps and their doubtful days."""

import numpy as np

from ...analysis.screening import REASONS
from .sample import Sample, counted

_MOST_PLACES = 10
_MOST_GAPS = 3  # of each variable
_MOST_DOUBTFUL_DAYS = 10  # likewise


def _where(sample: Sample, place: int) -> str:
    """Name a place, if there are others."""
    return f", {sample.places[place] or f'series {place + 1}'}" if sample.places[1:] else ""


def places(sample: Sample) -> list[str]:
    """Name the one place, or give the first few of many, each with its period."""
    if len(sample.places) == 1:
        return list(filter(None, sample.places))
    has_value = np.any([np.isfinite(values) for values in sample.series.values()], axis=0)
    lines = [f"{len(sample.places):,} in all"]
    for place, name in enumerate(sample.places[:_MOST_PLACES]):
        days = np.flatnonzero(has_value[place])
        extent = "no values"
        if days.size:
            extent = (
                f"{counted(days.size, 'day')}, {sample.date(days[0])} to {sample.date(days[-1])}"
            )
        lines.append(f"{name or f'series {place + 1}'}: {extent}")
    if len(sample.places) > _MOST_PLACES:
        lines.append(f"and {len(sample.places) - _MOST_PLACES:,} more")
    return lines


def period(sample: Sample) -> list[str]:
    """Give each variable's first and last day, and the range of its values."""
    lines = []
    for variable, values in sample.series.items():
        has_value = np.isfinite(values)
        days = np.flatnonzero(has_value.any(axis=0))
        if not days.size:
            lines.append(f"{variable}: no values")
            continue
        extent = f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g} {sample.units}".strip()
        lines.append(
            f"{variable}: {sample.date(days[0])} to {sample.date(days[-1])}, "
            f"{counted(has_value.sum(), 'value')} from {extent}"
        )
    return lines


def gaps(sample: Sample) -> list[str]:
    """Count each variable's missing days, and name its longest gaps."""
    lines = []
    for variable in sample.series:
        runs = sample.gaps(variable)
        if not runs.size:
            continue
        lengths = runs[:, 2] - runs[:, 1] + 1
        heading = f"{variable}: {counted(lengths.sum(), 'day')} in {counted(lengths.size, 'gap')}"
        lines.append(heading + ("; the longest:" if lengths.size > _MOST_GAPS else ":"))
        for place, first, last in runs[np.argsort(-lengths, kind="stable")[:_MOST_GAPS]]:
            dates = sample.date(first)
            if last > first:
                dates += f" to {sample.date(last)} ({last - first + 1:,} days)"
            lines.append(f"  {dates}{_where(sample, place)}")
    return lines or ["none"]


def _too_short(sample: Sample) -> list[str]:
    lines = []
    for variable in sample.series:
        if count := sample.is_too_short(variable).sum():
            where = f" at {counted(count, 'place')}" if sample.places[1:] else ""
            lines.append(f"{variable}: too short to screen{where}")
    return lines


def doubtful_days(sample: Sample) -> list[str]:
    """Count the days that the screen doubts, and name the first with their values and reasons."""
    lines = _too_short(sample)
    for variable, flags in sample.flags.items():
        doubtful = np.argwhere(flags)
        if not doubtful.size:
            continue
        heading = f"{variable}: {counted(len(doubtful), 'day')}"
        lines.append(heading + ("; the first:" if len(doubtful) > _MOST_DOUBTFUL_DAYS else ":"))
        for place, day in doubtful[:_MOST_DOUBTFUL_DAYS]:
            value = f"{sample.series[variable][place, day]:.4g} {sample.units}"
            reason = REASONS[flags[place, day]]
            lines.append(f"  {sample.date(day)}, {value}: {reason}{_where(sample, place)}")
    return lines or ["none"]
