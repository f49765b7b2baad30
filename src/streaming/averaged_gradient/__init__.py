"""The averaged stochastic gradient of Cardot, Cénac and Zitt (2013)."""
