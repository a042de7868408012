"""A sweep's folder, and the points that it runs."""
