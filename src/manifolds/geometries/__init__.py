"""One geometry a file, each behind the interface of `_geometry`."""
