"""Dask and xarray input. These modules load only when such an object is passed."""
