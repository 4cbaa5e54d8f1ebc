"""Columns in fixed width, which only their place in the line ties to the words above them."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from ...core.apply import Array

_ONE_TO_A_COLUMN = 0.8  # of the words of a line of names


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

    def _words_by_column(self, line: str) -> tuple[list[list[str]], int]:
        """Give each word to the nearest column. Also count those that stand over none."""
        columns: list[list[str]] = [[] for _ in self.starts]
        strays = 0
        for word in re.finditer(r"\S+", line):
            overlaps = np.minimum(self.ends, word.end()) - np.maximum(self.starts, word.start())
            columns[overlaps.argmax()].append(word[0])
            strays += int(overlaps.max() <= 0)
        return columns, strays

    def words_over(self, line: str) -> list[str] | None:
        """Give the word of a header line that stands over each column, or "" where none does.

        None if a word stands over no column, or two stand over one.
        """
        columns, strays = self._words_by_column(line)
        if strays or any(words[1:] for words in columns):
            return None
        return ["".join(words) for words in columns]

    def phrases_over(self, line: str) -> list[str] | None:
        """Give the words over each column. None if the line runs across them as prose does."""
        columns, _ = self._words_by_column(line)
        if sum(map(bool, columns)) < _ONE_TO_A_COLUMN * sum(map(len, columns)):
            return None
        return [" ".join(words) for words in columns]
