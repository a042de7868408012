"""Estimators of k and of an episode's duration."""
