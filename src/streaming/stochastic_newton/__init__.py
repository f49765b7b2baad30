"""The stochastic Newton methods of Godichon-Baggioni and Lu (2023)."""
