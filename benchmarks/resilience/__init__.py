"""Runs that are broken off and resumed."""
