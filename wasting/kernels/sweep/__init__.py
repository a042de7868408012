"""A sweep on the device: from the number of a point to its values, and from results to sums."""
