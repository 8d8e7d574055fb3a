"""Regression on features that it finds for itself, for the learners of problems with dates."""
