"""Global medians where the objective is not convex."""
