"""Each way to hold a table. A maker takes values in which NaN is missing, and a folder."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import dask.array as da
import dask.dataframe as dd
import h5py
import netCDF4
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import zarr
from astropy.table import Table
from astropy.utils.masked import Masked
from scipy import sparse

NAMES, MARK = ["a", "b", "c"], -999.0
_files = itertools.count()


class Kind(NamedTuple):
    table: Callable
    column: Callable = np.asarray
    has_names: bool = False
    has_marks: bool = False


def marked(X):
    return np.nan_to_num(X, nan=MARK)


def hidden(X):
    """Masked, with a number under the mask."""
    return np.ma.array(marked(X), mask=np.isnan(X))


def frame(X, names):
    return pd.DataFrame(X, columns=names, index=np.arange(len(X)) + 7)


def arrow(X, names):
    return pa.table(
        {name: pa.array(x, from_pandas=True) for name, x in zip(names, X.T, strict=True)}
    )


def data_array(X, names, key="nodata"):
    return xr.DataArray(marked(X), {"band": names}, ("time", "band"), attrs={key: MARK})


def dataset(X, names):
    """Each band has a mark of its own, under another attribute."""
    keys = ("nodata", "_FillValue", "missing_value")
    bands = {
        name: ("time", np.nan_to_num(x, nan=MARK - j), {key: MARK - j})
        for j, (name, x, key) in enumerate(zip(names, X.T, keys, strict=True))
    }
    return xr.Dataset({**bands, "spatial_ref": 0})


def hdf5(X, folder):
    file = h5py.File(folder / f"{next(_files)}.h5", "w")
    return file.create_dataset("X", data=X, compression="gzip")


def netcdf(X, folder):
    file = netCDF4.Dataset(folder / f"{next(_files)}.nc", "w", keepweakref=False)
    dims = [file.createDimension(f"d{k}", size) for k, size in enumerate(X.shape)]
    variable = file.createVariable("X", "f8", dims, fill_value=MARK)
    variable[:] = hidden(X)
    return variable


def parquet(X, names, folder):
    path = folder / f"{next(_files)}"
    dd.from_pandas(frame(X, names).assign(note="text"), npartitions=5).to_parquet(path)
    return dd.read_parquet(path, columns=names)


def tensor(X):
    return pytest.importorskip("torch").tensor(X, requires_grad=X.dtype.kind == "f")


def lazy_series(x):
    return dd.from_pandas(pd.Series(x), npartitions=2)


def along_time(x):
    return xr.DataArray(x, dims="time")


KINDS = {
    "list": Kind(lambda X, *_: X.tolist(), np.ndarray.tolist),
    "masked": Kind(lambda X, *_: hidden(X), np.ma.array),
    "sparse": Kind(lambda X, *_: sparse.csc_array(X)),
    "pandas": Kind(lambda X, names, _: frame(X, names), pd.Series, True),
    "nullable": Kind(
        lambda X, names, _: frame(X, names).convert_dtypes(),
        lambda x: pd.Series(x).convert_dtypes(),
        True,
    ),
    "polars": Kind(lambda X, names, _: pl.from_arrow(arrow(X, names)), pl.Series, True),
    "polars lazy": Kind(lambda X, names, _: pl.from_arrow(arrow(X, names)).lazy(), pl.Series, True),
    "arrow": Kind(lambda X, names, _: arrow(X, names), lambda x: pa.chunked_array([x]), True),
    "astropy": Kind(lambda X, *_: Masked(marked(X), np.isnan(X)), Masked),
    "astropy table": Kind(lambda X, names, _: Table(hidden(X), names=names), has_names=True),
    "torch": Kind(lambda X, *_: tensor(X), tensor),
    "zarr": Kind(lambda X, *_: zarr.array(X, chunks=(50, 2)), zarr.array),
    "hdf5": Kind(lambda X, _, folder: hdf5(X, folder)),
    "netcdf": Kind(lambda X, _, folder: netcdf(X, folder)),
    "xarray": Kind(lambda X, names, _: data_array(X, names), along_time, True, True),
    "xarray turned": Kind(
        lambda X, names, _: data_array(X, names, "_FillValue").T, along_time, True, True
    ),
    "xarray lazy": Kind(
        lambda X, names, _: data_array(X, names, "missing_value").chunk(time=70),
        lambda x: along_time(x).chunk(time=50),
        True,
        True,
    ),
    "dataset": Kind(lambda X, names, _: dataset(X, names), along_time, True, True),
    "dask": Kind(lambda X, *_: da.from_array(hidden(X), (70, 2)), lambda x: da.from_array(x, 50)),
    "dask frame": Kind(parquet, lazy_series, True),
}
