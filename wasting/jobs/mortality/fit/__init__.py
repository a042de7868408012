"""Fit a MIG, probit or Cox model of death to a cohort's episodes."""
