"""From the numbers in a file to degrees Celsius, without its codes and impossible values."""

import numpy as np

from ..core.apply import Array
from ..core.errors import XfracError, warn
from .quantities import TENTHS

POSSIBLE = -95.0, 65.0  # a little beyond the world's records, in degC
_CODES = -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -32767, -32768, -99999
_CODES_IF_FAR = -9.99, -66.6, -77.7, -88, -88.8, -888, 88.8, 99, 99.9, 99.99, 999, 999.9, 9999
_ALWAYS = 9999.9
_FILL_VALUES = 1e19
_NEVER_FAHRENHEIT = 45  # only the ice sheets stay under 45 degF all year
_FAR = {TENTHS: 300, "degF": 50}  # in the file's units; otherwise 25


def without_codes(
    values: Array, extra: list[float], units: str | None = None, *, index: bool = False
) -> Array:
    """NaN for missing-value codes. Those that could be data go only if far from all the rest."""
    codes = np.isin(values, [*extra, _ALWAYS]) | (np.abs(values) >= _FILL_VALUES) & np.isfinite(
        values
    )
    doubtful = np.isin(values, _CODES + _CODES_IF_FAR)
    rest = values[~(codes | doubtful) & np.isfinite(values)]
    low, high = (rest.min(), rest.max()) if rest.size else (0, 0)
    if not index:
        # In tenths, -99 is an ordinary frost; in degF, it is weather only on the ice sheets.
        possible = units == TENTHS or (units == "degF" and -130 < low < -90)
        codes |= np.isin(values, _CODES) & (values < -100 if possible else True)
    reach = max((high - low) / 2, _FAR.get(units or "", 25))
    return np.where(
        codes | doubtful & ((values < low - reach) | (values > high + reach)), np.nan, values
    )


def convert(values: Array, units: str) -> Array:
    if units == "degF":
        return (values - 32) / 1.8
    if units == "K":
        return values - 273.15
    return values / 10 if units == TENTHS else values


def drop_impossible(celsius: Array, label: str) -> Array:
    low, high = POSSIBLE
    if not celsius.size or not (
        np.fmin.reduce(celsius, axis=None) < low or np.fmax.reduce(celsius, axis=None) > high
    ):
        return celsius
    impossible = (celsius < low) | (celsius > high)
    count, present = int(impossible.sum()), int((celsius == celsius).sum())
    found = f"{count:,} impossible values of {present:,} (outside {low:g} to {high:g} degC)"
    if count > 10 and count > present / 10 and np.unique(celsius[impossible]).size > 3:
        raise XfracError(
            f"{label} has {found}. Its units are probably wrong; check them, or units=."
        )
    warn(f"{label} has {found}; they count as missing.")
    return np.where(impossible, np.nan, celsius)


def warn_if_crossed(tmax: Array, tmin: Array, label: str) -> None:
    if count := int((tmin > tmax).sum()):
        warn(
            f"{label} has the minimum above the maximum on {count:,} days; both are kept as they "
            "are."
        )


def impossible_share(values: Array, units: str) -> float:
    """Give the share of the values that are present and cannot be weather in these units."""
    celsius = convert(values[np.isfinite(values)], units)
    impossible = (celsius < POSSIBLE[0]) | (celsius > POSSIBLE[1])
    return float(impossible.mean()) if impossible.size else 0.0


def settle_units(stated: str | None, given: str | None, label: str, values: Array) -> str | None:
    """Let the user's units outrank a label, with a warning unless the values rule the label out."""
    if stated and given and stated != given and impossible_share(values, stated) <= 0.1:
        warn(
            f"{label} says it is in {stated}, and is read in {given} as you asked. If the file is "
            "right, leave out units=."
        )
    return given or stated


def refuse_unlikely_fahrenheit(values: Array, label: str) -> None:
    """Ask about the values of a whole year that pass for degF and look like degC."""
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    if low > -_NEVER_FAHRENHEIT and high <= _NEVER_FAHRENHEIT:
        raise XfracError(
            f"{label} seems to be labelled degF, but year-round values from {low:g} to {high:g} "
            "look like degC. Give units='degC' or units='degF'."
        )


def infer_units(values: Array, label: str, *, whole_year: bool) -> str:
    """The only units in which unlabelled values could be weather, or an error."""
    values = values[np.isfinite(values)]
    if not values.size:
        return "degC"
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    whole_numbers = not (values % 1).any()
    if low > 170 and high < 340 and not whole_numbers:
        return "K"
    # Nowhere is it often above 60 degC.
    units = None
    if whole_year and low > POSSIBLE[0] and high <= _NEVER_FAHRENHEIT:
        units = "degC"
    elif whole_year and low > -80 and high < 135 and np.mean(values > 60) > 0.01:
        units = "degF"
    if units is None:
        raise XfracError(
            f"{label} does not state its units, and values from {low:g} to {high:g} leave them "
            f"open. Give units='degC', 'degF', 'K' or {TENTHS!r}."
        )
    warn(
        f"{label} does not state its units. It is read as {units}, as year-round values from "
        f"{low:g} to {high:g} suggest; give units= to settle it."
    )
    return units
