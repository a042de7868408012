"""From a cohort's visits to the episodes that models are fitted to."""
