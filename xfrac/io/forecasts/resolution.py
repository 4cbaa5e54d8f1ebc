"""Runs that go on with a coarser grid after their first days."""

from dataclasses import replace

import numpy as np

from ...core import nearest
from ...core.errors import warn
from ...core.grids import horizontal
from .fields import Fields


def _continues(later: list[Fields], earlier: list[Fields]) -> bool:
    """Tell whether ``later`` holds nothing but further steps of the runs in ``earlier``."""
    last_ends: dict[int, int] = {}
    for part in earlier:
        for start, end in zip(part.start.tolist(), part.end.tolist(), strict=True):
            last_ends[start] = max(end, last_ends.get(start, end))
    beyond = [
        end - last_ends.get(start, np.inf)
        for part in later
        for start, end in zip(part.start.tolist(), part.end.tolist(), strict=True)
    ]
    return bool(min(beyond) >= 0 and max(beyond) > 0)


def _without_shared_steps(part: Fields, earlier: list[Fields]) -> Fields:
    """Drop the step at which the grid changes, if it comes on both."""
    shared = {
        step
        for other in earlier
        if other.statistic == part.statistic and other.role == part.role
        for step in zip(other.start.tolist(), other.end.tolist(), strict=True)
    }
    steps = zip(part.start.tolist(), part.end.tolist(), strict=True)
    return part.rows(np.flatnonzero([step not in shared for step in steps]))


def on_first_grid(grids: list[list[Fields]]) -> list[Fields] | None:
    """Bring the later steps to the grid of the first ones. ``grids`` holds each grid's parts.

    None if they are not the same runs over the same area.
    """
    grids = sorted(grids, key=lambda parts: min((part.end - part.start).min() for part in parts))
    joined = list(grids[0])
    cells = joined[0].cells
    wanted = horizontal(cells)
    for later in grids[1:]:
        positions = horizontal(later[0].cells)
        if not wanted or not positions or not _continues(later, joined):
            return None
        match = nearest.match(positions, wanted)
        is_plain_grid = set(match.index) == set(later[0].cells.dims)
        if not is_plain_grid or set(match.kilometres.dims) != set(cells.dims):
            return None
        if not nearest.is_grid(positions) or not match.is_near.all():
            return None
        indices = [match.index[dim].transpose(*cells.dims).values for dim in later[0].cells.dims]
        flat_index = np.ravel_multi_index(indices, later[0].cells.shape).ravel()
        for part in [_without_shared_steps(part, joined) for part in later]:
            if part.end.size:
                values = part.values.reshape(part.end.size, -1)[:, flat_index]
                joined.append(replace(part, values=values.reshape(-1, *cells.shape), cells=cells))
    warn(
        f"The later steps in {grids[1][0].source} are on another grid. Each cell of the first grid "
        "takes their nearest value."
    )
    return joined
