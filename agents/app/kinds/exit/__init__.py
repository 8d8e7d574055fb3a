"""The exit problem in `learn`, `solve` and `compare`."""
