"""The notebooks' data: real if it is in XFRAC_DATA or can be downloaded, otherwise synthetic."""

import os
from pathlib import Path

import xfrac

FOLDER = Path(os.environ["XFRAC_DATA"]) if os.environ.get("XFRAC_DATA") else None


def _indices():
    files = (
        FOLDER / f"indices/norm.daily.{name}.index.b500101.current.ascii" for name in ("ao", "nao")
    )
    return [xfrac.open_index(each) for each in files]


def station():
    """Daily extremes at one place, and a list of indices."""
    if FOLDER:
        print("Real data: Visby Flygplats (SMHI, CC BY 4.0), and NOAA CPC's AO and NAO indices.")
        return xfrac.open_temperature(FOLDER / "stations/smhi/smhi-opendata_Visby.csv")[
            ["tmax", "tmin"]
        ], _indices()
    try:
        data = (
            xfrac.tutorial.visby().sel(time=slice("1950", None)),
            [xfrac.tutorial.ao(), xfrac.tutorial.nao()],
        )
    except xfrac.XfracError:
        print(
            "Synthetic data, as nothing could be downloaded. No figure below is about real weather."
        )
        grid, index = xfrac.tutorial.synthetic(years=60, resolution=10)
        return grid[["tmax", "tmin"]].sel(latitude=60, longitude=20), [index]
    print("Real data, downloaded: Visby Flygplats (SMHI, CC BY 4.0), and NOAA CPC's indices.")
    return data


def grid_files(scratch):
    """A glob of grid files, and a list of indices."""
    if FOLDER:
        print(
            "Real data: ERA5 1980-89 (Copernicus Climate Change Service), and NOAA CPC's indices."
        )
        return FOLDER / "grids/era5/*198?.nc", _indices()
    print("Synthetic data, as XFRAC_DATA is not set. No figure below is about real weather.")
    grid, index = xfrac.tutorial.synthetic(years=10, resolution=2)
    grid.to_netcdf(path := Path(scratch) / "synthetic.nc")
    return path, [index]
