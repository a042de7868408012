"""A synthetic cohort whose true model is known."""
