"""What each command does with its flags."""

import os
import tempfile
from dataclasses import fields
from typing import Any

from .. import fetch, kernels, tutorial
from ..core import checks
from ..core.errors import XfracError
from ..fetch.indices import is_index_name
from ..forecasting.models import MODELS
from ..grid import prepare as preparing
from ..grid import runner
from ..io import temperature
from ..io.options import Options
from ..io.paths import expand
from ..io.stores import results
from ..io.stores.location import absolute
from . import tables

_DEFAULT_LAGS = list(range(36))
_DEMO_RESULTS = "correlation.nc", "hurst.nc", "model.zarr", "forecast.nc", "hindcast.nc"
_DEMO_FIGURES = "map.png", "fan.png"
_DEMO_PAGE = "outlook.html"
_DEMO_KERNELS = (
    "correlation.lagged_pearson",
    "markov.durbin_levinson",
    "regression.least_squares",
    "start.driver_schedule",
    "distribution.gaussian_moments",
    "distribution.gaussian_scores",
    "distribution.sample_crps",
)


def _reading(given: dict[str, Any]) -> dict[str, Any]:
    names = {each.name for each in fields(Options)} - {"storage_options"}
    reading = {name: given.pop(name) for name in list(given) if name in names}
    if "variable" in reading and all("=" in each for each in reading["variable"]):
        reading["variable"] = dict(each.split("=", 1) for each in reading["variable"])
    if len(reading.get("date_column", ())) == 1:  # the reader tells a name from a list with commas
        reading["date_column"] = reading["date_column"][0]
    return reading


def _run(method: str, given: dict[str, Any]) -> None:
    reading, out = _reading(given), given.pop("out", None)
    if len(given.get("windows", ())) == 1 and isinstance(given["windows"][0], str):
        given["windows"] = given["windows"][0]
    if {"guidance", "place", "at"} & set(given):
        from .places import with_fetched_guidance

        given = with_fetched_guidance(method, given, reading)
    if "driver" in given:
        given["driver"] = [fetch.index(x) if is_index_name(x) else x for x in given["driver"]]
    with tempfile.TemporaryDirectory(prefix="xfrac-") as folder:
        target = out or os.path.join(folder, "result.nc")
        result = runner.run(method, out=target, reading=reading, **given)
        if result is not None and method in ("forecast", "hindcast"):
            print(getattr(tables, method)(result))
    if result is not None and out:
        print(f"Wrote {out}")


def prepare(**given: Any) -> None:
    reading = _reading(given)
    if preparing.prepare(**given, **reading) is not None:
        print(f"Wrote {given['out']}")


def causal(measure: str = "correlation", significance: bool = False, **given: Any) -> None:
    checks.choice("measure", measure, ("correlation", "mutual_information", "partial_correlation"))
    if "driver" not in given:
        raise XfracError("causal needs an index to compare with; give driver=ao or driver=FILE.")
    given.setdefault("lags", _DEFAULT_LAGS)
    if given.get("k", 0.5) % 1 == 0:
        given["k"] = int(given["k"])
    _run(
        "significance" if significance else measure,
        given | ({"measure": measure} if significance else {}),
    )


def fit(**given: Any) -> None:
    _run("fit", given)


def forecast(**given: Any) -> None:
    _run("forecast", given)


def hindcast(**given: Any) -> None:
    _run("hindcast", given)


def outlook(**given: Any) -> None:
    from .outlook import write

    reading = _reading(given)
    if "storage_options" in given:
        reading["storage_options"] = given.pop("storage_options")
    write(paths=given.pop("paths", []), drivers=given.pop("driver", []), reading=reading, **given)
    print(f"Wrote {given['out']}")


def inspect(**arguments: Any) -> None:
    from . import inspection

    reading = _reading(arguments)
    for name in "storage_options", "init", "lead", "delay_hours", "delay":
        if name in arguments:
            reading[name] = arguments.pop(name)
    inspection.run(reading=reading, **arguments)


def patterns(
    paths: list[str],
    out: str,
    n: int = 12,
    train: list[str] | None = None,
    field: str | None = None,
    overwrite: bool = False,
    storage_options: dict[str, Any] | None = None,
    **given: Any,
) -> None:
    results.check_free(absolute(out), expand(paths), overwrite, storage_options)
    reading: dict[str, Any] = _reading(given) | {"storage_options": storage_options}
    if field:
        data = temperature.open_field(paths, field, Options.named(reading))
    else:
        opened = temperature.open_temperature(paths, **reading)
        data = opened["tmean" if "tmean" in opened else next(iter(opened.data_vars))]
    series = data.frac.patterns(n, slice(*train) if train else None).compute()
    runner.save(
        series.to_dataset().assign_attrs(series.attrs), absolute(out), overwrite, storage_options
    )
    print(f"Wrote {n} patterns of {data.name} to {out}")


def plot(
    result: str,
    out: str,
    show: str | None = None,
    select: list[str] | None = None,
    overwrite: bool = False,
) -> None:
    from ..plot import stored

    stored.check_free(absolute(out), [result], overwrite)
    stored.save(stored.figure_for(results.open_result(result), show, select or []), absolute(out))
    print(f"Wrote {out}")


def demo(out: str = "xfrac-demo", overwrite: bool = False) -> None:
    # Other processes begin at the end, so the model's are ready first.
    kernels.ahead.start((*_DEMO_KERNELS[::-1], *MODELS["extended"].compiles), "f4")
    from ..outlook import page
    from ..plot import fan_chart, stored

    paths = {name: absolute(os.path.join(out, name)) for name in (*_DEMO_RESULTS, *_DEMO_FIGURES)}
    for name, path in paths.items():
        (stored if name in _DEMO_FIGURES else results).check_free(path, (), overwrite)
    paths[_DEMO_PAGE] = absolute(os.path.join(out, _DEMO_PAGE))
    page.check_free(paths[_DEMO_PAGE], [], overwrite)
    print("All data here are synthetic: they show how xfrac works, not how good its forecasts are.")
    data, index = tutorial.synthetic(years=30, resolution=2.5)
    place, model = {"latitude": 57.5, "longitude": 17.5}, data.frac.fit(index)
    forecast = data.frac.forecast(index, model, below=-5)
    lines = fan_chart(forecast.sel(place).sel(variable="tmin"), data["tmin"].sel(place))
    stored.save(lines[0].figure, paths["fan.png"])
    outlook = data[["tmax", "tmin"]].sel(place).frac.outlook(index, name="A made-up place")
    outlook.to_html(paths[_DEMO_PAGE])
    anomalies = data.frac.anomalies()
    correlation = anomalies.causal.correlation(index, [2, 7, 14], "DJF")
    stored.save(correlation["tmax"].frac.plot_map(col="lag").fig, paths["map.png"])
    skill = data.sel(place).frac.hindcast(index, ["ar1", "arfima", "nonlinear", "extended"])
    made = correlation, anomalies.frac.dfa(), model, forecast, skill
    for name, result in zip(_DEMO_RESULTS, made, strict=True):
        runner.save(result, paths[name], overwrite)
    print(f"\nSynthetic cell at 57.5N 17.5E. {tables.hindcast(skill)}\n")
    print(f"Wrote {', '.join(paths)} to {out}")
