"""The `geomedian` command and its file readers."""
