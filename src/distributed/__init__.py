"""What runs on Dask's scheduler. It loads only when a Dask collection is passed."""
