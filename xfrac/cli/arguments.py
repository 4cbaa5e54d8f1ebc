"""The commands and their flags. A flag that is not given leaves the library's default."""

import argparse
import csv
import json
import re
from collections.abc import Callable
from typing import Any, NoReturn

from ..core.checks import MAX_LIST
from ..core.errors import XfracError
from ..core.version import __version__
from ..forecasting.models import DEFAULT, MODELS
from ..forecasting.questions.windows import LENGTHS


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -10,-5 is a value

    def error(self, message: str) -> NoReturn:
        raise XfracError(f"{message}; see '{self.prog} --help'.")


class _Flatten(argparse.Action):
    """Values may be separated by spaces or commas, and the flag may be repeated."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        flat = [item for group in values for item in group]
        setattr(namespace, self.dest, getattr(namespace, self.dest, []) + flat)


def _several(label: str, convert: Callable[[str], list[Any]]) -> dict[str, Any]:
    def parse(text: str) -> list[Any]:
        try:
            return [item for part in text.split(",") for item in convert(part.strip())]
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a valid {label}") from None

    return {"nargs": "+", "type": parse, "action": _Flatten, "metavar": label}


def _ends(text: str) -> tuple[int, int]:
    first, last = text.split(":")
    return int(first), int(last)


def _lags(text: str) -> list[int]:
    first, last = _ends(text) if ":" in text else (int(text), int(text))
    if not 0 <= last - first < MAX_LIST:
        raise ValueError(text)
    return list(range(first, last + 1))


def _mapping(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        raise argparse.ArgumentTypeError("give a JSON object, such as '{\"anon\": true}'") from None


def _header(text: str) -> int | list[int] | list[str] | bool:
    """Read a line's number, several, the columns' names, or 'none'."""
    if text.strip().lower() == "none":
        return False
    try:
        entries = [entry.strip() for entry in next(csv.reader([text], skipinitialspace=True))]
    except csv.Error:
        entries = []
    if not any(entries):
        raise argparse.ArgumentTypeError("give a line's number, names such as date,tmax, or none")
    if not all(entry.isdecimal() for entry in entries):
        return entries
    lines = [int(entry) for entry in entries]
    return lines if len(lines) > 1 else lines[0]


def _files(command: _Parser, out: str, *, prints: bool = False, inputs: str = "+") -> None:
    command.add_argument(
        "paths", nargs=inputs, metavar="INPUT", help="files, a quoted glob, or a Zarr store"
    )
    command.add_argument("--out", required=not prints, metavar="RESULT", help=out)
    command.add_argument("--overwrite", action="store_true", help="replace an existing result")
    add = command.add_argument_group("reading, where a file leaves it open").add_argument
    add(
        "--variable",
        metavar="NAME",
        action="append",
        help="a column or variable to read, or as tmax=NAME; repeatable",
    )
    add(
        "--statistic",
        help="tmax, tmin or tmean: what unlabelled values are, and the only one to use",
    )
    add("--units", help="degC, degF, K or '0.1 degC', whatever the file says")
    add("--date-order", help="dmy, mdy or ymd")
    add(
        "--date-column",
        metavar="NAME",
        action="append",
        help="the column of dates, or several as year,month,day; repeatable",
    )
    add("--date-format", metavar="CODES", help="such as '%%d/%%m/%%y', or excel")
    add(
        "--header",
        type=_header,
        metavar="LINE|NAMES",
        help="the header's line as 3 or 5,6; the columns' names as date,tmax,tmin; or none",
    )
    add("--sheet", metavar="NAME|N", help="of a workbook, by name or counted from 1")
    add("--decimal", metavar="MARK", help="the decimal mark")
    add("--encoding", metavar="NAME", help="of text files, such as cp932")
    add("--missing", metavar="CODE", action="append", help="a further mark of a gap; repeatable")
    add("--quality", help="standard (default), strict or all")
    add("--duplicates", help="for conflicting dates: refuse (default), first or last")
    add(
        "--utc-offset",
        type=float,
        metavar="HOURS",
        help="days begin at midnight so far east of UTC",
    )
    add("--storage-options", type=_mapping, metavar="JSON", help="for fsspec, with URLs")


def _cluster(command: _Parser) -> None:
    add = command.add_argument_group("grids").add_argument
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--memory-limit", metavar="SIZE", help="of each local worker, such as 2GB")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    add("--block-size", metavar="SIZE", help="most data in one task (default: 128MiB)")
    add("--dry-run", action="store_true", help="print cells, blocks, memory, size and time")
    add("--quiet", dest="progress", action="store_false", help="report no progress")


def _driver(command: _Parser) -> None:
    command.add_argument(
        "--driver",
        metavar="NAME|FILE",
        action="append",
        help="ao, nao, pna, aao, mjo or oni to fetch, or an index's or patterns' file; repeatable",
    )


def _method(command: _Parser, season: str, *, prints: bool = False) -> Callable[..., Any]:
    _files(command, ".zarr, .nc or, for stations, .csv", prints=prints)
    _cluster(command)
    _driver(command)
    command.add_argument(
        "--season", help=f"target months, such as DJF or 12,1,2 (default: {season})"
    )
    return command.add_argument


def _screening(add: Callable[..., Any]) -> None:
    add("--no-screen", dest="screen", action="store_false", help="keep the doubtful days too")


def _position(command: _Parser, purpose: str) -> None:
    add = command.add_mutually_exclusive_group().add_argument
    add("--place", metavar="NAME", help=f"{purpose}: a name such as Visby or 'Paris, Texas'")
    add("--at", nargs=2, type=float, metavar=("LAT", "LON"), help="the same, in degrees")


def _guidance(add: Callable[..., Any]) -> None:
    add(
        "--guidance",
        metavar="ecmwf|FILE",
        action="append",
        help="a weather forecast to follow: fetch ECMWF's, or read files; repeatable",
    )


def _fitting(command: _Parser) -> None:
    _position(command, "where to fetch --guidance ecmwf, if not at INPUT's own position")
    add = command.add_argument_group("fitting").add_argument
    add("--d", type=float, help="order of the fractional difference (default: from DFA)")
    add("--memory", type=int, metavar="DAYS", help="history in the filter (default: five years)")
    add("--harmonics", type=int, metavar="N", help="of the seasonal cycle (default: 2 to 6)")
    _guidance(add)
    _screening(add)
    add("--estimator", help="for the paper's models: least_squares (default) or likelihood")
    add("--min-lag", type=int, metavar="DAYS", help="for the paper's models: shortest driver lag")
    add("--max-lag", type=int, metavar="DAYS", help="for the paper's models: longest driver lag")


def _ensembles(command: _Parser) -> None:
    add = command.add_argument
    threshold = _several("THRESHOLD", lambda text: [text if text.endswith("%") else float(text)])
    add("--leads", type=int, metavar="DAYS", help="days ahead (default: 35)")
    add(
        "--members", type=int, metavar="N", help="of each start (default: 1000; hindcast: 32 or 64)"
    )
    add("--below", **threshold, help="in degC, or a local percentile such as 10%%")
    add("--above", **threshold, help="likewise")
    add(
        "--windows",
        **_several("WINDOW", lambda text: [text if text in LENGTHS else _ends(text)]),
        help="means over 'weekly', 'fortnightly' or leads such as 8:14",
    )
    add(
        "--categories", type=int, metavar="N", help="3 for terciles of each window, 5 for quintiles"
    )
    add("--edges", metavar="FILE", help="your own edges of the categories, in NetCDF or Zarr")
    add("--seed", type=int, help="of the random numbers (default: 0)")
    _fitting(command)


def _help_by_flag(command: argparse.ArgumentParser) -> dict[str, str]:
    actions = command._option_string_actions
    return {flag: (action.help or "").replace("%%", "%") for flag, action in actions.items()}


def parser() -> tuple[argparse.ArgumentParser, dict[str, dict[str, str]]]:
    """Give the parser, and each command's flags with their help."""
    top = _Parser(prog="xfrac", description="Long-memory stochastic temperature forecasts.")
    top.add_argument("--version", action="version", version=f"xfrac {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    words, names = _several("NAME", lambda text: [text]), ", ".join(MODELS)

    def command(name: str, purpose: str) -> _Parser:
        return commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )

    add = command("demo", "try everything on synthetic data, without a network").add_argument
    add("--out", metavar="DIR", help="folder for the results (default: xfrac-demo)")
    add("--overwrite", action="store_true", help="replace the results of an earlier demo")

    outlook = command("outlook", "write a page about the coming five weeks at one place")
    _files(outlook, "the .html page, or its numbers in .json", inputs="*")
    _driver(outlook)
    add = outlook.add_argument
    _position(outlook, "the place to fetch, or that of INPUT")
    add("--station", metavar="ID", help="one of several in INPUT")
    add("--name", help="the page's title (default: the station's or the place's name)")
    _guidance(add)
    add("--init", metavar="DATE", help="the day to start from, and that of undated guidance")
    add("--below", type=float, metavar="DEGC", help="a cold night (default: 0)")
    add("--above", type=float, metavar="DEGC", help="a hot day (default: 30)")
    _screening(add)
    add("--fahrenheit", action="store_true", help="open and print in degF")

    inspect = command("inspect", "show how a record, an index or a weather forecast is read")
    _files(inspect, "also draw the values, as .png, .pdf or .svg", prints=True)
    add = inspect.add_argument
    add(
        "--as",
        dest="kind",
        choices=("record", "index", "forecast"),
        help="what INPUT is (default: judged from its content)",
    )
    add("--station", metavar="ID", help="one of several in INPUT")
    add("--init", metavar="DATE", help="the day on which an undated weather forecast came out")
    add("--lead", type=int, metavar="DAYS", help="of a table of forecasts with one date in a row")
    add("--delay-hours", type=int, metavar="N", help="until a weather forecast is out (default: 8)")
    add("--delay", type=int, metavar="DAYS", help="until an index is published")

    prepare = command("prepare", "turn grid files into a daily Zarr store of whole series")
    _files(prepare, "the .zarr store, on disk or at a URL")
    _cluster(prepare)
    add = prepare.add_argument
    add("--latitude", nargs=2, type=float, metavar=("SOUTH", "NORTH"), help="in degrees")
    add("--longitude", nargs=2, type=float, metavar=("WEST", "EAST"), help="such as -10 30")
    add("--start", metavar="DATE", help="first day, month or year")
    add("--end", metavar="DATE", help="last day, month or year")
    add("--append", action="store_true", help="add later days, and replace preliminary ones")
    add("--chunk-days", type=int, metavar="DAYS", help="in a chunk (default: the whole record)")

    add = _method(command("causal", "measure how temperature anomalies depend on a driver"), "all")
    add(
        "--lags",
        **_several("LAG", _lags),
        help="days by which the driver leads, such as 2,7,14 (default: 0:35)",
    )
    add("--measure", help="correlation (default), mutual_information or partial_correlation")
    add("--k", type=float, help="neighbours for mutual information, or their share (default: 0.03)")
    add("--significance", action="store_true", help="add p-values and false-discovery control")

    fit = command("fit", "fit a model and store it")
    _method(fit, "all")("--model", help=f"{names} (default: {DEFAULT})")
    _fitting(fit)

    forecast = command("forecast", "forecast from the last day, or from --init")
    add = _method(forecast, "those around the forecast", prints=True)
    add("--model", help=f"a stored model, or one of {names} (default: {DEFAULT})")
    add("--init", **_several("DATE", lambda text: [text]), help="the last observed day")
    add("--quantiles", **_several("LEVEL", lambda text: [float(text)]), help="such as 0.1,0.5,0.9")
    add("--degree-days", type=float, metavar="BASE", help="heating and cooling, such as 18")
    add(
        "--base-period",
        nargs=2,
        type=int,
        metavar=("FIRST", "LAST"),
        help="years of the normal (default: the last 30)",
    )
    add(
        "--spells",
        **_several("DAYS", lambda text: [int(text)]),
        help="chance of so many days in a row past a threshold",
    )
    _ensembles(forecast)

    hindcast = command("hindcast", "score models on past seasons that they were not fitted on")
    add = _method(hindcast, "DJF", prints=True)
    add("--models", **words, help=f"of {names} (default: all but trend)")
    add("--protocol", help="folds (default), forward or paper")
    add("--fold", type=int, help="test only this one, 0 to 3")
    add("--reference", help="climatology (default), trend, or normal: the last 30 years'")
    add("--baseline", metavar="MODEL", help="add each model's difference in skill from this one")
    add("--scores", **words, help="of crps, coverage, ranks, reliability (default: the first two)")
    _ensembles(hindcast)

    patterns = command("patterns", "reduce a field to its leading EOF series, for use as --driver")
    _files(patterns, ".zarr, .nc or .csv")
    add = patterns.add_argument
    add("--n", type=int, help="how many (default: 12)")
    add("--train", nargs=2, metavar=("FIRST", "LAST"), help="dates to learn from (default: all)")
    add("--field", metavar="NAME", help="a variable other than temperature, such as msl")

    add = command("plot", "draw a stored result").add_argument
    add("result", metavar="RESULT", help="a .zarr or .nc written by another command")
    add("--out", required=True, metavar="FIGURE", help=".png, .pdf or .svg")
    add("--show", metavar="NAME", help="the result's variable to draw")
    add(
        "--select",
        metavar="DIM=LABEL",
        action="append",
        help="such as variable=tmin or lead=7; repeatable",
    )
    add("--overwrite", action="store_true", help="replace an existing figure")
    return top, {name: _help_by_flag(command) for name, command in commands.choices.items()}
