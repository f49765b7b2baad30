"""Many small problems in one compiled loop, and composites."""
