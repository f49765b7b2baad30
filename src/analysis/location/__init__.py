"""Tests of location by spatial signs and ranks."""
