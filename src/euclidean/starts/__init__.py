"""Where a descent begins."""
