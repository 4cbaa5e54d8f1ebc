"""The one rule for values that are given twice, in station files, grids and weather forecasts.

A value beats a gap, and a better rank beats a worse one. Copies that agree within the tolerance
are one value. Any others conflict, unless the user has chosen the first or the last.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.apply import Array
from ..core.calendars import Days
from ..core.errors import XfracError
from . import account

TOLERANCE = 0.02  # K; packing into 16 bits, or rounding a conversion, moves a copy by less
_SHARE_OF_RANGE = 1e-3  # what that is of a temperature's usual range
_SINGLE_PRECISION = 1e-6
_ROUNDING = 1.005  # so that 3.02 and 3.00 agree, although their difference comes out larger


class Merged(NamedTuple):
    rows: Days  # one row of the input for each distinct label, in the order of the labels
    values: Any  # by (distinct label, cells...)
    conflicts: Days  # those of ``rows`` that the caller must refuse


def tolerance_of(values: Array) -> float:
    """Give the tolerance for a quantity that is no temperature, from a sample of its values."""
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    return float(max(_SHARE_OF_RANGE * (high - low), _SINGLE_PRECISION * abs(high)))


def _first_value(earlier: Any, later: Any) -> Any:
    return np.where(np.isnan(earlier), later, earlier)


def _reduce_groups(
    combine: Callable[[Any, Any], Any], values: Any, rows: Days, groups: Days
) -> Any:
    """Combine the ``rows`` of each of the ascending ``groups``, in their order.

    Neighbours are paired until one row is left. Unlike ``reduceat``, that also works lazily.
    """
    while True:
        place_in_group = np.arange(groups.size) - np.searchsorted(groups, groups)
        left = np.flatnonzero(place_in_group % 2 == 0)
        last_in_group = np.searchsorted(groups, groups[left], side="right") - 1
        right = np.minimum(left + 1, last_in_group)
        values = combine(values[rows[left]], values[rows[right]])
        if place_in_group.max() < 2:
            return values
        groups = groups[left]
        rows = np.arange(groups.size)


def _disagreeing(values: Any, rows: Days, groups: Days, tolerance: float) -> Days:
    """Give the groups whose ``rows`` differ by more than the tolerance in any cell."""
    has_rival = np.bincount(groups)[groups] > 1
    if not has_rival.any():
        return groups[:0]
    rows = rows[has_rival]
    groups = groups[has_rival]
    highest = _reduce_groups(np.fmax, values, rows, groups)
    lowest = _reduce_groups(np.fmin, values, rows, groups)
    differs = highest > lowest + _ROUNDING * tolerance
    cell_axes = tuple(range(1, differs.ndim))
    return np.unique(groups)[np.asarray(differs.any(cell_axes))]


def _rows_with(values: Any, rows: Days, places: Days, replacements: Any) -> Any:
    """Take the ``rows`` of the values, with the ``replacements`` at these ``places`` among them."""
    if isinstance(values, np.ndarray):
        taken = values[rows]
        taken[places] = replacements
        return taken
    # Assigning to a Dask array takes a time that grows with the square of its chunks.
    rows = rows.copy()
    rows[places] = len(values) + np.arange(places.size)
    return np.concatenate([values, replacements])[rows]


def merge(
    labels: Sequence[Days],
    values: Any,
    rule: str,
    *,
    tolerance: float = TOLERANCE,
    rank: Array | None = None,
) -> Merged:
    """Sort rows by their ``labels``, and make one row of those that share all of them.

    ``values`` is a NumPy or Dask array by (row, cells...), and ``rule`` is the user's
    ``duplicates=``. A lower ``rank`` is better. Lazy values stay lazy; to find conflicts, only the
    repeated rows are read.
    """
    sequence = np.arange(len(values))
    if rank is None:
        rank = np.zeros(sequence.size, np.int8)
    preference = -sequence if rule == "last" else sequence
    order = np.lexsort((preference, rank, *reversed(labels)))

    is_repeat = sequence > 0
    for label in labels:
        is_repeat[1:] &= np.diff(label[order]) == 0
    leaders = order[~is_repeat]
    if not is_repeat.any():
        return Merged(leaders, values[leaders], leaders[:0])

    groups = np.cumsum(~is_repeat) - 1
    is_copy = np.bincount(groups)[groups] > 1
    copies = order[is_copy]
    groups = groups[is_copy]
    first_values = _reduce_groups(_first_value, values, copies, groups)
    merged = _rows_with(values, leaders, np.unique(groups), first_values)
    if rule != "refuse":
        return Merged(leaders, merged, leaders[:0])

    has_best_rank = rank[copies] == rank[leaders[groups]]
    conflicts = _disagreeing(values, copies[has_best_rank], groups[has_best_rank], tolerance)
    return Merged(leaders, merged, leaders[conflicts])


def note_repeats(count: int, rule: str) -> None:
    """Put in the account how many rows of one quantity repeated another's date or time."""
    if not count:
        return
    repeats = "1 repeat" if count == 1 else f"{count:,} repeats"
    outcome = "copies must agree, and are merged"
    if rule != "refuse":
        outcome = f"the {rule} value is kept, by duplicates={rule!r}"
    account.current().formed_days(f"{repeats} of a date or time: {outcome}")


def refusal(label: str, count: int, date: str, *, throughout: bool = False) -> XfracError:
    """Make the error for ``count`` conflicting dates, of which ``date`` is the first.

    Where they conflict ``throughout``, keeping one of each would mix or drop whole series.
    """
    remedy = (
        "Leave out one of the sources or, if one corrects the other, choose with "
        "duplicates='first' or duplicates='last'."
    )
    if throughout:
        remedy = (
            "So many conflicts mean different places, hours or quantities. Open different files "
            "apart, and choose one sheet of a workbook with sheet=. In a table, name the column "
            "that tells the rows apart 'station', 'hour' or 'parameter'; header= can give the "
            "columns those names."
        )
    return XfracError(
        f"{label} has duplicate dates with conflicting values ({count:,}, first on {date}). "
        f"{remedy}"
    )
