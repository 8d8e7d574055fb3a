"""Regret in a user's own loop: wrappers that record it, and the optimal policy."""
