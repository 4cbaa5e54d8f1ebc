"""From dated values in any order to a complete daily axis."""

import numpy as np

from ..core.apply import Array
from ..core.calendars import Calendar, Days
from ..core.errors import XfracError
from ..core.timeaxis import DAY, refuse_sparse
from .duplicates import TOLERANCE, merge, note_repeats, refusal

MAX_YEARS = 500


def check_span(days: Days, label: str) -> None:
    if days.max() - days.min() > MAX_YEARS * 365.25:
        first, last = Calendar().text(days.min()), Calendar().text(days.max())
        raise XfracError(
            f"{label} runs from {first} to {last}, past the limit of {MAX_YEARS} years. One of "
            "these is probably a stray date; mend or remove it."
        )


def distinct(
    seconds: Days, values: Array, duplicates: str, label: str, *, tolerance: float = TOLERANCE
) -> tuple[Days, Array]:
    """Sort a series, and leave one value for each stamp by the rule for duplicates."""
    if (np.diff(seconds) > 0).all():
        return seconds, values
    merged = merge([seconds], values, duplicates, tolerance=tolerance)
    stamps_with_values = np.count_nonzero(~np.isnan(merged.values))
    if count := merged.conflicts.size:
        throughout = bool(count > max(2, stamps_with_values / 2))
        first = Calendar().text(seconds[merged.conflicts[0]] // DAY)
        raise refusal(label, count, first, throughout=throughout)
    note_repeats(int(np.count_nonzero(~np.isnan(values)) - stamps_with_values), duplicates)
    return seconds[merged.rows], merged.values


def one_a_day(seconds: Days, values: Array, duplicates: str, label: str) -> tuple[Days, Array]:
    midnights, values = distinct(seconds // DAY * DAY, values, duplicates, label)
    refuse_sparse(midnights // DAY, label)
    return midnights // DAY, values
