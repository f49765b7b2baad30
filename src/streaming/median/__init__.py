"""The recommended one-pass median."""
