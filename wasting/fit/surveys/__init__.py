"""Estimators for a survey's children: prevalence, and mean risk ratios."""
