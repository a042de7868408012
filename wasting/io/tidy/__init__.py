"""From a table as it was exported to tidy rows, in which each child is counted once."""
