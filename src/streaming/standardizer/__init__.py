"""Running means and variances."""
