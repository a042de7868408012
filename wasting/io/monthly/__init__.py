"""A programme's monthly reports."""
