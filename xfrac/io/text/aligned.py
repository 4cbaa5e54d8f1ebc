"""Columns in fixed width, which only their place in the line ties to the words above them."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from ...core.apply import Array


@dataclass(frozen=True)
class Alignment:
    """The character at which each column's values start, and the one after their end."""

    starts: Array
    ends: Array

    @classmethod
    def of(cls, rows: list[str]) -> "Alignment":
        """Find the columns as the stretches that are not blank in all of these rows."""
        filled = np.zeros(max(map(len, rows)) + 2, bool)
        for row in rows:
            filled[1 : len(row) + 1] |= np.array(list(row)) != " "
        starts, ends = np.flatnonzero(np.diff(filled)).reshape(-1, 2).T
        return cls(starts, ends)

    @property
    def spans(self) -> tuple[tuple[int, int], ...]:
        """Where to cut each line. Numbers grow to the left, and a flag may follow them."""
        return tuple(itertools.pairwise([0, *(self.ends + 1).tolist()]))

    def words_over(self, line: str) -> list[str] | None:
        """Give the word of a header line that stands over each column, or "" where none does.

        None if a word stands over no column, or two stand over one.
        """
        words = [""] * self.starts.size
        for word in re.finditer(r"\S+", line):
            overlaps = np.minimum(self.ends, word.end()) - np.maximum(self.starts, word.start())
            place = overlaps.argmax()
            if overlaps[place] <= 0 or words[place]:
                return None
            words[place] = word[0]
        return words
