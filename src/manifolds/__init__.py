"""Medians on Riemannian manifolds."""
