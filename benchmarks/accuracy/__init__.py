"""Estimates and intervals against known truths."""
