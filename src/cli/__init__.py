"""The `geomedian` command."""
