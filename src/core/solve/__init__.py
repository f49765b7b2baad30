"""The sweep's sums, the descent, and the drivers, for every geometry."""
