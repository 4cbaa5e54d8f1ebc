import itertools
import os
from contextlib import nullcontext
from pathlib import Path

import dask
import matplotlib
import pytest

import xfrac
from xfrac.grid.cluster import Cluster

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("XFRAC_DATA"):
        pytest.skip("XFRAC_DATA does not name the folder of real data")
    return Path(os.environ["XFRAC_DATA"]).resolve()


@pytest.fixture(scope="session")
def ao_file(data):
    return data / "indices/norm.daily.ao.index.b500101.current.ascii"


@pytest.fixture(scope="session")
def ao(ao_file):
    return xfrac.open_index(ao_file)


@pytest.fixture(scope="session")
def visby(data):
    return xfrac.open_temperature(data / "stations/smhi/smhi-opendata_Visby.csv")[["tmax", "tmin"]]


@pytest.fixture(scope="session")
def era5(data):
    """The 1980s, in memory."""
    return xfrac.open_temperature(data / "grids/era5/*198?.nc").compute(scheduler="threads")


@pytest.fixture(scope="session")
def ecad(data):
    return xfrac.open_temperature(data / "stations/ecad/*").sel(time=slice("1950", None))


@pytest.fixture(scope="session")
def synthetic():
    return xfrac.tutorial.synthetic(years=16, resolution=10)


@pytest.fixture
def grid(synthetic):
    return synthetic[0][["tmax", "tmin"]].copy(deep=True)


@pytest.fixture
def index(synthetic):
    return synthetic[1].copy(deep=True)


@pytest.fixture
def series(grid):
    return grid.tmin.sel(latitude=60, longitude=20)


@pytest.fixture
def no_compute():
    def refuse(*args, **keywords):
        raise AssertionError("Something was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture
def in_process(monkeypatch):
    """Grid runs without a cluster, for the tests that are not about one."""
    monkeypatch.setattr(Cluster, "mapper", lambda self, blocks: nullcontext(itertools.starmap))


@pytest.fixture
def saved(tmp_path):
    """Saves a text as a file, and gives its path."""

    def save(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save
