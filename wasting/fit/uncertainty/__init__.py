"""Values with limits, their draws, and what is learned from the draws."""
