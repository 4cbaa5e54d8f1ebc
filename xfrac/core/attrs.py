"""CF attributes of results."""

from collections.abc import Mapping
from typing import Any

from .version import __version__

Attrs = dict[str, Any]
SYNTHETIC = "synthetic data from xfrac.tutorial"
ACCOUNT_PREFIX = "read_"  # of the attributes that say how a file was read
_ACCOUNT_TOPICS = "columns", "units", "dates", "days", "period", "left_out"
_ACCOUNT = {ACCOUNT_PREFIX + topic for topic in _ACCOUNT_TOPICS}
_SPELLINGS = {
    "degC": "c °c ºc degc degreec degreesc celsius degreecelsius degreescelsius degcelsius",
    "K": "k °k degk degreek degreesk kelvin kelvins degreekelvin degreeskelvin",
    "degF": "f °f ºf degf degreef degreesf fahrenheit degreefahrenheit degreesfahrenheit",
}
_TEMPERATURE_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_KELVIN = {"K": (1, 0.0), "degC": (1, 273.15), "degF": (5 / 9, 459.67)}  # size of a degree; zero


def canonical_units(attrs: Mapping[Any, Any]) -> str:
    """One spelling for each temperature scale; other units as they are; empty if there are none."""
    units = str(attrs.get("units", "")).strip()
    return _TEMPERATURE_UNITS.get(units.lower().replace("_", "").replace(" ", ""), units)


def is_temperature(attrs: Mapping[Any, Any]) -> bool:
    return canonical_units(attrs) in _SPELLINGS


def converted(values: Any, units: str, target: Mapping[Any, Any]) -> Any:
    """Temperatures in the units of ``target``; with no offset if that holds differences."""
    (size, zero), (new_size, new_zero) = _KELVIN[units], _KELVIN[canonical_units(target)]
    if "difference" in str(target.get("units_metadata")):
        zero = new_zero = 0.0
    return (values + zero) * size / new_size - new_zero


def plain(long_name: str, units: str = "1") -> Attrs:
    return {"long_name": long_name, "units": units}


def unitless(source: Mapping[Any, Any], long_name: str) -> Attrs:
    return plain(long_name)


def in_days(long_name: str) -> Attrs:
    return plain(long_name, "days")


def on_scale(source: Mapping[Any, Any], long_name: str) -> Attrs:
    """For a value in the units of ``source``."""
    return {"long_name": long_name} | {
        key: source[key] for key in ("units", "units_metadata") if key in source
    }


def difference(source: Mapping[Any, Any], long_name: str) -> Attrs:
    """For a difference of values in the units of ``source``, which converts without an offset."""
    marker = {"units_metadata": "temperature: difference"} if is_temperature(source) else {}
    return on_scale(source, long_name) | marker


def synthetic_mark(*sources: Mapping[Any, Any]) -> Attrs:
    """Whatever is made from synthetic data says so."""
    stated = (str(each.get("source")) for each in sources)
    return next(({"source": each} for each in stated if each.lower().startswith("synthetic")), {})


def without_account(source: Mapping[Any, Any]) -> Attrs:
    """Leave out how a file was read, which is not true of what is computed from it."""
    return {key: value for key, value in source.items() if key not in _ACCOUNT}


def provenance(source: Mapping[Any, Any], step: str) -> Attrs:
    """The source's history with one more line. It has no clock time, so reruns are identical."""
    line = f"xfrac {__version__}: {step}"
    history = f"{source['history']}\n{line}" if source.get("history") else line
    origin = {"source": source["source"]} if "source" in source else {}
    origin["title"] = f"Result of xfrac's {step.partition('(')[0]}"
    return origin | {"Conventions": "CF-1.11", "history": history, "xfrac_version": __version__}
