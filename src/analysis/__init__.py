"""Clusters, axes, depth and conditional medians, and plots."""
