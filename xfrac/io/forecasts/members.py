"""Numbering the members of an ensemble whose files do not: one file each, or a control apart."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...core.errors import XfracError, warn
from .fields import NO_MEMBER, VALUE, Fields

_IN_FILE_NAME = re.compile(
    r"(?<![a-z0-9])"
    r"(?:(?:member|mem|ens|gec|gep|pf|cf|[cpmer])[_-]?(\d{1,3})(?!\d)|(?:control|ctrl|ctl|cf)(?![a-z]))"
)


def _is_single_run(part: Fields) -> bool:
    return part.role == VALUE and bool((part.member == NO_MEMBER).all())


def _number_in_path(path: str) -> int | None:
    """Give the last member that a path names, as 'gep03', 'mem003/' and 'control' do."""
    numbers = _IN_FILE_NAME.findall(path.lower())
    return int(numbers[-1] or 0) if numbers else None


def _share_a_step(parts: list[Fields], numbers: dict[str, int | None]) -> bool:
    """Tell whether files of different numbers forecast the same step of the same run."""
    number_by_step: dict[tuple[str | None, int, int], int | None] = {}
    for part in parts:
        number = numbers[part.source]
        for start, end in zip(part.start.tolist(), part.end.tolist(), strict=True):
            if number_by_step.setdefault((part.statistic, start, end), number) != number:
                return True
    return False


def _warn_if_unlike(numbers: dict[str, int | None]) -> None:
    """Warn of a file whose path differs from every other member's in more than its number."""
    members_by_pattern = defaultdict(set)
    for path, number in numbers.items():
        members_by_pattern[_IN_FILE_NAME.sub("", path.lower())].add(number)
    for path in numbers:
        if len(members_by_pattern[_IN_FILE_NAME.sub("", path.lower())]) == 1:
            warn(
                f"{path} is taken as member {numbers[path]} of one ensemble with the other files, "
                "though their names differ. If they are of different models, open them apart."
            )
            return


def from_file_names(parts: list[Fields]) -> list[Fields]:
    """Number single runs by their files' names, where they would otherwise be in conflict."""
    single_runs = [part for part in parts if _is_single_run(part)]
    numbers = {part.source: _number_in_path(part.source) for part in single_runs}
    # Members count from 0 or 1, which tells them from percentiles such as p10, p50 and p90.
    are_members = None not in numbers.values() and not {0, 1}.isdisjoint(numbers.values())
    if not are_members or not _share_a_step(single_runs, numbers):
        return parts
    _warn_if_unlike(numbers)
    return [
        replace(part, member=np.full_like(part.member, numbers[part.source]))
        if _is_single_run(part)
        else part
        for part in parts
    ]


def mixed_refusal(source: str) -> XfracError:
    return XfracError(
        f"{source} mixes a single run with members. Open their files apart, or choose one with "
        "variable=."
    )


def with_control(parts: list[Fields]) -> list[Fields]:
    """Make a single run beside an ensemble its member 0, if the ensemble has none."""
    ensembles = [part for part in parts if part.role == VALUE and not _is_single_run(part)]
    if not any((part.member > 0).any() for part in ensembles):
        return parts
    starts_with_control = np.concatenate([part.start[part.member == 0] for part in ensembles])

    result = []
    notes = {}
    for part in parts:
        if not _is_single_run(part):
            result.append(part)
            continue
        is_spare = np.isin(part.start, starts_with_control)
        if is_spare.any() and not part.is_control:
            raise mixed_refusal(part.source)
        if is_spare.any():
            notes["is passed over, as the ensemble has its own control"] = part.source
        elif not part.is_control:
            notes["is taken as the control, member 0; if it is not, open it apart"] = part.source
        if not is_spare.all():
            control = part.rows(np.flatnonzero(~is_spare))
            result.append(replace(control, member=np.zeros_like(control.member)))
    for note, source in notes.items():
        warn(f"The single run in {source} {note}.")
    return result
