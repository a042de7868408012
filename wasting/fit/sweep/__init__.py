"""Runs any model over a design of points, and sums up its results."""
