"""Scripts that make the data files of the package. They are not installed with it."""
