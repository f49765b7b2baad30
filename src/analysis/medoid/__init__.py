"""The row with the least sum of distances to the others."""
