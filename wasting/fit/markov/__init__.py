"""The Markov model of Hussein et al. (2021), run over areas and points."""
