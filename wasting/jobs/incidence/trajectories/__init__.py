"""How WHZ moves, and the k that follows for each screening interval."""
