"""Streaming logistic and linear regression."""
