"""Conditional medians."""
