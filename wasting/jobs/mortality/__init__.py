"""Models of death, from a cohort's visits to fitted models and their predictions."""
