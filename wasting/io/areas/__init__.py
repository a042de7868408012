"""Tables with a row for each area."""
