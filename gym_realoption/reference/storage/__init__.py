"""Exact answers for storage on one price, by a lattice of prices and levels."""
