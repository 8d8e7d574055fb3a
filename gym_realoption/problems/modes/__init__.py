"""Stopping and switching: the status is a mode, or the chance y of not having stopped."""
