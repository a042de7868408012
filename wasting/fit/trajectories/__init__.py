"""How WHZ moves: the fit to a cohort, what follows from it, and checks of it."""
