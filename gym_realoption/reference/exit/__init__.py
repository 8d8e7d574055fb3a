"""Exact answers for the exit problem: closed forms under GBM, and collocation otherwise."""
