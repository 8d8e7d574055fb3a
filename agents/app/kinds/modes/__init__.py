"""Stopping and switching problems in `learn` and `solve`."""
