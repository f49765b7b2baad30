"""Medians on manifolds in one pass."""
