"""Exact medians in R^p and in discretised Hilbert spaces."""
