"""Does the MIG model fit a cohort, and how fast does a measurement age?"""
