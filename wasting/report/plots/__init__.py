"""Kinds of plot, and how they are drawn."""
