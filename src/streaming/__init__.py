"""One-pass estimators."""
