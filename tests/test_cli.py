import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfrac
from xfrac.cli import main

pytestmark = pytest.mark.usefixtures("in_process")


@pytest.fixture
def files(grid, series, index, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid.to_netcdf("grid.nc")
    table = {"station": "=HYPERLINK(1)", "name": "@ $5 $", "tmin (°C)": series.to_series().round(1)}
    pd.DataFrame(table).to_csv("station.csv")
    index.to_series().to_csv("index.csv")


def run(line):
    return main(line.split())


def test_the_demo_says_that_it_is_synthetic(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "synthetic" in printed
    assert "nonlinear" in printed
    assert "synthetic" in xr.load_dataset(tmp_path / "forecast.nc").attrs["source"]
    assert {each.name for each in tmp_path.glob("*.png")} == {"map.png", "fan.png"}
    assert "Synthetic data." in (tmp_path / "outlook.html").read_text(encoding="utf-8")
    assert main(["demo", "--out", str(tmp_path)]) == 2


def test_a_station_forecast_as_csv_keeps_text_as_text(files):
    assert run("forecast station.csv --driver index.csv --below -10,-5 10% --out out.csv") == 0
    table = pd.read_csv("out.csv")
    expected = (
        xfrac.open_temperature("station.csv")
        .frac.forecast(xfrac.open_index("index.csv"), below=-5)
        .squeeze()
    )
    np.testing.assert_allclose(table["probability_below_-5"], expected.probability_below)
    np.testing.assert_allclose(table["quantiles_0.05"], expected.quantiles.sel(quantile=0.05))
    assert table.valid_time[0] == "2021-01-01"
    assert (table.station[0], table.station_name[0]) == ("'=HYPERLINK(1)", "'@ $5 $")


def test_patterns_drive_a_stored_model(files, grid, index):
    assert run("patterns grid.nc --n 3 --train 2005 2015 --out patterns.nc") == 0
    drivers = "--driver index.csv --driver patterns.nc"
    assert run(f"fit grid.nc {drivers} --out model.nc") == 0
    assert run(f"forecast grid.nc {drivers} --model model.nc --windows weekly --out out.zarr") == 0
    expected = grid.frac.forecast(
        [index, grid.tmax.frac.patterns(3, slice("2005", "2015"))], windows="weekly"
    )
    xr.testing.assert_allclose(xr.open_zarr("out.zarr"), expected)


@pytest.mark.parametrize("source", ["grid.nc", "station.csv"])
@pytest.mark.parametrize(
    "command",
    [
        "causal --lags 0:14",
        "causal --lags 2 --significance",
        "fit",
        "fit --model ar1",
        "forecast --above 3 5",
        "hindcast --models ar1,linear --leads 4",
    ],
)
def test_every_result_can_be_plotted(files, source, command, tmp_path):
    name, _, flags = command.partition(" ")
    assert run(f"{name} {source} --driver index.csv --out out.zarr {flags}") == 0
    assert run("plot out.zarr --out figure.png") == 0
    assert (tmp_path / "figure.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("forecast nothing.csv --out a.nc", "No file"),
        ("fit station.csv", "--out"),
        ("forecast station.csv --out a.txt", ".zarr"),
        ("forecast station.csv --out station.csv --overwrite", "input"),
        ("forecast station.csv --driver index.csv --out index.csv --overwrite", "input"),
        ("forecast station.csv --out grid.nc", "--overwrite"),
        ("forecast grid.nc --out a.csv", "stations"),
        ("forecast station.csv --out a.nc --leads 999", "--leads 999"),
        ("forecast station.csv --out a.nc --below cold", "cold"),
        ("forecast station.csv --out a.nc --model grid.nc", "not a model"),
        ("forecast station.csv --out grid.nc/a.nc", "cannot be written"),
        ("forecast index.csv --out a.nc", "--variable"),
        ("forecast grid.nc --out a.zarr --memory-limit lots", "2GB"),
        ("causal grid.nc --out a.zarr", "--driver"),
        ("prepare station.csv --out a.zarr", "no preparing"),
        ("plot station.csv --out a.png", "neither Zarr nor NetCDF"),
        ("plot grid.nc --out a.png --select lead=3", "DIM=LABEL"),
    ],
)
def test_a_mistake_is_one_line(files, capsys, line, cause):
    assert run(line) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


def test_the_main_jobs_on_real_files(data, ao_file, tmp_path, capsys):
    shared = ["--driver", str(ao_file), "--out"]
    assert (
        main(["forecast", str(data / "grids/era5/*198?.nc"), *shared, str(tmp_path / "a.nc")]) == 0
    )
    assert xr.load_dataset(tmp_path / "a.nc").ensemble_mean.count() == 3 * 651 * 35
    visby = str(data / "stations/smhi/smhi-opendata_Visby.csv")
    hindcast = ["hindcast", visby, "--statistic", "tmax"]
    assert main([*hindcast, "--models", "linear", *shared, str(tmp_path / "alone.csv")]) == 0
    assert "linear 0.70 0.40 0.22" in " ".join(capsys.readouterr().out.split())

    # Beside `extended` the reference follows the seasons more closely, so it is harder to beat.
    assert main([*hindcast, *shared, str(tmp_path / "all.csv")]) == 0
    assert "linear 0.70 0.39 0.22" in " ".join(capsys.readouterr().out.split())


def test_importing_loads_nothing_heavy():
    heavy = {"numba", "matplotlib", "cartopy", "distributed", "zarr", "scipy"}
    script = f"import sys, xfrac; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_a_forecast_without_out_prints_dates_the_normal_and_what_was_asked(files, capsys):
    asked = "--below -10 --windows fortnightly --categories 3 --degree-days 18 --spells 3"
    assert run(f"forecast station.csv {asked} --base-period 2006 2015") == 0
    printed = capsys.readouterr().out
    expected = xfrac.open_temperature("station.csv").frac.forecast(
        below=-10,
        windows="fortnightly",
        categories=3,
        degree_days=18,
        spells=3,
        base_period=(2006, 2015),
    )
    expected = expected.squeeze().sel(lead=[1, 3, 7, 14, 21, 28, 35])
    rows = {
        "normal": expected.normal,
        "chance below -10": expected.probability_below,
        "chance above normal": expected.category_probability.sel(category=3),
        "chance of 3 days below -10": expected.spell_probability_below,
        "heating degree days": expected.heating_degree_days,
    }
    for label, values in rows.items():
        assert f"{label} {' '.join(f'{each:.2f}' for each in values.values)}" in " ".join(
            printed.split()
        )
    assert all(each in printed for each in ("2021-01-01", "01-15..01-28", "2006-2015"))
    assert "Wrote" not in printed


def test_a_plot_has_every_window_and_says_which_leads_it_has(files, monkeypatch, capsys):
    figures = []
    monkeypatch.setattr("xfrac.plot.stored.save", lambda figure, out: figures.append(figure))
    asked = "--statistic tmin --leads 42 --windows weekly --categories 3 --members 64"
    assert run(f"forecast grid.nc {asked} --out out.nc") == 0
    assert run("plot out.nc --show category_probability --out weeks.png") == 0
    assert sum(bool(axes.get_title()) for axes in figures[0].axes) == 6
    assert "shows" not in capsys.readouterr().err
    assert run("plot out.nc --show anomaly --out days.png") == 0
    assert "shows lead 1, 7, 14, 28 of the 42" in capsys.readouterr().err


def test_edges_come_from_a_file(files):
    xr.DataArray([-12.0, -8.0], dims="edge", attrs={"units": "degC"}).to_netcdf("edges.nc")
    assert run("forecast station.csv --edges edges.nc --out out.nc") == 0
    assert xr.load_dataset("out.nc").category_edges.values.ravel().tolist() == [-12, -8]


def test_categories_from_a_grid_to_a_map_and_a_table(files):
    asked = "--windows weekly --categories 5 --degree-days 18 --members 64"
    assert run(f"forecast grid.nc {asked} --out out.zarr") == 0
    expected = xr.load_dataset("grid.nc").frac.forecast(windows="weekly", categories=5, members=64)
    np.testing.assert_allclose(
        xr.open_zarr("out.zarr").category_probability, expected.category_probability, atol=1e-6
    )
    assert run("plot out.zarr --out map.png") == 0
    assert run(f"forecast station.csv {asked} --out out.csv") == 0
    np.testing.assert_allclose(
        pd.read_csv("out.csv").filter(regex="category_probability_2_").sum(axis=1), 1, atol=1e-6
    )


def test_a_hindcast_prints_the_skill_horizon_and_the_windows(files, capsys):
    assert (
        run("hindcast station.csv --models ar1 --windows 1:7 --categories 3 --reference normal")
        == 0
    )
    printed = " ".join(capsys.readouterr().out.split())
    expected = xfrac.open_temperature("station.csv").frac.hindcast(
        None, "ar1", windows=[(1, 7)], categories=3, reference="normal"
    )
    assert (
        f"{expected.mse_skill.values.ravel()[-1]:.2f} {expected.skill_horizon.item():.0f} The"
        in printed
    )
    assert printed.endswith(f"ar1 {expected.rpss.item():.2f}")


def test_the_table_averages_only_the_places_with_a_forecast(grid, tmp_path, capsys, in_process):
    field = grid.tmax.isel(latitude=[0, 3], longitude=[0, 1])
    field[-100:, 1] = np.nan
    field.to_netcdf(tmp_path / "field.nc")
    assert main(["forecast", str(tmp_path / "field.nc"), "--quiet"]) == 0
    title, _, *rows = capsys.readouterr().out.splitlines()
    assert "mean of 2 places" in title
    mean, _, normal, anomaly = (float(row.split()[-1]) for row in rows)
    assert mean - normal == pytest.approx(anomaly, abs=0.02)
