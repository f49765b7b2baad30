"""Curvature, and what it proves about a median."""
