"""Opening NetCDF, GRIB and Zarr lazily, with errors that name the file."""

import os
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core.errors import XfracError
from .. import paths

PADDING = "_padding"  # a coordinate that marks the steps that the file does not hold


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Turn whatever a format library raises for a bad file into an error that names it."""
    try:
        yield
    except (XfracError, MemoryError, Warning):
        raise
    except ImportError as error:
        raise XfracError(f"{source} needs a package that is not installed: {error}") from None
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise XfracError(
            f"{source} cannot be read ({reason}). It may be truncated or damaged; fetch it again."
        ) from error


def _check_classic_netcdf(path: str) -> None:
    """The NetCDF library reads a cut-off classic file as zeros; SciPy's reader notices."""
    from scipy.io import netcdf_file

    with open(path, "rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02"):
            file.seek(0)
            with warnings.catch_warnings(action="ignore"):
                netcdf_file(file, mmap=True).close()


class _NetCDF(xr.backends.NetCDF4DataStore):
    """Reads strings with h5py. Once the NetCDF library has read those of a file that is open
    twice, closing one of the two makes it crash on the other."""

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        variable: xr.Variable = super().open_store_variable(name, var)
        if var.dtype is not str:
            return variable
        import h5py

        with h5py.File(self._filename, "r", locking=False) as file:
            text = file.get(f"_nc4_non_coord_{name}", file[name]).asstr()[()]
        return xr.Variable(variable.dims, np.array(text, object), variable.attrs, variable.encoding)


def _grib(path: str, shared: dict[str, Any]) -> list[xr.Dataset]:
    if not find_spec("cfgrib"):
        raise XfracError(f"{path} is GRIB, which needs an extra: pip install 'xfrac[grib]'.")
    import cfgrib

    versions: dict[str, dict[str, str]] = defaultdict(dict)  # by quantity and valid time
    for _, message in cfgrib.FileStream(path, errors="raise").items():
        when = f"{message['validityDate']:08}{message['validityTime']:04}"
        is_era5 = str(message.get("marsClass")) in ("ea", "l5")
        versions[message["shortName"]][when] = str(message["expver"]) if is_era5 else "1"
    settings: dict[str, Any] = {"indexpath": "", "errors": "raise"}
    opened = []
    for name, held in versions.items():
        dataset = xr.open_dataset(
            path, engine="cfgrib", filter_by_keys={"shortName": name}, **settings, **shared
        )
        # cfgrib drops the version, and fills out its table of starts and steps with NaN.
        valid = dataset["valid_time"].dt.strftime("%Y%m%d%H%M")
        expver = np.vectorize(lambda key, held=held: held.get(key, ""), [object])(valid.values)
        labels = {"expver": (valid.dims, expver), PADDING: (valid.dims, expver == "")}
        opened.append(dataset.assign_coords(labels))
        opened[-1].set_close(dataset.close)
    return opened


def open_lazily(
    path: str,
    kind: str,
    storage_options: Mapping[str, Any] | None = None,
    *,
    decode_times: bool = True,
) -> list[xr.Dataset]:
    """The datasets in a file; only GRIB has several, one for each quantity."""
    shared: dict[str, Any] = {"cache": False, "decode_timedelta": False}
    if not decode_times:
        shared["decode_times"] = False
    with naming(path), warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # about falling back on cftime
        if kind == "grib":
            return _grib(path, shared)
        if kind == "netcdf":
            _check_classic_netcdf(path)
            store = _NetCDF.open(os.path.abspath(path))
            try:
                dataset = xr.open_dataset(store, **shared)
            except Exception:
                store.close()
                raise
            dataset.encoding["close"] = store.close  # unlike the dataset's own, it can be repeated
            return [dataset]
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        options = (
            {"storage_options": dict(storage_options)}
            if storage_options and paths.is_url(path)
            else {}
        )
        try:
            return [xr.open_dataset(path, engine="zarr", backend_kwargs=options, **shared)]
        except FileNotFoundError:
            raise XfracError(
                f"{path} is not a finished Zarr store. Check the address; if xfrac was writing it, "
                "run the same command again to finish it."
            ) from None


def load_bytes(name: str, content: bytes) -> list[xr.Dataset]:
    """A grid file from inside an archive, which cannot be read lazily."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / Path(name).name
        path.write_bytes(content)
        loaded = []
        for dataset in open_lazily(str(path), paths.kind_of_bytes(content)):
            with naming(name), dataset:
                loaded.append(dataset.compute())
                loaded[-1].encoding = {}
        return loaded
