"""What the readers of station files return."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days
from ..text.dates import Stamps

FROM_A_LETTER = "from a letter in its name"  # an origin of units that the values must bear out


@dataclass(frozen=True)
class Station:
    """Files whose provider and identifier agree describe one station."""

    provider: str
    identifier: str
    name: str = field(default="", compare=False)
    latitude: float = field(default=np.nan, compare=False)
    longitude: float = field(default=np.nan, compare=False)
    elevation: float = field(default=np.nan, compare=False)
    _: KW_ONLY
    label: str = field(default="", compare=False)  # shown for the identifier if no other has it
    alias: str = field(default="", compare=False)  # its identifier in another list of stations


@dataclass(frozen=True)
class Series:
    source: str
    station: Station
    statistic: str | None  # None for plain readings
    stamps: Stamps
    values: Array  # with the file's own flags applied
    units: str | None
    name: str = ""  # of its column
    units_origin: str = "by its provider's format"
    is_guess: bool = False  # whether only a name made it a temperature, so its values must agree

    @property
    def label(self) -> str:
        return f"{self.source} ({self.name})" if self.name else self.source


@dataclass(frozen=True)
class Daily:
    """One statistic of one station: its days since 1970, ascending, and their values in degC."""

    days: Days
    values: Array
    series: list[Series]  # from which it was made
    how: str = ""

    @property
    def is_guess(self) -> bool:
        return all(series.is_guess for series in self.series)

    @property
    def column(self) -> str:
        return self.series[0].name

    def on(self, days: Days) -> Array:
        """Give the values of other days, NaN where it has none."""
        rows = np.minimum(np.searchsorted(self.days, days), self.days.size - 1)
        return np.where(self.days[rows] == days, self.values[rows], np.nan)


def sources(series: list[Series]) -> str:
    """Name the files of these series for a message."""
    names = list(dict.fromkeys(each.source for each in series))
    return " with ".join(names[:2]) + (f" and {len(names) - 2} more" if names[2:] else "")
